"""The main job: record the sources, and turn what they send into results."""

import shutil
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, closing
from datetime import date as Date
from pathlib import Path
from typing import Any

from leadline import InputError
from leadline.files.fixes import nmea_sentences
from leadline.files.recording import FOLDER, INPUTS, Arrival, Channel, Part, last_number, starts
from leadline.files.results import json_text, write_atomically
from leadline.files.rinex import rinex_kind
from leadline.gnss import Fix
from leadline.live._recorder import Recorder
from leadline.live.outputs import Outlet, Tables, Tally, open_outlet
from leadline.live.outputs import folder as run_folder
from leadline.live.pipeline import Filters, Inputs, Pipeline
from leadline.live.settings import FilePath, Processing, Settings, gather, stored_processing
from leadline.live.sources import (
    WAIT_ADVICE,
    Intake,
    file_arrivals,
    open_sources,
    part_arrivals,
    recording_among,
    unindexed,
)
from leadline.report.run import run_page

GRACE_S = 20.0  # after a stop, for the pipeline to catch up with the recording
_STALE_S = 5.0  # an older fix would mislead whoever steers by it
_TICK_S = 0.25
_CHECK_S = 10.0
_LOW_DISK_BYTES = 500 << 20


class Job:
    """One run. `watch` is given the tally a few times a second."""

    def __init__(
        self,
        settings: Settings,
        *,
        stop: threading.Event | None = None,
        log: Callable[[str], None] | None = None,
        on_fix: Callable[[Fix], None] | None = None,
        watch: Callable[[Tally], None] | None = None,
    ) -> None:
        self.settings, self.out = settings, settings.out
        self.stop = stop or threading.Event()
        self.grace_s = GRACE_S
        self._log = log or (lambda text: None)
        self.tally = Tally(self._log)
        self._on_fix, self._watch = on_fix, watch
        self._outlets: list[Outlet] = []
        self._device: Any = None
        self._recorder: Recorder | None = None
        self._began = self._ticked = self._checked = time.monotonic()
        self._stopped_at: float | None = None
        self._processing = Processing()
        self._is_live = any(source.address.kind != "file" for source in settings.sources)

    def run(self, *, report: bool = True) -> dict[str, Any]:
        try:
            return self._run(report)
        except OSError as error:
            raise InputError(error.strerror or str(error), error.filename or self.out) from error

    def _run(self, report: bool) -> dict[str, Any]:
        settings = self.settings
        if not settings.sources:
            raise InputError("no source: give a port, an address, a file or a TOML configuration")
        parts = recording_among(settings.sources)
        if not parts:
            self._sort_out_rinex()
        if self.out:
            logs = [Path(source.address.path) for source in settings.sources if source.address.kind == "file"]
            run_folder.spare_inputs([*logs, *Processing(**settings.processing).files], self.out)
        with ExitStack() as stack:
            for text in settings.nmea:
                outlet = open_outlet(text, advice=WAIT_ADVICE, wait=self._log if settings.wait else None)
                self._outlets.append(stack.enter_context(closing(outlet)))
                self._log(f"NMEA goes to {self._outlets[-1].name}")
            self.tally.outlets = [outlet.name for outlet in self._outlets]
            if settings.device:
                from leadline.live.device import Device

                self._device = stack.enter_context(Device(settings.device, warn=self.tally.warn))
            self._filters = Filters(self._device)
            if self._is_live:
                self.out = folder = self.out or run_folder.unused_folder("leadline-run")
                stack.enter_context(run_folder.claimed(folder))
                self._live(folder)
                return self._conclude(folder, report)
            stage = None
            if self.out:
                stack.enter_context(run_folder.claimed(self.out))
                stage = stack.enter_context(run_folder.staged(self.out, parts))
            with closing(Tables(stage)) as tables:
                if parts:
                    self._again(parts, tables)
                else:
                    self._files(stage, tables)
            if self.stop.is_set():
                raise InputError("stopped before the end of the input; nothing was written")
            if self._stopped_at is not None:
                self.tally.warn("the duration ran out before the end of the input")
            return self._conclude(stage, report)

    def _sort_out_rinex(self) -> None:
        """RINEX is not a stream of messages, so it is read whole, like a navigation file."""
        given = self.settings.processing
        for source in [source for source in self.settings.sources if source.address.kind == "file"]:
            if kind := rinex_kind(path := Path(source.address.path)):
                key = "nav" if kind == "navigation" else "observations"
                given[key] = [*given.get(key, ()), path]
                self.settings.sources.remove(source)

    def _pipeline(
        self, channels: Sequence[Channel], started: float, inputs: Inputs, tables: Tables
    ) -> Pipeline:
        self._processing = inputs.processing
        return Pipeline(channels, started, inputs, self._filters, self.tally, tables, self._publish)

    def _live(self, out: Path) -> None:
        settings, processing = self.settings, Processing(**self.settings.processing)
        channels = [source.channel for source in settings.sources]
        inputs = Inputs(processing, self.tally)
        # A trial, so that bad options are refused while the folder is still untouched.
        Pipeline(channels, 0.0, inputs, self._filters, Tally(self._log), Tables(None), self._publish)
        with ExitStack() as stack:
            ports = open_sources(settings.sources, wait=settings.wait)
            for port in ports.values():
                stack.callback(port.close)
            stored = processing.stored(run_folder.copy_inputs(processing.files, out / FOLDER))
            run_folder.make_way(out)
            tables = stack.enter_context(closing(Tables(out)))
            recorder = Recorder(out / FOLDER, channels, stored, rotate_s=settings.rotate_hours * 3600)
            self._recorder, self.tally.received = recorder, recorder.bytes
            intake = Intake(settings.sources, ports, recorder, self.stop, settings.duration_s, self._log)
            stack.callback(intake.close)
            self._log(f"recording to {out / FOLDER}")
            try:
                pipeline = self._pipeline(channels, recorder.parts[0].started, inputs, tables)
                self._drive(pipeline, inputs, recorder.follow(), tables)
            except Exception as error:
                if not recorder.failure:
                    self.tally.warn(f"processing has stopped, but recording goes on: {error}")
                intake.wait()
                raise recorder.failure or error from None
        if recorder.failure:
            raise recorder.failure
        if self.tally.backlog_bytes:
            behind = f"the last {self.tally.backlog_bytes} bytes are recorded but were not processed"
            self.tally.warn(f"{behind}; `leadline run {out} --out {out}` completes the tables")

    def _files(self, stage: Path | None, tables: Tables) -> None:
        sources, processing = self.settings.sources, Processing(**self.settings.processing)
        channels = [source.channel for source in sources]
        inputs = Inputs(processing, self.tally)
        pipeline = self._pipeline(channels, 0.0, inputs, tables)
        arrivals = (
            item for source in sources for item in file_arrivals(source.name, Path(source.address.path))
        )
        if stage is None or self.out is None:
            self._drive(pipeline, inputs, arrivals, tables)
        else:
            stored = processing.stored(run_folder.copy_inputs(processing.files, stage / FOLDER))
            with closing(Recorder(stage / FOLDER, channels, stored, after=last_number(self.out))) as recorder:

                def recorded(arrival: Arrival) -> Arrival:
                    recorder.write(arrival.source, arrival.data, event=arrival.event)
                    return arrival

                self._recorder = recorder
                self._drive(pipeline, inputs, map(recorded, arrivals), tables)
            if recorder.failure:
                raise InputError(recorder.failure.cause.partition(";")[0], self.out)
        counts = self.tally.sources.values()
        if counts and not inputs.observations and all(one.unreadable or not one.bytes for one in counts):
            cause = "holds no UBX, RTCM 3, NMEA, RINEX or instrument records"
            raise InputError(cause, sources[0].address.text)

    def _again(self, parts: Sequence[Part], tables: Tables) -> None:
        for source in self.settings.sources:
            for text in unindexed(Path(source.address.path)):
                self.tally.warn(text)
        damage: Counter[str] = Counter()
        for group in starts(parts):
            first = group[0]
            given = stored_processing(first, first.index.parent / INPUTS) | self.settings.processing
            inputs = Inputs(Processing(**given), self.tally)
            pipeline = self._pipeline(first.channels, first.started, inputs, tables)
            self._drive(pipeline, inputs, part_arrivals(group, damage), tables)
        self.tally.skipped.update(damage)
        for cause, count in damage.items():
            self.tally.warn(f"{cause} ({count})")

    def _drive(
        self, pipeline: Pipeline, inputs: Inputs, arrivals: Iterable[Arrival | None], tables: Tables
    ) -> None:
        for epoch in inputs.observations:
            if not self._go_on(tables):
                break
            pipeline.epoch(epoch)
        for arrival in arrivals:
            if not self._go_on(tables):
                break
            if arrival:
                pipeline.take(arrival)
            else:
                tables.flush()
        pipeline.finish()

    def _go_on(self, tables: Tables) -> bool:
        now = time.monotonic()
        if self._recorder and self._recorder.failure:
            return False
        if now - self._ticked >= _TICK_S:
            self._ticked = now
            tables.flush()
            for outlet in self._outlets:
                outlet.busy()
            if self._is_live and self.out and now - self._checked >= _CHECK_S:
                self._checked = now
                self._check_health(self.out)
            if self._watch:
                self._watch(self.tally)
        overdue = not self._is_live and now - self._began > (self.settings.duration_s or float("inf"))
        if self._stopped_at is None and (self.stop.is_set() or overdue):
            self._stopped_at = now
            if self.tally.backlog_bytes > 1e5:
                self._log(f"recording has stopped; up to {self.grace_s:.0f} s more go to catching up with it")
        return self._stopped_at is None or (self._is_live and now - self._stopped_at < self.grace_s)

    def _check_health(self, out: Path) -> None:
        self._check_sources()
        if shutil.disk_usage(out).free < _LOW_DISK_BYTES:
            self.tally.warn(f"{out}: the disk has under {_LOW_DISK_BYTES >> 20} MiB left")

    def _check_sources(self) -> None:
        for name, source in self.tally.sources.items():
            if source.unreadable:
                advice = "; check the baud rate" if source.channel.kind == "serial" else ""
                self.tally.warn(f"{name}: bytes come, but no message is recognised{advice}")

    def _publish(self, fix: Fix, arrived: float) -> None:
        settings, skipped = self.settings, self.tally.skipped
        if self._outlets and self._is_live and self.tally.backlog_bytes and time.time() - arrived > _STALE_S:
            skipped["fixes too old to send as NMEA"] += 1
        elif self._outlets:
            data = nmea_sentences(fix, talker=settings.talker, geoid_separation_m=settings.geoid_separation_m)
            for outlet in self._outlets:
                skipped[f"fixes that {outlet.name} could not take"] += not outlet.send(data)
        if self._on_fix:
            self._on_fix(fix)

    def _conclude(self, folder: Path | None, report: bool) -> dict[str, Any]:
        tally = self.tally
        self._check_sources()
        for name in (name for name, source in tally.sources.items() if not source.bytes):
            tally.warn(f"{name}: not a byte came")
        other_use = tally.seabed_samples or any(source.reading for source in tally.sources.values())
        if not tally.fix and (tally.epochs or tally.own_positions or not other_use):
            tally.warn(f"no fixes: {tally.why_no_fixes()}")
        if self._processing.seabed_field and not tally.seabed_samples:
            fields = ", ".join(self._processing.seabed_field)
            tally.warn(
                f"no seabed classes: no message has a number in {fields}; `leadline decode` shows the fields"
            )
        summary = {"weights": self._processing.weights, **tally.summary()}
        if self._device:
            summary["device"] = self._device.summary()
        if folder:
            write_atomically(folder / "summary.json", json_text(summary))
            if report:
                page = run_page(str(self.out), summary, tally.fixes.items, tally.seabed.items)
                write_atomically(folder / "report.html", page.html())
        return summary


def run(
    sources: FilePath | Sequence[FilePath] = (),
    *,
    out: FilePath | None = None,
    config: FilePath | None = None,
    report: bool = True,
    stop: threading.Event | None = None,
    on_fix: Callable[[Fix], None] | None = None,
    log: Callable[[str], None] | None = None,
    baud: int | None = None,
    ublox: str | None = None,
    **settings: str | float | Date | FilePath | Sequence[FilePath] | None,
) -> dict[str, Any]:
    """Record the sources and filter them, until they end or `stop` is set. Returns the summary.

    Parameters
    ----------
    sources
        Serial ports, network addresses, files, ``-`` for standard input, or one recording.
    out
        The folder of the recording and the results. Ports are always recorded: by default in
        ``leadline-run``, or the next free name. Files with no `out` give only the summary.
    config
        A TOML configuration. The arguments override it.
    report
        Whether to write report.html.
    on_fix
        Called with each fix. However long it takes, the recording goes on and no fix is missed.
    log
        Called with each line of news, such as a lost port.
    baud
        For the serial ports that name none.
    ublox
        ``usb``, ``uart1`` or ``uart2``: ask the first source for raw messages on that port of the receiver.
    settings
        Any top-level key of the configuration, such as `nav`, `date`, `weights`, `nmea` or `duration_s`.
    """
    listed = sources if isinstance(sources, Sequence) and not isinstance(sources, str) else [sources]
    gathered = gather(listed, config, baud, ublox, out=out, **settings)
    return Job(gathered, stop=stop, log=log, on_fix=on_fix).run(report=report)
