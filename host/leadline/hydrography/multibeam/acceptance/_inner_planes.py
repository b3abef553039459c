"""A reference from the survey itself: a plane through the inner beams of each short run of pings.

Such a plane takes up a roll bias along with the slope of the bottom. Where lines run over the same
ground both ways the two can be told apart, and the roll is put back into the differences.
"""

import math
from typing import NamedTuple

import numpy as np

from leadline import InputError
from leadline.hydrography.multibeam import _loops
from leadline.hydrography.multibeam._survey import Survey, across_track, below_transducer, typical
from leadline.hydrography.multibeam.acceptance._differences import Roll, outlier_bound, sample

_RUN_LENGTH = 0.5  # in depths
_RUN_PINGS = 500  # ends a run at rest, before the tide moves
_RUN_TURN = math.cos(math.radians(30))
_MIN_SPREAD = 0.03  # in depths: a run shorter than this cannot show the slope along it
_MIN_INNER = 8


class Planes(NamedTuple):
    """The runs' planes. Horizontal vectors are complex: east + j·north."""

    difference_m: np.ndarray  # (n,) each depth less its plane's; NaN in a run with too few inner beams
    run: np.ndarray  # (n,)
    centre: np.ndarray  # (runs,)
    gradient: np.ndarray  # (runs,)
    starboard: np.ndarray  # (runs,) unit vectors
    roll: Roll | None  # from reciprocal runs, and put back into the differences


def _statistics(
    survey: Survey, group: np.ndarray, z: np.ndarray, use: np.ndarray, least: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each group's (3,) mean and (3, 3) covariance of east, north and z; NaN under `least` soundings."""
    origins = np.tile([survey.east_m[0], survey.north_m[0], 0], (group.max() + 1, 1))
    sums = _loops.moments(group, survey.east_m, survey.north_m, z, origins, use)
    sums /= np.where(sums[:, :1] >= least, sums[:, :1], np.nan)
    mean = sums[:, 1:4]
    return origins + mean, sums[:, [[4, 5, 7], [5, 6, 8], [7, 8, 9]]] - mean[:, :, None] * mean[:, None]


def _swaths(ping: np.ndarray) -> np.ndarray:
    """Each sounding's swath, from 0. Where rows come swath by swath, a number used again is a new one."""
    starts = np.flatnonzero(ping[1:] != ping[:-1]) + 1
    if _MIN_INNER * len(starts) > len(ping):
        return _loops.number(ping, sort=True)[0]
    return np.arange(len(starts) + 1, dtype=np.int32).repeat(np.diff(starts, prepend=0, append=len(ping)))


def _runs(survey: Survey, across: np.ndarray, max_pings: int) -> tuple[np.ndarray, np.ndarray]:
    """Each sounding's run, and each run's unit vector to starboard as east + j·north."""
    if survey.ping is None or survey.angle_deg is None:
        return np.zeros(len(survey), np.int32), np.zeros(1, complex)
    ping = _swaths(survey.ping)
    # Along a swath, position is linear in the distance across: that gives the nadir and the heading.
    mean, covariance = _statistics(survey, ping, across, np.empty(0, bool), 1)
    direction = covariance[:, 2, :2] @ [1, 1j]
    starboard = direction / np.maximum(np.abs(direction), 1e-3)
    nadir = mean[:, :2] @ [1, 1j] - mean[:, 2] * starboard
    reach = _RUN_LENGTH * typical(below_transducer(survey))

    firsts, runs = [0], []
    places, sides = nadir.tolist(), starboard.tolist()
    for index, (place, side) in enumerate(zip(places, sides, strict=True)):
        first = firsts[-1]
        turned = (side * sides[first].conjugate()).real < _RUN_TURN * abs(side * sides[first])
        if turned or abs(place - places[first]) > reach or index - first >= max_pings:
            firsts.append(index)
        runs.append(len(firsts) - 1)
    return np.array(runs, np.int32)[ping], starboard[firsts]


def _fit(survey: Survey, run: np.ndarray, use: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Residuals from each run's plane through the soundings in `use`; the planes' centres and gradients."""
    centre, covariance = _statistics(survey, run, survey.depth_m, use, _MIN_INNER)
    spread, axes = np.linalg.eigh(np.nan_to_num(covariance[:, :2, :2]))
    spread = np.maximum(spread, (_MIN_SPREAD * centre[:, 2:]) ** 2)
    gradient = np.einsum("rik,rk,rjk,rj->ri", axes, 1 / spread, axes, covariance[:, 2, :2])
    surfaces = np.column_stack([centre, gradient, np.zeros(len(centre))])
    return (
        _loops.residuals(run, survey.east_m, survey.north_m, survey.depth_m, surfaces),
        centre,
        gradient @ [1, 1j],
    )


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


def inner_planes(survey: Survey, inner_angle_deg: float, *, by_swath: bool) -> Planes:
    """Fit a plane to each run of pings, or with `by_swath` to each ping."""
    inner = (
        np.full(len(survey), True)
        if survey.angle_deg is None
        else np.abs(survey.angle_deg) <= inner_angle_deg
    )
    across = np.empty(0) if survey.angle_deg is None else across_track(survey)
    run, starboard = _runs(survey, across, 1 if by_swath else _RUN_PINGS)
    residual = _fit(survey, run, inner)[0]
    if np.isnan(residual).all():
        raise InputError(f"too few soundings within {inner_angle_deg:g}° of the vertical to fit a plane")
    residual /= survey.depth_m
    rows = sample(inner & np.isfinite(residual))
    inner &= np.abs(residual, out=residual) <= outlier_bound(residual[rows])
    del residual
    residual, centre, gradient = _fit(survey, run, inner)
    roll = _reciprocal_roll(centre, gradient, starboard)
    if roll:
        across *= np.radians(roll.bias_deg)
        residual += across
    return Planes(residual, run, centre[:, :2] @ [1, 1j], gradient, starboard, roll)
