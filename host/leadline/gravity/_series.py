"""Small tools for sampled series. A missing sample is NaN."""

from typing import Literal, NamedTuple

import numpy as np
from scipy import fft
from scipy.interpolate import CubicSpline

from leadline import InputError

_MOST_SLOTS_A_SAMPLE = 20
# Central differences of the eighth order. Three points would miss a draped flight's acceleration by mGal.
_STENCILS = {
    1: np.array([-3, 32, -168, 672, 0, -672, 168, -32, 3]) / 840,
    2: np.array([-9, 128, -1008, 8064, -14350, 8064, -1008, 128, -9]) / 5040,
}


def runs(mask: np.ndarray) -> np.ndarray:
    """(k, 2) starts and stops of the stretches where `mask` is true."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def convolve(values: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """Convolution along the first axis, only where the taps fit wholly."""
    size = fft.next_fast_len(len(values), real=True)
    response = fft.rfft(taps, size).reshape(-1, *[1] * (values.ndim - 1))
    return fft.irfft(fft.rfft(values, size, axis=0) * response, size, axis=0)[len(taps) - 1 : len(values)]


def low_pass(cycles_a_sample: float, taps: int) -> np.ndarray:
    """A Blackman-windowed sinc, with half amplitude at the given frequency when it is long enough."""
    kernel = np.sinc(2 * cycles_a_sample * (np.arange(taps) - (taps - 1) / 2)) * np.blackman(taps)
    return kernel / kernel.sum()


def filtered(values: np.ndarray, taps: np.ndarray, mirror: Literal["even", "odd"] = "even") -> np.ndarray:
    """`values` through an odd number of symmetric taps, mirrored at the ends."""
    return convolve(np.pad(values, len(taps) // 2, "reflect", reflect_type=mirror), taps)


def derivative(values: np.ndarray, interval_s: float, order: int = 1) -> np.ndarray:
    """The first or second derivative; NaN within four samples of an end or a gap."""
    padded = np.pad(values, 4, constant_values=np.nan)
    return np.convolve(padded, _STENCILS[order], "valid") / interval_s**order


def resample(time: np.ndarray, values: np.ndarray, at: np.ndarray, longest_gap: float) -> np.ndarray:
    """Cubic interpolation of (n,) values at ascending times; NaN outside and within longer gaps."""
    known = np.isfinite(values)
    time, values = time[known], values[known]
    result = np.full(len(at), np.nan)
    for start, stop in runs(np.diff(time) <= longest_gap):
        inside = slice(*np.searchsorted(at, [time[start] - 1e-4, time[stop] + 1e-4]))
        if inside.stop > inside.start:
            result[inside] = CubicSpline(time[start : stop + 1], values[start : stop + 1])(at[inside])
    return result


def filled(values: np.ndarray) -> np.ndarray:
    """With gaps crossed by straight lines; all zero if there is no value."""
    known = np.flatnonzero(np.isfinite(values))
    return np.interp(np.arange(len(values)), known, values[known]) if len(known) else np.zeros(len(values))


def tapered_mean(values: np.ndarray) -> float:
    """The level of reduced gravity. Its plain mean is far off, since its noise is a derivative."""
    known = values[np.isfinite(values)]
    return float(np.average(known, weights=np.hanning(len(known) + 2)[1:-1] ** 2))


def typical_interval(time: np.ndarray) -> float:
    return float(np.median(np.diff(time)))


class EvenGrid(NamedTuple):
    """Even sampling that stands for a series' own times."""

    interval_s: float
    time_s: np.ndarray  # (m,)
    slot: np.ndarray  # (n,) each original sample's place on the grid: whole numbers unless it is uneven

    @classmethod
    def of(cls, time: np.ndarray) -> "EvenGrid":
        """Stamps that only jitter about even sampling, as a logger's do, are taken as even."""
        steps = np.diff(time)
        interval = typical_interval(time)
        if np.ptp(time) > max(_MOST_SLOTS_A_SAMPLE * len(time), 1e5) * interval:
            raise InputError(
                f"uneven times: most are {interval:.3g} s apart, but {len(time)} span {np.ptp(time):.6g} s"
            )
        single = np.abs(steps / interval - 1) < 0.4
        interval = float(steps[single].mean()) if single.any() else interval
        counts = np.rint(steps / interval)
        # The second try is for a logger so unsteady that one step can look like none or two.
        for tried, slack in ((counts, 0.4), (np.where(counts > 2, counts, 1), 0.9)):
            slot = np.concatenate([[0], np.cumsum(tried)])
            if tried.min() >= 1:
                fitted, start = np.polyfit(slot, time - time[0], 1)
                if np.abs(start + fitted * slot - (time - time[0])).max() < slack * interval:
                    grid = time[0] + start + fitted * np.arange(slot[-1] + 1)
                    return cls(float(fitted), grid, slot.astype(int))
        slot = (time - time[0]) / interval
        return cls(interval, time[0] + interval * np.arange(int(slot[-1]) + 1), slot)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """The series on the grid."""
        if self.slot.dtype.kind == "f":
            return resample(self.slot, values, np.arange(len(self.time_s), dtype=float), 2.5)
        result = np.full(len(self.time_s), np.nan)
        result[self.slot] = values
        return result

    def gather(self, values: np.ndarray) -> np.ndarray:
        """A series on the grid, at the original times."""
        return (
            np.interp(self.slot, np.arange(len(values)), values)
            if self.slot.dtype.kind == "f"
            else values[self.slot]
        )
