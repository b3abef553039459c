"""Where the Sun and the Moon are, by short series that are good to a few minutes of arc."""

import numpy as np

GM_SUN, GM_MOON = 1.32712440e20, 4.9028e12  # m³/s²
_J2000_UNIX = 946728000.0


def sidereal_angle(unix_s: np.ndarray) -> np.ndarray:
    """How far Greenwich has turned from the equinox, in radians."""
    return np.radians(280.46062 + 360.98564737 * (unix_s - _J2000_UNIX) / 86400)


def sun_and_moon(unix_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Their Earth-fixed positions (n, 3) in metres, at (n,) times."""
    days = (unix_s - _J2000_UNIX) / 86400
    mean, anomaly, node, elongation, solar = (
        np.radians(start + rate * days)
        for start, rate in (
            (218.3165, 13.17639648),
            (134.9634, 13.06499295),
            (93.2721, 13.22935024),
            (297.8502, 12.19074912),
            (357.5291, 0.98560028),
        )
    )
    angles = np.array([anomaly, 2 * elongation - anomaly, 2 * elongation, 2 * anomaly, solar, 2 * node]).T
    shift = np.radians(np.sin(angles) @ [6.289, 1.274, 0.658, 0.214, -0.186, -0.114])
    moon_distance = 1e3 * (385001 + np.cos(angles) @ [-20905, -3699, -2956, -570, 49, 0])
    sun = solar + np.radians(282.937 + 4.708e-5 * days + 1.915 * np.sin(solar) + 0.020 * np.sin(2 * solar))
    tilt, turn = np.radians(23.4393 - 3.56e-7 * days), sidereal_angle(unix_s)

    def earth_fixed(longitude: np.ndarray, latitude: np.ndarray, distance: np.ndarray) -> np.ndarray:
        """From ecliptic coordinates."""
        upright = (np.cos(latitude) * np.sin(longitude) + 1j * np.sin(latitude)) * np.exp(1j * tilt)
        level = (np.cos(latitude) * np.cos(longitude) + 1j * upright.real) * np.exp(-1j * turn)
        return distance[:, None] * np.column_stack([level.real, level.imag, upright.imag])

    return (
        earth_fixed(sun, 0 * days, 1.495979e11 * (1.00014 - 0.01671 * np.cos(solar))),
        earth_fixed(mean + shift, np.radians(5.128) * np.sin(node + shift), moon_distance),
    )
