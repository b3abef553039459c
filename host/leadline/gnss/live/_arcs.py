"""The orbits of the next two minutes as polynomials, which cost far less to evaluate than ephemerides."""

from typing import NamedTuple

import numpy as np

from leadline.gnss._navigation import Navigation
from leadline.gnss.model.orbits import SatelliteStates

_SPAN_S = 120.0  # the polynomials are then good to 0.02 mm
_MARGIN_S = 2.0  # at each end, for a code that is wrong and an epoch that is yet to come
_POWERS = np.arange(5)
_NODES = np.linspace(0.0, 1.0, len(_POWERS))
_FROM_NODES = np.linalg.inv(_NODES[:, None] ** _POWERS)


class Arcs(NamedTuple):
    """Of n satellites. Times are as in `Sky.transmitted`."""

    ephemeris: np.ndarray  # (FIELDS, n)
    begin: np.ndarray  # (2, n)
    coefficients: np.ndarray  # (powers, 8, n) of position, velocity, clock and drift

    @staticmethod
    def fit(navigation: Navigation, ephemeris: np.ndarray, transmitted: np.ndarray) -> "Arcs":
        begin = transmitted - np.array([[0.0], [_MARGIN_S]])
        times = np.tile(begin, len(_NODES))
        times[1] += (_SPAN_S * _NODES).repeat(begin.shape[1])
        values = np.vstack(navigation._states(np.tile(ephemeris, len(_NODES)), times))
        coefficients = _FROM_NODES @ values.reshape(len(values), len(_NODES), -1)
        return Arcs(ephemeris, begin, np.ascontiguousarray(coefficients.transpose(1, 0, 2)))

    def serve(self, ephemeris: np.ndarray, transmitted: np.ndarray) -> bool:
        """Whether they are of these ephemerides, and cover these times and the next second."""
        if not np.array_equal(ephemeris, self.ephemeris):
            return False
        elapsed = np.add.reduce(transmitted - self.begin)
        return bool(elapsed.min() > 0 and elapsed.max() < _SPAN_S - _MARGIN_S)

    def take(self, rows: np.ndarray) -> "Arcs":
        return Arcs(*(part.take(rows, axis=-1) for part in self))

    def states(self, transmitted: np.ndarray) -> SatelliteStates:
        share = np.add.reduce(transmitted - self.begin) / _SPAN_S
        values = np.add.reduce(self.coefficients * (share ** _POWERS[:, None])[:, None])
        return SatelliteStates(values[:3], values[3:6], values[6], values[7])
