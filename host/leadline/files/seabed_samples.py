"""Tables of seabed samples: labelled for training, or along a track."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from leadline import InputError
from leadline.files.opening import FilePath
from leadline.files.table import NO_DATA, Column, Table, TableOptions, read_table
from leadline_edge.seabed import LARGEST

_LABEL = Column("class", "text", aliases=("label", "seabed", "sediment", "type", "грунт"))
_PLACE = (
    Column("line", "text", required=False, gaps=True),
    Column("time_utc", "time", required=False, gaps=True),
    Column("time_s", required=False, gaps=True),
    Column("lat_deg", "latitude", required=False, gaps=True, limits=(-1e8, 1e8)),
    Column("lon_deg", "longitude", required=False, gaps=True, limits=(-1e8, 1e8)),
    Column("east_m", aliases=("easting", "x"), required=False, gaps=True),
    Column("north_m", aliases=("northing", "y"), required=False, gaps=True),
)


@dataclass(frozen=True)
class Samples:
    """(n, p) values, and (n,) arrays by role: the `class`, or what the table says of line, time and place."""

    values: np.ndarray
    columns: dict[str, np.ndarray]
    skipped: dict[str, int]


def _read(
    path: FilePath, features: Sequence[str], others: Sequence[Column], options: TableOptions | None
) -> tuple[Table, np.ndarray]:
    roles = [name.lower() for name in features]
    if len(set(roles)) < len(roles):
        raise InputError("a feature is named twice")
    columns = [Column(role, limits=(-LARGEST / 10, LARGEST / 10), missing=NO_DATA) for role in roles]
    columns += [column for column in others if column.role not in roles]
    table = read_table(path, columns, options=options, headerless=roles if len(roles) == 1 else ())
    return table, np.column_stack([table[role] for role in roles])


def read_labelled(
    path: FilePath,
    features: Sequence[str],
    *,
    fractions: Mapping[str, Sequence[str]] | None = None,
    options: TableOptions | None = None,
) -> Samples:
    """Samples labelled by their `class` column, or else by the largest sum of columns in `fractions`."""
    if not fractions:
        if _LABEL.role in map(str.lower, features):
            raise InputError("the class cannot be a feature")
        table, values = _read(path, features, [_LABEL], options)
        spellings: dict[str, str] = {}  # Sand and sand are one class
        labels = [spellings.setdefault(label.casefold(), label) for label in table["class"].tolist()]
        return Samples(values, {"class": np.array(labels)}, table.skipped)
    parts = dict.fromkeys(name.lower() for names in fractions.values() for name in names)
    table, values = _read(path, features, [Column(name) for name in parts], options)
    shares = [np.sum([table[name.lower()] for name in names], axis=0) for names in fractions.values()]
    return Samples(values, {"class": np.array(list(fractions))[np.argmax(shares, axis=0)]}, table.skipped)


def read_track(path: FilePath, features: Sequence[str], *, options: TableOptions | None = None) -> Samples:
    """Samples in the file's order, with whatever it has of line, time and position."""
    table, values = _read(path, features, _PLACE, options)
    columns = {column.role: table[column.role] for column in _PLACE if column.role in table}
    lat, lon = columns.pop("lat_deg", None), columns.pop("lon_deg", None)
    if lat is not None and lon is not None:
        off_globe = (np.abs(lat) > 90) | (np.abs(lon) > 360)
        if off_globe.mean() > 0.9:  # projected coordinates under geographic names
            columns |= {"east_m": lon, "north_m": lat}
        elif off_globe.any():
            raise InputError("the position is off the globe", path, f"line {table.lines[off_globe][0]}")
        else:
            columns |= {"lat_deg": lat, "lon_deg": (lon + 180) % 360 - 180}
    return Samples(values, columns, table.skipped)
