"""The unit of a table's delays, where its header does not give one."""

import re

import numpy as np

from leadline._findings import assume, warn
from leadline.files.table import Table

MILLIMETRES_IN = {"mm": 1.0, "cm": 10.0, "m": 1000.0}
# For each role, the units that a median size below so much points to. No station has so few millimetres.
_SIZES = {"zwd_mm": {"m": 0.7}, "swd_mm": {"m": 3.0}, "ztd_mm": {"m": 4.0, "cm": 350.0}}
_MOST_VAPOUR_CM = 8.0  # of precipitable water, in the wettest tropical air


def named_unit(name: str) -> str | None:
    found = re.search(r"(?i)[\W_](mm|cm|m)\W*$", name)
    return found[1].lower() if found else None


def delay_scale(table: Table, role: str, given: str | None) -> float:
    """Millimetres in a unit of the column: the `given` unit, or else the header's, or else a guessed one."""
    if given or role not in table:
        return MILLIMETRES_IN[given or "mm"]
    name, size = table.names[role], np.nanmedian(np.abs(table[role]))
    likely = next((unit for unit, most in _SIZES[role].items() if 0 < size < most), "mm")
    if not (named := named_unit(name)):
        assume(f"unit of {name}", likely, because="its values are of that size", option="--unit")
    elif named == "mm" != likely:
        warn(f"{name} has values near {size:.3g}, which look like {likely}; if so, give --unit {likely}")
    return MILLIMETRES_IN[named or likely]


def vapour_scale(table: Table, role: str, given: str | None) -> float:
    """Millimetres of precipitable water, which equal kg/m², in a unit of the column."""
    if role not in table or given:
        return MILLIMETRES_IN[given or "mm"]
    name = table.names[role]
    if (named := named_unit(name)) or "kg" in name.lower():
        return MILLIMETRES_IN[named or "mm"]
    assume(f"unit of {name}", "mm", because="the header names none", option="--unit")
    if np.nanmax(table[role]) < _MOST_VAPOUR_CM:
        warn(
            f"{name} is as small as in very dry air, or as in centimetres; settle it with --unit mm or "
            "--unit cm"
        )
    return 1.0
