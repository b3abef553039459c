"""Each term of the position filter earns its place: in some setting, the filter is clearly worse without it.

A setting gives a figure that is to be small, such as an error in metres or in sigmas. Its measurements are
made here from geometry and noise alone.
"""

import math
from functools import cache

import numpy as np
import pytest

from leadline.bench._single import single_precision
from leadline_edge import _fusion, _motion, _ranges, tuning
from leadline_edge import position as p

CARRIER, DOPPLER = p.INCREMENT_PRECISION, p.RATE_PRECISION


class Voyage:
    """A vehicle that weaves, seen from a reference at rest. Spoil its `blocks`, then `run` it."""

    def __init__(self, count, channels=12, *, interval=1.0, speed=5.0, weave=0.5, bias=0.3, seed=0):
        self.random = random = np.random.default_rng(seed)
        self.interval, time = interval, interval * np.arange(count)[:, None]
        self.truth = np.hstack([speed * time, 25 * weave * np.sin(time / 5), 0 * time])
        velocity = np.hstack([speed + 0 * time, 5 * weave * np.cos(time / 5), 0 * time])
        azimuth, elevation = 2.4 * np.arange(channels), random.permutation(np.linspace(0.2, 1.4, channels))
        toward = np.array(
            [np.cos(elevation) * np.sin(azimuth), np.cos(elevation) * np.cos(azimuth), np.sin(elevation)]
        )
        noise = random.normal(size=(3, count, channels))
        self.blocks = blocks = np.zeros((count, p.ROWS, channels))
        blocks[:, :3], blocks[:, p.SATELLITE] = toward, np.arange(channels) + 1
        blocks[:, p.RANGE] = -self.truth @ toward + noise[0] + bias * random.normal(size=channels)
        blocks[1:, p.INCREMENT] = np.diff(-self.truth @ toward + 0.003 * noise[1], axis=0)
        blocks[:, p.RATE] = -velocity @ toward + 0.03 * noise[2]
        rows = [p.RANGE_PRECISION, p.BIAS_VARIANCE, CARRIER, p.DRIFT_VARIANCE, DOPPLER]
        blocks[:, rows] = np.array([[1.0], [0.1], [5e4], [1e-5 * interval], [1e3]])
        self.ranges = blocks[:, p.RANGE]

    def slow_noise(self, sigma, seconds):
        """(epochs, channels) errors that last for about so long."""
        keep, values = math.exp(-self.interval / seconds), self.random.normal(0, sigma, self.ranges.shape)
        for k in range(1, len(values)):
            values[k] = keep * values[k - 1] + math.sqrt(1 - keep**2) * values[k]
        return values

    def run(self, first=0, module=p):
        """The results from the `first` epoch on."""
        self.blocks[1:, CARRIER] *= np.diff(self.blocks[:, p.SATELLITE], axis=0) == 0
        core, kind = module.PositionFilter(self.blocks.shape[2]), float if module is p else np.float32
        self.results = np.array([core.step(self.interval, 0, 0, 0, 0, b.astype(kind)) for b in self.blocks])[
            first:
        ]
        self.errors = self.results[:, p.POSITION : p.POSITION + 3] - self.truth[first:]
        return self

    @property
    def metres(self):
        return math.sqrt(np.mean(np.sum(self.errors**2, axis=1)))

    @property
    def sigmas(self):
        """The errors' RMS in units of their stated covariance."""
        covariance = self.results[:, p.COVARIANCE : p.CHANNELS].reshape(-1, 3, 3) + 1e-9 * np.eye(3)
        return math.sqrt(np.mean(self.errors * np.linalg.solve(covariance, self.errors[..., None])[..., 0]))

    @property
    def stated(self):
        return math.sqrt(np.mean(self.results[:, p.COVARIANCE : p.CHANNELS : 4].sum(axis=1)))

    @property
    def ok(self):
        return np.mean(self.results[:, p.STATUS] == p.OK)

    @property
    def not_ok(self):
        return 1 - self.ok

    @property
    def vouched_for(self):
        return np.mean(self.results[:, p.STATUS] >= p.EXCLUDED)

    @property
    def not_vouched_for(self):
        return 1 - self.vouched_for


def clean(seed):
    return Voyage(30, interval=0.2, bias=0.05, seed=seed).run(15)


def multipath(seed):
    voyage = Voyage(60, bias=0.1, seed=seed)
    voyage.ranges += voyage.slow_noise(1.5, 10)
    voyage.blocks[:, p.RANGE_PRECISION], voyage.blocks[:, p.BIAS_VARIANCE] = 0.3, 0.01
    return voyage.run(15)


def doppler_alone(seed):
    voyage = Voyage(40, interval=3, weave=8, seed=seed)
    voyage.blocks[:, CARRIER] = 0
    return voyage.run(10)


def biased_doppler(seed):
    """Reflected signals have the Doppler shift of another direction, and no carrier."""
    voyage = Voyage(120, interval=0.5, seed=seed)
    voyage.blocks[:, CARRIER] = 0
    voyage.blocks[:, p.RATE] += voyage.slow_noise(0.05, 60)
    return voyage.run(60)


def codes_alone(seed):
    voyage = Voyage(30, speed=200, seed=seed)
    voyage.blocks[:, [CARRIER, DOPPLER]] = 0
    voyage.ranges[:, :2] += 60
    return voyage.run(8)


def carriers_alone_then_a_bridge(seed):
    voyage = Voyage(14, speed=20, weave=0, seed=seed)
    voyage.blocks[:, DOPPLER], voyage.blocks[10:] = 0, 0
    return voyage.run(10)


def two_satellites_in_a_turn(seed):
    voyage = Voyage(20, weave=2, seed=seed)
    voyage.blocks[8:, :, 2:] = 0
    return voyage.run(10)


def three_ranges(seed):
    """The carriers go on, but only three codes."""
    voyage = Voyage(40, seed=seed)
    voyage.blocks[3:, p.RANGE_PRECISION, 3:] = 0
    return voyage.run(30)


def noisy_receiver(seed):
    voyage = Voyage(40, 20, seed=seed)
    voyage.ranges += voyage.random.normal(0, 12, voyage.ranges.shape)
    return voyage.run(25)


def receiver_grows_noisy(seed):
    voyage = Voyage(80, interval=3, seed=seed)
    voyage.ranges[32:] += voyage.random.normal(0, 3, voyage.ranges[32:].shape)
    return voyage.run(65)


def large_lasting_errors(seed):
    return Voyage(40, interval=5, bias=1.2, seed=seed).run(25)


def five_satellites(seed):
    """Their lasting errors happen to fit a wrong position, and so leave no residuals."""
    voyage = Voyage(50, 5, interval=10, bias=0, seed=seed)
    voyage.ranges += np.array([2, 0, 3]) @ voyage.blocks[0, :3]
    voyage.blocks[:, p.BIAS_VARIANCE] = 4
    return voyage.run(40)


def wandering_code_clock(seed):
    voyage = Voyage(50, seed=seed)
    voyage.ranges += voyage.random.normal(0, 1, (50, 1)).cumsum(axis=0)
    return voyage.run(15)


def a_fault_that_ends(seed):
    voyage = Voyage(25, seed=seed)
    voyage.ranges[:15, :2] += 50
    return voyage.run(17)


def small_faults(seed):
    """Reflections of every length come and go, as in a street."""
    voyage = Voyage(80, 14, seed=seed)
    lengths = voyage.random.exponential(4, (8, 14)) * (voyage.random.random((8, 14)) < 0.4)
    voyage.ranges += lengths.repeat(10, axis=0)
    voyage.blocks[::10, p.SATELLITE] += 100
    return voyage.run(30)


def the_sky_opens_slowly(seed):
    voyage = Voyage(70, interval=3, seed=seed)
    voyage.ranges[:, 0] += 12
    for channel in range(4, 12):
        voyage.blocks[: 5 * channel - 15, :, channel] = 0
    return voyage.run(50)


def faults_that_agree(seed):
    """In mid-run some satellites are found again by their reflections from one wall."""
    voyage = Voyage(90, 11, seed=seed)
    voyage.ranges[60:, :5] += np.array([20, 10, 0]) @ voyage.blocks[0, :3, :5] + 25
    voyage.blocks[60:, p.SATELLITE, :5] += 100
    return voyage.run(62)


def half_faulty_from_the_start(seed):
    voyage = Voyage(5, 14, seed=seed)
    voyage.ranges[:, :7] += voyage.random.uniform(30, 300, 7)
    return voyage.run()


def offset_between_systems(seed):
    voyage = Voyage(6, 16, seed=seed)
    voyage.blocks[:, p.GROUP, ::2] = 1
    voyage.ranges[:, ::2] += 250
    return voyage.run()


def far_reference(seed):
    voyage = Voyage(2, 12, seed=seed)
    voyage.blocks[:, p.GROUP, ::2] = 1
    voyage.ranges += np.array([800, -500, 900]) @ voyage.blocks[0, :3]
    voyage.ranges[:, :2] += 80
    voyage.truth -= [800, -500, 900]
    return voyage.run()


def weak_geometry_with_a_fault(seed):
    voyage = Voyage(30, 7, interval=10, seed=seed)
    voyage.blocks[15, CARRIER] = 0
    voyage.blocks[15:, p.SATELLITE, 0] += 100
    voyage.ranges[15:, 0] += 6
    return voyage.run(15)


def errors_change_over_hours(seed):
    """The carriers drift, as they do when the ionosphere is not measured."""
    voyage = Voyage(200, 8, interval=240, speed=0, weave=0, bias=0, seed=seed)
    voyage.blocks[:, p.INCREMENT] += np.array([0.03, 0, 0.03]) @ voyage.blocks[0, :3]
    voyage.blocks[:, p.DRIFT_VARIANCE] = 1e-3
    return voyage.run(150)


def few_satellites_in_single_precision(seed):
    voyage = Voyage(14, weave=2, seed=seed)
    voyage.blocks[:, p.BIAS_VARIANCE], voyage.blocks[:, p.RANGE_PRECISION] = 0.01, 100
    voyage.blocks[4:10, :, 3:] = 0
    return voyage.run(0, single_precision("position"))


def quiet_codes_on_a_wandering_clock(seed):
    voyage = Voyage(60, interval=5, bias=0.1, seed=seed)
    voyage.ranges += voyage.random.normal(0, 1.2, (60, 1)).cumsum(axis=0)
    voyage.blocks[:, p.BIAS_VARIANCE] = 0.01
    return voyage.run(30)


def wrong_fix_and_one_satellite_after_another(seed):
    voyage = Voyage(32, seed=seed)
    voyage.ranges[:, 0] += 40
    for channel in range(4, 12):
        voyage.blocks[: channel + 4, :, channel] = 0
    return voyage.run(24)


def three_dopplers_in_single_precision(seed):
    voyage = Voyage(10, seed=seed)
    voyage.blocks[:, CARRIER], voyage.blocks[:, DOPPLER, 3:] = 0, 0
    return voyage.run(0, single_precision("position"))


def good_satellites_rise(seed):
    voyage = Voyage(66, interval=0.2, bias=0.1, seed=seed)
    voyage.ranges[:, :6] += voyage.random.normal(0, 2, 6)
    voyage.blocks[:, p.BIAS_VARIANCE, :6], voyage.blocks[:, p.RANGE_PRECISION] = 4, 10
    voyage.blocks[:60, :, 6:] = 0
    return voyage.run(61)


def the_street_ends(seed):
    """A street's few signals are all long reflections, which their weakness tells. Then the sky opens."""
    voyage = Voyage(36, seed=seed)
    voyage.ranges[:30] += voyage.random.uniform(0, 80, 12)
    voyage.blocks[:30, p.BIAS_VARIANCE] = 1600
    voyage.blocks[:30, :, 6:] = 0
    return voyage.run(30)


def faults_meet_a_young_fix(seed):
    voyage = Voyage(14, 8, seed=seed)
    voyage.ranges[2:, :4] += np.array([20, 10, 0]) @ voyage.blocks[0, :3, :4] + 20
    voyage.blocks[2:, p.SATELLITE, :4] += 100
    return voyage.run(4)


def never(*_):
    return False


# Where each term is, what takes it out, the setting, the figure, and a limit that only the term keeps.
# A module that is given by name is the one in single precision.
TERMS = {
    "bridge walk": (_motion, "BRIDGE_WALK", 0.0, biased_doppler, "metres", 1.35),
    "jerk": (_motion, "JERK", 0.0, doppler_alone, "metres", 2.5),
    "velocity from steps": (
        _motion.Motion,
        "take_displacement",
        never,
        carriers_alone_then_a_bridge,
        "metres",
        2,
    ),
    "unseen direction": (_motion, "UNSEEN_ABOVE", math.inf, two_satellites_in_a_turn, "sigmas", 1.9),
    "motion damping": ("_motion", "DAMPING", 0.0, three_dopplers_in_single_precision, "metres", 2),
    "fusion damping": ("_fusion", "DAMPED", np.float32(1), few_satellites_in_single_precision, "metres", 2),
    "common jump": (_ranges, "NO_JUMP", math.inf, wandering_code_clock, "stated", 1.6),
    "clock walk": (p, "_CLOCK_WALK", 0.0, quiet_codes_on_a_wandering_clock, "not_ok", 0.12),
    "noise learning": (_ranges, "learn", lambda factor, *_: factor, receiver_grows_noisy, "not_ok", 0.4),
    "leap": (_ranges, "YOUTH", 0.0, noisy_receiver, "metres", 6),
    "recovery": (_ranges.Ranges, "recover", never, a_fault_that_ends, "not_ok", 0.1),
    "multipath": (_ranges, "MULTIPATH_SECONDS", 0.0, multipath, "sigmas", 1.8),
    "blind": (_fusion, "BLIND", math.inf, codes_alone, "metres", 3),
    "lost": (p, "BLIND", math.inf, the_street_ends, "metres", 2),
    "predicted variance": (_fusion, "UNSHARED", 0.0, codes_alone, "not_vouched_for", 0.05),
    "unshared": (_fusion, "UNSHARED", 1.0, small_faults, "ok", 0.45),
    "settling": (_fusion, "SETTLING", 0.0, clean, "metres", 0.35),
    "better ranges": (_fusion, "RELUCTANCE", math.inf, good_satellites_rise, "stated", 3),
    "memory": (tuning, "MEMORY_SECONDS", math.inf, errors_change_over_hours, "metres", 2.6),
    "weak share": (_fusion, "WEAK_SHARE", 1.0, three_ranges, "stated", 4),
    "search": (_fusion.Fusion, "_prefers", never, wrong_fix_and_one_satellite_after_another, "metres", 2),
    "usual bias": (_fusion, "USUAL_BIAS_FACTOR", math.inf, the_sky_opens_slowly, "metres", 2.8),
    "challenged": (_fusion.Fusion, "challenged", property(never, never), the_sky_opens_slowly, "metres", 2.8),
    "free gain": (_fusion, "FREE_GAIN", 0.0, faults_meet_a_young_fix, "sigmas", 2),
    "tenure": (_fusion, "MOST_TENURE", 0.0, faults_that_agree, "metres", 2),
    "tails": (tuning, "SEARCH_TAILS", 0.0, offset_between_systems, "metres", 3),
    "weakest": (tuning, "SEARCH_WEAKEST", math.inf, far_reference, "metres", 3),
    "unseen faults": (p, "_UNSEEN", 0.0, small_faults, "sigmas", 1),
    "bias learning": (p.PositionFilter, "_learn_bias", never, large_lasting_errors, "sigmas", 1.6),
    "convincing spare": (p, "_CONVINCING_SPARE", 1e-9, five_satellites, "sigmas", 1),
    "contradicted": (p, "CONTRADICTED", 1.0, half_faulty_from_the_start, "vouched_for", 0.1),
}


def voyages(setting):
    return [setting(seed) for seed in range(4)]


whole = cache(voyages)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("term", TERMS)
def test_the_filter_is_worse_without(term, monkeypatch):
    owner, name, value, setting, figure, limit = TERMS[term]
    assert np.mean([getattr(voyage, figure) for voyage in whole(setting)]) < limit
    owner = single_precision(owner) if isinstance(owner, str) else owner
    monkeypatch.setattr(owner, name, value, raising=name != "challenged")
    assert np.mean([getattr(voyage, figure) for voyage in voyages(setting)]) > limit
