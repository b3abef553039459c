"""How often a source usually sends, and so how long a pause of it is a silence."""

from collections import deque

SHORTEST_SILENCE_S = 5.0  # a loaded computer or network holds bytes back for less
_BEAT_S = 0.9  # the arrivals within this time of one another are one burst
_BEATS = 50
_USUAL_SHARE = 0.9  # of the pauses between bursts are no longer than the usual one
# Where messages come at random, as AIS's do, one pause in ten thousand is so many times the usual one.
_TIMES_USUAL = 4.0


class Pace:
    """`silence_s` is a limit that the user has set, with 0 for none."""

    def __init__(self, silence_s: float | None = None) -> None:
        self._set_s = silence_s
        self._pauses: deque[float] = deque(maxlen=_BEATS)
        self._beat_at: float | None = None
        self.usual_s: float | None = None

    def restart(self) -> None:
        """The clock has stepped, so the pause that is going on cannot be measured."""
        self._beat_at = None

    def heard(self, time: float) -> None:
        if self._beat_at is None or time < self._beat_at:
            self._beat_at = time
        elif time - self._beat_at >= _BEAT_S:
            self._pauses.append(time - self._beat_at)
            self._beat_at = time
            self.usual_s = sorted(self._pauses)[int(_USUAL_SHARE * (len(self._pauses) - 1))]

    def limit_s(self, unknown_s: float) -> float:
        """The longest pause that is no silence. It is `unknown_s` until there is a pace to go by."""
        return self.own_limit_s(unknown_s) if self._set_s is None else self._set_s or float("inf")

    def own_limit_s(self, unknown_s: float) -> float:
        """The same by the pace alone, whatever the user has set."""
        return unknown_s if self.usual_s is None else max(_TIMES_USUAL * self.usual_s, SHORTEST_SILENCE_S)
