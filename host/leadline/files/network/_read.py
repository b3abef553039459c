"""Simultaneous series of a network's stations, from a table with a column for each."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from leadline import InputError
from leadline._checks import about
from leadline._findings import assume
from leadline.atmosphere.mesoscale import Network
from leadline.files.opening import FilePath, read_text
from leadline.files.stations import read_positions
from leadline.files.table import Column, Table, TableOptions, read_table

_CALENDAR = (
    Column("year", aliases=("yr", "yy", "yyyy"), required=False, limits=(0, 2200), measured=False),
    Column("month", aliases=("mo", "mm"), required=False, limits=(1, 12), measured=False),
    Column("day", aliases=("dy", "dd"), required=False, limits=(1, 31), measured=False),
    Column("hour", aliases=("hr", "hh"), required=False, limits=(0, 24), measured=False),
)
_SERIES = Column("", limits=(-1e12, 1e12), missing=(-9999, -999, -999.9, -99999))


def read_network(
    paths: Sequence[FilePath], stations: FilePath, *, options: TableOptions | None = None
) -> Network:
    """Read and join tables that have a column for each station.

    Parameters
    ----------
    paths
        Tables of `time`, or of year, month, day and hour, with columns that are named after the stations.
    stations
        A table of code, lat_deg and lon_deg.
    options
        What cannot be detected of the tables in `paths`.

    Returns
    -------
    Network
        The series, in the unit of the tables.
    """
    positions = {code.casefold(): place for code, place in read_positions(stations).items()}
    skipped: Counter[str] = Counter()
    times, tables = [], []
    for path in paths:
        text = read_text(path, encoding=options.encoding if options else None)
        by_calendar = re.search(r"(?i)\b(yr|yy|yyyy|year)\W+(mo|mm|month)\W+(dy|dd|day)\b", text[:2000])
        columns = _CALENDAR if by_calendar else (Column("time", "time"),)
        table = read_table(path, columns, options=options, others=_SERIES, text=text)
        series = {name: values for name, values in table.others.items() if name.casefold() in positions}
        if not series:
            raise InputError(f"no column is named after a station of {stations}", path)
        skipped.update(table.skipped)
        skipped.update({f"column {name} has no position": 1 for name in table.others if name not in series})
        times.append(_calendar_times(table, path) if by_calendar else table["time"])
        tables.append(series)
    codes = list(dict.fromkeys(code for series in tables for code in series))
    values = np.vstack(
        [
            np.column_stack([series.get(code, np.full(len(time), np.nan)) for code in codes])
            for time, series in zip(times, tables, strict=True)
        ]
    )
    lat, lon, _ = np.array([positions[code.casefold()] for code in codes]).T
    with about(paths[0]):
        network = Network.from_rows(np.concatenate(times), codes, lat, lon, values)
    return replace(network, skipped=dict(skipped) | network.skipped)


def _calendar_times(table: Table, path: FilePath) -> np.ndarray:
    """Two-digit years are 1950 to 2049."""
    if not all(role in table for role in ("year", "month", "day")):
        raise InputError("needs values for the year, the month and the day", path)
    year, month, day = (table[role].astype(int) for role in ("year", "month", "day"))
    if np.any(year < 100):
        assume("years", "1950 to 2049", because="they have two digits", option="four digits in the file")
    year = year + np.select([year < 50, year < 100], [2000, 1900], 0)
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    if (wrong := days.astype("datetime64[M]") != months).any():
        raise InputError("that month has no such day", path, f"line {table.lines[wrong.argmax()]}")
    return days + np.round(table.columns.get("hour", 0 * day) * 3600e6).astype("timedelta64[us]")
