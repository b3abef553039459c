"""Telling the formats of casts apart, and the checks that hold for all of them."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from leadline import InputError
from leadline.files.casts._argo import read_argo
from leadline.files.casts._columns import DEPTH, PRESSURE, VALUES
from leadline.files.casts._gotm import is_gotm, read_gotm
from leadline.files.casts._seabird import is_seabird, read_seabird
from leadline.files.casts._tables import read_plain
from leadline.files.netcdf import is_netcdf
from leadline.files.opening import FilePath, decode, members, read_bytes
from leadline.files.table import TableOptions, table_text
from leadline.ocean.profiles import Cast, screened

_YEARS = (1700, 2250)  # beyond them a date is a slip, which would pass for a year of its own


def _credibly_dated(
    casts: list[Cast], path: FilePath, options: TableOptions, skipped: Counter[str]
) -> list[Cast]:
    first, last = _YEARS
    days = np.array([cast.time for cast in casts], "datetime64[D]")
    wild = (days < np.datetime64(f"{first}")) | (days >= np.datetime64(f"{last + 1}"))
    if wild.any() and (wild.all() or not options.skip_bad_rows):
        hint = "" if wild.all() else "; correct it, or give --skip-bad-rows"
        raise InputError(f"a cast is dated {days[wild][0]}, outside the years {first} to {last}{hint}", path)
    skipped["cast with an impossible date"] += int(wild.sum())
    return [cast for cast, bad in zip(casts, wild, strict=True) if not bad]


def _file_casts(
    path: FilePath, options: TableOptions, variable: str | None, skipped: Counter[str]
) -> list[Cast]:
    if Path(path).is_dir():
        path, text = table_text(path, [DEPTH, PRESSURE, *VALUES], options)
    elif is_netcdf(data := read_bytes(path)):
        return read_argo(data, path, skipped)
    else:
        text = decode(data, path, encoding=options.encoding)
    if not text.strip():
        raise InputError("is empty", path)
    if is_seabird(text):
        return read_seabird(text, path, options, skipped)
    if is_gotm(text):
        return read_gotm(text, path, options, variable, skipped)
    return read_plain(text, path, options, skipped)


def _screened(cast: Cast, skipped: Counter[str]) -> Cast:
    values, dropped = {}, Counter(cast.dropped)
    for name, measured in cast.values.items():
        values[name] = screened(name, cast.depth_m, measured, skipped)
        dropped[name] += int(np.isnan(values[name]).sum() - np.isnan(measured).sum())
    return replace(cast, values=values, dropped=dict(dropped))


def read_casts(
    path: FilePath,
    *,
    options: TableOptions | None = None,
    variable: str | None = None,
    skipped: Counter[str] | None = None,
) -> list[Cast]:
    """Read all the casts of a file, without impossible values and spikes.

    Parameters
    ----------
    path
        A Sea-Bird .cnv file, an Argo profile file, a CastAway or GOTM file, a table, or a zip archive of
        such.
    options
        What cannot be detected of the file, such as the column of a second sensor.
    variable
        What a GOTM file of one column holds: ``"temperature_c"``, ``"salinity"`` or ``"value"``. Without it,
        the name of the file is taken as a hint.
    skipped
        A counter that receives what is left out, by cause.

    Returns
    -------
    list of Cast
        The casts, with depths in metres and NaN for each value that was dropped.
    """
    options, skipped = options or TableOptions(), Counter() if skipped is None else skipped
    if variable not in (None, "temperature_c", "salinity", "value"):
        raise InputError("the variable is temperature_c, salinity or value")
    casts = [cast for part in members(path) for cast in _file_casts(part, options, variable, skipped)]
    return [_screened(cast, skipped) for cast in _credibly_dated(casts, path, options, skipped)]
