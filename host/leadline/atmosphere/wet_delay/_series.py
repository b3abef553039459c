"""A delay series: screening real samples and simulating known ones."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from leadline import InputError
from leadline.atmosphere._checks import as_times, from_seconds, seconds, tally, within

DAY = 86400.0
FEWEST = 5  # a level, a trend and two variances, and one sample to spare
MOST = 20_000_000
LARGEST_DELAY_MM = 1e5


@dataclass(frozen=True)
class Series:
    """Finite delays at strictly increasing times. `screen` makes one from raw samples."""

    time: np.ndarray
    delay_mm: np.ndarray
    skipped: dict[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "time", as_times(self.time))
        object.__setattr__(self, "delay_mm", np.asarray(self.delay_mm, float))
        if self.time.shape != self.delay_mm.shape:
            raise InputError("there must be one delay for each time")
        if len(self.time) < FEWEST:
            reasons = ", ".join(f"{count} {reason}" for reason, count in self.skipped.items())
            cause = f"a fit needs at least {FEWEST} usable samples, found {len(self.time)}"
            raise InputError(cause + (f" (skipped: {reasons})" if reasons else ""))
        within("a delay in mm", self.delay_mm, -LARGEST_DELAY_MM, LARGEST_DELAY_MM)
        if (self.time[1:] <= self.time[:-1]).any():
            raise InputError("times must increase; screen() sorts them")

    @cached_property
    def days(self) -> np.ndarray:
        """Days since the first sample."""
        return days_since(self.time[0], self.time)


def days_since(start: np.datetime64, time: np.ndarray) -> np.ndarray:
    return (time - start) / np.timedelta64(1, "D")


def screen(
    time: ArrayLike,
    delay_mm: ArrayLike,
    *,
    rain: ArrayLike | None = None,
    low_quality: ArrayLike | None = None,
    spike_mm: float | None = 10.0,
    step_s: float | None = None,
) -> Series:
    """Sort the samples, drop the unusable ones and count them by reason.

    A spike lies more than `spike_mm` above or below both neighbours. That limit holds up to a minute's
    spacing and grows as a random walk does beyond it. Samples at one time are averaged; with `step_s`,
    so are those in one slot of a regular grid that starts at the first sample.
    """
    times, delay = as_times(time), np.asarray(delay_mm, float)
    wet, poor = (
        np.zeros(len(times), bool) if f is None else np.asarray(f, bool) for f in (rain, low_quality)
    )
    if not times.shape == delay.shape == wet.shape == poor.shape:
        raise InputError("there must be one delay and one flag for each time")
    missing = ~np.isfinite(delay)
    counts = tally(
        missing=missing.sum(), rain=(wet & ~missing).sum(), low_quality=(poor & ~wet & ~missing).sum()
    )
    keep = np.flatnonzero(~(missing | wet | poor))
    times, delay = _average(times[keep], delay[keep])
    counts |= tally(repeated_time=len(keep) - len(times))
    if spike_mm is not None:
        within("the spike limit in mm", spike_mm, 1e-3, np.inf)
        spikes = _spikes(seconds(times), delay, spike_mm)
        times, delay = times[~spikes], delay[~spikes]
        counts |= tally(spike=spikes.sum())
    if step_s is not None and len(times):
        within("the step in seconds", step_s, 1e-3, 366 * DAY)
        step = np.timedelta64(round(step_s * 1e6), "us")
        before = len(times)
        times, delay = _average(times[0] + np.round((times - times[0]) / step).astype(np.int64) * step, delay)
        counts |= tally(averaged_into_step=before - len(times))
    return Series(times, delay, counts)


def _average(time: np.ndarray, delay: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    distinct, slot = np.unique(time, return_inverse=True)
    return distinct, np.bincount(slot, delay) / np.bincount(slot)


def _spikes(time_s: np.ndarray, delay: np.ndarray, limit: float) -> np.ndarray:
    spikes = np.zeros(len(delay), bool)
    if len(delay) >= 3:
        change = np.diff(delay)
        jump = np.sign(change) * (np.abs(change) > limit * np.sqrt(np.maximum(np.diff(time_s) / 60, 1)))
        spikes[1:-1] = jump[:-1] * jump[1:] < 0
        # An end has one neighbour, which is to be believed only if it agrees with the next.
        spikes[[0, -1]] = (jump[[0, -1]] != 0) & (jump[[1, -2]] == 0)
    return spikes


def simulate(
    *,
    days: float = 3.0,
    step_s: float = 60.0,
    phi_mm2_per_day: float = 700.0,
    noise_mm: float = 0.5,
    laplace_share: float = 0.0,
    seed: int = 0,
) -> tuple[Series, np.ndarray]:
    """A noisy walk from 150 mm at the start of 2024, and the walk without its noise.

    `laplace_share` is the part of Φ that comes from Laplace steps.
    """
    within("the number of days", days, 1e-6, 36600)
    within("the step in seconds", step_s, 1e-3, 366 * DAY)
    within("Φ", phi_mm2_per_day, 0, 1e7)
    within("the noise in mm", noise_mm, 0, 1e3)
    within("the Laplace share", laplace_share, 0, 1)
    within("the seed", seed, 0, 2**63)
    count = round(days * DAY / step_s)
    within("the number of samples", count, FEWEST, MOST)
    random = np.random.default_rng(seed)
    rate = phi_mm2_per_day * (1 - laplace_share + laplace_share * random.exponential(size=count))
    truth = 150 + np.cumsum(random.normal(size=count) * np.sqrt(rate * step_s / DAY))
    time = from_seconds(seconds(np.array("2024-01-01", "datetime64")) + step_s * np.arange(count))
    return Series(time, truth + noise_mm * random.normal(size=count)), truth
