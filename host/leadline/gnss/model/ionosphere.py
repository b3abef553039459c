"""The ionosphere from a second frequency, blended with the broadcast model.

Two codes measure each slant delay, but noisily and with a receiver bias. The carriers level the noise out.
A fit of a vertical correction, its gradients and the biases then lets single-frequency satellites share
what the others see, and each satellite keeps as much of its own departure from the fit as its noise allows.
"""

from typing import NamedTuple

import numpy as np

from leadline.gnss._rows import EpochRows
from leadline.gnss.model.atmosphere import shell
from leadline.gnss.model.reduction import GROUPS, MULTIPATH_SECONDS, Increments, Reduced
from leadline_edge.smoother import RangeSmoother

_BRIDGE_RATE = 0.01  # m/s that the delay may change unseen while the carriers are missing
_RECEIVER_BIAS = 20.0  # m
_GATE = 4.0  # sigmas
_LONGEST_DOUBT = 120.0  # s that codes may contradict the carriers before they are believed
_SHIFT = 1.6  # how far a vertical error lifts a fix, and a gradient moves it sideways, in units of themselves


class Delays(NamedTuple):
    value: np.ndarray  # (n,) at L1
    variance: np.ndarray  # (n,) of the part that differs from satellite to satellite
    shared: np.ndarray  # (epochs, 3) variance east, north and up that the rest leaves in a position


def _from_codes(
    rows: Reduced, epochs: EpochRows, interval: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The delay, its variance, and the variance to average it with."""
    spread = rows.dispersion[1] - rows.dispersion[0]
    delay, variance = (rows.code[1] - rows.code[0]) / spread, rows.code_variance.sum(axis=0) / spread**2
    # No ionosphere departs this far from the other satellites': one of the two codes is faulty.
    departure = delay - rows.broadcast
    for group in np.flatnonzero(np.bincount(rows.group)):
        own = np.where(rows.group == group, departure, np.nan)
        delay[np.abs(own - epochs.median(own)[rows.epoch]) > 15 + 1.5 * rows.broadcast] = np.nan
    return delay, variance, variance * (1 + MULTIPATH_SECONDS / interval)


class Leveller:
    """Levels the delays forward in time, one channel to a satellite."""

    def __init__(self, channels: int) -> None:
        self._smoother = RangeSmoother(channels)
        self._doubt = np.zeros(channels)

    def update(
        self,
        rows: Reduced,
        epochs: EpochRows,
        channel: np.ndarray,
        fresh: np.ndarray,
        change: np.ndarray,
        interval: float,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Delays and variances of this epoch's rows. `change` is NaN where the carriers give none."""
        smoother = self._smoother
        delay, variance, slow = _from_codes(rows, epochs, interval)
        integral, drift, measured, precision, restart = np.zeros((5, len(self._doubt)))
        bridged, heard = np.isnan(change), np.isfinite(delay)
        integral[channel] = np.where(bridged, 0.0, change)
        drift[channel] = np.where(bridged, _BRIDGE_RATE**2 * max(interval, 30.0), 1e-6) * interval
        restart[channel] = fresh | (self._doubt[channel] > _LONGEST_DOUBT)
        smoother.predict(integral, drift)
        smoother.restart(restart)
        sound = (delay - smoother.ranges[channel]) ** 2 < _GATE**2 * (variance + smoother.variance[channel])
        self._doubt[channel] = (self._doubt[channel] + interval) * (heard & ~sound)
        measured[channel[sound]], precision[channel[sound]] = delay[sound], 1 / slow[sound]
        smoother.update(measured, precision)
        return smoother.ranges[channel], 1 / (
            1 / smoother.variance[channel] + np.where(sound, 1 / variance, 0)
        )


def level(
    rows: Reduced, epochs: EpochRows, previous: np.ndarray, steps: Increments, interval: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Delays and variances of a whole record's rows, each levelled over its whole arc."""
    order = np.argsort(rows.satellite.astype(np.int16), kind="stable")
    delay, variance, slow = (column[order] for column in _from_codes(rows, epochs, interval))
    change = steps.ionosphere[order]
    bridged = np.isnan(change)
    unseen = np.cumsum(bridged * interval[order]) // 30  # an arc bridges this many seconds in all
    arc = np.cumsum((previous[order] < 0) | (np.diff(unseen, prepend=0) != 0))
    carrier = np.cumsum(np.where(bridged, 0.0, change))
    heard = np.isfinite(delay)
    offset, precision = np.where(heard, delay - carrier, 0.0), np.where(heard, 1 / slow, 0.0)
    variance = np.where(heard, variance, np.inf)
    weight = precision
    for _ in range(4):
        total = np.bincount(arc, weight) + 1e-9
        mean = (np.bincount(arc, weight * offset) / total)[arc]
        weight = precision / (1 + (offset - mean) ** 2 / (_GATE * variance)) ** 2
    result = np.empty((2, len(order)))
    result[:, order] = carrier + mean, 1 / (total[arc] + weight * np.where(heard, slow, 0.0) / variance)
    return result[0], result[1]


def blend(rows: Reduced, epochs: EpochRows, levelled: np.ndarray, variance: np.ndarray) -> Delays:
    """The best delay for each row, from the levelled ones (of any value where their variance is huge)."""
    slant, angle = shell(np.maximum(rows.elevation, 0.0))
    vertical = epochs.sum(rows.broadcast / slant) / epochs.counts
    # Departures from the model: overhead, across 1,000 km, and at each pierce point by itself.
    prior = np.empty((len(vertical), 3 + GROUPS))
    prior[:, :3] = (np.array([0.3, 0.15, 0.15]) * (1 + vertical[:, None])) ** 2
    prior[:, 3:] = _RECEIVER_BIAS**2
    own = usual = (slant * (0.05 + 0.1 * vertical[rows.epoch]) * (1 + 4 * angle)) ** 2

    # A wrong group delay between the two signals passes for ionosphere.
    spread = np.abs(rows.dispersion[1] - rows.dispersion[0])
    noise = variance + (rows.delay_sigma**2).sum(axis=0) / spread**2 + 0.01
    heard = np.isfinite(levelled) & (noise < 1e4)
    if not heard.any():
        return Delays(rows.broadcast, own, _SHIFT**2 * prior[:, [1, 2, 0]])
    departure, noise = np.where(heard, levelled - rows.broadcast, 0.0), np.where(heard, noise, np.inf)
    # The first code's own errors are in the measured delay too, with the other sign.
    echo = np.where(heard, (rows.delay_sigma[0] ** 2 + variance * spread**2 / 2) / spread, 0.0)

    reach = slant * angle * 6.378
    field = np.array([slant, reach * np.sin(rows.azimuth), reach * np.cos(rows.azimuth)])
    design = epochs.pad(np.vstack([field, rows.group == np.arange(GROUPS)[:, None]]))
    information, patchy = np.eye(3 + GROUPS) / prior[:, None], np.ones(len(vertical))
    for _ in range(3):
        weight = 1 / (noise + own + 2 * echo)
        normal, right = epochs.normal_equations(design, departure, weight)
        inverse = np.linalg.inv(normal + information)
        estimate = (inverse @ right[..., None])[..., 0]
        residual = departure - epochs.predict(design, estimate)
        # How patchy the ionosphere is, by the residuals' moments. One far beyond that is a real patch.
        free = np.maximum(1 - weight * epochs.spread(design, inverse), 0.1)
        excess, say = np.where(heard, residual**2 / free - noise, 0.0), free * usual * weight**2
        patchy = (epochs.sum(say * excess) + patchy**-2) / (epochs.sum(say * usual) + patchy**-2)
        patchy = np.clip(patchy, 0.5, 100.0)
        own = np.maximum(usual * patchy[rows.epoch], residual**2 / 4 - noise)

    gain = (own - echo) / (own + noise)
    value = rows.broadcast + (field * estimate.T[:3, rows.epoch]).sum(axis=0) + gain * residual
    variance = own - gain * np.maximum(own - echo, 0.0)
    # The fit's errors reach a position as far as the satellites that carry it lean on the fit.
    say = 1 / (variance + rows.bias_variance)
    leaning = epochs.sum(say * np.clip(1 - gain, 0.0, 1.0)) / epochs.sum(say)
    return Delays(
        value, variance, np.einsum("eii->ei", inverse)[:, [1, 2, 0]] * (_SHIFT * leaning[:, None]) ** 2
    )
