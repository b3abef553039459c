"""The systems, bands and satellites that a user leaves out."""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

from leadline._errors import InputError
from leadline.gnss._carriers import SYSTEM_NAMES
from leadline.gnss._observations import SYSTEMS, Observations, satellite_number

# Each band as RINEX system letters with band digits. An L name stands for every system's signal at or near
# that frequency, as it does in receivers' data sheets.
_BANDS = {
    "L1": "G1 R1 R4 E1 C1 C2 J1",
    "L2": "G2 R2 R6 J2",
    "L5": "G5 E5 C5 J5",
    "L6": "E6 J6",
    "E1": "E1",
    "E5a": "E5",
    "E5b": "E7",
    "E5ab": "E8",
    "E6": "E6",
    "B1I": "C2",
    "B1C": "C1",
    "B2a": "C5",
    "B2b": "C7",
    "B2I": "C7",
    "B2ab": "C8",
    "B3I": "C6",
}
_SYSTEM_LETTERS = dict(zip([*SYSTEMS, *map(str.upper, SYSTEM_NAMES)], 2 * SYSTEMS, strict=True))


class Exclusion:
    """Leaves out the measurements that `names` stand for. A text may hold several, with commas between."""

    def __init__(self, names: Iterable[str] | str = ()) -> None:
        texts = [names] if isinstance(names, str) else names
        parts = (part.strip() for text in texts for part in text.split(","))
        self._tables = {name: _table(name) for name in parts if name}

    def apply(self, observations: Observations, counts: Counter[str] | None = None) -> Observations:
        """The observations without them. `counts` gains the number of measurements that each name matched."""
        if not self._tables:
            return observations
        satellite = np.clip(observations.satellite, 0, 100 * len(SYSTEMS) - 1)
        band = observations.signal.astype("S1").view(np.uint8)
        kept = np.ones(len(satellite), dtype=bool)
        for name, table in self._tables.items():
            matched = table[satellite, band]
            kept &= ~matched
            if counts is not None:
                counts[name] += int(matched.sum())
        return observations.keep(kept)


def _table(name: str) -> np.ndarray:
    """True for each satellite number and band character that `name` stands for."""
    table = np.zeros((100 * len(SYSTEMS), 256), dtype=bool)
    by_system = table.reshape(len(SYSTEMS), 100, -1)
    upper = name.upper()
    if re.fullmatch(f"[{SYSTEMS}][0-9][0-9]", upper):
        table[satellite_number(upper)] = True
    elif upper in _SYSTEM_LETTERS:
        by_system[SYSTEMS.index(_SYSTEM_LETTERS[upper])] = True
    else:
        system, _, band = upper.rpartition(":")
        letters = _SYSTEM_LETTERS.get(system, "") if system else SYSTEMS
        signals = next((signals for known, signals in _BANDS.items() if known.upper() == band), "")
        for letter, digit in map(tuple, signals.split()):
            by_system[SYSTEMS.index(letter), :, ord(digit)] = letter in letters
    if not table.any():
        raise InputError(
            f"cannot exclude {name!r}: name a system ({', '.join(SYSTEM_NAMES)}), a satellite (G07), "
            f"a band ({', '.join(_BANDS)}) or one system's band (GPS:L5)"
        )
    return table
