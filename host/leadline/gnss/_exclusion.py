"""The systems, bands and satellites that a user leaves out."""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

from leadline._errors import InputError
from leadline.gnss._carriers import BANDS, SYSTEM_NAMES
from leadline.gnss._observations import NUMBERS, SYSTEMS, Observations, satellite_number

# Further names of bands, by RINEX system letter and band digit. As in receivers' data sheets, an L name also
# stands for the other systems' signals at or near its frequency.
_ALSO = {"E1": "L1", "C1": "L1", "C2": "L1", "E5": "L5", "C5": "L5", "E6": "L6", "C7": "B2I"}
_NAMES = [
    (name, letter, digit)
    for letter, bands in BANDS.items()
    for digit, (own, _) in bands.items()
    for name in (own, _ALSO.get(letter + digit, own))
]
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
        satellite = np.clip(observations.satellite, 0, NUMBERS - 1)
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
    table = np.zeros((NUMBERS, 256), dtype=bool)
    by_system = table.reshape(len(SYSTEMS), 100, -1)
    upper = name.upper()
    if re.fullmatch(f"[{SYSTEMS}][0-9][0-9]", upper):
        table[satellite_number(upper)] = True
    elif upper in _SYSTEM_LETTERS:
        by_system[SYSTEMS.index(_SYSTEM_LETTERS[upper])] = True
    else:
        system, _, band = upper.rpartition(":")
        letters = _SYSTEM_LETTERS.get(system, "") if system else SYSTEMS
        for known, letter, digit in _NAMES:
            if known.upper() == band and letter in letters:
                by_system[SYSTEMS.index(letter), :, ord(digit)] = True
    if not table.any():
        bands = dict.fromkeys(known for known, _, _ in _NAMES)
        raise InputError(
            f"cannot exclude {name!r}: name a system ({', '.join(SYSTEM_NAMES)}), a satellite (G07), "
            f"a band ({', '.join(bands)}) or one system's band (GPS:L5)"
        )
    return table
