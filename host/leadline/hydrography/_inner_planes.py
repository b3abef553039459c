"""A reference from the survey itself: a plane through the inner beams of each short run of pings.

Such a plane takes up a roll bias along with the slope of the bottom. Where lines run over the same
ground both ways the two can be told apart, and the roll is put back into the differences.
"""

import math

import numpy as np
import pandas as pd

from leadline import InputError

from ._differences import Roll, outlier_bound
from ._survey import Survey, across_track, below_transducer

_RUN_LENGTH = 0.5  # in depths
_RUN_PINGS = 500  # ends a run at rest, before the tide moves
_RUN_TURN = math.cos(math.radians(30))
_MIN_SPREAD = 0.03  # in depths: a run shorter than this cannot show the slope along it
_MIN_INNER = 8


def _runs(survey: Survey, max_pings: int) -> tuple[np.ndarray, np.ndarray]:
    """Each sounding's run, and each run's unit vector to starboard as east + j·north."""
    if survey.ping is None or survey.angle_deg is None:
        return np.zeros(len(survey), np.intp), np.zeros(1, complex)
    ping = pd.factorize(survey.ping, sort=True)[0]
    count = np.bincount(ping)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(ping, values) / count

    # Along a swath, position is linear in the distance across: that gives the nadir and the heading.
    across = across_track(survey).astype(float)
    middle = mean(across)
    across -= middle[ping]
    direction = mean(across * survey.east_m) + 1j * mean(across * survey.north_m)
    starboard = direction / np.maximum(np.abs(direction), 1e-9)
    nadir = mean(survey.east_m) + 1j * mean(survey.north_m) - middle * starboard
    reach = _RUN_LENGTH * mean(below_transducer(survey))

    firsts, runs = [0], []
    places, sides = nadir.tolist(), starboard.tolist()
    for index, (place, side, length) in enumerate(zip(places, sides, reach.tolist(), strict=True)):
        first = firsts[-1]
        turned = (side * sides[first].conjugate()).real < _RUN_TURN * abs(side * sides[first])
        if turned or abs(place - places[first]) > length or index - first >= max_pings:
            firsts.append(index)
        runs.append(len(firsts) - 1)
    return np.array(runs)[ping], starboard[firsts]


def _fit(survey: Survey, run: np.ndarray, use: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Residuals from each run's plane through the soundings in `use`; the planes' centres and gradients."""
    count = np.bincount(run, use)
    count[count < _MIN_INNER] = np.nan

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(run, values * use) / count

    centre = [mean(values) for values in (survey.east_m, survey.north_m, survey.depth_m)]
    x, y, z = survey.east_m - centre[0][run], survey.north_m - centre[1][run], survey.depth_m - centre[2][run]
    xy = mean(x * y)
    spread, axes = np.linalg.eigh(np.nan_to_num([[mean(x * x), xy], [xy, mean(y * y)]]).T)
    spread = np.maximum(spread, (_MIN_SPREAD * centre[2][:, None]) ** 2)
    gradient = np.einsum("rik,rk,rjk,jr->ri", axes, 1 / spread, axes, np.array([mean(x * z), mean(y * z)]))
    z -= x * gradient[:, 0][run]
    z -= y * gradient[:, 1][run]
    return z, np.column_stack(centre), gradient @ [1, 1j]


def _reciprocal_roll(centre: np.ndarray, gradient: np.ndarray, starboard: np.ndarray) -> Roll | None:
    """Half the difference in slope between runs over the same ground in opposite directions."""
    from scipy.spatial import KDTree

    fitted = np.isfinite(gradient)
    centre, gradient, starboard = centre[fitted], gradient[fitted], starboard[fitted]
    if len(centre) < 2:
        return None
    distance, other = KDTree(centre[:, :2]).query(centre[:, :2], min(16, len(centre)))
    opposed = ((starboard[other] * starboard[:, None].conj()).real < -_RUN_TURN) & (
        distance < _RUN_LENGTH * centre[:, 2:]
    )
    own = np.flatnonzero(opposed.any(axis=1))
    own, partner = np.unique(np.sort([own, other[own, opposed[own].argmax(axis=1)]], axis=0), axis=1)
    if len(own) < 3:
        return None
    rolls = np.degrees(((gradient[own] - gradient[partner]) / (starboard[own] - starboard[partner])).real)
    median = float(np.median(rolls))
    return Roll(median, float(1.2533 * rolls.std(ddof=1) / np.sqrt(len(rolls))))  # the error of a median


def inner_plane_differences(
    survey: Survey, inner_angle_deg: float, *, by_swath: bool
) -> tuple[np.ndarray, Roll | None]:
    """Each depth less its plane's, NaN in a run with too few inner beams; and the roll, if it shows."""
    inner = (
        np.full(len(survey), True)
        if survey.angle_deg is None
        else np.abs(survey.angle_deg) <= inner_angle_deg
    )
    run, starboard = _runs(survey, 1 if by_swath else _RUN_PINGS)
    residual = _fit(survey, run, inner)[0]
    if np.isnan(residual).all():
        raise InputError(f"too few soundings within {inner_angle_deg:g}° of the vertical to fit a plane")
    residual /= survey.depth_m
    inner &= np.abs(residual) <= outlier_bound(residual[inner])
    del residual
    residual, centre, gradient = _fit(survey, run, inner)
    roll = _reciprocal_roll(centre, gradient, starboard)
    if roll:
        residual += np.radians(roll.bias_deg) * across_track(survey)
    return residual, roll
