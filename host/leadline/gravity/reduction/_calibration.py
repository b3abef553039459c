"""From a meter's readings to specific force: scale, bias or ties, drift and cross-coupling."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from leadline import InputError
from leadline.gravity._corrections import tide
from leadline.gravity._readings import Readings, Tie, Trajectory

_GRAVITY_MGAL = (960_000.0, 1_000_000.0)  # anywhere that a survey goes, with room for its motion
_OTHER_UNITS_MGAL = {"m/s²": 1e5, "g": 980_665.0, "Gal": 1e3, "µm/s²": 0.1, "µGal": 1e-3}

_TIE_ERROR_MGAL, _MOST_DRIFT_MGAL_DAY = 5.0, 10.0  # spring meters drift a few mGal a month, the worst a day


class Calibrated(NamedTuple):
    gravity_mgal: np.ndarray
    bias_mgal: float | None
    drift_mgal_per_day: float | None
    warnings: list[str]


def _biases(
    ties: Sequence[Tie], scale: float, track: Trajectory, dated: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The ties' times and the bias at each. A tie is taken to be near where the track was at its time."""
    time, reading, gravity = np.array(sorted(ties), dtype=float).T
    if not np.isfinite(time + reading + gravity).all() or (np.diff(time) == 0).any():
        raise InputError("ties need finite values and different times")
    bias = gravity - scale * reading
    if dated and track.lat_deg is not None and track.lon_deg is not None:
        rows = np.flatnonzero(np.isfinite(track.lat_deg + track.lon_deg))
        nearest = [rows[np.abs(track.time_s[rows] - moment).argmin()] for moment in time]
        bias -= tide(time, track.lat_deg[nearest], track.lon_deg[nearest])
    return time, bias


def _check_unit(readings: Readings, scale: float | None, *, levelled: bool) -> None:
    """A relative meter may read anything, so it is doubted only if no bias or tie explains it."""
    if scale == 0 or (readings.unit == "counts" and scale is None):
        raise InputError("the readings need the meter's scale, in mGal a count and not zero, or its INI file")
    if readings.unit == "mgal" and scale is None and np.isfinite(readings.gravity).any():
        usual, spread = float(np.nanmedian(readings.gravity)), np.nanstd(readings.gravity)
        for unit, mgal in _OTHER_UNITS_MGAL.items():
            like_gravity = _GRAVITY_MGAL[0] < abs(usual) * mgal < _GRAVITY_MGAL[1] and spread < abs(usual) / 3
            if like_gravity and (unit == "m/s²" or (spread > 0 and not levelled)):
                advice = f"if it is in {unit}, give --scale {np.copysign(mgal, usual):g}"
                raise InputError(f"specific force must be in mGal, about 980000, not {usual:.6g}; {advice}")
        if usual < -_GRAVITY_MGAL[0]:
            raise InputError(f"specific force must be upward, about 980000, not {usual:.6g}; give --scale -1")


def calibrate(
    readings: Readings,
    track: Trajectory,
    scale: float | None,
    bias_mgal: float | None,
    ties: Sequence[Tie],
    couplings: Mapping[str, float],
) -> Calibrated:
    _check_unit(readings, scale, levelled=bias_mgal is not None or bool(ties))
    if bias_mgal is not None and ties:
        raise InputError("give a bias or ties, not both")
    if unknown := couplings.keys() - readings.monitors.keys():
        names = ", ".join(readings.monitors) or "none"
        raise InputError(f"no monitor {min(unknown)!r} for cross-coupling; the readings have {names}")
    warnings, drift, time = [], None, readings.time_s
    if "beam_rate" in readings.monitors and "beam_rate" not in couplings:
        warnings.append("no factor was given for beam_rate, which is most of this meter's response to motion")
    coupled = sum(factor * readings.monitors[name] for name, factor in couplings.items() if factor)
    gravity = readings.gravity * (scale or 1.0) + (bias_mgal or 0.0) + coupled
    if ties:
        times, biases = _biases(ties, scale or 1.0, track, readings.dated)
        gravity, bias_mgal = gravity + np.interp(time, times, biases), float(biases[0])
        if len(ties) > 1:
            drift = float(86400 * (biases[-1] - biases[0]) / np.ptp(times))
            if abs(biases[-1] - biases[0]) > _TIE_ERROR_MGAL + _MOST_DRIFT_MGAL_DAY * np.ptp(times) / 86400:
                warnings.append(f"the ties give a drift of {drift:.3g} mGal a day; check them and the scale")
            if time.min() < times[0] or time.max() > times[-1]:
                warnings.append("some readings lie outside the ties' times, where no drift is applied")
    return Calibrated(gravity, bias_mgal, drift, warnings)
