"""What a trajectory's own sigmas say about its heights.

Gravity depends on the height's changes, not on its slow error. So the sigmas are turned into the variance of
a false step from each epoch to the next, beyond the usual noise, which is learned from the data.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from leadline.gravity._line import Line
from leadline.gravity._readings import Trajectory

# For a trajectory that names its solutions but gives no sigmas.
_USUAL_SIGMA_M = {"fixed": 0.03, "ppp": 0.1, "float": 0.3, "single": 2.0, "coasting": 2.0}
_WITHOUT_PHASE = ("single", "coasting")
_JUMP = 1.5  # the ratio of two sigmas in a row that shows the solution has started again
_FAR_ABOVE = 3.0  # times the median sigma
_WANDER_S = 1000.0  # how long an unresolved carrier-phase error takes to change by its own size


def solutions(track: Trajectory) -> dict[str, int]:
    """How many epochs each kind of solution gave."""
    return {} if track.solution is None else dict(Counter(kind for kind in track.solution.tolist() if kind))


def code_share(track: Trajectory) -> float:
    """The share of the epochs that are known to have no carrier phase."""
    return 0.0 if track.solution is None else float(np.isin(track.solution, _WITHOUT_PHASE).mean())


def step_variances(track: Trajectory) -> np.ndarray | None:
    """(n,) in m², each of the step since the epoch before. None if the heights are not rated."""
    if track.sigma_up_m is None and track.solution is None:
        return None
    kind = np.full(len(track.time_s), "") if track.solution is None else track.solution
    sigma = np.select([kind == name for name in _USUAL_SIGMA_M], list(_USUAL_SIGMA_M.values()), np.nan)
    if track.sigma_up_m is not None:
        sigma = np.where(track.sigma_up_m > 0, track.sigma_up_m, sigma)
    if not np.isfinite(sigma).any():
        return None
    usual = np.nanmedian(sigma)
    squares = np.nan_to_num(sigma, nan=usual) ** 2
    larger, smaller = np.maximum(squares[1:], squares[:-1]), np.minimum(squares[1:], squares[:-1])
    stepped = (kind[1:] != kind[:-1]) | (larger > _JUMP**2 * smaller)
    if code_share(track) < 0.5:  # otherwise such epochs are the usual noise
        stepped |= np.isin(kind[1:], _WITHOUT_PHASE)
    wander = np.maximum(squares[1:] - (_FAR_ABOVE * usual) ** 2, 0) * np.diff(track.time_s) / _WANDER_S
    return np.append(0.0, np.where(stepped, larger + smaller, 2 * wander))


def with_steps(line: Line, track: Trajectory, variances: np.ndarray | None, offset_s: float) -> Line:
    """The line with the sigma of the track's false steps between each of its samples and the next."""
    if variances is None:
        return line
    total = np.interp(line.time_s + offset_s, track.time_s, np.cumsum(variances))
    return replace(line, height_step_m=np.sqrt(np.maximum(np.diff(total, prepend=total[0]), 0)))
