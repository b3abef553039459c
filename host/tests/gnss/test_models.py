"""The parts of the measurement model, against closed forms."""

from dataclasses import replace
from datetime import UTC, datetime
from types import SimpleNamespace

import numpy as np
import pytest
from pyproj import Transformer
from scipy.integrate import solve_ivp
from scipy.linalg import block_diag

from leadline._earth import EARTH_RATE, LIGHT_SPEED, to_cartesian, to_geodetic
from leadline.gnss import Navigation
from leadline.gnss._chain import Chain
from leadline.gnss.model import atmosphere, orbits
from leadline.gnss.model.group_delays import group_delays
from leadline_protocols.ephemeris import GlonassEphemeris, KeplerEphemeris, Klobuchar
from leadline_protocols.gps_time import from_utc, leap_seconds, to_utc

TOE = 2300 * 604800.0
CIRCLE = KeplerEphemeris(
    **dict.fromkeys(
        ("e", "i0", "omega0", "omega", "m0", "delta_n", "omega_dot", "idot", "af0", "af1", "af2"), 0.0
    ),
    **dict.fromkeys(("cuc", "cus", "crc", "crs", "cic", "cis"), 0.0),
    **{"satellite": "G01", "message": "LNAV", "issue": 1, "toe": TOE, "toc": TOE, "sqrt_a": 5153.6},
)
GLONASS = GlonassEphemeris(
    satellite="R01",
    toe=TOE,
    channel=1,
    position=(7.0e6, -12.2e6, 21.28e6),
    velocity=(783.5, 2804.3, 1352.5),
    acceleration=(0.0, 1.7e-6, -5.4e-6),
    clock_bias=1e-5,
    clock_drift=0.0,
)


def states(record, times):
    return orbits.evaluate(np.array([orbits.pack(record)] * len(times)).T, np.array(times, dtype=float))


def test_a_circular_orbit_turns_at_keplers_rate_less_the_earths():
    radius = CIRCLE.sqrt_a**2
    angle = (np.sqrt(3.986005e14 / radius**3) - EARTH_RATE) * 3000
    found = states(replace(CIRCLE, af0=1e-4, tgd=5e-9), [3000])
    assert found.position[:, 0] == pytest.approx(
        [radius * np.cos(angle), radius * np.sin(angle), 0], abs=1e-4
    )
    assert found.clock[0] == pytest.approx(LIGHT_SPEED * (1e-4 - 5e-9))


@pytest.mark.parametrize("satellite", ["G01", "E14", "C03", "C30", "J02", "R01"])
def test_velocity_and_drift_are_the_slopes_of_position_and_clock(satellite):
    record = replace(
        CIRCLE, satellite=satellite, e=0.16, i0=0.9, m0=1.0, omega=2.0, cuc=5e-6, crs=90.0, cis=2e-7
    )
    record = GLONASS if satellite == "R01" else replace(record, omega_dot=-8e-9, idot=3e-10, af1=1e-11)
    found = states(record, [799.5, 800, 800.5])
    assert found.velocity[:, 1] == pytest.approx(found.position[:, 2] - found.position[:, 0], abs=2e-4)
    assert found.drift[1] == pytest.approx(found.clock[2] - found.clock[0], abs=1e-6)


def test_glonass_follows_the_potential_of_an_oblate_turning_earth():
    spin = np.array([0, 0, 7.292115e-5])

    def potential(point):
        radius = np.sqrt(point @ point)
        oblate = 1.08262575e-3 * (6378136.0 / radius) ** 2 * (1.5 * (point[2] / radius) ** 2 - 0.5)
        return 3.986004418e14 / radius * (1 - oblate)

    def slope(_, state):
        pull = np.array([potential(state[:3] + 1e-9j * axis).imag * 1e9 for axis in np.eye(3)])
        frame = 2 * np.cross(spin, state[3:]) + np.cross(spin, np.cross(spin, state[:3]))
        return [*state[3:], *(pull - frame + GLONASS.acceleration)]

    exact = solve_ivp(slope, (0, -900), GLONASS.position + GLONASS.velocity, rtol=1e-12, atol=1e-6).y[:3, -1]
    assert np.linalg.norm(states(GLONASS, [-900]).position[:, 0] - exact) < 0.03


@pytest.mark.parametrize(("hour", "seconds"), [(2, 5e-9), (14, 25e-9)])
@pytest.mark.parametrize("system", "GC")
def test_the_broadcast_ionosphere_by_night_and_at_its_peak(system, hour, seconds):
    model = Klobuchar(system=system, alpha=(2e-8, 0, 0, 0), beta=(9e4, 0, 0, 0))
    delay = atmosphere.ionosphere(model, *np.array([[hour * 3600.0], [0.5], [0.0], [0.0], [np.pi / 2]]))
    at_l1 = (1561.098 / 1575.42) ** 2 if system == "C" else 1
    assert delay[0] == pytest.approx(LIGHT_SPEED * seconds * at_l1, rel=1e-3)


def test_the_troposphere_thins_with_pressure_and_is_wetter_in_summer():
    assert atmosphere.zenith_delay(np.pi / 4, 11000.0) == pytest.approx(0.002277 * 226.3, rel=0.01)
    july = from_utc(datetime(2024, 7, 28, tzinfo=UTC))
    north, south = atmosphere.zenith_delay(np.radians([45.0, -45.0]), 0.0, july)
    assert 2.31 < south < 2.4 < north < 2.55


def test_the_nearest_ephemeris_serves_unless_it_is_unhealthy_or_stale():
    later = replace(CIRCLE, toe=TOE + 7200, toc=TOE + 7200, health=63)
    navigation = Navigation([later, CIRCLE, CIRCLE, replace(CIRCLE, satellite="G02", sqrt_a=0.0)])
    assert len(navigation) == 2
    usable, _ = navigation._select(np.array([1, 1, 1, 2]), TOE + np.array([1000.0, 6000.0, -9000.0, 0.0]))
    assert usable.tolist() == [True, False, False, False]
    navigation.forget_before(2300, 15000.0)
    assert len(navigation) == 1


def test_geodetic_coordinates_agree_with_proj():
    latitude, longitude, height = np.array([[90, 0, 10], [-89.99, 180, -50], [33, -120, 2e7], [0, 5, 0]]).T
    expected = np.array(Transformer.from_crs(4979, 4978).transform(latitude, longitude, height)).T
    assert to_cartesian(np.radians(latitude), np.radians(longitude), height) == pytest.approx(
        expected, abs=1e-6
    )
    found = to_geodetic(expected)
    assert np.degrees(found[0]) == pytest.approx(latitude, abs=1e-10)
    assert found[2] == pytest.approx(height, abs=1e-6)


@pytest.mark.parametrize(("year", "leap"), [(1980, 0), (2005, 13), (2016, 17), (2024, 18)])
def test_leap_seconds(year, leap):
    moment = datetime(year, 4, 2, tzinfo=UTC)
    assert leap_seconds(from_utc(moment)) == leap
    assert to_utc(from_utc(moment)) == moment


@pytest.mark.parametrize("n", [1, 2, 3, 4, 7, 12])
def test_the_chain_equals_a_dense_solve(n):
    random, k = np.random.default_rng(n), 3
    roots, lower, right = (
        random.normal(size=(n, k, k)),
        random.normal(size=(n - 1, k, k)),
        random.normal(size=(n, k)),
    )
    diagonal = roots @ roots.mT + 10 * np.eye(k)
    dense = block_diag(*diagonal)
    for i, block in enumerate(lower):
        dense[k * i + k : k * i + 2 * k, k * i : k * i + k] = block
        dense[k * i : k * i + k, k * i + k : k * i + 2 * k] = block.T
    estimate, covariance = Chain(diagonal, lower, right).solve_with_covariance()
    inverse = np.linalg.inv(dense)
    assert estimate.ravel() == pytest.approx(inverse @ right.ravel())
    assert covariance == pytest.approx(np.einsum("iaib->iab", inverse.reshape(n, k, n, k)))


@pytest.mark.parametrize("newer_is_nearer", [False, True])
def test_each_beidou_signal_gets_its_own_group_delay(newer_is_nearer):
    """By the ICDs, a signal's clock is the broadcast one, which is B3I's, less that signal's delay."""
    delays = {b"2I": 10e-9, b"1P": 13e-9, b"5P": -4e-9, b"6I": 0.0}
    older = replace(CIRCLE, satellite="C30", message="D1", tgd=delays[b"2I"], tgd2=delays[b"2I"])
    newer = replace(older, message="CNV2", toe=TOE + 300, tgd=delays[b"1P"], tgd2=delays[b"5P"])
    _, packed = Navigation([older, newer])._select(np.array([330]), np.array([TOE + 600 * newer_is_nearer]))
    assert packed[orbits.TOE] == TOE + 300 * newer_is_nearer
    for signal, delay in delays.items():
        pairs = SimpleNamespace(
            satellite=np.array([330]), band=np.full((2, 1), int(signal[:1])), precise=[False]
        )
        clock = packed[orbits.AF0] - group_delays(pairs, packed)[0][0] / LIGHT_SPEED
        assert clock == pytest.approx(-delay, abs=1e-15)
