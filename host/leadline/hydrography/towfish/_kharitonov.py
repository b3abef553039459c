"""Corner-polynomial tests of an interval polynomial.

Coefficients run from the highest power down; a family is its (n + 1,) `low` and `high` bounds.
"""

from fractions import Fraction
from math import comb

import numpy as np

_POWERS_OF_J = np.array([1, 1j, -1, -1j])
_DIAGONALS = (1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j)


def is_hurwitz(coefficients: np.ndarray) -> bool:
    """Whether all roots have negative real parts: Routh's table, in exact rational arithmetic."""
    exact = [Fraction(value) for value in coefficients]
    upper, lower = exact[::2], exact[1::2]
    while lower:
        if upper[0] * lower[0] <= 0:
            return False
        ratio = upper[0] / lower[0]
        upper, lower = (
            lower,
            [a - ratio * b for a, b in zip(upper[1:], [*lower[1:], Fraction(0)], strict=False)],
        )
    return True


def _corner(low: np.ndarray, high: np.ndarray, terms: np.ndarray, towards: complex) -> np.ndarray:
    """The coefficients that carry the sum of coefficient × term furthest in a direction."""
    return np.where((terms * np.conj(towards)).real > 0, high, low)


def corners(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Kharitonov's four polynomials, (4, n + 1): the corners of the family's values at s = jω."""
    terms = _POWERS_OF_J[np.arange(len(low))[::-1] % 4]
    return np.array([_corner(low, high, terms, towards) for towards in _DIAGONALS])


def _mapped(matrix: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The smallest intervals that hold `matrix` times any member."""
    centre, radius = matrix @ (low + high) / 2, np.abs(matrix) @ (high - low) / 2
    return centre - radius, centre + radius


def _substituted(low: np.ndarray, high: np.ndarray, shift: float, sign: int) -> list[bool]:
    """Kharitonov's test in w, after s = sign·w − shift."""
    size = len(low)
    matrix = np.zeros((size, size))
    for k in range(size):
        for i in range(k + 1):
            matrix[i, k] = comb(k, i) * (-shift) ** (k - i) * sign**i
    return [is_hurwitz(corner) for corner in corners(*_mapped(matrix[::-1, ::-1], low, high))]


def left_of(low: np.ndarray, high: np.ndarray, eta: float) -> list[bool]:
    """Four tests that together suffice for Re s < −η."""
    return _substituted(low, high, eta, 1)


def right_of(low: np.ndarray, high: np.ndarray, xi: float) -> list[bool]:
    """Four tests that together suffice for Re s > −ξ."""
    return _substituted(low, high, xi, -1)


def in_sector(low: np.ndarray, high: np.ndarray, phi: float) -> list[bool]:
    """Eight tests that together suffice for roots within ±φ radians of the negative real axis.

    Turning s by π/2 − φ lays the sector's edge on the imaginary axis. The coefficients become
    complex, and each half of that axis has four corners of its own.
    """
    powers = np.arange(len(low))[::-1]
    turn = np.exp(1j * powers * (np.pi / 2 - phi))
    real, imaginary = _mapped(np.diag(turn.real), low, high), _mapped(np.diag(turn.imag), low, high)
    results = []
    for terms in (_POWERS_OF_J[powers % 4], _POWERS_OF_J[-powers % 4]):
        for towards in _DIAGONALS:
            corner = _corner(*real, terms, towards) + 1j * _corner(*imaginary, 1j * terms, towards)
            results.append(bool(np.roots(corner).real.max() < 0))
    return results


def stable_scale(low: np.ndarray, high: np.ndarray) -> float:
    """The factor on every interval's width at which the family stops being stable.

    Zero if its centre is unstable; infinite if the intervals have no width.
    """
    centre, radius = (low + high) / 2, (high - low) / 2
    if not is_hurwitz(centre):
        return 0.0
    if not radius.any():
        return np.inf
    # No stable polynomial has a zero coefficient, which bounds the search.
    safe, unsafe = 0.0, float(np.min(centre[radius > 0] / radius[radius > 0]))
    while unsafe - safe > 1e-6 * max(unsafe, 1e-6):
        middle = (safe + unsafe) / 2
        if all(map(is_hurwitz, corners(centre - middle * radius, centre + middle * radius))):
            safe = middle
        else:
            unsafe = middle
    return safe
