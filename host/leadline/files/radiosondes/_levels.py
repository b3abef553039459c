"""From what a radiosonde reports to a `Sounding`."""

import numpy as np

from leadline.atmosphere import (
    DRY_AIR_CONSTANT,
    STANDARD_GRAVITY,
    ZERO_CELSIUS,
    Sounding,
    saturation_pressure,
    wet_refractivity,
)


def from_levels(
    measured: dict[str, np.ndarray],
    station: str,
    time: np.datetime64,
    lat: float,
    lon: float,
    ground: int | None = None,
) -> Sounding:
    """`ground` is the index of the surface level; without it, the lowest level that has a reading is."""
    unknown = np.full(len(next(iter(measured.values()))), np.nan)

    def column(name: str) -> np.ndarray:
        return measured.get(name, unknown)

    def either(name: str, otherwise: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(column(name)), otherwise, column(name))

    with np.errstate(all="ignore"):
        temperature = column("temperature_c")
        vapour = saturation_pressure(column("dew_point_c"))
        vapour = np.where(
            np.isnan(vapour), column("humidity_percent") / 100 * saturation_pressure(temperature), vapour
        )
        speed, direction = column("wind_speed_m_per_s"), np.radians(column("wind_direction_deg"))
        direction = np.where(speed == 0, 0, direction)
        values = {
            "temperature_c": temperature,
            "east_wind_m_per_s": either("east_wind_m_per_s", -speed * np.sin(direction)),
            "north_wind_m_per_s": either("north_wind_m_per_s", -speed * np.cos(direction)),
            "wet_refractivity_ppm": either(
                "wet_refractivity_ppm", wet_refractivity(vapour, temperature + ZERO_CELSIUS)
            ),
        }
        height = either(
            "height_m", _hydrostatic_heights(column("pressure_hpa"), temperature, column("height_m"))
        )
    kept = np.isfinite(height) & np.isfinite(list(values.values())).any(axis=0)
    if ground is not None:
        kept &= ~(height < height[ground])
    return Sounding(
        height[kept], {name: value[kept] for name, value in values.items()}, station, time, lat, lon
    )


def _hydrostatic_heights(pressure: np.ndarray, temperature: np.ndarray, height: np.ndarray) -> np.ndarray:
    """Heights by the hypsometric equation, tied to the levels that report their own."""
    result = np.full(len(pressure), np.nan)
    rows = np.flatnonzero(pressure > 0)
    rows = rows[np.argsort(-pressure[rows])]
    rise, warm, tied = -np.log(pressure[rows]), np.isfinite(temperature[rows]), np.isfinite(height[rows])
    if tied.any():
        celsius = np.interp(rise, rise[warm], temperature[rows][warm]) if warm.any() else np.zeros(len(rows))
        scale = DRY_AIR_CONSTANT / STANDARD_GRAVITY * (celsius + ZERO_CELSIUS)
        above = np.append(0, np.cumsum(np.diff(rise) * (scale[1:] + scale[:-1]) / 2))
        result[rows] = above + np.interp(rise, rise[tied], (height[rows] - above)[tied])
    return result
