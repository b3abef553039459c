"""One station's zenith delays through time, from radiometers, GNSS products or a table."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from leadline import InputError
from leadline.atmosphere import choice, within
from leadline.files.netcdf import read_netcdf
from leadline.files.opening import FilePath, decode, read_bytes
from leadline.files.table import NO_DATA, Column, TableOptions, read_table
from leadline.files.troposphere import is_sinex_tro, is_trp, parse_sinex_tro, parse_trp
from leadline_protocols import rpg

MM_PER_KG_M2 = 6.5
_RAIN_REACH = np.timedelta64(60, "s")
_SUOMINET_ROW = re.compile(r"\s*\d{1,3}\.\d{4,6}( +-?\d+\.\d+){6,}\s*\n")
_SUOMINET = ("day", "pwv", "error", "total")
_FLAGS = {"": False, "0": False, "false": False, "no": False, "true": True, "yes": True}
_GAPS = (*NO_DATA, -999.0, -999.9)
_COLUMNS = (
    Column("time", "time", aliases=("epoch",)),
    Column(
        "zwd_mm", aliases=("wet_delay", "delay"), required=False, gaps=True, limits=(-1e5, 1e5), missing=_GAPS
    ),
    Column("ztd_mm", required=False, gaps=True, limits=(-1e5, 1e5), missing=_GAPS),
    Column(
        "iwv_kg_m2",
        aliases=("iwv", "pwv_mm", "pwv"),
        required=False,
        gaps=True,
        limits=(-1e4, 1e4),
        missing=_GAPS,
    ),
    Column("rain", "text", aliases=("rain_flag",), required=False, gaps=True),
    Column("station", "text", aliases=("site",), required=False, gaps=True),
)


@dataclass(frozen=True)
class Delays:
    """Samples as the files hold them, unsorted and with NaN for gaps. `quantity` is "wet" or "total"."""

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


def read_delays(
    paths: Sequence[FilePath],
    *,
    station: str | None = None,
    quantity: str = "auto",
    year: int | None = None,
    retrieval: FilePath | None = None,
    options: TableOptions | None = None,
) -> Delays:
    """Join files of any of the formats, recognised by content.

    `quantity` "auto" takes the wet delay, unless more samples have a total one. `year` dates a SuomiNet file
    whose name does not. `retrieval` holds the regression that turns RPG brightness temperatures into vapour.
    RPG LWP and MET files add only their rain flags.
    """
    choice("quantity", quantity, ("auto", "wet", "total"))
    skipped: Counter[str] = Counter()
    parts, showers, warnings = [], [], []
    for path in paths:
        data = read_bytes(path)
        if not rpg.is_rpg(data):
            parts.append(
                _from_text(
                    decode(data, path, encoding=options.encoding if options else None),
                    path,
                    year,
                    options,
                    skipped,
                )
            )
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
    time, wet, total, rain, low_quality, _ = (np.asarray(column)[rows] for column in whole)
    if quantity == "auto":
        quantity = "total" if np.isfinite(total).sum() > np.isfinite(wet).sum() else "wet"
    delay = wet if quantity == "wet" else total
    if not np.isfinite(delay).any():
        raise InputError(f"holds no {quantity} zenith delays", paths[0])
    if len(wet_times := np.sort(np.concatenate([time[:0], *showers]))):
        rain = rain | (
            np.searchsorted(wet_times, time - _RAIN_REACH) < np.searchsorted(wet_times, time + _RAIN_REACH)
        )
    return Delays(time, delay, rain, low_quality, quantity, dict(+skipped), warnings)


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
    delay = MM_PER_KG_M2 * np.where(np.abs(vapour) < 1e3, vapour, np.nan)
    return _Part(file.time[upright], delay[upright], np.nan, file.rain[upright], file.quality[upright] == 3)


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
    text: str, path: FilePath, year: int | None, options: TableOptions | None, skipped: Counter[str]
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
    wet = columns.get("zwd_mm", MM_PER_KG_M2 * columns.get("iwv_kg_m2", np.nan))
    rain = _flags(table["rain"], table.lines, path) if "rain" in table else False
    return _Part(table["time"], wet, columns.get("ztd_mm", np.nan), rain, False, columns.get("station", ""))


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
    year = int(named[1]) if named else year
    if year is None:
        raise InputError("a SuomiNet file holds no year and this one's name gives none; give --year", path)
    within("the year", year, 1980, 2199)
    columns = [
        Column("day", limits=(0, 368)),
        *(Column(name, gaps=True, missing=(-9.9, -99.9)) for name in _SUOMINET[1:]),
    ]
    lenient = TableOptions(separator="space", skip_bad_rows=bool(options and options.skip_bad_rows))
    table = read_table(path, columns, options=lenient, headerless=_SUOMINET, text=text)
    skipped.update(table.skipped)
    # Five decimals of a day are 0.9 s, and the epochs are whole minutes.
    time = np.datetime64(str(year), "us") + np.round((table["day"] - 1) * 1440).astype("timedelta64[m]")
    return _Part(time, MM_PER_KG_M2 * table["pwv"], table["total"])
