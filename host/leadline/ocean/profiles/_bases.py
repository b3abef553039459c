"""Expansion of profiles in a few functions of the level.

After Bukhanovsky, Zakharchenko, Ivanov, Klevantsov and Rozhkov, "Probabilistic analysis and modelling of a
vertically inhomogeneous oceanological field" (in Russian), Navigation and Hydrography no. 9, 1999.
"""

from dataclasses import dataclass

import numpy as np

from leadline import InputError

BASES = ("empirical", "chebyshev")
MAX_POLYNOMIALS = 24  # beyond this the recurrence loses its orthogonality
_USUAL_POLYNOMIALS = 4  # as in that paper
_MOST_DEFAULT_TERMS = 20
_UNEXPLAINED = 0.02  # the most of any level's variance that the default empirical basis leaves out


def chebyshev_basis(levels: int, terms: int) -> np.ndarray:
    """Discrete Chebyshev (Gram) polynomials of the level's index, with leading coefficient 1.

    Parameters
    ----------
    levels
        The number of levels.
    terms
        The number of polynomials, from 1 to `levels` and at most 24.

    Returns
    -------
    numpy.ndarray
        (terms, levels) values, without a unit.
    """
    if not 1 <= terms <= min(levels, MAX_POLYNOMIALS):
        raise InputError(f"{levels} levels take from 1 to {min(levels, MAX_POLYNOMIALS)} polynomials")
    centred = np.arange(levels) - (levels - 1) / 2
    rows = [np.ones(levels), centred]
    for k in range(1, terms - 1):
        rows.append(centred * rows[k] - k**2 * (levels**2 - k**2) / (4 * (4 * k**2 - 1)) * rows[k - 1])
    return np.array(rows[:terms])


@dataclass(frozen=True)
class Expansion:
    """Profiles as `offset + coefficients @ functions`.

    Attributes
    ----------
    functions, offset
        (terms, levels) orthogonal functions, and (levels,) the mean profile if they are empirical.
    coefficients
        (casts, terms).
    errors
        (casts, orders) each cast's mean square error over the levels with 1, 2, ... terms. It runs on
        past the terms kept.
    """

    functions: np.ndarray
    offset: np.ndarray
    coefficients: np.ndarray
    errors: np.ndarray

    @property
    def mean(self) -> np.ndarray:
        """(levels,) recovered from the coefficients' mean."""
        return self.offset + self.coefficients.mean(axis=0) @ self.functions

    @property
    def covariance(self) -> np.ndarray:
        """(levels, levels) recovered from the coefficients' covariance."""
        centred = (self.coefficients - self.coefficients.mean(axis=0)) @ self.functions
        return centred.T @ centred / max(len(centred) - 1, 1)


def expand(values: np.ndarray, *, basis: str = "empirical", terms: int | None = None) -> Expansion:
    """Expand complete profiles in a few functions of the level.

    Parameters
    ----------
    values
        (casts, levels) values of one variable in any unit, with no gap.
    basis
        ``"empirical"`` orthogonal functions, or ``"chebyshev"`` polynomials.
    terms
        The number of functions. By default there are four polynomials, or as many empirical functions as keep
        98% of the variance at every level, up to 20.

    Returns
    -------
    Expansion
        The functions, and the coefficients in the unit of `values`.
    """
    values = np.atleast_2d(np.asarray(values, dtype=float))
    if basis not in BASES:
        raise InputError(f"no basis {basis!r}; the bases are {', '.join(BASES)}")
    if not (values.size and np.isfinite(values).all()):
        raise InputError("an expansion needs casts that reach every level; give other --levels")
    levels = values.shape[1]
    if basis == "chebyshev":
        offset, terms = np.zeros(levels), min(_USUAL_POLYNOMIALS, levels) if terms is None else terms
        chebyshev_basis(levels, terms)
        functions = chebyshev_basis(levels, min(levels, MAX_POLYNOMIALS))
    else:
        offset = values.mean(axis=0)
        variances, vectors = np.linalg.eigh((values - offset).T @ (values - offset))
        functions = vectors.T[::-1]
        functions = functions * np.sign(functions[range(levels), np.abs(functions).argmax(axis=1)])[:, None]
        explained = np.cumsum(np.maximum(variances[::-1, None], 0) * functions**2, axis=0)
        enough = explained >= (1 - _UNEXPLAINED) * explained[-1] - 1e-12 * explained.max()
        terms = min(int(enough.all(axis=1).argmax()) + 1, _MOST_DEFAULT_TERMS) if terms is None else terms
        if not 1 <= terms <= levels:
            raise InputError(f"{levels} levels take from 1 to {levels} terms")
    norms = np.sum(functions**2, axis=1)
    coefficients = (values - offset) @ functions.T / norms
    left = np.sum((values - offset) ** 2, axis=1, keepdims=True) - np.cumsum(coefficients**2 * norms, axis=1)
    return Expansion(functions[:terms], offset, coefficients[:, :terms], np.maximum(left, 0) / levels)
