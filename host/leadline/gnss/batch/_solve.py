"""Positions from a whole record."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from leadline._comparators import Weighting
from leadline._errors import InputError
from leadline._findings import collecting, warn
from leadline.gnss import _integrity, _options
from leadline.gnss._exclusion import Exclusion
from leadline.gnss._fix import Fix
from leadline.gnss._navigation import Navigation
from leadline.gnss._observations import Observations
from leadline.gnss.batch import _static
from leadline.gnss.batch._adjustment import Adjustment
from leadline.gnss.batch._assemble import assemble
from leadline.gnss.batch._record import LOOSE, prepare, seconds_from
from leadline_edge.position import NO_FIX, UNCHECKED
from leadline_edge.range_model import IONOSPHERE_OVERHEAD, LONGEST_COAST
from leadline_protocols.gps_time import WEEK

_WINDOW_ROWS = 500_000  # signals solved together, which bounds the working memory
_OVERLAP = 0.15  # of a window, on each side, so that its ends have neighbours to draw on
_MOST_SAMPLED = 300  # epochs for the test that a static antenna stood still, which then costs little
_ENOUGH_FIXES = 0.9  # of the epochs; fewer deserve a warning
_MOST_UNCHECKED = 0.25  # of the fixes; a drive through a dense city has a quarter of this


@dataclass(frozen=True)
class Solution:
    """What `solve` finds.

    Attributes
    ----------
    fixes
        In order of time.
    converged
        Whether the weights settled.
    skipped
        The number of epochs without a fix, by cause.
    """

    fixes: list[Fix]
    converged: bool
    skipped: dict[str, int]


def solve(
    observations: Observations,
    navigation: Navigation,
    *,
    weights: str = "adaptive",
    elevation_mask_deg: float = _options.ELEVATION_MASK_DEG,
    static: bool = False,
    exclude: Sequence[str] = (),
) -> Solution:
    """Positions from code, Doppler and carrier increments together, forward and backward in time.

    Parameters
    ----------
    observations
        One receiver's epochs, in order of time.
    navigation
        The ephemerides for their time.
    weights
        One of `WEIGHTS`.
    elevation_mask_deg
        Satellites below this elevation, in degrees, are not used.
    static
        The antenna did not move: every fix gets the one position. Otherwise no motion is ruled out.
    exclude
        Systems (``"BeiDou"`` or ``"C"``), bands (``"L5"``, ``"GPS:L5"``) and satellites (``"G07"``)
        to leave out.

    Returns
    -------
    Solution
        Epochs that the measurements do not support have no fix. Doubts about the rest are issued as
        warnings.
    """
    weighting, mask = _options.weighting(weights), _options.mask(elevation_mask_deg)
    observations = Exclusion(exclude).apply(observations)
    solution = _adjust(observations, navigation, weighting, mask, static)
    fixes = solution.fixes
    if not solution.converged:
        warn("the solution did not converge; treat its fixes and sigmas with caution")
    if 0 < len(fixes) < _ENOUGH_FIXES * len(observations):
        cause = max(solution.skipped, key=solution.skipped.__getitem__)
        warn(f"only {len(fixes)} of {len(observations)} epochs have a fix; most others have {cause}")
    unchecked = sum(fix.status in ("coasting", "unchecked") for fix in fixes)
    if unchecked > _MOST_UNCHECKED * len(fixes):
        warn(f"{unchecked} of {len(fixes)} fixes have too few sound ranges for a fault to be seen")
    if not (static and fixes):
        return solution
    with collecting():
        free = _adjust(observations._sample(_MOST_SAMPLED), navigation, weighting, mask, False).fixes
    return Solution(_static.hold_still(fixes, free), solution.converged, solution.skipped)


def _adjust(
    observations: Observations, navigation: Navigation, weighting: Weighting | None, mask: float, static: bool
) -> Solution:
    fixes, converged, skipped = [], True, Counter[str]()
    for window, own in windows(observations, _WINDOW_ROWS):
        record, causes = prepare(window, navigation, mask)
        if record is not None:
            found, settled = Adjustment(record, weighting, static).run()
            converged &= settled
            carried = np.array([fix.status == "coasting" for fix in found])
            adrift = seconds_from(np.cumsum(record.spacing), ~carried).round(3) > LONGEST_COAST
            for fix, index, too_far in zip(found, record.index.tolist(), adrift.tolist(), strict=True):
                causes[index] = (
                    (causes[index] or "too few sound ranges") if too_far else _integrity.unfit(fix)
                )
                if index in own and not causes[index]:
                    fixes.append(fix)
        skipped.update(filter(None, causes[own.start : own.stop]))
    return Solution(fixes, converged, dict(skipped))


def least_squares(
    observations: Observations,
    navigation: Navigation,
    *,
    elevation_mask_deg: float = _options.ELEVATION_MASK_DEG,
) -> list[Fix]:
    """Weighted least squares on each epoch's code by itself, with the broadcast ionosphere, for comparison.

    Parameters
    ----------
    observations, navigation, elevation_mask_deg
        As for `solve`.

    Returns
    -------
    list of Fix
        Nothing is tested, so each has the status ``unchecked``. The velocities are NaN.
    """
    mask, fixes = _options.mask(elevation_mask_deg), []
    for window, own in windows(observations, _WINDOW_ROWS):
        if record := prepare(window.between(own.start, own.stop), navigation, mask)[0]:
            rows, epochs, design = record.rows, record.epochs, record.design()
            observed, clock = record.ranges(rows.broadcast)
            variance = (
                rows.bias_variance + rows.code_variance[0] + (IONOSPHERE_OVERHEAD * rows.broadcast) ** 2
            )
            normal, right = epochs.normal_equations(design, observed, 1 / variance)
            inverse = np.linalg.inv(normal + LOOSE)
            state = (inverse @ right[..., None])[..., 0]
            fixes += assemble(
                record,
                correction=state[:, :3],
                clock=clock + state[:, 3],
                velocity=np.full((len(state), 3), np.nan),
                covariance=inverse[:, :3, :3],
                shared=np.zeros((len(state), 3)),
                status=np.where(epochs.counts >= 4, UNCHECKED, NO_FIX),
                contamination=(0.0, 1.0),
                weight=np.ones(len(observed)),
                residual=observed - epochs.predict(design, state),
                variance=variance,
                doubting=False,
            )
    return fixes


def windows(observations: Observations, rows: int) -> Iterator[tuple[Observations, range]]:
    """Overlapping parts of about so many `rows`, each with the epochs in it that it answers for."""
    if not (np.diff(observations.week) * float(WEEK) + np.diff(observations.seconds) > 0).all():
        raise InputError("epochs must be in order of time, with none repeated")
    start, count = observations.start, len(observations)
    parts = -(-int(start[-1]) // rows)
    edges = np.unique([0, *np.searchsorted(start, start[-1] * np.arange(1, parts) / parts), count]).tolist()
    for first, stop in pairwise(edges):
        margin = int(_OVERLAP * (stop - first))
        early = max(first - margin, 0)
        yield observations.between(early, min(stop + margin, count)), range(first - early, stop - early)
