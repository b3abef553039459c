"""A receiver's raw measurements, as flat arrays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

SYSTEMS = "GRECJ"
"""The systems that are used, by RINEX letter. A satellite's number is 100 * (index here) + PRN."""

NUMBERS = 100 * len(SYSTEMS)  # every satellite's number is below this

_EPOCH_FIELDS = ("week", "seconds")
ROW_FIELDS = (
    "satellite",
    "signal",
    "frequency_hz",
    "code_m",
    "phase_cycles",
    "doppler_hz",
    "cn0_dbhz",
    "slip",
    "half_cycle",
)


def satellite_number(name: str) -> int:
    """A satellite's number in the arrays of this package: 211 for ``"E11"``.

    Parameters
    ----------
    name
        As in RINEX: G, R, E, C or J for GPS, GLONASS, Galileo, BeiDou or QZSS, and then the PRN.
    """
    return 100 * SYSTEMS.index(name[0]) + int(name[1:])


def satellite_name(number: int) -> str:
    """A satellite's name as in RINEX: ``"E11"`` for 211.

    Parameters
    ----------
    number
        The PRN, plus 0, 100, 200, 300 or 400 for GPS, GLONASS, Galileo, BeiDou or QZSS.
    """
    return f"{SYSTEMS[number // 100]}{number % 100:02d}"


@dataclass(frozen=True, slots=True, kw_only=True)
class Observations:
    """E epochs with N rows in all, one row for each signal of each satellite. Absent values are NaN.

    Attributes
    ----------
    week, seconds : (E,)
        The receiver's time tag as GPS week and seconds into it, not corrected for its clock.
    start : (E + 1,) int
        Epoch k has rows ``start[k]:start[k + 1]``, in any order.
    satellite : (N,) int
        See `satellite_number`.
    signal : (N,) S2
        RINEX 3 band and attribute, such as ``b"1C"``. BeiDou B1I is ``b"2I"``.
    frequency_hz : (N,)
        Carrier frequency. NaN for GLONASS leaves it to the ephemeris's channel.
    code_m, phase_cycles, doppler_hz, cn0_dbhz : (N,)
        The pseudorange, the carrier phase, the Doppler shift and the signal strength, in the units of their
        names. The signs are RINEX's: phase grows with range, and Doppler is positive on approach.
    slip : (N,) bool
        Lock on this signal may have been lost since it was last seen.
    half_cycle : (N,) bool
        The half-cycle ambiguity is unresolved. A change of this flag counts as a slip.
    """

    week: np.ndarray
    seconds: np.ndarray
    start: np.ndarray
    satellite: np.ndarray
    signal: np.ndarray
    frequency_hz: np.ndarray
    code_m: np.ndarray
    phase_cycles: np.ndarray
    doppler_hz: np.ndarray
    cn0_dbhz: np.ndarray
    slip: np.ndarray
    half_cycle: np.ndarray

    def __len__(self) -> int:
        return len(self.seconds)

    def __iter__(self) -> Iterator["Observations"]:
        """One epoch at a time."""
        return (self.between(k, k + 1) for k in range(len(self)))

    def between(self, first: int, stop: int) -> "Observations":
        """Some consecutive epochs, which share this object's memory.

        Parameters
        ----------
        first, stop
            The index of the first epoch, and that of the epoch after the last.
        """
        start = self.start[first : stop + 1]
        return Observations(
            start=start - start[0],
            **{name: getattr(self, name)[first:stop] for name in _EPOCH_FIELDS},
            **{name: getattr(self, name)[start[0] : start[-1]] for name in ROW_FIELDS},
        )

    def keep(self, kept: np.ndarray) -> "Observations":
        """The same epochs with only some of their rows.

        Parameters
        ----------
        kept : (N,) bool
            True for each row that stays.
        """
        return replace(
            self,
            start=np.append(0, np.cumsum(kept))[self.start],
            **{name: getattr(self, name)[kept] for name in ROW_FIELDS},
        )

    def _sample(self, most: int) -> "Observations":
        """At most so many epochs, from all through the record."""
        if len(self) <= most:
            return self
        chosen = np.linspace(0, len(self) - 1, most).astype(int).tolist()
        some = joined([self.between(epoch, epoch + 1) for epoch in chosen])
        return replace(some, slip=np.ones_like(some.slip))  # the flags between them are lost

    @staticmethod
    def join(parts: Sequence["Observations"]) -> "Observations":
        """The epochs of several parts as one record.

        Parameters
        ----------
        parts
            One or more, in the order that their epochs are to have.
        """
        return joined(list(parts))


def joined(parts: list[Observations]) -> Observations:
    """`Observations.join` that empties `parts`, so that each column is freed once it is copied."""
    start = np.cumsum(np.concatenate([[0], *(np.diff(part.start) for part in parts)]))
    pieces = {name: [getattr(part, name) for part in parts] for name in _EPOCH_FIELDS + ROW_FIELDS}
    parts.clear()
    return Observations(start=start, **{name: np.concatenate(pieces.pop(name)) for name in list(pieces)})
