"""Reading the lines of a survey onto one datum and one projection, with a record of what was read."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from leadline import InputError
from leadline._checks import about
from leadline._findings import assume, warn
from leadline.files.multibeam import read_soundings, read_tide
from leadline.files.opening import FilePath, members
from leadline.files.table import TableOptions
from leadline.hydrography import multibeam
from leadline.hydrography.multibeam import Soundings, Survey

DIGEST = "SHA-256 begins"


def describe(file: FilePath, found: Soundings) -> dict[str, Any]:
    """The summary of one file."""
    columns = found.columns
    summary: dict[str, Any] = {"file": Path(file).name, "format": found.format, "soundings": len(found)}
    if "ping" in columns:
        summary["swaths"] = 1 + np.count_nonzero(np.diff(columns["ping"]))
    if "head" in columns:
        summary["heads"] = np.flatnonzero(np.bincount(columns["head"]))
    if "time_utc" in columns:
        times = columns["time_utc"]
        summary |= {"start_utc": np.fmin.reduce(times), "end_utc": np.fmax.reduce(times)}
    summary |= {"min_depth_m": columns["depth_m"].min(), "max_depth_m": columns["depth_m"].max()}
    return summary | {"skipped": found.skipped, "notes": found.notes}


def _digest(file: FilePath, found: Soundings) -> str:
    """What ties a record to the very file that was read. A recording has only its depths to go by."""
    if not Path(file).is_file():
        return hashlib.sha256(found.columns["depth_m"].tobytes()).hexdigest()[:24]
    with open(file, "rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()[:24]


class Lines:
    """The reader of one job. `files` lists what it has read, and `crs` is the projection of all of it."""

    def __init__(
        self,
        table: TableOptions | None,
        positive: str | None,
        source: str | None,
        tide: FilePath | None,
        draught_m: float | None,
        crs: str | None = None,
        progress: Callable[[str], object] = lambda stage: None,
    ) -> None:
        self.crs = crs
        self.files: list[dict[str, Any]] = []
        self.skipped: Counter[str] = Counter()
        self.notes: list[str] = []
        self._options: dict[str, Any] = {"options": table, "positive": positive, "source": source}
        self._tide, self._draught_m = read_tide(tide) if tide else None, draught_m
        self._progress, self._crs_given = progress, crs is not None
        self._have_latitudes: set[bool] = set()
        self._have_tide: dict[bool, str] = {}

    def reduced(self, file: FilePath, found: Soundings | None = None) -> Soundings:
        """One file's soundings, with the draught and the tide."""
        found = found or read_soundings(file, **self._options)
        with about(file):
            if self._draught_m is not None:
                found = multibeam.with_draught(found, self._draught_m)
            return multibeam.less_tide(found, *self._tide) if self._tide else found

    def _as_reference(self, file: FilePath, found: Soundings, digest: str, depths: str | None) -> Soundings:
        """A reference is usually on the chart's datum already, but a raw line needs the tide too."""
        if any(known[DIGEST] == digest for known in self.files if known["role"] == "tested"):
            return self.reduced(file, found)
        if not self._tide or depths == "reduced":
            return found
        if depths == "raw":
            with about(file):
                return multibeam.less_tide(found, *self._tide)
        kind, because = "reduced", "it is a list of depths, not of swaths"
        if {"ping", "angle_deg"} & found.columns.keys():
            try:
                found = multibeam.less_tide(found, *self._tide)
                kind, because = "raw", "it has swaths at times that the tide table covers"
            except multibeam.TideNotKnown:
                because = "the tide table does not cover it"
        assume(f"depths in {Path(file).name}", kind, because=because, option="--reference-depths")
        return found

    def _projected(self, file: FilePath, found: Soundings) -> Survey:
        self._have_latitudes.add("lat_deg" in found.columns)
        if len(self._have_latitudes) > 1 and not self._crs_given:
            raise InputError("some files have latitudes and some eastings: name the projection with --crs")
        if not self.crs and (crs := multibeam.local_crs(found)):
            self.crs = crs
            assume("projection", crs, because="the first file lies in that zone", option="--crs")
        if found.format != "table":  # a table does not say whether its depths are reduced
            self._have_tide["tide_m" in found.columns] = Path(file).name
        if len(self._have_tide) > 1:
            warn(f"{self._have_tide[True]} has a tide taken off, but not {self._have_tide[False]}")
            self._have_tide.clear()
        return multibeam.project(found, crs=self.crs)

    def _each(self, files: Sequence[FilePath], role: str, depths: str | None) -> Iterator[Survey]:
        for file in (member for given in files for member in members(given)):
            name = Path(file).name
            self._progress(f"reading {name}")
            found = read_soundings(file, **self._options)
            digest = _digest(file, found)
            twins = {known["role"]: known["file"] for known in self.files if known[DIGEST] == digest}
            if role in twins:
                warn(f"{name} is the same as {twins[role]}, and is used only once")
                continue
            self.notes += [
                f"{name} is the same as {twin}, so the test is not independent." for twin in twins.values()
            ]
            found = (
                self._as_reference(file, found, digest, depths)
                if role == "reference"
                else self.reduced(file, found)
            )
            start = describe(file, found).get("start_utc")
            self.files.append(
                {"role": role, "file": name, "start": start, "soundings": len(found), DIGEST: digest}
            )
            self.skipped.update(found.skipped)
            self.notes += [f"{name}: {note}." for note in found.notes]
            line = self._projected(file, found)
            del found
            if role != "reference":  # which may well be one known depth
                with about(file):
                    multibeam.require_spread(line)  # among other lines, a stuck one would hide
            yield line

    def survey(self, files: Sequence[FilePath], role: str = "tested", depths: str | None = None) -> Survey:
        """The files as one survey. `depths` says whether those of a "reference" are "raw" or "reduced"."""
        if not files:
            raise InputError("no file was given")
        return Survey.merged(list(self._each(files, role, depths)))
