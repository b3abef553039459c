"""A table of backscatter with beam angles, whose classes must not follow the angle."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from leadline._findings import assume, warn
from leadline.files.seabed_samples import ANGLE, Samples

_NARROWEST_DEG = 10.0  # a smaller spread is a single beam's sway
_REFERENCE_DEG = 45.0  # as in `multibeam grid`
_A_SECTOR = 16  # rows: the fewest whose mean does not merely copy them
_SECTORS = (6, 120)  # the fewest that show a response, and enough for about one to a degree


def has_swath(samples: Samples) -> bool:
    """Whether the rows were measured at many angles. Angles beyond the horizontal are not a beam's."""
    angles = samples.columns.get(ANGLE, np.zeros(1))
    return bool(np.nanmax(angles) - np.nanmin(angles) > _NARROWEST_DEG and np.nanmax(np.abs(angles)) <= 90)


def at_one_angle(samples: Samples, features: Sequence[str]) -> Samples:
    """The values as they would be at 45°. Decibels are shifted, and positive values are scaled."""
    if not has_swath(samples):
        return samples
    known = np.isfinite(samples.columns[ANGLE])
    columns = {name: column[known] for name, column in samples.columns.items()}
    angles, values = columns[ANGLE], samples.values[known]
    count = min(len(angles) // _A_SECTOR, _SECTORS[1])
    if count < _SECTORS[0]:
        warn("the rows are too few to take the beam angle's effect out, so the classes may follow the angle")
        return samples
    edges = np.quantile(angles, np.linspace(0, 1, count + 1)[1:-1])
    sector = np.unique(np.searchsorted(edges, angles), return_inverse=True)[1]
    sizes = np.bincount(sector)
    middles = np.bincount(sector, angles) / sizes
    references = _REFERENCE_DEG * np.unique(np.sign(middles[[0, -1]]))
    for name, column in zip(features, values.T, strict=True):
        if name.lower().endswith("_m"):  # a depth or another length is no echo's strength
            continue
        means = np.bincount(sector, column) / sizes
        response, level = np.interp(angles, middles, means), np.interp(references, middles, means).mean()
        column[:] = column * level / response if column.min() > 0 else column + level - response
    because = "the table has beam angles, and backscatter changes more with them than with the ground"
    assume("angular response", "taken out", because=because, option=f"--feature {ANGLE}")
    skipped = Counter(samples.skipped) + Counter({"rows with no beam angle": int(np.sum(~known))})
    return Samples(values, columns, skipped)
