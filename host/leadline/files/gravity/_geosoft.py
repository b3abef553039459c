"""Geosoft XYZ, rewritten as a plain table whose line numbers are the file's."""

import re

from leadline import InputError
from leadline.files.opening import FilePath

_MARKER = re.compile(r"\s*(line|tie|base|random|trend|test|special)\s+(\S+)\s*$", re.IGNORECASE)
_DUMMY = re.compile(r"(?<!\S)\*(?!\S)")


def is_xyz(text: str) -> bool:
    """Whether comments that start with a slash come first, and a line's marker or a row of numbers next."""
    head = [row.strip() for row in text[:200_000].split("\n") if row.strip()]
    body = next((row for row in head if not row.startswith("/")), "")
    return bool(
        _MARKER.match(body) or (head and re.match(r"/(?!/)", head[0]) and re.match(r"[-+.*\d]", body))
    )


def xyz_as_table(text: str, path: FilePath) -> str:
    """The columns are named by the last comment before the data that has a word for each.

    Unless one of them is the line, a first column `line` holds the name from the latest marker.
    """
    rows = text.split("\n")
    is_data = [
        bool(row.strip()) and not row.lstrip().startswith("/") and not _MARKER.match(row) for row in rows
    ]
    if not any(is_data):
        raise InputError("has no rows of data", path)
    first = is_data.index(True)
    width = len(rows[first].split())
    comments = (
        (number, row.strip().lstrip("/").split()) for number, row in enumerate(rows[:first]) if "/" in row
    )
    named = [
        (number, words)
        for number, words in comments
        if len(words) == width and re.search(r"[^\W\d_]", words[0])
    ]
    if not named:
        raise InputError(f"no comment above it names its {width} columns", path, f"line {first + 1}")
    header, names = named[-1]
    labelled = any(map(_MARKER.match, rows[:first])) and "line" not in map(str.lower, names)
    label = ""
    for number, row in enumerate(rows):
        if is_data[number]:
            rows[number] = label + (_DUMMY.sub("NaN", row) if "*" in row else row)
        else:
            if labelled and (marker := _MARKER.match(row)):
                label = ("" if marker[1].lower() == "line" else marker[1][0].upper()) + marker[2] + " "
            rows[number] = ""
    rows[header] = " ".join(["line"] * labelled + names)
    return "\n".join(rows)
