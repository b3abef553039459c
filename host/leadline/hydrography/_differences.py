"""Statistics of depth differences, each the tested depth less the reference's."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._checks import one_of
from ._survey import Survey, below_transducer

# IHO S-44: the a (m) and b of each order's total vertical uncertainty.
ORDERS = {
    "exclusive": (0.15, 0.0075),
    "special": (0.25, 0.0075),
    "1a": (0.5, 0.013),
    "1b": (0.5, 0.013),
    "2": (1.0, 0.023),
}
_SAMPLE = 200_000
_STRETCHES = 16


class Roll(NamedTuple):
    """A roll bias, positive when starboard reads too deep, and its standard error."""

    bias_deg: float
    sigma_deg: float


def allowed_uncertainty(depth_m: ArrayLike, order: str) -> np.ndarray:
    """The depth error that an IHO S-44 order allows at 95%: √(a² + (b·depth)²)."""
    one_of("the order", order, ORDERS)
    a, b = ORDERS[order]
    return np.sqrt(a * a + (b * np.asarray(depth_m)) ** 2)


def _sample(size: int) -> np.ndarray:
    """Rows at random, since a regular step could fall on the same few beams."""
    return (
        np.arange(size) if size <= _SAMPLE else np.sort(np.random.default_rng(0).integers(size, size=_SAMPLE))
    )


def outlier_bound(residuals: np.ndarray) -> float:
    """Five robust standard deviations."""
    return 5 * 1.4826 * float(np.nanmedian(np.abs(residuals[_sample(len(residuals))]))) + 1e-9


class Differences:
    """The differences of the soundings that could be compared, ready to be summed in groups."""

    def __init__(self, survey: Survey, difference_m: np.ndarray, order: str) -> None:
        self.known = np.isfinite(difference_m)
        self._metres = difference_m[self.known]
        self._percent = 100 * self._metres / below_transducer(survey)[self.known]
        self._allowed = allowed_uncertainty(survey.depth_m[self.known], order)
        self._within = np.abs(self._metres) <= self._allowed

    def table(self, group: np.ndarray, **averaged: np.ndarray) -> dict[str, np.ndarray]:
        """A row for each group, numbered from 0. `group` and `averaged` cover all the survey's soundings."""
        groups = int(group.max()) + 1
        group = group[self.known]
        count = np.bincount(group, minlength=groups)
        divisor = np.where(count > 0, count, np.nan)

        def mean(values: np.ndarray) -> np.ndarray:
            return np.bincount(group, values, groups) / divisor

        table = {name: mean(values[self.known]) for name, values in averaged.items()} | {"soundings": count}
        for unit, values in (("m", self._metres), ("percent", self._percent)):
            bias = table[f"bias_{unit}"] = mean(values)
            variance = np.maximum(mean(values * values) - bias**2, 0)
            table[f"sd_{unit}"] = np.sqrt(variance * count / np.where(count > 1, count - 1, np.nan))
        return table | {"allowed_m": mean(self._allowed), "within_order_percent": 100 * mean(self._within)}

    def bias_percent(self, among: np.ndarray) -> float | None:
        chosen = self._percent[among[self.known]]
        return float(chosen.mean()) if len(chosen) else None

    def overall(self) -> dict[str, float]:
        return {
            "soundings": len(self._metres),
            "bias_m": float(self._metres.mean()),
            "sd_m": float(self._metres.std()),
            "bias_percent": float(self._percent.mean()),
            "sd_percent": float(self._percent.std()),
            "within_order_percent": 100 * float(self._within.mean()),
        }


def fit_roll(survey: Survey, difference_m: np.ndarray) -> Roll | None:
    """The tilt of the differences across the swath, beside an offset and a symmetric curl.

    Its error comes from leaving out stretches of the survey in turn, since a ping's beams err together.
    """
    if survey.angle_deg is None:
        return None
    rows = np.flatnonzero(np.isfinite(difference_m))
    rows = rows[_sample(len(rows))]
    angle = np.radians(survey.angle_deg[rows], dtype=float)
    if len(rows) < 10 * _STRETCHES or np.degrees(min(-angle.min(), angle.max())) < 10:
        return None
    weight = np.cos(angle)  # errors grow with the slant range
    design = np.column_stack([weight, weight * np.tan(angle), weight * np.tan(angle) ** 2])
    observed = weight * difference_m[rows] / below_transducer(survey)[rows]
    use = np.full(len(rows), True)
    for _ in range(3):
        residual = observed - design @ np.linalg.lstsq(design[use], observed[use])[0]
        use = np.abs(residual) <= outlier_bound(residual)
    stretches = np.array_split(np.column_stack([design, observed])[use], _STRETCHES)
    normals = np.array([stretch.T @ stretch for stretch in stretches])
    total = normals.sum(axis=0)
    whole, *partial = (
        np.linalg.lstsq(sums[:3, :3], sums[:3, 3])[0][1] for sums in (total, *(total - normals))
    )
    return Roll(float(np.degrees(whole)), float(np.degrees(np.std(partial) * np.sqrt(_STRETCHES - 1))))
