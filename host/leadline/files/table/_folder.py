"""Finding the wanted table in the folder of a run."""

import re
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from leadline._errors import InputError
from leadline._findings import assume, collecting
from leadline.files.opening import FilePath, decode, read_chunks, read_text
from leadline.files.table._columns import Column, TableOptions
from leadline.files.table._layout import find_layout

_DAY = re.compile(r"[-_.]?\d{4}-?\d\d-?\d\d")  # in the name of a table that is begun anew each day
_HEAD_BYTES = 1 << 14


def _columns_found(file: Path, columns: Sequence[Column], options: TableOptions) -> int:
    """How many of the columns the file has by name, or zero if it lacks one that is needed."""
    chunks: Any = read_chunks(file, _HEAD_BYTES)
    with suppress(InputError), collecting(), closing(chunks):
        head = decode(next(chunks, b"").rpartition(b"\n")[0], encoding=options.encoding)
        if "\n" in head:
            return len(find_layout(head, file, columns, options, ()).found)
    return 0


def table_text(path: FilePath, columns: Sequence[Column], options: TableOptions) -> tuple[FilePath, str]:
    """The name and the text of a file. For a folder, those of its one table that has most of `columns`."""
    folder = Path(path)
    if not folder.is_dir():
        return path, read_text(path, encoding=options.encoding)
    by_name = [replace(column, any_name=False) for column in columns]
    files = sorted([*folder.glob("*.csv*"), *folder.glob("instruments/*.csv*")])
    counts = {file: _columns_found(file, by_name, options) for file in files}
    most = max(counts.values(), default=0)
    if not most:
        needed = [column.role for column in columns if column.required] or [c.role for c in columns]
        cause = f"is a folder in which no table has the columns {', '.join(needed)}"
        raise InputError(f"{cause}; name the table, or give --column ROLE=NAME", path)
    best = [file for file in files if counts[file] == most]
    names = list(dict.fromkeys(_DAY.sub("", file.relative_to(folder).as_posix()) for file in best))
    if len(names) > 1:
        raise InputError(f"has several tables that would do: {', '.join(names)}; name one of them", path)
    because = "no other table there has as many of the wanted columns"
    assume(f"table in {folder.name}", names[0], because=because, option="the table's own path")
    texts = (read_text(file, encoding=options.encoding) for file in best)
    return best[0], "".join(text if text.endswith("\n") or len(best) == 1 else text + "\n" for text in texts)
