"""A receiver of GPS L1 and L2C and Galileo E1 and E5b, with the troubles of a real one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from leadline._earth import LIGHT_SPEED, local_axes
from leadline.bench.flight._air import Air
from leadline.bench.flight._route import Place
from leadline.bench.ship import GALILEO, NAMES, Sky, Waves
from leadline.gnss import L1_HZ, Observations, satellite_number
from leadline_protocols import ubx
from leadline_protocols.gps_time import WEEK

# By satellite and signal.
_FREQUENCY = np.where(GALILEO[:, None], [L1_HZ, 1207.14e6], [L1_HZ, 1227.6e6])
_SIGNAL = np.where(GALILEO[:, None], [b"1C", b"7Q"], [b"1C", b"2L"])
_SIGNAL_ID = np.where(GALILEO[:, None], [0, 6], [0, 3])
_NUMBER = np.array([satellite_number(name) for name in NAMES])

_MASK, _WING = np.radians(7.0), np.radians(-2.0)  # above the horizon, and above the plane of the wings
_HALF_STEP_S = 0.002  # rates are differences over twice this
_LONGEST_LOCK_MS = 64500
_UNRESOLVED_S = 4.0  # after lock is gained, before the first signal's half cycle is known
# Metres and periods that give GPS's clocks 1 cm in 15 s and 5 cm in 5 minutes. Galileo's masers are steadier.
_JITTER, _MASER_SHARE = ((0.006, (10.0, 100.0)), (0.035, (100.0, 3000.0))), 0.3

# What `trouble` = 1 brings, each second.
_SLIPS, _OUTAGES, _REFLECTIONS = 1 / 1500, 1 / 1500, 1 / 3000  # the first and the last for each satellite
_OUTAGE_S, _REFLECTION_S = (2.0, 30.0), (10.0, 120.0)
_FLAGGED = 0.5  # of the slips
# In cycles of the two signals. Some pairs leave the difference of the phases almost as it was.
_SLIP_SIZES = np.array(
    [(1, 0), (0, 1), (1, 1), (0.5, 0), (9, 7), (4, 3), (5, 4), (2, 2), (-17, 40), (77, 60)]
)


class Measured(NamedTuple):
    """T epochs of n satellites. The last axis is the signal."""

    time: np.ndarray  # (T,) the time tags, from the start of GPS time
    which: np.ndarray  # (n,) places in NAMES
    tracked: np.ndarray  # (T, n)
    code: np.ndarray
    cycles: np.ndarray
    doppler: np.ndarray
    cn0: np.ndarray
    locked_s: np.ndarray
    unresolved: np.ndarray

    def observations(self) -> Observations:
        def rows(values: np.ndarray) -> np.ndarray:
            return np.broadcast_to(values, self.code.shape)[self.tracked].ravel()

        week, seconds = np.divmod(self.time, WEEK)
        return Observations(
            week=week.astype(int),
            seconds=seconds.round(6),
            start=np.append(0, 2 * np.cumsum(self.tracked.sum(axis=1))),
            satellite=rows(_NUMBER[self.which, None]),
            signal=rows(_SIGNAL[self.which]),
            frequency_hz=rows(_FREQUENCY[self.which]),
            code_m=rows(self.code),
            phase_cycles=rows(self.cycles),
            doppler_hz=rows(self.doppler),
            cn0_dbhz=rows(self.cn0),
            slip=rows(self.locked_s == 0),
            half_cycle=rows(self.unresolved),
        )

    def frames(self) -> list[bytes]:
        """An RXM-RAWX for each epoch."""
        rows = np.zeros(self.code.shape, ubx.MEASUREMENT)
        rows["code_m"], rows["phase_cycles"], rows["doppler_hz"] = self.code, self.cycles, self.doppler
        rows["gnss_id"], rows["sv_id"] = 2 * GALILEO[self.which, None], _NUMBER[self.which, None] % 100
        rows["signal_id"], rows["cn0_dbhz"] = _SIGNAL_ID[self.which], self.cn0
        rows["lock_ms"] = np.minimum(np.round(1000 * self.locked_s), _LONGEST_LOCK_MS)
        rows["code_sigma_index"], rows["phase_sigma_index"], rows["doppler_sigma_index"] = 5, 1, 6
        rows["tracking"] = ubx.CODE_VALID | ubx.PHASE_VALID | ubx.HALF_CYCLE_VALID * ~self.unresolved
        whole = rows.view(f"V{ubx.MEASUREMENT.itemsize}")  # picked out much faster than rows of fields
        return [
            ubx.build(
                "RXM-RAWX",
                {
                    "week": int(time // WEEK),
                    "seconds": round(time % WEEK, 6),
                    "measurements": row[tracked].ravel().view(ubx.MEASUREMENT),
                },
            )
            for time, row, tracked in zip(self.time.tolist(), whole, self.tracked, strict=True)
        ]


class Jitter:
    """The wander of the satellites' clocks that no ephemeris holds, in metres. All receivers see the same."""

    def __init__(self, random: np.random.Generator) -> None:
        self._parts = [(size_m, Waves(random, periods_s, GALILEO.shape)) for size_m, periods_s in _JITTER]

    def __call__(self, time: np.ndarray, which: np.ndarray) -> np.ndarray:
        return np.where(GALILEO[which], _MASER_SHARE, 1.0) * sum(
            size_m * waves(time, which) for size_m, waves in self._parts
        )


class Receiver:
    """Give `measure` the epochs in order, some at a time. Times are seconds from `start`."""

    def __init__(
        self,
        random: np.random.Generator,
        start: int,
        sky: Sky,
        air: Air,
        jitter: Jitter,
        route: Callable[[np.ndarray], Place],
        *,
        duration_s: float,
        multipath: float,
        trouble: float,
    ) -> None:
        self._random, self._start, self._sky, self._air, self._route = random, start, sky, air, route
        self._jitter = jitter
        self._multipath, self._trouble, shape = multipath, trouble, _FREQUENCY.shape
        self._code_waves, self._phase_waves = (Waves(random, (20.0, 900.0), shape) for _ in range(2))
        self._clock, self._clock_wander = random.normal(0, [3e-4, 2e-8]), Waves(random, (30.0, 3000.0))
        self._code_bias = random.normal(0, 1.5, (2, 2))[1 * GALILEO] + random.normal(0, 0.08, shape)
        self._fraction, self._cycles = (
            random.random((2, 2))[1 * GALILEO],
            random.uniform(-9999, 9999, shape).round(),
        )
        self._locked_since, self._tracked = np.full(shape, -100.0), np.ones(len(NAMES), bool)

        def spells(rate: float, lengths_s: tuple[float, float]) -> list[tuple[float, float]]:
            starts = random.uniform(0, duration_s, random.poisson(trouble * rate * duration_s))
            return [(first, first + random.uniform(*lengths_s)) for first in starts]

        # An outage spares none, some or half of the satellites. A reflection is strong multipath on one.
        self._outages = [
            (span, random.random(len(NAMES)) < random.choice([0, 0.2, 0.5]))
            for span in spells(_OUTAGES, _OUTAGE_S)
        ]
        self._reflections = [
            (span, random.integers(len(NAMES)), random.uniform(3, 30))
            for span in spells(_REFLECTIONS * len(NAMES), _REFLECTION_S)
        ]

    def true_time(self, time: np.ndarray) -> np.ndarray:
        return time - self._clock[0] - self._clock[1] * time - self._clock_wander(time) / LIGHT_SPEED

    def _paths(self, time: np.ndarray, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(T, n) light paths with both clocks, and (3, T, n) directions east, north and up."""
        true = self.true_time(time)
        place = self._route(true)
        distance, sight = self._sky.ranges(true, place.ecef(), which)
        clock = LIGHT_SPEED * (self._clock[0] + self._clock[1] * time) + self._clock_wander(time)
        distance += self._jitter(time, which)
        return distance + clock[:, None], np.moveaxis(
            sight @ local_axes(place.latitude, place.longitude).mT, -1, 0
        )

    def measure(self, time: np.ndarray, interval_s: float) -> Measured:
        random, place = self._random, self._route(time)
        risen = self._paths(time[:: max(int(120 / interval_s), 1)], np.arange(len(NAMES)))[1][2]
        which = np.flatnonzero((risen > np.sin(_MASK) - 0.03).any(axis=0))
        (before, _), (after, (east, north, up)) = (
            self._paths(time + step, which) for step in (-_HALF_STEP_S, _HALF_STEP_S)
        )
        level, elevation = east + 1j * north, np.arcsin(np.maximum(up, 0.02))
        troposphere, ionosphere = self._air.delays(place, time, level / np.abs(level), elevation)
        leftward = (level * np.exp(-1j * place.heading)[:, None]).imag
        above_wings = up * np.cos(place.bank)[:, None] + leftward * np.sin(place.bank)[:, None]
        tracked = (elevation > _MASK) & (above_wings > np.sin(_WING))
        for (first, last), spared in self._outages:
            tracked[(time >= first) & (time < last)] &= spared[which]

        wavelength, dispersion = LIGHT_SPEED / _FREQUENCY[which], (L1_HZ / _FREQUENCY[which]) ** 2
        path, ionosphere = ((before + after) / 2 + troposphere)[..., None], ionosphere[..., None]
        rough = (1 + 2.5 * np.exp(-elevation / 0.3))[..., None]
        white = random.standard_normal((4, *tracked.shape, 2))
        code = (
            path
            + dispersion * (ionosphere + LIGHT_SPEED * self._sky.group_delay[which, None])
            + self._code_bias[which]
        )
        code += rough * (0.2 * white[0] + 0.25 * self._multipath * self._code_waves(time, which))
        phase = (
            path
            - dispersion * ionosphere
            + rough * (0.001 * white[1] + 0.002 * self._multipath * self._phase_waves(time, which))
        )
        for (first, last), satellite, size_m in self._reflections:
            if first <= time[-1] and last > time[0]:
                during = np.outer((time >= first) & (time < last), which == satellite)[..., None]
                beat = (time - first)[:, None, None] / wavelength * 0.3 / size_m
                code += during * size_m * (0.6 + 0.4 * np.cos(beat))
                phase += during * wavelength / 8 * np.sin(beat)
        cycles, locked_s = self._locks(time, interval_s, which, tracked)
        unresolved = (locked_s < _UNRESOLVED_S) & [True, False]
        cycles += (
            self._fraction[which]
            + phase / wavelength
            + place.heading[:, None, None] / (2 * np.pi)
            + 0.5 * unresolved * (which % 2)[:, None]
        )
        rate = ((after - before) / (2 * _HALF_STEP_S))[..., None] + 0.015 * rough * white[2]
        cn0 = np.round(49 - 15 * np.exp(-elevation / 0.45)[..., None] - [0, 2] + 0.5 * white[3])
        return Measured(
            self._start + time, which, tracked, code, cycles, -rate / wavelength, cn0, locked_s, unresolved
        )

    def _locks(
        self, time: np.ndarray, interval_s: float, which: np.ndarray, tracked: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """(T, n, 2) the ambiguities, and the seconds since the receiver last noticed a loss of lock."""
        random = self._random
        regained = ~np.vstack([self._tracked[which], tracked[:-1]])
        slipping = random.random(tracked.shape) < self._trouble * _SLIPS * interval_s
        steps, noticed = (
            np.zeros((*tracked.shape, 2)),
            regained | (slipping & (random.random(tracked.shape) < _FLAGGED)),
        )
        steps[slipping] = random.choice(_SLIP_SIZES, slipping.sum()) * random.choice(
            [-1, 1], (slipping.sum(), 1)
        )
        steps[noticed] = random.integers(-50, 50, (noticed.sum(), 2))
        cycles = self._cycles[which] + np.cumsum(steps, axis=0)
        # A half cycle that slipped in unnoticed stays until the lock is next made anew.
        renewed = np.maximum.accumulate(noticed * np.arange(1, len(time) + 1)[:, None])[..., None]
        cycles -= np.take_along_axis(np.vstack([0 * cycles[:1], cycles % 1]), renewed, axis=0)
        restarts = np.where(noticed, time[:, None], -np.inf)[..., None]
        since = np.maximum(np.maximum.accumulate(restarts), self._locked_since[which])
        self._tracked[:] = False
        self._cycles[which], self._locked_since[which], self._tracked[which] = (
            cycles[-1],
            since[-1],
            tracked[-1],
        )
        return cycles, time[:, None, None] - since
