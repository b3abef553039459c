"""Cycle slips from lock times, kept for each signal of each satellite."""

import numpy as np

from leadline.gnss import SYSTEMS

_BANDS = 10
_ATTRIBUTES = 32
_LOCK_TOLERANCE = 0.9  # lock times are rounded down, and time tags step


class Locks:
    """What each signal was like when it last had a phase."""

    def __init__(self) -> None:
        self._row_of = np.zeros((_BANDS, _ATTRIBUTES), int)  # by signal; row 0 is never used
        self._state = np.zeros((3, 1, 100 * len(SYSTEMS)))  # time, lock time and polarity

    def forget(self) -> None:
        """Make every signal's next phase a slip."""
        self._state[0] = 0.0

    def slips(
        self,
        time: float,
        satellite: np.ndarray,
        signal: np.ndarray,
        has_phase: np.ndarray,
        lock_ms: np.ndarray,
        polarity: np.ndarray,
    ) -> np.ndarray:
        """Which phases may have slipped. `polarity` is any number that changes with the half-cycle flags."""
        letters = signal[has_phase].view(np.uint8)
        band, attribute = letters[::2] & 15, letters[1::2] & 31
        row = self._row_of[band, attribute]
        if not row.all():
            for key in set(zip(band[row == 0].tolist(), attribute[row == 0].tolist(), strict=True)):
                self._row_of[key] = self._state.shape[1]
                self._state = np.pad(self._state, ((0, 0), (0, 1), (0, 0)))
            row = self._row_of[band, attribute]
        satellite, lock, polarity = satellite[has_phase], lock_ms[has_phase], polarity[has_phase]
        times, locks, polarities = self._state
        away_ms = 1000 * (time - times[row, satellite])
        slip = np.zeros(len(has_phase), bool)
        slip[has_phase] = (
            (lock < locks[row, satellite])
            | (lock < _LOCK_TOLERANCE * away_ms)
            | (away_ms < 0)
            | (polarity != polarities[row, satellite])
        )
        times[row, satellite], locks[row, satellite], polarities[row, satellite] = time, lock, polarity
        return slip
