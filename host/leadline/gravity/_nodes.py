"""From a line's samples to the few nodes that the smoother works on.

Reduced gravity is mostly differentiated GNSS noise, thousands of times the anomaly. Its running
integral is a velocity (mGal s) whose noise is close to white, so that is what is low-passed and thinned.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import pairwise

import numpy as np

from leadline.gravity._corrections import MGAL
from leadline.gravity._series import convolve, runs

_REACH = 5  # half-length of the anti-alias filter, in node steps
_CUT_OFF = 0.555  # cycles a node step: half power at the Nyquist frequency, so white noise stays white
_NEIGHBOURS, _MOST_TRIALS = 12, 4000  # for guessing what a gap held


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


def _predictor(values: np.ndarray, length: int, reach: int) -> tuple[np.ndarray, np.ndarray, float] | None:
    """The best linear guess at a gap from `reach` samples each side, learned where nothing is missing.

    Gives the neighbours' offsets from the gap's start, their (length, 2 reach) weights, and the variance
    of the error in the gap's sum. A constant is guessed exactly.
    """
    offsets = np.r_[-reach:0, length : length + reach]
    whole = np.flatnonzero(
        np.convolve(np.isfinite(values), np.ones(length + 2 * reach), "valid") == length + 2 * reach
    )
    if len(whole) < 20 * reach:
        return None
    starts = whole[:: len(whole) // _MOST_TRIALS + 1, None] + reach
    around, inside = values[starts + offsets], values[starts + np.arange(length)]
    level = around.mean(axis=1, keepdims=True)
    weights = np.linalg.lstsq(around - level, inside - level, rcond=1e-9)[0].T
    weights += (1 - weights.sum(axis=1, keepdims=True)) / (2 * reach)
    return offsets, weights, float(np.mean((around @ weights.sum(axis=0) - inside.sum(axis=1)) ** 2))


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

    Noise that is a derivative cannot be interpolated. Then a gap is left as a break, unless gaps
    come so often that breaks would leave nothing.
    """
    known = np.isfinite(samples).all(axis=1)
    filled, variance = samples.copy(), np.zeros(len(samples))
    intact = runs(known)
    if len(intact) < 2:
        return filled, variance
    sizes = intact[:, 1] - intact[:, 0]
    starts, lengths = intact[:-1, 1], intact[1:, 0] - intact[:-1, 1]
    shorter = np.minimum(sizes[:-1], sizes[1:])
    tolerable = 2 * _leak(np.cumsum(samples[slice(*intact[sizes.argmax()]), 0]), stride, stride // 2)
    always = always or np.average(sizes, weights=sizes) < 5 * stride
    reaches = np.where(shorter >= _NEIGHBOURS, _NEIGHBOURS, np.minimum(shorter, 2))
    for length, reach in {*zip(lengths.tolist(), reaches.tolist(), strict=True)}:
        found = _predictor(samples[:, 0], length, reach) if length <= max(stride // 2, 1) else None
        if found and (always or found[2] < tolerable):
            offsets, weights, error = found
            at = starts[(lengths == length) & (reaches == reach)]
            filled[at[:, None] + np.arange(length)] = weights @ samples[at[:, None] + offsets]
            variance[at + length // 2] = error
    return filled, variance


def to_nodes(samples: np.ndarray, interval_s: float, stride: int, guessed: np.ndarray) -> Nodes:
    """Nodes every `stride` of (n, columns) even samples, NaN where missing. Column 0 is reduced gravity.

    `guessed` (n,) is the variance of samples that were filled in beforehand.
    Near an end the filter is shortened evenly, and what that lets through is measured where the whole
    filter fits. So no data is invented beyond an end, and none within it is given up.
    """
    samples, bridged = bridge(samples, stride)
    bridged += guessed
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


def with_height_steps(nodes: Nodes, sample: np.ndarray, step_m: np.ndarray, stride: int) -> Nodes:
    """Less trust in the nodes near false steps in height, whose sigmas are `step_m` at each `sample`.

    Such a step is a false velocity for one sample, which the filter spreads over the nodes round it.
    """
    reach, at = _REACH * stride, np.floor(nodes.sample).astype(int)
    velocity = MGAL * step_m * stride / nodes.step_s
    variance = np.bincount(np.rint(sample).astype(int) - at[0], velocity**2, at[-1] - at[0] + 1)
    # The nodes err together, but the smoother takes them as independent. This bound allows for that.
    taps = np.abs(anti_alias(stride))
    spread = np.convolve(variance, taps * taps.sum() / stride)[reach : len(variance) + reach]
    return replace(nodes, leak=nodes.leak + spread[at - at[0]])
