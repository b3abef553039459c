"""Statistics by level, of scalars and of current vectors. Directions are degrees clockwise from north."""

from typing import NamedTuple

import numpy as np

from leadline import InputError
from leadline.ocean._linear import correlation_of, pairwise_covariance

_MAX_STEPS = 2_000_000


class LevelStatistics(NamedTuple):
    """`cases`, `mean` and `sd` (levels,) of each level, and a valid `correlation` between levels."""

    cases: np.ndarray
    mean: np.ndarray
    sd: np.ndarray
    correlation: np.ndarray


def level_statistics(values: np.ndarray) -> LevelStatistics:
    """The mean and the standard deviation of each level, and the correlation between levels.

    Parameters
    ----------
    values
        (casts, levels) values in any unit, with NaN for a gap.

    Returns
    -------
    LevelStatistics
        `cases`, `mean` and `sd` are (levels,), and `correlation` is (levels, levels). A level with too few
        values gives NaN.
    """
    cases = np.isfinite(values).sum(axis=0)
    mean = np.nansum(values, axis=0) / np.where(cases, cases, np.nan)
    correlation, sd = correlation_of(pairwise_covariance(values - mean))
    unknown = np.where(cases > 1, 0, np.nan)
    return LevelStatistics(cases, mean, sd + unknown, correlation + unknown + unknown[:, None])


class CurrentStatistics(NamedTuple):
    """For each level (levels,), and for each pair of them (levels, levels).

    Attributes
    ----------
    speed, direction_deg
        Of the mean vector.
    major, minor, axis_deg
        The half-axes λ₁ and λ₂ of the ellipse of standard deviation, and the direction α of the first.
    total, ellipticity, variability
        λ₁ + λ₂, λ₂/λ₁, and λ₁ + λ₂ over the mean's speed.
    first, second, pair_axis_deg
        The two canonical correlations of a pair, and the major axis of their correlation tensor.
    """

    speed: np.ndarray
    direction_deg: np.ndarray
    major: np.ndarray
    minor: np.ndarray
    axis_deg: np.ndarray
    total: np.ndarray
    ellipticity: np.ndarray
    variability: np.ndarray
    first: np.ndarray
    second: np.ndarray
    pair_axis_deg: np.ndarray


def _major_axis(tensor: np.ndarray) -> np.ndarray:
    twice = np.arctan2(tensor[..., 0, 1] + tensor[..., 1, 0], tensor[..., 1, 1] - tensor[..., 0, 0])
    return np.degrees(twice / 2) % 180


def current_statistics(east: np.ndarray, north: np.ndarray) -> CurrentStatistics:
    """The mean vector and the ellipse of each level, and the canonical correlations between levels.

    Parameters
    ----------
    east, north
        (casts, levels) components of the current in m/s, with NaN for a gap.

    Returns
    -------
    CurrentStatistics
        Speeds in m/s and directions in degrees. Each pair of levels uses the casts that have both.
    """
    known = np.isfinite(east + north).astype(float)
    vectors = np.where(known, [east, north], 0)
    mean = vectors.sum(axis=1) / np.maximum(known.sum(axis=0), 1)
    vectors = (vectors - mean[:, None]) * known
    cases = np.maximum(known.T @ known, 1)[..., None, None]
    # Index [i, j] is level i over the casts that also have level j.
    sums = np.einsum("aci,cj->ija", vectors, known, optimize=True)[..., None]
    own = np.einsum("aci,bci,cj->ijab", vectors, vectors, known, optimize=True) - sums @ sums.mT / cases
    cross = (
        np.einsum("aci,bcj->ijab", vectors, vectors, optimize=True) - sums @ sums.swapaxes(0, 1).mT / cases
    )
    inverse = np.linalg.pinv(own, rtol=1e-12, hermitian=True)
    tensor = cross @ inverse.swapaxes(0, 1) @ cross.mT @ inverse
    squares = np.sort(np.linalg.eigvals(tensor).real, axis=-1) + np.where(cases[..., 0] > 4, 0, np.nan)
    second, first = np.moveaxis(np.sqrt(np.clip(squares, 0, 1)), -1, 0)
    covariance = np.einsum("iiab->iab", own / np.maximum(cases - 1, 1))
    minor, major = np.sqrt(np.maximum(np.linalg.eigvalsh(covariance), 0)).T
    speed, pair_axis = np.hypot(*mean), _major_axis(tensor)
    np.fill_diagonal(pair_axis, np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = minor / major, (major + minor) / speed
    direction = np.degrees(np.arctan2(*mean)) % 360
    ellipse = major, minor, _major_axis(covariance), major + minor
    return CurrentStatistics(speed, direction, *ellipse, *ratios, first, second, pair_axis)


def lagged_invariant(time: np.ndarray, east: np.ndarray, north: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The trace of the lagged covariance of the current vectors, up to half the record's length.

    Parameters
    ----------
    time
        (casts,) times as ``datetime64``. They are rounded to their median step.
    east, north
        (casts, levels) components of the current in m/s, with NaN for a gap.

    Returns
    -------
    tuple
        (lags,) lags in hours, and the (lags, levels) trace in m²/s².
    """
    hours = (time - time.min()) / np.timedelta64(1, "h")
    steps = np.diff(np.unique(hours))
    if not len(steps):
        raise InputError("lags need at least two different times")
    step = max(float(np.median(steps)), hours.max() / _MAX_STEPS * east.shape[1])
    slot = np.rint(hours / step).astype(int)
    size, known = slot.max() + 1, np.isfinite(east + north)

    def products(values: np.ndarray) -> np.ndarray:
        grid = np.zeros((2 * size, values.shape[1]))
        np.add.at(grid, slot, np.where(known, values, 0))
        return np.fft.irfft(np.abs(np.fft.rfft(grid, axis=0)) ** 2, axis=0)[: size // 2 + 1]

    pairs = np.rint(products(np.ones(east.shape)))
    trace = sum(
        products(part - level_statistics(np.where(known, part, np.nan)).mean) for part in (east, north)
    )
    return step * np.arange(len(pairs)), trace / np.where(pairs > 0, pairs, np.nan)
