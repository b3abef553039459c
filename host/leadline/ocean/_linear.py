"""Covariance matrices that stay valid."""

import numpy as np


def nearest_valid(covariance: np.ndarray) -> np.ndarray:
    """Symmetric matrices (..., n, n) with their negative eigenvalues lifted and their variances kept."""
    correlation, deviation = correlation_of(covariance)
    values, vectors = np.linalg.eigh(correlation)
    lifted = (vectors * np.maximum(values, 1e-9)[..., None, :]) @ vectors.mT
    return correlation_of(lifted)[0] * deviation[..., :, None] * deviation[..., None, :]


def correlation_of(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Correlations and standard deviations. What does not vary correlates with nothing."""
    deviation = np.sqrt(np.maximum(np.diagonal(covariance, axis1=-2, axis2=-1), 0))
    divisor = np.where(deviation > 0, deviation, np.inf)
    return covariance / divisor[..., :, None] / divisor[..., None, :], deviation


def root(covariance: np.ndarray) -> np.ndarray:
    """Cholesky factors L with L·Lᵀ = covariance, singular matrices included."""
    correlation, deviation = correlation_of(covariance)
    return deviation[..., :, None] * np.linalg.cholesky(correlation + 1e-9 * np.eye(covariance.shape[-1]))


def pairwise_covariance(anomalies: np.ndarray) -> np.ndarray:
    """Of (..., cases, n) anomalies with gaps: each pair from the cases that have both, then made valid."""
    known = np.isfinite(anomalies).astype(float)
    filled = np.where(known, anomalies, 0)
    return nearest_valid(filled.mT @ filled / np.maximum(known.mT @ known - 1, 1))
