"""Observed less computed: each signal reduced about a point, and a first point to reduce about."""

import math

from .. import range_model as model
from .._arrays import invert
from .._compat import np
from . import _orbit
from ._atmosphere import Atmosphere, shell, troposphere_slant
from ._earth import RADIUS_M, Place, dot, moved
from ._fixed import LIGHT_SPEED, METRE, SECOND, root
from ._ubx import GPS_SATELLITES, Signal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_LOWEST_ELEVATION = 0.02  # rad: the models of the atmosphere end here
_SETTLED_M = 1e4  # a step shorter than this leaves an error of a few metres
_GROSS_M = 1e3  # a residual beyond this is no reflection, and would mislead the filter's own search
_LEAST_FREEDOM = 1e-3  # of a residual: a range that alone fixes a direction has none
_DEEPEST_M, _HIGHEST_M = -2e4, 1e5  # no receiver is outside these heights


class Sight:
    """One satellite at one epoch. `reduce` fills the attributes that depend on where the receiver is.

    `code` and `phase` are integer lengths, less the range, the satellite's clock and the atmosphere. `rate`
    is in m/s, for a receiver at rest. `toward` is the Earth-fixed unit vector to the satellite, and `local`
    the same as east, north and up.
    """

    def __init__(self, satellite: int, signal: Signal, ephemeris: "_orbit.Ephemeris", time: int) -> None:
        self.satellite, self.galileo, self.signal = satellite, satellite >= GPS_SATELLITES, signal
        self.issue, self._accuracy = ephemeris.toe + ephemeris.issue, ephemeris.accuracy
        sent = time - signal.code * SECOND // (LIGHT_SPEED * METRE)
        self.state = _orbit.state(ephemeris, self.galileo, sent)

    def computed(self, point: "tuple[int, ...]") -> "tuple[int, float, list[float]]":
        """The range from `point` less the satellite's clock, its rate, and the unit vector."""
        (x, y, z), velocity, clock, drift = self.state
        line = x - point[0], y - point[1], z - point[2]
        distance = root(line[0] * line[0] + line[1] * line[1] + line[2] * line[2])
        toward = [part / distance for part in line]
        # Sagnac's term: the Earth turns while the signal travels.
        turn = _orbit.EARTH_RATE / LIGHT_SPEED / METRE
        distance += int(turn * (x * point[1] - y * point[0]))
        rate = dot(velocity, toward) + turn * (velocity[0] * point[1] - velocity[1] * point[0])
        return distance - clock, rate - drift, toward

    def reduce(self, place: Place, atmosphere: Atmosphere) -> None:
        computed, rate, self.toward = self.computed(place.point)
        self.local = east, north, up = place.local(self.toward)
        self.elevation = math.asin(min(max(up, -1.0), 1.0))
        risen = max(self.elevation, _LOWEST_ELEVATION)
        self._slant = troposphere_slant(risen)
        self.ionosphere = atmosphere.ionosphere(math.atan2(east, north), risen)
        computed += int(self._slant * atmosphere.zenith_delay * METRE)
        delay, signal = int(self.ionosphere * METRE), self.signal
        self.code = signal.code - computed - delay
        self.phase = None if signal.phase is None else signal.phase - computed + delay
        self.rate = None if signal.rate is None else signal.rate - rate

    def variances(self, vertical_delay: float, interval: float) -> "tuple[float, ...]":
        """Of the code's noise, its lasting error, the phase, an increment's drift, and the rate.

        `range_model` explains each term.
        """
        group, slant2 = 2 * self.galileo, self._slant * self._slant
        usual = model.ZENITH_CN0 - model.HORIZON_LOSS * (1 - max(self.local[2], 0.0)) ** 2
        cn0 = min(max(self.signal.cn0 or usual, model.LEAST_CN0), model.MOST_CN0)
        weakness = 10 ** ((model.REFERENCE_CN0 - cn0) / 10)
        shadow = 10 ** ((usual - model.SHADOW_MARGIN - cn0) / model.SHADOW_DECADE)
        obliquity, angle = shell(max(self.elevation, 0.0))
        patch = obliquity * (model.PATCH_FLOOR + model.PATCH_SHARE * vertical_delay)
        lasting = (
            model.BROADCAST_SIGMA[group] ** 2
            + (0.0 if self.galileo else model.CA_DELAY_SIGMA**2)
            + (model.STATED_SHARE * max(self._accuracy - model.USUAL_ACCURACY, 0.0)) ** 2
            + model.TROPOSPHERE_SIGMA**2 * slant2
            + model.SHADOW_VARIANCE * shadow
            + (patch * (1 + model.PATCH_GROWTH * angle)) ** 2
        )
        unmodelled = model.UNMODELLED_RATE * max(self.ionosphere, model.QUIET_DELAY)
        walk = model.BROADCAST_WALK[group] + model.TROPOSPHERE_WALK * slant2
        return (
            model.CODE_FLOOR + model.CODE_SLANT * slant2 + model.CODE_THERMAL * weakness,
            lasting,
            model.PHASE_FLOOR + model.PHASE_THERMAL * weakness,
            (walk + unmodelled * unmodelled * max(interval, model.UNMODELLED_SECONDS)) * interval,
            model.RATE_FLOOR + model.RATE_THERMAL * weakness + model.RATE_SHADOW * shadow,
        )


def rough_place(sights: "list[Sight]") -> "Place | None":
    """A point good to some tens of metres, found with no prior; None if the codes agree on none.

    The atmosphere is left out, and only gross ranges are resisted.
    """
    kept = list(sights)
    if len(kept) < 4:
        return None
    middle = [sum([sight.state.position[axis] for sight in kept]) for axis in range(3)]
    size = root(sum([part * part for part in middle]))
    point, clock = (
        tuple([part * RADIUS_M * METRE // size for part in middle]),
        0,
    )  # on the ground beneath them
    for _ in range(10 + len(kept)):
        try:
            step, misfits = _least_squares(kept, point, clock)
        except ValueError:  # the satellites lie on a cone
            return None
        point, clock = moved(point, step[:3]), clock + int(step[3] * METRE)
        if not max([abs(part) for part in step]) < 100 * RADIUS_M:
            return None
        if max([abs(part) for part in step]) > _SETTLED_M:
            continue
        if max(misfits) < _GROSS_M:
            place = Place(point)
            return place if _DEEPEST_M < place.height < _HIGHEST_M else None
        if len(kept) <= 5:  # one spare range shows a fault, but not whose
            return None
        del kept[misfits.index(max(misfits))]
    return None


def _least_squares(sights: "list[Sight]", point: "Any", clock: int) -> "tuple[list[float], list[float]]":
    """The step of the point and the clock, and each range's standardised misfit, in metres."""
    rows, observed = [], []
    for sight in sights:
        computed, _, toward = sight.computed(point)
        rows.append([-toward[0], -toward[1], -toward[2], 1.0])
        observed.append((sight.signal.code - computed - clock) / METRE)
    design, residual = np.array(rows), np.array(observed)
    inverse = invert(np.dot(design.T, design))
    step = np.dot(inverse, np.dot(design.T, residual))
    residual -= np.dot(design, step)
    freedom = 1 - np.sum(np.dot(design, inverse) * design, axis=1)
    return step.tolist(), (abs(residual) / np.sqrt(np.maximum(freedom, _LEAST_FREEDOM))).tolist()
