"""An axis's range and its ticks at round values."""

import math
from dataclasses import dataclass

import numpy as np

_DAY_S = 86400
_CLOCK_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, _DAY_S)
_MARGIN = 0.04


@dataclass(frozen=True, slots=True)
class Scale:
    """`ticks` are labels by value. `note` is what they leave unsaid, such as the day."""

    low: float
    high: float
    ticks: dict[float, str]
    log: bool = False
    note: str = ""

    def share(self, values: np.ndarray | float) -> np.ndarray:
        """0 at `low` and 1 at `high`; NaN for what has no place."""
        with np.errstate(all="ignore"):
            low, high, at = (np.log(v) if self.log else v for v in (self.low, self.high, np.asarray(values)))
            return np.where(np.isfinite(at), np.clip((at - low) / (high - low), -10, 10), np.nan)


def extent(values: np.ndarray, least: float = 0.0) -> tuple[float, float]:
    """The range of the finite values with a margin: never empty, and at least `least` wide."""
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 1.0)
    if high - low <= 1e-12 * abs(high):
        least = least or 0.1 * abs(high) or 1.0
    half = max((0.5 + _MARGIN) * (high - low), least / 2)
    return (low + high) / 2 - half, (low + high) / 2 + half


def _round_step(rough: float) -> float:
    decade = 10.0 ** math.floor(math.log10(rough))
    return next(factor * decade for factor in (1, 2, 5, 10) if factor * decade >= rough)


def _multiples(low: float, high: float, step: float) -> list[float]:
    return [count * step for count in range(math.ceil(low / step), math.floor(high / step) + 1)]


def linear(low: float, high: float, most: float, *, whole: bool = False) -> Scale:
    """With no more than `most` steps between its ticks, which `whole` keeps to whole numbers."""
    step = max(_round_step((high - low) / most), whole)
    decimals = max(-math.floor(math.log10(step) + 1e-9), 0)
    style = f".{decimals}f" if step < 1e7 else "g"
    return Scale(low, high, {at: format(at, style).replace("-", "−") for at in _multiples(low, high, step)})


def logarithmic(values: np.ndarray, widest: float = 1000.0) -> Scale:
    """From the least positive value, up to at most `widest` times that."""
    low, high = (10**end for end in extent(np.log10(values[values > 0]), 0.8))
    least = values[values > 0].min(initial=high)
    low, high = max(low, least / 1.5), min(high, least * widest)
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    ticks = (
        factor * 10.0**power for power in decades for factor in ((1, 2, 5) if high < 100 * low else (1,))
    )
    return Scale(low, high, {at: f"{at:g}" for at in ticks if low <= at <= high}, log=True)


def clock(low: float, high: float, most: float) -> Scale:
    """Of Unix seconds. A tick at midnight shows its day."""
    rough = (high - low) / most
    step = next((s for s in _CLOCK_STEPS_S if s >= rough), 0) or _DAY_S * _round_step(rough / _DAY_S)
    ticks = {}
    for at in _multiples(low, high, step):
        day, time = str(np.datetime64(round(at), "s")).split("T")
        ticks[at] = day if at % _DAY_S == 0 else time if step < 60 else time[:5]
    first = next(iter(ticks), low)
    return Scale(low, high, ticks, note=str(np.datetime64(int(first), "s"))[:10] if first % _DAY_S else "")
