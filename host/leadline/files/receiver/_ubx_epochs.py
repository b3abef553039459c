"""RXM-RAWX, and the RXM-RAW of u-blox 6 and earlier, to observations."""

from collections import Counter
from typing import Any

import numpy as np

from leadline.files.receiver._locks import Locks
from leadline.gnss import SYSTEMS, Observations, carrier
from leadline_protocols import ubx
from leadline_protocols.gps_time import WEEK

# By u-blox's gnssId: the system, and the RINEX signal of each sigId.
_SIGNALS = {
    0: ("G", {0: "1C", 3: "2L", 4: "2S", 6: "5I", 7: "5Q"}),
    2: ("E", {0: "1C", 1: "1B", 3: "5I", 4: "5Q", 5: "7I", 6: "7Q", 8: "6B", 9: "6C", 10: "6A"}),
    3: ("C", {0: "2I", 1: "2I", 2: "7I", 3: "7I", 4: "6I", 10: "6I", 5: "1P", 6: "1D", 7: "5P", 8: "5D"}),
    5: ("J", {0: "1C", 1: "1Z", 4: "2S", 5: "2L", 8: "5I", 9: "5Q", 12: "1E"}),
    6: ("R", {0: "1C", 2: "2C"}),
}
_IDS = 16  # of each kind; larger ones are unknown
_USELESS_PHASE_SIGMA = 15  # the top of the scale
_POLARITY = ubx.HALF_CYCLE_VALID | ubx.HALF_CYCLE_SUBTRACTED
_LAST_WEEK = 11000  # in the year 2190
_LONGEST_RANGE_M = 1e9
_LONGEST_LOCK_MS = 64500
_LAST_GPS_PRN = 32


def _tables() -> tuple[np.ndarray, ...]:
    base, signal, carriers = np.full(_IDS**2, -1), np.zeros(_IDS**2, "S2"), np.zeros((2, _IDS**2))
    for gnss_id, (system, signals) in _SIGNALS.items():
        for signal_id, name in signals.items():
            at = gnss_id * _IDS + signal_id
            base[at], signal[at], carriers[:, at] = (
                100 * SYSTEMS.index(system),
                name,
                carrier(system, name[0]),
            )
    return base, signal, *carriers


_BASE, _SIGNAL, _FREQUENCY, _STEP = _tables()


def as_rawx(fields: dict[str, Any]) -> dict[str, Any]:
    """RXM-RAW's fields as RXM-RAWX would have them. Its loss-of-lock bit becomes a lock time of 0."""
    old = fields["measurements"]
    rows = np.zeros(len(old), ubx.MEASUREMENT)
    for name in ("code_m", "phase_cycles", "doppler_hz", "sv_id"):
        rows[name] = old[name]
    rows["gnss_id"] = old["sv_id"] > _LAST_GPS_PRN  # SBAS
    rows["cn0_dbhz"] = np.maximum(old["cn0_dbhz"], 0)
    rows["lock_ms"] = np.where(old["loss_of_lock"] & 1, 0, _LONGEST_LOCK_MS)
    rows["tracking"] = (
        ubx.CODE_VALID * (old["quality"] >= 4)
        | ubx.PHASE_VALID * (old["quality"] >= 5)
        | ubx.HALF_CYCLE_VALID * (old["loss_of_lock"] & 2 == 0)
    )
    return fields | {"measurements": rows, "clock_reset": False, "leap_known": False}


class UbxEpochs:
    def __init__(self, skipped: Counter[str]) -> None:
        self._skipped = skipped
        self._locks = Locks()

    def epoch(self, fields: dict[str, Any]) -> Observations | None:
        week, seconds, rows = fields["week"], fields["seconds"], fields["measurements"]
        if fields["clock_reset"]:
            self._locks.forget()
        if not (0 < week < _LAST_WEEK and -1 < seconds < WEEK + 1):
            self._skipped["epochs before the receiver knew the time"] += 1
            return None
        if seconds // WEEK:
            week, seconds = week + int(seconds // WEEK), seconds % WEEK
        kind = np.minimum(rows["gnss_id"], _IDS - 1) * _IDS + np.minimum(rows["signal_id"], _IDS - 1)
        base, prn, tracking = _BASE[kind], rows["sv_id"], rows["tracking"]
        known = (base >= 0) & (prn > 0) & (prn < 100)
        code, phase = rows["code_m"], rows["phase_cycles"]
        has_code = (tracking & ubx.CODE_VALID != 0) & (code > 0) & (code < _LONGEST_RANGE_M)
        has_phase = (tracking & ubx.PHASE_VALID != 0) & np.isfinite(phase)
        has_phase &= (phase != 0) & (phase != -0.5)  # nothing measured, less the half cycle
        has_phase &= rows["phase_sigma_index"] & 15 != _USELESS_PHASE_SIGMA
        kept = np.flatnonzero(known & (has_code | has_phase))
        if len(kept) < len(rows):
            unknown = len(rows) - int(known.sum())
            self._count("measurements of SBAS, NavIC or unidentified satellites", unknown)
            self._count("measurements marked invalid", len(rows) - len(kept) - unknown)
        if not len(kept):
            self._skipped["epochs with no measurement"] += 1
            return None
        kind, tracking, has_phase = kind[kept], tracking[kept], has_phase[kept]
        satellite, signal, doppler = (base + prn)[kept], _SIGNAL[kind], rows["doppler_hz"][kept]
        return Observations(
            week=np.array([week]),
            seconds=np.array([seconds]),
            start=np.array([0, len(kept)]),
            satellite=satellite,
            signal=signal,
            frequency_hz=_FREQUENCY[kind] + _STEP[kind] * (rows["frequency_id"][kept] - 7.0),
            code_m=np.where(has_code, code, np.nan)[kept],
            phase_cycles=np.where(has_phase, phase[kept], np.nan),
            doppler_hz=np.where(np.isfinite(doppler), doppler, np.nan).astype(float),
            cn0_dbhz=rows["cn0_dbhz"][kept].astype(float),
            slip=self._locks.slips(
                week * WEEK + seconds,
                satellite,
                signal,
                has_phase,
                rows["lock_ms"][kept],
                tracking & _POLARITY,
            ),
            half_cycle=has_phase & (tracking & ubx.HALF_CYCLE_VALID == 0),
        )

    def _count(self, cause: str, count: int) -> None:
        if count:
            self._skipped[cause] += count
