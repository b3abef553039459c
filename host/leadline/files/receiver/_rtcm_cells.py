"""The RTCM 3 observation messages of one epoch to observations."""

from collections import Counter
from functools import cache

import numpy as np

from leadline._earth import LIGHT_SPEED
from leadline.files.receiver._locks import Locks
from leadline.gnss import SYSTEMS, Observations, carrier
from leadline_protocols import Message, rtcm
from leadline_protocols.gps_time import WEEK

_FIRST_MSM = 1071
_GPS, _LAST_GPS_PRN = SYSTEMS.index("G"), 39  # 1002 and 1004 number SBAS from 40
_ROLLOVER_CYCLES = 1500


@cache
def _carriers() -> np.ndarray:
    """(2, system, band): frequency, and its step per channel."""
    return np.array([[carrier(system, str(band)) for band in range(16)] for system in SYSTEMS]).transpose(
        2, 0, 1
    )


class RtcmCells:
    """Keeps what one station's epochs pass on to the next: locks, rollovers and GLONASS's channels."""

    def __init__(self, skipped: Counter[str]) -> None:
        self._skipped = skipped
        self.locks = Locks()
        self.channel = np.full(100, np.nan)  # by GLONASS slot
        # By band and satellite: the phase less the code when last seen, and the rollovers taken out of it.
        self._lead = np.full((3, 100 * len(SYSTEMS)), np.nan)
        self._rollovers = np.zeros(self._lead.shape)

    def epoch(self, messages: list[Message], week: int, seconds: float) -> Observations | None:
        # A stream may carry one signal in several kinds of message. The fullest is put first, and is used.
        messages = sorted(messages, key=lambda m: (int(m.type) < _FIRST_MSM, -(int(m.type) % 10)))
        counts = [len(message.fields["measurements"]) for message in messages]
        cells = np.concatenate([message.fields["measurements"] for message in messages])
        system = np.repeat([SYSTEMS.find(message.fields["system"]) for message in messages], counts)
        legacy = np.repeat([int(message.type) < _FIRST_MSM for message in messages], counts)
        system[legacy & (system == _GPS) & (cells["prn"] > _LAST_GPS_PRN)] = -1
        letters = cells["signal"].copy().view(np.uint8).reshape(-1, 2)
        band = letters[:, 0] & 15
        frequency, step = _carriers()[:, system, band]
        satellite = 100 * system + cells["prn"]
        known = (system >= 0) & (cells["prn"] > 0) & ~np.isnan(frequency)
        kept = self._keep(cells, known, satellite * 65536 + letters.view(np.uint16)[:, 0])
        if not len(kept):
            return None
        cells, satellite, frequency, step, legacy, band = (
            column[kept] for column in (cells, satellite, frequency, step, legacy, band)
        )
        told = cells[cells["channel"] != rtcm.NO_CHANNEL]
        self.channel[told["prn"]] = told["channel"]
        frequency += np.where(step > 0, step * self.channel[cells["prn"]], 0.0)
        phase, signal = cells["phase_m"] * frequency / LIGHT_SPEED, cells["signal"].copy()
        if legacy.any():
            lead = phase - cells["code_m"] * frequency / LIGHT_SPEED
            phase[legacy] += self._rolled_over(lead[legacy], band[legacy], satellite[legacy])
        has_phase = ~np.isnan(phase)
        polarity = cells["half_cycle"] + 2 * legacy  # the two kinds of message may differ by whole cycles
        return Observations(
            week=np.array([week]),
            seconds=np.array([seconds]),
            start=np.array([0, len(cells)]),
            satellite=satellite,
            signal=signal,
            frequency_hz=frequency,
            code_m=cells["code_m"].copy(),
            phase_cycles=phase,
            doppler_hz=-cells["rate_mps"] * frequency / LIGHT_SPEED,
            cn0_dbhz=cells["cn0_dbhz"].copy(),
            slip=self.locks.slips(
                week * WEEK + seconds, satellite, signal, has_phase, cells["lock_ms"], polarity
            ),
            half_cycle=cells["half_cycle"] & has_phase,
        )

    def _keep(self, cells: np.ndarray, known: np.ndarray, key: np.ndarray) -> np.ndarray:
        """The first usable cell of each key. The others are counted."""
        valid = known & ~(np.isnan(cells["code_m"]) & np.isnan(cells["phase_m"]))
        kept = np.flatnonzero(valid)[np.unique(key[valid], return_index=True)[1]]
        counts = {
            "measurements of SBAS, NavIC or unidentified signals": np.sum(~known),
            "measurements marked invalid": np.sum(known & ~valid),
            "repeated measurements": np.sum(valid) - len(kept),
            "epochs with no measurement": not len(kept),
        }
        self._skipped.update({cause: int(count) for cause, count in counts.items() if count})
        return kept

    def _rolled_over(self, lead: np.ndarray, band: np.ndarray, satellite: np.ndarray) -> np.ndarray:
        """The cycles that the encoder has taken from each phase to keep it near its code."""
        rollovers = np.round((self._lead[band, satellite] - lead) / _ROLLOVER_CYCLES)
        self._rollovers[band, satellite] += np.nan_to_num(rollovers)
        self._lead[band, satellite] = np.where(np.isnan(lead), self._lead[band, satellite], lead)
        return _ROLLOVER_CYCLES * self._rollovers[band, satellite]
