"""One station's zenith delays through time, from radiometers, GNSS products or a table."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from leadline import InputError
from leadline._checks import one_of, within
from leadline._findings import assume, warn
from leadline.atmosphere import TOTAL_DELAY, WET_DELAY
from leadline.files.netcdf import read_netcdf
from leadline.files.opening import FilePath, decode, members, read_bytes
from leadline.files.table import NO_DATA, Column, TableOptions, read_table, table_text
from leadline.files.troposphere import (
    MILLIMETRES_IN,
    delay_scale,
    is_sinex_tro,
    is_trp,
    parse_sinex_tro,
    parse_trp,
    vapour_scale,
)
from leadline_protocols import rpg

MM_PER_KG_M2 = 6.5  # of wet delay for each kg/m² of vapour, at a mean temperature of about 270 K
_MOST_IMPOSSIBLE = 0.01  # of the samples; more are no chance spikes
_RAIN_REACH = np.timedelta64(60, "s")
_SUOMINET_ROW = re.compile(r"\s*\d{1,3}\.\d{4,6}( +-?\d+\.\d+){6,}\s*\n")
_SUOMINET = ("day", "pwv", "error", "total")
_FLAGS = {"": False, "0": False, "false": False, "no": False, "true": True, "yes": True}
_GAPS = (*NO_DATA, -999.0, -999.9)
_COLUMNS = (
    Column("time", "time", aliases=("epoch",)),
    *(
        Column(role, aliases=aliases, required=False, gaps=True, missing=_GAPS)
        for role, aliases in (
            ("zwd_mm", ("wet_delay", "delay", "zwd_m", "zwd_cm")),
            ("ztd_mm", ("ztd_m", "ztd_cm")),
            ("iwv_kg_m2", ("iwv", "pwv_mm", "pwv_cm", "pwv")),
        )
    ),
    Column("rain", "text", aliases=("rain_flag",), required=False, gaps=True),
    Column("station", "text", aliases=("site",), required=False, gaps=True),
)


@dataclass(frozen=True)
class Delays:
    """Samples as the files hold them, unsorted.

    Attributes
    ----------
    time
        (n,) times in UTC.
    delay_mm
        (n,) zenith delays in millimetres, with NaN for a gap or an impossible value.
    rain, low_quality
        (n,) the instrument's flags.
    quantity
        ``"wet"`` or ``"total"``.
    skipped
        How many records were left out, by cause.
    warnings
        Doubts about the files, such as a clock in local time.
    """

    time: np.ndarray
    delay_mm: np.ndarray
    rain: np.ndarray
    low_quality: np.ndarray
    quantity: str
    skipped: dict[str, int]
    warnings: list[str]


class _Part(NamedTuple):
    time: np.ndarray
    wet: np.ndarray | float
    total: np.ndarray | float = np.nan
    rain: np.ndarray | bool = False
    low_quality: np.ndarray | bool = False
    station: np.ndarray | str = ""
    vapour: np.ndarray | float = np.nan


def read_delays(
    paths: Sequence[FilePath],
    *,
    station: str | None = None,
    quantity: str = "auto",
    year: int | None = None,
    retrieval: FilePath | None = None,
    options: TableOptions | None = None,
    unit: str | None = None,
    mm_per_kg_m2: float | None = None,
) -> Delays:
    """Read and join one station's zenith delays, from files whose formats are recognised by content.

    Parameters
    ----------
    paths
        RPG, SINEX_TRO, Bernese TRP or SuomiNet files, or tables. RPG LWP and MET files add only their rain
        flags.
    options
        What cannot be detected of the tables.
    station
        The station's name, or the start of it, where the files hold several.
    quantity
        ``"wet"``, ``"total"``, or ``"auto"`` for the wet delay unless more samples have a total one.
    year
        The year of a SuomiNet file whose name does not give it.
    retrieval
        A netCDF file with the regression that turns RPG brightness temperatures into vapour.
    unit
        The unit of a table's delays: ``"mm"``, ``"cm"`` or ``"m"``. By default its header or its values
        decide.
    mm_per_kg_m2
        The wet delay in millimetres for each kg/m² of vapour. By default it is 6.5.

    Returns
    -------
    Delays
        The samples.
    """
    one_of("quantity", quantity, ("auto", "wet", "total"))
    one_of("unit", unit or "mm", MILLIMETRES_IN)
    skipped: Counter[str] = Counter()
    parts, showers, warnings = [], [], []
    for path in (part for given in paths for part in members(given)):
        if Path(path).is_dir():
            path, text = table_text(path, _COLUMNS, options or TableOptions())
            parts.append(_from_text(text, path, year, unit, options, skipped))
            continue
        if not rpg.is_rpg(data := read_bytes(path)):
            text = decode(data, path, encoding=options.encoding if options else None)
            parts.append(_from_text(text, path, year, unit, options, skipped))
            continue
        try:
            file = rpg.parse(data)
        except ValueError as error:
            raise InputError(str(error), path) from None
        skipped.update({"record cut off": file.missing, "byte after the last record": file.spare_bytes})
        if not file.utc:
            warnings.append(f"{path} is in the instrument's local time, which is reported as if it were UTC")
        if file.kind in ("LWP", "MET"):
            showers.append(file.time[file.rain])
        else:
            parts.append(_from_rpg(file, path, retrieval, skipped))
    if not parts:
        cause = (
            "holds liquid water or weather, not vapour; give it beside an IWV or BRT file for its rain flags"
        )
        raise InputError(cause, paths[0]) if paths else InputError("no files were given")
    whole = _Part(
        *(np.concatenate(column) for column in zip(*(np.broadcast_arrays(*p) for p in parts), strict=True))
    )
    rows = _one_station(np.asarray(whole.station), station, paths[0])
    time, wet, total, rain, low_quality, _, vapour = (np.asarray(column)[rows] for column in whole)
    from_vapour = np.isnan(wet) & np.isfinite(vapour)
    within("the delay for each kg/m² of vapour", mm_per_kg_m2 or MM_PER_KG_M2, 5, 8)
    wet = np.where(from_vapour, (mm_per_kg_m2 or MM_PER_KG_M2) * vapour, wet)
    if quantity == "auto":
        quantity = "total" if np.isfinite(total).sum() > np.isfinite(wet).sum() else "wet"
        if np.isfinite(total).any() and np.isfinite(wet).any():
            assume("delay", quantity, because="the other kind has no more samples", option="--quantity")
    if quantity == "wet" and from_vapour.any() and mm_per_kg_m2 is None:
        because = "the files give vapour, and not its temperature"
        assume("delay of 1 kg/m² of vapour", f"{MM_PER_KG_M2} mm", because=because, option="--mm-per-kg-m2")
    delay = _possible(wet if quantity == "wet" else total, quantity, paths[0], skipped)
    if len(wet_times := np.sort(np.concatenate([time[:0], *showers]))):
        rain = rain | (
            np.searchsorted(wet_times, time - _RAIN_REACH) < np.searchsorted(wet_times, time + _RAIN_REACH)
        )
    return Delays(time, delay, rain, low_quality, quantity, dict(+skipped), warnings)


def _possible(delay: np.ndarray, quantity: str, path: FilePath, skipped: Counter[str]) -> np.ndarray:
    """The delays, with NaN for those that no air gives."""
    limits, known = WET_DELAY if quantity == "wet" else TOTAL_DELAY, np.isfinite(delay).sum()
    if not known:
        raise InputError(f"holds no {quantity} zenith delays", path)
    wrong = limits.impossible(delay).sum()
    cause = f"{wrong} of the {quantity} delays lie outside {limits.low:g} to {limits.high:g} mm"
    if wrong > known / 2 and quantity == "total":
        raise InputError(f"{cause}; give their --unit", path)
    if wrong > known / 2:  # a total delay under another name walks just as well
        warn(f"{cause}, and are used as they are; if they are not total delays, give their --unit")
        return delay
    if wrong > _MOST_IMPOSSIBLE * known:
        warn(f"{cause}, and are left out; check their unit and their gap mark (--missing)")
    return limits.screened(delay, skipped)


def _one_station(stations: np.ndarray, wanted: str | None, path: FilePath) -> np.ndarray:
    names = [name for name in np.unique(stations).tolist() if name]
    fitting = [name for name in names if name.upper() == (wanted or "").upper()]
    fitting = fitting or [name for name in names if name.upper().startswith((wanted or "").upper())]
    if len(fitting) == 1 or not (names or wanted):
        return np.isin(stations, ["", *fitting])
    listed = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
    raise InputError(f"give --station as one of {listed}" if names else "names no stations", path)


def _from_rpg(file: rpg.RpgFile, path: FilePath, retrieval: FilePath | None, skipped: Counter[str]) -> _Part:
    vapour = file.values["iwv_kg_per_m2"] if file.kind == "IWV" else _retrieve(file, path, retrieval)
    upright = np.abs(file.elevation_deg - 90) <= 1
    skipped["not at the zenith"] += int((~upright).sum())
    flags = file.rain[upright], file.quality[upright] == 3
    return _Part(file.time[upright], np.nan, np.nan, *flags, vapour=np.asarray(vapour[upright], float))


def _retrieve(file: rpg.RpgFile, path: FilePath, retrieval: FilePath | None) -> np.ndarray:
    if retrieval is None:
        raise InputError(
            "holds brightness temperatures; give the site's IWV regression with --retrieval", path
        )
    model = read_netcdf(retrieval)
    names = ("freq", "coefficient_mvr", "offset_mvr")
    if not all(name in model for name in names) or model.attrs.get("predictand", "iwv").lower() != "iwv":
        raise InputError(f"is not an IWV regression with the variables {', '.join(names)}", retrieval)
    frequencies, coefficients, offset = (model[name].to_numpy().astype(float).ravel() for name in names)
    if len(coefficients) not in (len(frequencies), 2 * len(frequencies)) or len(offset) != 1:
        raise InputError("must be a linear or quadratic regression for the zenith alone", retrieval)
    apart = np.abs(frequencies[:, None] - file.frequencies_ghz)
    if not (apart.min(axis=1) < 0.05).all():
        raise InputError(f"has no channel at {frequencies[apart.min(axis=1).argmax()]:.2f} GHz", path)
    brightness = file.values["brightness_k"][:, apart.argmin(axis=1)]
    return offset + np.hstack([brightness, brightness**2])[:, : len(coefficients)] @ coefficients


def _from_text(
    text: str,
    path: FilePath,
    year: int | None,
    unit: str | None,
    options: TableOptions | None,
    skipped: Counter[str],
) -> _Part:
    if not text.strip():
        raise InputError("is empty", path)
    if is_sinex_tro(text) or is_trp(text):
        product = (parse_sinex_tro if is_sinex_tro(text) else parse_trp)(text, path)
        if not (zenith := product.zenith):
            raise InputError("holds no zenith delays", path)
        skipped.update(product.skipped)
        return _Part(zenith["time"], zenith["wet_mm"], zenith["total_mm"], station=zenith["station"])
    if _SUOMINET_ROW.match(text):
        return _from_suominet(text, path, year, options, skipped)
    table = read_table(path, _COLUMNS, options=options, text=text)
    if not any(role in table for role in ("zwd_mm", "ztd_mm", "iwv_kg_m2")):
        raise InputError("no values for zwd_mm, ztd_mm or iwv_kg_m2; give --column zwd_mm=NAME", path)
    skipped.update(table.skipped)
    columns = table.columns
    wet, total = (columns.get(role, np.nan) * delay_scale(table, role, unit) for role in ("zwd_mm", "ztd_mm"))
    rain = _flags(table["rain"], table.lines, path) if "rain" in table else False
    vapour = (
        np.nan
        if "zwd_mm" in table
        else columns.get("iwv_kg_m2", np.nan) * vapour_scale(table, "iwv_kg_m2", unit)
    )
    return _Part(table["time"], wet, total, rain, False, columns.get("station", ""), vapour)


def _flags(cells: np.ndarray, lines: np.ndarray, path: FilePath) -> np.ndarray:
    distinct, first, index = np.unique(cells, return_index=True, return_inverse=True)
    flags = []
    for cell, line in zip(distinct.tolist(), lines[first], strict=True):
        try:
            flags.append(
                _FLAGS[cell.lower()] if cell.lower() in _FLAGS else float(cell.replace(",", ".")) > 0
            )
        except ValueError:
            raise InputError(
                f"rain must be a number, yes or no, not {cell[:40]!r}", path, f"line {line}"
            ) from None
    return np.array(flags)[index]


def _from_suominet(
    text: str, path: FilePath, year: int | None, options: TableOptions | None, skipped: Counter[str]
) -> _Part:
    named = re.search(r"_((?:19|20)\d\d)(?!\d)", Path(path).name)
    if named:  # files of several years are read together, so each one's own name comes first
        year = int(named[1])
        assume(
            f"year of {Path(path).name}", year, because="its name says so", option="--year, after renaming it"
        )
    if year is None:
        raise InputError("a SuomiNet file holds no year and this one's name gives none; give --year", path)
    within("the year", year, 1980, 2199)
    columns = [
        Column("day", limits=(0, 368), measured=False),
        *(Column(name, gaps=True, missing=(-9.9, -99.9)) for name in _SUOMINET[1:]),
    ]
    lenient = TableOptions(
        columns={name: str(n) for n, name in enumerate(_SUOMINET, 1)},
        separator="space",
        missing=options.missing if options else (),
        skip_bad_rows=bool(options and options.skip_bad_rows),
    )
    table = read_table(path, columns, options=lenient, headerless=_SUOMINET, text=text)
    skipped.update(table.skipped)
    # Five decimals of a day are 0.9 s, and the epochs are whole minutes.
    time = np.datetime64(str(year), "us") + np.round((table["day"] - 1) * 1440).astype("timedelta64[m]")
    return _Part(time, np.nan, table["total"], vapour=table["pwv"])
