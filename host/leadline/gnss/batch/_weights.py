"""The weights of a record's ranges, and the variances and contamination that their residuals teach."""

import numpy as np

from leadline._comparators import COMPARATORS, Weighting
from leadline.gnss._observations import NUMBERS
from leadline.gnss._rows import MEDIAN_TO_SIGMA, TINY, median
from leadline.gnss.batch._record import LOOSE, Record
from leadline.gnss.model.snapshot import agreeing_residuals
from leadline_edge import robust

# A spell is a stretch of one satellite in which its lasting error is taken to be constant.
_SPELL_SECONDS, _SPELL_EPOCHS = 300.0, 10  # whichever is longer
_GROSS_M = 3000.0  # from the rough track: such a range never enters

# The start, from each epoch by itself.
_SUSPECT = 5.0  # sigmas of a least-squares residual, beyond which its epoch may hold several faults
_SEARCH_Q = 1e-3  # the contamination there: a weight is a half at 3.7 sigmas
_SPELL_POWER = 4  # on a spell's mean weight, so that one rejected half of the time keeps a sixteenth

# The gate.
_CLOSED = 1.2  # times its final width, at which it counts as closed
_AT_REST = 0.01  # or if it changes by less than this share in a round, since the residuals hold it open
_ASTRAY = 50.0  # sigmas of an epoch's median residual, beyond which the track is wrong and not its ranges
_PRIOR_RANGES, _PRIOR_K = (
    25,
    30.0,
)  # one anomaly of 30 sigmas in 25 ranges stands for what is believed at first
_MOST_EPSILON = 0.5  # beyond a half, the anomalies would be the rule
_LEAST_K = 3.0  # a narrower anomaly could not be told from a sound error
_WIDEST = 1e4  # squared sigmas: one wild residual must not make every other anomaly seem unlikely

# The factors on the stated variances.
_LEAST_NOISE, _MOST = 0.1, 100.0  # from a receiver that smooths its codes to a phone; the second for bias too
_PRIOR_FREEDOM = 10  # residuals' worth of belief in the stated noise
_LEAST_BIAS = 0.05  # as with a simulator's perfect orbits
_CODES_BIAS = 4.0  # times the median square of the codes' own residuals: the most that the bias can be
_NEAR_MISS, _NEAR_MISS_BIAS = 10.0, 10.0  # sigmas of a fault just outside the gate; their share's effect
_WIDEST_SPELL = 9.0  # squared sigmas: a spell's mean beyond this counts for no more
_UNKNOWNS = 5  # of an epoch, as a rule: the position and two clocks
_LEAST_SPARE = 0.15  # share of the ranges; one of six or seven


class Weights:
    """`weight` and `variance` go by the record's rows. `observed` and `design` are those of its ranges.

    Attributes
    ----------
    excess : (epochs,)
        How many times as wide as the variances say the gate had to be, at the last `update`.
    """

    def __init__(
        self, record: Record, weighting: Weighting | None, observed: np.ndarray, bias: np.ndarray
    ) -> None:
        rows = record.rows
        self._epochs, self._weighting, self._observed = record.epochs, weighting, observed
        self._bias, self._noise = bias, rows.code_variance[0]
        self._bias_factor = self._noise_factor = 1.0
        self._most_bias, self._widening = _MOST, np.inf
        self._plausible = np.abs(observed) < _GROSS_M
        self.weight, self.variance = 1.0 * self._plausible, self._bias + self._noise
        self.epsilon, self.k = 1 / _PRIOR_RANGES, _PRIOR_K
        self.excess = np.ones(len(record.spacing))
        length = max(_SPELL_SECONDS, _SPELL_EPOCHS * median(record.spacing))
        key = (np.cumsum(record.spacing) // length).astype(int)[rows.epoch] * NUMBERS + rows.satellite
        self._spell = np.unique(key, return_inverse=True)[1]

    def averaged_variance(self, averaging: np.ndarray) -> np.ndarray:
        """With the noise reduced by this factor, as the neighbouring epochs average it."""
        return self._bias_factor * self._bias + self._noise_factor * self._noise * averaging

    def start(self, design: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each epoch by itself: its state, and the total variance of its position."""
        epochs, variance = self._epochs, self.variance
        for turn in range(2):
            normal, right = epochs.normal_equations(design, self._observed, self.weight / variance)
            inverse = np.linalg.inv(normal + LOOSE)
            state = (inverse @ right[..., None])[..., 0]
            z = (self._observed - epochs.predict(design, state)) / np.sqrt(variance)
            self.weight = COMPARATORS["huber"](z) * self._plausible
            if not turn:
                self._search(design, np.flatnonzero(epochs.sum(self._plausible & (np.abs(z) > _SUSPECT))))
        # Codes that agree among themselves are not to blame where the carriers disagree with them.
        self._most_bias = float(np.clip(_CODES_BIAS * median(z * z) / self._spare(len(z)), 1, _MOST))
        return state, np.einsum("eii->e", inverse[:, :3, :3])

    def _search(self, design: np.ndarray, chosen: np.ndarray) -> None:
        """Weigh these epochs' ranges by the solution that most of them agree on."""
        epochs = self._epochs
        variance = epochs.pad(np.where(self._plausible, self.variance, np.inf), np.inf)[chosen]
        observed = epochs.pad(self._observed * self._plausible)[chosen]
        residual = agreeing_residuals(design[chosen], observed, variance, LOOSE)
        weight = epochs.pad(self.weight)
        # That solution rests on the few ranges that agree best, so it errs about as much as one of them.
        weight[chosen] = robust.weights(residual / np.sqrt(2 * variance), _SEARCH_Q)
        weight = epochs.unpad(weight) * self._plausible
        # An epoch may agree on a lasting fault that the rest of its spell rejects.
        usual = np.bincount(self._spell, weight) / np.bincount(self._spell)
        self.weight = weight * (usual**_SPELL_POWER)[self._spell]

    def _spare(self, ranges: float) -> float:
        """The share of so many ranges that the epochs' unknowns leave over."""
        return max(1 - _UNKNOWNS * len(self.excess) / ranges, _LEAST_SPARE)

    def update(self, residual: np.ndarray) -> bool:
        """New weights, from a gate as much wider as the median residual demands. True once it has closed."""
        epochs, z = self._epochs, residual / np.sqrt(self.variance)
        size = np.abs(z)
        widening = max(1.0, MEDIAN_TO_SIGMA * median(size))
        astray = np.ones(len(self.excess))
        if size.max() > _ASTRAY:
            typical = epochs.median(np.where(self._plausible, size, np.nan))
            astray = np.where((typical > _ASTRAY) & (epochs.counts > 4), typical, 1.0)
        self.excess = np.maximum(widening, astray)
        closed, self._widening = widening < _CLOSED or abs(widening / self._widening - 1) < _AT_REST, widening
        if self._weighting is None:
            q = robust.contamination(self.epsilon, self.k)
            self.weight = robust.weights(z / self.excess[epochs.epoch], q) * self._plausible
        else:
            self.weight = self._weighting(z / astray[epochs.epoch]) * self._plausible
        bad, square = self.weight < robust.ANOMALY, z * z
        anomalies = np.count_nonzero(bad)
        self.epsilon = min((anomalies + 1) / (len(z) + _PRIOR_RANGES), _MOST_EPSILON)
        broad = (np.minimum(square[bad], _WIDEST).sum() + _PRIOR_K**2) / (anomalies + 1)
        narrow = (square[~bad].sum() + _PRIOR_RANGES - 1) / (len(z) - anomalies + _PRIOR_RANGES - 1)
        self.k = max(float(np.sqrt(broad / narrow)), _LEAST_K)
        # Faults just outside the gate mean others just inside it.
        near_misses = np.count_nonzero(size[bad] < _NEAR_MISS) / len(z)
        self._learn_factors(residual, _LEAST_BIAS + _NEAR_MISS_BIAS * near_misses)
        return closed or self._weighting is not None

    def _learn_factors(self, residual: np.ndarray, least_bias: float) -> None:
        """Within a spell of one satellite, the residuals' scatter is noise and their mean is bias."""
        spell, weight = self._spell, self.weight
        precision = weight / self._noise
        total, members = np.bincount(spell, precision) + TINY, np.bincount(spell, weight) + TINY
        mean, bias = (np.bincount(spell, precision * part) / total for part in (residual, self._bias))
        scatter, freedom = precision @ (residual - mean[spell]) ** 2, np.maximum(members - 1, 0).sum()
        noise_factor = (scatter + _PRIOR_FREEDOM) / (freedom + _PRIOR_FREEDOM)
        self._noise_factor = float(np.clip(noise_factor, _LEAST_NOISE, _MOST))
        ratio = np.minimum(mean**2 / (self._bias_factor * bias + self._noise_factor / total), _WIDEST_SPELL)
        spare = self._spare(members.sum())
        factor = self._bias_factor * np.average(ratio, weights=members) / spare
        # With under half of the ranges to spare, small residuals prove little.
        self._bias_factor = float(max(min(factor, self._most_bias), least_bias, 1 - 2 * spare))
        self.variance = self._bias_factor * self._bias + self._noise_factor * self._noise
