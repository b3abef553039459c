"""The simulated ship's echo sounder.

It speaks standard NMEA: DBT, DPT, and the reflection coefficient as a generic transducer in XDR.
"""

import numpy as np

from leadline.bench.ship._track import Waves
from leadline_protocols import nmea

REFLECTION = "REFLECTION"  # the transducer's name in XDR

# Oparin and Panov, Navigation and Hydrography 9 (1999): mean reflection coefficients and their scatter.
_SEABEDS = {"liquid_silt": 0.09, "silt": 0.19, "sand": 0.27, "clay": 0.34, "gravel": 0.41, "rock": 0.55}
_REFLECTION_SIGMA = 0.07
_PATCH_M = 300.0
_DRAUGHT_M = 3.0
_DEPTH_SIGMA_M = 0.05
_FOOT_M = 0.3048


class Sounder:
    """Over rolling ground, the six seabed classes follow one another in patches of 300 m."""

    def __init__(self, random: np.random.Generator) -> None:
        self._order = random.permutation(list(_SEABEDS)).tolist()
        self._relief = Waves(random, (400.0, 6000.0))  # of distance run, not of time

    def seabed(self, distance_m: float) -> str:
        return self._order[int(distance_m // _PATCH_M) % len(self._order)]

    def depth(self, distance_m: np.ndarray) -> np.ndarray:
        """Below the mean surface."""
        return 40 + 6 * self._relief(distance_m)

    def pings(self, random: np.random.Generator, distance_m: np.ndarray, heave_m: np.ndarray) -> list[bytes]:
        depths = (
            self.depth(distance_m) - _DRAUGHT_M + heave_m + random.normal(0, _DEPTH_SIGMA_M, len(heave_m))
        )
        means = [_SEABEDS[self.seabed(distance)] for distance in distance_m.tolist()]
        reflections = random.normal(means, _REFLECTION_SIGMA)
        return [_ping(*values) for values in zip(depths.round(2).tolist(), reflections.tolist(), strict=True)]


def _ping(depth: float, reflection: float) -> bytes:
    echo = {"kind": "G", "value": round(reflection, 3), "name": REFLECTION}
    sentences: dict[str, dict[str, object]] = {
        "DBT": {"depth_feet": depth / _FOOT_M, "depth_m": depth, "depth_fathoms": depth / _FOOT_M / 6},
        "DPT": {"depth_m": depth, "offset_m": _DRAUGHT_M},
        "XDR": {"measurements": [echo]},
    }
    return b"".join(nmea.build(name, fields, talker="SD") for name, fields in sentences.items())
