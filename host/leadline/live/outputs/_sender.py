"""What goes to the NMEA outlets: our own fixes, or else the track, and the lines of chosen sources."""

import time
from collections.abc import Sequence

from leadline import InputError
from leadline.files.fixes import nmea_sentences
from leadline.gnss import Fix
from leadline.live.outputs._outlets import Outlet
from leadline.live.outputs._tally import Tally
from leadline.live.settings import Settings
from leadline.live.track import Row, track_sentences
from leadline_protocols import Message

_STALE_S = 5.0  # older news would mislead whoever steers by it
_SHARED_BACKLOG_S = 0.9  # passed lines come in bursts, so those of one second may queue for a serial line
_FIXES_LEAD_S = 3.0  # the track is not sent this close to a fix of our own


class Sender:
    def __init__(
        self, outlets: Sequence[Outlet], sources: Sequence[str], settings: Settings, tally: Tally
    ) -> None:
        if settings.pass_on and not outlets:
            raise InputError("--pass-on needs a place to send to; give one by --nmea")
        self._outlets, self._settings, self._tally = outlets, settings, tally
        self.passed: dict[str, set[str]] = {}  # the types by source, where an empty one stands for all
        names = {name.lower(): name for name in sources}
        for text in settings.pass_on:
            name, _, kind = text.partition(":")
            if name.lower() not in names:
                raise InputError(f"--pass-on names the source {name}; they are {', '.join(sources)}")
            self.passed.setdefault(names[name.lower()], set()).add(kind.upper())
            for outlet in outlets:
                outlet.backlog_s = _SHARED_BACKLOG_S

    def fix(self, fix: Fix) -> None:
        if self._outlets:
            talker, separation = self._settings.talker, self._settings.geoid_separation_m
            self._send(nmea_sentences(fix, talker=talker, geoid_separation_m=separation), "fixes")

    def row(self, row: Row) -> None:
        fix = self._tally.fix
        has_fixes = fix and abs((row.time_utc - fix.time_utc).total_seconds()) < _FIXES_LEAD_S
        if self._outlets and not has_fixes and (data := track_sentences(row, talker=self._settings.talker)):
            self._send(data, "rows of the track")

    def line(self, source: str, message: Message) -> None:
        kinds = self.passed[source]
        if not message.is_binary and ("" in kinds or message.type.upper() in kinds):
            self._send(message.raw + b"\r\n", "passed lines")

    def _send(self, data: bytes, what: str) -> None:
        tally = self._tally
        if tally.received is not None and time.time() - tally.now > _STALE_S and tally.backlog_bytes:
            tally.skipped[f"{what} too old to send as NMEA"] += 1
            return
        for outlet in self._outlets:
            tally.skipped[f"{what} that {outlet.name} could not take"] += not outlet.send(data)
