"""Reduction against published values, closed forms and simulated flights."""

from dataclasses import replace

import numpy as np
import pytest

from leadline import InputError
from leadline._earth import EARTH_RATE, local_axes, to_cartesian
from leadline.gravity import Readings, Tie, Trajectory, estimate, reduce, simulate
from leadline.gravity._corrections import eotvos, lever_arm, normal_gravity, ridge_attraction, tide


@pytest.fixture(scope="module")
def calm():
    """A flight whose GNSS has no noise, so that reduced gravity is the anomaly itself."""
    return simulate(lines=1, minutes=10, r_cm2_per_s2=0)


def worst(reduction, truth):
    return np.nanmax(np.abs(np.concatenate([line.reduced_mgal for line in reduction.lines]) - truth))


def at_rest(gravity, **others):
    size = len(gravity)
    place = {"lat_deg": np.full(size, 45.0), "lon_deg": np.zeros(size)}
    return Readings(**({"time_s": np.arange(size, dtype=float), "gravity": gravity} | place | others))


def test_normal_gravity_has_grs80s_published_values():
    assert normal_gravity([0, 45, 90]) == pytest.approx([978032.67715, 980619.9203, 983218.63685], abs=1e-3)
    assert normal_gravity(45) - normal_gravity(45, 1) == pytest.approx(0.3086, abs=1e-4)


def test_eotvos_is_the_lift_seen_from_inertial_space():
    time, height = np.array([-1.0, 0, 1]), 3000.0
    latitude, longitude = np.radians(50 + 6e-4 * time), np.radians(-1.2e-3 * time)
    axes = local_axes(latitude[1], longitude[1])

    def up_acceleration(latitude, longitude):
        return axes[2] @ np.diff(to_cartesian(latitude, longitude + EARTH_RATE * time, height), 2, axis=0)[0]

    points = to_cartesian(latitude, longitude, height)
    east, north, _ = axes @ (points[2] - points[0]) / 2
    expected = 1e5 * (up_acceleration(latitude[1], longitude[1]) - up_acceleration(latitude, longitude))
    assert eotvos(50, height, east, north) == pytest.approx(expected, abs=0.01)


def test_tide_at_an_eclipse_is_that_of_moon_and_sun_overhead():
    # 2009-07-22 02:35 UTC: the Sun stood over 20.3 N 142.9 E, with the Moon before it at 357,500 km.
    moon = 2 * 4.9028e12 * 6.3756e6 / 3.575e8**3 * (1 + 1.5 * 6.3756e6 / 3.575e8)
    sun = 2 * 1.32712e20 * 6.3756e6 / 1.520e11**3
    assert tide([1248230100.0], 20.3, 142.9) == pytest.approx(1.16e5 * (moon + sun), rel=0.01)
    assert tide([1248230100.0], 0.0, 52.9) == pytest.approx(-0.58e5 * (moon + sun), rel=0.03)


def test_lever_arm_turns_with_the_platform():
    assert lever_arm([2, 0, 0], 0, 30, 90)[0] == pytest.approx([np.sqrt(3), 0, 1])
    assert lever_arm([0, 2, 0], 30, 0, 0)[0] == pytest.approx([np.sqrt(3), 0, -1])
    assert lever_arm([0, 0, 2], 0, 0, 123)[0] == pytest.approx([0, 0, -2])


def test_ridges_attract_as_a_slab_continued_upward():
    wave = np.cos(2 * np.pi * (np.arange(400) + 0.5) / 40)
    expected = 0.11197 * (200 + 100 * wave * np.exp(-2 * np.pi * 300 / 4000))
    assert ridge_attraction(200 + 100 * wave, 100, 300) == pytest.approx(expected, rel=1e-3)


def test_a_flight_reduces_to_its_anomaly(calm):
    assert worst(reduce(calm.readings, time_offset_s=0), calm.anomaly_mgal) < 0.02


@pytest.mark.parametrize("offset", [0.0, 0.137, -18.0])
def test_the_time_offset_is_found(offset):
    assert reduce(simulate(lines=1, time_offset_s=offset).readings).time_offset_s == pytest.approx(
        offset, abs=0.003
    )


def test_a_trajectory_at_another_rate_and_a_lever_arm():
    survey = simulate(lines=1, minutes=10, rate_hz=10, r_cm2_per_s2=0)
    rows = np.flatnonzero(survey.readings.line == "100")
    whole = survey.readings[rows]
    pitch, roll = 3 * np.sin(whole.time_s / 5), 5 * np.sin(whole.time_s / 7)
    # The meter is 2 m ahead of the antenna and 1 m below it, on a course due east.
    theta, phi = np.radians(pitch), np.radians(roll)
    ahead, port = 2 * np.cos(theta) + np.cos(phi) * np.sin(theta), np.sin(phi)
    antenna = Trajectory(
        time_s=whole.time_s,
        lat_deg=whole.lat_deg - port / 111_540,
        lon_deg=whole.lon_deg - ahead / 45_416,
        height_m=whole.height_m - 2 * np.sin(theta) + np.cos(phi) * np.cos(theta),
        roll_deg=roll,
        pitch_deg=pitch,
        heading_deg=np.full(len(rows), 90.0),
    )
    meter = Readings(time_s=whole.time_s[::5], gravity=whole.gravity[::5])
    truth = survey.anomaly_mgal[rows[::5]]
    assert worst(reduce(meter, trajectory=antenna, lever_arm_m=(2, 0, 1), time_offset_s=0), truth) < 0.05
    assert worst(reduce(meter, trajectory=antenna, time_offset_s=0), truth) > 100


def test_a_fitted_delay_leaves_the_lines_levels_alone():
    survey = simulate(lines=4, minutes=10, time_offset_s=0.03)
    result = estimate(reduce(survey.readings, time_offset_s=0).lines, method="stationary")
    found = np.concatenate([profile.anomaly_mgal for profile in result.profiles])
    line = np.repeat(np.arange(len(result.profiles)), [len(profile.state) for profile in result.profiles])
    assert result.profiles[0].couplings == pytest.approx({"delay_s": -0.03}, rel=0.1)
    assert np.abs(np.bincount(line, found - survey.anomaly_mgal) / np.bincount(line)).max() < 0.8


def test_scale_error_and_cross_coupling_are_fitted():
    survey = simulate(lines=3, seed=1)
    force = survey.readings.gravity
    monitor = np.sin(survey.readings.time_s / 9) ** 2
    faulty = force + 3e-3 * (force - force.mean()) + 40 * monitor
    result = estimate(reduce(replace(survey.readings, gravity=faulty, monitors={"ve": monitor})).lines)
    assert result.profiles[0].couplings == pytest.approx({"scale_error": 3e-3, "ve": 40}, rel=0.15)
    assert estimate(reduce(survey.readings).lines, method="stationary").profiles[0].couplings == {}


def test_ties_give_bias_and_drift():
    time = np.arange(1000.0)
    readings = at_rest(
        (980_650 - 900_000 + 2 * time / 1000) / 5, unit="counts", monitors={"ve": np.ones(1000)}
    )
    ties = [Tie(1500, (980_700 - 900_000 + 3) / 5, 980_700), Tie(-500, (980_600 - 900_000 - 1) / 5, 980_600)]
    reduction = reduce(readings, scale=5, ties=ties, couplings={"ve": 0.5})
    assert worst(reduction, 980_650.5 - 980_619.9203) < 1e-3
    assert (reduction.bias_mgal, reduction.drift_mgal_per_day) == pytest.approx((900_001, -172.8))
    assert reduction.platform == "sea"
    assert not reduction.warnings


def test_a_meter_with_no_bias_is_relative_and_says_so():
    reduction = reduce(at_rest(np.full(100, 10_000.0)))
    assert reduction.relative
    assert "relative" in reduction.warnings[0]
    assert worst(reduction, 0) < 1e-6


def test_a_track_is_cut_at_its_turns_across_the_antimeridian():
    time = np.arange(2600.0)
    course = np.radians(90 + np.clip(time - 800, 0, 60) * 3 - np.clip(time - 1700, 0, 60) * 3)
    east, north = np.cumsum(80 * np.sin(course)), np.cumsum(80 * np.cos(course))
    track = {
        "lat_deg": north / 110_574,
        "lon_deg": (east / 111_320 + 359.7) % 360 - 180,
        "height_m": 0 * time,
    }
    reduction = reduce(Readings(time_s=time, gravity=np.full(2600, 978_030.0), **track))
    assert [line.name for line in reduction.lines] == ["1", "2", "3"]
    assert [line.time_s[0] for line in reduction.lines] == pytest.approx([0, 875, 1775], abs=15)
    assert reduction.skipped["samples in turns"] + sum(len(line.time_s) for line in reduction.lines) == 2600
    assert np.nanstd(reduction.lines[0].reduced_mgal) < 0.01


def test_shuffled_and_repeated_rows_are_put_right(calm):
    rows = np.random.default_rng(0).permutation(np.r_[0 : len(calm.state), 5, 6])
    reduction = reduce(calm.readings[rows], time_offset_s=0)
    assert reduction.skipped == {"repeated time": 2}
    line = next(line for line in reduction.lines if line.name == "100")
    assert line.reduced_mgal[4:-4] == pytest.approx(calm.anomaly_mgal[4:1196], abs=0.02)


@pytest.mark.parametrize(
    ("readings", "options", "cause"),
    [
        (at_rest(np.full(50, 9.81)), {}, "in mGal"),
        (at_rest(np.full(50, -980_000.0)), {}, "upward"),
        (at_rest(np.ones(50), unit="counts"), {}, "scale"),
        (at_rest(np.ones(50), unit="reduced"), {"bias_mgal": 3}, "reduced already"),
        (at_rest(np.ones(50), lat_deg=None, lon_deg=None), {}, "give a trajectory"),
        (at_rest(np.ones(50)), {"platform": "air"}, "need heights"),
        (at_rest(np.ones(50)), {"bias_mgal": 1, "ties": [Tie(0, 0, 0)]}, "not both"),
        (at_rest(np.ones(50)), {"couplings": {"ve": 1}}, "no monitor"),
        (at_rest(np.ones(50)), {"scale": np.nan}, "finite"),
        (at_rest(np.ones(50)), {"trajectory": at_rest(np.ones(50), time_s=np.arange(900.0, 950))}, "outside"),
        (at_rest(np.arange(50.0), time_s=np.arange(50.0) // 2), {}, "times repeat"),
        (at_rest(np.ones(5)), {}, "samples"),
    ],
)
def test_unusable_readings_are_refused(readings, options, cause):
    with pytest.raises(InputError, match=cause):
        reduce(readings, **options)


def test_dropped_rows_and_a_wild_position_do_little_harm():
    survey = simulate(lines=2, seed=2)
    kept = np.arange(len(survey.state)) % 97 != 50
    damaged = survey.readings[kept]
    damaged.lat_deg[1000] = damaged.lon_deg[1000] = 0
    reduction = reduce(damaged)
    assert reduction.skipped == {"position far off the track": 1}
    ours, whole = (
        np.concatenate([profile.anomaly_mgal for profile in estimate(lines, method="stationary").profiles])
        for lines in (reduction.lines, reduce(survey.readings).lines)
    )
    assert np.std(ours - whole[kept]) < 0.3


def sailed(legs, name=None):
    """Reduced gravity every 10 s along legs of (seconds, speed, course in degrees)."""
    speed, course = (np.repeat([leg[k] for leg in legs], [leg[0] // 10 for leg in legs]) for k in (1, 2))
    place = np.cumsum(10 * speed * np.exp(1j * np.radians(course))) / 111_000
    size = len(place)
    return Readings(
        time_s=10.0 * np.arange(size),
        lat_deg=place.real,
        lon_deg=1 + place.imag,
        gravity=np.random.default_rng(0).normal(size=size),
        unit="reduced",
        line=name and np.full(size, name),
    )


def test_a_turn_on_station_ends_a_line_and_a_mere_stop_does_not():
    legs = [(1500, 5, 90), (4000, 0, 0), (1500, 5, 90), (4000, 0, 0), (1500, 5, 200)]
    lines = reduce(sailed(legs)).lines
    assert [line.time_s[0] for line in lines] == pytest.approx([0, 11_000], abs=120)
    assert lines[0].time_s[-1] == pytest.approx(7000, abs=120)


@pytest.mark.parametrize(
    ("pause_s", "course", "names"), [(0, 90, ["7"]), (86_400, 90, ["7", "7 (2)"]), (0, 270, ["7", "7 (2)"])]
)
def test_a_name_goes_on_after_a_gap_only_on_the_same_line_and_day(pause_s, course, names):
    whole = sailed([(1500, 5, 90), (900, 5, course), (1500, 5, course)], "7")
    broken = replace(whole, time_s=whole.time_s + pause_s * (whole.time_s > 2000))[np.r_[:150, 240:390]]
    assert [line.name for line in reduce(broken).lines] == names
    assert [line.name for line in reduce(broken, join_lines=True).lines] == ["7"]


def test_an_absurd_error_of_the_meter_is_not_applied():
    survey = simulate(lines=1, minutes=10, rate_hz=1)
    (line, *_) = reduce(survey.readings).lines
    shaking = np.sin(line.time_s / 20)
    spoiled = replace(
        line, reduced_mgal=line.reduced_mgal + 200 * shaking, motion={"scale_error": 400 * shaking}
    )
    result = estimate([spoiled], model=estimate([line], method="stationary").model)
    assert result.profiles[0].couplings == {}
    assert any("scale error of 0.5" in text or "scale error of 0.49" in text for text in result.warnings)
