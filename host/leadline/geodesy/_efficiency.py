"""The efficiency of robust estimators of a location, by simulation."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np

from leadline import InputError
from leadline._comparators import COMPARATORS, MAD_TO_SIGMA
from leadline_edge.robust import AdaptiveWeights, contamination, weights

_MAX_VALUES = 20_000_000
_LEARNING_SAMPLES = 1000


@dataclass(frozen=True)
class Scenario:
    """Samples whose values are unit normal, but for a share of outliers from a flat law.

    Parameters
    ----------
    count
        The number of values in a sample.
    epsilon
        The probability that a value is an outlier.
    k
        The RMS of the outliers, in standard deviations of the sound values.
    one_sided
        Whether the outliers are all positive, as reflected signals are.
    known_sigma
        Whether the estimators know the standard deviation. If not, each scales its residuals by the sample's
        median absolute deviation.
    """

    count: int = 12
    epsilon: float = 0.1
    k: float = 30.0
    _: KW_ONLY
    one_sided: bool = False
    known_sigma: bool = True

    def __post_init__(self) -> None:
        if not (3 <= self.count <= 10_000 and 0 <= self.epsilon <= 0.5 and 1 <= self.k <= 1e6):
            raise InputError(
                "a scenario needs a count from 3 to 10000, epsilon up to 0.5 and k from 1 to 1e6"
            )


SCENARIOS = {
    "standard": Scenario(),
    "clean": Scenario(epsilon=0),
    "near": Scenario(k=5),
    "heavy": Scenario(count=24, epsilon=0.3),
    "one-sided": Scenario(count=24, epsilon=0.2, k=10, one_sided=True),
    "few": Scenario(count=7, epsilon=0.05),
    "unknown-sigma": Scenario(known_sigma=False),
}


class Efficiency(NamedTuple):
    """An estimator's RMS error in sigmas, and the adaptive weights' mean square error over its own."""

    rms: float
    efficiency: float
    standard_error: float


def _locate(samples: np.ndarray, scale: np.ndarray, weigh: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Reweighted means of each row, from its median until they settle."""
    estimate, moving = np.median(samples, axis=1), np.arange(len(samples))
    for _ in range(100):
        residuals = samples[moving] - estimate[moving, None]
        weight = weigh(residuals / scale[moving, None])
        step = (weight * residuals).sum(axis=1) / np.maximum(weight.sum(axis=1), 1e-300)
        estimate[moving] += step
        moving = moving[np.abs(step) > 1e-4]
    return estimate


def _learned_q(samples: np.ndarray, scale: np.ndarray) -> float:
    """Q as the edge's adaptation loop finds it, told nothing of the scenario."""
    adaptive = AdaptiveWeights(samples.shape[1])
    for standardised in (samples - np.median(samples, axis=1, keepdims=True)) / scale[:, None]:
        adaptive.adapt(standardised, adaptive.weights(standardised))
    return adaptive.q


def robust_efficiency(scenario: Scenario, *, trials: int = 20_000, seed: int = 0) -> dict[str, Efficiency]:
    """Run every estimator on the same simulated samples.

    ``"adaptive"``, the unit of efficiency, has the scenario's true Q. ``"adaptive-learned"`` learns Q from
    other samples, ``"adaptive-squared"`` squares the weights as the method was first published, and
    ``"oracle"`` is told which values are sound.

    Parameters
    ----------
    scenario
        The law of the samples.
    trials
        The number of samples.
    seed
        The seed of the random numbers.

    Returns
    -------
    dict
        By estimator, its `rms` error in standard deviations, its `efficiency` and the `standard_error` of
        that.
    """
    if trials < 100 or trials * scenario.count > _MAX_VALUES:
        raise InputError(f"give at least 100 trials, and at most {_MAX_VALUES} values in all")
    random, shape = np.random.default_rng(seed), (trials + _LEARNING_SAMPLES, scenario.count)
    sound = random.random(shape) >= scenario.epsilon
    anomalies = random.uniform(0 if scenario.one_sided else -1, 1, shape) * np.sqrt(3) * scenario.k
    samples = np.where(sound, random.standard_normal(shape), anomalies)
    scale = np.ones(len(samples))
    if not scenario.known_sigma:
        scale = MAD_TO_SIGMA * np.median(np.abs(samples - np.median(samples, axis=1, keepdims=True)), axis=1)
    learned = _learned_q(samples[trials:], scale[trials:])
    samples, sound, scale = samples[:trials], sound[:trials], scale[:trials]
    q = contamination(max(scenario.epsilon, 1e-12), scenario.k)
    weightings = {
        "adaptive": lambda z: weights(z, q),
        "adaptive-learned": lambda z: weights(z, learned),
        "adaptive-squared": lambda z: weights(z, q) ** 2,
        **COMPARATORS,
    }
    errors = {
        name: np.median(samples, axis=1) if name == "median" else _locate(samples, scale, weigh)
        for name, weigh in weightings.items()
    }
    trusted = sound | ~sound.any(axis=1, keepdims=True)
    errors["oracle"] = (samples * trusted).sum(axis=1) / trusted.sum(axis=1)
    unit, results = errors["adaptive"] ** 2, {}
    for name, error in errors.items():
        square = np.mean(error**2)
        ratio = unit.mean() / square
        uncertainty = np.std(unit - ratio * error**2) / (square * np.sqrt(trials))
        results[name] = Efficiency(float(np.sqrt(square)), float(ratio), float(uncertainty))
    return results
