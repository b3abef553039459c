"""The ionosphere from a second frequency, blended with the broadcast model.

Two codes measure each slant delay, but noisily and with a receiver bias. The carriers level the noise out.
A fit of a vertical correction, its gradients and the biases then lets single-frequency satellites share
what the others see, and each satellite keeps as much of its own departure from the fit as its noise allows.
"""

from typing import NamedTuple

import numpy as np

from leadline._findings import warn
from leadline.gnss._rows import TINY, EpochRows
from leadline.gnss.model.atmosphere import EARTH_RADIUS, shell
from leadline.gnss.model.increments import Increments
from leadline.gnss.model.reduction import GROUP_NAMES, Reduced
from leadline_edge import range_model as model
from leadline_edge.tuning import GROUPS, MULTIPATH_SECONDS

# The delay that two codes measure.
_RECEIVER_BIAS = 20.0  # m: one sigma of a receiver's delay between two bands, as it passes for ionosphere
_WILDEST_BIAS = (
    5 * _RECEIVER_BIAS
)  # beyond this a receiver's second band is broken, and its codes are not used
# A delay further from the other satellites' than _ODD_M plus _ODD_SHARE of the model has a faulty code.
_ODD_M, _ODD_SHARE = 15.0, 1.5  # the noise of two poor codes; a storm more than doubles the model

# Levelling.
GATE = 4.0  # sigmas between a code's delay and the levelled one
LONGEST_BRIDGE = 30.0  # s without carriers in one arc, in which the delay changes by less than a code's noise
_LEVEL_ROUNDS = 4  # of an arc's robust mean, which then moves by millimetres

# The blend.
_GRADIENT_REACH = 1e6  # m across which `model.IONOSPHERE_GRADIENT` is given
_ECHO = 0.5  # of the levelled noise is the first code's own, as the two codes are about equally good
_LEAST_NOISE = 0.01  # m²: code multipath that no arc averages out
_USELESS_NOISE = 1e4  # m²: a levelled delay with more than this has had no measurement
_BLEND_ROUNDS = 3  # of the fit and of the patchiness that it shows
_LEAST_FREEDOM = 0.1  # of a residual: one that the fit nearly absorbs says little of the patchiness
_PATCHINESS = (0.5, 100.0)  # the limits of the learnt factor on the patches' variance: calm night to storm
_REAL_PATCH = 2.0  # sigmas: a residual beyond this widens its own satellite's variance to match
_EAST_NORTH_UP = [1, 2, 0]  # the fit's unknowns that shift a fix along each of these axes
_GROUP_NUMBERS = np.arange(GROUPS)[:, None]


class Delays(NamedTuple):
    value: np.ndarray  # (n,) at L1
    variance: np.ndarray  # (n,) of the part that differs from satellite to satellite
    shared: np.ndarray  # (epochs, 3) variance east, north and up that the rest leaves in a position


class CodeDelays(NamedTuple):
    """What each satellite's two codes say of the delay at L1; NaN where they say nothing."""

    value: np.ndarray
    variance: np.ndarray
    slow_variance: np.ndarray  # to average it with, since multipath lasts from epoch to epoch
    broken: dict[int, np.ndarray]  # by group, its biases at the epochs where they are beyond belief


def from_codes(rows: Reduced, epochs: EpochRows, interval: np.ndarray | float) -> CodeDelays:
    spread = rows.dispersion[1] - rows.dispersion[0]
    delay = (rows.code[1] - rows.code[0]) / spread
    variance = (rows.code_variance[0] + rows.code_variance[1]) / spread**2
    departure, bias, broken = delay - rows.broadcast, np.zeros(len(delay)), {}
    for group in np.bincount(rows.group[np.isfinite(delay)]).nonzero()[0].tolist():
        member = rows.group == group
        middle = epochs.median(np.where(member, departure, np.nan))
        np.copyto(bias, middle[rows.epoch], where=member)
        if len(wild := middle[np.abs(middle) > _WILDEST_BIAS]):
            broken[group] = wild * np.abs(spread[member & np.isfinite(delay)][0])
    delay[
        (np.abs(departure - bias) > _ODD_M + _ODD_SHARE * rows.broadcast) | (np.abs(bias) > _WILDEST_BIAS)
    ] = np.nan
    return CodeDelays(delay, variance, variance * (1 + MULTIPATH_SECONDS / interval), broken)


def warn_of_bias(group: int, metres: np.ndarray) -> None:
    warn(
        f"the codes of the second band of {GROUP_NAMES[group]} are {np.median(np.abs(metres)):.0f} m from "
        "those of the first, and are not used; --exclude leaves out a whole band"
    )


def level(
    rows: Reduced, epochs: EpochRows, previous: np.ndarray, steps: Increments, interval: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Delays and variances of a whole record's rows, each levelled over its whole arc."""
    measured = from_codes(rows, epochs, interval)
    for group, metres in measured.broken.items():
        if 2 * len(metres) > np.count_nonzero(epochs.sum((rows.group == group) & np.isfinite(rows.code[1]))):
            warn_of_bias(group, metres)
    order = np.argsort(rows.satellite.astype(np.int16), kind="stable")
    delay, variance, slow = (column[order] for column in measured[:3])
    change = steps.ionosphere[order]
    bridged = np.isnan(change)
    unseen = np.floor(np.cumsum(bridged * interval[order]) / LONGEST_BRIDGE)
    arc = np.cumsum((previous[order] < 0) | (np.diff(unseen, prepend=0) != 0))
    carrier = np.cumsum(np.where(bridged, 0.0, change))
    heard = np.isfinite(delay)
    offset, precision = np.where(heard, delay - carrier, 0.0), np.where(heard, 1 / slow, 0.0)
    variance = np.where(heard, variance, np.inf)
    weight = precision
    for _ in range(_LEVEL_ROUNDS):
        total = np.bincount(arc, weight) + TINY
        mean = (np.bincount(arc, weight * offset) / total)[arc]
        weight = precision / (1 + (offset - mean) ** 2 / (GATE * variance)) ** 2
    result = np.empty((2, len(order)))
    result[:, order] = carrier + mean, 1 / (total[arc] + weight * np.where(heard, slow, 0.0) / variance)
    return result[0], result[1]


def blend(rows: Reduced, epochs: EpochRows, levelled: np.ndarray, variance: np.ndarray) -> Delays:
    """The best delay for each row, from the levelled ones (of any value where their variance is huge)."""
    slant, angle = shell(np.maximum(rows.elevation, 0.0))
    vertical = epochs.sum(rows.broadcast / slant) / epochs.counts
    # Departures from the model: overhead, its gradients east and north, and at each pierce point by itself.
    sizes = np.array([model.IONOSPHERE_OVERHEAD, model.IONOSPHERE_GRADIENT, model.IONOSPHERE_GRADIENT])
    prior = np.full((len(vertical), 3 + GROUPS), _RECEIVER_BIAS**2)
    prior[:, :3] = (sizes * (1 + vertical[:, None])) ** 2
    patch = (model.PATCH_FLOOR + model.PATCH_SHARE * vertical)[rows.epoch]
    own = usual = (slant * patch * (1 + model.PATCH_GROWTH * angle)) ** 2

    # A wrong group delay between the two signals passes for ionosphere.
    spread, delay_variance = np.abs(rows.dispersion[1] - rows.dispersion[0]), rows.delay_sigma**2
    noise = variance + (delay_variance[0] + delay_variance[1]) / spread**2 + _LEAST_NOISE
    heard = np.isfinite(levelled) & (noise < _USELESS_NOISE)
    if not heard.any():
        return Delays(rows.broadcast, own, model.IONOSPHERE_SHIFT**2 * prior[:, _EAST_NORTH_UP])
    departure, noise = np.where(heard, levelled - rows.broadcast, 0.0), np.where(heard, noise, np.inf)
    # The first code's own errors are in the measured delay too, with the other sign.
    echo = np.where(heard, (delay_variance[0] + _ECHO * variance * spread**2) / spread, 0.0)

    reach = slant * angle * (EARTH_RADIUS / _GRADIENT_REACH)
    field = np.array([slant, reach * np.sin(rows.azimuth), reach * np.cos(rows.azimuth)])
    design = epochs.pad(np.concatenate([field, rows.group == _GROUP_NUMBERS]))
    information, patchy = np.eye(3 + GROUPS) / prior[:, None], np.ones(len(vertical))
    for _ in range(_BLEND_ROUNDS):
        weight = 1 / (noise + own + 2 * echo)
        normal, right = epochs.normal_equations(design, departure, weight)
        inverse = np.linalg.inv(normal + information)
        estimate = (inverse @ right[..., None])[..., 0]
        residual = departure - epochs.predict(design, estimate)
        # How patchy the ionosphere is, by the residuals' moments.
        free = np.maximum(1 - weight * epochs.spread(design, inverse), _LEAST_FREEDOM)
        square, say, doubt = residual**2, free * usual * weight**2, patchy**-2
        excess = np.where(heard, square / free - noise, 0.0)
        patchy = (epochs.sum(say * excess) + doubt) / (epochs.sum(say * usual) + doubt)
        patchy = np.minimum(np.maximum(patchy, _PATCHINESS[0]), _PATCHINESS[1])
        own = np.maximum(usual * patchy[rows.epoch], square / _REAL_PATCH**2 - noise)

    gain = (own - echo) / (own + noise)
    value = rows.broadcast + np.add.reduce(field * estimate.T[:3].take(rows.epoch, axis=1)) + gain * residual
    variance = own - gain * np.maximum(own - echo, 0.0)
    # The fit's errors reach a position as far as the satellites that carry it lean on the fit.
    say = 1 / (variance + rows.bias_variance)
    leaning = epochs.sum(say * (1 - np.maximum(gain, 0.0))) / epochs.sum(say)
    fitted = inverse.diagonal(axis1=1, axis2=2)[:, _EAST_NORTH_UP]
    return Delays(value, variance, fitted * (model.IONOSPHERE_SHIFT * leaning[:, None]) ** 2)
