"""The delay of each signal inside its satellite, beyond that of the system's first civil signal."""

import numpy as np

from leadline._earth import LIGHT_SPEED
from leadline.gnss._carriers import carrier
from leadline.gnss._observations import SYSTEMS
from leadline.gnss.model.orbits import BEIDOU, DELAY_A, DELAY_B, DELAY_C, GALILEO, GUESSED_B
from leadline.gnss.model.signals import Pairs
from leadline_edge.range_model import CA_DELAY_SIGMA


def _excess(system: str, band: str) -> float:
    """The ICDs scale a broadcast delay by (f1 / f)², as if it were ionosphere. This is that, less one."""
    return (carrier(system, "1")[0] / carrier(system, band)[0]) ** 2 - 1


# By systems and band: the multiples of the delays A, B and C of `orbits.pack`, and the standard deviation of
# what they leave, in metres. BeiDou gives each delay against B3I, and the packed clock is B1I's.
_SIGNALS = {
    ("GJ", 1): (0, 0, 0, CA_DELAY_SIGMA),
    ("GJ", 2): (_excess("G", "2"), 0, 0, 0.15),
    ("GJ", 5): (0, 0, 0, 1.0),  # the legacy message has no correction for L5
    ("R", 1): (0, 0, 0, 0.8),  # each channel has a delay of its own in the receiver
    ("R", 2): (1, 0, 0, 1.0),
    ("E", 5): (_excess("E", "5"), 0, 0, 0.05),
    ("E", 7): (0, _excess("E", "7"), 0, 0.05),
    ("E", 8): (_excess("E", "5") / 2, _excess("E", "7") / 2, 0, 0.05),
    ("C", 2): (0, 0, 0, 0.35),
    ("C", 6): (-1, 0, 0, 0.2),
    ("C", 7): (-1, 1, 0, 0.7),
    ("C", 1): (-1, 0, 1, 0.5),
    ("C", 5): (-1, 1, 0, 0.3),
    ("C", 8): (-1, 1, 0, 1.0),
}
_P_CODE_SIGMA = 0.1  # m: GPS's clocks and delays refer to its P code
# Where delay A has to stand in for B and C. Galileo's two differ by a tenth or so. BeiDou's B1C differs from
# B1I by some 0.6 m, and B2a is quite unlike it.
_GUESSED_SIGMAS = {(GALILEO, 7): 0.3, (GALILEO, 8): 0.15, (BEIDOU, 5): 2.0, (BEIDOU, 1): 0.75}


def _tables() -> tuple[np.ndarray, np.ndarray]:
    """The multiples (3, system, band), and the sigmas (whether B is guessed, system, band)."""
    table = np.zeros((4, len(SYSTEMS), 10))
    for (systems, band), values in _SIGNALS.items():
        for letter in systems:
            table[:, SYSTEMS.index(letter), band] = values
    sigmas = table[[3, 3]]
    for (system, band), sigma in _GUESSED_SIGMAS.items():
        sigmas[1, system, band] = sigma
    return table[:3], sigmas


_MULTIPLES, _SIGMAS = _tables()


def group_delays(pairs: Pairs, ephemeris: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The delays (2, n) and their standard deviations, in metres."""
    system, band = pairs.satellite // 100, pairs.band % 10
    a, b, c = _MULTIPLES[:, system, band]
    sigma = _SIGMAS[ephemeris[GUESSED_B].astype(int), system, band]
    sigma[0, pairs.precise] = _P_CODE_SIGMA
    return LIGHT_SPEED * (a * ephemeris[DELAY_A] + b * ephemeris[DELAY_B] + c * ephemeris[DELAY_C]), sigma
