"""Numbers that stand for "no value", such as 99.00, -999.9 and -32767. All readers find them here."""

import math
from collections.abc import Sequence

import numpy as np

from leadline._findings import assume, warn

NO_DATA = (-9999.0, -99999.0, -999999.0)  # what loggers and GIS programs write for a gap
_NINES = [float(f"{'9' * whole}.{'9' * decimals}") for whole in range(2, 10) for decimals in range(5)]
_INTEGER_ENDS = [32767, -32767, -32768, 65535, 2**31 - 1, 1 - 2**31, -(2**31), 2**32 - 1]
_USUAL = np.array([*_NINES, *(-nines for nines in _NINES), -9.9, -9.99, -888, -8888, *_INTEGER_ENDS])
_FILL = 1e20  # the fill values of netCDF, GIS programs and climate models are this large or larger
_SAMPLE = 50_000  # values by which a long column is judged
_SHOWS_RANGE = 8  # different values; with fewer, 99 may well be a reading
_SHOWS_SHAPE = 30  # different values; with fewer, repeats are no surprise
_NEAR = 0.1  # of a mark's size: readings that lie so near make it likely to be one of them
_REPEATS = 3  # a value that stands so often, with few readings near it, is no chance
_EVERYDAY_UNITS = ("_m", "_deg", "_dbar")  # 99 is an everyday depth, height, heading or longitude
_FAR_SPREADS = 5  # in those units, 99 is a gap only if it lies this many ranges from the readings
_DIRECTIONS = ("heading", "course", "azimuth")  # any one of them is as likely as another


def _is_usual(values: np.ndarray) -> np.ndarray:
    return np.isin(values, _USUAL) | (np.abs(values) >= _FILL)


def _is_blatant(mark: float) -> bool:
    return mark <= -999 or mark >= 9999


def _is_credible(mark: float, readings: np.ndarray, name: str) -> bool:
    """Whether a possible value that stands apart may still be a reading, as 999.9 hPa is beside 1012."""
    low, high = np.percentile(readings, [1, 99])
    beyond = max(low - mark, mark - high)
    is_everyday = 0 < mark < 100 and name.endswith(_EVERYDAY_UNITS)
    is_in_reach = name.startswith(_DIRECTIONS) or beyond < _FAR_SPREADS * np.ptp(readings)
    return bool(beyond < _NEAR * abs(mark) or (is_everyday and is_in_reach))


def _evidence(mark: float, count: int, readings: np.ndarray) -> str | None:
    """Why a usual mark, which stands `count` times among the sorted `readings`, is not one of them."""
    is_blatant = _is_blatant(mark)
    if not len(readings):
        return "the column holds nothing else" if is_blatant and count >= _REPEATS else None
    low, high, different = readings[0], readings[-1], 1 + np.count_nonzero(np.diff(readings))
    beyond = max(low - mark, mark - high)
    if beyond > high - low and (different >= _SHOWS_RANGE or (is_blatant and beyond > abs(mark) / 2)):
        return f"the other values lie from {low:.6g} to {high:.6g}"
    low, high = np.percentile(readings, [1, 99])
    if _is_piled_up(mark, count, readings) and not low <= mark <= high:
        return "it is repeated, and lies apart from the other values"
    return None


def _is_piled_up(mark: float, count: int, readings: np.ndarray) -> bool:
    near = int(np.sum(np.abs(readings - mark) < _NEAR * abs(mark)))
    return count >= _REPEATS * max(near, 1) and len(np.unique(readings)) >= _SHOWS_SHAPE


def _found_marks(values: np.ndarray, name: str, limits: tuple[float, float]) -> dict[float, str]:
    ends = [np.fmin.reduce(values), np.fmax.reduce(values)]
    sample = values[:: 1 + len(values) // _SAMPLE]
    if np.isnan(ends[0]) or not _is_usual(judged := np.append(sample, ends)).any():
        return {}
    readings, found = np.sort(sample[~_is_usual(sample) & ~np.isnan(sample)]), {}
    for mark in np.unique(judged[_is_usual(judged)]).tolist():
        count = int(np.sum(sample == mark))
        because = _evidence(mark, count, readings)
        if not limits[0] <= mark <= limits[1] or abs(mark) >= _FILL:
            found[mark] = "it is not a possible value"
        elif because and (_is_blatant(mark) or not _is_credible(mark, readings, name)):
            found[mark] = because
        elif because or _is_piled_up(mark, count, readings):
            often = f"{name} is {mark:.10g} in {np.count_nonzero(values == mark)} of the rows"
            warn(f"{often}; if that marks a gap, give --missing {mark:.10g}")
    return found


def blank_gap_marks(
    values: np.ndarray,
    name: str,
    *,
    given: Sequence[float] = (),
    usual: Sequence[float] = (),
    limits: tuple[float, float] | None = None,
) -> None:
    """Put NaN in place of each gap mark in `values`, the floats of the column `name`, and show each guess.

    `given` are the user's marks, and `usual` those of this kind of file. Other well-known marks count where
    they lie outside `limits` or apart from the readings. With NaN among `given`, no mark is guessed.
    """
    values[np.isinf(values) | np.isin(values, given)] = np.nan
    if any(map(math.isnan, given)) or not values.size:
        return
    marks = dict.fromkeys(usual, "it is a usual mark in such files")
    while True:  # in a long column, one mark may hide a rarer one
        for mark, because in marks.items():
            if (gaps := values == mark).any():
                values[gaps] = np.nan
                assume(f"gap mark in {name}", f"{mark:.10g}", because=because, option="--missing")
        if not (marks := _found_marks(values.ravel(), name, limits or (-math.inf, math.inf))):
            return
