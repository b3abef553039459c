"""Positions from a whole record."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from leadline._earth import to_geodetic
from leadline._errors import InputError
from leadline._findings import warn
from leadline.gnss import _options
from leadline.gnss._exclusion import Exclusion
from leadline.gnss._fix import Fix
from leadline.gnss._navigation import Navigation
from leadline.gnss._observations import Observations
from leadline.gnss.batch.adjustment import Adjustment
from leadline.gnss.batch.record import LOOSE, prepare
from leadline_protocols.gps_time import WEEK

_WINDOW_ROWS = 1_000_000  # signals solved together, which bounds the working memory
_ENOUGH_FIXES = 0.9  # of the epochs; fewer deserve a warning
_OVERLAP = 0.15  # of a window, on each side
_INDEPENDENT_SECONDS = 4 * 3600.0  # a still antenna sees other satellites, and so other errors, after this


@dataclass(frozen=True)
class Solution:
    """The fixes, whether the weights settled, and the epochs without a fix, counted by cause."""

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
        In order of time.
    weights
        One of `WEIGHTS`.
    elevation_mask_deg
        Lower satellites are not used.
    static
        The antenna did not move: every fix gets the one position. Otherwise no motion is ruled out.
    exclude
        Systems (``"BeiDou"`` or ``"C"``), bands (``"L5"``, ``"GPS:L5"``) and satellites (``"G07"``)
        to leave out.
    """
    weighting, mask = _options.weighting(weights), _options.mask(elevation_mask_deg)
    observations = Exclusion(exclude).apply(observations)
    fixes, converged = [], True
    for window, own in windows(observations, _WINDOW_ROWS):
        if record := prepare(window, navigation, mask):
            found, settled = Adjustment(record, weighting, static).run()
            fixes += [fix for fix, index in zip(found, record.index.tolist(), strict=True) if index in own]
            converged &= settled
    missing = len(observations) - len(fixes)
    skipped = {"too few satellites with an ephemeris": missing} if missing else {}
    if not converged:
        warn("the solution did not converge; treat its fixes and sigmas with caution")
    if 0 < len(fixes) < _ENOUGH_FIXES * len(observations):
        warn(f"only {len(fixes)} of {len(observations)} epochs have a fix")
    return Solution(_hold_still(fixes) if static and fixes else fixes, converged, skipped)


def least_squares(
    observations: Observations,
    navigation: Navigation,
    *,
    elevation_mask_deg: float = _options.ELEVATION_MASK_DEG,
) -> list[Fix]:
    """Weighted least squares on each epoch's code by itself, with the broadcast ionosphere, for comparison.

    It tests nothing, and its velocities are NaN.
    """
    mask, fixes = _options.mask(elevation_mask_deg), []
    for window, own in windows(observations, _WINDOW_ROWS):
        if record := prepare(window.between(own.start, own.stop), navigation, mask):
            rows, epochs, design = record.rows, record.epochs, record.design()
            observed, clock = record.ranges(rows.broadcast)
            variance = rows.bias_variance + rows.code_variance[0] + (0.3 * rows.broadcast) ** 2
            normal, right = epochs.normal_equations(design, observed, 1 / variance)
            inverse = np.linalg.inv(normal + LOOSE)
            state = (inverse @ right[..., None])[..., 0]
            fixes += record.fixes(
                correction=state[:, :3],
                clock=clock + state[:, 3],
                velocity=np.full((len(state), 3), np.nan),
                covariance=inverse[:, :3, :3],
                shared=np.zeros((len(state), 3)),
                status=["unchecked" if count >= 4 else "none" for count in epochs.counts],
                contamination=(0.0, 1.0),
                weight=np.ones(len(observed)),
                residual=observed - epochs.predict(design, state),
                variance=variance,
            )
    return fixes


def windows(observations: Observations, rows: int) -> list[tuple[Observations, range]]:
    """Overlapping parts of about so many `rows`, each with the epochs in it that it answers for."""
    if not (np.diff(observations.week) * float(WEEK) + np.diff(observations.seconds) > 0).all():
        raise InputError("epochs must be in order of time, with none repeated")
    start, count = observations.start, len(observations)
    parts = -(-int(start[-1]) // rows)
    edges = np.unique([0, *np.searchsorted(start, start[-1] * np.arange(1, parts) / parts), count]).tolist()
    found = []
    for first, stop in pairwise(edges):
        margin = int(_OVERLAP * (stop - first))
        early = max(first - margin, 0)
        found.append(
            (observations.between(early, min(stop + margin, count)), range(first - early, stop - early))
        )
    return found


def _hold_still(fixes: list[Fix]) -> list[Fix]:
    information = np.linalg.inv([fix.covariance_m2 for fix in fixes])
    position = np.average([fix.ecef_m for fix in fixes], axis=0, weights=np.einsum("eii->e", information))
    times = np.array([fix.gps_week * WEEK + fix.gps_seconds for fix in fixes])
    watched = np.minimum(np.diff(times), 600.0).sum()
    covariance = np.linalg.inv(information.mean(axis=0)) / np.sqrt(1 + watched / _INDEPENDENT_SECONDS)
    latitude, longitude, height = to_geodetic(position)
    return [
        replace(
            fix,
            lat_deg=float(np.degrees(latitude)),
            lon_deg=float(np.degrees(longitude)),
            height_m=float(height),
            ecef_m=position,
            velocity_m_s=np.zeros(3),
            covariance_m2=covariance,
        )
        for fix in fixes
    ]
