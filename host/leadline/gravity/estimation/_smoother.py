"""The Kalman filter and Bryson-Frazier smoother on nodes.

The state is the integral of the anomaly, the anomaly, its rate and the last two position errors.
Several columns go through at once, sharing one covariance.
"""

from functools import lru_cache
from math import inf
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from leadline._compiled import compiled
from leadline.gravity._nodes import Nodes
from leadline.gravity._spectra import Spectra

_SIZE = 5
# A difference falls short of a derivative near the Nyquist frequency. Position errors that swing back by this
# much of the last one make that up, to within 15%.
_SWING = -0.2
# Sampling integrated force noise folds in this much white noise, which the anti-alias filter has taken out.
_FOLDED = 0.12
# Starting variances, far above anything real.
_VAGUE_INTEGRAL, _VAGUE_ANOMALY, _VAGUE_RATE = 1e10, 1e6, 10.0
_ROUNDING = 1e-2  # the least variance of a node, which keeps noiseless data clear of rounding errors


class Whitened(NamedTuple):
    """Innovations, less those that only start a line."""

    values: np.ndarray  # (k, columns) over their standard deviations
    variance: np.ndarray  # (k,)
    used: np.ndarray  # (n,) true for the k nodes


class Suspects(NamedTuple):
    """For each node, the test of one kind of fault in column 0."""

    score: np.ndarray  # in standard deviations
    size: np.ndarray  # mGal s


class Smoothed(NamedTuple):
    anomaly: np.ndarray  # (n, columns)
    variance: np.ndarray  # (n,)
    slips: Suspects  # a step in the integral before the node, as a jolt to the meter leaves
    strays: Suspects  # an error in the node alone, as a step in GNSS height leaves


@compiled
def _forward(
    values: np.ndarray,
    fresh: np.ndarray,
    restart: np.ndarray,
    motion: tuple[float, ...],
    drive: np.ndarray,
    scale: np.ndarray,
    walk: np.ndarray,
    white: np.ndarray,
    position: np.ndarray,
    rate_variance: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """Standardised innovations, their variances and gains, and the predicted anomaly with its covariances."""
    step, half, lead, decay = motion
    count, columns = values.shape
    state, cover = np.zeros((_SIZE, columns)), np.zeros((_SIZE, _SIZE))
    whitened, variance = np.zeros((count, columns)), np.zeros(count)
    cross, anomaly, row = np.zeros((count, _SIZE)), np.zeros((count, columns)), np.zeros((count, _SIZE))
    for k in range(count):
        if fresh[k]:
            state.fill(0.0)
            cover.fill(0.0)
            cover[1, 1], cover[2, 2], cover[3, 3] = _VAGUE_ANOMALY, rate_variance[k], position[k]
        keep = 0.0 if restart[k] else 1.0
        for c in range(columns):
            state[0, c] = keep * (state[0, c] + step * state[1, c] + half * state[2, c])
            state[1, c] += lead * state[2, c]
            state[2, c] *= decay
            state[4, c], state[3, c] = state[3, c], _SWING * state[3, c]
            anomaly[k, c] = state[1, c]
        for j in range(_SIZE):
            cover[0, j] = keep * (cover[0, j] + step * cover[1, j] + half * cover[2, j])
            cover[1, j] += lead * cover[2, j]
            cover[2, j] *= decay
            cover[4, j], cover[3, j] = cover[3, j], _SWING * cover[3, j]
        for i in range(_SIZE):
            cover[i, 0] = keep * (cover[i, 0] + step * cover[i, 1] + half * cover[i, 2])
            cover[i, 1] += lead * cover[i, 2]
            cover[i, 2] *= decay
            cover[i, 4], cover[i, 3] = cover[i, 3], _SWING * cover[i, 3]
        for i in range(3):
            for j in range(3):
                cover[i, j] += scale[k] * drive[i, j]
        cover[0, 0] += walk[k] + (1 - keep) * _VAGUE_INTEGRAL
        cover[3, 3] += position[k]
        for i in range(_SIZE):
            row[k, i] = cover[1, i]
            cross[k, i] = cover[i, 0] + cover[i, 3] - cover[i, 4]
        if np.isnan(values[k, 0]):
            continue
        variance[k] = cross[k, 0] + cross[k, 3] - cross[k, 4] + white[k]
        inverse = 1 / np.sqrt(variance[k])
        for i in range(_SIZE):
            cross[k, i] *= inverse
        for c in range(columns):
            whitened[k, c] = (values[k, c] - state[0, c] - state[3, c] + state[4, c]) * inverse
            for i in range(_SIZE):
                state[i, c] += cross[k, i] * whitened[k, c]
        for i in range(_SIZE):
            for j in range(i + 1):
                cover[i, j] = cover[j, i] = cover[i, j] - cross[k, i] * cross[k, j]
    return whitened, variance, cross, anomaly, row


@compiled
def _backward(
    fresh: np.ndarray,
    restart: np.ndarray,
    motion: tuple[float, ...],
    whitened: np.ndarray,
    variance: np.ndarray,
    cross: np.ndarray,
    anomaly: np.ndarray,
    row: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """Smooths `anomaly` in place. Gives its variance, and each kind of fault's pull and weight."""
    step, half, lead, decay = motion
    count, columns = whitened.shape
    adjoint, information = np.zeros((_SIZE, columns)), np.zeros((_SIZE, _SIZE))
    design, pulled = np.array([1.0, 0.0, 0.0, 1.0, -1.0]), np.zeros(_SIZE)
    spread, slip_weight, stray_weight = np.zeros(count), np.zeros(count), np.zeros(count)
    slips, strays = np.zeros((count, columns)), np.zeros((count, columns))
    for k in range(count - 1, -1, -1):
        if variance[k] > 0:
            inverse, weight = 1 / np.sqrt(variance[k]), 1.0
            for i in range(_SIZE):
                pulled[i] = 0.0
                for j in range(_SIZE):
                    pulled[i] += information[i, j] * cross[k, j]
                weight += pulled[i] * cross[k, i]
            stray_weight[k] = weight = weight * inverse * inverse
            for c in range(columns):
                rest = whitened[k, c]
                for i in range(_SIZE):
                    rest -= cross[k, i] * adjoint[i, c]
                strays[k, c] = rest * inverse
                for i in range(_SIZE):
                    adjoint[i, c] += design[i] * strays[k, c]
            for i in range(_SIZE):
                for j in range(_SIZE):
                    both = design[i] * pulled[j] + pulled[i] * design[j]
                    information[i, j] += design[i] * design[j] * weight - both * inverse
        spread[k], slip_weight[k] = row[k, 1], information[0, 0]
        for i in range(_SIZE):
            for j in range(_SIZE):
                spread[k] -= row[k, i] * information[i, j] * row[k, j]
        keep = 0.0 if restart[k] else 1.0
        for c in range(columns):
            slips[k, c] = adjoint[0, c]
            for i in range(_SIZE):
                anomaly[k, c] += row[k, i] * adjoint[i, c]
            adjoint[0, c] *= keep
            adjoint[2, c] = decay * adjoint[2, c] + lead * adjoint[1, c] + half * adjoint[0, c]
            adjoint[1, c] += step * adjoint[0, c]
            adjoint[3, c], adjoint[4, c] = adjoint[4, c] + _SWING * adjoint[3, c], 0.0
        for _ in range(2):  # the transposed transition from the left; transposing makes it the right
            for j in range(_SIZE):
                information[0, j] *= keep
                information[2, j] = (
                    decay * information[2, j] + lead * information[1, j] + half * information[0, j]
                )
                information[1, j] += step * information[0, j]
                information[3, j], information[4, j] = information[4, j] + _SWING * information[3, j], 0.0
            for i in range(_SIZE):
                for j in range(i):
                    information[i, j], information[j, i] = information[j, i], information[i, j]
        if fresh[k]:
            adjoint.fill(0.0)
            information.fill(0.0)
    return spread, slips, slip_weight, strays, stray_weight


@lru_cache(maxsize=8)
def _dynamics(step: float, rate_time: float) -> tuple[tuple[float, ...], np.ndarray]:
    """One step's transition, and the covariance that a drive of unit density leaves (Van Loan)."""
    system, drive = np.eye(3, k=1), np.zeros((3, 3))
    if rate_time == 0:
        drive[1, 1] = 1
    elif rate_time == inf:
        drive[2, 2] = 1
    else:
        system[2, 2], drive[2, 2] = -1 / rate_time, rate_time**-2
    blocks = expm(np.block([[-system, drive], [np.zeros((3, 3)), system.T]]) * step)
    transition = blocks[3:, 3:].T
    return (float(step), *map(float, transition[:, 2])), transition @ blocks[:3, 3:]


def _filter(nodes: Nodes, spectra: Spectra) -> tuple[np.ndarray, tuple[float, ...], tuple[np.ndarray, ...]]:
    step, ones = nodes.step_s, np.ones(len(nodes.line))
    motion, drive = _dynamics(step, spectra.rate_time_s)
    fresh = np.diff(nodes.line, prepend=-1) != 0
    rate_variance = ones * (_VAGUE_RATE if spectra.rate_time_s == inf else 0.0)
    if 0 < spectra.rate_time_s < inf:
        rate_variance += spectra.anomaly / (2 * spectra.rate_time_s)
    results = _forward(
        np.ascontiguousarray(nodes.values),
        fresh,
        nodes.restart,
        motion,
        drive,
        spectra.anomaly * ones,
        spectra.force * step + nodes.jump,
        spectra.velocity / step - _FOLDED * spectra.force * step + nodes.leak + _ROUNDING,
        spectra.position * (1 - _SWING) ** 2 / step**3 * ones,
        rate_variance,
    )
    return fresh, motion, results


def whiten(nodes: Nodes, spectra: Spectra) -> Whitened:
    """The innovations, from which the likelihood follows."""
    fresh, _, (whitened, variance, *_) = _filter(nodes, spectra)
    used = (variance > 0) & ~nodes.restart
    seen = np.cumsum(used)
    used &= seen - seen[fresh][nodes.line] > 2
    return Whitened(whitened[used], variance[used], used)


def smooth(nodes: Nodes, spectra: Spectra) -> Smoothed:
    """The anomaly at every node, given all the nodes of its line."""
    fresh, motion, (whitened, variance, cross, anomaly, row) = _filter(nodes, spectra)
    spread, slips, slip_weight, strays, stray_weight = _backward(
        fresh, nodes.restart, motion, whitened, variance, cross, anomaly, row
    )

    def suspects(pull: np.ndarray, weight: np.ndarray) -> Suspects:
        weight = np.where(weight > 1e-20, weight, inf)
        return Suspects(np.abs(pull[:, 0]) / np.sqrt(weight), pull[:, 0] / weight)

    return Smoothed(
        anomaly, np.maximum(spread, 0), suspects(slips, slip_weight), suspects(strays, stray_weight)
    )
