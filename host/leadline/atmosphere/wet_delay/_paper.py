"""Kudelkin's estimator: the bordered tridiagonal iteration for Φ and the Shapiro-Wilk choice of σ."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from leadline._compiled import compiled
from leadline.atmosphere.wet_delay._likelihood import Variances
from leadline.atmosphere.wet_delay._normality import SMALLEST, shapiro_wilk_score

SIGMA_STEP_MM = 0.01
MOST_SIGMAS = 2000
BAND = 0.9  # the chance that a normal sample lies wholly inside the trimming band
_BLOCK = 2_000_000  # residuals held at once


class Choice(NamedTuple):
    model: Variances
    kept: np.ndarray
    p_value: float


def choose(days: np.ndarray, delay: np.ndarray, trend: bool) -> Choice | None:
    """The (σ, Φ) whose trimmed residuals look most normal, or None if no σ gives a solution."""
    # A first difference holds the noise twice, whatever the walk adds.
    largest = np.sqrt(np.mean(np.diff(delay) ** 2) / 2)
    step = np.clip(SIGMA_STEP_MM, largest / MOST_SIGMAS, largest / 2)
    sigmas = step * np.arange(1, int(largest / step) + 1)
    limit = ndtri((1 + BAND ** (1 / len(days))) / 2)
    days, delay = days - days[0], delay - delay.mean()
    best, lowest = None, np.inf
    for block in np.array_split(sigmas, min(len(sigmas), 1 + len(sigmas) * len(days) // _BLOCK)):
        phis, residuals = _sweep(days, delay, trend, block**2, limit)
        counts = np.isfinite(residuals).sum(axis=1)
        ordered = np.sort(residuals, axis=1)
        scores = np.full(len(block), np.inf)
        for count in np.unique(counts[counts >= SMALLEST]):
            scores[counts == count] = shapiro_wilk_score(ordered[counts == count, :count])
        index = scores.argmin()
        if scores[index] < lowest:
            lowest = scores[index]
            model = Variances(float(phis[index]), float(block[index] ** 2))
            best = Choice(model, np.isfinite(residuals[index]), float(ndtr(-lowest)))
    return best


@compiled
def solve_bordered(
    days: np.ndarray, delay: np.ndarray, trend: bool, ratio: float
) -> tuple[np.ndarray, float, np.ndarray]:
    """Solve (I + ratio·Q̂⁻¹)x + Ge = y, Gᵀx + GᵀGe = Gᵀy in O(n), where ratio = σ²/Φ and G is time.

    The walk starts from an unknown level. Returns x (n,), the slope e (0 without `trend`) and the
    reciprocal pivots (n,) of the tridiagonal block.
    """
    count = len(days)
    inverse, walk, border, link = np.empty(count), np.empty(count), np.empty(count), np.zeros(count)
    before = carried = side = edge = 0.0
    for i in range(count):
        if i + 1 < count:
            link[i] = ratio / (days[i + 1] - days[i])
        inverse[i] = 1 / (1 + before * (1 - carried) + link[i])
        side, edge = delay[i] + carried * side, days[i] + carried * edge
        walk[i], border[i] = side, edge
        before, carried = link[i], link[i] * inverse[i]
    side = edge = above = below = 0.0
    for i in range(count - 1, -1, -1):
        side, edge = (walk[i] + link[i] * side) * inverse[i], (border[i] + link[i] * edge) * inverse[i]
        walk[i], border[i] = side, edge
        above += (days[i] - edge) * delay[i]
        below += (days[i] - edge) * days[i]
    slope = above / below if trend else 0.0
    for i in range(count):
        walk[i] -= slope * border[i]
    return walk, slope, inverse


@compiled
def iterate(
    days: np.ndarray, delay: np.ndarray, trend: bool, noise: float, phi: float
) -> tuple[float, np.ndarray]:
    """Φ for a given σ², and the standardised residuals (n,). Φ is NaN if noise alone explains too much.

    Kudelkin's update is Newton's method in 1/Φ on "sum of squares = degrees of freedom", so it
    converges quadratically.
    """
    count = len(days)
    residuals = np.empty(count)
    for _ in range(60):
        ratio = noise / phi
        walk, slope, inverse = solve_bordered(days, delay, trend, ratio)
        rough = misfit = 0.0
        for i in range(count):
            residuals[i] = delay[i] - walk[i] - slope * days[i]
            misfit += residuals[i] ** 2
            if i:
                rough += (walk[i] - walk[i - 1]) ** 2 / (days[i] - days[i - 1])
        room = count - 1 - trend - misfit / noise
        previous, phi = phi, rough / room if room > 0 else 4 * phi
        if phi * days[-1] < 1e-6 * noise:
            break
        if abs(phi / previous - 1) < 1e-4:
            leverage = 0.0  # the diagonal of the block's inverse, from the last row up
            for i in range(count - 1, -1, -1):
                carried = inverse[i] * ratio / (days[i + 1] - days[i]) if i + 1 < count else 0.0
                leverage = inverse[i] + carried**2 * leverage
                residuals[i] /= np.sqrt(noise * max(1 - leverage, 1e-15))
            return phi, residuals
    return np.nan, residuals


@compiled
def _sweep(
    days: np.ndarray, delay: np.ndarray, trend: bool, noises: np.ndarray, limit: float
) -> tuple[np.ndarray, np.ndarray]:
    """Φ (k,) for each σ², and residuals (k, n) that are NaN where trimmed or unsolved."""
    total = len(days)
    phis, table = np.full(len(noises), np.nan), np.full((len(noises), total), np.nan)
    start = 0.0
    for i in range(1, total):
        start += (delay[i] - delay[i - 1]) ** 2 / (days[i] - days[i - 1]) / total
    for k in range(len(noises)):
        times, values, places = days.copy(), delay.copy(), np.arange(total)
        count, phi = total, start
        while 2 * count > total:
            phi, residuals = iterate(times[:count], values[:count], trend, noises[k], phi)
            if np.isnan(phi):
                break
            if count == total:
                start = phi
            kept = 0
            for i in range(count):
                # An outlier drags its neighbours' residuals with it, so only peaks go in one pass.
                size = abs(residuals[i])
                peak = size >= abs(residuals[max(i - 1, 0)]) and size >= abs(residuals[min(i + 1, count - 1)])
                if not (peak and size > limit):
                    times[kept], values[kept], places[kept] = times[i], values[i], places[i]
                    kept += 1
            if kept == count:
                phis[k] = phi
                for i in range(count):
                    table[k, places[i]] = residuals[i]
                break
            count = kept
    return phis, table
