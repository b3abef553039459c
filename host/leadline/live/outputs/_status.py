"""The state of a run for whoever is watching: a panel on a terminal, otherwise lines of log."""

import time
from collections.abc import Iterator
from typing import Any

from leadline.files.fixes import FLAGGED_BELOW
from leadline.gnss import Fix, satellite_name
from leadline.live.outputs._stderr import Stderr
from leadline.live.outputs._tally import Tally
from leadline.live.track import Row

_FIRST_LINE_S = 10.0
_LINE_S = 60.0
_STALE_S = 5.0
_BEHIND_BYTES = 1e5
_COLOURS = {
    **dict.fromkeys(("ok", "excluded", "open"), "green"),
    **dict.fromkeys(("unchecked", "waiting", "silent"), "yellow"),
    **dict.fromkeys(("coasting", "lost", "stale", "garbage"), "red"),
}


def size_text(count: float) -> str:
    for unit, scale in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if count >= scale:
            return f"{count / scale:.1f} {unit}"
    return f"{count:.0f} B"


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def _flagged(fix: Fix) -> list[str]:
    return [satellite_name(n) for n in fix.satellites.number[fix.satellites.weight < FLAGGED_BELOW].tolist()]


def _place(fix: Fix) -> str:
    return f"{fix.lat_deg:.7f}, {fix.lon_deg:.7f}, {fix.height_m:.2f} m"


def _state(row: Row) -> str:
    """The ship's state, as far as it is known."""
    known = [] if row.lat_deg is None else [f"{row.lat_deg:.6f}, {row.lon_deg:.6f} by {row.position_source}"]
    forms = (
        ("heading {:.1f} deg", row.heading_deg),
        ("speed {:.1f} m/s", row.speed_mps),
        ("depth {:.1f} m", row.depth_m),
    )
    return ", ".join([*known, *(form.format(value) for form, value in forms if value is not None)])


class Status:
    """Call `log` with news, `watch` a few times a second, and `close` at the end."""

    def __init__(self) -> None:
        self._began = time.monotonic()
        self._line_due = self._began + _FIRST_LINE_S
        self._changes: dict[str, tuple[int, float]] = {}
        self._panel: Any = None
        self._stderr = Stderr()
        if self._stderr.isatty():
            from rich.console import Console
            from rich.live import Live

            console = Console(file=self._stderr)  # type: ignore[arg-type]
            if console.is_terminal and not console.is_dumb_terminal:
                self._panel = Live(
                    console=console,
                    auto_refresh=False,
                    transient=True,
                    redirect_stdout=False,
                    redirect_stderr=False,
                )

    def log(self, text: str) -> None:
        line = f"{time.strftime('%Y-%m-%dT%H:%M:%SZ', time.gmtime())} {_printable(text)}"
        if self._panel:
            self._panel.console.print(line, markup=False, highlight=False, emoji=False)
        else:
            self._stderr.write(line + "\n")

    def watch(self, tally: Tally) -> None:
        now = time.monotonic()
        if self._panel:
            if not self._stderr.is_behind:
                self._panel.start()
                self._panel.update(self._render(tally, now), refresh=True)
        elif now >= self._line_due:
            self._line_due = now + _LINE_S
            self.log("; ".join(self._line(tally)))

    def close(self) -> None:
        if self._panel:
            self._panel.stop()
        self._stderr.finish()

    def _still_for(self, key: str, count: int, now: float) -> float:
        if self._changes.get(key, (None,))[0] != count:
            self._changes[key] = count, now
        return now - self._changes[key][1]

    def _line(self, tally: Tally) -> Iterator[str]:
        if fix := tally.fix:
            last = f"{fix.time_utc:%H:%M:%S} at {_place(fix)}, {fix.status}"
            yield f"{tally.statuses.total()} fixes, the last {last}"
        elif tally.expects_fixes:
            yield f"no fix yet: {tally.why_no_fixes()}"
        if row := tally.logbook.latest:
            yield f"at {row.time_utc:%H:%M:%S} {_state(row)}"
        if tally.decision:
            yield f"seabed {tally.decision.label}"
        yield from (
            f"{name} {source.state}, {size_text(source.bytes)}" for name, source in tally.sources.items()
        )
        if tally.backlog_bytes > _BEHIND_BYTES:
            yield f"{size_text(tally.backlog_bytes)} behind the recording"

    def _facts(self, tally: Tally, now: float) -> Iterator[tuple[str, str, str]]:
        """Label, a word that has a colour, and the text after it."""
        if fix := tally.fix:
            age = self._still_for("fix", tally.statuses.total(), now)
            state, since = ("stale", f" for {age:.0f} s") if age > _STALE_S else (fix.status, "")
            yield (
                "Fix",
                state,
                f"{since}  {fix.time_utc:%Y-%m-%d %H:%M:%S} UTC  ({tally.statuses.total()} so far)",
            )
            yield "Position", "", _place(fix)
            east, north, up = fix.sigma_m
            level = f"{fix.protection_horizontal_m:.1f} m"
            yield (
                "Sigma",
                "",
                f"{east:.2f} east, {north:.2f} north, {up:.2f} m up; horizontal protection {level}",
            )
            flagged = _flagged(fix)
            used = len(fix.satellites.number) - len(flagged)
            yield "Satellites", "", f"{used} used, flagged: {' '.join(flagged) or 'none'}"
        elif tally.expects_fixes:
            yield "Fix", "waiting", f"  {tally.why_no_fixes()}"
        if row := tally.logbook.latest:
            age = self._still_for("row", int(row.time_utc.timestamp()), now)
            state, since = ("stale", f" for {age:.0f} s  ") if age > _STALE_S else ("", "")
            yield "Ship", state, f"{since}{row.time_utc:%H:%M:%S} UTC  {_state(row)}"
        if tally.decision:
            yield "Seabed", "", f"{tally.decision.label}, probability {tally.decision.probability:.2f}"
        if tally.outlets:
            yield "NMEA", "", ", ".join(tally.outlets)
        minutes, seconds = divmod(int(now - self._began), 60)
        behind = (
            f", {size_text(tally.backlog_bytes)} behind the recording"
            if tally.backlog_bytes > _BEHIND_BYTES
            else ""
        )
        yield "Running", "", f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}{behind}; Ctrl-C stops"

    def _render(self, tally: Tally, now: float) -> Any:
        from rich.console import Group
        from rich.table import Column, Table
        from rich.text import Text

        facts = Table.grid(Column(style="bold", no_wrap=True), Column(), padding=(0, 2))
        for label, word, text in self._facts(tally, now):
            facts.add_row(label, Text.assemble((word, _COLOURS.get(word, "")), _printable(text)))
        numbers = (
            Column(name, justify="right", no_wrap=True) for name in ("received", "messages", "damaged")
        )
        named = (Column(name, no_wrap=True) for name in ("source", "state"))
        latest = Column("latest", no_wrap=True, ratio=1)
        sources = Table(*named, *numbers, latest, box=None, pad_edge=False, expand=True)
        for name, source in tally.health().items():
            state, line = source["state"], _printable(source["last_line"])
            counts = size_text(source["bytes"]), str(source["messages"]), str(source["damaged"])
            is_old = source["stale"] and state != "garbage"
            shown = Text(f"stale: {line}", "dim") if is_old and line else Text(line)
            sources.add_row(Text(name), Text(state, _COLOURS.get(state, "")), *counts, shown)
        return Group(Text(), facts, Text(), sources) if tally.sources else facts
