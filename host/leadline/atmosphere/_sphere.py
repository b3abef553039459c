"""The sphere on which horizontal distances are reckoned."""

import numpy as np
from numpy.typing import ArrayLike

from leadline._earth import MEAN_RADIUS

METRES_PER_DEGREE = MEAN_RADIUS * np.pi / 180


def near(lon_deg: ArrayLike, middle: float) -> np.ndarray:
    """Longitudes within 180° of `middle`."""
    lon = np.asarray(lon_deg, float)
    return lon - 360 * np.round((lon - middle) / 360)
