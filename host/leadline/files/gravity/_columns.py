"""Sharing the user's --column options between the readings and the trajectory."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from leadline import InputError
from leadline._findings import collecting
from leadline.files.gravity._meter_logs import meter_kind
from leadline.files.gravity._tables import GRAVITY_ROLES, PLACE_ROLES, TIME_ROLES
from leadline.files.opening import FilePath, decode, members, read_chunks
from leadline.files.table import TableOptions, name_key

_TRAJECTORY = "trajectory."  # before a role, for a column of the trajectory alone
_HEAD_BYTES = 1 << 16


def only(options: TableOptions, roles: Sequence[str]) -> TableOptions:
    return replace(options, columns={role: name for role, name in options.columns.items() if role in roles})


def _head(path: FilePath, options: TableOptions) -> str:
    with suppress(InputError), collecting():
        return decode(next(read_chunks(members(path)[0], _HEAD_BYTES), b""), encoding=options.encoding)
    return ""


def shared_out(
    options: TableOptions, readings: FilePath, track: FilePath
) -> tuple[TableOptions, TableOptions]:
    """The options for the readings and for the trajectory. A column goes to each file that has its name."""
    own = {
        role.removeprefix(_TRAJECTORY): name
        for role, name in options.columns.items()
        if role.startswith(_TRAJECTORY)
    }
    ours = {role: name for role, name in options.columns.items() if not role.startswith(_TRAJECTORY)}
    if not ours.keys() & {*TIME_ROLES, *PLACE_ROLES}:
        return replace(options, columns=ours), replace(options, columns=own)
    heads = [_head(path, options) for path in (readings, track)]
    is_log = not heads[0] or (meter_kind(heads[0]) and not ours.keys() & set(GRAVITY_ROLES))
    words = [_names(head) for head in heads]
    for role in ours.keys() & {*TIME_ROLES, *PLACE_ROLES}:
        name = ours[role]
        in_readings, in_track = (name_key(name) in names and not name.isdigit() for names in words)
        if is_log or in_track or (role in PLACE_ROLES and not in_readings):
            own.setdefault(role, name)
            if is_log or not in_readings:
                del ours[role]
    return replace(options, columns=ours), replace(options, columns=own)


def _names(head: str) -> set[str]:
    """What may be a column's name in the first lines of a table, whatever its separator."""
    lines = head.split("\n")[:100]
    return {
        name_key(cell)
        for line in lines
        for marks in (r"[,;|\t]", r"[\s,;|]+")
        for cell in re.split(marks, line)
    }
