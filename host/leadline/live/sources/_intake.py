"""The threads that carry each source's bytes to the recorder. They never wait for the pipeline."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from leadline import InputError
from leadline.live._pace import Pace
from leadline.live._recorder import Recorder
from leadline.live.settings import Source
from leadline.live.sources._files import file_arrivals
from leadline.live.sources._opening import Port, open_port
from leadline.live.sources._ports import SerialPort, describe
from leadline.live.sources._prompts import Prompts
from leadline.live.sources._sockets import Hangup, TcpListener, TcpPort, UdpPort
from leadline.live.sources._ublox import RawRequest

REOPEN_S = 0.25
_SYNC_S = 1.0
_GATHER_S = 0.01  # a serial line hands over a few bytes at a time; this keeps the index small
_GATHER_BYTES = 256
_LAST_READS = 8
_UNKNOWN_PACE_S = 10.0
_LONGEST_PATIENCE_S = 600.0


class _Patience:
    """When to try a silent source afresh: after twice what makes a silence, and then ever more seldom."""

    def __init__(self, silence_s: float | None) -> None:
        self._pace, self._since, self._waited_s = Pace(silence_s), time.monotonic(), 0.0

    def begin(self, now: float) -> None:
        self._since = now

    def heard(self, now: float) -> None:
        self._pace.heard(now)
        self._since, self._waited_s = now, 0.0

    def runs_out(self, now: float) -> bool:
        if now - self._since < max(
            2 * self._pace.limit_s(_UNKNOWN_PACE_S), min(2 * self._waited_s, _LONGEST_PATIENCE_S)
        ):
            return False
        self._since, self._waited_s = now, now - self._since
        return True


class Intake:
    """Records until the sources end, `stop` is set or the time is up; then closes the recorder."""

    def __init__(
        self,
        sources: Sequence[Source],
        ports: dict[str, Port],
        recorder: Recorder,
        stop: threading.Event,
        duration_s: float | None,
        log: Callable[[str], None],
        silence_of: Callable[[str], float | None],
    ) -> None:
        self._recorder, self._stop, self._log, self._silence_of = recorder, stop, log, silence_of
        self._halt, self._closing = threading.Event(), threading.Event()
        self._deadline = time.monotonic() + duration_s if duration_s else float("inf")
        files = [source for source in sources if source.address.kind == "file"]
        self._readers = [self._spawn(self._copy, files)] + [
            self._spawn(self._keep, source, ports.get(source.name))
            for source in sources
            if source not in files
        ]
        self._syncer = self._spawn(self._sync)
        self._watcher = self._spawn(self._watch)

    def _spawn(self, work: Callable[..., None], *arguments: object) -> threading.Thread:
        def guarded() -> None:
            try:
                work(*arguments)
            except Exception as error:  # a source that died unnoticed would be data lost in silence
                failure = (
                    error if isinstance(error, InputError) else InputError(f"recording stopped: {error!r}")
                )
                self._recorder.failure = self._recorder.failure or failure

        thread = threading.Thread(target=guarded, daemon=True)
        thread.start()
        return thread

    def wait(self) -> None:
        self._watcher.join()

    def close(self) -> None:
        self._halt.set()
        self._closing.set()
        self._watcher.join()

    def _watch(self) -> None:
        while any(reader.is_alive() for reader in self._readers) and not self._halt.wait(0.05):
            if self._stop.is_set() or self._recorder.failure or time.monotonic() > self._deadline:
                break
            self._recorder.mark_time()
        self._halt.set()
        for reader in self._readers:
            reader.join(5)  # one that is still looking up a host name has nothing to record
        self._syncer.join()
        self._recorder.close()
        if self._recorder.failure and not self._closing.wait(1):
            self._log(str(self._recorder.failure))  # the pipeline, which would raise it, is stuck

    def _sync(self) -> None:
        while not self._halt.wait(_SYNC_S):
            self._recorder.sync()
            self._recorder.replace_removed_files()

    def _copy(self, files: Sequence[Source]) -> None:
        for source in files:
            for arrival in file_arrivals(source.name, Path(source.address.path)):
                if self._halt.is_set():
                    return
                self._recorder.write(source.name, arrival.data, event=arrival.event)

    def _keep(self, source: Source, port: Port | None) -> None:
        """Read one source, and open it again whenever it is lost."""
        trouble, patience = "", _Patience(self._silence_of(source.name))
        while port or not self._halt.is_set():
            try:
                port = port or open_port(source.address)
                trouble = ""
                self._recorder.write(source.name, event="opened")
                if isinstance(port, UdpPort | TcpListener):
                    self._log(f"{source.name}: {port.whereabouts}")
                self._listen(source, port, patience)
                self._drain(source, port)
            except EOFError:
                self._recorder.write(source.name, event="ended")
                return
            except OSError as error:
                if not trouble:
                    trouble = describe(error)
                    self._recorder.write(source.name, event=f"lost: {trouble}")
            finally:
                if port:
                    with suppress(OSError):
                        port.close()
                port = None
            self._halt.wait(REOPEN_S)

    def _read(self, source: Source, port: Port) -> bytes:
        try:
            return port.read()
        except Hangup as error:
            self._recorder.write(source.name, event=f"lost: {error}")
            self._recorder.write(source.name, event="opened")
            return self._read(source, port)

    def _listen(self, source: Source, port: Port, patience: _Patience) -> None:
        if isinstance(port, UdpPort):
            while not self._halt.is_set():
                if datagrams := port.read_datagrams():
                    self._recorder.write_datagrams(source.name, datagrams)
            return
        request = prompts = None
        if isinstance(port, SerialPort | TcpPort):
            request = RawRequest(source.ublox, port.write) if source.ublox else None
            prompts = Prompts(source, port) if source.start or source.polls or source.ping else None
        patience.begin(time.monotonic())
        while not self._halt.is_set():
            data, now = self._read(source, port), time.monotonic()
            if data:
                self._recorder.write(source.name, data)
                patience.heard(now)
            elif patience.runs_out(now):
                if isinstance(port, TcpPort):
                    raise ConnectionError("no byte has come for long, so it is dialled again")
                if prompts and isinstance(port, SerialPort):  # it may have been switched off and on
                    prompts = Prompts(source, port)
            if prompts:
                prompts.advance(data, now)
            if request and (news := request.advance(data, now)):
                self._recorder.write(source.name, event=f"note: {news}")
            if source.channel.is_port and 0 < len(data) < _GATHER_BYTES:
                time.sleep(_GATHER_S)

    def _drain(self, source: Source, port: Port) -> None:
        # What the system already holds for us has arrived too. Reads are counted as well as timed, or a
        # computer that stalls for a moment would leave it there.
        began, reads = time.monotonic(), 0
        while data := self._read(source, port):
            self._recorder.write(source.name, data)
            reads += 1
            allowed_s = 0.5 if len(data) < _GATHER_BYTES else 3.0
            if reads >= _LAST_READS and time.monotonic() - began > allowed_s:
                break
