"""Backscatter with the angular response taken out.

Each value is taken as the sum of its cell's level and its head's response at its angle. Where swaths overlap,
one cell is seen at several angles, and that tells the two apart. Where they do not, the response takes
whatever all swaths have in common.
"""

from dataclasses import dataclass

import numpy as np

from leadline.hydrography.multibeam import _loops

_REFERENCE_DEG = 45.0  # the usual one: beyond the specular peak, and short of the fall at grazing angles
_SECTOR_DEG = 10.0  # for checking the result
_FEWEST_A_DEGREE = 4  # soundings; a response from fewer would only copy them
_BINS = 180  # of one degree, for each head
_SHRINKAGE = 0.2  # soundings that draw a cell's level to the mean; few, so that borders are kept
_OVERLAP_DEG = 5.0  # the spread of a cell's angles that shows it was seen from two places
_RAW_WEIGHT = 0.02  # of the plain mean at each angle, which decides where nothing overlaps
_FEWEST_A_SECTOR = 30
_MOST_FOR_FIT = 1_000_000  # soundings; of more, only some cells are used


@dataclass(frozen=True)
class AngularResponse:
    """How backscatter changed with the beam's angle, and how much of that is left.

    Attributes
    ----------
    table
        The columns of response.csv: `head`, `angle_deg`, `soundings` and `response_db`, for each degree.
    reference_deg
        The angle at which the normalised values are given: 45°, or the swath's edge if it is narrower.
    sectors
        For each sector of 10°, its middle `angle_deg` and the means `raw_db` and `normalised_db`.
    """

    table: dict[str, np.ndarray]
    reference_deg: float
    sectors: dict[str, np.ndarray]


def _means(group: np.ndarray, values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    return np.bincount(group, values, len(counts)) / counts


def _response(
    values: np.ndarray, group: np.ndarray, cell: np.ndarray, raw: np.ndarray, raw_weight: np.ndarray
) -> np.ndarray:
    """Each group's response by least squares, with the cells' levels eliminated. It leans to `raw`."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    if not len(values):
        return raw
    seen = sparse.csr_array((np.ones(len(cell)), (cell, group)), (cell.max() + 1, len(raw)))
    shares = seen.T * (1 / (np.bincount(cell) + _SHRINKAGE))
    normal = sparse.diags_array(seen.sum(axis=0) + raw_weight) - shares @ seen
    rest = values - raw[group]
    return raw + spsolve(
        normal.tocsc(), np.bincount(group, rest, len(raw)) - shares @ np.bincount(cell, rest)
    )


def normalise(
    backscatter_db: np.ndarray, angle_deg: np.ndarray, head: np.ndarray, cell: np.ndarray
) -> tuple[np.ndarray, AngularResponse] | None:
    """The (n,) values as they would be at the reference angle; None if too few to show a response."""
    degree = np.clip(np.floor(angle_deg), -_BINS // 2, _BINS // 2 - 1).astype(np.int16) + _BINS // 2
    group, keys = _loops.number(degree + head * np.int64(_BINS), sort=True)
    del degree
    counts = np.bincount(group)
    if np.median(counts) < _FEWEST_A_DEGREE:
        return None
    raw = _means(group, backscatter_db, counts)
    cell_counts = np.maximum(np.bincount(cell), 1)
    spread = _means(cell, angle_deg**2, cell_counts) - _means(cell, angle_deg, cell_counts) ** 2
    every = len(cell) // _MOST_FOR_FIT + 1
    overlap = ((spread > _OVERLAP_DEG**2) & (np.arange(len(spread)) % every == 0))[cell]
    response = _response(
        backscatter_db[overlap], group[overlap], cell[overlap], raw, _RAW_WEIGHT * counts / every
    )

    heads, angles = keys // _BINS, keys % _BINS - _BINS // 2 + 0.5
    widest = np.abs(angles[counts >= _FEWEST_A_DEGREE]).max()
    reference_deg = float(min(_REFERENCE_DEG, max(widest - _SECTOR_DEG / 2, 0)))
    near = np.abs(np.abs(angles) - reference_deg) <= _SECTOR_DEG / 2
    correction = np.average(response[near], weights=counts[near]) - response if near.any() else 0 * response

    middles, sector = np.unique((angles // _SECTOR_DEG + 0.5) * _SECTOR_DEG, return_inverse=True)
    totals = np.bincount(sector, counts)
    sectors = {
        "angle_deg": middles,
        "raw_db": _means(sector, counts * raw, totals),
        "normalised_db": _means(sector, counts * (raw + correction), totals),
    }
    return backscatter_db + correction.astype(np.float32)[group], AngularResponse(
        {"head": heads, "angle_deg": angles, "soundings": counts, "response_db": response},
        reference_deg,
        {name: values[totals >= min(_FEWEST_A_SECTOR, totals.max())] for name, values in sectors.items()},
    )
