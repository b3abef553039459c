"""The sources of positions: each one's place at a whole second, whether they agree, and which is used."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

from leadline._earth import WGS84_A, WGS84_F
from leadline.live.track._checks import PairCheck, PositionCheck, Verdict
from leadline.live.track._clock import Voice
from leadline.live.track._readings import DAY_S, OWN_FIXES, Grade, Position
from leadline.live.track._series import Series

_ECCENTRICITY_SQUARED = WGS84_F * (2 - WGS84_F)
_SAME_EPOCH_S = 0.04  # GGA, RMC and GLL of one epoch are one position; 20 a second are still told apart
_STEP_BACK_S = 2.0
_LOST_AFTER_S = 30.0  # with no position for this long, the old path predicts nothing
_CARRIED_INTERVALS = 1.5
_LONGEST_PACE_S = 15.0  # between rarer positions, a straight line would be an invention
_VOTING_AGE_S = 1.5
# A receiver takes over if its stated error is near the least, and stays until it is far above it.
_TAKES_OVER, _STAYS = 1.1, 1.5
_ERROR_MEMORY = 60  # positions, so that a satellite that sets does not change the receiver
_COMPARED_WITHIN_S = 3.0
_GREATEST_ERRORS = 3  # a receiver's error stays within so many of those that it states
_CORRECTED = (2, 4, 5)  # GGA's qualities: differential, RTK fixed and RTK float
_MOST_VOTERS = 6  # the pairs grow with the square


def _metres_per_degree(lat_deg: float) -> tuple[float, float]:
    """East and north."""
    lat = math.radians(lat_deg)
    w_squared = 1 - _ECCENTRICITY_SQUARED * math.sin(lat) ** 2
    normal = math.radians(WGS84_A / math.sqrt(w_squared))
    return normal * max(math.cos(lat), 1e-9), normal * (1 - _ECCENTRICITY_SQUARED) / w_squared


def offset(origin: Position, position: Position) -> complex:
    """From one position to another nearby, as metres east + i north."""
    east, north = _metres_per_degree((origin.lat_deg + position.lat_deg) / 2)
    lon = math.remainder(position.lon_deg - origin.lon_deg, 360)
    return complex(east * lon, north * (position.lat_deg - origin.lat_deg))


def _moved(origin: Position, step: complex) -> Position:
    east, north = _metres_per_degree(origin.lat_deg)
    lat = min(max(origin.lat_deg + step.imag / north, -90), 90)
    return Position(lat, math.remainder(origin.lon_deg + step.real / east, 360), origin.grade)


class _Sound(NamedTuple):
    """A position that was believed. `is_displaced`: the receiver has stepped aside, and not come back."""

    position: Position
    velocity: complex | None
    is_displaced: bool


class Receiver:
    """One talker's positions. A `second_hand` one, such as a gravimeter's, repeats another's, late."""

    def __init__(self, name: str, voice: Voice, *, second_hand: bool) -> None:
        self.name, self.voice, self.second_hand = name, voice, second_hand
        self.check = PositionCheck()
        self.series: Series[_Sound] = Series(_CARRIED_INTERVALS, _LONGEST_PACE_S)
        self.tells_time = False
        self.latest: tuple[float, Position] | None = None  # that was sound
        self.heard = -math.inf
        self._grade: Grade | None = None

    def restart(self) -> None:
        self.check.restart()
        self.latest, self.heard = None, -math.inf

    def take(self, time: float, position: Position) -> Verdict:
        if grade := position.grade:
            if self._grade and self._grade.quality == grade.quality:
                usual = self._grade.error_m
                grade = grade._replace(error_m=usual + (grade.error_m - usual) / _ERROR_MEMORY)
            self._grade = grade
        if -_STEP_BACK_S < (elapsed := time - self.heard) < _SAME_EPOCH_S:
            return Verdict()
        if not 0 < elapsed < _LOST_AFTER_S:
            self.restart()
        self.heard = time
        place = offset(self.latest[1], position) if self.latest else 0j
        verdict = self.check.judge(time, place)
        if verdict.sound:
            self.check.recentre(place)
            self.latest = time, Position(position.lat_deg, position.lon_deg, self._grade)
            self.series.add(time, _Sound(self.latest[1], self.check.velocity, self.check.is_displaced(time)))
        return verdict

    def at(self, second: int) -> "Candidate | None":
        """Between its two nearest positions, or else carried on from the last at its velocity."""
        before, after = self.series.around(second)
        if before is None:
            return None
        time, (position, velocity, is_displaced) = before
        age = abs(second - time)
        if after and after[0] - time <= 2 * self.series.held_s and after[1].is_displaced == is_displaced:
            velocity = offset(position, after[1].position) / (after[0] - time)
            age = min(age, after[0] - second)
        elif velocity is None and age > 0.5:
            return None
        return Candidate(
            self, _moved(position, (velocity or 0) * (second - time)), velocity, age, is_displaced
        )


class Candidate(NamedTuple):
    """A receiver's position at a whole second, which is `age_s` from its nearest sound reading."""

    receiver: Receiver
    position: Position
    velocity: complex | None
    age_s: float
    is_displaced: bool

    @property
    def error_m(self) -> float:
        return (self.position.grade or Grade()).error_m


class Dispute(NamedTuple):
    """Two receivers that disagree. `odd` is the one that is not used."""

    odd: Candidate
    other: Candidate
    verdict: Verdict


class Gap(NamedTuple):
    """From a point to a receiver. Neither its error nor the ship's motion accounts for `unexplained_m`."""

    unexplained_m: float
    distance_m: float
    source: str
    is_corrected: bool


class Receivers:
    """Those in `preferred` come first, then our own fixes, then receivers by their stated errors."""

    def __init__(self, sources: Sequence[str], preferred: Sequence[str]) -> None:
        self._sources, self._preferred = list(sources), list(preferred)
        self.all: dict[Voice, Receiver] = {}
        self.chosen: Receiver | None = None
        self._pairs: dict[frozenset[Voice], PairCheck] = {}

    def _class(self, receiver: Receiver) -> tuple[int, bool, bool]:
        name = receiver.name
        return [*self._preferred, name].index(name), name != OWN_FIXES, receiver.second_hand

    def of(self, name: str, voice: Voice, *, second_hand: bool = False) -> Receiver:
        if voice not in self.all:
            listed = [*self.all.values(), Receiver(name, voice, second_hand=second_hand)]
            listed.sort(key=lambda one: (self._class(one), [*self._sources, one.name].index(one.name)))
            self.all = {one.voice: one for one in listed}
        return self.all[voice]

    def gap(self, point: Position, of_day_s: float | None, speed_mps: float) -> Gap | None:
        """To the nearest receiver but ours. With a time of day, only positions of about that time count."""
        gaps = []
        for one in self.all.values():
            if one.latest is None or one.name == OWN_FIXES or one.second_hand:
                continue
            time, position = one.latest
            age = 0.0 if of_day_s is None else abs(math.remainder(of_day_s - time, DAY_S))
            if age <= _COMPARED_WITHIN_S:
                grade, distance = position.grade or Grade(), abs(offset(point, position))
                unexplained = distance - _GREATEST_ERRORS * grade.error_m - speed_mps * age
                gaps.append(Gap(unexplained, distance, one.name, grade.quality in _CORRECTED))
        return min(gaps, default=None)

    def _best(self, candidates: list[Candidate]) -> Candidate:
        first = self._class(candidates[0].receiver)
        peers = [one for one in candidates if self._class(one.receiver) == first]
        least = min(one.error_m for one in peers)
        return next(
            one
            for one in peers
            if one.error_m <= least * (_STAYS if one.receiver is self.chosen else _TAKES_OVER)
        )

    def _disputes(self, candidates: list[Candidate]) -> list[Dispute]:
        voters: dict[str, Candidate] = {}  # one for each source
        for one in candidates:
            if not one.receiver.second_hand and one.age_s <= _VOTING_AGE_S and len(voters) < _MOST_VOTERS:
                voters.setdefault(one.receiver.name, one)
        disputes = []
        for one, other in combinations(voters.values(), 2):
            if (pair := frozenset((one.receiver.voice, other.receiver.voice))) not in self._pairs:
                self._pairs[pair] = PairCheck()
            distance = abs(offset(one.position, other.position))
            if not (verdict := self._pairs[pair].judge(distance, abs(one.velocity or 0))).sound:
                disputes.append(Dispute(other, one, verdict))
        return disputes

    def choose(self, second: int) -> tuple[Candidate | None, list[Dispute]]:
        """The position to use, and each receiver that disagrees with those that are believed.

        The receivers that are in the fewest disputes are believed. Of two, that which has not jumped is.
        """
        candidates = [found for one in self.all.values() if (found := one.at(second))]
        if not candidates:
            return None, []
        disputes = self._disputes(candidates)
        if disputes:
            counts = Counter(side.receiver.name for one in disputes for side in one[:2])
            doubts = {
                side.receiver.name: (counts[side.receiver.name], side.is_displaced)
                for one in disputes
                for side in one[:2]
            }
            least = min(doubts.values())
            candidates = [one for one in candidates if doubts.get(one.receiver.name, least) == least]
        best = self._best(candidates)
        self.chosen = best.receiver
        odd: dict[str, Dispute] = {}
        for one, other, verdict in disputes:
            if (
                one.receiver.name == best.receiver.name
                or doubts[one.receiver.name] < doubts[other.receiver.name]
            ):
                one, other = other, one
            odd.setdefault(one.receiver.name, Dispute(one, other, verdict))
        return best, list(odd.values())
