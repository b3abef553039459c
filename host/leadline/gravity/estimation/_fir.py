"""The fixed low-pass filter that other tools apply, for comparison."""

import numpy as np

from leadline import InputError
from leadline.gravity._nodes import bridge
from leadline.gravity._series import filtered, low_pass, runs
from leadline.gravity._spectra import Spectra
from leadline.gravity._survey import Piece


def fir_profile(
    piece: Piece, spectra: Spectra, period_s: float, taps: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """The anomaly through a Blackman filter run forward and back, and its error under `spectra`.

    The ends are mirrored as `scipy.signal.filtfilt` does. That lets raw noise in, so they get no sigma.
    """
    interval = piece.grid.interval_s
    taps = taps or 2 * round(period_s / interval) + 1
    if period_s <= 2 * interval or taps < 3:
        raise InputError("the FIR filter needs a period over two samples, and at least 3 taps")
    once = low_pass(interval / period_s, taps)
    size = 1 << (8 * taps).bit_length()
    response = np.fft.rfft(once, size)
    omega, gain = 2 * np.pi * np.fft.rfftfreq(size, interval)[1:], np.abs(response[1:]) ** 2
    error = (1 - gain) ** 2 * spectra.signal(omega) + gain**2 * spectra.noise(omega)
    twice = np.fft.irfft(response**2)[: 2 * taps - 1]

    samples = bridge((piece.samples + piece.terrain)[:, None], piece.stride, always=True)[0][:, 0]
    anomaly, sigma = np.full((2, len(samples)), np.nan)
    for start, stop in runs(np.isfinite(samples)):
        if stop - start > 1:
            anomaly[start:stop] = filtered(samples[start:stop], twice, "odd") + piece.mean
            sigma[start + taps - 1 : max(stop - taps + 1, 0)] = np.sqrt(2 * error.sum() / size / interval)
    return piece.grid.gather(anomaly), piece.grid.gather(sigma)
