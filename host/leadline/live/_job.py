"""The main job: record the sources, and turn what they send into results."""

import shutil
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from leadline import InputError
from leadline._findings import collecting, found
from leadline.files.recording import FOLDER, Arrival, Channel, Part, last_number, source_names, starts
from leadline.files.recording.messages import Stamped
from leadline.files.results import json_text, plain, write_atomically
from leadline.files.rinex import rinex_kind
from leadline.gnss import Fix
from leadline.live._recorder import Recorder
from leadline.live.outputs import Outlet, Sender, Tables, Tally, open_outlet
from leadline.live.outputs import folder as run_folder
from leadline.live.pipeline import Filters, Inputs, Pipeline
from leadline.live.settings import Processing, Settings, Source, stored_processing
from leadline.live.sources import WAIT_ADVICE, Intake, file_arrivals, open_sources, recording_among, unindexed
from leadline.report.run import run_page

GRACE_S = 20.0  # after a stop, for the pipeline to catch up with the recording
_FLUSH_S = 0.1
_TICK_S = 0.25
_CHECK_S = 10.0
_LOW_DISK_BYTES = 500 << 20
_FAR_BEHIND_BYTES = 1e5


class Job:
    """One run. `watch` is given the tally a few times a second. `hurry` cuts short the grace after a stop."""

    def __init__(
        self,
        settings: Settings,
        *,
        stop: threading.Event | None = None,
        hurry: threading.Event | None = None,
        log: Callable[[str], None] | None = None,
        on_fix: Callable[[Fix], None] | None = None,
        watch: Callable[[Tally], None] | None = None,
    ) -> None:
        self.settings, self.out = settings, settings.out
        self.stop, self._hurry = stop or threading.Event(), hurry or threading.Event()
        self._log = log or (lambda text: None)
        self.tally = Tally(self._log)
        self._on_fix, self._watchers = on_fix, [watch] if watch else []
        self._outlets: list[Outlet] = []
        self._device: Any = None
        self._recorder: Recorder | None = None
        self._began = self._flushed = self._ticked = self._checked = time.monotonic()
        self._stopped_at: float | None = None
        self._processing = Processing()
        self._is_live = any(source.address.kind != "file" for source in settings.sources)

    def run(self, *, report: bool = True) -> dict[str, Any]:
        try:
            with collecting() as findings:
                findings.warnings += self.settings.warnings
                return self._run(report)
        except OSError as error:
            raise InputError(error.strerror or str(error), error.filename or self.out) from error

    def _open_outputs(self, stack: ExitStack, sources: Sequence[str]) -> None:
        settings = self.settings
        for text in settings.nmea:
            outlet = open_outlet(text, advice=WAIT_ADVICE, wait=self._log if settings.wait else None)
            self._outlets.append(stack.enter_context(closing(outlet)))
        self._sender = Sender(self._outlets, sources, settings, self.tally)
        self.tally.outlets = [outlet.name for outlet in self._outlets]
        for name in self.tally.outlets:
            self._log(f"NMEA goes to {name}")
        if settings.web:
            from leadline.live.web import WebPage

            page = stack.enter_context(closing(WebPage(settings.web, title=str(self.out or ""))))
            self._watchers.append(page.update)
            self._log(f"the page is at {page.url}")
        if settings.device:
            from leadline.live.device import Device

            self._device = stack.enter_context(Device(settings.device, warn=self.tally.warn))
        self._filters = Filters(self._device)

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
            self._open_outputs(stack, source_names(parts) or [source.name for source in settings.sources])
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
        return Pipeline(
            channels, started, inputs, self._filters, self.tally, tables, self._sender, self._on_fix
        )

    def _live(self, out: Path) -> None:
        settings, processing = self.settings, Processing(**self.settings.processing)
        channels = [source.channel for source in settings.sources]
        inputs = Inputs(processing, self.tally)
        # A trial, so that bad options are refused while the folder is still untouched.
        Pipeline(channels, 0.0, inputs, self._filters, Tally(self._log), Tables(None), self._sender, None)
        with ExitStack() as stack:
            ports = open_sources(settings.sources, wait=settings.wait)
            for port in ports.values():
                stack.callback(port.close)
            stored = processing.stored(run_folder.copy_inputs(processing.files, out / FOLDER))
            run_folder.make_way(out)
            tables = stack.enter_context(closing(Tables(out)))
            recorder = Recorder(out / FOLDER, channels, stored, rotate_s=settings.rotate_hours * 3600)
            self._recorder, self.tally.received = recorder, recorder.bytes
            intake = Intake(
                settings.sources,
                ports,
                recorder,
                self.stop,
                settings.duration_s,
                self._log,
                processing.silence_of,
            )
            stack.callback(intake.close)
            self._log(f"recording to {out / FOLDER}")
            try:
                pipeline = self._pipeline(channels, recorder.parts[0].started, inputs, tables)
                self._drive(pipeline, inputs, pipeline.decoding.as_arrived(recorder.follow()), tables)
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
        items = pipeline.decoding.by_time([self._copied(source) for source in sources])
        if stage is None or self.out is None:
            self._drive(pipeline, inputs, items, tables)
        else:
            stored = processing.stored(run_folder.copy_inputs(processing.files, stage / FOLDER))
            with closing(Recorder(stage / FOLDER, channels, stored, after=last_number(self.out))) as recorder:
                self._recorder = recorder
                self._drive(pipeline, inputs, items, tables)
            if recorder.failure:
                raise InputError(recorder.failure.cause.partition(";")[0], self.out)
        counts = self.tally.sources.values()
        if counts and not inputs.observations and all(one.unreadable or not one.bytes for one in counts):
            cause = "holds no UBX, RTCM 3, NMEA, RINEX or instrument records"
            raise InputError(cause, sources[0].address.text)

    def _copied(self, source: Source) -> Iterator[Arrival]:
        for arrival in file_arrivals(source.name, Path(source.address.path)):
            if self._recorder:
                self._recorder.write(arrival.source, arrival.data, event=arrival.event)
            yield arrival

    def _again(self, parts: Sequence[Part], tables: Tables) -> None:
        for source in self.settings.sources:
            for text in unindexed(Path(source.address.path)):
                self.tally.warn(text)
        damage: Counter[str] = Counter()
        for group in starts(parts):
            first = group[0]
            given = stored_processing(first) | self.settings.processing
            inputs = Inputs(Processing(**given), self.tally)
            pipeline = self._pipeline(first.channels, first.started, inputs, tables)
            self._drive(pipeline, inputs, pipeline.decoding.recorded(group, damage), tables)
        self.tally.skipped.update(damage)
        for cause, count in damage.items():
            self.tally.warn(f"{cause} ({count})")

    def _drive(
        self, pipeline: Pipeline, inputs: Inputs, items: Iterable[Arrival | Stamped | None], tables: Tables
    ) -> None:
        for epoch in inputs.observations:
            if not self._go_on(tables):
                break
            pipeline.epoch(epoch)
        for item in items:
            if isinstance(item, Stamped):
                pipeline.message(item)
            elif not self._go_on(tables):
                break
            elif item:
                pipeline.arrival(item)
        pipeline.finish()

    def _go_on(self, tables: Tables) -> bool:
        now = time.monotonic()
        if self._recorder and self._recorder.failure:
            return False
        if now - self._flushed >= _FLUSH_S:
            self._flushed = now
            tables.flush()
        if now - self._ticked >= _TICK_S:
            self._ticked = now
            self._tick(now)
        if self._stopped_at is None:
            overdue = not self._is_live and now - self._began > (self.settings.duration_s or float("inf"))
            if not (overdue or self.stop.is_set()):
                return True
            self._stopped_at = now
            if self.tally.backlog_bytes > _FAR_BEHIND_BYTES:
                self._log(f"recording has stopped; up to {GRACE_S:.0f} s more go to catching up with it")
        return self._is_live and now - self._stopped_at < GRACE_S and not self._hurry.is_set()

    def _tick(self, now: float) -> None:
        for outlet in self._outlets:
            outlet.busy()
        self._pass_on_warnings()
        if self._is_live and self.out and now - self._checked >= _CHECK_S:
            self._checked = now
            if shutil.disk_usage(self.out).free < _LOW_DISK_BYTES:
                self.tally.warn(f"{self.out}: the disk has under {_LOW_DISK_BYTES >> 20} MiB left")
        for watcher in self._watchers:
            watcher(self.tally)

    def _pass_on_warnings(self) -> None:
        warnings = found().warnings
        while warnings:
            self.tally.warn(warnings.pop(0))

    def _warn_of_what_is_missing(self) -> None:
        tally = self.tally
        for name, source in tally.sources.items():
            if source.unreadable:
                tally.warn_of_garbage(name)
            if not (tally.received[name] if tally.received else source.bytes):
                tally.warn(f"{name}: not a byte came")
        if not tally.fix and (tally.expects_fixes or any(source.ublox for source in self.settings.sources)):
            tally.warn(f"no fixes: {tally.why_no_fixes()}")
        if self._processing.seabed_field and not tally.seabed_samples:
            fields = ", ".join(self._processing.seabed_field)
            tally.warn(
                f"no seabed classes: no message has a number in {fields}; `leadline decode` shows the fields"
            )

    def _conclude(self, folder: Path | None, report: bool) -> dict[str, Any]:
        tally = self.tally
        self._pass_on_warnings()
        self._warn_of_what_is_missing()
        summary = {"weights": self._processing.weights, **tally.summary(), "assumed": plain(found().assumed)}
        if self._device:
            summary["device"] = self._device.summary()
        if folder:
            write_atomically(folder / "summary.json", json_text(summary))
            if report:
                drawn = tally.logbook.drawn()
                page = run_page(str(self.out), summary, tally.fixes.items, tally.seabed.items, track=drawn)
                page.findings(summary["assumed"], ())
                write_atomically(folder / "report.html", page.html())
        return summary
