"""Accuracy on real recordings. The limits are RTKLIB's errors on the same files, or tighter."""

from dataclasses import replace

import _gnss_faults as faults
import _gnss_sets as sets
import numpy as np
import pytest

from leadline.files.receiver import read_receiver_file
from leadline.gnss import Navigation, least_squares, solve


def load(data, name):
    folder = data / "gnss" / name
    return sets.stream(folder), sets.SETS[name].truth(folder)


def batch(items):
    solution = solve(*sets.whole(items))
    assert solution.converged
    return solution.fixes


def assert_trustworthy(fixes, error):
    inside, radius = sets.coverage(fixes, error)
    assert inside >= 0.9
    assert radius <= 4 * sets.rms(error[:, :2])


@pytest.mark.parametrize(
    ("name", "run", "epochs", "limit", "known_datum"),
    [
        ("ubx_simulator", sets.live, 900, 0.78, True),
        ("ubx_simulator", batch, 930, 0.5, True),
        ("rinex_static_day", batch, 2880, 0.85, True),
        ("rinex_static_1hz", batch, 301, 2.79, False),
        ("rinex2_static", sets.live, 120, 1.62, False),
        ("rinex2_static", batch, 120, 1.62, False),
        ("rtcm_week_rollover", batch, 1134, 5.02, False),
    ],
)
def test_open_sky(data, name, run, epochs, limit, known_datum):
    items, truth = load(data, name)
    fixes, error = sets.errors(run(items), truth)
    assert len(fixes) >= epochs
    assert sets.rms(error) <= limit
    if known_datum:
        assert_trustworthy(fixes, error)


@pytest.mark.parametrize(("run", "limit"), [(sets.live, 12), (batch, 8)])
def test_street_canyon(data, run, limit):
    items, truth = load(data, "rinex_urban_drive")
    fixes, error = sets.errors(run(items), truth)
    assert len(fixes) == 485
    assert sets.rms(error[:, :2]) <= limit
    assert_trustworthy(fixes, error)


def test_the_walk_keeps_its_shape(data):
    items, truth = load(data, "ubx_walk")
    horizontal = sets.errors(sets.live(items), truth)[1][:, :2]
    assert sets.rms(horizontal - horizontal.mean(axis=0)) <= 0.8


def test_the_campus_has_a_fix_for_every_epoch_once_it_has_one(data):
    items, _ = load(data, "ubx_campus")
    seconds = [round(fix.gps_seconds) for fix in sets.live(items)]
    last = round(sets.whole(items)[0].seconds[-1])
    assert len(seconds) > 150
    assert seconds == list(range(seconds[0], last + 1))


def test_steps_on_a_quarter_of_real_satellites(data):
    items, truth = load(data, "rinex_static_1hz")
    damaged, injected = faults.inject(items, 0, onset=(0.1, 0.7))
    fixes = sets.live(damaged)
    assert sets.rms(sets.errors(fixes, truth)[1]) < 1.25 * sets.rms(sets.errors(sets.live(items), truth)[1])
    assert faults.flagged(fixes, injected)[0] >= 0.99


@pytest.mark.parametrize("seed", [1, 2])
def test_batch_resists_steps_on_a_quarter_of_a_dozen_satellites_with_code_alone(data, seed):
    items, truth = load(data, "ubx_simulator")
    observations, navigation = sets.whole(faults.inject(items, seed, onset=(0.0, 0.3))[0])
    absent = np.full(len(observations.code_m), np.nan)
    fixes = solve(replace(observations, phase_cycles=absent, doppler_hz=absent), navigation).fixes
    assert sets.rms(sets.errors(fixes, truth)[1]) < 2  # least squares on the clean record gives 4.4 m


def test_batch_keeps_to_codes_that_agree_when_the_carriers_do_not(data):
    observations, records, _ = read_receiver_file(data / "gnss/rtcm_parser_only/GMSD7_20121014.rtcm3")
    navigation = Navigation(records)
    solution = solve(observations, navigation)
    assert solution.converged
    plain = np.mean([fix.ecef_m for fix in least_squares(observations, navigation)], axis=0)
    assert np.linalg.norm(solution.fixes[100].ecef_m - plain) < 15


def test_live_starts_from_seven_satellites_with_100_m_between_two_systems(data):
    observations, records, _ = read_receiver_file(data / "gnss/rtcm_parser_only/GMSD7_20121014.rtcm3")
    plain = np.mean([fix.ecef_m for fix in least_squares(observations, Navigation(records))], axis=0)
    for fix in sets.live([*records, *observations.between(0, 10)]):
        assert np.linalg.norm(fix.ecef_m - plain) < 2 * np.linalg.norm(fix.sigma_m)
