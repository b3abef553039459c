"""The vectorised path through the clean stretches of a long table. Whatever is in doubt gives None."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np

from leadline.files.table._columns import Column
from leadline.files.table._layout import COMMENTS, Layout
from leadline.files.table._times import iso_times

LONG_TABLE = 12 << 20  # characters; below this, importing pandas costs more than it saves
_TIME_BYTES = 40


def _uniform_times(cells: np.ndarray) -> np.ndarray | None:
    """Byte strings that are all plain ISO 8601 of the first one's shape."""
    first = cells[0].decode()
    codes = np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), -1)
    digits = codes[0] - 48 < 10
    digits[len(first.removesuffix("+00:00")) :] = False
    if iso_times([first]) is None or np.any(codes[:, digits] - 48 > 9):
        return None
    if np.any(codes[:, ~digits] != codes[0, ~digits]):
        return None
    try:
        return np.array(cells.astype(f"S{np.flatnonzero(digits)[-1] + 1}").tolist(), dtype="datetime64[us]")
    except ValueError:
        return None


def read_bulk(
    block: str, rows: int, layout: Layout, wanted: Mapping[int, Column], decimal: str
) -> dict[int, Any] | None:
    """The wanted columns of `rows` lines: numbers and times as arrays, text as lists."""
    import pandas

    separator, width = layout.separator, len(layout.names)
    numeric = [index for index, column in wanted.items() if column.kind not in ("time", "text")]
    if not (numeric and block.isascii() and separator.isascii()) or separator == decimal:
        return None
    if any(mark[0] in block and mark in block for mark in ('"', "\0", *COMMENTS)):
        return None
    # pandas refuses a row that is too long, so with this count none is too short.
    if separator != " " and block.count(separator) != rows * (width - 1):
        return None
    types: dict[int, Any] = dict.fromkeys(range(width), "S1")
    for index, column in wanted.items():
        types[index] = {"time": f"S{_TIME_BYTES}", "text": object}.get(column.kind, float)
    try:
        frame = pandas.read_csv(
            io.BytesIO(block.encode()),
            sep=r"\s+" if separator == " " else separator,
            header=None,
            dtype=types,
            decimal=decimal,
            keep_default_na=False,
            na_values=dict.fromkeys(numeric, ("", "nan", "NaN")),
        )
    except ValueError:
        return None
    if frame.shape != (rows, width) or frame[numeric].isna().all(axis=1).any():
        return None
    if separator == " " and (frame[width - 1].isna() | frame[width - 1].isin(["", b""])).any():
        return None
    columns: dict[int, Any] = {}
    for index, column in wanted.items():
        values = frame[index].to_numpy(copy=True)
        if column.kind == "time":
            values = _uniform_times(values.astype(f"S{_TIME_BYTES}"))
            if values is None:
                return None
        columns[index] = values.tolist() if column.kind == "text" else values
    return columns
