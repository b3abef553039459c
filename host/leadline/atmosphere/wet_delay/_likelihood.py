"""Restricted maximum likelihood for a noisy random walk, in time linear in the number of samples.

First differences remove the unknown level and have the tridiagonal covariance
Φ·diag(Δt) + σ²·tridiag(−1, 2, −1). Written as scale·(w·diag(Δt/step) + (1 − w)·tridiag), the scale has a
closed form, which leaves a search over the walk's share w in [0, 1]. Both ends are proper models: no
walk, and no noise.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs, dtbtrs
from scipy.optimize import brentq, minimize_scalar
from scipy.special import lambertw, softmax

DROP_95 = 1.920729410347062  # half the 95% point of χ² with one degree of freedom
_DROP_ALL, _NODES = 6.0, 13  # the posterior is summed within this fall in log-likelihood
_LOGITS = (-32.0, -18.0, -13.0, -9.0, -6.0, -3.0, 0.0, 3.0, 7.0, 20.0)  # the two ends stand for w = 0 and 1


class Variances(NamedTuple):
    phi: float  # mm²/day
    noise: float  # mm²


class Likelihood:
    """The likelihood of delays (n,) in mm at increasing times (n,) in days, and its maximum."""

    def __init__(self, days: np.ndarray, delay: np.ndarray, trend: bool) -> None:
        gaps = np.diff(days)
        self._step = float(np.median(gaps))
        self._gaps = gaps / self._step
        self._sides = np.asfortranarray(np.column_stack([np.diff(delay), gaps][: 1 + trend]))
        self._freedom = len(gaps) - trend
        self._known: dict[float, tuple[float, float]] = {}
        self._logit = self._search()

    @property
    def best(self) -> Variances:
        share, scale = _share(self._logit), self._terms(self._logit)[1] / self._freedom
        return Variances(scale * share / self._step, scale * (1 - share))

    @property
    def maximum(self) -> float:
        return self._profile(self._logit)

    def expected(self) -> Variances:
        """The posterior means of Φ and σ², for an even prior on w.

        The maximum often lies at σ = 0 or Φ = 0, and a prediction from there would claim to be exact.
        """
        low, high = (_share(self._crossing(self.maximum - _DROP_ALL, side)) for side in (-1, 1))
        shares = low + (high - low) * (np.arange(_NODES) + 0.5) / _NODES
        logits = [_logit(share) for share in shares]
        scales = softmax([self._profile(logit) for logit in logits]) * [self._terms(x)[1] for x in logits]
        scales /= max(self._freedom - 2, 1)
        return Variances(float(scales @ shares) / self._step, float(scales @ (1 - shares)))

    def intervals(self) -> tuple[Variances, Variances]:
        """The lower and upper ends of the 95% profile-likelihood intervals.

        They are the extremes of Φ and σ² on the likelihood's contour. The contour is followed in w; at
        each w it has two scales, given by the two branches of Lambert's function.
        """
        floor = self.maximum - DROP_95
        low, high = (_share(self._crossing(floor, side)) for side in (-1, 1))
        shares = low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, 11))) / 2
        logits = [self._logit, *(_logit(share) for share in shares)]
        spare = np.maximum([self._profile(logit) - floor for logit in logits], 1e-9 * self._freedom)
        ratios = -lambertw(-np.exp(-1 - 2 * spare / self._freedom), [[0], [-1]]).real
        scales = np.array([self._terms(logit)[1] for logit in logits]) / self._freedom / ratios
        shares = np.array([_share(logit) for logit in logits])
        phi, noise = scales * shares / self._step, scales * (1 - shares)
        return Variances(float(phi.min()), float(noise.min())), Variances(
            float(phi.max()), float(noise.max())
        )

    def _terms(self, logit: float) -> tuple[float, float]:
        if logit not in self._known:
            self._known[logit] = self._evaluate(logit)
        return self._known[logit]

    def _evaluate(self, logit: float) -> tuple[float, float]:
        """The log determinant and the quadratic form at unit scale."""
        share = _share(logit)
        pivots, lower = _factor(share * self._gaps, 1 - share)
        products = self._sides.T @ dpttrs(pivots, lower, self._sides)[0]
        determinant, form = np.log(pivots).sum(), products[0, 0]
        if len(products) == 2:
            determinant += math.log(products[1, 1])
            form -= products[0, 1] ** 2 / products[1, 1]
        return float(determinant), max(float(form), 1e-100)

    def _profile(self, logit: float) -> float:
        determinant, form = self._terms(logit)
        return -0.5 * (determinant + self._freedom * (1 + math.log(2 * math.pi * form / self._freedom)))

    def _search(self) -> float:
        coarse = max(range(len(_LOGITS)), key=lambda index: self._profile(_LOGITS[index]))
        if coarse in (0, len(_LOGITS) - 1):
            inside = -24.0 if coarse == 0 else 12.0
            if self._profile(inside) <= self._profile(_LOGITS[coarse]):
                return _LOGITS[coarse]
        bounds = _LOGITS[max(coarse - 1, 0)], _LOGITS[min(coarse + 1, len(_LOGITS) - 1)]
        found = minimize_scalar(lambda logit: -self._profile(logit), bounds=bounds, options={"xatol": 1e-4})
        return max(float(found.x), _LOGITS[coarse], key=self._profile)

    def _crossing(self, floor: float, side: int) -> float:
        """Where the profile falls to `floor` below (−1) or above (1) the maximum, or the end of the range."""
        peak, inner = self.maximum, self._logit

        def excess(logit: float) -> float:  # nearly linear, so the root takes few steps
            return math.sqrt(max(peak - self._profile(logit), 0)) - math.sqrt(peak - floor)

        for outer in _LOGITS[::side]:
            if (outer - inner) * side > 0:
                if excess(outer) > 0:
                    return brentq(excess, inner, outer, xtol=1e-4)
                inner = outer
        return inner


def drift(days: np.ndarray, delay: np.ndarray, steps: np.ndarray, noise: float) -> tuple[float, float]:
    """The linear trend in mm/day and its variance, given the variances (n − 1,) of the walk's steps."""
    gaps = np.diff(days)
    weights = dpttrs(*_factor(steps, noise), gaps)[0]
    variance = 1 / float(weights @ gaps)
    return float(weights @ np.diff(delay)) * variance, variance


def innovations(days: np.ndarray, delay: np.ndarray, model: Variances) -> tuple[np.ndarray, np.ndarray]:
    """Errors (n − 1,) of predicting each sample from those before it, and their variances."""
    pivots, lower = _factor(model.phi * np.diff(days), model.noise)
    bands = np.array([np.ones(len(pivots)), np.append(lower, 0)])
    return dtbtrs(bands, np.diff(delay)[:, None], uplo="L")[0][:, 0], pivots


def _factor(steps: np.ndarray, noise: float) -> tuple[np.ndarray, np.ndarray]:
    return dpttrf(steps + 2 * noise, np.full(len(steps) - 1, -noise), overwrite_d=True, overwrite_e=True)[:2]


def _share(logit: float) -> float:
    return 0.0 if logit <= _LOGITS[0] else 1.0 if logit >= _LOGITS[-1] else 1 / (1 + math.exp(-logit))


def _logit(share: float) -> float:
    return _LOGITS[0] if share <= 0 else _LOGITS[-1] if share >= 1 else math.log(share / (1 - share))
