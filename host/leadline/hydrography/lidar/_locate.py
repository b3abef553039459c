"""Where an airborne laser sounding lies, and how well that is known."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from leadline import InputError
from leadline._checks import one_of, within

# One standard deviation on each axis. Zubchenko gives the first six.
SIGMAS = {
    "attitude_arcsec": 25.0,
    "position_m": 0.6,
    "scan_arcsec": 30.0,
    "antenna_arm_m": 0.05,
    "altimeter_arm_m": 0.10,
    "altimeter_percent": 0.08,
    "water_path_m": 0.10,
    "surface_slope_deg": 0.0,
}
_ARCSECOND = np.pi / 180 / 3600
# Each source's axes, and what turns its unit into radians, metres or a fraction.
_SOURCES = {
    "attitude_arcsec": (3, _ARCSECOND),
    "position_m": (3, 1.0),
    "scan_arcsec": (2, _ARCSECOND),
    "antenna_arm_m": (3, 1.0),
    "altimeter_arm_m": (3, 1.0),
    "altimeter_percent": (1, 0.01),
    "water_path_m": (1, 1.0),
    "surface_slope_deg": (2, np.pi / 180),
}
_STEP = 1e-6  # of the numerical derivatives, in radians, metres or as a fraction
_FLATTEST = np.cos(np.radians(85))  # a flatter beam meets the curved sea too far away for a plane to serve


@dataclass(frozen=True, kw_only=True)
class Installation:
    """How the sensors are mounted, and what the beam meets.

    Parameters
    ----------
    antenna_arm_m, altimeter_arm_m
        (3,) The lever arms from the mirror to the GNSS antenna and to the altimeter's antenna: forward, right
        and down, in metres.
    refractive_index
        The refractive index of the water.
    refraction
        ``"snell"``, or ``"paper"`` for Zubchenko's formulas (11) and (12), which are wrong.
    """

    antenna_arm_m: Sequence[float] = (0.0, 0.0, 0.0)
    altimeter_arm_m: Sequence[float] = (0.0, 0.0, 0.0)
    refractive_index: float = 1.34
    refraction: str = "snell"

    def __post_init__(self) -> None:
        one_of("refraction", self.refraction, ("snell", "paper"))
        within("the refractive index", self.refractive_index, 1, 2)
        for arm in (self.antenna_arm_m, self.altimeter_arm_m):
            if len(arm) != 3 or not np.all(np.abs(arm) <= 100):
                raise InputError("a lever arm is forward, right and down, each within 100 m")


@dataclass(frozen=True, kw_only=True)
class Shots:
    """Laser shots. Each value is an (n,) array, or one number that holds for all.

    Parameters
    ----------
    off_nadir_deg
        The beam's angle from the body's down axis, in degrees.
    azimuth_deg
        The beam's direction, in degrees clockwise from the nose.
    altimeter_m
        The range to the sea along the down axis, in metres.
    water_path_m
        The beam's length in the water, in metres.
    roll_deg, pitch_deg, heading_deg
        The attitude in degrees: right wing down, nose up, and clockwise from true north.
    """

    off_nadir_deg: ArrayLike
    azimuth_deg: ArrayLike
    altimeter_m: ArrayLike
    water_path_m: ArrayLike
    roll_deg: ArrayLike = 0.0
    pitch_deg: ArrayLike = 0.0
    heading_deg: ArrayLike = 0.0


@dataclass(frozen=True)
class Located:
    """Bottom points. They are NaN for a shot that cannot reach the water.

    Attributes
    ----------
    offset_m
        (n, 3) Metres east, north and up from the GNSS antenna.
    depth_m
        (n,) Metres below the surface.
    sigma_m
        (n, 4) The standard deviations of east, north, up and depth in metres, by linear propagation.
    """

    offset_m: np.ndarray
    depth_m: np.ndarray
    sigma_m: np.ndarray


@dataclass(frozen=True)
class Budget:
    """RMS errors by source, and of all sources together under "total".

    Attributes
    ----------
    linear_m, monte_carlo_m
        By source, the (3,) errors of horizontal position, height and depth in metres, found each way.
    horizontal_95_m
        The radius that holds 95% of the Monte Carlo positions, in metres.
    """

    linear_m: dict[str, np.ndarray]
    monte_carlo_m: dict[str, np.ndarray]
    horizontal_95_m: float


def _columns(shots: Shots) -> dict[str, np.ndarray]:
    values = [np.atleast_1d(np.asarray(getattr(shots, field.name), float)) for field in fields(shots)]
    columns = dict(zip((field.name for field in fields(shots)), np.broadcast_arrays(*values), strict=True))
    return {name: np.where(np.isfinite(column), column, np.nan) for name, column in columns.items()}


def _sigmas(changes: Mapping[str, float] | None) -> dict[str, float]:
    """Each source's standard deviation, in radians, metres or as a fraction."""
    for name, value in (changes or {}).items():
        one_of("an error source", name, SIGMAS)
        within(name, value, 0, 3600 if name.endswith("arcsec") else 100 if name.endswith("_m") else 10)
    return {name: value * _SOURCES[name][1] for name, value in {**SIGMAS, **(changes or {})}.items()}


def _trace(shots: dict[str, np.ndarray], setup: Installation, errors: Mapping[str, np.ndarray]) -> np.ndarray:
    """(4, n) east, north, up and depth, with `errors` of shape (axes, n) or (axes, 1) added by source."""
    error = {name: errors.get(name, np.zeros((axes, 1))) for name, (axes, _) in _SOURCES.items()}
    attitude = np.radians([shots["roll_deg"], shots["pitch_deg"], shots["heading_deg"]])
    attitude = attitude + error["attitude_arcsec"]
    (sin_r, sin_p, sin_h), (cos_r, cos_p, cos_h) = np.sin(attitude), np.cos(attitude)

    def level(forward: np.ndarray, right: np.ndarray, down: np.ndarray) -> np.ndarray:
        right, down = cos_r * right - sin_r * down, sin_r * right + cos_r * down
        forward, down = cos_p * forward + sin_p * down, cos_p * down - sin_p * forward
        return np.array([cos_h * forward - sin_h * right, sin_h * forward + cos_h * right, down])

    forward, right, down = np.reshape(setup.altimeter_arm_m, (3, 1)) + error["altimeter_arm_m"]
    height = level(forward, right, down + shots["altimeter_m"] * (1 + error["altimeter_percent"][0]))[2]
    theta, phi = np.radians([shots["off_nadir_deg"], shots["azimuth_deg"]]) + error["scan_arcsec"]
    ray = level(np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta))
    ray[:, (ray[2] < _FLATTEST) | (height <= 0)] = np.nan

    slope = error["surface_slope_deg"]
    normal = np.vstack([slope, np.ones_like(slope[0])]) / np.sqrt(1 + (slope**2).sum(axis=0))
    incident = (ray * normal).sum(axis=0)
    refracted = np.sqrt(1 - (1 - incident**2) / setup.refractive_index**2)
    scale = refracted / (1 + incident) if setup.refraction == "paper" else 1 / setup.refractive_index
    water = (ray - incident * normal) * scale + refracted * normal
    water *= shots["water_path_m"] + error["water_path_m"][0]

    antenna = level(*(np.reshape(setup.antenna_arm_m, (3, 1)) + error["antenna_arm_m"]))
    north, east, down = error["position_m"] - antenna + ray * height / ray[2] + water
    return np.array([east, north, -down, water[2]])


def _variances(
    shots: dict[str, np.ndarray], setup: Installation, sigmas: dict[str, float], centre: np.ndarray
) -> dict[str, np.ndarray]:
    """(4, n) variances by source, from differences of the ray trace."""
    variances = {name: np.zeros_like(centre) for name in sigmas}
    for name, sigma in sigmas.items():
        for step in np.eye(_SOURCES[name][0])[:, :, None] * _STEP if sigma else ():
            variances[name] += ((_trace(shots, setup, {name: step}) - centre) * (sigma / _STEP)) ** 2
    return variances


def locate(
    shots: Shots, *, installation: Installation | None = None, sigmas: Mapping[str, float] | None = None
) -> Located:
    """Trace each shot to the bottom.

    Parameters
    ----------
    shots
        The angles and ranges of the shots.
    installation
        The lever arms and the water's refractive index.
    sigmas
        Standard deviations that replace entries of `SIGMAS`, each in the unit that its name ends with.
    """
    columns, setup, deviations = _columns(shots), installation or Installation(), _sigmas(sigmas)
    result = np.empty((8, len(columns["altimeter_m"])))
    for start in range(0, result.shape[1], 8192):
        part = {name: column[start : start + 8192] for name, column in columns.items()}
        point = _trace(part, setup, {})
        point[:, (part["water_path_m"] < 0) | (part["altimeter_m"] <= 0)] = np.nan
        variance = sum(_variances(part, setup, deviations, point).values())
        result[:, start : start + 8192] = np.vstack([point, np.sqrt(variance)])
    return Located(result[:3].T, result[3], result[4:].T)


def _summary(variances: np.ndarray) -> np.ndarray:
    east, north, up, depth = variances.mean(axis=1)
    return np.sqrt([east + north, up, depth])


def budget(
    *,
    altitude_m: float = 500.0,
    depth_m: float = 30.0,
    off_nadir_deg: float = 20.0,
    installation: Installation | None = None,
    sigmas: Mapping[str, float] | None = None,
    trials: int = 20_000,
    seed: int = 0,
) -> Budget:
    """The error budget of a conical scan in level flight, over all its azimuths.

    Parameters
    ----------
    altitude_m
        The height of the mirror above the sea, in metres.
    depth_m
        The depth of the water, in metres.
    off_nadir_deg
        The half-angle of the scan's cone, in degrees.
    installation
        The lever arms and the water's refractive index.
    sigmas
        Standard deviations that replace entries of `SIGMAS`, each in the unit that its name ends with.
    trials
        The number of Monte Carlo trials.
    seed
        The seed of the random numbers.
    """
    within("the altitude", altitude_m, 1, 20_000)
    within("the depth", depth_m, 0, 200)
    within("the off-nadir angle", off_nadir_deg, 0, 75)
    within("the number of trials", trials, 100, 1_000_000)
    within("the seed", seed, 0, 2**32)
    setup, deviations = installation or Installation(), _sigmas(sigmas)
    if altitude_m <= setup.altimeter_arm_m[2]:
        raise InputError("at that altitude the altimeter is under water")
    path = depth_m / np.sqrt(1 - (np.sin(np.radians(off_nadir_deg)) / setup.refractive_index) ** 2)
    shots = _columns(
        Shots(
            off_nadir_deg=off_nadir_deg,
            azimuth_deg=np.arange(trials) * 360 / trials,
            altimeter_m=altitude_m - setup.altimeter_arm_m[2],
            water_path_m=path,
        )
    )
    centre = _trace(shots, setup, {})
    linear = _variances(shots, setup, deviations, centre)
    linear["total"] = np.sum(list(linear.values()), axis=0)
    random = np.random.default_rng(seed)
    draws = {name: random.normal(0, sigma, (_SOURCES[name][0], trials)) for name, sigma in deviations.items()}
    sampled = {name: (_trace(shots, setup, {name: draw}) - centre) ** 2 for name, draw in draws.items()}
    sampled["total"] = (_trace(shots, setup, draws) - centre) ** 2
    if np.isnan(sampled["total"]).any():
        raise InputError("with errors so large, some shots miss the water")
    return Budget(
        {name: _summary(variances) for name, variances in linear.items()},
        {name: _summary(squares) for name, squares in sampled.items()},
        float(np.sqrt(np.quantile(sampled["total"][:2].sum(axis=0), 0.95))),
    )
