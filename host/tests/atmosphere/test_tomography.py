from dataclasses import replace

import numpy as np
import pytest
from pyproj import Transformer

from leadline import InputError
from leadline.atmosphere import tomography as tomo
from leadline.atmosphere.tomography._mapping import mapping_factors
from leadline.atmosphere.tomography._voxel_methods import PaperFilter

NOON = np.datetime64("2024-02-04T12", "us")


def rays(lat, lon, height, azimuth, elevation):
    return tomo.Slants(np.full(len(azimuth), NOON), "A", lat, lon, height, azimuth, elevation, 0, np.nan)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.fixture(scope="module")
def made():
    return tomo.simulate(hours=2, interval_s=600)


@pytest.fixture(scope="module")
def solved(made):
    return tomo.solve(made.slants, made.grid)


@pytest.mark.parametrize(("lat", "lon"), [(47.2, 19.1), (-0.03, 179.95), (-70.1, -60.0)])
def test_lengths_equal_a_fine_walk_along_each_ray(lat, lon):
    offsets = np.array([-0.37, -0.2, -0.07, 0.03, 0.21, 0.4])
    grid = tomo.Grid(lat + offsets, lon + offsets, [0, 1000, 2500, 6000])
    azimuth, elevation = np.array([0, 40, 90, 200, 300, 10.0]), np.array([7, 12, 30, 5, 60, 90.0])
    lengths, through_top = tomo.ray_lengths(grid, rays(lat, lon, 200, azimuth, elevation))
    local = Transformer.from_pipeline(
        f"+proj=pipeline +step +inv +proj=topocentric +ellps=WGS84 +lat_0={lat} +lon_0={lon} +h_0=200"
        " +step +inv +proj=cart +ellps=WGS84"
    )
    along = np.arange(0.5, 70e3)
    for row, (a, e) in enumerate(np.radians([azimuth, elevation]).T):
        x, y, z = local.transform(*np.outer([np.cos(e) * np.sin(a), np.cos(e) * np.cos(a), np.sin(e)], along))
        counted = np.histogramdd((z, y, (x - lon + 180) % 360 - 180 + lon), grid.edges)[0]
        assert lengths[[row]].toarray()[0] == pytest.approx(counted.ravel(), abs=1.01)
        assert through_top[row] == (counted.sum() == (z < 6000).sum())


def test_a_ray_along_a_voxels_edge_is_counted_once():
    grid = tomo.Grid([-1, 0, 1], [9, 10, 11], [0, 1000, 3000])
    lengths, through_top = tomo.ray_lengths(grid, rays(0, 10, -20, [0], [90]))
    assert lengths.sum() == pytest.approx(3020) and through_top.all()


def test_mapping_functions_agree_with_the_sinex_example():
    wet, north, _ = mapping_factors(np.array([49.91]), np.array([0.0]), np.array([16.0]))[0]
    assert wet == pytest.approx(3.603292, rel=1e-3)  # the example's is GMF
    assert north == pytest.approx(12.159794, rel=1e-4)


def test_orbits_are_interpolated_but_not_across_gaps():
    def circle(hours):
        return 26e6 * np.column_stack([np.cos(hours * np.pi / 6), np.sin(hours * np.pi / 6), 0 * hours])

    hours, at = np.r_[0:12:0.25, 30:40:0.25], np.array([3.1, 20.0])
    orbits = tomo.Orbits(NOON + (hours * 3600).astype("m8[s]"), np.full(len(hours), "G01"), circle(hours))
    found = orbits.at(NOON + (at * 3600).astype("m8[s]"))[:, 0]
    assert found[0] == pytest.approx(circle(at)[0], abs=1) and np.isnan(found[1]).all()


def test_the_papers_start_and_process_noise_have_their_closed_forms():
    model = PaperFilter(tomo.Grid([0, 0.05], [0, 0.05], np.linspace(0, 1e4, 11)), 10)
    assert model.state[0] == pytest.approx(0.24 * np.sqrt(3e6 ** (2 / 3) / 2) * np.exp(-500 / 1e4))
    moved = 72e3 ** (2 / 3) / (1 + (72e3 / 3e6) ** (2 / 3))
    assert model.process_noise(7200)[0, 0] == pytest.approx(0.24**2 * moved * np.exp(-0.1))
    assert np.linalg.eigvalsh(model.process_noise(7200)).min() > 0


def test_the_svd_method_recovers_a_field_that_meets_its_constraints(made):
    grid = tomo.Grid(made.grid.lat_deg[::2], made.grid.lon_deg[::3], made.grid.height_m)
    field = np.broadcast_to(90 * np.exp(-grid.centres[0] / 2000)[:, None, None], grid.shape)
    slants = replace(made.slants, delay_mm=tomo.ray_lengths(grid, made.slants)[0] @ field.ravel() / 1000)
    solution = tomo.solve(slants, grid, method="svd")
    assert solution.refractivity_ppm[0] == pytest.approx(field, abs=1e-4)
    assert solution.rays[0] + solution.skipped["ray_leaves_by_a_side"] == len(slants)


def test_both_filters_improve_on_their_starts_and_the_improved_one_wins(made, solved):
    paper = tomo.solve(made.slants, made.grid, method="paper")
    errors = [
        rms(field - made.truth_ppm) for s in (solved, paper) for field in (s.refractivity_ppm, s.start_ppm)
    ]
    assert errors[0] < errors[1] and errors[0] < errors[2] < errors[3]
    assert solved.rays[0] == len(made.slants) > paper.rays[0]
    assert np.mean(np.abs(solved.refractivity_ppm - made.truth_ppm) < 1.96 * solved.sigma_ppm) > 0.9


def test_outliers_are_rejected_and_an_understated_noise_is_found(made, solved):
    spoiled = made.slants.delay_mm + 30 * made.slants.sigma_mm * (np.arange(len(made.slants)) % 20 == 0)
    solution = tomo.solve(
        replace(made.slants, delay_mm=spoiled, sigma_mm=made.slants.sigma_mm / 2), made.grid
    )
    assert solution.rejected[0] == pytest.approx(len(spoiled) / 20, abs=3)
    assert solution.noise_factor[0] == pytest.approx(2, rel=0.12)
    assert rms(solution.refractivity_ppm - made.truth_ppm) < 1.3 * rms(
        solved.refractivity_ppm - made.truth_ppm
    )


def test_a_large_window_in_parts_gives_much_the_same_field(made, solved, monkeypatch):
    monkeypatch.setattr("leadline.atmosphere.tomography._runs._RAYS_AT_ONCE", 500)
    solution = tomo.solve(made.slants, made.grid)
    assert np.abs((solution.refractivity_ppm - solved.refractivity_ppm) / solved.sigma_ppm).max() < 0.1


def test_a_sounding_pins_its_own_column(made, solved):
    layers = tomo.solve(made.slants, made.grid, profiles=[made.sounding]).compare(made.sounding)
    assert rms(layers["refractivity_ppm"] - layers["sounding_ppm"]) < 1
    assert (layers["sigma_ppm"] < solved.compare(made.sounding)["sigma_ppm"]).all()


def test_more_mapped_rays_add_no_information(made):
    first = made.slants.take(np.unique(made.slants.station, return_index=True)[1])
    zenith = tomo.ZenithDelays(
        first.time, first.station, first.lat_deg, first.lon_deg, first.height_m, 250, 0, 0, 1
    )
    slants, _ = tomo.map_to_slants(zenith)
    few, many = (tomo.solve(part, made.grid) for part in (slants.take(np.arange(0, len(slants), 2)), slants))
    assert many.sigma_ppm == pytest.approx(few.sigma_ppm, rel=0.05)
    assert many.noise_factor[0] > 0.7  # smooth input is no proof of small errors


@pytest.mark.parametrize(
    "edges",
    [
        ([1, 0], [0, 1], [0, 5e3]),
        ([0, 1], [0, np.nan], [0, 5e3]),
        ([0, 1], [0, 1], [0, 10]),
        ([0], [0, 1], [0, 5e3]),
    ],
)
def test_bad_grids_are_refused(edges):
    with pytest.raises(InputError):
        tomo.Grid(*edges)


def test_a_grid_that_no_ray_crosses_is_refused(made):
    with pytest.raises(InputError, match="no ray crosses"):
        tomo.solve(made.slants, tomo.Grid([50, 51], [0, 1], [0, 5e3]))


def test_surface_humidity_finds_a_moist_layer_that_zenith_delays_cannot():
    height = np.arange(0, 15_001, 100.0)
    column = 40 * np.exp(-height / 2000) + 50 * np.exp(-height / 700)
    air = tomo.WeatherField(height, np.array([46.0, 48]), np.array([18.0, 20]), np.tile(column, (2, 2, 1)).T)
    made = tomo.simulate(field=air, hours=1, interval_s=1800)
    at = made.surface
    above = 80 * np.exp(-at.height_m / 2000) + 35 * np.exp(-at.height_m / 700)
    zenith = tomo.ZenithDelays(at.time, at.station, at.lat_deg, at.lon_deg, at.height_m, above, 0, 0, 1)
    mapped = tomo.map_to_slants(zenith)[0]
    without, sensed = (tomo.solve(mapped, made.grid, surface=each) for each in (None, made.surface))
    errors = [rms(solution.refractivity_ppm - made.truth_ppm) for solution in (without, sensed)]
    assert errors[1] < 0.7 * errors[0] and not sensed.skipped
    assert (sensed.sigma_ppm[0, 0] < without.sigma_ppm[0, 0]).all()


def test_faulty_distant_and_late_sensors_are_counted_and_do_no_harm(made):
    read = made.surface
    dry, far, late = (read.station == name for name in ("S01", "S02", "S03"))
    spoiled = replace(
        read,
        refractivity_ppm=np.where(dry, 5, read.refractivity_ppm),
        lat_deg=read.lat_deg + 30 * far,
        time=read.time + late * np.timedelta64(2, "D"),
    )
    found, clean = (
        tomo.solve(made.slants, made.grid, surface=each) for each in (spoiled, read.take(~(dry | far | late)))
    )
    assert found.refractivity_ppm == pytest.approx(clean.refractivity_ppm, abs=1e-6)
    assert found.skipped == {"surface_reading_outside_grid_or_record": 24, "surface_reading_rejected": 12}
    with pytest.raises(InputError, match="only the improved"):
        tomo.solve(made.slants, made.grid, method="svd", surface=read)
