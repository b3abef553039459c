"""The simulated receiver's measurements: GPS L1 C/A and L2C, Galileo E1 and E5b."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from leadline._earth import LIGHT_SPEED, local_axes
from leadline.bench.ship._canyon import Walls
from leadline.bench.ship._faults import Canyon, ClockJump, CycleSlip, Fault, Outage, RangeFault, during
from leadline.bench.ship._sky import GALILEO, NAMES, Sky
from leadline.bench.ship._track import Track, Waves
from leadline.gnss import L1_HZ, ionosphere
from leadline_protocols import ubx
from leadline_protocols.ephemeris import Klobuchar

BROADCAST_IONOSPHERE = Klobuchar(
    system="G", alpha=(1.3e-8, 1.49e-8, -5.96e-8, -1.19e-7), beta=(104448.0, 98304.0, -65536.0, -393216.0)
)

# By satellite and signal.
_FREQUENCY = np.where(GALILEO[:, None], [L1_HZ, 1207.14e6], [L1_HZ, 1227.6e6])
_SIGNAL_ID = np.where(GALILEO[:, None], [0, 6], [0, 3])
_RECEIVER_DELAY_M = np.where(GALILEO[:, None], [1.8, 0.6], [0.0, 2.4])
_PRN = np.array([int(name[1:]) for name in NAMES])

_MASK = np.radians(7.0)
_SKY_SEARCH_S = 10.0
_HALF_STEP_S = 0.002  # rates are differences over twice this
_CLOCK_DRIFT = 5e-8
_LONGEST_LOCK_MS = 64500


class Measured(NamedTuple):
    """T epochs of n satellites."""

    which: np.ndarray  # (n,) places in NAMES
    tracked: np.ndarray  # (T, n)
    rows: np.ndarray  # (T, n, 2) of ubx.MEASUREMENT
    range_fault_m: np.ndarray  # (T, n)
    tag_step_s: np.ndarray  # (T,) the clock's jumps so far


class Measurements:
    """Give `measure` the epochs in order, some at a time. `noise` scales all errors of the receiver."""

    def __init__(
        self,
        seed: int,
        start: int,
        sky: Sky,
        track: Track,
        channels: int,
        noise: float,
        faults: Sequence[Fault],
    ) -> None:
        self._random = random = np.random.default_rng([seed, 3])
        self._start, self._sky, self._track, self._channels, self._noise = start, sky, track, channels, noise
        shape = _FREQUENCY.shape
        self._multipath, self._phase_multipath = (Waves(random, (15.0, 600.0), shape) for _ in range(2))
        self._clock_wander, self._clock_jitter = Waves(random, (300.0, 9000.0)), Waves(random, (4.0, 60.0))
        self._weather = Waves(random, (7200.0, 200_000.0), (4,))
        self._ripples = Waves(random, (900.0, 5400.0), shape[:1])
        self._locked_since = np.full(shape, -100.0)
        self._previous = -np.inf
        self._faults = [
            (fault, self._targets(fault, np.random.default_rng([seed, 4, place])))
            for place, fault in enumerate(faults)
            if not isinstance(fault, Canyon)
        ]
        self._walls = [
            Walls(fault, np.random.default_rng([seed, 4, place]))
            for place, fault in enumerate(faults)
            if isinstance(fault, Canyon)
        ]

    def _targets(
        self, fault: RangeFault | CycleSlip | ClockJump | Outage, random: np.random.Generator
    ) -> np.ndarray:
        """(68,) whether a fault bears on each satellite."""
        (tracked,), (elevation,) = self.in_view(np.array([float(fault.start_s)]))
        places = np.flatnonzero(tracked)
        if isinstance(fault, Outage):
            return ~np.isin(np.arange(len(NAMES)), places[np.argsort(-elevation[places])[: fault.keep]])
        if isinstance(fault, ClockJump):
            return np.ones(len(NAMES), bool)
        if isinstance(fault.satellites, int):
            return np.isin(np.arange(len(NAMES)), random.permutation(places)[: fault.satellites])
        if unknown := set(fault.satellites) - set(NAMES):
            raise ValueError(f"no such satellite: {', '.join(sorted(unknown))}")
        return np.isin(NAMES, fault.satellites)

    def in_view(self, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(times, 68) whether each satellite has a channel, and its rough elevation."""
        searches, which = np.unique(time // _SKY_SEARCH_S * _SKY_SEARCH_S, return_inverse=True)
        latitude, longitude, _, antenna = self._track.antenna(searches)
        sight = self._sky.state(searches[:, None], np.arange(len(NAMES)))[0] - antenna[:, None]
        up = local_axes(latitude, longitude)[:, None, 2]
        elevation = np.arcsin((sight * up).sum(axis=-1) / np.linalg.norm(sight, axis=-1))
        tracked, order = elevation > _MASK, self._sky.priority
        tracked[:, order] &= tracked[:, order].cumsum(axis=1) <= self._channels
        return tracked[which], elevation[which]

    def clock(self, time: np.ndarray) -> np.ndarray:
        """The receiver's clock less GPS time, in metres, without its jumps."""
        wander = 20 * self._clock_wander(time) + 0.02 * self._clock_jitter(time)
        return LIGHT_SPEED * (2e-4 + _CLOCK_DRIFT * time) + wander

    def true_time(self, time: np.ndarray) -> np.ndarray:
        """When the receiver's clock, but for its jumps, reads `time`."""
        return time - self.clock(time) / LIGHT_SPEED

    def _path(self, time: np.ndarray, which: np.ndarray) -> np.ndarray:
        """(5, T, n): the range with clocks and troposphere, the ionosphere at L1, elevation, east, north."""
        true = self.true_time(time)
        latitude, longitude, _, antenna = self._track.antenna(true)
        distance, sight = self._sky.ranges(true, antenna, which)
        east, north, up = np.moveaxis(sight @ local_axes(latitude, longitude).transpose(0, 2, 1), -1, 0)
        elevation = np.maximum(np.arcsin(up), 0.02)
        wet, level, eastward, northward = self._weather(time).T[:, :, None]
        troposphere = (2.40 + 0.04 * wet) / (
            np.sin(elevation) + 0.00143 / (np.tan(elevation) + 0.0445)
        )  # Chao
        place = latitude[:, None], longitude[:, None]
        model = ionosphere(
            BROADCAST_IONOSPHERE, self._start + time[:, None], *place, np.arctan2(east, north), elevation
        )
        # As in life, the broadcast model is out by tens of per cent, and more so towards one horizon.
        ratio = 1.1 + 0.2 * level + 0.05 * (eastward * east + northward * north)
        delay = model * (ratio + 0.015 * self._ripples(time, which))
        return np.array([distance + self.clock(time)[:, None] + troposphere, delay, elevation, east, north])

    def measure(self, time: np.ndarray) -> Measured:
        tracked = self.in_view(time)[0]
        for fault, targets in self._faults:
            if isinstance(fault, Outage):
                tracked &= ~np.outer(during(fault, time), targets)
        which = np.flatnonzero(tracked.any(axis=0))
        before, after = self._path(time - _HALF_STEP_S, which), self._path(time + _HALF_STEP_S, which)
        distance, delay, elevation, east, north = (before + after)[..., None] / 2
        distance_rate, delay_rate, *_ = (after - before)[..., None] / (2 * _HALF_STEP_S)
        range_fault, loss = np.zeros((len(time), len(which))), np.zeros_like(distance)
        for walls in self._walls:
            shade = walls.shade(time, which, elevation[..., 0], np.arctan2(east, north)[..., 0])
            tracked[:, which] &= ~shade.blocked
            range_fault += shade.detour_m
            distance_rate += shade.detour_m_s[..., None]
            loss += shade.loss_db[..., None]

        wavelength, dispersion = LIGHT_SPEED / _FREQUENCY[which], (L1_HZ / _FREQUENCY[which]) ** 2
        roughness = self._noise * (1 + 2.5 * np.exp(-elevation / 0.3))
        white = self._random.standard_normal((4, len(time), len(which), 2))
        white[:3] *= 10 ** (loss / 20)
        code = distance + dispersion * (delay + LIGHT_SPEED * self._sky.group_delay[which, None])
        code += _RECEIVER_DELAY_M[which] + roughness * (0.2 * white[0] + 0.25 * self._multipath(time, which))
        phase = distance - dispersion * delay + range_fault[..., None]
        phase += roughness * (0.001 * white[1] + 0.002 * self._phase_multipath(time, which))
        rate = distance_rate - dispersion * delay_rate + 0.015 * roughness * white[2]

        tag_step = np.zeros(len(time))
        broken = np.repeat(~tracked[..., None], 2, axis=-1)
        earlier = np.append(self._previous, time[:-1])
        for fault, targets in self._faults:
            begun = time >= fault.start_s
            if isinstance(fault, RangeFault):
                active = np.outer(during(fault, time), targets[which])
                error = active * (fault.step_m + fault.ramp_m_s * (time - fault.start_s))[:, None]
                range_fault += error
                phase += fault.carrier * error[..., None]
                rate += fault.carrier * fault.ramp_m_s * active[..., None]
            elif isinstance(fault, CycleSlip):
                slipped = np.outer(begun, targets[which])
                phase[..., fault.signal] += slipped * fault.cycles * wavelength[:, fault.signal]
                broken[..., fault.signal] |= (
                    np.outer(begun & (earlier < fault.start_s), targets) & fault.flagged
                )
            elif isinstance(fault, ClockJump):
                step = begun * fault.milliseconds / 1000
                tag_step += step
                phase += fault.carrier * LIGHT_SPEED * step[:, None, None]
        code += range_fault[..., None] + LIGHT_SPEED * tag_step[:, None, None]
        since = self._lock_starts(time, broken, tracked)[:, which]

        rows = np.zeros(code.shape, ubx.MEASUREMENT)
        rows["code_m"], rows["doppler_hz"] = code, -rate / wavelength
        # Each spell of lock has a whole number of cycles of its own.
        rows["phase_cycles"] = phase / wavelength + np.round(500 * np.sin(since * 977 + which[:, None]))
        rows["gnss_id"], rows["sv_id"] = 2 * GALILEO[which, None], _PRN[which, None]
        rows["signal_id"] = _SIGNAL_ID[which]
        rows["lock_ms"] = np.clip(np.round(1000 * (time[:, None, None] - since)), 0, _LONGEST_LOCK_MS)
        rows["cn0_dbhz"] = np.round(
            49 - 15 * np.exp(-elevation / 0.45) - np.array([0, 2]) + 0.5 * white[3] - loss
        )
        for name, index in (("code", 5), ("phase", 1), ("doppler", 6)):
            rows[f"{name}_sigma_index"] = index + (elevation < 0.35)
        rows["tracking"] = ubx.CODE_VALID | ubx.PHASE_VALID | ubx.HALF_CYCLE_VALID
        return Measured(which, tracked[:, which], rows, range_fault, tag_step)

    def _lock_starts(self, time: np.ndarray, broken: np.ndarray, tracked: np.ndarray) -> np.ndarray:
        """(T, 68, 2) when each signal's lock began. NaN is kept for one that was lost at the last epoch."""
        regained = np.concatenate(
            [np.isnan(self._locked_since)[None], np.repeat(~tracked[:-1, :, None], 2, -1)]
        )
        restarts = np.where(broken | regained, time[:, None, None], -np.inf)
        since = np.fmax(np.maximum.accumulate(restarts), self._locked_since)
        self._locked_since, self._previous = np.where(tracked[-1, :, None], since[-1], np.nan), time[-1]
        return since
