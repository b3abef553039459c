"""Statistics of depth differences, each the tested depth less the reference's."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from leadline._checks import one_of
from leadline._comparators import MAD_TO_SIGMA
from leadline.hydrography.multibeam import _loops
from leadline.hydrography.multibeam._survey import Survey, below_transducer

# IHO S-44: the a (m) and b of each order's total vertical uncertainty.
ORDERS = {
    "exclusive": (0.15, 0.0075),
    "special": (0.25, 0.0075),
    "1a": (0.5, 0.013),
    "1b": (0.5, 0.013),
    "2": (1.0, 0.023),
}
_SAMPLE = 100_000
_STRETCHES = 16
FEWEST_FOR_FIT = 10 * _STRETCHES


class Roll(NamedTuple):
    """A roll bias.

    Attributes
    ----------
    bias_deg
        Positive when starboard reads too deep.
    sigma_deg
        Its standard error.
    """

    bias_deg: float
    sigma_deg: float


def allowed_uncertainty(depth_m: ArrayLike, order: str) -> np.ndarray:
    """The depth error that an IHO S-44 order allows at 95%: √(a² + (b·depth)²), in metres.

    Parameters
    ----------
    depth_m
        Depths of any shape.
    order
        "exclusive", "special", "1a", "1b" or "2".
    """
    one_of("the order", order, ORDERS)
    a, b = ORDERS[order]
    return np.sqrt(a * a + (b * np.asarray(depth_m)) ** 2)


def sample(among: np.ndarray) -> np.ndarray:
    """Enough rows for a robust fit. They are random, since a regular step could fall on a few beams."""
    if (count := np.count_nonzero(among)) <= _SAMPLE:
        return np.flatnonzero(among)
    rows = np.random.default_rng(0).integers(len(among), size=_SAMPLE * len(among) // count)
    return np.sort(rows[among[rows]])


def outlier_bound(residuals: np.ndarray) -> float:
    """Five robust standard deviations."""
    return 5 * MAD_TO_SIGMA * float(np.median(np.abs(residuals))) + 1e-9


class Differences:
    """Each sounding's difference, NaN if it could not be compared, ready to be summed in groups."""

    def __init__(self, survey: Survey, difference_m: np.ndarray, order: str) -> None:
        angles = np.empty(0, np.float32) if survey.angle_deg is None else survey.angle_deg
        self._arguments = (difference_m, survey.depth_m, below_transducer(survey), angles, *ORDERS[order])

    def sums(self, group: np.ndarray, groups: int) -> np.ndarray:
        """A row for each group. Rows may be added together before they are tabulated."""
        return _loops.difference_sums(group, groups, *self._arguments)


def tabulate(sums: np.ndarray) -> dict[str, np.ndarray]:
    count = sums[:, 0]
    metres, metres2, percent, percent2, allowed, within, angle = sums[:, 1:].T / np.where(
        count > 0, count, np.nan
    )
    unbiased = count / np.where(count > 1, count - 1, np.nan)
    return {
        "angle_deg": angle,
        "soundings": count.astype(int),
        "bias_m": metres,
        "sd_m": np.sqrt(np.maximum(metres2 - metres**2, 0) * unbiased),
        "bias_percent": percent,
        "sd_percent": np.sqrt(np.maximum(percent2 - percent**2, 0) * unbiased),
        "allowed_m": allowed,
        "within_order_percent": 100 * within,
    }


def robust_fit(design: np.ndarray, observed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Least squares without the outliers: the coefficients and their standard errors.

    The errors come from leaving out stretches of the rows in turn, since a ping's beams err together.
    """
    use = np.full(len(observed), True)
    for _ in range(3):
        residual = observed - design @ np.linalg.lstsq(design[use], observed[use])[0]
        use = np.abs(residual) <= outlier_bound(residual)
    stretches = np.array_split(np.column_stack([design, observed])[use], _STRETCHES)
    normals = np.array([stretch.T @ stretch for stretch in stretches])
    total = normals.sum(axis=0)
    whole, *partial = (
        np.linalg.lstsq(sums[:-1, :-1], sums[:-1, -1])[0] for sums in (total, *(total - normals))
    )
    return whole, np.std(partial, axis=0) * np.sqrt(_STRETCHES - 1)


def fit_roll(survey: Survey, difference_m: np.ndarray) -> Roll | None:
    """The tilt of the differences across the swath, beside an offset and a symmetric curl."""
    if survey.angle_deg is None:
        return None
    rows = sample(np.isfinite(difference_m))
    angle = np.radians(survey.angle_deg[rows], dtype=float)
    if len(rows) < FEWEST_FOR_FIT or np.degrees(min(-angle.min(), angle.max())) < 10:
        return None
    weight = np.cos(angle)  # errors grow with the slant range
    design = np.column_stack([weight, weight * np.tan(angle), weight * np.tan(angle) ** 2])
    fitted, sigma = robust_fit(design, weight * difference_m[rows] / below_transducer(survey)[rows])
    return Roll(float(np.degrees(fitted[1])), float(np.degrees(sigma[1])))
