"""Tables of seabed samples: labelled for training, or along a track."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from leadline import InputError
from leadline._findings import assume
from leadline._limits import LATITUDE, LONGITUDE
from leadline.files.opening import FilePath
from leadline.files.table import NO_DATA, Column, Table, TableOptions, read_table
from leadline_edge.seabed import LARGEST

_LABEL = Column("class", "text", aliases=("label", "seabed", "sediment", "type", "грунт"))
_POSITION = (
    Column("lat_deg", "latitude", required=False, gaps=True, limits=(-1e8, 1e8)),
    Column("lon_deg", "longitude", required=False, gaps=True, limits=(-1e8, 1e8)),
    Column("east_m", aliases=("easting", "x"), required=False, gaps=True),
    Column("north_m", aliases=("northing", "y"), required=False, gaps=True),
)
ANGLE = "angle_deg"
_ANGLE = Column(ANGLE, aliases=("beam_angle", "incidence_angle"), required=False, gaps=True)
_PLACE = (
    Column("line", "text", required=False, gaps=True),
    Column("channel", "text", required=False, gaps=True),
    Column("time_utc", "time", required=False, gaps=True),
    Column("time_s", required=False, gaps=True, measured=False),
    *_POSITION,
)


@dataclass(frozen=True)
class Samples:
    """The rows of a table of seabed samples.

    Attributes
    ----------
    values
        The (n, p) features.
    columns
        An (n,) array for each other role: the `class`, and what the table says of line, time, place
        and beam angle.
    skipped
        How many rows were left out, by cause.
    """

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
    return table, np.array([table[role] for role in roles], float).reshape(len(roles), len(table)).T


def _labelled(
    path: FilePath,
    features: Sequence[str],
    others: Sequence[Column],
    fractions: Mapping[str, Sequence[str]] | None,
    options: TableOptions | None,
) -> tuple[Table, np.ndarray, np.ndarray]:
    if not fractions:
        if _LABEL.role in map(str.lower, features):
            raise InputError("the class cannot be a feature")
        table, values = _read(path, features, [_LABEL, *others], options)
        spellings: dict[str, str] = {}  # Sand and sand are one class
        labels = [spellings.setdefault(label.casefold(), label) for label in table["class"].tolist()]
        return table, values, np.array(labels)
    parts = dict.fromkeys(name.lower() for names in fractions.values() for name in names)
    table, values = _read(path, features, [*map(Column, parts), *others], options)
    shares = [np.sum([table[name.lower()] for name in names], axis=0) for names in fractions.values()]
    return table, values, np.array(list(fractions))[np.argmax(shares, axis=0)]


def _place(path: FilePath, table: Table) -> dict[str, np.ndarray]:
    columns = {column.role: table[column.role] for column in _PLACE if column.role in table}
    lat, lon = columns.pop("lat_deg", None), columns.pop("lon_deg", None)
    if lat is None or lon is None:
        return columns
    off_globe = LATITUDE.impossible(lat) | LONGITUDE.impossible(lon)
    if off_globe.mean() > 0.9:
        because = "the latitudes and longitudes are too large to be degrees"
        assume("positions", "projected metres", because=because, option="--column")
        return columns | {"east_m": lon, "north_m": lat}
    if off_globe.any():
        raise InputError("the position is off the globe", path, f"line {table.lines[off_globe][0]}")
    return columns | {"lat_deg": lat, "lon_deg": (lon + 180) % 360 - 180}


def _angles(table: Table, features: Sequence[str]) -> dict[str, np.ndarray]:
    """The beam angles, unless they are a feature themselves."""
    return {ANGLE: table[ANGLE]} if ANGLE in table and ANGLE not in map(str.lower, features) else {}


def read_labelled(
    path: FilePath,
    features: Sequence[str],
    *,
    fractions: Mapping[str, Sequence[str]] | None = None,
    options: TableOptions | None = None,
) -> Samples:
    """Read samples that are labelled by their `class` column, or else by their grain sizes.

    Parameters
    ----------
    path
        The table.
    features
        The names of the p columns to learn from.
    fractions
        For each class, the columns whose sum is its fraction. The largest fraction then labels a sample.
    options
        What the user says of the table's columns and layout.

    Returns
    -------
    Samples
    """
    table, values, labels = _labelled(path, features, [_ANGLE], fractions, options)
    return Samples(values, {"class": labels} | _angles(table, features), table.skipped)


def read_grabs(
    path: FilePath,
    *,
    fractions: Mapping[str, Sequence[str]] | None = None,
    options: TableOptions | None = None,
) -> Samples:
    """Grab samples, labelled as by `read_labelled`, with their positions and no features."""
    table, values, labels = _labelled(path, (), _POSITION, fractions, options)
    place = _place(path, table)
    placed = np.isfinite([np.zeros(len(labels)), *place.values()]).all(axis=0)
    if not placed.any():
        raise InputError("no grab sample has a whole position", path)
    skipped = Counter(table.skipped) + Counter({"grab samples with no position": int(np.sum(~placed))})
    columns = {name: column[placed] for name, column in ({"class": labels} | place).items()}
    return Samples(values[placed], columns, skipped)


def read_track(path: FilePath, features: Sequence[str], *, options: TableOptions | None = None) -> Samples:
    """Read samples in the file's order, with whatever it has of line, channel, time and position.

    Parameters
    ----------
    path
        The table.
    features
        The names of the p columns to classify.
    options
        What the user says of the table's columns and layout.

    Returns
    -------
    Samples
    """
    table, values = _read(path, features, [*_PLACE, _ANGLE], options)
    return Samples(values, _place(path, table) | _angles(table, features), table.skipped)
