"""Gravity readings and trajectories, in whatever form they come. Formats are told by content."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from leadline._errors import InputError
from leadline._findings import assume, warn
from leadline.files.gravity._columns import only, shared_out
from leadline.files.gravity._meter_logs import meter_kind, read_meter_constants, read_meter_log
from leadline.files.gravity._mgd77 import is_header_alone, is_mgd77, read_mgd77
from leadline.files.gravity._recorded import NoMeter, Recorded
from leadline.files.gravity._tables import (
    GRAVITY_ROLES,
    readings_table,
    trajectory_table,
)
from leadline.files.gravity._trajectories import is_nmea, is_pos, read_nmea, read_pos
from leadline.files.opening import FilePath, decode, members, read_bytes
from leadline.files.recording import is_recording
from leadline.files.table import Column, TableOptions, table_text
from leadline.gravity import Readings, Trajectory

_Record = TypeVar("_Record", bound=Trajectory)
_OWN_POSITIONS = 0.9  # a meter's log that has this share of its positions needs no receiver


def _text(path: FilePath, options: TableOptions, is_log: Callable[[str], object]) -> str:
    """A file's text. A serial log may hold stray bytes, which the decoder steps over."""
    content = read_bytes(path)
    if not content.strip():
        raise InputError("is empty", path)
    try:
        return decode(content, path, encoding=options.encoding)
    except InputError:
        if is_log(text := content.decode("latin-1")):
            return text
        raise


def _merged(records: list[_Record], paths: Sequence[FilePath]) -> _Record:
    """Several files as one record. A column that some lack is NaN there."""
    if not records:
        raise InputError("no file was given")
    first = records[0]
    for record, path in zip(records, paths, strict=True):
        if (record.dated, getattr(record, "unit", "")) != (first.dated, getattr(first, "unit", "")):
            raise InputError(
                f"its times or its gravity are not of the same kind as those of {paths[0]}", path
            )

    def together(arrays: list[np.ndarray | None]) -> np.ndarray:
        gap = "" if any(array is not None and array.dtype.kind in "UO" for array in arrays) else np.nan
        blanks = (np.full(len(record.time_s), gap) for record in records)
        return np.concatenate(
            [blank if array is None else array for array, blank in zip(arrays, blanks, strict=True)]
        )

    names = {
        name for record in records for name, value in vars(record).items() if isinstance(value, np.ndarray)
    }
    columns: dict[str, Any] = {
        name: together([getattr(record, name) for record in records]) for name in names
    }
    if isinstance(first, Readings):
        each = [vars(record)["monitors"] for record in records]
        columns["monitors"] = {
            name: together([own.get(name) for own in each]) for monitors in each for name in monitors
        }
    return replace(first, **columns, skipped=sum((record.skipped for record in records), Counter()))


class _Reader:
    """Reads one survey's files. A recording is decoded once, however much is taken from it."""

    def __init__(self, meter: FilePath | None = None) -> None:
        self._constants = read_meter_constants(meter) if meter else None
        self._recorded = cache(Recorded)

    def _readings(self, path: FilePath, options: TableOptions, source: str | None) -> Readings | None:
        named = [role for role in GRAVITY_ROLES if role in options.columns]
        if is_recording(path) and not named:
            try:
                return self._recorded(Path(path)).readings(source, self._constants)
            except NoMeter as error:
                advice = "for a declared record, give --column specific_force_mgal=NAME"
                with suppress(InputError):
                    return readings_table(*table_text(path, [Column(GRAVITY_ROLES[1])], options), options)
                raise InputError(f"{error.cause}; {advice}", path) from None
        if Path(path).is_dir():
            return readings_table(
                *table_text(path, [Column([*named, GRAVITY_ROLES[1]][0])], only(options, named)), options
            )
        text = _text(path, options, meter_kind)
        if is_header_alone(text):
            return None
        if is_mgd77(text):
            return read_mgd77(text, path, options)
        if named or not (kind := meter_kind(text)):
            return readings_table(path, text, options)
        if options.columns:
            warn(
                f"{Path(path).name} is a meter's log, so --column {min(options.columns)} does not apply to it"
            )
        return read_meter_log(text, kind, path, self._constants)

    def readings(self, paths: Sequence[FilePath], options: TableOptions, source: str | None) -> Readings:
        read = [(file, self._readings(file, options, source)) for path in paths for file in members(path)]
        paths, records = [path for path, record in read if record], [record for _, record in read if record]
        if read and not records:
            raise InputError("is only the header of an MGD77 survey; give its data file too", read[0][0])
        spans = sorted((record.time_s.min(), record.time_s.max()) for record in records if not record.dated)
        overlap = any(late[0] < early[1] for early, late in pairwise(spans))
        if overlap or any(record.line is not None for record in records):
            for number, (record, path) in enumerate(zip(records, paths, strict=True)):
                if record.line is None:
                    name = Path(path).name.partition(".")[0]
                    records[number] = replace(record, line=np.full(len(record.time_s), name))
                    because = "the files' times overlap" if overlap else "other files name their lines"
                    assume(
                        "files with no line column",
                        "one line each",
                        because=because,
                        option="--column line=NAME",
                    )
        if any(record.correction_mgal is not None for record in records):
            records = [
                r if r.correction_mgal is not None else replace(r, correction_mgal=0 * r.time_s)
                for r in records
            ]
        return _merged(records, paths)

    def _trajectory(
        self, path: FilePath, near_s: float | None, options: TableOptions, source: str | None
    ) -> Trajectory:
        if is_recording(path) and (track := self._recorded(Path(path)).trajectory(source, near_s)):
            return track
        if Path(path).is_dir():  # the results of `gnss solve`, or of a run that made its own fixes
            if not Path(path, "fixes.csv").exists():
                raise InputError("has no receiver's positions and no fixes.csv; give --trajectory", path)
            path = Path(path, "fixes.csv")
        text = _text(path, options, is_nmea)
        if is_pos(text):
            return read_pos(text, path)
        return read_nmea(text, path, near_s) if is_nmea(text) else trajectory_table(path, text, options)

    def trajectory(
        self, paths: Sequence[FilePath], near_s: float | None, options: TableOptions, source: str | None
    ) -> Trajectory:
        paths = [member for path in paths for member in members(path)]
        return _merged([self._trajectory(path, near_s, options, source) for path in paths], paths)


def read_readings(
    paths: Sequence[FilePath],
    *,
    meter: FilePath | None = None,
    options: TableOptions | None = None,
    source: str | None = None,
) -> Readings:
    """Read the gravity of one survey.

    Parameters
    ----------
    paths
        Tables, Geosoft XYZ files, MGD77 or MGD77T files, meters' logs or recordings. A file with no line
        column is one line, named after it, if the files overlap in time or if another file has that column.
    meter
        A DgS INI file, which turns an AT1M's raw counts into mGal.
    options
        How to read tables.
    source
        The meter's name in a recording. By default it is the one source that sends a gravimeter's records.
    """
    return _Reader(meter).readings(paths, options or TableOptions(), source)


def read_trajectory(
    paths: Sequence[FilePath],
    *,
    near_s: float | None = None,
    options: TableOptions | None = None,
    source: str | None = None,
) -> Trajectory:
    """Read the positions of one survey.

    Parameters
    ----------
    paths
        Tables such as fixes.csv, RTKLIB solutions, NMEA logs or recordings.
    near_s
        A Unix time within half a day of the start, for NMEA that never gives its date.
    options
        How to read tables.
    source
        The receiver's name in a recording. By default it is the best one.
    """
    return _Reader().trajectory(paths, near_s, options or TableOptions(), source)


def read_survey(
    paths: Sequence[FilePath],
    trajectory: Sequence[FilePath] = (),
    *,
    meter: FilePath | None = None,
    options: TableOptions | None = None,
    source: str | None = None,
    position_source: str | None = None,
) -> tuple[Readings, Trajectory | None]:
    """Read a survey's gravity, and its positions unless they stand beside the readings.

    Parameters
    ----------
    paths, meter, source
        As for `read_readings`.
    trajectory
        As the paths of `read_trajectory`. By default the positions of a recording are its own.
    options
        How to read tables. A column of time or position is looked for in both kinds of file. A role that
        begins with ``trajectory.`` is for the trajectory alone.
    position_source
        The receiver's name in a recording. By default it is the best one.
    """
    reader, ours = _Reader(meter), options or TableOptions()
    theirs = only(ours, ())
    if trajectory and paths:
        ours, theirs = shared_out(ours, paths[0], trajectory[0])
    readings = reader.readings(paths, ours, source)
    placed = readings.lat_deg is not None and np.isfinite(readings.lat_deg).mean() >= _OWN_POSITIONS
    if not trajectory and (position_source or not placed):
        trajectory = [path for path in paths if is_recording(path)]
    if not trajectory:
        return readings, None
    return readings, reader.trajectory(trajectory, float(readings.time_s.min()), theirs, position_source)
