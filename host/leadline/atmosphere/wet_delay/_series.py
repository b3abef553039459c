"""A delay series: screening real samples and simulating known ones."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from leadline import InputError
from leadline._checks import within
from leadline._findings import warn
from leadline.atmosphere._checks import as_times, from_seconds, seconds, tally
from leadline.atmosphere._limits import WET_DELAY

DAY = 86400.0
FEWEST = 5  # a level, a trend and two variances, and one sample to spare
MOST = 20_000_000
LARGEST_DELAY_MM = 1e5
_MOST_SPIKES, _FEW_SPIKES = 0.005, 5  # of the samples, and in number; more are likely the tail of the noise
_STUCK_RUNS = 30  # times the usual run of one value, which is long where the values are coarsely rounded
_STUCK_S = 600.0  # the air never holds so still
_CLASH_MM, _MOST_CLASHES = 10.0, 0.1  # between samples of one time, and the share of such samples


@dataclass(frozen=True)
class Series:
    """Finite delays at strictly increasing times. `screen` makes one from raw samples.

    Parameters
    ----------
    time
        (n,) times in UTC, as ``datetime64``. Five are the least.
    delay_mm
        (n,) zenith delays in millimetres.
    skipped
        How many samples were left out, by cause.
    """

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
    """Sort the samples, drop the unusable ones and count them by cause.

    Samples at one time are averaged. A long run of one value is dropped as the sign of a stuck sensor.

    Parameters
    ----------
    time
        (n,) times in UTC, in any order.
    delay_mm
        (n,) zenith delays in millimetres, with NaN for a gap.
    rain, low_quality
        (n,) flags of the samples to drop.
    spike_mm
        A sample that lies further than this above or below both neighbours is dropped. The limit holds up to
        a spacing of one minute, and grows as a random walk does beyond it. None keeps all samples.
    step_s
        If given, the samples are averaged onto a grid of this step in seconds, which starts at the first one.

    Returns
    -------
    Series
        The samples that remain.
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
    given_times, given = times[keep], delay[keep]
    times, delay = _average(given_times, given)
    counts |= tally(repeated_time=len(keep) - len(times))
    if np.sum(
        np.abs(given - delay[np.searchsorted(times, given_times)]) > _CLASH_MM / 2
    ) > _MOST_CLASHES * len(keep):
        warn("many times have unlike delays, which are averaged; if they are of two stations, give --station")
    if (stuck := _stuck(seconds(times), delay)).any():
        first = f"{delay[stuck][0]:g} mm from {times[stuck][0].astype('datetime64[s]')}"
        warn(f"the delay stays at {first}, as from a stuck sensor; {stuck.sum()} such samples are left out")
        times, delay = times[~stuck], delay[~stuck]
        counts |= tally(stuck=stuck.sum())
    if spike_mm is not None:
        within("the spike limit in mm", spike_mm, 1e-3, np.inf)
        spikes = _spikes(seconds(times), delay, spike_mm)
        times, delay = times[~spikes], delay[~spikes]
        counts |= tally(spike=spikes.sum())
        if (count := spikes.sum()) > max(_MOST_SPIKES * len(missing), _FEW_SPIKES):
            warn(f"{count} samples went as spikes; if they are noise, σ is too small, so raise --spike-mm")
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


def _stuck(time_s: np.ndarray, delay: np.ndarray) -> np.ndarray:
    """Which samples belong to a run of one value that is far longer than the series' other runs."""
    starts = np.flatnonzero(np.diff(delay, prepend=np.nan))
    if len(starts) < FEWEST:
        return np.zeros(len(delay), bool)
    lengths = np.diff(starts, append=len(delay))
    lasting = time_s[starts + lengths - 1] - time_s[starts]
    return np.repeat((lengths > _STUCK_RUNS * np.quantile(lengths, 0.9)) & (lasting > _STUCK_S), lengths)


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
    """A noisy walk from 150 mm at the start of 2024. It is reflected at -100 and 600 mm.

    Parameters
    ----------
    days
        The length of the series in days.
    step_s
        The time between samples in seconds.
    phi_mm2_per_day
        The rate Φ at which the walk's variance grows.
    noise_mm
        The standard deviation of the instrument's white noise.
    laplace_share
        The part of Φ that comes from Laplace steps, from 0 to 1.
    seed
        The seed of the random numbers.

    Returns
    -------
    tuple
        The `Series`, and the (n,) walk in millimetres without its noise.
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
    low, span = (
        WET_DELAY.low / 2,
        WET_DELAY.high / 2 - WET_DELAY.low,
    )  # a long walk is reflected, to stay possible
    truth = np.where(
        (truth < low) | (truth > low + span), low + np.abs((truth - low + span) % (2 * span) - span), truth
    )
    time = from_seconds(seconds(np.array("2024-01-01", "datetime64")) + step_s * np.arange(count))
    return Series(time, truth + noise_mm * random.normal(size=count)), truth
