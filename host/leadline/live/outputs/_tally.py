"""What a run has seen so far, in bounded memory: for the status, the summary and the report."""

import builtins
import re
import time
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import Any

from leadline.files.fixes import FLAGGED_BELOW
from leadline.files.recording import Channel
from leadline.gnss import Fix
from leadline.live.outputs._tables import iso, iso_at
from leadline.live.track import Logbook
from leadline.report.gnss import Thinned
from leadline_protocols import Damage, Message

KEPT_FOR_REPORT = 1000
BASE_EPOCHS = "epochs of a base station"
_MAX_TYPES = 256
_MAX_WARNINGS = 100
_MAX_EVENTS = 1000
_SHOWN_BYTES = 200
_ALARMS = {"silent": "is silent", "garbage": "sends garbage", "lost": "is lost, and is being tried again"}
_RTCM_RANGES = re.compile(r"1(0[7-9]|1[0-2])[4-7]|10(02|04|10|12)")


@dataclass(slots=True)
class SourceTally:
    channel: Channel
    link: str = "waiting"  # then open, lost or ended
    trouble: str = ""  # silent or garbage
    bytes: int = 0
    outages: int = 0
    silences: int = 0
    mended: int = 0
    types: Counter[str] = field(default_factory=Counter)
    damages: list[Damage] = field(default_factory=list)  # each start's decoder keeps its own
    first_heard: float | None = None  # Unix time: of arrival, or in a file by its own stamps
    last_heard: float | None = None
    last_data: builtins.bytes = b""
    last_message: Message | None = None

    def count(self, kind: str) -> None:
        self.types[kind if kind in self.types or len(self.types) < _MAX_TYPES else "other"] += 1

    @property
    def state(self) -> str:
        return (self.link == "open" and self.trouble) or self.link

    @property
    def damage(self) -> dict[str, int]:
        return {key.name: sum(getattr(part, key.name) for part in self.damages) for key in fields(Damage)}

    @property
    def unreadable(self) -> bool:
        """Most of what came was in no message."""
        return self.damage["skipped_bytes"] > self.bytes / 2 and self.types.total() == self.types["LINE"]

    @property
    def last_line(self) -> str:
        """The latest line, or the type of the latest frame, or else the bytes that make no message."""
        if (message := self.last_message) is None or self.trouble == "garbage":
            return self.last_data[-_SHOWN_BYTES:].decode("ascii", "backslashreplace").strip()
        return message.type if message.is_binary else message.raw[:_SHOWN_BYTES].decode(errors="replace")


class Tally:
    def __init__(self, log: Callable[[str], None]) -> None:
        self.log = log
        self.sources: dict[str, SourceTally] = {}
        self.logbook = Logbook()
        self.now = 0.0  # when the latest of what has been processed arrived
        self.epochs = self.ephemerides = self.ranges = self.flagged = self.seabed_samples = 0
        self.statuses: Counter[str] = Counter()
        self.classes: Counter[str] = Counter()
        self.skipped: Counter[str] = Counter()
        self.first_time: datetime | None = None
        self.last_time: datetime | None = None
        self.fix: Fix | None = None
        self.decision: Any = None
        self.fixes: Thinned[Fix] = Thinned(limit=KEPT_FOR_REPORT)
        self.seabed: Thinned[tuple[int, Any, Any]] = Thinned(limit=KEPT_FOR_REPORT)  # number, place, decision
        self.events: deque[dict[str, str]] = deque(maxlen=_MAX_EVENTS)
        self.warnings: list[str] = []
        self.outlets: list[str] = []
        self.received: Counter[str] | None = None  # the recorder's byte counts, while live

    @property
    def read_bytes(self) -> int:
        return sum(source.bytes for source in self.sources.values())

    @property
    def backlog_bytes(self) -> int:
        """Recorded but not yet processed."""
        return self.received.total() - self.read_bytes if self.received else 0

    def warn(self, text: str) -> None:
        """Say it once, and keep it for the summary."""
        if text not in self.warnings and len(self.warnings) < _MAX_WARNINGS:
            self.warnings.append(text)
            self.log(f"warning: {text}")

    def mishap(self, what: str, error: Exception) -> None:
        """Whatever goes wrong with one message, the run must go on."""
        self.skipped["messages that caused an error"] += 1
        self.warn(f"{what} could not be processed, and was passed over: {type(error).__name__}: {error}")

    def warn_of_garbage(self, name: str) -> None:
        advice = "; check the baud rate" if self.sources[name].channel.kind == "serial" else ""
        self.warn(f"{name}: bytes come, but no message is recognised{advice}")

    def add_event(self, source: str, text: str, unix_s: float | None, *, log: bool = True) -> None:
        """`source` is empty for what befalls the whole run. Unless that is live, the log is told the time."""
        self.events.append({"time_utc": iso_at(unix_s), "source": source, "event": text})
        if log:
            when = f" ({iso_at(unix_s)[:19]}Z)" if self.received is None and unix_s is not None else ""
            self.log(f"{source}: {text}{when}".removeprefix(": "))

    def health(self) -> dict[str, dict[str, Any]]:
        """The state of each source now. Its last values are `stale` unless it is open and sound."""
        now, health = time.time(), {}
        for name, source in self.sources.items():
            damage = source.damage
            is_live = self.received is not None and source.channel.kind != "file"
            health[name] = {
                "address": source.channel.address,
                "state": source.state,
                "stale": source.state in _ALARMS,
                "bytes": self.received[name] if self.received else source.bytes,
                "messages": source.types.total(),
                "damaged": damage["bad_frames"] + damage["bad_sentences"],
                "outages": source.outages,
                "age_s": max(now - source.last_heard, 0.0) if is_live and source.last_heard else None,
                "last_line": source.last_line,
            }
        return health

    def alarms(self) -> list[str]:
        """What is wrong just now."""
        return [f"{name} {_ALARMS[one.state]}" for name, one in self.sources.items() if one.state in _ALARMS]

    def add_fix(self, fix: Fix) -> None:
        if self.fix and (self.fix.time_utc - fix.time_utc).total_seconds() > 1:  # more than a leap second
            self.warn("time steps back, so the tables are not in order of time; give logs oldest first")
        self.first_time = min(self.first_time or fix.time_utc, fix.time_utc)
        self.last_time = max(self.last_time or fix.time_utc, fix.time_utc)
        self.fix = fix
        self.fixes.add(fix)
        self.statuses[fix.status] += 1
        self.ranges += len(fix.satellites.weight)
        self.flagged += int((fix.satellites.weight < FLAGGED_BELOW).sum())

    def _types(self) -> Counter[str]:
        return sum((source.types for source in self.sources.values()), Counter())

    @property
    def expects_fixes(self) -> bool:
        """Whether any raw GNSS data has come, other than a base station's."""
        if self.skipped[BASE_EPOCHS]:
            return False
        kinds = self._types()
        return bool(self.epochs) or any(
            k.startswith(("RXM-RAW", "RXM-SFRB")) or _RTCM_RANGES.fullmatch(k) for k in kinds
        )

    def why_no_fixes(self) -> str:
        seen = self._types()
        if self.skipped[BASE_EPOCHS]:
            return "the raw measurements are a base station's. Have the ship's receiver send its own"
        if self.epochs and not self.ephemerides:
            return (
                "there are raw measurements but no ephemerides. Give a navigation file by --nav, or have the "
                "receiver send RXM-SFRBX or RTCM ephemerides for at least a minute"
            )
        if self.epochs:
            return (
                "too few satellites have both a range and a healthy ephemeris for its time. "
                "Is the navigation data of the same day, and the sky in view?"
            )
        if any(map(_RTCM_RANGES.fullmatch, seen)):
            return "the measurements do not say which week they are from. Give the day by --date"
        if seen["RXM-RAWX"] or seen["RXM-RAW"]:
            return (
                "the receiver's raw messages hold no usable measurement yet. Is its antenna under open sky?"
            )
        if seen.keys() & {"GGA", "RMC", "GLL", "GNS", "NAV-PVT", "NAV-POSLLH", "NAV-SOL"}:
            return (
                "there are only the receiver's own positions (NMEA or NAV-PVT), not the raw measurements "
                "that fixes are made from. Have it send RXM-RAWX and RXM-SFRBX (see --ublox), or RTCM MSM"
            )
        return "no source sends raw GNSS measurements (RXM-RAWX, RTCM MSM or RINEX observations)"

    def summary(self) -> dict[str, Any]:
        summary: dict[str, Any] = {"epochs": self.epochs, "fixes": self.statuses.total()}
        if self.fix:
            east, north, up = self.fix.sigma_m.round(4).tolist()
            summary |= {
                "start_utc": iso(self.first_time),
                "end_utc": iso(self.last_time),
                "statuses": dict(self.statuses),
                "ranges": self.ranges,
                "ranges_flagged": self.flagged,
                "last_fix": {
                    **{
                        "lat_deg": self.fix.lat_deg,
                        "lon_deg": self.fix.lon_deg,
                        "height_m": self.fix.height_m,
                    },
                    **{"sigma_east_m": east, "sigma_north_m": north, "sigma_up_m": up},
                },
            }
        else:
            summary["why_no_fixes"] = self.why_no_fixes()
        return summary | {
            "track": self.logbook.summary(),
            "seabed_samples": self.seabed_samples,
            "seabed_classes": dict(self.classes.most_common()),
            "sources": {
                name: {
                    "address": source.channel.address,
                    "bytes": source.bytes,
                    "outages": source.outages,
                    "silences": source.silences,
                    "first_utc": iso_at(source.first_heard) or None,
                    "last_utc": iso_at(source.last_heard) or None,
                    "mended_messages": source.mended,
                    "messages": dict(source.types.most_common()),
                    "damage": source.damage,
                }
                for name, source in self.sources.items()
            },
            "skipped": dict(+self.skipped),
            "events": list(self.events),
            "warnings": list(self.warnings),
        }
