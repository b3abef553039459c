"""From epochs to fixes: reduces each epoch about the predicted position, and hands it to the filter."""

import math
from collections import namedtuple

from .. import position as core
from .. import range_model as model
from .._arrays import invert
from .._compat import np
from ..robust import ANOMALY
from ._atmosphere import Atmosphere, shell
from ._earth import Place, dot, moved
from ._fixed import LIGHT_SPEED, METRE, SECOND
from ._navigation import Navigation
from ._sight import Sight, rough_place
from ._ubx import Epoch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_GROSS_M = 1e4  # a code so wrong puts the time of transmission out, and with it the computed range
# A very weak signal has a sigma that excuses any error, and hardly counts. But it is flagged if it lies this
# far from a checked fix, since the listener is to learn of every gross fault.
_PLAINLY_WRONG_M = 25.0
_WILD_M = 1e7  # nothing larger goes to the filter, whose squares of it must stay finite
_LOCK_TOLERANCE = 0.9  # lock times are rounded down, and time tags step
_SHORTEST_INTERVAL = 1e-3  # s: 0 would start the filter afresh
_MOST_HDOP = 99.9  # as NMEA states it
_MEDIAN_ERROR = 1.858  # a normal sample's median errs by this times its median departure, over √n

# `time` is true GPS time. `velocity` and the 3 by 3 `covariance`, flattened, go by east, north and up.
Fix = namedtuple("Fix", ("time", "place", "velocity", "covariance", "status", "hdop", "ranges"))
# `residual` and `sigma` are in metres.
Range = namedtuple("Range", ("satellite", "flagged", "residual", "sigma"))
# The epoch that the filter last took. `offset` is its fix less its reference, and it and `velocity` are
# Earth-fixed. `clock` is the reference's, and `clock_offset` the fix's less that, in metres.
_Last = namedtuple("_Last", ("time", "point", "offset", "velocity", "clock", "clock_offset", "ionosphere"))


class _Channel:
    """What a channel's satellite was like at the last epoch, unless it is `new`."""

    def __init__(self, satellite: int) -> None:
        self.satellite = satellite
        self.new = True
        self.bias = 0.0  # m: the steps of the ionosphere's model, which the carrier has not followed

    def remember(self, sight: Sight, phase_variance: float) -> None:
        self.new, self.code, self.phase, self.phase_variance = False, sight.code, sight.phase, phase_variance
        self.lock_ms, self.polarity = sight.signal.lock_ms, sight.signal.polarity
        self.issue, self.ionosphere = sight.issue, sight.ionosphere

    def is_unbroken(self, sight: Sight, interval: float) -> bool:
        """Whether the two phases compare. A new ephemeris moves the computed range, so it breaks them."""
        signal = sight.signal
        locked = signal.lock_ms >= max(self.lock_ms, _LOCK_TOLERANCE * 1000 * interval)
        same = signal.polarity == self.polarity and sight.issue == self.issue
        return locked and same and self.phase is not None and sight.phase is not None


class Positioner:
    """`usable` counts the last epoch's satellites that had an ephemeris."""

    def __init__(self, navigation: Navigation, channels: int, mask_deg: float) -> None:
        self._navigation, self._mask = navigation, math.radians(mask_deg)
        self._filter = core.PositionFilter(channels)
        self._columns = np.zeros((channels, core.ROWS))  # the filter's block, transposed
        self._channels: Any = [None] * channels
        self._last: Any = None
        self._galileo_first = False  # the filter wants the best-heard system as its first group
        self._coasted = 0.0
        self.usable = 0

    def update(self, epoch: Epoch) -> "Fix | None":
        self._navigation.set_time(epoch.time)
        interval = (epoch.time - self._last.time) / SECOND if self._last else 0.0
        if not 0 < interval <= model.LONGEST_GAP:
            self._last, interval = None, 0.0
        if epoch.clock_reset:
            for channel in self._channels:
                if channel:
                    channel.phase = None
        place, sights = self._reduce(epoch, interval)
        if not sights:
            return None
        last, slots = self._last, self._assign(sights)
        velocity = last.velocity if last else (0.0, 0.0, 0.0)
        drift = _median([s.rate + dot(velocity, s.toward) for s in sights if s.rate is not None]) or 0.0
        if last:
            increments, run = self._changes(sights, slots, interval, drift)
            clock = last.clock + int(last.clock_offset * METRE) + run
            east, north, up = place.local([(a - b) / METRE for a, b in zip(place.point, last.point)])
            move = (
                max(interval - run / METRE / LIGHT_SPEED, _SHORTEST_INTERVAL),
                east,
                north,
                up,
                last.clock_offset,
            )
        else:
            increments, clock = [None] * len(sights), _median([sight.code for sight in sights])
            move = 0.0, 0.0, 0.0, 0.0, 0.0
            self._galileo_first = 2 * sum([sight.galileo for sight in sights]) > len(sights)

        vertical_delay = sum([s.ionosphere / shell(s.elevation)[0] for s in sights]) / len(sights)
        self._columns *= 0
        for sight, slot, increment in zip(sights, slots, increments):
            self._fill(slot, sight, sight.variances(vertical_delay, interval), increment, clock, drift)
        result = self._filter.step(*(move + (self._columns.T,))).tolist()

        status = int(result[core.STATUS])
        self._coasted = self._coasted + interval if status == core.COASTING else 0.0
        if status == core.NO_FIX or self._coasted > model.LONGEST_COAST:
            self._last, self._coasted = None, 0.0
            return None
        offset = place.earth_fixed(result[core.POSITION : core.POSITION + 3])
        velocity, clock_offset = (
            place.earth_fixed(result[core.VELOCITY : core.COVARIANCE]),
            result[core.POSITION + 3],
        )
        self._last = _Last(
            epoch.time, place.point, offset, velocity, clock, clock_offset, self._navigation.ionosphere
        )
        return self._fix(result, sights, slots, vertical_delay)

    def _fill(
        self, slot: int, sight: Sight, variances: "Any", increment: "Any", clock: int, drift: float
    ) -> None:
        """Write a channel's column of the block, in the order of the filter's rows."""
        channel, (code, lasting, phase, wander, rate) = self._channels[slot], variances
        column = sight.local + [sight.satellite + 1, int(sight.galileo != self._galileo_first)]
        column += [_tame((sight.code - clock) / METRE + channel.bias), 1 / code, channel.bias, lasting]
        column += (
            [0, 0] if increment is None else [_tame(increment), 1 / (phase + channel.phase_variance + wander)]
        )
        column += [wander, 0, 0] if sight.rate is None else [wander, sight.rate - drift, 1 / rate]
        self._columns[slot] = np.array(column)
        channel.remember(sight, phase)

    def _fix(
        self, result: "list[float]", sights: "list[Sight]", slots: "list[int]", vertical_delay: float
    ) -> Fix:
        last, status, ranges = self._last, int(result[core.STATUS]), []
        for sight, slot in zip(sights, slots):
            weight, residual, variance = result[core.CHANNELS + slot :: len(self._channels)]
            flagged = weight < ANOMALY or (status >= core.EXCLUDED and abs(residual) > _PLAINLY_WRONG_M)
            ranges.append(Range(sight.satellite, flagged, residual, math.sqrt(variance)))
            if flagged and status == core.OK:
                status = core.EXCLUDED
        covariance = result[core.COVARIANCE : core.CHANNELS]
        _add_ionosphere(covariance, vertical_delay)
        if status == core.UNCHECKED and any(one.flagged for one in ranges):
            _add_doubt(covariance, sights, ranges)
        return Fix(
            last.time - (last.clock + int(last.clock_offset * METRE)) * SECOND // (LIGHT_SPEED * METRE),
            Place(moved(last.point, last.offset)),
            result[core.VELOCITY : core.COVARIANCE],
            covariance,
            status,
            _hdop([sight for sight, one in zip(sights, ranges) if not one.flagged]),
            ranges,
        )

    def _reduce(self, epoch: Epoch, interval: float) -> "tuple[Any, list[Sight]]":
        """The reference point, and the highest satellites reduced about it."""
        sights: list[Sight] = []
        for satellite in sorted(epoch.signals):
            ephemeris = self._navigation.ephemeris(satellite)
            if ephemeris:
                sights.append(Sight(satellite, epoch.signals[satellite], ephemeris, epoch.time))
        self.usable = len(sights)
        last, place = self._last, None
        if last and sights:
            place = Place(moved(last.point, [d + v * interval for d, v in zip(last.offset, last.velocity)]))
            departures = self._reduce_about(place, sights, epoch.time)
        if sights and (place is None or _median(departures) > model.ASTRAY_M):
            place = rough_place(sights) or place
            if place:
                departures = self._reduce_about(place, sights, epoch.time)
        if place is None:
            return None, []
        for sight, departure in zip(sights, departures):
            if departure > _GROSS_M:
                sight.phase = None
        risen = [sight for sight in sights if sight.elevation >= self._mask]
        while len(risen) > len(self._channels):
            risen.remove(min(risen, key=lambda sight: sight.elevation))
        return place, risen

    def _reduce_about(self, place: Place, sights: "list[Sight]", time: int) -> "list[float]":
        """Returns how far each code lies from their median, in metres."""
        atmosphere = Atmosphere(place, time, self._navigation.ionosphere)
        for sight in sights:
            sight.reduce(place, atmosphere)
        middle = _median([sight.code for sight in sights])
        return [abs(sight.code - middle) / METRE for sight in sights]

    def _assign(self, sights: "list[Sight]") -> "list[int]":
        """Each satellite's slot. A newcomer takes the first that is free."""
        wanted, channels = [sight.satellite for sight in sights], self._channels
        for slot, channel in enumerate(channels):
            if channel and not (self._last and channel.satellite in wanted):
                channels[slot] = None
        slots = {channel.satellite: slot for slot, channel in enumerate(channels) if channel}
        for satellite in wanted:
            if satellite not in slots:
                slots[satellite] = channels.index(None)
                channels[slots[satellite]] = _Channel(satellite)
        return [slots[satellite] for satellite in wanted]

    def _changes(
        self, sights: "list[Sight]", slots: "list[int]", interval: float, drift: float
    ) -> "tuple[list[Any], int]":
        """Each carrier's increment in metres or None, and how far the code's clock has run.

        Taking the clocks' runs out keeps the filter's numbers small, and hides a receiver's clock steps.
        """
        last = self._last
        remodelled = self._navigation.ionosphere != last.ionosphere
        increments: list[Any] = []
        carrier_runs, code_runs, partings = [], [], []
        for sight, slot in zip(sights, slots):
            channel = self._channels[slot]
            increments.append(None)
            if not channel.new:
                step = sight.ionosphere - channel.ionosphere if remodelled else 0.0
                channel.bias += step
                settled = int(dot(last.offset, sight.toward) * METRE)  # the last epoch, seen from its fix
                code_runs.append(sight.code - channel.code - settled)
                if channel.is_unbroken(sight, interval):
                    increments[-1] = sight.phase - channel.phase - int(step * METRE)
                    carrier_runs.append(increments[-1] - settled)
                    partings.append(code_runs[-1] - carrier_runs[-1])
        carrier = _median(carrier_runs) if carrier_runs else int(drift * interval * METRE)
        if code_runs:
            code = _median(code_runs)
        else:
            code = _median([sight.code for sight in sights]) - last.clock - int(last.clock_offset * METRE)
        increments = [
            None if one is None else (one - carrier) / METRE - last.clock_offset for one in increments
        ]
        jumped = abs(code - carrier) / METRE >= model.CLOCK_JUMP_M
        return increments, carrier + (_common_drift(partings) or jumped * (code - carrier))


def _common_drift(partings: "list[int]") -> int:
    """How far all the codes have left their carriers, if that is beyond their noise; else 0."""
    if len(partings) < model.FEWEST_FOR_CLOCK:
        return 0
    common = _median(partings)
    error = _MEDIAN_ERROR * _median([abs(one - common) for one in partings]) / math.sqrt(len(partings))
    return common if abs(common) > model.SIGNIFICANT * error else 0


def _median(values: "list[Any]") -> "Any":
    """Of integers or of floats; None if there are none."""
    if not values:
        return None
    ordered = sorted(values)
    both = ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]
    return both // 2 if isinstance(both, int) else both / 2


def _tame(metres: float) -> float:
    return min(max(metres, -_WILD_M), _WILD_M)


def _add_ionosphere(covariance: "list[float]", vertical_delay: float) -> None:
    """Add what the broadcast model's error does to all the ranges alike, which no residual shows."""
    shares = model.IONOSPHERE_GRADIENT, model.IONOSPHERE_GRADIENT, model.IONOSPHERE_OVERHEAD
    for axis, share in enumerate(shares):
        covariance[4 * axis] += (model.IONOSPHERE_SHIFT * share * (1 + vertical_delay)) ** 2


def _least_squares(sights: "list[Sight]") -> "Any":
    """The matrix, (unknowns, sights), from ranges to east, north, up and clocks; None if they are too few."""
    galileo = sum([sight.galileo for sight in sights])
    clocks = 2 if 0 < galileo < len(sights) else 1
    if len(sights) < 3 + clocks:
        return None
    design = np.array([sight.local + [1.0, float(sight.galileo)][:clocks] for sight in sights])
    try:
        return np.dot(invert(np.dot(design.T, design)), design.T)
    except ValueError:
        return None


def _hdop(sights: "list[Sight]") -> float:
    gains = _least_squares(sights)
    return _MOST_HDOP if gains is None else min(math.sqrt(np.sum(gains[:2] * gains[:2])), _MOST_HDOP)


def _add_doubt(covariance: "list[float]", sights: "list[Sight]", ranges: "list[Range]") -> None:
    """An unchecked fix may have flagged the wrong ranges. So let each be as wrong as the residuals are."""
    squares = [one.residual**2 for one in ranges if abs(one.residual) < _GROSS_M]
    gains = _least_squares(sights)
    if squares and gains is not None:
        spread = np.dot(gains[:3], gains[:3].T) * (sum(squares) / len(squares))
        for place, variance in enumerate(spread.flatten().tolist()):
            covariance[place] += variance
