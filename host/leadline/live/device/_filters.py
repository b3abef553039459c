"""Filters that run on a device, behind the interfaces of their twins in `leadline_edge`."""

import json
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar

import numpy as np

from leadline import InputError
from leadline.live.address import parse_address
from leadline.live.device._core import core_name
from leadline.live.device._link import DeviceError, DeviceReset, Link, Port
from leadline.live.sources import SerialPort, describe
from leadline_edge import device as edge
from leadline_edge import position
from leadline_edge.seabed import Classifier, Decision, Model

_T = TypeVar("_T")
_STEPS_BETWEEN_SAVES = 16
_RESETS_IN_A_ROW = 5


@dataclass
class _Slot:
    number: int
    options: dict[str, Any]
    well_formed: Callable[[np.ndarray], bool]  # of a result
    state: bytes = b""
    journal: list[tuple[np.ndarray, np.ndarray]] = field(default_factory=list)
    fetched: bytes = b""  # so far, of a newer state, which includes the journal's first `covered` steps
    covered: int = 0


class _HostPort:
    """The device's own code, run in this process."""

    def __init__(self) -> None:
        self._device = edge.Device(core=core_name())
        self._replies = b""

    def read(self) -> bytes:
        replies, self._replies = self._replies, b""
        return replies

    def write(self, data: bytes) -> None:
        self._replies += self._device.feed(data)

    def close(self) -> None:
        """Nothing is open."""


class Session:
    """Filters on a device, kept whole through resets. Raises DeviceError when the device is lost."""

    def __init__(self, link: Link) -> None:
        self.link = link
        self.resets = 0
        self.waited_s = 0.0
        self.measure_memory = False
        self.last_reply: dict[str, Any] = {}
        self._slots: list[_Slot] = []
        self._in_step = False

    def position_filter(self, *, channels: int = 40, weights: str = "adaptive") -> "_PositionFilter":
        """A stand-in for `leadline_edge.position.PositionFilter`, to pass to a Positioner as `core`."""
        if weights != "adaptive":
            raise InputError(f"a device has only the adaptive weights; {weights} runs on the host alone")

        def well_formed(result: np.ndarray) -> bool:
            whole = len(result) == position.CHANNELS + 3 * channels
            return whole and 0 <= result[position.STATUS] < len(position.STATUSES)

        return _PositionFilter(self, self._add({"filter": "position", "channels": channels}, well_formed))

    def seabed_classifier(self, model: Model | None = None, **options: Any) -> "_Classifier":
        """A stand-in for `leadline_edge.seabed.Classifier`."""
        twin = Classifier(model, **options)  # checks the options
        classes, features = len(twin.model.names), len(twin.model.features)

        def well_formed(result: np.ndarray) -> bool:
            decided = len(result) == 6 + features + classes and -1 <= result[2] < classes
            return (decided or len(result) == 2) and bool(np.isfinite(result).all())

        slot = self._add({"filter": "seabed", "model": model and model.document, **options}, well_formed)
        return _Classifier(self, slot, twin)

    def heap_bytes(self) -> tuple[int, int]:
        """The device's heap in use and free, in bytes; zeros where it cannot tell."""
        return self._surely(lambda: self.link.heap_bytes())

    def save_all(self) -> list[bytes]:
        """Bring every saved state up to date, and return them."""
        for slot in self._slots:
            while slot.journal or not slot.state:
                self._fetch(slot)
        return [slot.state for slot in self._slots]

    def _surely(self, action: Callable[[], _T]) -> _T:
        for _ in range(_RESETS_IN_A_ROW):
            try:
                if not self._in_step:
                    self.link.hello()
                    for slot in self._slots:
                        self._rebuild(slot)
                    self._in_step = True
                return action()
            except DeviceReset:
                self.resets += 1
                self._in_step = False
        raise DeviceError(f"it was reset {_RESETS_IN_A_ROW} times in a row")

    def _add(self, options: dict[str, Any], well_formed: Callable[[np.ndarray], bool]) -> _Slot:
        slot = _Slot(len(self._slots), options, well_formed)
        self._surely(lambda: self._rebuild(slot))
        self._slots.append(slot)
        return slot

    def _rebuild(self, slot: _Slot) -> None:
        slot.fetched = b""
        for kind, data in (("configure", json.dumps(slot.options).encode()), ("restore", slot.state)):
            if data:
                self.link.upload(data)
                self.link.request(kind, slot=slot.number)
        for step in slot.journal:
            self._send(slot, *step)

    def _send(self, slot: _Slot, scalars: np.ndarray, block: np.ndarray) -> np.ndarray:
        dtype = np.dtype("<f4" if self.link.capabilities["float_bytes"] == 4 else "<f8")
        sent = int(np.flatnonzero(block.any(axis=0)).max(initial=-1)) + 1
        with np.errstate(over="ignore"):
            values = np.concatenate([scalars, block.T[:sent].ravel()]).astype(dtype).tobytes()
        if len(values) + 20 > self.link.capabilities["max_frame"]:
            raise DeviceError(f"{sent} channels do not fit in its frames")
        self.last_reply = self.link.request(
            "measurements",
            slot=slot.number,
            measure_memory=self.measure_memory,
            scalars=len(scalars),
            rows=block.shape[0],
            columns=block.shape[1],
            sent_columns=sent,
            values=values,
        )
        values = self.last_reply["values"]
        result = np.frombuffer(values, dtype, len(values) // dtype.itemsize).astype(float)
        if not slot.well_formed(result):
            raise DeviceError(f"its {slot.options['filter']} result is malformed; is its core this host's?")
        return result

    def _step(self, slot: _Slot, scalars: Any, block: Any) -> np.ndarray:
        began = time.perf_counter()
        step = np.array(scalars, float, ndmin=1), np.array(block, float, ndmin=2)
        result = self._surely(lambda: self._send(slot, *step))
        slot.journal.append(step)
        if slot.fetched or len(slot.journal) >= _STEPS_BETWEEN_SAVES:
            self._fetch(slot)  # one piece a step, so that no step waits for a whole state
        self.waited_s += time.perf_counter() - began
        return result

    def _fetch(self, slot: _Slot) -> None:
        reply = self._surely(lambda: self.link.request("save", slot=slot.number, offset=len(slot.fetched)))
        if not reply["data"]:
            raise DeviceError("it returned an empty state")
        if not slot.fetched:
            slot.covered = len(slot.journal)
        slot.fetched += reply["data"]
        if len(slot.fetched) >= reply["total"]:
            slot.state, slot.fetched = slot.fetched, b""
            del slot.journal[: slot.covered]


class _PositionFilter:
    def __init__(self, session: Session, slot: _Slot) -> None:
        self.channels = slot.options["channels"]
        self._session, self._slot = session, slot

    def step(self, *arguments: Any) -> np.ndarray:
        return self._session._step(self._slot, arguments[:-1], arguments[-1])


class _Classifier:
    def __init__(self, session: Session, slot: _Slot, twin: Classifier) -> None:
        self.model, self.series = twin.model, twin.series
        self.samples = self.skipped = 0
        self._session, self._slot = session, slot

    def update(self, values: Any) -> Decision | None:
        if np.size(values) != len(self.model.features):
            raise ValueError("one value per feature is needed")
        return self._decide(values)

    def flush(self) -> Decision | None:
        return self._decide(())

    def _decide(self, values: Any) -> Decision | None:
        samples, skipped, *rest = self._session._step(self._slot, values, np.zeros((0, 0))).tolist()
        self.samples, self.skipped = int(samples), int(skipped)
        if not rest:
            return None
        code, probability, reliability, samples, *rest = rest
        size = len(self.model.features)
        label = "unknown" if code < 0 else self.model.names[int(code)]
        return Decision(label, int(code), probability, reliability, int(samples), rest[:size], rest[size:])


class Device(Session):
    """A board that runs `leadline edge install`'s bundle. Calls block, and must all come from one thread.

    Opening raises InputError if it does not answer. Later, a board that fails hands its filters to the host,
    with no step lost.

    Parameters
    ----------
    port
        Its serial port, as ``PORT`` or ``PORT:BAUD``.
    patience_s
        The seconds of silence after which it has failed.
    warn
        A function that is told when the host takes over, and when the board's core is not this host's.
    """

    def __init__(
        self, port: str, *, patience_s: float = 10.0, warn: Callable[[str], None] = warnings.warn
    ) -> None:
        address = parse_address(port)
        if address.kind != "serial":
            raise InputError("a device must be a serial port", port)
        self._port, self._warn = port, warn
        self._failure: str | None = None
        ports: list[Port] = []

        def open_port() -> Port:
            if ports and address.path.startswith("/dev/pts/"):
                raise EOFError  # its number may be someone else's terminal by now
            ports[:] = [SerialPort(address)]
            return ports[0]

        try:
            super().__init__(Link(open_port, address.baud, patience_s))
        except OSError as error:
            raise InputError(describe(error), port) from None
        self._board = self.link
        try:
            super()._surely(lambda: None)
        except DeviceError as error:
            self.close()
            raise InputError(f"not a working leadline device: {error}", port) from None
        if self._board.capabilities["core"] not in ("", core_name()):
            warn(f"{port}: the device's core differs from this host's; run `leadline edge install`")

    def _surely(self, action: Callable[[], _T]) -> _T:
        try:
            return super()._surely(action)
        except DeviceError as error:
            if self._failure:
                raise InputError(f"the host could not take over either: {error}", self._port) from None
            self._failure = str(error)
        self._warn(f"{self._port}: {self._failure}; the host does the filtering from here on")
        self._board.close()
        self.link = Link(_HostPort, 10**9, 1.0)
        self._in_step = False
        return self._surely(action)

    def summary(self) -> dict[str, Any]:
        """What the device is, how the link fared, and why the host took over, if it did."""
        about = {key: self._board.capabilities[key] for key in ("platform", "core", "float_bytes")}
        return {
            "port": self._port,
            **about,
            **self._board.counts,
            "resets": self.resets,
            "failure": self._failure,
        }

    def close(self) -> None:
        """Close the port."""
        self._board.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
