"""Learn seabed classes from labelled samples, and classify a track with the edge core's rule.

After Oparin and Panov, Navigation and Hydrography 9 (1999).
"""

from leadline.hydrography.seabed._acoustics import Acoustics
from leadline.hydrography.seabed._classes import (
    Pair,
    Track,
    Training,
    by_range,
    classify,
    pairs,
    simulate,
    train,
)

__all__ = ["Acoustics", "Pair", "Track", "Training", "by_range", "classify", "pairs", "simulate", "train"]
