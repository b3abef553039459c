"""The dense Kalman steps that the host's estimators share."""

from typing import NamedTuple

import numpy as np


class Update(NamedTuple):
    state: np.ndarray
    covariance: np.ndarray
    log_likelihood: float


def predict(
    state: np.ndarray, covariance: np.ndarray, transition: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Carry a state (n,) and its covariance (n, n) through one linear step."""
    return transition @ state, transition @ covariance @ transition.T + noise


def update(
    state: np.ndarray, covariance: np.ndarray, design: np.ndarray, innovation: np.ndarray, noise: np.ndarray
) -> Update:
    """Assimilate m measurements.

    `design` is (m, n), dense or sparse. `innovation` (m,) is observed minus predicted. `noise` holds
    their variances (m,) or their covariance (m, m).
    """
    cross = design @ covariance
    root = np.linalg.cholesky(design @ cross.T + (np.diag(noise) if noise.ndim == 1 else noise))
    whitened = np.linalg.solve(root, np.column_stack([cross, innovation]))
    gain, standard = whitened[:, :-1], whitened[:, -1]
    log_likelihood = -0.5 * (standard @ standard + len(standard) * np.log(2 * np.pi))
    log_likelihood -= np.log(np.diag(root)).sum()
    return Update(state + gain.T @ standard, covariance - gain.T @ gain, float(log_likelihood))
