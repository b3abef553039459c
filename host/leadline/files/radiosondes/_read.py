"""Radiosonde profiles: IGRA2, the University of Wyoming's text list and CSV, and plain tables."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from leadline import InputError
from leadline._findings import assume, collecting
from leadline._limits import LATITUDE, LONGITUDE
from leadline.atmosphere import SOUNDING_LIMITS, ZERO_CELSIUS, Sounding
from leadline.files.opening import FilePath, members, read_text
from leadline.files.radiosondes._igra import is_igra, parse_igra
from leadline.files.radiosondes._levels import from_levels
from leadline.files.stations import STATION_ALIASES, read_positions
from leadline.files.table import Column, TableOptions, parse_time, read_table

KNOT = 1852 / 3600
_WYOMING = {
    "PRES": "pressure_hpa",
    "HGHT": "height_m",
    "TEMP": "temperature_c",
    "DWPT": "dew_point_c",
    "RELH": "humidity_percent",
    "DRCT": "wind_direction_deg",
    "SKNT": "wind_speed_m_per_s",
    "SPED": "wind_speed_m_per_s",
}
_WYOMING_HEADING = re.compile(r"^   PRES   HGHT .*$", re.MULTILINE)
_TOOLBOX_HEADING = "WMOID,HEIGHT,DATE,TIME,HEIGHT,"  # the GPS Tomography Toolbox names a column twice
_READINGS = {
    "temperature_c": (("temp",), (-150, 350)),
    "dew_point_c": (("dew_point_temperature", "dewpoint"), (-150, 350)),
    "humidity_percent": (("relative_humidity", "rh"), (0, 150)),
    "wind_direction_deg": ((), (0, 360)),
    "wind_speed_m_per_s": (("wind_speed_m_s",), (0, 250)),
    "wind_speed_knot": (("wind_speed_kt", "wind_speed_knots"), (0, 500)),
    "east_wind_m_per_s": (("u_m_s", "u"), (-250, 250)),
    "north_wind_m_per_s": (("v_m_s", "v"), (-250, 250)),
    "wet_refractivity_ppm": (("n_wet", "nw", "refractivity_ppm"), (-1, 300)),
}
_COLUMNS = (
    Column("height_m", aliases=("geopotential_height", "altitude"), limits=(-500, 1e5), missing=(-9999,)),
    Column("time", "time", required=False),
    Column("station", "text", aliases=("code", *STATION_ALIASES), required=False),
    Column("lat_deg", "latitude", required=False, gaps=True),
    Column("lon_deg", "longitude", required=False, gaps=True),
    *(
        Column(role, aliases=aliases, required=False, gaps=True, limits=limits, missing=(-9999, -999))
        for role, (aliases, limits) in _READINGS.items()
    ),
)


def read_radiosondes(
    paths: Sequence[FilePath], *, stations: FilePath | None = None, options: TableOptions | None = None
) -> tuple[list[Sounding], dict[str, int]]:
    """Read soundings from files whose formats are recognised by content.

    Parameters
    ----------
    paths
        IGRA2 files, the University of Wyoming's CSV files and text lists, or tables.
    stations
        A table of positions by code, which take the place of those in the files.
    options
        What cannot be detected of the tables in `paths`.

    Returns
    -------
    tuple
        The list of `Sounding`, and how many levels and soundings were left out, by cause.
    """
    skipped: Counter[str] = Counter()
    positions = {} if stations is None else read_positions(stations)
    soundings = []
    for path in (part for given in paths for part in members(given)):
        text = read_text(path, encoding=options.encoding if options else None)
        if is_igra(text):
            found = parse_igra(text, path, skipped)
        elif _WYOMING_HEADING.search(text):
            found = _wyoming_list(text, path)
        else:
            found = _table(text, path, options, skipped)
        usable = [sounding for sounding in found if len(sounding.height_m) >= 2]
        if not usable:
            raise InputError("holds no sounding with readings at two or more known heights", path)
        skipped["sounding with under two levels"] += len(found) - len(usable)
        for sounding in usable:
            lat, lon, _ = positions.get(sounding.station, (sounding.lat_deg, sounding.lon_deg, 0))
            values = {name: SOUNDING_LIMITS[name].screened(v, skipped) for name, v in sounding.values.items()}
            soundings.append(replace(sounding, values=values, lat_deg=lat, lon_deg=lon))
    return soundings, dict(+skipped)


def is_sounding(text: str) -> bool:
    """Whether a file holds profiles, going by its format or by a column of heights."""
    if is_igra(text) or _WYOMING_HEADING.search(text) or text.startswith(_TOOLBOX_HEADING):
        return True
    try:
        with collecting():
            read_table("", _COLUMNS[:1], options=TableOptions(skip_bad_rows=True), text=text[:20_000])
    except InputError:
        return False
    return True


def _wyoming_list(text: str, path: FilePath) -> list[Sounding]:
    headings = list(_WYOMING_HEADING.finditer(text))
    soundings = []
    for index, heading in enumerate(headings):
        before = text[headings[index - 1].end() if index else 0 : heading.start()]
        after = text[heading.end() : headings[index + 1].start() if index + 1 < len(headings) else None]
        names, rows = heading[0].split(), []
        for line in after.split("\n")[3:-1]:
            if not re.fullmatch(r"[ \d.-]*\d[ \d.-]*", line):
                if re.match(r" *\d+\.\d ", line):
                    raise InputError(f"cannot read the level {line.strip()[:40]!r}", path)
                break
            try:
                rows.append([float(line[7 * i : 7 * i + 7].strip() or "nan") for i in range(len(names))])
            except ValueError:
                raise InputError(f"the level {line.strip()[:40]!r} is not in columns of 7", path) from None
        table = dict(zip(names, np.reshape(rows, (-1, len(names))).T, strict=True))
        measured = {_WYOMING[n]: v * (KNOT if n == "SKNT" else 1) for n, v in table.items() if n in _WYOMING}
        lat, lon = (
            re.search(rf"Station {word}: *(-?\d+\.?\d*)", after) for word in ("latitude", "longitude")
        )
        place = (float(lat[1]), float(lon[1])) if lat and lon else (np.nan, np.nan)
        if LATITUDE.impossible(place[0]) or LONGITUDE.impossible(place[1]):
            place = np.nan, np.nan
        soundings.append(from_levels(measured, *_wyoming_title(before, path), *place))
    return soundings


def _wyoming_title(text: str, path: FilePath) -> tuple[str, np.datetime64]:
    found = re.search(r"(\w+) [^<>\n]{0,80}Observations at (\d\d)Z (\d\d \w{3} \d{4})", text[-1000:])
    try:
        if found:
            return found[1], parse_time(f"{found[3]} {found[2]}:00")
    except ValueError as error:
        raise InputError(str(error), path) from None
    return Path(path).stem, np.datetime64("NaT", "us")


def _table(text: str, path: FilePath, options: TableOptions | None, skipped: Counter[str]) -> list[Sounding]:
    if text.startswith(_TOOLBOX_HEADING):
        text = text.replace("HEIGHT", "LEVEL", 1)
    table = read_table(path, _COLUMNS, options=options, text=text)
    skipped.update(table.skipped)
    measured = {role: table[role] for role in ("height_m", *_READINGS) if role in table}
    if "wind_speed_knot" in measured:
        measured.setdefault("wind_speed_m_per_s", KNOT * measured["wind_speed_knot"])
    for role in ("temperature_c", "dew_point_c"):
        if np.any(measured.get(role, 0) > 120):  # no air is at 120 °C, nor as cold as 120 K
            assume(f"unit of {table.names[role]}", "K", because="it is above 120", option="°C in the file")
            measured[role] = np.where(measured[role] > 120, measured[role] - ZERO_CELSIUS, measured[role])
    time = table.columns.get("time", np.full(len(table), np.datetime64("NaT", "us")))
    lat, lon = (table.columns.get(role, np.full(len(table), np.nan)) for role in ("lat_deg", "lon_deg"))
    lon = np.where(np.isnan(lat), np.nan, lon)  # Wyoming writes -99.99 for both, which a longitude can be
    station = table.columns.get("station", np.full(len(table), ""))
    # A sounding's levels may each carry their own time, but launches are further apart than its levels.
    order = np.lexsort((time, station))
    breaks = (station[order][1:] != station[order][:-1]) | (np.diff(time[order]) >= np.timedelta64(20, "m"))
    soundings = []
    for rows in np.split(order, 1 + np.flatnonzero(breaks)):
        base = rows[table["height_m"][rows].argmin()]
        name = str(station[base]) or (
            Path(path).stem if np.isnan(lat[base]) else f"{lat[base]:.1f} {lon[base]:.1f}"
        )
        levels = {role: values[rows] for role, values in measured.items()}
        soundings.append(from_levels(levels, name, time[rows[0]], lat[base], lon[base]))
    return soundings
