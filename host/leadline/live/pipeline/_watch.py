"""The watch on one source: when it falls silent, turns to garbage, is lost, and returns."""

from leadline.files.recording import Arrival
from leadline.files.recording.messages import Stamped
from leadline.live._pace import Pace
from leadline.live._recorder import STEP_S
from leadline.live.outputs import SourceTally, Tally
from leadline_protocols import Damage

# The limits of silence until there is a pace: before any byte, after a few arrivals, and after many at once.
_UNHEARD_S, _SELDOM_HEARD_S, _OFTEN_HEARD_S = 60.0, 300.0, 30.0
_MANY_ARRIVALS = 10
_AFTER_OPENING_S = 5.0  # a port that was lost has this long to speak
_LEAST_GARBAGE_BYTES = 32  # fewer are the start of a line, or a glitch
_PLAINLY_GARBAGE_BYTES = 300  # more than a damaged line or two
_LONGEST_FRAME_BYTES = 16_392  # of UBX
_TEXT_SHARE = 0.1  # plain text is a sign of health only where it is usually this share of the messages


def _span(seconds: float) -> str:
    if seconds < 600:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 36_000 else f"{seconds / 3600:.0f} h"


class Watch:
    """A port or a pipe is judged by its arrivals, and a file by the times of its messages.

    An event of silence or garbage has the time at which that began. `silence_s` is the user's limit, if any.
    A run that `is_timed` by the computer's clock has no place for a file's own times.
    """

    def __init__(
        self,
        source: SourceTally,
        damage: Damage,
        tally: Tally,
        silence_s: float | None,
        started: float,
        *,
        is_timed: bool,
    ) -> None:
        self._source, self._damage, self._tally = source, damage, tally
        self._name, self._is_file = source.channel.name, source.channel.kind == "file"
        self._is_timed = is_timed
        self._pace, self._arrivals = Pace(silence_s), 0
        self._heard_at = self._troubled_at = started
        self._opened_at = 0.0
        self._unread_since: float | None = None  # the first arrival after the last sound message
        self._bytes = self._read_to = self._skipped = 0  # in all; and the counts at the last sound message
        self._messages = self._texts = self._doubted_texts = 0
        source.trouble = ""

    def arrival(self, arrival: Arrival) -> None:
        source = self._source
        if arrival.event:
            self._event(arrival)
        elif count := len(arrival.data):
            if not self._bytes and b"RINEX VERS" in arrival.data[:100]:
                self._tally.warn(f"{self._name}: RINEX is read only from a file, not from a pipe or a port")
            self._bytes += count
            source.bytes += count
            source.link, source.last_data = "open", arrival.data
            if not self._is_file:
                self._heard(arrival.time)
                self._unread_since = self._unread_since or arrival.time

    def message(self, stamped: Stamped) -> None:
        message, source = stamped.message, self._source
        source.count(message.type)
        source.last_message = message
        if message.protocol == "TEXT":
            if self._texts < _TEXT_SHARE * self._messages:
                self._doubted_texts += 1
                return
            self._texts += 1
        if not self._is_timed and stamped.time is not None:
            self._look_back(stamped.time, stamped)
        if source.trouble:
            self._return()
        else:
            self._texts += self._doubted_texts
        self._messages += 1
        self._read_to, self._skipped = message.offset + len(message.raw), self._damage.skipped_bytes
        self._unread_since, self._doubted_texts = None, 0

    def check(self, now: float) -> None:
        """Call it a few times a second, by the recording's clock."""
        if self._is_file or self._source.link != "open":
            return
        if now - self._heard_at > (limit := self._limit_s()):
            if abs(now - self._opened_at) > min(limit, _AFTER_OPENING_S):
                self._silent(limit)
        elif (
            (since := self._unread_since)
            and self._bytes - self._read_to >= _LEAST_GARBAGE_BYTES
            and self._heard_at - since > self._pace.own_limit_s(_OFTEN_HEARD_S)
        ):
            self._garbage(since)

    def clock_stepped(self, step_s: float) -> None:
        if not self._is_file:
            self._pace.restart()
            self._heard_at += step_s
            self._troubled_at += step_s
            self._unread_since = self._unread_since and self._unread_since + step_s

    def finish(self) -> None:
        """The stream may have ended in garbage before that could last long enough to be noticed."""
        if self._messages and self._damage.skipped_bytes - self._skipped > self._longest_cut():
            self._garbage(self._unread_since or self._source.last_heard)

    def _longest_cut(self) -> int:
        """A stop cuts the last message, and its bytes are skipped."""
        last = self._source.last_message
        return _LONGEST_FRAME_BYTES if last and last.is_binary else _PLAINLY_GARBAGE_BYTES

    def _limit_s(self) -> float:
        if not self._arrivals:
            return self._pace.limit_s(_UNHEARD_S)
        return self._pace.limit_s(_OFTEN_HEARD_S if self._arrivals >= _MANY_ARRIVALS else _SELDOM_HEARD_S)

    def _heard(self, time: float) -> None:
        self._pace.heard(time)
        self._arrivals += 1
        self._heard_at = self._source.last_heard = time
        if self._source.first_heard is None:
            self._source.first_heard = time

    def _look_back(self, time: float, stamped: Stamped) -> None:
        """In a file, a silence shows only when the message after it is read."""
        pause, message = time - self._heard_at if self._arrivals else 0.0, stamped.message
        if pause > (limit := self._limit_s()):
            unread = min(message.offset - self._read_to, self._damage.skipped_bytes)
            self._garbage(self._heard_at) if unread > _PLAINLY_GARBAGE_BYTES else self._silent(limit)
        elif pause < -STEP_S and message.logger_time and message.tags is None:  # tags come from many clocks
            self._tally.add_event(self._name, f"clock of the logger stepped back by {-pause:.1f} s", time)
        self._heard(time)

    def _silent(self, limit: float) -> None:
        if self._source.trouble == "silent":
            return
        if not self._source.trouble:
            self._troubled_at = self._heard_at
        self._source.trouble, self._unread_since = "silent", None
        self._source.silences += 1
        usual = f"; it usually pauses for {_span(self._pace.usual_s)} at most" if self._pace.usual_s else ""
        self._tally.add_event(self._name, f"silent for over {_span(limit)}{usual}", self._heard_at)

    def _garbage(self, since: float | None) -> None:
        if self._source.trouble == "garbage":
            return
        if not self._source.trouble and since is not None:
            self._troubled_at = since
        self._source.trouble = "garbage"
        self._tally.add_event(self._name, "garbage: bytes come, but no message is recognised", since)
        self._tally.warn_of_garbage(self._name)

    def _return(self) -> None:
        what, self._source.trouble = "silence" if self._source.trouble == "silent" else "garbage", ""
        text = f"returned after {_span(self._heard_at - self._troubled_at)} of {what}"
        self._tally.add_event(self._name, text, self._heard_at)

    def _event(self, arrival: Arrival) -> None:
        source, (word, _, cause) = self._source, arrival.event.partition(": ")
        if word in ("opened", "lost", "ended"):
            source.outages += word == "lost"
            source.link = "open" if word == "opened" else word
        if word == "opened":
            self._heard_at = self._heard_at if self._opened_at else arrival.time
            self._opened_at = arrival.time
        if self._is_file:
            if cause:
                self._tally.warn(f"{source.channel.address}: {cause}")
            return
        text = cause if word == "note" else arrival.event
        self._tally.add_event(self._name, text, arrival.time, log=False)
        if self._tally.received is not None:
            self._tally.log(f"{self._name}: {text}" + "; trying again" * (word == "lost"))
