"""Faults on the line to a device, and in a receiver's measurements.

The line's faults are made at the host's end, so they work alike on a pty and on a real port.
"""

import errno
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from leadline.bench._scenario import Fault
from leadline.bench._targets import Target
from leadline.gnss import Observations
from leadline.live.device import Port

_LIGHT_M_S = 299_792_458.0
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
            elif fault.kind in ("bit_flips", "lost_bytes", "repeated_bytes"):
                values = np.frombuffer(data, np.uint8).copy()
                hit = self._random.random(len(values)) < fault.values["rate"]
                self.counts[fault.kind] += int(hit.sum())
                if fault.kind == "bit_flips":
                    values[hit] ^= 1 << self._random.integers(8, size=hit.sum(), dtype=np.uint8)
                else:
                    values = np.repeat(values, np.where(hit, 0 if fault.kind == "lost_bytes" else 2, 1))
                data = values.tobytes()
        return data


class FaultySky:
    """Spoils one epoch's observations after another. A fault keeps the satellites that it first chose."""

    def __init__(self, faults: Sequence[Fault], seed: int) -> None:
        self.counts: Counter[str] = Counter()
        self._faults = faults
        self._random = np.random.default_rng([seed, 1])
        self._chosen: dict[int, np.ndarray] = {}

    def spoil(self, epoch: int, observations: Observations) -> Observations:
        for number, fault in enumerate(self._faults):
            if epoch not in fault.during or not len(observations.satellite):
                continue
            if fault.kind == "clock_jump":
                observations = _jump(observations, fault.values["milliseconds"] / 1000)
            elif "share" in fault.values:
                if number not in self._chosen:
                    seen = self._random.permutation(np.unique(observations.satellite))
                    self._chosen[number] = seen[: round(fault.values["share"] * len(seen))]
                hit = np.isin(observations.satellite, self._chosen[number]) | (fault.values["share"] == 1)
                observations = _hit(observations, fault, hit)
            else:
                continue
            self.counts[fault.kind] += 1
        return observations


def _hit(observations: Observations, fault: Fault, hit: np.ndarray) -> Observations:
    if fault.kind == "outliers":
        return replace(observations, code_m=observations.code_m + hit * fault.values["size_m"])
    if fault.kind == "slips":  # that the receiver does not flag
        return replace(observations, phase_cycles=observations.phase_cycles + hit * fault.values["cycles"])
    rows = [name for name in Observations.__slots__ if name not in ("week", "seconds", "start")]
    kept = {name: getattr(observations, name)[~hit] for name in rows}
    return replace(observations, start=np.array([0, (~hit).sum()]), **kept)


def _jump(observations: Observations, seconds: float) -> Observations:
    """The receiver's clock is set ahead: its time tag, codes and phases all move with it."""
    mid_band = [_GLONASS_HZ.get(signal[:1], np.nan) for signal in observations.signal]
    frequency_hz = np.where(np.isnan(observations.frequency_hz), mid_band, observations.frequency_hz)
    return replace(
        observations,
        seconds=observations.seconds + seconds,
        code_m=observations.code_m + _LIGHT_M_S * seconds,
        phase_cycles=observations.phase_cycles + frequency_hz * seconds,
    )
