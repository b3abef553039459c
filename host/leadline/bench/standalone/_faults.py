"""A scenario's faults as a stand-alone board meets them: in its instruments' bytes."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from leadline._earth import LIGHT_SPEED
from leadline.bench._faults import BYTE_FAULTS, FaultySky, damage
from leadline.bench._scenario import Fault
from leadline.gnss import L1_HZ
from leadline_protocols import Decoder, ubx

_GALILEO = 2  # u-blox's gnssId


class FaultyWire:
    """One instrument's line. Its faults' seconds are counted in epochs, as for a receiver at 1 Hz."""

    def __init__(self, faults: Sequence[Fault], seed: Sequence[int]) -> None:
        self.counts: Counter[str] = Counter()
        self._faults, self._random = faults, np.random.default_rng(seed)
        self._recent: list[bytes] = []
        self._held = b""

    def carry(self, epoch: int, data: bytes) -> bytes:
        """What arrives in this epoch, if `data` is sent in it."""
        self._recent = [*self._recent[-2:], data]
        room = None
        for fault in self._faults:
            if fault.kind in ("stall", "unplug"):
                if 0 <= epoch - fault.during.start < math.ceil(fault.values["seconds"]):
                    data, room = (data, 0) if fault.kind == "stall" else (b"", room)
                    self.counts[fault.kind] += 1
            elif epoch not in fault.during:
                continue
            elif fault.kind in BYTE_FAULTS:
                data, hits = damage(data, fault, self._random)
                self.counts[fault.kind] += hits
            elif fault.kind == "repeated_frames" and self._random.random() < fault.values["rate"]:
                data += self._recent[self._random.integers(len(self._recent))]
                self.counts[fault.kind] += 1
            elif fault.kind == "pacing" and room is None:
                room = int(fault.values["baud"]) // 10  # start bit, eight bits, stop bit
                self.counts[fault.kind] += len(data)
        waiting = self._held + data
        arrived = waiting[:room]
        self._held = waiting[len(arrived) :]
        return arrived


def spoil_frames(sky: FaultySky, epoch: int, data: bytes) -> tuple[bytes, float, dict[int, float]]:
    """A step's bytes with the sky's faults in them, its time of week, and each faulty range's error."""
    message = next((message for message in Decoder().feed(data) if message.type == "RXM-RAWX"), None)
    if message is None or not message.fields:
        return data, math.nan, {}
    rows, seconds = message.fields["measurements"].copy(), message.fields["seconds"]
    rows = rows[np.isin(rows["gnss_id"], (0, _GALILEO))]
    satellite = 100 * rows["gnss_id"].astype(int) + rows["sv_id"]  # as the host numbers these two systems
    kept, error = np.ones(len(rows), bool), np.zeros(len(rows))
    faults = list(sky.active(epoch, satellite))
    for fault, hit in faults:
        if fault.kind == "clock_jump":
            step = fault.values["milliseconds"] / 1000
            seconds += step
            rows["code_m"] += LIGHT_SPEED * step
            rows["phase_cycles"] += L1_HZ * step  # the other bands are not used
        elif fault.kind == "outliers":
            error += hit * fault.values["size_m"]
        elif fault.kind == "slips":
            rows["phase_cycles"] += hit * fault.values["cycles"]
        else:
            kept &= ~hit
    if faults:
        rows["code_m"] += error
        frame = ubx.build("RXM-RAWX", message.fields | {"seconds": seconds, "measurements": rows[kept]})
        data = data[: message.offset] + frame + data[message.offset + len(message.raw) :]
    return (
        data,
        seconds,
        {int(number): float(size) for number, size in zip(satellite, error, strict=True) if size},
    )
