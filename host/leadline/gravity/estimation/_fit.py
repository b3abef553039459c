"""Maximum-likelihood spectra, and the faults that would spoil them."""

from collections.abc import Callable
from dataclasses import replace
from math import inf
from operator import itemgetter

import numpy as np
from scipy.ndimage import maximum_filter1d, percentile_filter
from scipy.optimize import minimize

from leadline.gravity._nodes import Nodes
from leadline.gravity._spectra import Spectra
from leadline.gravity.estimation._smoother import smooth, whiten

# The terms that may join the simplest model, and the log-likelihood that each set of them must add. Position
# noise marks real data, whose field always has a rate time. Force noise is easily mistaken for anomaly.
_IN_THE_AIR = {
    (): 0.0,
    ("rate_time_s",): 2.0,
    ("position",): 4.0,
    ("position", "rate_time_s"): 2.5,
}
_FORCE_IN_THE_AIR = 20.0
# At sea the meter's own noise is always there, and the sea floor is far below.
_AT_SEA = {
    ("force",): 2.0,
    ("force", "rate_time_s"): 0.0,
    ("force", "position"): 3.0,
    ("force", "position", "rate_time_s"): 1.0,
}
# Ground a few hundred metres below and rocks below that take off wavelengths under about 15 steps.
_USUAL_RATE_STEPS = 2.5
# Of each logarithm about its first guess. Noise hides the rate's memory, so its prior is the only narrow one.
# The others just keep a short record's fit finite.
_PRIOR_WIDTHS = (0.25, 6.0, 6.0, 6.0, 6.0)
_MOST_NODES = 6000  # a fit of five numbers gains nothing from more
_FAULT_SCORE = 6.0
# How the anti-alias filter spreads a fault's variance over the nodes round it.
_FAULT_SPREAD = np.array([1e-4, 3e-3, 0.02, 0.2, 1, 1, 1, 0.2, 0.02, 3e-3, 1e-4])


def _first_guess(nodes: Nodes, rate_time_s: float) -> Spectra:
    """Noise from the nodes' third differences, and a signal that equals it at a period of ten steps."""
    step = nodes.step_s
    third = np.abs(np.diff(nodes.values[:, 0], 3))
    velocity = max(float(np.median(third[np.isfinite(third)]) / 0.6745) ** 2 / 20, 1e-4) * step
    omega = 2 * np.pi / (10 * step)
    guess = Spectra(rate_time_s, 1.0, 0.3 * velocity * omega**2, velocity, 0.3 * velocity * step**2)
    return guess._replace(anomaly=velocity * omega**2 / float(guess.signal(np.array(omega))))


def _sampled(nodes: Nodes) -> Nodes:
    """At most about `_MOST_NODES`, in blocks from all over the survey."""
    every = len(nodes.line) // _MOST_NODES + 1
    block = np.arange(len(nodes.line)) // 200
    keep = block % every == 0
    if every == 1:
        return nodes
    line = np.unique((nodes.line + block)[keep], return_inverse=True)[1]
    values, restart = nodes.values[keep], nodes.restart[keep]
    known = np.isfinite(values[:, 0])
    restart[np.flatnonzero(known)[np.diff(line[known], prepend=-1) != 0]] = True
    values = values - values[restart][np.maximum(np.cumsum(restart) - 1, 0)]
    return Nodes(nodes.step_s, nodes.sample[keep], values, nodes.leak[keep], nodes.jump[keep], restart, line)


def deviance(nodes: Nodes, spectra: Spectra) -> float:
    """Minus twice the exact log-likelihood, but for a constant."""
    white = whiten(nodes, spectra)
    total = float((white.values**2).sum() + np.log(white.variance).sum())
    return total if np.isfinite(total) else inf


def _descend(cost: Callable[[Spectra], float], start: Spectra, free: list[str]) -> tuple[float, Spectra]:
    def spectra(logs: np.ndarray) -> Spectra:
        return start._replace(**dict(zip(free, np.exp(logs).tolist(), strict=True)))

    logs = np.log([getattr(start, name) for name in free])
    simplex = logs + np.vstack([np.zeros(len(free)), 0.7 * np.eye(len(free))])
    options = {"initial_simplex": simplex, "xatol": 0.05, "fatol": 0.02}
    best = minimize(lambda logs: cost(spectra(logs)), logs, method="Nelder-Mead", options=options)
    return best.fun, spectra(best.x)


def _line_noise(nodes: Nodes, spectra: Spectra) -> np.ndarray:
    """Each node's noise factor: its line's mean squared innovation against the survey's."""
    white = whiten(nodes, spectra)
    line, lines = nodes.line[white.used], nodes.line[-1] + 1
    squares = white.values[:, 0] ** 2
    # Twenty nodes' worth of the survey's own value steadies a short line.
    factors = (np.bincount(line, squares / max(squares.mean(), 1e-30), lines) + 20) / (
        np.bincount(line, None, lines) + 20
    )
    return factors[nodes.line] / factors[nodes.line].mean()


def fit_spectra(nodes: Nodes, order: int | None, coloured: bool, ship: bool) -> Spectra:
    """The likeliest spectra of column 0.

    The simplest model is a random walk under white velocity noise. With `coloured`, other noises are tried
    too, and with no `order`, a rate that has a memory.
    """
    step = nodes.step_s
    guess = _first_guess(nodes, {1: 0.0, 2: inf, None: _USUAL_RATE_STEPS * step}[order])
    nodes = _sampled(nodes)
    loud = np.ones(len(nodes.line))

    def cost(spectra: Spectra) -> float:
        if 0 < spectra.rate_time_s < step / 5:
            return inf
        strays = [
            np.log(now / first) / width
            for now, first, width in zip(spectra, guess, _PRIOR_WIDTHS, strict=True)
            if 0 < now < inf
        ]
        # At sea the likelihood is often flat down to no force noise at all, where sigma would be far too
        # small. A prior that is even in the density, not in its logarithm, keeps the fit off that edge.
        lean = float(np.log(spectra.force)) if ship and spectra.force else 0.0
        return (deviance(nodes, spectra.scaled(1.0, loud)) + float(np.sum(np.square(strays)))) / 2 - lean

    def fitted(
        start: Spectra, extras: tuple[str, ...], price: float
    ) -> tuple[float, Spectra, tuple[str, ...]]:
        start = start._replace(**{name: getattr(start, name) or getattr(guess, name) for name in extras})
        value, spectra = _descend(cost, start, ["anomaly", "velocity", *extras])
        return value + price, spectra, extras

    simplest = fitted(guess._replace(rate_time_s=inf if order == 2 else 0.0, force=0.0, position=0.0), (), 0)[
        1
    ]
    if not coloured:
        return simplest
    loud = _line_noise(nodes, simplest)
    prices = _AT_SEA if ship else _IN_THE_AIR
    choices = [extras for extras in prices if order is None or "rate_time_s" not in extras]
    best = min((fitted(simplest, extras, prices[extras]) for extras in choices), key=itemgetter(0))
    if not ship and order != 2:  # whose steep spectrum would hand all the anomaly's short waves to this noise
        noisier = fitted(best[1], (*best[2], "force"), prices[best[2]] + _FORCE_IN_THE_AIR)
        best = min(best, noisier, key=itemgetter(0))
    return best[1] if best[2] else simplest


def best_scales(nodes: Nodes, spectra: Spectra) -> tuple[float, float, float]:
    """The likeliest factors on the anomaly's and the noise's densities, and the log-likelihood gained."""

    def cost(logs: np.ndarray) -> float:
        return deviance(nodes, spectra.scaled(*np.exp(logs))) / 2 + logs @ logs / 72

    options = {"initial_simplex": [[0, 0], [0.5, 0], [0, 0.2]], "xatol": 0.03, "fatol": 0.02}
    best = minimize(cost, np.zeros(2), method="Nelder-Mead", options=options)
    return float(np.exp(best.x[0])), float(np.exp(best.x[1])), cost(np.zeros(2)) - best.fun


def distrust_faults(nodes: Nodes, spectra: Spectra) -> tuple[Nodes, int]:
    """Give each jolt to the meter and each step in height the variance of its own size; count them."""
    smoothed = smooth(nodes, spectra)
    score = np.maximum(smoothed.slips.score, smoothed.strays.score)
    # Rough ground and a noisy stretch raise every score near them; a fault stands alone.
    usual = np.maximum(percentile_filter(score, 30, 61, mode="mirror") / 0.65, 1)
    found = (score > _FAULT_SCORE * usual) & (score == maximum_filter1d(score, 15))
    slipped = smoothed.slips.score > smoothed.strays.score

    def variance(size: np.ndarray, where: np.ndarray) -> np.ndarray:
        return np.convolve(np.pad(np.where(where, size**2, 0), 5), _FAULT_SPREAD, "valid")

    jump = nodes.jump + variance(smoothed.slips.size, found & slipped)
    leak = nodes.leak + variance(smoothed.strays.size, found & ~slipped)
    return replace(nodes, jump=jump, leak=leak), int(found.sum())
