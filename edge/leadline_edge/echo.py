"""The bottom and its first two echoes in the pings of a single-beam echo sounder.

With the bottom at range h under a transducer of draught d, the first echo travels 2h and is reflected once.
The second goes on up to the surface and down again, so it travels 2s, where s = 2h + d, and meets the bottom
twice. Each spreads as from a mirror image of the transducer, and the surface reflects all of it. So their
energies E1 and E2 give the bottom's reflection coefficient R, whatever the power and the gain:

    R = sqrt(E2 / E1) (s / h) 10^(2 a (s - h) / 20),   with the absorption a in dB/m.
"""

import math
from collections import namedtuple

from ._bottom import BottomTrack
from ._compat import np
from ._trace import CONTRAST, Trace
from .robust import ANOMALY

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

__all__ = ["FEATURES", "Echo", "EchoMeter", "features"]

OK = "ok"
SATURATED = "saturated"
NO_SECOND_ECHO = "no_second_echo"
SHORT_RECORD = "short_record"
IMPOSSIBLE = "impossible"
OUTLIER = "outlier"
NO_BOTTOM = "no_bottom"

FEATURES = ("reflection", "first_echo", "second_echo", "echo_width")
"""The fields of an `Echo` that a seabed model can have as features."""

# Eight bits of a logarithmic receiver are taken to span 128 dB. No result in true dB rests on this.
_DB_PER_UNIT = {"linear": 0.0, "db": 1.0, "counts": 0.5}
_FEWEST_SAMPLES = 16
_NAN = float("nan")

_GATE_SIGMAS = 4.0  # half of the span about the track in which a hidden bottom is looked for
_AGREEING = 3  # picks in a row that agree with one another, and not with the track, start a new track
_LONGEST_SHOAL = 100  # or this many, while the tracked bottom still shows beneath them
_TAIL = 0.3  # of the range: the first echo comes from within 40 degrees of the vertical
_SHARE = 0.98  # of the first echo's energy. The rest is a long tail, which the second would lose in noise.
_SLOPE = 0.03  # of the range: on a slope of 10 degrees the second echo comes this much early
_DRAUGHT_SHARE, _DEEPEST_DRAUGHT_M = 0.6, 12.0  # how late the second echo is looked for, if not for a draught
_SECOND_CONTRAST = 8.0  # 9 dB: less than the bottom needs, since there is only one place to look
_BACKGROUND_PULSES = 8  # the least length over which the background beside the second echo is measured


class Echo(
    namedtuple(
        "Echo",
        ("status", "bottom_m", "weight", "first_echo", "second_echo", "echo_width", "second_m", "reflection"),
    )
):
    """What one ping shows. A value that is not known is NaN.

    Attributes
    ----------
    status : str
        ``"ok"``, or why the ping is left out. ``"saturated"``: the first echo is clipped.
        ``"no_second_echo"``: it is lost in the background. ``"short_record"``: the samples end before it.
        ``"impossible"``: it is too strong to be the bottom's. ``"outlier"``: the only echo is off the track.
        ``"no_bottom"``: there is no clear echo.
    bottom_m : float
        The range from the transducer to the leading edge of the first echo, in metres.
    weight : float
        The probability, from 0 to 1, that this is the bottom of the pings before.
    first_echo, second_echo : float
        The echoes' energies in dB, with spreading, absorption and the known gain taken out. Their zero
        depends on the sounder. For an uncalibrated sounder, so does the size of their unit.
    echo_width : float
        How much longer than the pulse the first echo lasts, as a share of its travel time.
    second_m : float
        The range of the second echo in metres. It exceeds twice `bottom_m` by the draught.
    reflection : float
        The bottom's pressure reflection coefficient, from 0 to 1.
    """


def _nothing(status: str, weight: float = 0.0) -> Echo:
    return Echo(status, _NAN, weight, _NAN, _NAN, _NAN, _NAN, _NAN)


def features(echo: Echo, names: "Any") -> "list[float] | None":
    """The measurement that a ping gives to a seabed classifier.

    Parameters
    ----------
    echo
        The ping's measures.
    names
        The model's features, each of them one of `FEATURES`.

    Returns
    -------
    list of float or None
        One value for each name, or None if the ping lacks one and must be left out.
    """
    values = [getattr(echo, name) for name in names]
    return None if any(math.isnan(value) for value in values) else values


class EchoMeter:
    """Finds the bottom in each ping of one channel, tracks it, and measures its echoes.

    Parameters
    ----------
    capacity
        The most samples in a ping. Four buffers of this size are made at once, and none later.
    scale
        What the samples are: ``"linear"`` amplitudes, power in ``"db"``, or the ``"counts"`` of a
        logarithmic receiver. None of them may have a time-varied gain, if the reflection is to be right.
    calibrated
        Whether the samples truly follow that scale. If not, and always for counts, there is no reflection.
    ceiling
        The value at which the receiver clips, in the samples' unit.
    resolution
        The step between linear samples: 1 for integers.
    draught_m
        The transducer's depth under the surface in metres. Without it, the second echo's delay tells it.
    """

    def __init__(
        self,
        capacity: int,
        *,
        scale: str = "linear",
        calibrated: bool = True,
        ceiling: "float | None" = None,
        resolution: float = 0.0,
        draught_m: "float | None" = None,
    ) -> None:
        if scale not in _DB_PER_UNIT:
            raise ValueError("scale must be linear, db or counts")
        self.capacity = capacity
        self.calibrated = calibrated and scale != "counts"
        self.ceiling, self.draught_m = ceiling, draught_m
        self._db_per_unit, self._resolution = _DB_PER_UNIT[scale], resolution
        self._trace, self._track = Trace(capacity), BottomTrack()
        self._start_m = self._spacing_m = self._absorption = self._gain_db = 0.0
        self._usual_db = 0.0  # the last bottom's first echo

    def update(
        self,
        samples: "Any",
        spacing_m: float,
        *,
        start_m: float = 0.0,
        pulse_m: float = 0.0,
        absorption_db_per_km: float = 0.0,
        gain_db: float = 0.0,
    ) -> Echo:
        """Measure the next ping.

        Parameters
        ----------
        samples
            An array of shape (n,), nearest first, with n no more than `capacity`. It is not changed.
        spacing_m
            The range from one sample to the next, in metres.
        start_m
            The range of the first sample, in metres.
        pulse_m
            The range that the pulse covers, in metres: half of its duration times the speed of sound.
        absorption_db_per_km
            The water's absorption at the sounder's frequency, in dB/km.
        gain_db
            The known part of the gain and the transmitted energy, in dB. It does not affect the reflection.

        Returns
        -------
        Echo
        """
        if len(samples) > self.capacity:
            raise ValueError("the ping has more samples than the capacity")
        trace, track = self._trace, self._track
        track.predict(max(spacing_m, pulse_m / 2))
        if len(samples) < _FEWEST_SAMPLES or not (spacing_m > 0 and start_m >= 0 and pulse_m >= 0):
            return _nothing(NO_BOTTOM)
        self._start_m, self._spacing_m = start_m, spacing_m
        self._absorption, self._gain_db = absorption_db_per_km / 1000, gain_db
        pulse = max(1, round(min(pulse_m / spacing_m, len(samples) / _FEWEST_SAMPLES)))
        if not trace.load(samples, self._db_per_unit, self._resolution, pulse, round(start_m / spacing_m)):
            return _nothing(NO_BOTTOM)
        quiet = max(trace.quiet(), 1)
        peak = trace.strongest(quiet, trace.size)
        if peak is None:
            return _nothing(NO_BOTTOM)
        onset = trace.onset(peak, quiet)
        echo = self._measure(samples, onset, peak, track.update(self._range(onset)))
        if echo.weight < ANOMALY:
            echo = self._off_track(samples, echo, peak, quiet)
        else:
            track.forget_rival()
        if echo.status != OUTLIER:
            self._usual_db = echo.first_echo
        if echo.status == SATURATED:
            return Echo(SATURATED, echo.bottom_m, echo.weight, _NAN, _NAN, _NAN, echo.second_m, _NAN)
        return echo

    def _off_track(self, samples: "Any", rival: Echo, peak: int, quiet: int) -> Echo:
        """The strongest echo is not where the bottom was: either the bottom has moved, or this is a fish."""
        track = self._track
        agreeing = track.note_rival(rival.bottom_m)
        is_confirmed = rival.second_echo < rival.first_echo  # only the bottom has a second echo
        tracked = self._on_track(samples, quiet)
        if tracked is None:
            is_clear = self._trace.level(peak) > CONTRAST * CONTRAST * self._trace.background
            has_moved = is_confirmed or agreeing >= _AGREEING or (is_clear and track.range_m is None)
        else:
            # What seems to be the rival's second echo may be the bottom itself, which keeps its strength.
            is_usual = abs(rival.first_echo - self._usual_db) < abs(tracked.first_echo - self._usual_db)
            is_below = rival.bottom_m > tracked.bottom_m  # nothing under the bottom is stronger than it
            has_moved = (is_confirmed and is_usual) or agreeing >= (_AGREEING if is_below else _LONGEST_SHOAL)
        if has_moved:
            track.restart(rival.bottom_m)
            return rival
        if tracked is None:
            return _nothing(OUTLIER, rival.weight)
        track.update(tracked.bottom_m)
        return tracked

    def _on_track(self, samples: "Any", quiet: int) -> "Echo | None":
        """The strongest echo near the predicted range, if the weights accept it."""
        trace, track = self._trace, self._track
        if track.range_m is None:
            return None
        reach = _GATE_SIGMAS * track.sigma_m
        first, stop = self._index(track.range_m - reach), self._index(track.range_m + reach)
        peak = trace.strongest(max(first, quiet), stop + trace.pulse)
        if peak is None:
            return None
        onset = trace.onset(peak, quiet)
        weight = track.weight(self._range(onset))
        return self._measure(samples, onset, peak, weight) if weight >= ANOMALY else None

    def _range(self, index: int) -> float:
        return self._start_m + index * self._spacing_m

    def _index(self, range_m: float) -> int:
        return round((range_m - self._start_m) / self._spacing_m)

    def _decibels(self, energy: float, range_m: float) -> float:
        """An echo's energy, with the losses of the way to `range_m` and back taken out."""
        losses = 20 * math.log10(2 * range_m) + 2 * self._absorption * range_m
        return 10 * math.log10(energy * self._spacing_m) + self._trace.top_db - self._gain_db + losses

    def _measure(self, samples: "Any", onset: int, peak: int, weight: float) -> Echo:
        trace, bottom_m = self._trace, self._range(onset)
        lead = trace.pulse + 1  # an echo's window opens this much before its leading edge
        longest = lead + max(peak - onset, 0) + 2 * trace.pulse + round(_TAIL * bottom_m / self._spacing_m)
        first = max(onset - lead, 0)
        stop = first + trace.length(first, longest + 1, _SHARE)
        energy = trace.energy(first, stop)
        first_echo = self._decibels(max(energy - (stop - first) * trace.background, energy / 2), bottom_m)
        width = max(stop - onset - trace.pulse, 0) * self._spacing_m / bottom_m
        status, energy, second_m = self._second(onset, peak, stop)
        second_echo = reflection = _NAN
        if status == OK:
            second_echo = self._decibels(energy, second_m)
            if self.calibrated and second_echo > first_echo:
                status, second_echo = IMPOSSIBLE, _NAN
            elif self.calibrated:
                reflection = 10 ** ((second_echo - first_echo) / 20)
        if self._is_clipped(samples[first:stop]):
            status = SATURATED
        return Echo(status, bottom_m, weight, first_echo, second_echo, width, second_m, reflection)

    def _is_clipped(self, samples: "Any") -> bool:
        """An uncalibrated sounder may scale each ping so that one sample touches the ceiling."""
        ceiling = self.ceiling
        if ceiling is None or np.max(samples) < ceiling:
            return False
        return self.calibrated or sum(1 for sample in samples if sample >= ceiling) > 1

    def _second(self, onset: int, peak: int, first_stop: int) -> "tuple[str, float, float]":
        """The second echo's status, energy and range, given the first's leading edge, peak and end."""
        trace, bottom_m, draught_m = self._trace, self._range(onset), self.draught_m
        margin_m = (2 + trace.pulse / 2) * self._spacing_m + _SLOPE * bottom_m
        delay_m = max(draught_m or 0.0, min(_DRAUGHT_SHARE * bottom_m, _DEEPEST_DRAUGHT_M))
        earliest = max(self._index(2 * bottom_m - margin_m), first_stop + 1)
        latest = max(self._index(2 * self._range(peak) + delay_m + margin_m), earliest + 1)
        is_cut = self._index(2 * bottom_m + (draught_m or 0.0) + margin_m) >= trace.size
        if is_cut or earliest >= trace.size:
            return SHORT_RECORD, _NAN, _NAN
        earliest = trace.valley(earliest, latest)  # the first echo's tail can be stronger than the second
        second_peak = trace.peak(earliest, latest)
        second_onset = trace.onset(second_peak, earliest)
        # Twice the way makes an echo up to twice as long, but its window must close before the third.
        first = max(second_onset - trace.pulse - 1, first_stop)
        stop = second_onset + max(min(2 * (first_stop - onset), first - onset), 1)
        background = self._background(first, stop, (first - first_stop) // 2)
        energy = trace.energy(first, stop) - (min(stop, trace.size) - first) * background
        if trace.level(second_peak) < _SECOND_CONTRAST * background or energy <= 0:
            return NO_SECOND_ECHO, _NAN, _NAN
        if second_onset + first_stop - onset > trace.size:
            return SHORT_RECORD, _NAN, _NAN
        second_m = self._range(second_onset)
        if draught_m is not None and abs(2 * bottom_m + draught_m - second_m) < margin_m:
            second_m = 2 * bottom_m + draught_m
        return OK, energy, second_m

    def _background(self, first: int, stop: int, room: int) -> float:
        """The power under an echo, from both sides. Their geometric mean is right for a steady decay."""
        trace = self._trace
        span = min(max(stop - first, _BACKGROUND_PULSES * trace.pulse), max(room, 1))
        before = trace.energy(first - span, first) / span
        after = trace.energy(stop, stop + span) / span if stop + span <= trace.size else before
        return max(math.sqrt(before) * math.sqrt(min(after, before)), trace.background)
