"""Any file or recording with GNSS measurements or ephemerides, opened by its content."""

import datetime
from collections import Counter
from collections.abc import Sequence
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from leadline import InputError
from leadline._findings import assume
from leadline.files.opening import FilePath, members
from leadline.files.receiver._joining import of_two_receivers
from leadline.files.receiver._station import Station, from_rinex
from leadline.files.recording import INPUTS, Part, find_indexes, open_parts, read_part
from leadline.files.rinex import (
    Loss,
    expand,
    in_time_order,
    kind_of,
    parse_navigation,
    parse_observations,
    salvaged_chunks,
    split_header,
)
from leadline.gnss import Observations, joined
from leadline_protocols.ephemeris import NavigationRecord
from leadline_protocols.gps_time import to_utc

if TYPE_CHECKING:
    from leadline.files.receiver._stream import Stream


class ReceiverFile(NamedTuple):
    """What `read_receiver_file` finds.

    Attributes
    ----------
    observations
        The epochs in order of time, or None if there are none.
    navigation
        Ephemerides, ionosphere coefficients and leap seconds, for `leadline.gnss.Navigation`.
    skipped
        How much was left out, by cause.
    """

    observations: Observations | None
    navigation: list[NavigationRecord]
    skipped: Counter[str]


def read_receiver_file(
    *paths: str | PathLike[str], nav: Sequence[str | PathLike[str]] = (), date: datetime.date | None = None
) -> ReceiverFile:
    """Read RINEX, UBX, RTCM 3 or recordings, each recognised by its content, as one receiver's record.

    Parameters
    ----------
    paths
        Files, or folders that `leadline run` wrote. Of a recording with several receivers, the one with
        the most epochs is taken.
    nav
        Files from which only the navigation records are wanted.
    date
        See `Receiver`. By default, the day of the ephemerides in `nav`.

    Raises
    ------
    InputError
        If a file cannot be read, or if two receivers made the observations at the same time.
    """
    contents = Contents(date)
    observations = contents.read(paths, nav)
    return ReceiverFile(observations, contents.navigation, +contents.skipped)


def navigation_day(records: Sequence[NavigationRecord]) -> datetime.date | None:
    times = sorted(record.toe for record in records if hasattr(record, "toe"))
    return to_utc(times[len(times) // 2]).date() if times else None


class Contents:
    """All that the files of one receiver hold."""

    def __init__(self, day: datetime.date | None) -> None:
        self._day = day
        self.parts: list[Observations] = []
        self.navigation: list[NavigationRecord] = []
        self.observation_files = 0
        self.stations: list[Station] = []
        self.skipped: Counter[str] = Counter()

    def read(self, paths: Sequence[FilePath], nav: Sequence[FilePath]) -> Observations | None:
        """Take in the files, and give their observations in order of time."""
        for path in nav:
            self.add_navigation(Path(path))
        for path in chain.from_iterable(map(members, paths)):
            before = len(self.parts)
            self.add(Path(path))
            self.observation_files += len(self.parts) > before
        if not self.parts:
            return None
        observations = joined(self.parts)
        if of_two_receivers(observations):
            raise InputError(
                "two receivers measured these at the same time; give one of them, or give `gnss solve` "
                "the rover's file and the base's with --base",
                ", ".join(map(str, paths)),
            )
        return in_time_order(observations, self.skipped)

    def _new_stream(self) -> "Stream":
        # RINEX is solved without the tenth of a second that the message layouts take to load.
        from leadline.files.receiver._stream import Stream

        return Stream(self._day or navigation_day(self.navigation))

    def add_navigation(self, path: Path) -> None:
        other = Contents(self._day)
        for member in members(path):
            other.add(Path(member))
        if not other.navigation:
            from leadline_protocols.navigation import UNDATED  # slow to load, like the streams

            causes = "; give --date" * (UNDATED in other.skipped)
            raise InputError(f"holds no navigation records that can be used{causes}", path)
        self.navigation += other.navigation
        self.skipped.update(other.skipped)

    def add(self, path: Path) -> None:
        if path.is_dir() or find_indexes(path):
            self._add_recording(open_parts(path))
            return
        chunks = salvaged_chunks(path, self.skipped)
        if not (first := next(chunks, b"")):
            raise InputError("is empty", path)
        if kind := kind_of(first):
            text = split_header(expand(chain([first], chunks), path, self.skipped), path, self.skipped)
            if kind == "observations":
                self.parts += parse_observations(text)
                self.stations.append(from_rinex(text.header))
            else:
                self.navigation += parse_navigation(text)
            return
        stream = self._new_stream()
        for chunk in chain([first], chunks):
            stream.feed(chunk)
        self._add_streams([stream])

    def _add_streams(self, streams: list["Stream"]) -> None:
        for stream in streams:
            self.skipped.update(stream.finish())
            self.navigation += stream.navigation
        streams.sort(key=lambda stream: sum(map(len, stream.parts)))
        if streams:
            self.parts += streams[-1].parts
            self.stations += streams[-1].stations()
            if self._day is None and streams[-1].week_rests_on_date():
                source = "the ephemerides" if self.navigation else "the times of arrival"
                week = streams[-1].parts[0].week[0]
                assume(
                    "GPS week", week, because=f"the log does not tell it, and {source} do", option="--date"
                )
        others = sum(len(part) for stream in streams[:-1] for part in stream.parts)
        self.skipped[Loss("epochs of other receivers; give their .raw files to solve them")] += others

    def _add_recording(self, parts: list[Part]) -> None:
        streams: dict[str, Stream] = {}
        done: set[Path] = set()
        for part in parts:
            try:
                day = datetime.date.fromisoformat(part.settings["date"]) if "date" in part.settings else None
                names = [*part.settings.get("nav", []), *part.settings.get("observations", [])]
                copies = [part.index.parent / INPUTS / Path(name).name for name in names]
            except (ValueError, TypeError):
                raise InputError("its settings are damaged", part.index, "line 1") from None
            self._day = self._day or day
            for place, copy in enumerate(copies):
                if copy not in done:
                    done.add(copy)
                    (self.add_navigation if place < len(part.settings.get("nav", [])) else self.add)(copy)
            is_port = {channel.name: channel.is_port for channel in part.channels}
            for name in is_port:
                if name not in streams:
                    streams[name] = self._new_stream()
                elif not part.continues:
                    streams[name].feed(b"")
            for arrival in filter(None, read_part(part, self.skipped)):
                if arrival.data or arrival.event.startswith(("lost", "ended")):
                    streams[arrival.source].feed(
                        arrival.data, arrival.time if is_port[arrival.source] else None
                    )
        self._add_streams(list(streams.values()))
