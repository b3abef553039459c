"""Writing CSV: fast for long arrays, and safe to open in a spreadsheet."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

_CELLS_AT_A_TIME = 200_000
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def text_cell(text: str) -> str:
    """Quoted where needed, and with an apostrophe before what a spreadsheet would run as a formula."""
    if text.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r", "\n")) and not _NUMBER.fullmatch(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]|^#', text) else text


def iso_texts(times: np.ndarray, unit: str | None = None) -> list[str]:
    """ISO 8601 in UTC. Months and days stay so; times get as many decimals as any of them needs."""
    unit = unit or _time_unit(times)
    texts = np.datetime_as_string(times, unit=unit, timezone="UTC")  # type: ignore[call-overload]
    return np.where(np.isnat(times), "", texts).tolist()


def _time_unit(times: np.ndarray) -> str:
    own = np.datetime_data(times.dtype)[0]
    if own in ("Y", "M", "D"):
        return own
    known = times[~np.isnat(times)]
    return next((unit for unit in ("s", "ms") if (known.astype(f"M8[{unit}]") == known).all()), "us")


def _any_cell(value: Any) -> str:
    if value is None or value != value:
        return ""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else text_cell(str(value))


def _prepared(values: np.ndarray, style: str) -> tuple[str, list[Any]]:
    """A %-format and the values for it."""
    kind = values.dtype.kind
    if kind == "M":
        return "%s", iso_texts(values, style)
    if kind in "iu":
        return "%d", values.tolist()
    items = values.tolist()
    if kind == "f":
        finite = np.isfinite(values)
        if finite.all():
            return style, items
        return "%s", [
            style % item if known else "" for item, known in zip(items, finite.tolist(), strict=True)
        ]
    if kind == "O":
        return "%s", list(map(_any_cell, items))
    cells = {item: _any_cell(item) for item in set(items)}
    return "%s", list(map(cells.__getitem__, items))


def csv_chunks(
    columns: Mapping[str, Any], decimals: Mapping[str, int] | None = None, *, header: bool = True
) -> Iterator[str]:
    """CSV text in pieces. See `Results.csv`; with `header` false it suits appending to a live file."""
    arrays = dict(zip(columns, np.broadcast_arrays(*map(np.atleast_1d, columns.values())), strict=True))
    styles = {}
    for name, values in arrays.items():
        if values.dtype.kind == "M":
            styles[name] = _time_unit(values)
        elif decimals and name in decimals:
            styles[name] = f"%.{decimals[name]}f"
        else:
            styles[name] = "%.7g" if values.dtype == np.float32 else "%.15g" if "time" in name else "%.12g"
    if header:
        yield ",".join(map(text_cell, arrays)) + "\n"
    width = len(arrays)
    step = 1 + _CELLS_AT_A_TIME // max(width, 1)
    for start in range(0, max(map(len, arrays.values()), default=0), step):
        parts = [_prepared(values[start : start + step], styles[name]) for name, values in arrays.items()]
        count = len(parts[0][1])
        cells: list[Any] = [None] * (count * width)
        for index, (_, items) in enumerate(parts):
            cells[index::width] = items
        yield ((",".join(style for style, _ in parts) + "\n") * count) % tuple(cells)
