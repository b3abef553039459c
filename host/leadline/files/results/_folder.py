"""A command's --out folder, written all at once or not at all.

    with Results(out) as results:
        results.csv("points.csv", {"lat_deg": lat, "name": names}, decimals={"lat_deg": 9})
        results.summary(summary)

Files are written aside and moved into place when the block ends without an error, so a failed
command leaves earlier results untouched. With `out` None every method does nothing.
"""

import dataclasses
import errno
import json
import math
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import date
from enum import Enum
from pathlib import Path
from typing import Any, Self

import numpy as np

from leadline import InputError
from leadline.files.opening import FilePath
from leadline.files.results._csv import csv_chunks, iso_texts


def plain(value: Any) -> Any:
    """`value` in JSON's own types: arrays as lists, dataclasses as objects, NaN and infinity as None."""
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind == "M":
            texts = [text or None for text in iso_texts(np.ravel(value))]
            return texts if value.ndim else texts[0]
        return plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Enum):
        return plain(value.value)
    if dataclasses.is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, date):
        return value.isoformat()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def json_text(value: Any, *, indent: int | None = 2) -> str:
    """Strict JSON of anything that `plain` takes."""
    return json.dumps(plain(value), indent=indent, ensure_ascii=False, allow_nan=False) + "\n"


def _write(path: Path, content: str | bytes | Iterable[str]) -> None:
    with open(path, "wb") as file:
        for piece in [content] if isinstance(content, str | bytes) else content:
            file.write(piece if isinstance(piece, bytes) else piece.encode(errors="replace"))


def _flush(path: Path) -> None:
    with open(path, "rb+") as file:
        os.fsync(file.fileno())


def write_atomically(path: FilePath, content: str | bytes | Iterable[str]) -> None:
    """Replace one file, such as a model or a simulated sample, whole or not at all."""
    path = Path(path)
    if path.is_char_device() or path.is_fifo():
        _write(path, content)
        return
    with Results(path.parent) as results:
        results.text(path.name, content)


class Results:
    """The files of one run. See the module's text.

    `inputs` are files that the command read: a result that would replace one is refused.
    """

    def __init__(self, out: FilePath | None, *, inputs: Iterable[FilePath | None] = ()) -> None:
        self.out = None if out is None else Path(out)
        self._inputs = [Path(path) for path in inputs if path is not None]
        self._aside: Path | None = None
        self._stale: list[str] = []
        if self.out is not None and self.out.exists() and not self.out.is_dir():
            raise InputError("is a file, but results need a folder", self.out)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if self.out is None or self._aside is None:
            return
        try:
            if failure is None:
                # The summary goes last, so that whoever sees it finds the rest.
                files = sorted(self._aside.iterdir(), key=lambda file: file.name == "summary.json")
                for file in files:
                    _flush(file)
                for name in self._stale:
                    with suppress(FileNotFoundError):
                        (self.out / name).unlink()
                for file in files:
                    file.replace(self.out / file.name)
        finally:
            shutil.rmtree(self._aside, ignore_errors=True)
            self._aside = None

    @contextmanager
    def _file(self, name: str) -> Iterator[Path]:
        try:
            yield self.path(name)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(Path(self.out or "") / name)) from None

    def path(self, name: str) -> Path:
        """Where to write the file `name` by other means. Only for use when `out` is set."""
        assert self.out is not None
        target = self.out / name
        if target.is_dir():
            raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), str(target))
        if target.exists() and any(path.exists() and target.samefile(path) for path in self._inputs):
            raise InputError("is an input and would be overwritten; choose another --out", target)
        if self._aside is None:
            self.out.mkdir(parents=True, exist_ok=True)
            self._aside = Path(tempfile.mkdtemp(prefix=".writing-", dir=self.out))
        return self._aside / name

    def discard(self, name: str) -> None:
        """On success, remove an earlier run's file `name`, which would no longer match the rest."""
        self._stale.append(name)

    def text(self, name: str, content: str | bytes | Iterable[str]) -> None:
        """Any file, from bytes, text or pieces of text."""
        if self.out is not None:
            with self._file(name) as path:
                _write(path, content)

    def csv(
        self, name: str, columns: Mapping[str, Any], *, decimals: Mapping[str, int] | None = None
    ) -> None:
        """A table from arrays or lists of one length; a single value is repeated.

        Floats get 12 significant digits or their `decimals`, NaN is an empty cell, and `datetime64`
        is ISO 8601 UTC (in months, YYYY-MM).
        """
        self.text(name, csv_chunks(columns, decimals))

    def records(self, name: str, rows: Sequence[Mapping[str, Any]]) -> None:
        """A short table from its rows, which share their keys."""
        self.csv(name, {key: [row[key] for row in rows] for key in (rows[0] if rows else ())})

    def json(self, name: str, value: Any) -> None:
        if self.out is not None:
            self.text(name, json_text(value))

    def summary(self, summary: Mapping[str, Any]) -> None:
        self.json("summary.json", summary)

    def geojson(self, name: str, features: Iterable[tuple[str, Any, Mapping[str, Any]]]) -> None:
        """Features as (geometry type, coordinates with longitude first, properties)."""
        if self.out is not None:
            items = [
                {"type": "Feature", "geometry": {"type": kind, "coordinates": where}, "properties": facts}
                for kind, where, facts in features
            ]
            self.text(name, json_text({"type": "FeatureCollection", "features": items}, indent=None))

    def netcdf(self, name: str, dataset: Any) -> None:
        """An `xarray.Dataset` as classic netCDF."""
        if self.out is not None:
            with self._file(name) as path:
                dataset.to_netcdf(path, engine="scipy")
