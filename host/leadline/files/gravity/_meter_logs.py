"""Gravimeters' own logs: DgS AT1M and AT1A, Bell BGM-3 and ZLS."""

import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from datetime import datetime
from math import isfinite, nan
from typing import Any, NamedTuple

import numpy as np

from leadline import InputError
from leadline._findings import assume
from leadline.files.opening import FilePath, read_text
from leadline.gravity import Readings
from leadline_protocols import Decoder, Message
from leadline_protocols.gps_time import WEEK, to_utc

_MONITORS = ("vcc", "ve", "al", "ax")
# For each kind of record, the field that holds the unfiltered reading, and the others that are used.
_FIELDS = {
    "AT1M-RAW": ("gravity_counts", "lat_deg", "lon_deg", *(f"{name}_counts" for name in _MONITORS)),
    "AT1M-LAPTOP": ("gravity_mgal", "lat_deg", "lon_deg", *_MONITORS),
    "AT1A": ("gravity_mgal",),
    "BGM-3": ("counts",),
    "BGM-3-RGS": ("gravity_mgal", "lat_deg", "lon_deg"),
    "ZLS": ("spring_tension", "cross_coupling", "beam"),
}
_FULL_SCALE = 8388607  # of the AT1M's converter
_MONITOR_SCALE = 1e-5
_RESAVED = re.compile(r"[-+\d.,E ]+([;\t])(?:[-+\d.,E ]+\1){20}")  # a row of nothing but numbers
_CHUNK = 1 << 20
_CLOCKS = {
    "own": "the meter's clock, as UTC",
    "logger": "the logger's stamps",
    "arrival": "the times of arrival",
}


class MeterConstants(NamedTuple):
    """What a DgS meter's INI file says."""

    mgal_a_count: float
    offset_mgal: float
    couplings: dict[str, float]


def read_meter_constants(path: FilePath) -> MeterConstants:
    """Read a DgS INI file. Such files repeat sections and keys; the last value counts."""
    values = {}
    for number, row in enumerate(read_text(path, limit=1 << 20).split("\n"), 1):
        key, _, value = (part.strip().strip('"') for part in row.partition("="))
        if key.lower() in ("gravcal", "g0", *_MONITORS):
            if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d\d?)?", value, re.IGNORECASE):
                raise InputError(f"{key} must be a number, not {value[:30]!r}", path, f"line {number}")
            values[key.lower()] = float(value)
    if not values.get("gravcal"):
        raise InputError("not a DgS meter's INI file: it gives no GravCal", path)
    couplings = {name: values[name] for name in _MONITORS if values.get(name)}
    return MeterConstants(values["gravcal"] / _FULL_SCALE, values.get("g0", 10000.0), couplings)


def messages(text: str) -> Iterator[Message]:
    """The records of a log, also where a spreadsheet has saved it again with semicolons or tabs."""
    if resaved := _RESAVED.match(text):
        text = text.replace(",", ".").replace(resaved[1], ",")
    decoder = Decoder()
    for start in range(0, len(text), _CHUNK):
        yield from decoder.feed(text[start : start + _CHUNK].encode("latin-1", "replace"))
    yield from decoder.flush()


def is_record(message: Message) -> bool:
    return message.type in _FIELDS


def meter_kind(text: str) -> str | None:
    """The meter whose records are commonest near the start, if any."""
    kinds = Counter(message.type for message in messages(text[:50_000]) if is_record(message))
    return kinds.most_common(1)[0][0] if kinds else None


def _own_time(fields: dict[str, Any]) -> datetime | None:
    if fields.get("gps_week") and fields["gps_seconds"] is not None:
        return to_utc(fields["gps_week"] * WEEK + fields["gps_seconds"])
    return fields.get("time_utc")


class MeterLog:
    """Gathers one meter's records of one kind."""

    def __init__(self, kind: str) -> None:
        self.kind = kind
        self._columns: dict[str, array[float]] = defaultdict(lambda: array("d"))
        self._skipped: Counter[str] = Counter()

    def __len__(self) -> int:
        return len(self._columns["own"])

    def add(self, message: Message, arrived: float | None = None) -> None:
        """`arrived` is when the record came from a port, by the recording computer's clock."""
        if message.type != self.kind:
            self._skipped[f"line that is no {self.kind} record"] += 1
        elif message.fields.get("error"):
            self._skipped["record that the meter marks as in error"] += 1
        else:
            for name in _FIELDS[self.kind]:
                value = message.fields[name]
                self._columns[name].append(value if value is not None and isfinite(value) else nan)
            for name, moment in (("own", _own_time(message.fields)), ("logger", message.logger_time)):
                self._columns[name].append(moment.timestamp() if moment else nan)
            self._columns["arrival"].append(nan if arrived is None else arrived)

    def _times(self, path: FilePath, to_utc_s: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """The first clock that times most records: the meter's own, a logger's, or the computer's."""
        times = {name: np.array(self._columns[name]) for name in _CLOCKS}
        clock = max(times, key=lambda name: min(np.isfinite(times[name]).sum(), len(self) // 2 + 1))
        if not np.isfinite(times[clock]).any():
            cause = "the meter was not synchronised, and no logger stamped them"
            raise InputError(f"its {self.kind} records have no times: {cause}", path)
        assume(
            f"{self.kind} times", _CLOCKS[clock], because="no better clock is there", option="--time-offset"
        )
        return to_utc_s(times[clock]) if clock == "arrival" else times[clock]

    def readings(
        self,
        path: FilePath,
        constants: MeterConstants | None,
        to_utc_s: Callable[[np.ndarray], np.ndarray] = np.asarray,
    ) -> Readings:
        """`to_utc_s` turns the times of arrival into Unix seconds of UTC."""
        kind, time = self.kind, self._times(path, to_utc_s)
        timed = np.isfinite(time)
        skipped = self._skipped + Counter({"record with no time": int((~timed).sum())})
        columns, time = {name: np.array(values)[timed] for name, values in self._columns.items()}, time[timed]

        gravity, in_counts = columns[_FIELDS[kind][0]], kind in ("AT1M-RAW", "BGM-3")
        monitors = {name: columns[name] for name in _MONITORS if name in columns}
        if kind == "AT1M-RAW":
            monitors = {name: columns[f"{name}_counts"] * _MONITOR_SCALE for name in _MONITORS}
            if constants:
                gravity, in_counts = gravity * constants.mgal_a_count + constants.offset_mgal, False
        elif kind == "ZLS":
            # Its `gravity` field is filtered already. The reading is spring, coupling and the beam's rate.
            gravity = gravity + columns["cross_coupling"]
            steady = len(time) > 1 and (np.diff(time) > 0).all()
            monitors = {
                "beam_rate": np.gradient(columns["beam"], time) if steady else np.full(len(time), nan)
            }
        latitude = longitude = None
        if "lat_deg" in columns:
            north, east = columns["lat_deg"], columns["lon_deg"]
            fixed = ((north != 0) | (east != 0)) & (np.abs(north) <= 90) & (np.abs(east) <= 360)
            if fixed.any():
                latitude, longitude = np.where(fixed, north, nan), np.where(fixed, east, nan)
        return Readings(
            time_s=time,
            lat_deg=latitude,
            lon_deg=longitude,
            gravity=gravity,
            unit="counts" if in_counts else "mgal",
            monitors=monitors,
            dated=True,
            skipped=skipped,
        )


def read_meter_log(text: str, kind: str, path: FilePath, constants: MeterConstants | None) -> Readings:
    log = MeterLog(kind)
    for message in messages(text):
        log.add(message)
    return log.readings(path, constants)
