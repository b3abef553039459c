"""The CSV tables of a run, which grow by whole lines while it lasts."""

import os
import re
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from io import FileIO
from pathlib import Path
from typing import Any

from leadline.files.results import text_cell
from leadline.live._recorder import write_all

FIXES, SATELLITES, SEABED = TABLES = ("fixes.csv", "satellites.csv", "seabed.csv")
INSTRUMENTS = "instruments"
MAX_TABLES = 200

_FIRST_COLUMN = "arrival_utc"
_HELD_CHARACTERS = 1 << 16
_LONGEST_LINE = 1 << 16


def iso(moment: datetime | None) -> str:
    return moment.isoformat(timespec="microseconds")[:26] + "Z" if moment else ""


def _cell(value: Any) -> str:
    if value is None or value != value:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return f"{value:.15g}"
    if isinstance(value, date):
        return iso(value) if isinstance(value, datetime) else str(value)
    return text_cell(" ".join(map(str, value)) if isinstance(value, list | tuple) else str(value))


def line(values: Iterable[Any]) -> str:
    return ",".join(map(_cell, values)) + "\n"


def instrument_tables(folder: Path) -> list[Path]:
    """Those that a run wrote, and no one else's files."""

    def ours(path: Path) -> bool:
        with path.open("rb") as file:
            return file.read(len(_FIRST_COLUMN)) == _FIRST_COLUMN.encode()

    return [path for path in (folder / INSTRUMENTS).glob("*.csv") if ours(path)]


def _open_table(path: Path, header: bytes) -> FileIO:
    """Open for adding. A table with other columns is left alone, and the next free name is taken."""
    path.parent.mkdir(exist_ok=True)
    stem, number = path.stem, 1
    while True:
        file = FileIO(path, "a+")
        size = file.seek(0, os.SEEK_END)
        file.seek(0)
        if header.startswith(file.read(len(header))):
            break
        file.close()
        number += 1
        path = path.with_stem(f"{stem}-{number}")
    start = file.seek(max(size - _LONGEST_LINE, 0))
    if (end := start + file.read().rfind(b"\n") + 1) < size:
        file.truncate(end)  # half a line, left by a power cut
    if not end:
        write_all(file, header)
    return file


class Tables:
    """With no folder, rows go nowhere."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._tables: dict[tuple[str, str], tuple[FileIO, list[str]]] = {}
        self._instruments: dict[tuple[str, ...], tuple[str, str]] = {}
        self._held = 0

    def add(self, name: str, header: str, rows: str = "") -> None:
        if self._folder is None:
            return
        if (table := self._tables.get((name, header))) is None:
            self._tables[name, header] = table = _open_table(self._folder / name, header.encode()), []
        table[1].append(rows)
        self._held += len(rows)
        if self._held > _HELD_CHARACTERS:
            self.flush()

    def add_reading(self, source: str, kind: str, time: datetime | None, fields: Mapping[str, Any]) -> bool:
        """A row of ``instruments/SOURCE-KIND.csv``. False if that would be one table too many."""
        if self._folder is None:
            return True
        key = (source, kind, *fields)
        if (table := self._instruments.get(key)) is None:
            if len(self._instruments) >= MAX_TABLES:
                return False
            stem = re.sub(r"[^\w-]", "_", f"{source}-{kind[:48]}")
            self._instruments[key] = table = f"{INSTRUMENTS}/{stem}.csv", line([_FIRST_COLUMN, *fields])
        self.add(*table, line([time, *fields.values()]))
        return True

    def flush(self) -> None:
        if not self._held:
            return
        self._held = 0
        for file, rows in self._tables.values():
            if rows:
                text = "".join(rows)
                rows.clear()
                try:
                    write_all(file, text.encode(errors="replace"))
                except OSError as error:
                    raise OSError(error.errno, error.strerror, str(file.name)) from None

    def close(self) -> None:
        try:
            self.flush()
        finally:
            for file, _ in self._tables.values():
                file.close()
