"""Each term of the model earns its place: in a simulated setting, the fixes are worse without it.

The errors added here are written from their physics, and use nothing of the model under test.
"""

from dataclasses import replace

import numpy as np
import pytest

from leadline._earth import LIGHT_SPEED
from leadline.bench.ship import Canyon, RangeFault
from leadline.gnss import L1_HZ, Navigation, least_squares
from leadline.gnss.batch import _record, _weights
from leadline.gnss.live import _parallax
from leadline.gnss.model import increments, reduction
from leadline.gnss.model import ionosphere as blending
from leadline_edge import range_model

pytestmark = pytest.mark.filterwarnings("ignore::leadline._findings.InputWarning")
HOURS = {"duration_s": 3 * 3600, "rate_hz": 1 / 60}
DAY = {"duration_s": 86400, "rate_hz": 1 / 900}  # its epochs err independently


def disturbed(voyage, delay=lambda sky: 0.0, ionosphere=lambda sky: 0.0):
    """With metres added to each path, and to its ionosphere at L1, as functions of where the satellite is."""
    observations = voyage.observations
    fixes = least_squares(observations, Navigation(voyage.records), elevation_mask_deg=0)
    angles = np.zeros((2, len(fixes), 500))
    for k, seen in enumerate(fix.satellites for fix in fixes):
        angles[:, k, seen.number] = np.radians([seen.azimuth_deg, seen.elevation_deg])
    epoch = np.repeat(np.arange(len(fixes)), np.diff(observations.start))
    azimuth, elevation = angles[:, epoch, observations.satellite]
    sky = {"epoch": epoch, "satellite": observations.satellite, "azimuth": azimuth, "elevation": elevation}
    path, dispersive = delay(sky), ionosphere(sky) * (L1_HZ / observations.frequency_hz) ** 2
    return voyage.altered(
        code_m=observations.code_m + path + dispersive,
        phase_cycles=observations.phase_cycles
        + (path - dispersive) * observations.frequency_hz / LIGHT_SPEED,
    )


def only_l1(voyage, where=True):
    observations = voyage.observations
    return replace(voyage, observations=observations.keep(~((observations.signal != b"1C") & where)))


def obliquity(sky):
    return 1 / np.sqrt(1 - (0.94 * np.cos(sky["elevation"])) ** 2)


def noise(sky, sigma, walk=False):
    values = np.random.default_rng(0).normal(0, sigma, (sky["epoch"].max() + 1, 500))
    return (values.cumsum(axis=0) if walk else values)[sky["epoch"], sky["satellite"]]


def street(sail):
    return sail(duration_s=200, faults=[Canyon()])


def deep_street(sail):
    return sail(duration_s=200, faults=[Canyon(skyline_deg=65)])


def short_street(sail):
    return sail(duration_s=100, faults=[Canyon(start_s=20)])


def two_hours(sail):
    return sail(duration_s=2 * 3600, rate_hz=1 / 40, satellites=12)


def street_without_carriers(sail):
    voyage = sail(duration_s=200, faults=[Canyon()])
    return voyage.altered(phase_cycles=voyage.observations.code_m * np.nan)


def near_reflections(sail):
    """Walls so near and so bright that the reflections are a few metres long, and as strong as any signal."""
    voyage = sail(duration_s=200, faults=[Canyon(width_m=8)])
    return voyage.altered(cn0_dbhz=voyage.observations.cn0_dbhz * np.nan)


def noisy_second_carriers(sail):
    """Only Galileo has a second band, whose carrier is noisier than the first."""
    voyage = sail(duration_s=100)
    observations = voyage.observations
    cycles = (observations.signal != b"1C") * np.random.default_rng(0).normal(
        0, 0.03, len(observations.signal)
    )
    return only_l1(
        voyage.altered(phase_cycles=observations.phase_cycles + cycles), observations.satellite < 100
    )


def semi_codeless(sail):
    """The second signals are reported 25 dB weaker than they behave."""
    voyage = stormy_ionosphere(sail)
    observations = voyage.observations
    return voyage.altered(cn0_dbhz=observations.cn0_dbhz - 25 * (observations.signal != b"1C"))


def unlike_systems(sail):
    """GPS's clocks are a metre out, and Galileo's are not."""
    voyage = sail(duration_s=200)
    return disturbed(voyage, delay=lambda sky: np.cos(np.pi * sky["satellite"]) * (sky["satellite"] < 100))


def open_sky(sail):
    return sail(**DAY)


def wandering_clocks(sail):
    """Each satellite's clock leaves its broadcast polynomial by some 0.3 m in an hour, if it is GPS's."""
    return disturbed(sail(**HOURS), delay=lambda sky: noise(sky, 0.04, walk=True) * (sky["satellite"] < 100))


def one_band(sail):
    return only_l1(sail(**HOURS))


def humid(sail):
    """The wet delay swings 0.15 m about the climate's."""
    return disturbed(
        sail(**HOURS), delay=lambda sky: 0.15 * np.sin(sky["epoch"] / 30) / np.sin(sky["elevation"])
    )


def poor_ephemerides(sail):
    """Every third satellite is 3 m out, and says that it may be."""
    voyage = sail(**DAY, satellites=9)
    records = [
        replace(record, af0=record.af0 + 3 / LIGHT_SPEED, accuracy_m=9.65)
        if int(getattr(record, "satellite", "G01")[1:]) % 3 == 0
        else record
        for record in voyage.records
    ]
    return replace(voyage, records=records)


def sloping_ionosphere(sail):
    """It grows by 2 m across 1,000 km, and only Galileo has a second band to measure it."""
    voyage = disturbed(
        sail(**DAY),
        ionosphere=lambda sky: obliquity(sky) * np.cos(sky["azimuth"]) * 0.7 / np.tan(sky["elevation"] + 0.1),
    )
    return only_l1(voyage, voyage.observations.satellite < 100)


def stormy_ionosphere(sail):
    return disturbed(sail(**DAY), ionosphere=lambda sky: obliquity(sky) * noise(sky, 2.0))


def ionospheric_patch(sail):
    """One ray in ten crosses a patch of 8 m."""
    return disturbed(sail(**DAY, satellites=10), ionosphere=lambda sky: 8.0 * (noise(sky, 1.0) > 1.3))


def faults_from_the_start(sail):
    voyage = sail(duration_s=100, satellites=12, faults=[RangeFault(start_s=0, step_m=40, satellites=3)])
    return voyage.altered(
        **dict.fromkeys(("phase_cycles", "doppler_hz"), voyage.observations.code_m * np.nan)
    )


def late_leap(sail):
    """The last epochs are of a place 100 m away, with nothing in the carriers or Doppler to tell of it."""
    return sail(duration_s=60).leaping_to(sail(duration_s=60, lat_deg=54.5009), 54)


def overconfidence(voyage, fixes):
    return np.abs(voyage.errors(fixes) / [fix.sigma_m for fix in fixes]).max()


def position(voyage, fixes):
    return voyage.rms(fixes)


def roughness(voyage, fixes):
    """The error of the displacement from one fix to the next."""
    return np.sqrt(np.mean(np.diff(voyage.errors(fixes), axis=0) ** 2))


def velocity(voyage, fixes):
    true = [truth.velocity_m_s for truth in voyage.truth_of(fixes)]
    return np.sqrt(np.mean(np.subtract([fix.velocity_m_s for fix in fixes], true) ** 2))


# The constant, the value that switches its term off, where that shows, in which error, and the least growth.
TERMS = [
    (range_model, "SHADOW_VARIANCE", 0.0, street, position, 2.0),
    (range_model, "RATE_SHADOW", 0.0, deep_street, velocity, 1.05),
    (range_model, "CODE_THERMAL", 0.0, street_without_carriers, position, 1.5),
    (range_model, "PHASE_THERMAL", 0.0, street, roughness, 2.0),
    (range_model, "RATE_THERMAL", 0.0, deep_street, velocity, 1.15),
    (range_model, "SECOND_WEAKNESS", np.inf, semi_codeless, position, 1.2),
    (range_model, "CODE_SLANT", 0.0, open_sky, position, 1.03),
    (range_model, "BROADCAST_SIGMA", (0.5,) * 5, unlike_systems, position, 1.1),
    (range_model, "BROADCAST_WALK", (0.0,) * 5, wandering_clocks, roughness, 1.2),
    (range_model, "STATED_SHARE", 0.0, poor_ephemerides, position, 1.2),
    (range_model, "TROPOSPHERE_SIGMA", 0.0, humid, position, 1.02),
    (range_model, "TROPOSPHERE_WALK", 0.0, humid, position, 1.3),
    (range_model, "UNMODELLED_RATE", 0.0, one_band, position, 1.5),
    (range_model, "IONOSPHERE_OVERHEAD", 1e-4, open_sky, position, 1.03),
    (range_model, "IONOSPHERE_GRADIENT", 1e-4, sloping_ionosphere, position, 1.05),
    (range_model, "PATCH_GROWTH", 0.0, ionospheric_patch, position, 1.1),
    (blending, "_PATCHINESS", (1.0, 1.0), stormy_ionosphere, position, 1.1),
    (blending, "_REAL_PATCH", np.inf, ionospheric_patch, position, 1.05),
    (blending, "_ECHO", 0.0, open_sky, position, 1.05),
    (increments, "_DUAL_NOISE", 1.0, noisy_second_carriers, roughness, 1.2),
    (_weights, "_SUSPECT", np.inf, faults_from_the_start, position, 5.0),
    (_weights, "_SPELL_POWER", 0, near_reflections, position, 1.1),
    (_weights, "_ASTRAY", np.inf, late_leap, overconfidence, 5.0),
]
LIVE_TERMS = [
    (range_model, "SHADOW_VARIANCE", 0.0, short_street, position, 1.08),
    (_parallax, "_FEWEST", 99, two_hours, position, 1.1),
]


@pytest.mark.parametrize(
    ("mode", "module", "constant", "off", "setting", "error", "growth"),
    [
        pytest.param(mode, *term, id=f"{mode}-{term[1]}")
        for mode, terms in (("batch", TERMS), ("live", LIVE_TERMS))
        for term in terms
    ],
)
def test_the_error_grows_without_it(sail, monkeypatch, mode, module, constant, off, setting, error, growth):
    voyage = setting(sail)
    usual = error(voyage, getattr(voyage, mode)())
    monkeypatch.setattr(module, constant, off)
    assert error(voyage, getattr(voyage, mode)()) / usual > growth


def test_in_a_street_the_fixes_beat_least_squares_and_their_sigmas_hold(sail, estimate):
    voyage = short_street(sail)
    fixes = estimate(voyage)
    assert voyage.rms(least_squares(voyage.observations, Navigation(voyage.records))) > 4
    assert len(fixes) == 100 and voyage.rms(fixes) < 1.5
    assert np.abs(voyage.errors(fixes) / [fix.sigma_m for fix in fixes]).max() < 3


def prepared(voyage):
    return _record.prepare(voyage.observations, Navigation(voyage.records), np.radians(10))[0]


def test_faults_just_outside_the_gate_keep_the_variances_from_shrinking(sail):
    record = prepared(street(sail))

    def learnt(fault_m):
        residual, bias = fault_m * (record.rows.satellite % 5 == 0), np.ones(len(record.rows.epoch))
        weights = _weights.Weights(record, None, residual, bias)
        weights.update(residual)
        return np.median(weights.variance)

    assert learnt(8.0) > 2 * learnt(80.0)


def test_codes_that_agree_among_themselves_are_not_blamed_for_a_track_that_misses_them(sail):
    record = prepared(sail())
    observed = record.ranges(record.rows.broadcast)[0]
    weights = _weights.Weights(record, None, observed, record.rows.bias_variance)
    weights.start(record.design())
    before = np.median(weights.variance)
    for _ in range(5):
        weights.update(30 * record.rows.local[0])
    assert np.median(weights.variance) < 10 * before


def test_the_partials_include_the_thinning_of_the_troposphere(sail):
    record = prepared(street(sail))
    up = record.reference / np.linalg.norm(record.reference, axis=1, keepdims=True)
    models = [Navigation()._klobuchar(0.0)] * len(up)
    low, high = (reduction.reduce(record.sky, record.reference + step * up, models) for step in (0, 1))
    partials = (record.lines * up.T[:, low.epoch]).sum(axis=0)
    assert low.code[0] - high.code[0] == pytest.approx(partials, abs=1.5e-4)  # the term is 3e-4 to 2e-3
