"""The profile files of the General Ocean Turbulence Model (GOTM)."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from leadline import InputError
from leadline._findings import assume
from leadline.files.casts._columns import DEPTH, VALUES, depth_of
from leadline.files.opening import FilePath
from leadline.files.table import TableOptions, parse_time, read_table
from leadline.ocean.profiles import Cast

_GOTM_HEADER = re.compile(
    r"(?m)^[ \t]*(\d{4}[-/]\d\d[-/]\d\d[ \tT]+\d\d:\d\d:\d\d)[ \t]+(\d{1,7})[ \t]+[12][ \t]*$"
)


def is_gotm(text: str) -> bool:
    return bool(_GOTM_HEADER.match(re.sub(r"(?m)^\s*[#!].*\n", "", text[:10_000]).lstrip("\n")))


def _gotm_variable(path: FilePath) -> str:
    name = Path(path).name
    hints = {"temperature_c": r"t_?prof|temp", "salinity": r"s_?prof|sal[ti]|sal\b"}
    variable = next((role for role, hint in hints.items() if re.search(hint, name.lower())), "value")
    assume(f"content of {name}", variable, because="only its name can tell", option="--variable")
    return variable


def read_gotm(
    text: str, path: FilePath, options: TableOptions, variable: str | None, skipped: Counter[str]
) -> list[Cast]:
    headers = list(_GOTM_HEADER.finditer(text))
    first_row = text[headers[0].end() :].lstrip().partition("\n")[0]
    if len(first_row.split()) not in (2, 3):
        raise InputError("is a GOTM file, but its first row is not a depth and one or two values", path)
    roles = ["east_m_s", "north_m_s"] if len(first_row.split()) == 3 else [variable or _gotm_variable(path)]
    columns = [
        replace(column, required=True) for column in (DEPTH, *VALUES) if column.role in ("depth_m", *roles)
    ]
    bare = _GOTM_HEADER.sub("#", text)
    options = replace(
        options, separator=" ", columns={role: str(n) for n, role in enumerate(("depth_m", *roles), 1)}
    )
    table = read_table(path, columns, options=options, headerless=("depth_m", *roles), text=bare)
    skipped.update(Counter(table.skipped) - Counter({"comment row": len(headers) - 1}))
    ends = [header.start() for header in headers]
    lines = np.cumsum([text.count("\n", a, b) for a, b in zip([0, *ends], ends, strict=False)]) + 1
    starts = np.append(np.searchsorted(table.lines, lines), len(table))
    depth, casts = depth_of(table.columns, None, path), []
    for header, line, start, stop in zip(headers, lines, starts, starts[1:], strict=False):
        try:
            time = parse_time(header[1].replace("\t", " "))
        except ValueError as error:
            raise InputError(str(error), path, f"line {line}") from None
        if stop - start > int(header[2]):
            raise InputError(f"promises {header[2]} rows, but {stop - start} follow", path, f"line {line}")
        skipped["rows missing from a cast"] += int(header[2]) - int(stop - start)
        casts.append(Cast(time, depth[start:stop], {role: table[role][start:stop] for role in roles}))
    return casts
