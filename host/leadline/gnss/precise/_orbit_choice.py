"""Which systems take their orbits from precise products, and which from the broadcast."""

import numpy as np

from leadline.gnss._navigation import Navigation
from leadline.gnss._observations import SYSTEMS, Observations
from leadline.gnss.model.orbits import ACCURACY, CHANNEL, FIELDS, SATELLITE, SatelliteStates
from leadline.gnss.precise._products import Products
from leadline.gnss.precise._ranges import time_tags

_SAMPLED_EPOCHS = 100
_MUCH_BETTER = 0.1  # of a system's measurements
# Products have no group delays, and their clocks belong to the antennas and not to the centres of mass. The
# single-point solution knows of neither, so it is told to expect this stated accuracy in metres.
_WITHOUT_DELAYS_M = 7.0


def coverage(observations: Observations, broadcast: Navigation, products: Products) -> np.ndarray:
    """(2, systems) the share of each system's measurements that the broadcast and the products can serve.

    It is NaN for a system that was not measured.
    """
    some = observations._sample(_SAMPLED_EPOCHS)
    satellite, time = some.satellite.astype(int), np.repeat(time_tags(some), np.diff(some.start))
    by_broadcast = broadcast._select(satellite, time)[0]
    tuned = by_broadcast | np.isfinite(some.frequency_hz)  # products lack GLONASS's channels
    total, *served = (
        np.bincount(satellite // 100, counted, len(SYSTEMS))
        for counted in (None, by_broadcast, products._covers(satellite, time) & tuned)
    )
    return np.array(served) / np.where(total > 0, total, np.nan)


def for_single_points(observations: Observations, broadcast: Navigation, products: Products) -> Navigation:
    """The broadcast, which has the group delays, but for the systems that the products serve much better."""
    by_broadcast, by_products = coverage(observations, broadcast, products)
    precise = by_products > by_broadcast + _MUCH_BETTER
    return MixedNavigation(broadcast, products, precise, others=True) if precise.any() else broadcast


class MixedNavigation(Navigation):
    """The `precise` systems come from the products. The broadcast serves the rest if `others` is true."""

    def __init__(self, broadcast: Navigation, products: Products, precise: np.ndarray, others: bool) -> None:
        vars(self).update(vars(broadcast))
        self._products, self._precise, self._others = products, precise, others

    def _select(self, satellite: np.ndarray, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        usable, broadcast = super()._select(satellite, time)
        packed = np.zeros((FIELDS, len(satellite)))
        packed[:, usable] = broadcast
        precise = self._precise[satellite // 100]
        channel = packed[CHANNEL, precise]
        packed[:, precise] = 0.0
        packed[SATELLITE], packed[CHANNEL, precise], packed[ACCURACY, precise] = (
            satellite,
            channel,
            _WITHOUT_DELAYS_M,
        )
        usable &= self._others
        usable[precise] = self._products._covers(satellite[precise], time[precise])
        return usable, packed[:, usable]

    def _states(self, ephemeris: np.ndarray, transmitted: np.ndarray) -> SatelliteStates:
        satellite = ephemeris[SATELLITE].astype(int)
        precise = self._precise[satellite // 100]
        if not precise.any():
            return super()._states(ephemeris, transmitted)
        own = self._products._states(satellite[precise], transmitted[:, precise])
        if precise.all():
            return own
        others = super()._states(ephemeris[:, ~precise], transmitted[:, ~precise])
        order = np.argsort(np.argsort(~precise, kind="stable"))
        return SatelliteStates(
            *(np.concatenate(pair, -1)[..., order] for pair in zip(own, others, strict=True))
        )
