"""Least squares along a chain of epochs: a block-tridiagonal system, solved by cyclic reduction.

Every second epoch is eliminated at once, so the work is linear in length and has no loop over epochs.
"""

from typing import NamedTuple

import numpy as np


class Chain(NamedTuple):
    """Normal equations for n epochs of k unknowns."""

    diagonal: np.ndarray  # (n, k, k)
    lower: np.ndarray  # (n - 1, k, k): rows of epoch i + 1, columns of epoch i
    right: np.ndarray  # (n, k)

    @staticmethod
    def from_links(normal: np.ndarray, right: np.ndarray) -> "Chain":
        """From the normal equations of each pair (later, earlier): (n - 1, 2k, 2k) and (n - 1, 2k)."""
        n, k = len(normal) + 1, right.shape[1] // 2
        chain = Chain(np.zeros((n, k, k)), normal[:, :k, k:].copy(), np.zeros((n, k)))
        chain.diagonal[1:] += normal[:, :k, :k]
        chain.diagonal[:-1] += normal[:, k:, k:]
        chain.right[1:] += right[:, :k]
        chain.right[:-1] += right[:, k:]
        return chain

    @staticmethod
    def walk(precision: np.ndarray) -> "Chain":
        """Independent random walks whose steps have these inverse variances (n - 1, k)."""
        block = precision[:, :, None] * np.eye(precision.shape[1])
        return Chain.from_links(
            np.block([[block, -block], [-block, block]]), np.zeros((len(block), 2 * block.shape[1]))
        )

    def plus(self, normal: np.ndarray, right: np.ndarray) -> "Chain":
        """With each epoch's own normal equations added."""
        return Chain(self.diagonal + normal, self.lower, self.right + right)

    def solve(self) -> np.ndarray:
        """The unknowns (n, k)."""
        return _reduce(self.diagonal, self.lower, self.right[..., None], False)[0][..., 0]

    def solve_with_covariance(self) -> tuple[np.ndarray, np.ndarray]:
        """The unknowns, and each epoch's covariance (n, k, k)."""
        estimate, covariance, _ = _reduce(self.diagonal, self.lower, self.right[..., None], True)
        return estimate[..., 0], covariance


def _reduce(
    diagonal: np.ndarray, lower: np.ndarray, right: np.ndarray, covariances: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The solution and, if asked for, the inverse's blocks on and below the diagonal."""
    n, k = right.shape[:2]
    if n == 1:
        inverse = np.linalg.inv(diagonal)
        return inverse @ right, inverse, lower
    if n == 2:
        inverse = np.linalg.inv(np.block([[diagonal[0], lower[0].T], [lower[0], diagonal[1]]]))
        estimate = (inverse @ right.reshape(-1, 1)).reshape(right.shape)
        return estimate, np.array([inverse[:k, :k], inverse[k:, k:]]), inverse[None, k:, :k]
    if n % 2 == 0:  # an unconnected epoch at the end gives every odd one two neighbours
        diagonal = np.concatenate([diagonal, np.eye(k)[None]])
        lower, right = (
            np.concatenate([lower, np.zeros((1, k, k))]),
            np.concatenate([right, np.zeros((1, k, 1))]),
        )
    inverse = np.linalg.inv(diagonal[1::2])
    back, ahead = lower[0::2], lower[1::2]
    on_earlier, on_later, own = inverse @ back, inverse @ ahead.mT, inverse @ right[1::2]
    kept, kept_right = diagonal[0::2].copy(), right[0::2].copy()
    kept[:-1] -= back.mT @ on_earlier
    kept[1:] -= ahead @ on_later
    kept_right[:-1] -= back.mT @ own
    kept_right[1:] -= ahead @ own
    even, square, cross = _reduce(kept, -ahead @ on_earlier, kept_right, covariances)

    estimate = np.empty_like(right)
    estimate[0::2], estimate[1::2] = even, own - on_earlier @ even[:-1] - on_later @ even[1:]
    if not covariances:
        return estimate[:n], square, cross
    with_earlier = -on_earlier @ square[:-1] - on_later @ cross
    with_later = -on_earlier @ cross.mT - on_later @ square[1:]
    squares, crosses = np.empty_like(diagonal), np.empty_like(lower)
    squares[0::2], squares[1::2] = square, inverse - with_earlier @ on_earlier.mT - with_later @ on_later.mT
    crosses[0::2], crosses[1::2] = with_earlier, with_later.mT
    return estimate[:n], squares[:n], crosses[: n - 1]
