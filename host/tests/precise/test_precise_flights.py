"""Carrier-phase positions of simulated flights, against their truth."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from leadline import InputError
from leadline._earth import local_axes, to_cartesian, to_geodetic
from leadline._findings import collecting
from leadline.ashore.gnss import _spool
from leadline.bench.flight import BASE, Flight
from leadline.gnss import Exclusion, Observations, precise
from leadline.gnss.precise import _arcs
from leadline_protocols.gps_time import WEEK

BASE_ECEF = to_cartesian(*np.radians(BASE[:2]), BASE[2])
CALM = Flight(duration_s=240, rate_hz=0.5, base_rate_hz=0.5, trouble=0)


@cache
def measured(flight):
    return flight.observations(), flight.observations(base=True), flight.navigation()


class Flown:
    def __init__(self, flight=CALM, *, rover=None, base=None, position=BASE_ECEF, **options):
        own, others, navigation = measured(flight)
        with collecting() as findings:
            base = precise.Base(base or others, position)
            self.fixes = precise.solve(rover or own, navigation, base=base, **options).fixes
        self.warnings, self.points = " ".join(findings.warnings), np.array([fix.ecef_m for fix in self.fixes])
        truth = flight.position(np.array([fix.gps_week * WEEK + fix.gps_seconds for fix in self.fixes]))
        self.errors = np.einsum("nij,nj->ni", local_axes(*to_geodetic(truth)[:2]), self.points - truth)
        self.solution = np.array([fix.solution for fix in self.fixes])
        self.fixed = self.solution == "fixed"

    def check(self, least_fixed):
        assert self.fixed.mean() >= least_fixed
        assert np.linalg.norm(self.errors[self.fixed], axis=1).max(initial=0) < 0.1
        assert np.mean(np.abs(self.errors) < 2 * np.array([fix.sigma_m for fix in self.fixes])) > 0.9


@pytest.mark.parametrize(
    ("options", "least_fixed"),
    [
        ({"trouble": 3}, 0.9),
        ({"trouble": 3, "base_rate_hz": 1 / 30}, 0.8),
        ({"trouble": 0, "distance_km": 30, "duration_s": 1200, "rate_hz": 0.2, "base_rate_hz": 0.2}, 0.9),
        ({"trouble": 8, "multipath": 2}, 0.0),
        ({"trouble": 0, "distance_km": 150, "ionosphere_ppm": 8}, 0.0),
        ({"trouble": 3, "duration_s": 60, "rate_hz": 5, "base_rate_hz": 1}, 0.9),
    ],
)
def test_fixed_epochs_are_right_and_sigmas_cover_the_errors(options, least_fixed):
    Flown(replace(CALM, **{"duration_s": 600, "seed": 7, **options})).check(least_fixed)


def test_a_low_satellite_of_a_slow_base_slips_on_both_signals():
    Flown(Flight(duration_s=1200, rate_hz=0.5, base_rate_hz=1 / 30, seed=203)).check(0.9)


def test_integers_that_fit_poorly_among_reflections_are_not_fixed():
    flight = replace(CALM, duration_s=1200, trouble=4, multipath=2, seed=103)
    Flown(flight, rover=Exclusion("Galileo").apply(measured(flight)[0])).check(0)


def test_one_frequency():
    flight = replace(CALM, duration_s=600, distance_km=0.5)
    rover = measured(flight)[0].between(0, 300)
    found = Flown(flight, base=Exclusion(["L2", "E5b"]).apply(measured(flight)[1]), rover=rover)
    found.check(0.3)


def spoilt(observations, satellites, cycles, since=60):
    """With these cycles added to the two signals of some satellites, and no flag."""
    later = np.arange(len(observations.satellite)) >= observations.start[since]
    chosen = later & np.isin(observations.satellite, np.unique(observations.satellite)[satellites])
    steps = np.where(observations.signal == b"1C", *cycles)
    return replace(observations, phase_cycles=observations.phase_cycles + chosen * steps)


@pytest.mark.parametrize("cycles", [(1, 1), (9, 7), (0.5, 0)])
def test_slips_without_a_flag_on_several_satellites_at_once(cycles):
    rover, base, _ = measured(CALM)
    Flown(rover=spoilt(rover, slice(0, None, 5), cycles), base=spoilt(base, [1], cycles, since=30)).check(
        0.98
    )


def test_a_slip_between_two_epochs_of_a_slow_base_is_not_spread_over_them():
    flight = replace(CALM, base_rate_hz=1 / 30)
    found = Flown(flight, base=spoilt(measured(flight)[1], [2, 5], (1, 1), since=4))
    found.check(0.98)
    assert np.abs(found.points - Flown(flight).points).max() < 0.05


def test_unlike_signals_of_one_band_may_differ_by_a_quarter_cycle():
    rover = measured(CALM)[0]
    other = (rover.signal == b"2L") & (rover.satellite % 2 == 0)
    signal, phase = np.where(other, b"2W", rover.signal), rover.phase_cycles + 0.25 * other
    found = Flown(rover=replace(rover, signal=signal, phase_cycles=phase))
    assert found.fixed.all() and np.abs(found.points - Flown().points).max() < 0.01


def test_a_step_of_the_receiver_s_clock_in_the_codes_alone():
    rover = measured(CALM)[0]
    seconds = rover.seconds + 1e-3 * (np.arange(len(rover)) >= 50)
    code = rover.code_m + 299_792.458 * (np.arange(len(rover.code_m)) >= rover.start[50])
    found = Flown(rover=replace(rover, seconds=seconds, code_m=code))
    assert found.fixed.all() and np.abs(found.points - Flown().points).max() < 0.005


def test_parts_and_a_temporary_file_change_nothing(monkeypatch):
    whole = Flown()
    monkeypatch.setattr(_arcs, "_PART_ROWS", 900)
    monkeypatch.setattr(_spool, "_MOST_IN_MEMORY", 10)
    rover, base = map(_spool.spooled, measured(CALM)[:2])
    assert isinstance(rover.code_m, np.memmap)
    assert np.abs(Flown(rover=rover, base=base).points - whole.points).max() < 1e-5


def test_where_the_base_has_a_gap_the_fixes_are_single():
    base = measured(CALM)[1]
    found = Flown(base=Observations.join([base.between(0, 40), base.between(80, len(base))]))
    assert np.array_equal(np.flatnonzero(found.solution == "single"), np.arange(40, 80))
    assert found.fixed.sum() == 80 and "40 of 120 fixes are single-point" in found.warnings


def test_one_epoch_is_enough_for_an_honest_answer():
    Flown(rover=measured(CALM)[0].between(5, 6)).check(0)


def test_doubts_about_the_base_and_the_platform():
    assert not Flown().warnings
    assert "30 m from where its own ranges put it" in Flown(position=np.add(BASE_ECEF, [0, 30, 0])).warnings
    unknown = Flown(position=None)
    assert "known only to metres" in unknown.warnings and np.ptp(unknown.errors, axis=0).max() < 0.1
    held = Flown(rover=measured(CALM)[0].between(0, 20), static=True)
    assert "--static" in held.warnings and not held.fixed.any()


def test_a_base_that_cannot_serve_is_refused():
    rover, base, _ = measured(CALM)
    for options, cause in (
        ({"position": to_cartesian(*np.radians(BASE[1::-1]), BASE[2])}, "from where its own ranges put it"),
        ({"rover": base, "base": rover}, "swapped"),
        ({"base": replace(base, week=base.week + 1)}, "same day"),
        ({"rover": rover.between(0, 20), "base": base.between(60, 100)}, "runs from 2025-06-18 10:02"),
        ({"rover": Exclusion("E").apply(rover), "base": Exclusion("G").apply(base)}, "four satellites"),
        ({"base": replace(base, phase_cycles=np.nan * base.phase_cycles)}, "no carrier phases"),
        ({"rover": replace(rover, phase_cycles=np.nan * rover.phase_cycles)}, "no carrier phases"),
    ):
        with pytest.raises(InputError, match=cause):
            Flown(**options)
