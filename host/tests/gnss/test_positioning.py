"""Both estimators against the simulated ship's truth."""

import numpy as np
import pytest

from leadline import InputError
from leadline._findings import InputWarning
from leadline.bench.ship import ClockJump, CycleSlip, Outage, RangeFault
from leadline.gnss import WEIGHTS, Navigation, Positioner, least_squares, satellite_name, solve
from leadline.gnss.batch import _solve


@pytest.fixture(scope="module")
def calm(sail):
    return sail()


def positions(fixes):
    return np.array([fix.ecef_m for fix in fixes])


def test_every_epoch_has_position_velocity_time_and_status(calm, estimate):
    fixes = estimate(calm)
    assert len(fixes) == 100
    assert calm.rms(fixes) < 1.5
    for fix, truth in zip(fixes, calm.truths, strict=True):
        assert fix.gps_week == truth.gps_week
        assert fix.gps_seconds == pytest.approx(truth.gps_seconds, abs=2e-6)
        assert fix.velocity_m_s == pytest.approx(truth.velocity_m_s, abs=0.25)
    assert np.mean([fix.status == "ok" for fix in fixes]) > 0.9


def test_errors_lie_within_sigmas_and_protection_levels(sail, estimate):
    standardised = []
    for seed in range(1, 7):
        voyage = sail(seed=seed, duration_s=50, lat_deg=20.0 * seed - 70, lon_deg=50.0 * seed - 150)
        fixes = estimate(voyage)
        errors = voyage.errors(fixes)
        standardised.append(errors / [fix.sigma_m for fix in fixes])
        assert (np.hypot(*errors.T[:2]) < [fix.protection_horizontal_m for fix in fixes]).all()
        assert (np.abs(errors[:, 2]) < [fix.protection_vertical_m for fix in fixes]).all()
    assert 0.35 < np.sqrt(np.mean(np.square(standardised))) < 1.3


@pytest.mark.parametrize("carrier", [False, True])
def test_steps_on_a_quarter_of_the_satellites_are_flagged(sail, calm, estimate, carrier):
    voyage = sail(faults=[RangeFault(start_s=30, step_m=40, satellites=5, carrier=carrier)])
    fixes = estimate(voyage)
    assert voyage.rms(fixes) < 1.25 * calm.rms(estimate(calm)) + 0.2
    assert voyage.rms(least_squares(voyage.observations, Navigation(voyage.records))) > 8
    flagged = {True: [], False: []}
    for fix, truth in zip(fixes, voyage.truths, strict=True):
        for number, weight in zip(fix.satellites.number, fix.satellites.weight, strict=True):
            flagged[satellite_name(number) in truth.range_faults_m].append(weight < 0.1)
    assert np.mean(flagged[True]) >= 0.99
    assert np.mean(flagged[False]) < 0.01
    assert fixes[-1].status == "excluded"
    assert fixes[-1].epsilon == pytest.approx(
        np.sum(flagged[True]) / sum(map(len, flagged.values())), rel=0.25
    )


def test_a_range_that_recovers_gets_its_weight_back_at_once(sail, estimate):
    voyage = sail(duration_s=60, faults=[RangeFault(start_s=0, duration_s=30, step_m=120, satellites=3)])
    fixes = estimate(voyage)
    assert voyage.rms(fixes) < 2
    assert np.sum(fixes[29].satellites.weight < 0.1) == 3
    assert np.sum(fixes[30].satellites.weight < 0.1) == 0


def test_a_range_a_millisecond_out_from_the_first_epoch(sail, estimate):
    voyage = sail(duration_s=20, faults=[RangeFault(start_s=0, step_m=299792.458, satellites=2)])
    fixes = estimate(voyage)
    assert len(fixes) == 20
    assert voyage.rms(fixes) < 2


@pytest.mark.parametrize(
    "fault",
    [
        CycleSlip(start_s=50, cycles=1, flagged=False, satellites=3),
        CycleSlip(start_s=50, cycles=500, flagged=False, signal=1, satellites=4),
        CycleSlip(start_s=50, cycles=1e6, flagged=False, satellites=2),
        CycleSlip(start_s=50, satellites=20),
        ClockJump(start_s=50, milliseconds=1),
        ClockJump(start_s=50, milliseconds=-4, carrier=False),
    ],
)
def test_slips_and_clock_steps_leave_no_step_in_the_track(sail, estimate, fault):
    voyage = sail(duration_s=60, faults=[fault])
    fixes = estimate(voyage)
    errors = voyage.errors(fixes)
    assert np.abs(errors[51] - errors[49]).max() < (0.4 if getattr(fault, "satellites", 0) == 20 else 0.08)
    assert np.sum(fixes[50].satellites.weight < 0.1) == 0


@pytest.mark.parametrize(("keep", "duration"), [(3, 10), (0, 10), (2, 60)])
@pytest.mark.filterwarnings("ignore:.* too few sound ranges")
def test_loss_of_sky(sail, estimate, keep, duration):
    voyage = sail(faults=[Outage(start_s=20, duration_s=duration, keep=keep)])
    fixes = estimate(voyage)
    elapsed = np.array([round(fix.gps_seconds - voyage.truths[0].gps_seconds) for fix in fixes])
    hidden = (elapsed >= 20) & (elapsed < 20 + duration)
    assert np.sum(~hidden) == 100 - duration
    assert {fix.status for fix, dark in zip(fixes, hidden, strict=True) if dark} == (
        {"coasting"} if keep else set()
    )
    errors = voyage.errors(fixes)
    assert np.abs(errors[~hidden]).max() < 4
    assert np.abs(errors / [fix.sigma_m for fix in fixes]).max() < 4


@pytest.mark.parametrize(
    "absent", [["doppler_hz"], ["phase_cycles"], ["doppler_hz", "phase_cycles", "cn0_dbhz"]]
)
def test_an_aircraft_with_fewer_kinds_of_measurement(sail, estimate, absent):
    voyage = sail(duration_s=40, speed_m_s=100)
    voyage = voyage.altered(**dict.fromkeys(absent, voyage.observations.code_m * np.nan))
    fixes = estimate(voyage)
    assert len(fixes) == 40
    assert voyage.rms(fixes) < 2.5
    assert fixes[-2].velocity_m_s == pytest.approx(voyage.truths[-2].velocity_m_s, abs=3)


@pytest.mark.parametrize(("rate_hz", "duration_s"), [(20, 8), (1 / 60, 3 * 3600), (1 / 900, 6 * 3600)])
def test_fast_and_slow_rates_across_ephemeris_changes(sail, estimate, rate_hz, duration_s):
    voyage = sail(rate_hz=rate_hz, duration_s=duration_s)
    fixes = estimate(voyage)
    assert len(fixes) == len(voyage.truths)
    assert voyage.rms(fixes) < 2


@pytest.mark.filterwarnings("ignore::leadline._findings.InputWarning")
def test_every_comparator_positions_and_only_the_mean_gives_way(sail, estimate):
    voyage = sail(duration_s=30, faults=[RangeFault(start_s=0, step_m=100, satellites=2)])
    errors = {name: voyage.rms(estimate(voyage, weights=name)) for name in WEIGHTS}
    assert errors.pop("mean") > 8
    assert max(errors.values()) < 3


def test_damaged_values_raise_nothing_and_pass(calm, estimate):
    random = np.random.default_rng(0)
    columns = {}
    for name in ("code_m", "phase_cycles", "doppler_hz", "cn0_dbhz", "frequency_hz"):
        columns[name] = values = getattr(calm.observations, name).astype(float)
        hit = random.choice(len(values) // 2, 20, replace=False)
        values[hit] = random.choice([np.nan, np.inf, -np.inf, 0.0, -1.0, 1e30, 2.2e7], 20)
    fixes = estimate(calm.altered(**columns))
    assert len(fixes) == 100
    assert calm.rms(fixes) < 2.5


def test_doppler_of_the_other_sign_changes_nothing(calm, estimate):
    with pytest.warns(InputWarning, match="opposite sign"):
        fixes = estimate(calm.altered(doppler_hz=-calm.observations.doppler_hz))
    assert positions(fixes) == pytest.approx(positions(estimate(calm)), abs=1e-3, rel=0)


def test_phase_of_the_other_sign_does_not_lead_the_fix_away(calm, estimate):
    with pytest.warns(InputWarning, match="carrier phases do not follow"):
        assert calm.rms(estimate(calm.altered(phase_cycles=-calm.observations.phase_cycles))) < 3


def test_live_never_looks_ahead_and_survives_time_running_back(calm):
    positioner = Positioner(Navigation(calm.records))
    early = [positioner.update(epoch) for epoch in calm.observations.between(0, 20)]
    assert np.array_equal(positions(early), positions(calm.live()[:20]))
    assert positioner.update(calm.observations.between(19, 20)) is None
    assert calm.rms([positioner.update(calm.observations.between(3, 4))]) < 3


def test_no_ephemerides_no_fixes(calm):
    assert Positioner(Navigation()).update(calm.observations.between(0, 1)) is None
    solution = solve(calm.observations, Navigation())
    assert (solution.fixes, list(solution.skipped.values())) == ([], [100])
    assert solve(calm.observations.between(0, 0), Navigation(calm.records)).fixes == []
    assert calm.batch(elevation_mask_deg=89.9) == calm.live(elevation_mask_deg=89.9) == []


@pytest.mark.parametrize("count", [1, 2, 3])
def test_batch_on_the_shortest_records(calm, count):
    fixes = solve(calm.observations.between(0, count), Navigation(calm.records)).fixes
    assert len(fixes) == count
    assert calm.rms(fixes) < 3


def test_a_long_record_is_solved_in_windows_without_losing_an_epoch(calm, monkeypatch):
    whole = calm.batch()
    monkeypatch.setattr(_solve, "_WINDOW_ROWS", 1500)
    parts = calm.batch()
    assert [fix.gps_seconds for fix in parts] == [fix.gps_seconds for fix in whole]
    assert 0 < np.abs(positions(parts) - positions(whole)).max() < 1


def test_static_gives_one_position(sail):
    voyage = sail(speed_m_s=0, heave_m=0, rate_hz=0.1, duration_s=1800)
    fixes = voyage.batch(static=True)
    assert np.ptp(positions(fixes), axis=0).max() == 0
    assert np.abs(voyage.errors(fixes)[0] / fixes[0].sigma_m).max() < 3


def test_bad_options_and_order_are_named(calm):
    with pytest.raises(InputError, match="choose from adaptive"):
        calm.batch(weights="best")
    with pytest.raises(InputError, match="elevation mask"):
        calm.live(elevation_mask_deg=95)
    with pytest.raises(InputError, match="order of time"):
        calm.altered(seconds=calm.observations.seconds[::-1]).batch()


def test_a_fault_in_one_of_two_codes_is_not_taken_for_ionosphere(calm, estimate):
    observations = calm.observations
    hit = (observations.signal == b"1C") & np.isin(observations.satellite, observations.satellite[:6])
    hit[: observations.start[20]] = False
    fixes = estimate(calm.altered(code_m=observations.code_m + 80 * hit))
    assert fixes[10].status == "ok"
    assert fixes[-1].status == "excluded"
    assert calm.rms(fixes) < 1.25 * calm.rms(estimate(calm)) + 0.2


def test_live_moves_to_the_second_band_when_the_first_is_lost(sail):
    voyage = sail(duration_s=50)
    observations = voyage.observations
    lost = (observations.signal == b"1C") & (np.arange(len(observations.signal)) >= observations.start[20])
    fixes = voyage.altered(code_m=np.where(lost, np.nan, observations.code_m)).live()
    assert len(fixes) == 50
    assert voyage.rms(fixes[-20:]) < 6


def test_wrong_leading_digits_with_few_satellites_and_no_doppler(sail, estimate):
    voyage = sail(satellites=9, rate_hz=1 / 30, duration_s=1800, speed_m_s=0)
    observations, random = voyage.observations, np.random.default_rng(1)
    code = observations.code_m + 1e7 * (random.random(len(observations.code_m)) < 0.02)
    assert voyage.rms(estimate(voyage.altered(code_m=code, doppler_hz=code * np.nan))) < 4
