"""The MGG-1 seabed rule: a series of measurements goes to the most probable Gaussian class.

The matrices have a few rows, so they are plain lists and the module needs no array library.
"""

import math
import struct
from collections import namedtuple

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

__all__ = ["Classifier", "Decision", "Model"]

FORMAT = "leadline-seabed-model"
VERSION = 1
MAX_FEATURES = 16
MAX_CLASSES = 64
MAX_SERIES = 65535
_HEAD, _HEAD_SIZE = "<2sBBHI", 10  # of a saved state: tag, version, features, samples, skipped
LARGEST = 1e12  # squares of larger measurements overflow single precision

# Oparin and Panov, Navigation and Hydrography 9 (1999): mean reflection coefficients, variance 0.0049.
_NAMES = ("liquid_silt", "silt", "sand", "clay", "gravel", "rock")
_MEANS = (0.09, 0.19, 0.27, 0.34, 0.41, 0.55)


class Decision(
    namedtuple("Decision", ("label", "code", "probability", "reliability", "samples", "mean", "posteriors"))
):
    """The class of one series.

    Attributes
    ----------
    label, code
        The class's name and its place in the model, or else ``"unknown"`` and -1.
    probability
        The best class's posterior probability; 0 when the series fits no class.
    reliability
        The chance that a series of this length tells the best class from the runner-up.
    samples
        The number of measurements in the series.
    mean : list of float
        Their mean, by feature.
    posteriors : list of float
        The probability of each class.
    """


def _require(condition: object, cause: str) -> None:
    if not condition:
        raise ValueError(cause)


def _invert(matrix: "Any", size: int) -> "tuple[list[float], float]":
    """Inverse and log determinant of a flattened covariance, by Gauss-Jordan elimination."""
    work = list(matrix)
    log_determinant = 0.0
    for k in range(size):
        at = k * size + k
        pivot = work[at]
        _require(0 < 1e-6 * matrix[at] < pivot, "a covariance is not positive definite")
        log_determinant += math.log(pivot)
        work[at] = 1.0
        for j in range(size):
            work[k * size + j] /= pivot
        for i in range(size):
            if i != k:
                factor = work[i * size + k]
                work[i * size + k] = 0.0
                for j in range(size):
                    work[i * size + j] -= factor * work[k * size + j]
    return work, log_determinant


def _distance(precision: "Any", a: "Any", b: "Any") -> "Any":
    """Squared Mahalanobis distance."""
    size = len(a)
    total = 0.0
    for i in range(size):
        for j in range(size):
            total += precision[i * size + j] * (a[i] - b[i]) * (a[j] - b[j])
    return total


class Model:
    """Gaussian classes of seabed.

    Parameters
    ----------
    document
        The parsed JSON of a model file. Without it, the classes are the six of Oparin and Panov (1999).
        One that is malformed or of a newer version raises ValueError.
    """

    def __init__(self, document: "Any" = None) -> None:
        if document is None:
            classes = [
                {"name": name, "prior": 1, "mean": [mean], "covariance": [[0.0049]]}
                for name, mean in zip(_NAMES, _MEANS)
            ]
            document = {"format": FORMAT, "version": VERSION, "features": ["reflection"], "classes": classes}
        self.document = document
        self.names: list[str] = []
        self.means: list[list[float]] = []
        self._covariances: list[list[float]] = []
        self._terms: list[tuple[list[float], float, float]] = []
        try:
            _require(document["format"] == FORMAT, "not a seabed model")
            _require(document["version"] == VERSION, "unknown model version: upgrade leadline")
            self.features: list[str] = document["features"] + []
            _require(0 < len(self.features) <= MAX_FEATURES, "a model has 1 to 16 features")
            _require(1 < len(document["classes"]) <= MAX_CLASSES, "a model has 2 to 64 classes")
            for entry in document["classes"]:
                self._add(entry["name"], entry["prior"], entry["mean"], entry["covariance"])
            "".join(self.features + self.names)  # fails unless all are text
        except (KeyError, TypeError, IndexError):
            raise ValueError("a model entry is missing or of the wrong type")  # noqa: B904

    def _add(self, name: str, prior: float, mean: "Any", covariance: "Any") -> None:
        size = len(self.features)
        _require(name and name != "unknown" and name not in self.names, "a class name is empty or taken")
        for row in [mean] + covariance:
            _require(len(row) == size == len(covariance), "a class does not match the features")
        flat = [(covariance[i][j] + covariance[j][i]) / 2 for i in range(size) for j in range(size)]
        for value in flat + mean + [prior]:
            _require(abs(value) < LARGEST and prior > 0, "a prior, mean or covariance is out of range")
        precision, log_determinant = _invert(flat, size)
        self.names.append(name)
        self.means.append(mean)
        self._covariances.append(flat)
        self._terms.append((precision, log_determinant, math.log(prior)))

    def score(self, code: int, samples: "Any", mean: "Any", scatter: "Any") -> "tuple[Any, Any, Any]":
        """A class's log posterior (up to a constant), and the chi-squares of a series' mean and scatter.

        Parameters
        ----------
        code
            The class's place in the model.
        samples
            The number of measurements in the series.
        mean, scatter
            Their mean by feature, and the flattened sum of their outer products about it. The elements
            of both may be arrays, to score many series at once.
        """
        precision, log_determinant, log_prior = self._terms[code]
        offset = samples * _distance(precision, mean, self.means[code])
        spread = 0.0
        for weight, value in zip(precision, scatter):
            spread += weight * value
        return log_prior - (offset + spread + samples * log_determinant) / 2, offset, spread

    def distance(self, first: int, second: int) -> float:
        """Mahalanobis distance between two classes, under the mean of their covariances.

        Parameters
        ----------
        first, second
            The classes' places in the model.
        """
        pooled = [(a + b) / 2 for a, b in zip(self._covariances[first], self._covariances[second])]
        precision = _invert(pooled, len(self.features))[0]
        return math.sqrt(abs(_distance(precision, self.means[first], self.means[second])))

    def reliability(self, first: int, second: int, samples: int) -> float:
        """The chance that a series of independent samples tells two classes apart: Φ(d·√n/2).

        Parameters
        ----------
        first, second
            The classes' places in the model. Their `distance` is d.
        samples
            The series' length n.
        """
        return (1 + math.erf(self.distance(first, second) * math.sqrt(samples / 8))) / 2


class Classifier:
    """Gathers measurements into series and classifies each.

    Parameters
    ----------
    model
        The classes. By default they are the six of the reflection coefficient.
    series
        The number of measurements after which a series ends.
    stop_at
        A series ends sooner once a class's posterior probability reaches this.
    min_probability
        A series is "unknown" if its best class's probability is under this.
    gate
        It is also "unknown" if its mean or scatter is as unlikely for that class as a normal deviate beyond
        so many sigmas. None turns this test off.
    """

    def __init__(
        self,
        model: "Model | None" = None,
        *,
        series: int = 8,
        stop_at: "float | None" = None,
        min_probability: float = 0.0,
        gate: "float | None" = 4.5,
    ) -> None:
        _require(1 <= series <= MAX_SERIES, "series must be 1 to 65535")
        _require(stop_at is None or 0.5 < stop_at < 1, "stop_at must lie between 0.5 and 1")
        _require(0 <= min_probability <= 1, "min_probability must be 0 to 1")
        _require(gate is None or 0 < gate < 1e3, "gate must lie between 0 and 1000")
        self.model = model or Model()
        self.series = series
        self.stop_at = stop_at
        self.min_probability = min_probability
        self.gate = gate
        self.skipped = 0
        self._size = len(self.model.features)
        self.state_size = _HEAD_SIZE + 8 * self._size * (self._size + 1)
        self._clear()

    def _clear(self) -> None:
        self.samples = 0
        self._mean = [0.0] * self._size
        self._scatter = [0.0] * self._size**2

    def update(self, values: "Any") -> "Decision | None":
        """Take one measurement. Returns a Decision when that ends a series.

        Parameters
        ----------
        values
            A number, or one value for each feature. A measurement that is not finite is counted in `skipped`
            and left out.
        """
        try:
            size = len(values)
        except TypeError:
            values, size = (values,), 1
        _require(size == self._size, "one value per feature is needed")
        for value in values:
            if not abs(value) < LARGEST:
                self.skipped += 1
                return None
        # Welford's recursion: sums about the running mean do not cancel in single precision.
        self.samples = samples = self.samples + 1
        steps = [value - mean for value, mean in zip(values, self._mean)]
        for i in range(size):
            self._mean[i] += steps[i] / samples
            for j in range(size):
                self._scatter[i * size + j] += steps[i] * steps[j] * (samples - 1) / samples
        if samples >= self.series or (self.stop_at and max(self._posteriors()) >= self.stop_at):
            return self.flush()
        return None

    def _posteriors(self) -> "list[float]":
        logs = [
            max(-1e30, self.model.score(code, self.samples, self._mean, self._scatter)[0])
            for code in range(len(self.model.names))
        ]
        top = max(logs)
        weights = [math.exp(max(log - top, -80.0)) for log in logs]
        total = sum(weights)
        return [weight / total for weight in weights]

    def _fits(self, chi_square: float, freedom: int) -> bool:
        if not (self.gate and freedom):
            return True
        variance = 2 / (9 * freedom)  # Wilson and Hilferty: the cube root of a chi-square is near normal
        return chi_square <= freedom * (1 - variance + self.gate * math.sqrt(variance)) ** 3

    def flush(self) -> "Decision | None":
        """End the series now, however short. None if it is empty."""
        samples, mean, model = self.samples, self._mean, self.model
        if not samples:
            return None
        posteriors = self._posteriors()
        probability = max(posteriors)
        best = posteriors.index(probability)
        others = posteriors[:]
        others[best] = -1.0
        reliability = model.reliability(best, others.index(max(others)), samples)
        _, offset, spread = model.score(best, samples, mean, self._scatter)
        if not (self._fits(offset, self._size) and self._fits(spread, (samples - 1) * self._size)):
            probability = 0.0
        self._clear()
        if probability and probability >= self.min_probability:
            return Decision(model.names[best], best, probability, reliability, samples, mean, posteriors)
        return Decision("unknown", -1, probability, reliability, samples, mean, posteriors)

    def save(self, into: "Any" = None) -> bytes:
        """The unfinished series. Its size depends only on the number of features.

        Parameters
        ----------
        into
            A buffer of `state_size` bytes to fill and return, so that no block of that size is allocated.
        """
        state = bytearray(self.state_size) if into is None else into
        struct.pack_into(_HEAD, state, 0, b"SB", 1, self._size, self.samples, self.skipped & 0xFFFFFFFF)
        for place, value in enumerate(self._mean + self._scatter):
            struct.pack_into("<d", state, _HEAD_SIZE + 8 * place, value)
        return bytes(state) if into is None else into

    def restore(self, state: bytes) -> None:
        """Take up a saved series. Raises ValueError, and changes nothing, if it does not fit.

        Parameters
        ----------
        state
            What `save` returned, for the same number of features.
        """
        _require(state[:3] == b"SB\x01", "not a version-1 seabed state")
        size = self._size
        _require(len(state) == self.state_size, "the state does not match the features")
        self.samples, self.skipped = struct.unpack_from(_HEAD, state)[3:]
        values = [struct.unpack_from("<d", state, at)[0] for at in range(_HEAD_SIZE, len(state), 8)]
        self._mean, self._scatter = values[:size], values[size:]
