"""The CSV tables of a run, which grow by whole lines while it lasts."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from functools import lru_cache
from io import FileIO
from pathlib import Path
from typing import Any

from leadline.files.recording import NOT_IN_NAMES
from leadline.files.results import text_cell
from leadline.live._recorder import write_all
from leadline.live.track import FLAGS, TRACK

FIXES, SATELLITES, SEABED, ECHOES = "fixes.csv", "satellites.csv", "seabed.csv", "echoes.csv"
INSTRUMENTS = "instruments"
TEXT = "text"  # the kind of table for the lines that have no named fields
MAX_TABLES = 500  # with the ports and raw files, this stays under the usual limit of 1024 open files

_TABLES = (FIXES, SATELLITES, SEABED, ECHOES, TRACK, FLAGS)
_FIRST_COLUMN = "arrival_utc"
_HELD_CHARACTERS = 1 << 16
_LONGEST_LINE = 1 << 16
_DAY = re.compile(r"\d{4}-\d\d-\d\d(?=T)")
_short_text_cell = lru_cache(maxsize=256)(text_cell)  # talkers, units and flags come again and again


def iso(moment: datetime | None) -> str:
    return moment.isoformat(timespec="microseconds")[:26] + "Z" if moment else ""


@lru_cache(maxsize=8)
def _iso_second(second: int) -> str:
    return iso(datetime.fromtimestamp(second, UTC))[:20]


def iso_at(unix_s: float | None) -> str:
    if unix_s is None:
        return ""
    second = int(unix_s // 1)
    return f"{_iso_second(second)}{min(round((unix_s - second) * 1e6), 999_999):06d}Z"


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.15g}" if value == value else ""
    if value is None:
        return ""
    if isinstance(value, str):
        return _short_text_cell(value) if len(value) < 16 else text_cell(value)
    if isinstance(value, int):
        return str(value).lower()
    if isinstance(value, date):
        return iso(value) if isinstance(value, datetime) else str(value)
    return text_cell(" ".join(map(str, value)) if isinstance(value, list | tuple) else str(value))


def line(values: Iterable[Any]) -> str:
    # Most cells are numbers or empty, and a call for each would double the cost of a row.
    cells = ["" if v is None else f"{v:.15g}" if type(v) is float and v == v else _cell(v) for v in values]
    return ",".join(cells) + "\n"


def _begins_with(path: Path, column: str) -> bool:
    with path.open("rb") as file:
        return file.read(len(column)) == column.encode()


def result_tables(folder: Path) -> list[Path]:
    """The files under the names of a run's tables. Among the instruments' and the days', only a run's own."""
    days = (path for name in _TABLES for path in folder.glob(name.replace(".", "-????-??-??.")))
    return [
        *filter(Path.exists, (folder / name for name in _TABLES)),
        *(path for path in days if is_a_runs(path)),
        *(path for path in (folder / INSTRUMENTS).glob("*.csv") if _begins_with(path, _FIRST_COLUMN)),
    ]


def is_a_runs(table: Path) -> bool:
    return _begins_with(table, "time_utc") or _begins_with(table, _FIRST_COLUMN)


def _widen(path: Path, header: bytes) -> None:
    """Give a table that an earlier start wrote the columns that have since been added at its end."""
    if not path.is_file():
        return
    with path.open("rb") as old:
        columns = old.readline(_LONGEST_LINE).removesuffix(b"\n")
        if not columns or not header.startswith(columns + b","):
            return
        ending = b"," * header.count(b",", len(columns)) + b"\n"
        with (wider := path.with_name(".widening")).open("wb") as new:
            new.write(header)
            new.writelines(row[:-1] + ending for row in old if row.endswith(b"\n"))
            new.flush()
            os.fsync(new.fileno())
    wider.replace(path)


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


@dataclass(slots=True)
class _Table:
    file: FileIO
    day: str
    rows: list[str] = field(default_factory=list)

    def flush(self) -> None:
        text = "".join(self.rows)
        self.rows.clear()
        try:
            write_all(self.file, text.encode(errors="replace"))
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self.file.name)) from None


class Tables:
    """With no folder, rows go nowhere. If `daily`, a row goes to the file of the day in its first cell."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self.daily = False
        self._tables: dict[tuple[str, str], _Table] = {}
        self._instruments: dict[tuple[str, ...], tuple[str, str]] = {}
        self._held = 0

    def add(self, name: str, header: str, rows: str = "") -> None:
        if self._folder is None or (self.daily and not rows):
            return
        day = f"-{match[0]}" if self.daily and (match := _DAY.match(rows)) else ""
        if (table := self._tables.get((name, header))) is None or table.day != day:
            if table:
                table.flush()
                table.file.close()
            path = self._folder / f"{name.removesuffix('.csv')}{day}.csv"
            if not any(other == name for other, _ in self._tables):
                _widen(path, header.encode())
            self._tables[name, header] = table = _Table(_open_table(path, header.encode()), day)
        table.rows.append(rows)
        self._held += len(rows)
        if self._held > _HELD_CHARACTERS:
            self.flush()

    def add_reading(self, source: str, kind: str, time: float | None, fields: Mapping[str, Any]) -> bool:
        """A row of ``instruments/SOURCE-KIND.csv``. False if that would be one table too many."""
        if self._folder is None:
            return True
        key = (source, kind, *fields)
        if (table := self._instruments.get(key)) is None:
            if len(self._instruments) >= MAX_TABLES and kind != TEXT:
                return False
            stem = NOT_IN_NAMES.sub("_", f"{source}-{kind[:48]}")
            self._instruments[key] = table = f"{INSTRUMENTS}/{stem}.csv", line([_FIRST_COLUMN, *fields])
        self.add(*table, f"{iso_at(time)},{line(fields.values())}")
        return True

    def flush(self) -> None:
        if self._held:
            self._held = 0
            for table in self._tables.values():
                if table.rows:
                    table.flush()

    def close(self) -> None:
        try:
            self.flush()
        finally:
            for table in self._tables.values():
                table.file.close()
