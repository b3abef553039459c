"""From a line's samples to the few nodes that the smoother works on.

Reduced gravity is mostly differentiated GNSS noise, thousands of times the anomaly. Its running
integral is a velocity (mGal s) whose noise is close to white, so that is what is low-passed and thinned.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise

import numpy as np

from leadline.gravity._series import convolve, runs

_REACH = 5  # half-length of the anti-alias filter, in node steps
_CUT_OFF = 0.555  # cycles a node step: half power at the Nyquist frequency, so white noise stays white


@dataclass(frozen=True)
class Nodes:
    """Integrated gravity at even steps, of one line or of several end to end."""

    step_s: float
    sample: np.ndarray  # (n,) where each node lies among its line's samples
    values: np.ndarray  # (n, columns) in mGal s; NaN where there are no samples
    leak: np.ndarray  # (n,) variance that a filter cut short by an end lets through
    jump: np.ndarray  # (n,) variance that bridged gaps add to the integral since the node before
    restart: np.ndarray  # (n,) true where the integral starts anew
    line: np.ndarray  # (n,) ascending

    def spans(self) -> list[slice]:
        """The nodes of each line."""
        edges = np.flatnonzero(np.diff(self.line, prepend=-1, append=-1))
        return [slice(start, stop) for start, stop in pairwise(edges)]


def join(lines: Sequence[Nodes], step_s: float) -> Nodes:
    """Lines end to end. One whose step is a little off `step_s` is stretched in time to match."""
    return Nodes(
        step_s,
        np.concatenate([line.sample for line in lines]),
        np.concatenate([line.values * (step_s / line.step_s) for line in lines]),
        np.concatenate([line.leak for line in lines]),
        np.concatenate([line.jump for line in lines]),
        np.concatenate([line.restart for line in lines]),
        np.concatenate([line.line + number for number, line in enumerate(lines)]),
    )


def anti_alias(stride: int, half: int | None = None) -> np.ndarray:
    """The taps of the filter before thinning by `stride`, whole or shortened to `half` each side."""
    half = _REACH * stride if half is None else half
    if stride == 1:
        return np.eye(2 * half + 1)[half]
    lags = np.arange(-half, half + 1)
    taps = np.sinc(2 * _CUT_OFF * lags / stride) * np.blackman(2 * half + 3)[1:-1]
    return taps / taps.sum()


def _bridge_weights(length: int) -> tuple[np.ndarray, np.ndarray]:
    """Offsets of two samples each side of a gap, and the (length, 4) cubic through them."""
    offsets = np.array([-2, -1, length, length + 1])
    return offsets, np.vander(np.arange(length), 4) @ np.linalg.inv(np.vander(offsets, 4))


def _leak(integral: np.ndarray, stride: int, half: int) -> float:
    """The variance that the filter lets through when shortened to `half`, tried on an unbroken integral."""
    # On a stretch too short for the whole filter, the longest that fits stands in for it.
    reach = _REACH * stride
    span = min(reach, len(integral) // 3)
    half = min(half, span // 2) if span < reach else half
    difference = np.pad(anti_alias(stride, half), span - half) - anti_alias(stride, span)
    squares = convolve(integral[: 40 * reach], difference) ** 2
    return float(min(squares.mean(), 20 * np.median(squares)))  # one jolt must not pass for the rule


def bridge(samples: np.ndarray, stride: int, *, always: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Fill short gaps in (n, columns), and give the variance of each filling's sum, tried on intact data.

    Noise that is a derivative cannot be interpolated. Then a gap between long runs is left as a break.
    """
    known = np.isfinite(samples).all(axis=1)
    filled, variance = samples.copy(), np.zeros(len(samples))
    intact = runs(known)
    if len(intact) < 2:
        return filled, variance
    sizes = intact[:, 1] - intact[:, 0]
    starts, lengths = intact[:-1, 1], intact[1:, 0] - intact[:-1, 1]
    shorter = np.minimum(sizes[:-1], sizes[1:])
    tolerable = 10 * _leak(np.cumsum(samples[slice(*intact[sizes.argmax()]), 0]), stride, stride // 2)
    for length in np.unique(lengths[lengths <= max(stride // 2, 1)]):
        offsets, weights = _bridge_weights(length)
        misfit = -np.ones(length + 4)
        misfit[offsets + 2] = weights.sum(axis=0)
        trials = np.convolve(samples[:, 0], misfit, "valid")
        if np.isfinite(trials).sum() < 10:
            continue
        error = np.nanmean(trials**2)
        at = starts[
            (lengths == length) & (shorter >= 2) & (always or error < tolerable or shorter < 3 * stride)
        ]
        filled[at[:, None] + np.arange(length)] = weights @ samples[at[:, None] + offsets]
        variance[at + length // 2] = error
    return filled, variance


def to_nodes(samples: np.ndarray, interval_s: float, stride: int) -> Nodes:
    """Nodes every `stride` of (n, columns) even samples, NaN where missing. Column 0 is reduced gravity.

    Near an end the filter is shortened evenly, and what that lets through is measured where the whole
    filter fits. So no data is invented beyond an end, and none within it is given up.
    """
    samples, bridged = bridge(samples, stride)
    first = (len(samples) - 1) % stride // 2 + stride // 2 - stride
    at = np.arange(first - stride, len(samples) + 2 * stride, stride)
    values = np.full((len(at), samples.shape[1]), np.nan)
    leak, restart = np.zeros(len(at)), np.zeros(len(at), bool)
    reach = _REACH * stride
    whole = anti_alias(stride)
    stretches = runs(np.isfinite(samples).all(axis=1))
    integrals = [np.cumsum(samples[a:b], axis=0) * interval_s for a, b in stretches]
    longest = max(integrals, key=len, default=np.zeros((1, 1)))[:, 0]
    leak_of = cache(partial(_leak, longest, stride))
    for (start, stop), integral in zip(stretches, integrals, strict=True):
        inside = np.arange(*np.searchsorted(at, [start + stride // 4, stop - stride // 4]))
        if len(inside) < 2:
            continue
        centres = at[inside] - start
        halves = np.minimum(centres, stop - start - 1 - centres)
        full = halves >= reach
        if full.any():
            filtered = convolve(integral, whole)
            values[inside[full]] = filtered[centres[full] - reach]
        for node, centre, half in zip(inside[~full], centres[~full], halves[~full], strict=True):
            values[node] = anti_alias(stride, half) @ integral[centre - half : centre + half + 1]
            leak[node] = leak_of(half)
        values[inside] -= values[inside[0]]
        restart[inside[0]] = True

    # A bridge's error is one step in the integral, which the filter spreads over the nodes near it.
    jump = np.zeros(len(at))
    spread = np.abs(np.convolve(whole, np.ones(stride)))
    spread *= spread.sum() / stride * interval_s**2
    for sample in np.flatnonzero(bridged):
        near = slice(*np.searchsorted(at, [sample - reach, sample + reach + stride]))
        jump[near] += bridged[sample] * spread[at[near] - sample + reach]
    # A running sum up to a sample is the integral up to half an interval after it.
    return Nodes(stride * interval_s, at + 0.5, values, leak, jump, restart, np.zeros(len(at), int))
