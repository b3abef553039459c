"""What a run has seen so far, in bounded memory: for the status, the summary and the report."""

import re
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from datetime import UTC, datetime
from typing import Any

from leadline.files.fixes import FLAGGED_BELOW
from leadline.files.recording import Arrival, Channel
from leadline.gnss import Fix
from leadline.live.outputs._tables import iso
from leadline.report.gnss import Thinned
from leadline_protocols import Damage, Message

KEPT_FOR_REPORT = 1000
_MAX_TYPES = 256
_MAX_NOTES = 100


@dataclass(slots=True)
class SourceTally:
    channel: Channel
    state: str = "waiting"
    bytes: int = 0
    outages: int = 0
    types: Counter[str] = field(default_factory=Counter)
    damages: list[Damage] = field(default_factory=list)  # each start's decoder keeps its own
    reading: Message | None = None  # the latest from an instrument

    def count(self, kind: str) -> None:
        self.types[kind if kind in self.types or len(self.types) < _MAX_TYPES else "other"] += 1

    @property
    def damage(self) -> dict[str, int]:
        return {key.name: sum(getattr(part, key.name) for part in self.damages) for key in fields(Damage)}

    @property
    def unreadable(self) -> bool:
        """Most of what came was in no message."""
        return self.damage["skipped_bytes"] > self.bytes / 2 and self.types.total() == self.types["LINE"]


class Tally:
    def __init__(self, log: Callable[[str], None]) -> None:
        self._log = log
        self.sources: dict[str, SourceTally] = {}
        self.epochs = self.ephemerides = self.ranges = self.flagged = self.seabed_samples = 0
        self.own_positions = 0  # worked out by an instrument, and sent as NMEA or NAV-PVT
        self.statuses: Counter[str] = Counter()
        self.classes: Counter[str] = Counter()
        self.skipped: Counter[str] = Counter()
        self.first_time: datetime | None = None
        self.last_time: datetime | None = None
        self.fix: Fix | None = None
        self.decision: Any = None
        self.fixes: Thinned[Fix] = Thinned(limit=KEPT_FOR_REPORT)
        self.seabed: Thinned[tuple[int, Any, Any]] = Thinned(limit=KEPT_FOR_REPORT)  # number, place, decision
        self.events: deque[dict[str, str]] = deque(maxlen=_MAX_NOTES)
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
        if text not in self.warnings and len(self.warnings) < _MAX_NOTES:
            self.warnings.append(text)
            self._log(f"warning: {text}")

    def add_event(self, arrival: Arrival) -> None:
        source = self.sources[arrival.source]
        word, _, cause = arrival.event.partition(": ")
        if word != "note":
            source.outages += word == "lost"
            source.state = "open" if word == "opened" else word
        if source.channel.kind == "file":
            if cause:
                self.warn(f"{source.channel.address}: {cause}")
            return
        text = cause if word == "note" else arrival.event
        moment = datetime.fromtimestamp(arrival.time, UTC)
        self.events.append({"time_utc": iso(moment), "source": arrival.source, "event": text})
        if self.received is not None:
            self._log(f"{arrival.source}: {text}" + ("; trying again" if word == "lost" else ""))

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

    def why_no_fixes(self) -> str:
        seen = sum((source.types for source in self.sources.values()), Counter())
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
        if any(re.fullmatch(r"1(0[7-9]|1[0-2])[4-7]|10(02|04|10|12)", kind) for kind in seen):
            return "the measurements do not say which week they are from. Give the day by --date"
        if seen["RXM-RAWX"] or seen["RXM-RAW"]:
            return (
                "the receiver's raw messages hold no usable measurement yet. Is its antenna under open sky?"
            )
        if self.own_positions:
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
            "seabed_samples": self.seabed_samples,
            "seabed_classes": dict(self.classes.most_common()),
            "sources": {
                name: {
                    "address": source.channel.address,
                    "bytes": source.bytes,
                    "outages": source.outages,
                    "messages": dict(source.types.most_common()),
                    "damage": source.damage,
                }
                for name, source in self.sources.items()
            },
            "skipped": dict(+self.skipped),
            "events": list(self.events),
            "warnings": list(self.warnings),
        }
