"""Faults on the line to a device, and in a receiver's measurements.

The line's faults are made at the host's end, so they work alike on a pty and on a real port.
"""

import errno
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from leadline._earth import LIGHT_SPEED
from leadline.bench._scenario import Fault
from leadline.bench._targets import Target
from leadline.gnss import ROW_FIELDS, Observations
from leadline.live.device import Port

BYTE_FAULTS = ("bit_flips", "lost_bytes", "repeated_bytes")
_GLONASS_HZ = {b"1": 1602e6, b"2": 1246e6}  # mid-band, for a row that leaves its channel to the ephemeris


class FaultyLine:
    """A target's port, with the faults of the current epoch in both directions. `counts` says what it did."""

    def __init__(self, target: Target, faults: Sequence[Fault], seed: int) -> None:
        self.counts: Counter[str] = Counter()
        self._target, self._faults = target, faults
        self._random = np.random.default_rng(seed)
        self._port: Port | None = None
        self._active: list[Fault] = []
        self._stalled_until = self._unplugged_until = 0.0
        self._held = b""
        self._frames: list[bytes] = [b""]

    def begin(self, epoch: int) -> None:
        self._active = [fault for fault in self._faults if epoch in fault.during]
        for fault in self._active:
            until = time.monotonic() + fault.values.get("seconds", 0)
            if fault.kind == "stall":
                self._stalled_until = until
            elif fault.kind == "unplug":
                self._unplugged_until = until
            elif fault.kind == "reset" and self._port:
                with suppress(OSError):  # the link meets the same trouble next, and deals with it
                    self._target.reset(self._port)
            else:
                continue
            self.counts[fault.kind] += 1

    def calm(self) -> None:
        self._active = []

    def open(self) -> "FaultyLine":
        if time.monotonic() < self._unplugged_until:
            raise OSError(errno.ENOENT, "unplugged")
        self._port = self._target.open()
        return self

    def close(self) -> None:
        port, self._port = self._port, None
        if port:
            port.close()

    def write(self, data: bytes) -> None:
        # The bytes of an unplugged line still go out: it is the reply that is lost, the harder case.
        self._held += self._carry(self._repeat_frames(data))
        self._release()

    def read(self) -> bytes:
        if time.monotonic() < self._unplugged_until:
            raise OSError(errno.EIO, "unplugged")
        if not self._release():
            time.sleep(0.02)
            return b""
        assert self._port
        return self._carry(self._port.read())

    def _release(self) -> bool:
        if time.monotonic() < self._stalled_until:
            return False
        held, self._held = self._held, b""
        assert self._port
        for start in range(0, len(held), 1024):
            self._port.write(held[start : start + 1024])
        return True

    def _repeat_frames(self, data: bytes) -> bytes:
        """After a frame, perhaps that frame or one of the few before it again."""
        self._frames[-1] += data
        if data.endswith(b"\n"):
            recent = self._frames[-3:]
            self._frames = [*recent, b""]
            for fault in self._active:
                if fault.kind == "repeated_frames" and self._random.random() < fault.values["rate"]:
                    self.counts[fault.kind] += 1
                    data += recent[self._random.integers(len(recent))]
        return data

    def _carry(self, data: bytes) -> bytes:
        for fault in self._active:
            if fault.kind == "pacing":
                time.sleep(10 * len(data) / fault.values["baud"])  # start bit, eight bits, stop bit
                self.counts[fault.kind] += len(data)
            elif fault.kind in BYTE_FAULTS:
                data, hits = damage(data, fault, self._random)
                self.counts[fault.kind] += hits
        return data


def damage(data: bytes, fault: Fault, random: np.random.Generator) -> tuple[bytes, int]:
    """The bytes after one of the `BYTE_FAULTS`, and how many it hit."""
    values = np.frombuffer(data, np.uint8).copy()
    hit = random.random(len(values)) < fault.values["rate"]
    if fault.kind == "bit_flips":
        values[hit] ^= 1 << random.integers(8, size=hit.sum(), dtype=np.uint8)
    else:
        values = np.repeat(values, np.where(hit, 0 if fault.kind == "lost_bytes" else 2, 1))
    return values.tobytes(), int(hit.sum())


class FaultySky:
    """Spoils one epoch's observations after another. A fault keeps the satellites that it first chose."""

    def __init__(self, faults: Sequence[Fault], seed: int) -> None:
        self.counts: Counter[str] = Counter()
        self._faults = faults
        self._random = np.random.default_rng([seed, 1])
        self._chosen: dict[int, np.ndarray] = {}

    def active(self, epoch: int, satellite: np.ndarray) -> Iterator[tuple[Fault, np.ndarray]]:
        """The sky's faults at this epoch, each with whether it hits each row's `satellite`."""
        for number, fault in enumerate(self._faults):
            if epoch not in fault.during or not len(satellite):
                continue
            if fault.kind == "clock_jump" or fault.values.get("share") == 1:
                hit = np.ones(len(satellite), bool)
            elif "share" in fault.values:
                if number not in self._chosen:
                    seen = self._random.permutation(np.unique(satellite))
                    self._chosen[number] = seen[: round(fault.values["share"] * len(seen))]
                hit = np.isin(satellite, self._chosen[number])
            else:
                continue
            self.counts[fault.kind] += 1
            yield fault, hit

    def spoil(self, epoch: int, observations: Observations) -> Observations:
        kept = np.ones(len(observations.satellite), bool)
        for fault, hit in self.active(epoch, observations.satellite):
            if fault.kind == "clock_jump":
                observations = _jump(observations, fault.values["milliseconds"] / 1000)
            elif fault.kind == "outliers":
                observations = replace(
                    observations, code_m=observations.code_m + hit * fault.values["size_m"]
                )
            elif fault.kind == "slips":  # that the receiver does not flag
                cycles = observations.phase_cycles + hit * fault.values["cycles"]
                observations = replace(observations, phase_cycles=cycles)
            else:
                kept &= ~hit
        return only_rows(observations, kept)


def only_rows(epoch: Observations, kept: np.ndarray) -> Observations:
    return replace(
        epoch, start=np.array([0, kept.sum()]), **{name: getattr(epoch, name)[kept] for name in ROW_FIELDS}
    )


def _jump(observations: Observations, seconds: float) -> Observations:
    """The receiver's clock is set ahead: its time tag, codes and phases all move with it."""
    mid_band = [_GLONASS_HZ.get(signal[:1], np.nan) for signal in observations.signal]
    frequency_hz = np.where(np.isnan(observations.frequency_hz), mid_band, observations.frequency_hz)
    return replace(
        observations,
        seconds=observations.seconds + seconds,
        code_m=observations.code_m + LIGHT_SPEED * seconds,
        phase_cycles=observations.phase_cycles + frequency_hz * seconds,
    )
