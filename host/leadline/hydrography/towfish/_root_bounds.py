"""The extreme roots of an interval polynomial, by the edge theorem.

At any s the family's values fill a polygon, whose sides are images of edges of the coefficient box.
Which edges depends only on arg s, so O(n³) of the box's (n + 1)·2ⁿ edges bound all its roots. Along
one edge, the places where a root crosses a straight line are the real zeros of a polynomial. So there
is no frequency sweep to step over a crossing: lay a line through the worst root so far, try the members
between its crossings, and repeat until none is worse.

Coefficients run from the highest power down.
"""

from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from leadline import InputError

_TOLERANCE = 1e-9
_MAX_ROUNDS = 60


class Extreme(NamedTuple):
    """A member of the family, and its root that no root of any member surpasses."""

    coefficients: np.ndarray
    root: complex


def roots_of(members: np.ndarray) -> np.ndarray:
    """The (m, n) roots of (m, n + 1) polynomials."""
    degree = members.shape[1] - 1
    companion = np.zeros((len(members), degree, degree))
    companion[:, 0] = -members[:, 1:] / members[:, :1]
    companion[:, np.arange(1, degree), np.arange(degree - 1)] = 1
    return np.linalg.eigvals(companion).astype(complex)


@cache
def _exposed_edges(degree: int) -> np.ndarray:
    """(edges, n + 1) patterns: +1 for the upper bound, −1 for the lower, 0 for the free coefficient."""
    breaks = sorted({m / d for d in range(1, degree + 1) for m in range(d + 1)})
    powers = np.arange(degree + 1)[::-1]
    gaps = powers - powers[:, None]
    signs = np.concatenate([np.sign(np.sin(gaps * np.pi * (a + b) / 2)) for a, b in pairwise(breaks)])
    return np.unique(np.concatenate([signs, -signs]).astype(int), axis=0)


class RootBounds:
    """A family whose leading interval is positive."""

    def __init__(self, low: np.ndarray, high: np.ndarray) -> None:
        pattern = _exposed_edges(len(low) - 1)
        ends = np.hstack([np.where(pattern > 0, high, low), np.where(pattern >= 0, high, low)])
        self._start, self._end = np.hsplit(np.unique(ends, axis=0), 2)
        self._vertices = np.unique(np.concatenate([self._start, self._end]), axis=0)
        self._vertex_roots = roots_of(self._vertices)
        sizes = np.abs(self._vertex_roots)
        if sizes.max() > 1e9:
            raise InputError("some roots exceed 1e9 per second, too large to be computed reliably")
        self._scale = float(np.exp(np.log(np.maximum(sizes, 1e-6)).mean()))

    def along_edges(self, steps: int) -> np.ndarray:
        """Roots at `steps` places on each edge: the outline of all roots, for a picture."""
        share = np.linspace(0, 1, steps)[:, None, None]
        members = self._start + share * (self._end - self._start)
        return roots_of(members.reshape(-1, members.shape[-1])).ravel()

    def slowest(self) -> Extreme:
        """The root furthest to the right."""
        return self._worst(lambda s: s.real / self._scale, lambda level: (level, 1j))

    def fastest(self) -> Extreme:
        """The root furthest to the left."""
        return self._worst(lambda s: -s.real / self._scale, lambda level: (-level, 1j))

    def least_damped(self) -> Extreme:
        """The root at the widest angle from the negative real axis."""
        return self._worst(lambda s: np.abs(np.angle(-s)), lambda level: (0, -np.exp(-1j * level)))

    def _worst(
        self, badness: Callable[[np.ndarray], np.ndarray], line: Callable[[float], tuple[complex, complex]]
    ) -> Extreme:
        members, roots, level = self._vertices, self._vertex_roots, -np.inf
        for _ in range(_MAX_ROUNDS):
            scores = badness(roots)
            row, column = np.unravel_index(scores.argmax(), scores.shape)
            if scores[row, column] <= level:
                break
            root = roots[row, column]
            worst = Extreme(members[row], complex(root.real, abs(root.imag)))
            level = scores[row, column] + _TOLERANCE * max(1, abs(scores[row, column]))
            members = self._between_crossings(*line(level))
            if not len(members):
                break
            roots = roots_of(members)
        return worst

    def _between_crossings(self, point: complex, direction: complex) -> np.ndarray:
        """Members midway between those with a root on the line through scale·point along `direction`."""
        size = self._start.shape[1]
        basis = np.zeros((size, size), complex)  # each power of s, as a polynomial in t
        term = np.ones(1, complex)
        for row in range(size - 1, -1, -1):
            basis[row, row:] = term
            term = np.convolve(term, [direction * max(abs(point), 1), point]) * self._scale
        members = []
        for start, step in zip(self._start, self._end - self._start, strict=True):
            if not step.any():
                continue
            # start(s) + λ·step(s) = 0 has a real λ where the two are parallel in the complex plane.
            fixed, free = start @ basis, step @ basis
            zeros = np.roots(np.convolve(fixed, free.conj()).imag)
            # A needless candidate costs one more trial; a lost one could cost the verdict.
            places = zeros.real[np.abs(zeros.imag) <= 1e-2 * np.abs(zeros)]
            with np.errstate(all="ignore"):
                shares = -(np.polyval(fixed, places) / np.polyval(free, places)).real
            shares = np.sort(shares[(shares > 0) & (shares < 1)])
            if len(shares):
                cuts = np.concatenate([[0], shares, [1]])
                members += [start + share * step for share in (cuts[1:] + cuts[:-1]) / 2]
        return np.array(members)
