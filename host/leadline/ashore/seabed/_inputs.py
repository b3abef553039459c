"""Whatever a seabed job is given, as measurements along tracks: sounders' files, recordings or tables."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path

import numpy as np

from leadline import InputError
from leadline._checks import about
from leadline._errors import MissingColumn
from leadline._findings import assume, collecting, warn
from leadline.ashore.seabed._angles import at_one_angle, has_swath
from leadline.files.echoes import (
    NoPings,
    echo_files,
    holds_echoes,
    read_echoes,
    read_fields,
    recorded_settings,
)
from leadline.files.geotiff import is_tiff
from leadline.files.multibeam import holds_swaths
from leadline.files.opening import FilePath
from leadline.files.recording import is_recording
from leadline.files.seabed_fields import Field
from leadline.files.seabed_samples import Samples, read_track
from leadline.files.table import TableOptions
from leadline.hydrography import seabed
from leadline.report.hydrography.echoes import Echogram, echogram
from leadline_edge.echo import FEATURES

Files = FilePath | Sequence[FilePath]
Columns = dict[str, np.ndarray]

PLACE = ("file", "channel", "line", "ping", "time_utc", "time_s", "lat_deg", "lon_deg", "east_m", "north_m")
BACKSCATTER = "backscatter_db"
_GAP_S = 30.0  # a series does not reach across a longer pause
_FEW = 0.1  # of the pings: the reflection is worth using if more have it, since only it gives names
_MOST = 0.5  # and the second echo if more have it, since the pings without it are lost
_LAST_TIME_S = 4e9  # in 2096; a later time is damage


@dataclass
class Measured:
    """The measurements of one channel, from all the files. A series never crosses a change of `lines`.

    `sounder` names the kind of sounder whose echoes were measured. It is empty for a table or a field.
    A table is not `calibrated` if it holds a swath's backscatter.
    """

    name: str
    sounder: str
    columns: Columns
    lines: np.ndarray
    calibrated: bool = True
    echograms: list[Echogram] = field(default_factory=list)

    def _share(self, feature: str) -> float:
        """Of the pings whose first echo is measured, those that have the feature."""
        return np.isfinite(self.columns[feature]).sum() / max(
            np.isfinite(self.columns["first_echo"]).sum(), 1
        )

    def usual_features(self, *, shown: bool = False) -> list[str]:
        """The reflection coefficient where it is known, and else the echoes' relative energies."""
        if not self.sounder and "reflection" not in self.columns:
            return [BACKSCATTER]
        if not self.sounder or self._share("reflection") > _FEW:
            return ["reflection"]
        features = ["second_echo", "first_echo"] if self._share("second_echo") > _MOST else ["first_echo"]
        if shown:
            because = "the reflection coefficient is not known, and most pings have these"
            assume(f"features of {self.name}", " and ".join(features), because=because, option="--feature")
        return features

    def values(self, features: Sequence[str]) -> np.ndarray:
        """(n, p), with NaN where a ping lacks a feature."""
        if self.sounder and (foreign := [name for name in features if name not in FEATURES]):
            raise InputError(f"echoes have the features {', '.join(FEATURES)}, and not {foreign[0]}")
        if "reflection" in features and self.sounder and not self.calibrated:
            raise InputError(
                f"{self.sounder} is uncalibrated, so it gives no reflection coefficient; train a model on "
                "its own echoes with --grabs, or ask for --clusters"
            )
        return np.column_stack([self.columns[name] for name in features])

    def left_out(self, features: Sequence[str]) -> Counter[str]:
        """The pings that lack one of the features, by cause."""
        lacking = ~np.isfinite(self.values(features)).all(axis=1)
        if not self.sounder:
            return +Counter({"seabed values that are not numbers": int(lacking.sum())})
        return Counter(f"pings marked {status}" for status in self.columns["status"][lacking].tolist())


def listed(files: Files) -> list[FilePath]:
    paths = echo_files([files] if isinstance(files, str | PathLike) else files)
    if not paths:
        raise InputError("name at least one file")
    return paths


def title(paths: Sequence[FilePath]) -> str:
    return Path(paths[0]).resolve().name + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")


def is_grid(paths: Sequence[FilePath]) -> bool:
    """Whether this is a grid, or multibeam files that make one."""
    grids = [path for path in paths if Path(path).is_file() and is_tiff(path)]
    if grids and len(paths) > 1:
        raise InputError("a grid must be the only input", grids[0])
    return bool(grids) or all(map(holds_swaths, paths))


def are_echoes(paths: Sequence[FilePath]) -> bool:
    """Whether these are sounders' files or recordings. Otherwise they are tables."""
    kinds = [holds_echoes(path) for path in paths]
    if any(kinds) and not all(kinds):
        cause = "is not a sounder's file, as the others are; a table of grab samples goes after --grabs"
        raise InputError(cause, paths[kinds.index(False)])
    return kinds[0]


def stacked(tables: Sequence[Mapping[str, np.ndarray]]) -> Columns:
    """Tables one under another. A column that one of them lacks is empty there."""
    examples = {name: values for table in tables for name, values in table.items()}
    blanks = {"U": "", "O": "", "M": np.datetime64("NaT", "us")}

    def part(table: Mapping[str, np.ndarray], name: str) -> np.ndarray:
        blank = blanks.get(examples[name].dtype.kind, np.nan)
        return table[name] if name in table else np.full(len(next(iter(table.values()))), blank)

    return {name: np.concatenate([part(table, name) for table in tables]) for name in examples}


def _joined(parts: Sequence[Measured]) -> list[Measured]:
    channels: dict[tuple[str, str], list[Measured]] = {}
    for part in parts:
        channels.setdefault((part.name, part.sounder), []).append(part)
    return [
        replace(
            own[0],
            columns=stacked([part.columns for part in own]),
            lines=np.concatenate([part.lines * len(own) + number for number, part in enumerate(own)]),
            calibrated=any(part.calibrated for part in own),
            echograms=[picture for part in own for picture in part.echograms],
        )
        for own in channels.values()
    ]


def _times(unix_s: np.ndarray) -> np.ndarray:
    known = (unix_s > 0) & (unix_s < _LAST_TIME_S)
    moments = np.where(known, unix_s * 1e3, 0).round().astype("datetime64[ms]")
    return np.where(known, moments, np.datetime64("NaT", "us"))


def _lines(seconds: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """A number for each stretch without a long gap."""
    breaks = np.abs(np.diff(seconds, prepend=seconds[0])) > _GAP_S
    rows = np.flatnonzero(usable)
    breaks[rows[1:][np.diff(rows) > seabed.GAP_PINGS]] = True
    return np.cumsum(breaks)


def _with_recorded(options: seabed.EchoOptions, path: FilePath) -> seabed.EchoOptions:
    """What a run was told of its sounder holds for its recording, unless the user now says otherwise."""
    settings = recorded_settings(path)
    keys = {"scale": "echo_scale", "draught_m": "draught_m", "absorption_db_per_km": "absorption_db_per_km"}
    return replace(
        options, **{name: settings.get(key) for name, key in keys.items() if getattr(options, name) is None}
    )


@contextmanager
def _naming(file: str) -> Iterator[None]:
    """Put a file's name before the warnings of the block."""
    with collecting() as findings:
        yield
    for guess in findings.assumed:
        assume(guess.what, guess.value, because=guess.because, option=guess.option)
    for text in findings.warnings:
        warn(f"{file}, {text}" if file else text)


def _measured(path: FilePath, channel: seabed.Channel, options: seabed.EchoOptions, files: int) -> Measured:
    with _naming(Path(path).name if files > 1 else ""), about(path):
        echoes = seabed.measure(channel, _with_recorded(options, path))
    pings, measures = echoes.channel.pings, echoes.columns
    unix_s, elapsed_s, lat, lon = np.array([(p.unix_s, p.elapsed_s, p.lat_deg, p.lon_deg) for p in pings]).T
    place = {
        "file": np.full(len(pings), Path(path).resolve().name),
        "channel": np.full(len(pings), channel.name),
        "ping": np.arange(len(pings)),
        "time_utc": _times(unix_s),
        "time_s": elapsed_s,
        "lat_deg": lat,
        "lon_deg": lon,
    }
    lines = _lines(np.where(np.isnan(elapsed_s), unix_s, elapsed_s), np.isfinite(measures["first_echo"]))
    picture = echogram(echoes, share=1 / files)
    return Measured(
        channel.name, channel.sounder, place | measures, lines, echoes.channel.calibrated, [picture]
    )


def read_channels(
    paths: Sequence[FilePath], channel: str | None, options: seabed.EchoOptions | None, skipped: Counter[str]
) -> list[Measured]:
    """Measure the echoes in sounders' files, one file at a time so that only its pings are in memory."""
    parts, names, empty = [], {}, []
    for path in paths:
        try:
            content = read_echoes(path)
        except NoPings as error:
            empty.append(error)
            skipped["files with no echoes from below"] += 1
            continue
        skipped.update(content.skipped)
        for one in content.channels:
            names[one.name] = True
            if channel is None or channel.lower().replace(" ", "") in (
                name := one.name.lower(),
                name.removesuffix("khz"),
            ):
                parts.append(_measured(path, one, options or seabed.EchoOptions(), len(paths)))
    if not names:
        raise empty[0]
    if not parts:
        raise InputError(f"there is no channel {channel}; the channels are {', '.join(names)}")
    return _joined(parts)


def _recorded_fields(
    path: FilePath, features: Sequence[str], texts: Sequence[str], skipped: Counter[str]
) -> Measured:
    settings = recorded_settings(path)
    scale = 1.0 if texts else settings.get("seabed_scale", 1.0)
    texts = texts or settings.get("seabed_field") or features
    if len(texts) != len(features):
        raise InputError(f"give one --seabed-field for each feature: {', '.join(features)}")
    columns = read_fields(path, [Field(text) for text in texts], skipped)
    values, seconds = scale * columns.pop("values"), columns.pop("unix_s")
    if not np.isfinite(values).all(axis=1).any():
        cause = f"has no Ping, and no message with a number in {', '.join(texts)}; see --seabed-field"
        raise InputError(cause, path)
    columns = {"time_utc": _times(seconds)} | columns | dict(zip(features, values.T, strict=True))
    return Measured("", "", columns, _lines(seconds, np.ones(len(values), bool)))


def _read_table(
    path: FilePath, features: Sequence[str], options: TableOptions | None
) -> tuple[Samples, Sequence[str]]:
    """With no `features`, the reflection coefficient, or else the backscatter."""
    try:
        return read_track(path, features or ["reflection"], options=options), features or ["reflection"]
    except MissingColumn:
        with suppress(MissingColumn):
            if not features:
                return read_track(path, [BACKSCATTER], options=options), [BACKSCATTER]
        raise


def _table(
    path: FilePath, features: Sequence[str], options: TableOptions | None, skipped: Counter[str]
) -> Iterator[Measured]:
    samples, features = _read_table(path, features, options)
    samples = at_one_angle(samples, features)
    skipped.update(samples.skipped)
    columns = samples.columns | dict(zip(features, samples.values.T, strict=True))
    channels, lines = (
        samples.columns.get(name, np.full(len(samples.values), "")) for name in ("channel", "line")
    )
    for name in dict.fromkeys(channels.tolist()):
        own = channels == name
        numbers = np.cumsum(np.append(False, lines[own][1:] != lines[own][:-1]))
        rows = {key: values[own] for key, values in columns.items()}
        yield Measured(name, "", rows, numbers, calibrated=not has_swath(samples))


def read_tracks(
    paths: Sequence[FilePath],
    features: Sequence[str],
    *,
    channel: str | None,
    sounder: seabed.EchoOptions | None,
    fields: Sequence[str],
    table: TableOptions | None,
    skipped: Counter[str],
) -> list[Measured]:
    """The channels of any input but a grid. Tables and fields are read for `features`, or the reflection."""
    wanted = features or ["reflection"]
    if not are_echoes(paths):
        tracks = _joined([part for path in paths for part in _table(path, features, table, skipped)])
        if channel is not None and not (tracks := [track for track in tracks if track.name == channel]):
            raise InputError(f"no row has the channel {channel}", paths[0])
        return tracks
    if not all(map(is_recording, paths)):
        if fields:
            raise InputError("--seabed-field is for recordings only")
        return read_channels(paths, channel, sounder, skipped)
    if not (fields or recorded_settings(paths[0]).get("seabed_field")) and set(wanted) <= set(FEATURES):
        counts: Counter[str] = Counter()
        try:
            tracks = read_channels(paths, channel, sounder, counts)
        except NoPings:
            pass
        else:
            skipped.update(counts)
            return tracks
    return _joined([_recorded_fields(path, wanted, fields, skipped) for path in paths])
