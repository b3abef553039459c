"""A Ping's profiles, or another sounder's fields, among the messages of a recording or a plain log."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from leadline import InputError
from leadline.files.echoes._positions import positions_at
from leadline.files.opening import FilePath, read_chunks
from leadline.files.recording import is_recording, open_parts
from leadline.files.recording.messages import Stamped, position_of, read_messages
from leadline.files.seabed_fields import Field
from leadline.hydrography.seabed import Channel
from leadline_edge import ping as board
from leadline_protocols import Decoder
from leadline_protocols.sounders import Ping

_SAME_CLOCK_S = 2.0  # a computer that is further from the receiver's UTC has not been set


class NoPings(InputError):
    """A file or a recording holds no ping that can be measured."""


class _Placed(NamedTuple):
    source: str
    item: Any
    unix_s: float
    lat_deg: float
    lon_deg: float


def recorded_settings(path: FilePath) -> dict[str, Any]:
    """Those of a recording's last run. Empty for any other file."""
    return open_parts(Path(path))[-1].settings if is_recording(path) else {}


def _logged(path: FilePath, skipped: Counter[str]) -> Iterator[Stamped]:
    """A plain log has no arrival times, so a message has the time that the log last told."""
    decoder, time = Decoder(), None
    for chunk in chain(read_chunks(path), [b""]):
        for message in decoder.feed(chunk) if chunk else decoder.flush():
            if moment := message.logger_time or message.fields.get("time_utc"):
                time = moment.timestamp()
            yield Stamped("Ping", time, message, None)
    if damaged := decoder.damage.bad_frames + decoder.damage.bad_sentences:
        skipped["damaged messages"] += damaged


def _own_fixes(path: FilePath, late_s: float) -> list[tuple[float, float, float]]:
    """Those that the run computed, for a receiver that sends only raw measurements."""
    from leadline.files.table import Column, read_table

    columns = [Column("time_utc", "time"), Column("lat_deg", "latitude"), Column("lon_deg", "longitude")]
    fixes: list[tuple[float, float, float]] = []
    for file in sorted(Path(path).glob("fixes*.csv")):
        try:
            table = read_table(file, columns)
        except InputError:  # a run with no receiver leaves only the header
            continue
        times = table["time_utc"].astype("datetime64[us]").astype(float) / 1e6 + late_s
        fixes += zip(times.tolist(), table["lat_deg"].tolist(), table["lon_deg"].tolist(), strict=True)
    return fixes


def _placed(path: FilePath, pick: Callable[[Stamped], Any], skipped: Counter[str]) -> list[_Placed]:
    """Whatever `pick` makes of the messages, with the time and the position of each."""
    messages: Iterable[Stamped] = (
        read_messages(path, skipped=skipped) if is_recording(path) else _logged(path, skipped)
    )
    items, clocked, lateness = [], [], []
    fixes: dict[str, list[tuple[float, float, float]]] = {}
    last = (math.nan, math.nan)
    for stamped in messages:
        source, time, message, arrived = stamped
        if position := position_of(message):
            last = position
            if time is not None:
                fixes.setdefault(source, []).append((time, *position))
            if arrived is not None and (told := message.fields.get("time_utc")):
                lateness.append(arrived - told.timestamp())
        if (item := pick(stamped)) is not None:
            items.append(_Placed(source, item, math.nan if time is None else time, *last))
            clocked.append(arrived is not None or message.logger_time is not None)
    late_s = float(np.median(lateness)) if lateness else 0.0
    shift = late_s if abs(late_s) > _SAME_CLOCK_S else 0.0
    track = max(fixes.values(), key=len) if fixes else _own_fixes(path, late_s)
    places = positions_at([item.unix_s for item in items], track).tolist()
    return [
        _Placed(item.source, item.item, item.unix_s - shift, *place) if has_clock else item
        for item, has_clock, place in zip(items, clocked, places, strict=True)
    ]


def ping_channels(path: FilePath, skipped: Counter[str]) -> list[Channel]:
    """A channel for each source that is a Ping."""
    numbers: dict[str, int] = {}

    def profile(stamped: Stamped) -> Ping | None:
        source, _, message, _ = stamped
        fields = message.fields
        if (message.protocol, message.type) != ("PING", "profile") or not fields.get("samples"):
            return None
        if numbers.get(source) == fields["ping_number"]:
            skipped["profiles that were sent twice"] += 1
            return None
        numbers[source] = fields["ping_number"]
        return Ping(
            source,
            np.frombuffer(fields["samples"], np.uint8),
            fields["scan_length_m"] / len(fields["samples"]),
            start_m=fields["scan_start_m"],
            pulse_m=fields["pulse_s"] * board.SOUND_SPEED_M_S / 2,
            gain_db=board.gain_db(fields["gain_setting"], fields["pulse_s"]),
            frequency_hz=board.FREQUENCY_HZ,
            depth_m=fields["distance_m"] or math.nan,
        )

    pings: dict[str, list[Ping]] = {}
    for source, ping, unix_s, lat, lon in _placed(path, profile, skipped):
        pings.setdefault(source, []).append(ping._replace(unix_s=unix_s, lat_deg=lat, lon_deg=lon))
    return [Channel(name, own, "Ping", "linear", False, board.CEILING) for name, own in pings.items()]


def read_fields(path: FilePath, fields: Sequence[Field], skipped: Counter[str]) -> dict[str, np.ndarray]:
    """A recording's measurements as (n, p) `values`, with `unix_s`, `lat_deg` and `lon_deg`.

    As in `leadline run`, a measurement is complete once each field has come, and a field has one source.
    """
    values: dict[int, float] = {}
    sources: dict[int, str] = {}

    def measurement(stamped: Stamped) -> list[float] | None:
        for feature, field in enumerate(fields):
            if (value := field.read(stamped.source, stamped.message)) is None:
                continue
            if sources.setdefault(feature, stamped.source) == stamped.source:
                values[feature] = value
            else:
                skipped["seabed values from a second source"] += 1
        return [values.pop(feature) for feature in range(len(fields))] if len(values) == len(fields) else None

    rows = _placed(path, measurement, skipped)
    columns = {name: np.array([getattr(row, name) for row in rows]) for name in _Placed._fields[2:]}
    return columns | {"values": np.array([row.item for row in rows]).reshape(-1, len(fields))}
