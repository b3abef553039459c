"""The seabed from echoes: measure them, learn classes or find them, and classify a track or a grid.

The rule is that of Oparin and Panov, Navigation and Hydrography 9 (1999). It runs in the edge core.
"""

from leadline.hydrography.seabed._acoustics import Acoustics
from leadline.hydrography.seabed._cells import classify_cells as classify_cells
from leadline.hydrography.seabed._cells import neighbourhood_mean as neighbourhood_mean
from leadline.hydrography.seabed._classes import Pair, Track, by_range, classify, pairs, simulate
from leadline.hydrography.seabed._classes import check_moving as check_moving
from leadline.hydrography.seabed._classes import check_reflections as check_reflections
from leadline.hydrography.seabed._clusters import TooFewSamples as TooFewSamples
from leadline.hydrography.seabed._clusters import cluster
from leadline.hydrography.seabed._echo_checks import LEFT_OUT as LEFT_OUT
from leadline.hydrography.seabed._echo_checks import agrees as agrees
from leadline.hydrography.seabed._echo_checks import on_multiple as on_multiple
from leadline.hydrography.seabed._echoes import DECIMALS as DECIMALS
from leadline.hydrography.seabed._echoes import GAP_PINGS as GAP_PINGS
from leadline.hydrography.seabed._echoes import Channel, Echoes, EchoOptions, measure
from leadline.hydrography.seabed._grabs import Sites, match, train_on_sites
from leadline.hydrography.seabed._training import Shrinkage, Training, train
from leadline.hydrography.seabed._water import absorption

__all__ = [
    "Acoustics",
    "Channel",
    "EchoOptions",
    "Echoes",
    "Pair",
    "Shrinkage",
    "Sites",
    "Track",
    "Training",
    "absorption",
    "by_range",
    "classify",
    "cluster",
    "match",
    "measure",
    "pairs",
    "simulate",
    "train",
    "train_on_sites",
]
