"""Crossovers, repeats, levelling and the grid, on profiles whose truth is a formula."""

import numpy as np
import pytest

from leadline import InputError
from leadline.gravity import Line, Profile, compare_lines, grid


def field(latitude, longitude):
    return 20 * np.sin(latitude * 9) * np.cos((longitude % 360 - 180) * 7) + 30 * latitude


def profile(name, start, stop, bias=0.0, trend=0.0, sigma=0.3):
    """Ten minutes along a straight line, given in degrees from where the equator meets the antimeridian."""
    latitude, longitude = np.linspace(start, stop, 601).T
    longitude, zero = longitude % 360 - 180, np.zeros(601)
    anomaly = field(latitude, longitude) + bias + trend * np.linspace(-1, 1, 601)
    line = Line(name, np.arange(601.0), zero, latitude, longitude)
    return Profile(line, anomaly, zero + sigma, zero + 1, zero + 1, zero, zero, zero, {})


def survey(errors):
    places = np.linspace(-0.21, 0.22, 8)
    courses = [((y, -0.27), (y, 0.27))[:: (-1) ** n] for n, y in enumerate(places)]
    courses += [((-0.27, x), (0.27, x)) for x in places[::2]]
    return [
        profile(str(n), *course, *error)
        for n, (course, error) in enumerate(zip(courses, errors, strict=True))
    ]


def test_a_crossing_is_found_where_it_is():
    network = compare_lines(
        [profile("a", (0, -0.27), (0, 0.27), 2), profile("b", (-0.1, 0.09), (0.4, 0.09))], 100
    )
    found = {name: values.item() for name, values in network.crossovers.items()}
    assert (found["line_a"], found["line_b"]) == ("a", "b")
    assert (found["time_a_s"], found["time_b_s"]) == pytest.approx((400, 120), abs=0.01)
    assert (found["lat_deg"], found["lon_deg"]) == pytest.approx((0, -179.91), abs=1e-6)
    assert (found["difference_mgal"], found["sigma_mgal"]) == pytest.approx((2, 0.3 * np.sqrt(2)), abs=1e-3)
    assert not network.levelled  # one crossing cannot tell a bias from noise


def test_levelling_removes_biases_and_trends():
    profiles = survey(np.random.default_rng(0).normal(0, [4, 2], (12, 2)))
    network = compare_lines(profiles, 100)
    before, after = network.crossover_rms_mgal
    assert len(network.crossovers["line_a"]) == 32
    assert before > 3
    assert after < 0.1
    errors = np.array([p.anomaly_mgal - field(p.line.lat_deg, p.line.lon_deg) for p in network.profiles])
    # What all the lines share cannot be seen, and the sigmas allow for it.
    assert np.mean(np.abs(errors) < 1.96 * np.array([p.sigma_mgal for p in network.profiles])) > 0.9
    assert errors.std() < 1.5
    assert network.profiles[0].anomaly_mgal - network.profiles[0].level_mgal == pytest.approx(
        profiles[0].anomaly_mgal
    )
    assert compare_lines(profiles, 100, level=False).crossover_rms_mgal == (before, before)


def test_a_level_survey_is_left_alone():
    network = compare_lines(survey(np.zeros((12, 2))), 100)
    assert max(np.abs(p.level_mgal).max() for p in network.profiles) < 0.01


def test_repeatability_is_the_spread_between_passes():
    biases = [0.0, 1.0, -2.0, 0.5]
    passes = [profile(str(n), *((0, -0.27), (0, 0.27))[:: (-1) ** n], bias) for n, bias in enumerate(biases)]
    network = compare_lines([*passes, profile("beside", (0.02, -0.27), (0.02, 0.27))], 100)
    assert network.repeatability_mgal[0] == pytest.approx(np.std(biases, ddof=1), rel=0.02)
    assert network.repeatability_mgal[1] < 0.05
    assert network.repeats["mean_difference_mgal"] == pytest.approx([-1, 2, -0.5, 3, 0.5, -2.5], abs=0.01)
    assert network.repeats["overlap_km"] == pytest.approx(40, abs=1.1)
    assert network.crossover_rms_mgal is None


def test_passes_are_levelled_though_sigma_is_mostly_an_error_that_they_share():
    biases = 0.5 * (-1.0) ** np.arange(8)
    passes = [profile(str(n), (0, -0.27), (0, 0.27), bias, sigma=2.0) for n, bias in enumerate(biases)]
    levels = [each.level_mgal.mean() for each in compare_lines(passes, 100).profiles]
    assert levels == pytest.approx(-biases, abs=0.1)


def test_the_grid_follows_the_field_between_lines_and_is_blank_far_away():
    mapped = grid(survey(np.zeros((12, 2))), 10_000)
    latitude, longitude = np.meshgrid(mapped.lat, mapped.lon, indexing="ij")
    inside = (np.abs(latitude) < 0.2) & (np.abs(longitude % 360 - 180) < 0.25)
    assert (mapped.anomaly_mgal.values - field(latitude, longitude))[inside] == pytest.approx(0, abs=0.5)
    assert np.isnan(mapped.anomaly_mgal.values[0, 0])
    assert (np.diff(mapped.lon) > 0).all()
    with pytest.raises(InputError, match="cells"):
        grid(survey(np.zeros((12, 2))), 10_000, cell_m=5)


def wandering(latitude, longitude, truth):
    zero = np.zeros(len(latitude))
    line = Line("a", np.arange(len(zero), dtype=float), zero, latitude, longitude)
    return Profile(line, truth, zero + 0.3, zero + 1, zero + 1, zero, zero, zero, {})


def test_a_line_that_crosses_itself():
    angle = np.linspace(-2.2, 2.2, 2000)
    latitude, longitude = 0.1 * np.cos(angle), 0.1 * np.sin(2 * angle)
    found = compare_lines([wandering(latitude, longitude, angle / 10)], 100).crossovers
    assert [found[name].item() for name in ("lat_deg", "difference_mgal")] == pytest.approx(
        [0, -np.pi / 10], abs=1e-3
    )


def test_lines_that_disagree_beyond_their_sigmas_get_wider_ones():
    network = compare_lines(
        [profile("a", (0, -0.27), (0, 0.27), 6), profile("b", (-0.1, 0.09), (0.4, 0.09))], 100
    )
    assert network.profiles[0].sigma_mgal[0] == pytest.approx(6 / np.sqrt(2), rel=0.01)


def test_the_map_has_no_holes_between_the_legs_of_one_track():
    corners = np.array([(0.036 * (n // 2), 0.2 * ((n + 1) // 2 % 2)) for n in range(10)])  # legs 4 km apart
    latitude, longitude = (np.interp(np.linspace(0, 9, 4000), range(10), axis) for axis in corners.T)
    mapped = grid([wandering(latitude, longitude, 100 * latitude)], 1500).anomaly_mgal
    inside = mapped.sel(lat=slice(0, 0.144), lon=slice(0.005, 0.195))
    assert float(np.abs(inside - 100 * inside.lat).max(skipna=False)) < 0.5


@pytest.mark.parametrize("sign", [1, -1])
def test_the_map_holds_over_a_pole(sign):
    def known(latitude, longitude):
        spot = (90 - np.abs(latitude)) * np.exp(1j * np.radians(longitude))
        return 20 * np.sin(9 * spot.real) + 50 * spot.imag

    spots = [np.linspace(-0.2, 0.2, 400) + 1j * offset for offset in np.arange(-0.19, 0.2, 0.035)]
    tracks = [(sign * (90 - np.abs(spot)), np.angle(spot, deg=True)) for spot in spots]
    mapped = grid([wandering(*track, known(*track)) for track in tracks], 5000).anomaly_mgal
    inner = mapped.where(np.abs(mapped.lat) > 89.82, drop=True)
    assert (float(np.abs(mapped.lat).max()), float(mapped.lon[0]), float(mapped.lon[-1])) == (90, -180, 180)
    assert float(np.abs(inner - known(inner.lat, inner.lon)).max(skipna=False)) < 0.5


def test_gdal_finds_the_map_on_both_sides_of_the_date_line(tmp_path):
    rasterio = pytest.importorskip("rasterio")
    from rasterio.warp import transform

    grid(survey(np.zeros((12, 2))), 10_000).to_netcdf(tmp_path / "a.nc", engine="scipy")
    longitude = np.array([179.96, -179.96])
    with rasterio.open(f"netcdf:{tmp_path / 'a.nc'}:anomaly_mgal") as file:
        found = np.ravel(
            list(file.sample(zip(*transform("EPSG:4326", file.crs, longitude, [0.1, 0.1]), strict=True)))
        )
    assert found == pytest.approx(field(0.1, longitude), abs=1.5)
