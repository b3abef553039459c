"""What each instrument has lately said, checked; and the row that it makes at a whole second."""

import math
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

from leadline import InputError
from leadline._findings import assume
from leadline._limits import WATER_DEPTH
from leadline.gnss import Fix
from leadline.live.track import _readings as read
from leadline.live.track._checks import DepthCheck, Verdict
from leadline.live.track._clock import SILENT_S, Voice
from leadline.live.track._readings import OWN_FIXES, Attitude, Position
from leadline.live.track._receivers import Candidate, Dispute, Receiver, Receivers
from leadline.live.track._rows import DEPTH_SPIKE, POSITION_JUMP, RECEIVERS_DISAGREE, Flag, Row
from leadline.live.track._series import Choice, Series
from leadline_protocols import Message

_PLACES_FOR_S = 10.0  # an older position does not place a sounding
_FORGOTTEN_S = 60.0  # after such a silence, a sounder's old depths predict nothing
_AGREED_AFTER_S = 30  # without a dispute, so that a doubtful pair makes one event and not many
_DEPTH_RANKS = {"DPT": 0, "DBS": 1, "DBT": 2, "DBK": 3}  # DPT has the transducer's offset
_MOST_REJECTED_WAITING = 10_000
_MOST_VOICES = 128  # damage that passes for a sentence must not add talkers without end
_ATTITUDE_FIELDS = frozenset(("roll_deg", "pitch_deg", "heave_up_m", "heave_down_m", "measurements"))
_SPEED_FIELDS = frozenset(("speed_mps", "speed_knots", "speed_kmh", "vx_mps"))


class _Rejected(NamedTuple):
    time: float
    source: str
    flag: str
    verdict: Verdict
    lat_deg: float | None = None
    lon_deg: float | None = None
    depth_m: float | None = None


@dataclass(slots=True)
class _Sounder:
    """Of a source's sentences only the best kind, of the lowest `rank`, is read."""

    rank: int
    heard: float
    check: DepthCheck = field(default_factory=DepthCheck)


def _named(option: str, texts: Sequence[str], sources: Sequence[str]) -> list[str]:
    """The sources that `texts` name, in any case, before any colon."""
    known = {source.lower(): source for source in sources}
    names = [text.partition(":")[0] for text in texts]
    if unknown := [name for name in names if name.lower() not in known]:
        raise InputError(f"{option} names the source {unknown[0]}; they are {', '.join(sources)}")
    return [known[name.lower()] for name in names]


class State:
    """Times are those of the track's clock. `on_event` takes a source, a text and a time."""

    def __init__(
        self,
        sources: Sequence[str],
        position_sources: Sequence[str],
        depth_sources: Sequence[str],
        heading_sources: Sequence[str],
        skipped: Counter[str],
        on_event: Callable[[str, str, float], None],
    ) -> None:
        self._skipped, self._on_event = skipped, on_event
        sounders = _named("--depth-source", depth_sources, sources)
        self._depth_fields = {
            source: text.partition(":")[2] for source, text in zip(sounders, depth_sources, strict=True)
        }
        self.receivers = Receivers(
            sources, _named("--position-source", position_sources, [*sources, OWN_FIXES])
        )
        self._depths: Choice[tuple[float, str]] = Choice(sources, sounders)
        self._headings: Choice[float] = Choice(sources, _named("--heading-source", heading_sources, sources))
        self._motions: Choice[tuple[float, float | None]] = Choice(sources)
        self._attitudes: Choice[Attitude] = Choice(sources)
        self._sounders: dict[str, _Sounder] = {}
        self._variation_deg: float | None = None
        self._has_compass = False
        self._untimed: dict[str, Position | None] = {}  # the sources with no time, and their last positions
        self._rejected: deque[_Rejected] = deque(maxlen=_MOST_REJECTED_WAITING)
        self._disputed: dict[str, int] = {}  # by source, the last second in which it was
        self._last = Row(datetime.min)
        self._used: str | None = None  # the last source of a position

    def take(self, voice: Voice, message: Message, time: float | None, *, is_timed: bool) -> None:
        """`is_timed` says that the time is the message's own."""
        source, fields = voice[0], message.fields
        position = read.position_of(message) if "lat_deg" in fields or "x_m" in fields else None
        depth_field = self._depth_fields.get(source) or "depth_m"
        if time is None:
            if position or depth_field in fields or "heading_deg" in fields:
                self._untimed[source] = position or self._untimed.get(source)
            return
        is_receivers = read.is_receivers(message)
        if position and (voice in self.receivers.all or len(self.receivers.all) < _MOST_VOICES):
            receiver = self.receivers.of(source, voice, second_hand=not is_receivers)
            if is_timed or not self.has_timed_position(voice, time):
                receiver.tells_time = is_timed
                self._position(receiver, time, position)
        is_moving = (position or message.type == "VTG") and not _SPEED_FIELDS.isdisjoint(fields)
        if is_moving and (motion := read.motion_of(message)):
            self._motions.of(source).add(time, motion)
        if depth_field in fields and (depth := read.depth_of(message, depth_field)):
            self._depth(source, message, time, depth)
        if (variation := fields.get("variation_deg")) is not None:
            self._variation_deg = read.number(variation)
        if "heading_deg" in fields or "magnetic_heading_deg" in fields:
            self._has_compass |= fields.get("magnetic_heading_deg") is not None
            if heading := read.heading_of(message, self._variation_deg):
                self._headings.of(source, heading[1]).add(time, heading[0])
        if not _ATTITUDE_FIELDS.isdisjoint(fields) and (attitude := read.attitude_of(message)):
            self._attitudes.of(source, attitude.count(None)).add(time, attitude)

    def take_fix(self, voice: Voice, fix: Fix, time: float) -> None:
        receiver = self.receivers.of(OWN_FIXES, voice)
        receiver.tells_time = True
        self._position(receiver, time, read.position_of_fix(fix))
        self._motions.of(OWN_FIXES).add(time, read.motion(complex(*fix.velocity_m_s[:2].tolist())))

    def has_timed_position(self, voice: Voice, time: float | None) -> bool:
        """Whether this talker has lately sent a position with its own time."""
        receiver = self.receivers.all.get(voice)
        if receiver is None or time is None or not receiver.tells_time:
            return False
        return abs(time - receiver.heard) < max(SILENT_S, receiver.series.held_s)

    def _position(self, receiver: Receiver, time: float, position: Position) -> None:
        verdict = receiver.take(time, position)
        if not verdict.sound:
            self._rejected.append(_Rejected(time, receiver.name, POSITION_JUMP, verdict, *position[:2]))
        elif verdict.stepped:
            self._on_event(
                receiver.name, f"its position jumped by {verdict.miss_m:.0f} m, and stayed there", time
            )

    def _depth(self, source: str, message: Message, time: float, depth: tuple[float, str]) -> None:
        if read.number(depth[0], WATER_DEPTH) is None:
            self._skipped["depths that no sea has"] += 1
            return
        rank, sounder = _DEPTH_RANKS.get(message.type, len(_DEPTH_RANKS)), self._sounders.get(source)
        silence = abs(time - sounder.heard) if sounder else math.inf
        if sounder and rank > sounder.rank and silence < self._depths.of(source, sounder.rank).held_s:
            return
        if sounder is None or rank != sounder.rank or silence > _FORGOTTEN_S:
            sounder = self._sounders[source] = _Sounder(rank, time)
            if message.protocol == "RECORD" and source not in self._depth_fields:
                because = "its field is named depth_m"
                assume(
                    "a source of water depth",
                    f"{source} {message.type}",
                    because=because,
                    option="--depth-source",
                )
        sounder.heard = time
        if (verdict := sounder.check.judge(depth[0])).sound:
            self._depths.of(source, rank).add(time, depth)
        else:
            self._rejected.append(_Rejected(time, source, DEPTH_SPIKE, verdict, depth_m=depth[0]))

    def place(self, source: str, time: float | None) -> tuple[float | None, Position | None]:
        """The best sound position for a message of `source` at `time`, and the time of that position."""
        if time is None:
            return None, self._untimed.get(source)
        for receiver in filter(None, (self.receivers.chosen, *self.receivers.all.values())):
            if receiver.latest and abs(time - receiver.latest[0]) < _PLACES_FOR_S:
                return receiver.latest
        return None, None

    def _series(self) -> Iterator[Series[Any]]:
        yield from (receiver.series for receiver in self.receivers.all.values())
        for choice in (self._depths, self._headings, self._motions, self._attitudes):
            yield from choice.series.values()

    def next_time(self, second: int) -> float:
        """Of the first reading after this second."""
        times = [series.next_time(second) for series in self._series()]
        return min([*times, *(one.time for one in self._rejected)], default=math.inf)

    def last_time(self) -> float:
        times = [latest[0] for series in self._series() if (latest := series.latest)]
        return max([*times, *(one.time for one in self._rejected)], default=-math.inf)

    def clear(self) -> None:
        """The clock is about to step, so no reading so far will have a row."""
        for series in self._series():
            series.clear()
        for receiver in self.receivers.all.values():
            receiver.restart()
        self._rejected.clear()
        self._disputed.clear()

    def row(self, second: int, utc: Callable[[float], datetime]) -> tuple[Row | None, list[Flag]]:
        """The row, if anything is known, and the rejected readings up to it. Ask in order of time."""
        best, disputes = self.receivers.choose(second)
        self._note_sources(second, best, disputes)
        values: dict[str, Any] = {}
        if best:
            name, (lat, lon, grade) = best.receiver.name, best.position
            values = {"lat_deg": lat, "lon_deg": lon, "grade": grade}
            values |= {"position_source": name, "position_age_s": best.age_s}
        own_motion = self._motions.at(second, only=values.get("position_source"))
        if best and own_motion:
            values["speed_mps"], values["course_deg"] = own_motion[1]
        elif best and best.velocity is not None:
            values["speed_mps"], values["course_deg"] = read.motion(best.velocity)
        if heading := self._headings.at(second):
            values["heading_source"], values["heading_deg"] = heading
        if depth := self._depths.at(second):
            values["depth_source"], (values["depth_m"], values["depth_below"]) = depth
        if attitude := self._attitudes.at(second):
            values |= attitude[1]._asdict()
        rejected = self._rejected_until(second)
        rejected += [
            _Rejected(second, one.odd.receiver.name, RECEIVERS_DISAGREE, one.verdict, *one.odd.position[:2])
            for one in disputes
        ]
        if not (values or rejected):
            return None, []
        self._last = Row(utc(second), **values, **self._flag_cells(rejected, values))
        return self._last, [
            Flag(utc(time), source, flag, lat, lon, depth_m, verdict.miss_m, verdict.weight)
            for time, source, flag, verdict, lat, lon, depth_m in rejected
        ]

    def _rejected_until(self, second: int) -> list[_Rejected]:
        due = [one for one in self._rejected if round(one.time) <= second]
        for one in due:
            self._rejected.remove(one)
        return due

    def _flag_cells(self, rejected: list[_Rejected], values: dict[str, Any]) -> dict[str, Any]:
        """A row shows the faults of the sources that it or the row before it uses, and any disagreement."""
        cells: dict[str, Any] = {}
        flags = set()
        for one in reversed(rejected):
            column = "depth_source" if one.flag == DEPTH_SPIKE else "position_source"
            in_use = (values.get(column, one.source), getattr(self._last, column))
            if one.flag == RECEIVERS_DISAGREE or one.source in in_use:
                flags.add(one.flag)
                is_depth = one.flag == DEPTH_SPIKE
                cells |= (
                    {"raw_depth_m": one.depth_m}
                    if is_depth
                    else {"raw_lat_deg": one.lat_deg, "raw_lon_deg": one.lon_deg}
                )
        return cells | {"flags": " ".join(sorted(flags))}

    def _note_sources(self, second: int, best: Candidate | None, disputes: list[Dispute]) -> None:
        if best and best.receiver.name != self._used:
            if self._used:
                self._on_event(best.receiver.name, f"gives the position, in place of {self._used}", second)
            self._used = best.receiver.name
        for odd, other, verdict in disputes:
            if odd.receiver.name not in self._disputed:
                text = f"disagrees with {other.receiver.name} by {verdict.miss_m:.0f} m"
                self._on_event(odd.receiver.name, text, second)
            self._disputed[odd.receiver.name] = second
        for name in [name for name, last in self._disputed.items() if second - last > _AGREED_AFTER_S]:
            self._on_event(name, "no longer disagrees", self._disputed.pop(name) + 1)

    def doubts(self) -> Iterator[str]:
        """What the user should know at the end."""
        heard = {source for choice in (self._depths, self._headings) for source, _ in choice.series}
        heard |= {source for source, _ in self.receivers.all}
        for source in (source for source in self._untimed if source not in heard):
            yield f"{source}: its readings are not in the track, since no line has a time or a stamp"
        if self._has_compass and not self._headings.series:
            yield "the track has no heading: the compass is magnetic, and no sentence gives the variation"
        for source, name in self._depth_fields.items():
            if source not in self._sounders:
                advice = "`leadline decode` shows the fields"
                yield f"{source}: no message has a depth in {name or 'depth_m'}; {advice}"
