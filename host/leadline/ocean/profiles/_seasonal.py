"""The expansion in depth and season, fitted to casts at any dates, and ensembles drawn from it.

A cast's coefficients are Σₛ αₛ ψₛ(t) + e, with ψ the annual harmonics. The α are random and hold for a
calendar year. The remainder e is the cast's own, with a covariance that follows the season. Expectation
maximisation builds each covariance as a sum of squares, so it is valid however uneven the sampling.

With more coefficients than years, that split gets the total variance wrong by tens of percent. So it sets
only how the months of a year go together, and each month is rescaled to the covariance seen in the casts.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from leadline import InputError
from leadline._findings import assume, warn
from leadline.ocean._linear import root
from leadline.ocean.profiles._bases import Expansion, expand
from leadline.ocean.profiles._casts import Profiles, with_density
from leadline.ocean.profiles._checks import check_wild

MID_MONTHS = (np.arange(12) + 0.5) / 12
MAX_UNKNOWNS = 400  # terms times harmonic functions
MAX_VALUES = 50_000_000  # in an ensemble
LEAST_CASTS = 5
_LEAST_YEARS = 4  # to tell a year's variation from a cast's
_NEIGHBOURS = 15  # casts, at least, behind the remainder's covariance in any month
_USUAL_HARMONICS = 2
_MAX_ROUNDS = 300


def year_fraction(time: np.ndarray) -> np.ndarray:
    year = time.astype("datetime64[Y]")
    return (time - year) / ((year + 1).astype(time.dtype) - year)


def _waves(fraction: ArrayLike, harmonics: int) -> np.ndarray:
    """(..., 1 + 2·harmonics): 1, cos, sin, cos 2, ..."""
    order = np.arange(1, 2 + 2 * harmonics)
    return np.cos(2 * np.pi * np.multiply.outer(fraction, order // 2) - np.pi / 2 * (order % 2) * (order > 1))


def _month_of(fraction: np.ndarray) -> np.ndarray:
    return (12 * (fraction % 1)).astype(int)


@dataclass(frozen=True)
class ProfileModel:
    """What `fit_profiles` finds. The terms of all variables stand in one row, in the order of `expansions`.

    Attributes
    ----------
    profiles
        The complete casts that it was fitted to.
    mean
        (waves, terms) of α, for the waves 1, cos, sin, cos 2, sin 2, ... of the time of year.
    covariance
        Of α between years, flattened likewise.
    remainder, total
        (12, terms, terms) by month: the covariance of e, and that of a cast's coefficients.
    """

    profiles: Profiles
    expansions: dict[str, Expansion]
    mean: np.ndarray
    covariance: np.ndarray
    remainder: np.ndarray
    total: np.ndarray
    converged: bool

    @property
    def harmonics(self) -> int:
        return len(self.mean) // 2

    @property
    def monthly_mean(self) -> np.ndarray:
        """(12, terms) the coefficients' mean in the middle of each month."""
        return _waves(MID_MONTHS, self.harmonics) @ self.mean

    @property
    def labels(self) -> list[tuple[str, int]]:
        """Each term's variable and order."""
        return [(name, k) for name, e in self.expansions.items() for k in range(len(e.functions))]

    def simulate(
        self, members: int, fraction: ArrayLike = MID_MONTHS, *, seed: int = 0
    ) -> dict[str, np.ndarray]:
        """For each variable, (members, times, levels): a member is one year, seen at fractions of it."""
        fraction, depth = np.atleast_1d(fraction), self.profiles.depth_m
        if not 1 <= members * len(fraction) * len(depth) * len(self.profiles.values) <= MAX_VALUES:
            raise InputError(f"an ensemble has at least one member and at most {MAX_VALUES} values")
        random = np.random.default_rng(seed)
        years = random.standard_normal((members, self.mean.size)) @ root(self.covariance).T
        years, blocks = years.reshape(-1, *self.mean.shape), self.covariance.reshape(self.mean.shape * 2)
        coefficients = np.empty((members, len(fraction), self.mean.shape[1]))
        remainders, totals = root(self.remainder), root(self.total)
        for time, (waves, month) in enumerate(
            zip(_waves(fraction, self.harmonics), _month_of(fraction), strict=True)
        ):
            drawn = waves @ years + random.standard_normal(coefficients[:, time].shape) @ remainders[month].T
            own = np.einsum("s,sarb,r->ab", waves, blocks, waves) + self.remainder[month]
            coefficients[:, time] = waves @ self.mean + drawn @ (totals[month] @ np.linalg.pinv(root(own))).T
        values, start = {}, 0
        for name, expansion in self.expansions.items():
            stop = start + len(expansion.functions)
            values[name], start = expansion.offset + coefficients[..., start:stop] @ expansion.functions, stop
        return with_density(values, depth, self.profiles.position)


def _supported_harmonics(fraction: np.ndarray, most: int) -> int:
    """The most for which the fitted mean, in the worst month, is no noisier than one cast."""
    for harmonics in range(most, 0, -1):
        waves, months = _waves(fraction, harmonics), _waves(MID_MONTHS, harmonics)
        inverse = np.linalg.inv(waves.T @ waves + 1e-9 * np.eye(waves.shape[1]))
        days = len(np.unique(np.floor(365 * fraction)))
        if days >= 2 * waves.shape[1] and np.max(np.sum(months @ inverse * months, axis=1)) <= 1:
            return harmonics
    return 0


def _season_weights(fraction: np.ndarray, harmonics: int) -> np.ndarray:
    """(12, 12) each month's weight on a cast of each month: its own, and neighbours as far as needed."""
    counts = np.bincount(_month_of(fraction), minlength=12)
    apart = abs((np.subtract.outer(range(12), range(12)) + 6) % 12 - 6)
    weights = np.ones((12, 12))
    for width in (3, 2, 1.5, 1, 0.75, 0.5) if harmonics else ():
        kernel = np.exp(-((apart / width) ** 2) / 2)
        enough = kernel @ counts >= _NEIGHBOURS
        weights[enough] = kernel[enough]
    return weights / (weights @ counts)[:, None]


def _variance_components(
    residuals: np.ndarray, waves: np.ndarray, fraction: np.ndarray, year: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, bool]:
    """A model's `covariance`, `remainder`, `total` and `converged`, from residuals of unit variance."""
    (casts, terms), size = residuals.shape, residuals.shape[1] * waves.shape[1]
    month, years = _month_of(fraction), year.max() + 1
    weights = _season_weights(fraction, waves.shape[1] // 2)
    # Sums over the casts of each year and month are all that the rounds need.
    wave_products = np.zeros((years, 12, waves.shape[1], waves.shape[1]))
    wave_residuals = np.zeros((years, 12, waves.shape[1], terms))
    np.add.at(wave_products, (year, month), waves[:, :, None] * waves[:, None])
    np.add.at(wave_residuals, (year, month), waves[:, :, None] * residuals[:, None])
    squares = np.array([residuals[month == m].T @ residuals[month == m] for m in range(12)])
    squares *= casts / (casts - waves.shape[1])
    floor = 1e-4 * np.eye(terms)
    total = remainder = np.tensordot(weights, squares, 1) + floor
    if years < _LEAST_YEARS:
        because = f"{years} years are too few to tell a year's variation from a cast's"
        assume("casts of one year", "independent", because=because, option="a longer record")
        return np.zeros((size, size)), remainder, total, True
    before = np.array(np.inf)
    between = np.kron(np.diag([0.5] + [0.05] * (waves.shape[1] - 1)), total.mean(axis=0))
    # Few years cannot fix the links between different waves, so those are drawn toward none.
    same_wave = np.kron(np.eye(waves.shape[1]), np.ones((terms, terms)))
    taper = (years + size * same_wave) / (years + size)
    for _ in range(_MAX_ROUNDS):
        precision = np.linalg.inv(remainder)
        information = np.einsum("ymsr,mab->ysarb", wave_products, precision, optimize=True)
        spread = np.linalg.inv(information.reshape(years, size, size) + np.linalg.inv(between))
        pull = np.einsum("ymsa,mab->ysb", wave_residuals, precision, optimize=True).reshape(years, size, 1)
        alpha = spread @ pull
        moments = spread + alpha @ alpha.mT
        between = taper * moments.mean(axis=0) + 1e-6 * np.eye(size)
        moments = moments.reshape(years, -1, terms, waves.shape[1], terms)
        cross = np.einsum("ymsa,ysb->mab", wave_residuals, alpha.reshape(years, -1, terms), optimize=True)
        fitted = np.einsum("ymsr,ysarb->mab", wave_products, moments, optimize=True)
        remainder = np.tensordot(weights, squares - cross - cross.mT + fitted, 1) + floor
        remainder = (remainder + remainder.mT) / 2
        variances = np.append(np.diag(between), np.diagonal(remainder, axis1=1, axis2=2))
        if np.max(abs(variances - before)) < 2e-3:
            return between, remainder, total, True
        before = variances
    return between, remainder, total, False


def fit_profiles(
    profiles: Profiles, *, basis: str = "empirical", terms: int | None = None, harmonics: int | None = None
) -> ProfileModel:
    """Expand all measured variables together, in depth and in season.

    Parameters
    ----------
    profiles
        The casts on their levels. Only the complete ones are used, and five are the least.
    basis, terms
        As in `expand`.
    harmonics
        The number of annual harmonics, from 0 for no seasons to 5. By default it is 2, or fewer if the casts
        leave too much of the year unseen.

    Returns
    -------
    ProfileModel
        The model, whose `simulate` draws ensembles.
    """
    profiles = replace(profiles.complete(), skipped={})
    if len(profiles.time) < LEAST_CASTS:
        cause = f"a model needs {LEAST_CASTS} casts with every variable at every level"
        raise InputError(f"{cause}, and there are {len(profiles.time)}")
    if harmonics not in (None, *range(6)):
        raise InputError("harmonics run from 0 to 5")
    fraction = year_fraction(profiles.time)
    supported = _supported_harmonics(fraction, _USUAL_HARMONICS if harmonics is None else harmonics)
    if harmonics not in (None, supported):
        raise InputError(f"the casts' dates support only {supported} annual harmonics, not {harmonics}")
    if harmonics is None and supported < _USUAL_HARMONICS:
        assume(
            "annual harmonics",
            supported,
            because="the casts see too little of the year",
            option="--harmonics",
        )
    expansions = {name: expand(profiles[name], basis=basis, terms=terms) for name in profiles.measured}
    coefficients = np.hstack([expansion.coefficients for expansion in expansions.values()])
    waves = _waves(fraction, supported)
    if waves.shape[1] * coefficients.shape[1] > MAX_UNKNOWNS:
        raise InputError(f"the model would have over {MAX_UNKNOWNS} coefficients; give fewer --terms")
    for name in profiles.measured:
        check_wild(name, profiles.time, profiles[name] - waves @ np.linalg.lstsq(waves, profiles[name])[0])
    mean = np.linalg.lstsq(waves, coefficients)[0]
    residuals = coefficients - waves @ mean
    scale = residuals.std(axis=0)
    year = np.unique(profiles.time.astype("datetime64[Y]"), return_inverse=True)[1]
    standard = residuals / np.where(scale, scale, 1)
    between, remainder, total, converged = _variance_components(standard, waves, fraction, year)
    if not converged:
        warn("the split of variance between years and casts did not converge")
    units = np.outer(scale, scale)
    between *= np.tile(units, (len(mean), len(mean)))
    return ProfileModel(profiles, expansions, mean, between, remainder * units, total * units, converged)
