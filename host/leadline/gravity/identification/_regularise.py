"""Regularisation: reduced gravity as a short series that is a sum of two moving averages."""

from math import inf
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from leadline.gravity._series import convolve, runs
from leadline.gravity._spectra import Spectra

ORDER = 7  # of both moving averages
MEMORY = 7  # the values before it on which each one is conditioned
# The published 0.0237 and 0.05 Hz at a step of 10 s, in cycles a step.
_PASS, _STOP = 0.237, 0.5
_ATTENUATION_DB = 60.0


class Series(NamedTuple):
    """An unbroken stretch of regularised data."""

    line: int
    centre: float  # where its first value lies among the line's nodes
    values: np.ndarray


def kaiser(stride: int) -> np.ndarray:
    """The low-pass filter of the "paper" method, by Kaiser's design rules, for thinning by `stride`."""
    half = int(np.ceil((_ATTENUATION_DB - 7.95) / (2.285 * 2 * np.pi * (_STOP - _PASS)) / 2)) * stride
    taps = np.sinc((_PASS + _STOP) * np.arange(-half, half + 1) / stride)
    taps *= np.kaiser(2 * half + 1, 0.1102 * (_ATTENUATION_DB - 8.7))
    return taps / taps.sum()


def kaiser_integral(samples: np.ndarray, interval_s: float, at: np.ndarray, stride: int) -> np.ndarray:
    """The running integral of `samples` through that filter, at indices `at`; NaN where it does not fit."""
    taps, result = kaiser(stride), np.full(len(at), np.nan)
    half = len(taps) // 2
    for start, stop in runs(np.isfinite(samples)):
        inside = (at >= start + half) & (at < stop - half)
        if inside.any():
            result[inside] = convolve(np.cumsum(samples[start:stop]) * interval_s, taps)[
                at[inside] - start - half
            ]
    return result


def differences(rate_time_s: float, step_s: float) -> np.ndarray:
    """The taps that turn integrated gravity into the anomaly's drive plus noise: ∇ᵐ of the anomaly."""
    taps = np.array([1.0, -2.0, 1.0]) / step_s
    if rate_time_s == 0:
        return taps
    return np.convolve(taps, [1.0, -1.0 if rate_time_s == inf else -np.exp(-step_s / rate_time_s)])


def to_series(line: int, integral: np.ndarray, restart: np.ndarray, taps: np.ndarray) -> list[Series]:
    """A line's stretches that are long enough to say something."""
    values = np.convolve(np.where(restart, np.nan, integral), taps, "valid")
    return [
        Series(line, start + (len(taps) - 1) / 2, values[start:stop])
        for start, stop in runs(np.isfinite(values))
        if stop - start > MEMORY
    ]


def moving_averages(spectra: Spectra, kernel: np.ndarray, stride: int, step_s: float) -> np.ndarray:
    """(2, ORDER + 1) taps which, driven by white noise of unit variance, stand for the signal and the noise.

    Each part's spectrum is taken through the filter and the differences and folded by the thinning. The taps
    match it in least squares, so a variance of 2 in the mixture means twice the density in `spectra`.
    They start from the centred impulse response, which keeps a change of state at its true time.
    """
    angle = (np.arange(128) + 0.5) * np.pi / 128
    folds = np.arange(-min(stride // 2, 2), min(stride // 2, 2) + 1)
    unfolded = np.abs(angle[:, None] + 2 * np.pi * folds)
    lags = np.arange(len(kernel)) - len(kernel) // 2
    gain = (np.cos(unfolded[..., None] / stride * lags) @ kernel) ** 2
    taps = differences(spectra.rate_time_s, step_s)
    gain *= np.abs(np.exp(-1j * np.outer(angle, np.arange(len(taps)))) @ taps)[:, None] ** 2
    omega = unfolded / step_s
    parts = [
        (gain * density / omega**2).sum(axis=1) / step_s
        for density in (spectra.signal(omega), spectra.noise(omega))
    ]

    waves = np.exp(-1j * np.outer(angle, np.arange(ORDER + 1) - ORDER / 2))
    # Errors count against the whole spectrum on quiet ground, down to a floor in the stop band.
    total = 0.1 * parts[0] + parts[1]
    total += 1e-3 * total.max() * (angle / np.pi) ** 8
    fitted = []
    for part, phase in zip(parts, (1, 1j), strict=True):
        size = np.sqrt(part.mean())
        weight = size**2 / np.minimum(total, part + 1e-2 * part.max())

        def misfit(
            taps: np.ndarray, target: np.ndarray = part / size**2, weight: np.ndarray = weight
        ) -> np.ndarray:
            return (np.abs(waves @ taps) ** 2 - target) * weight

        start = (np.sqrt(part) / size * phase @ waves.conj()).real / len(angle)
        start += 1e-2 * np.cos(np.arange(ORDER + 1))  # off the saddle that exact symmetry sits on
        fitted.append(least_squares(misfit, start, max_nfev=60).x * size)
    return np.array(fitted)
