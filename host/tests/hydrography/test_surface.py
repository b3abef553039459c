"""The gridded surface, against simulated truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from leadline import InputError
from leadline.files.multibeam import read_soundings
from leadline.hydrography.multibeam import Survey, grid, project


def bottom(east, north):
    return 30 + 0.15 * east - 0.05 * north + 0.5 * np.sin(east / 15) * np.cos(north / 20)


def surveyed(seed=0, noise_m=0.08, heave_m=0.0, offsets=(0, 45, 90)):
    """Lines north and south. The seabed is 8 dB stronger east of 30 m, a border that runs along the lines."""
    random, lines = np.random.default_rng(seed), []
    ping, beam = np.divmod(np.arange(200 * 128), 128)
    angle = np.linspace(-60, 60, 128)[beam]
    for number, offset in enumerate(offsets):
        east = offset + (-1) ** number * 30 * np.tan(np.radians(angle)) + random.normal(0, 0.1, len(ping))
        north = 0.5 * ping + random.normal(0, 0.1, len(ping))
        depth = (
            bottom(east, north) + random.normal(0, noise_m, len(ping)) + random.normal(0, heave_m, 200)[ping]
        )
        response = 9 * np.exp(-((angle / 12) ** 2)) - 0.1 * (np.abs(angle) - 45) + 2 * (angle > 20) - 1
        strength = np.where(east > 30, -20, -28) + response + random.normal(0, 3, len(ping))
        lines.append(
            Survey(
                east_m=east, north_m=north, depth_m=depth, angle_deg=angle, ping=ping, backscatter_db=strength
            )
        )
    return Survey.merged(lines)


def centres(surface):
    row, column = np.indices(surface.count.shape) + 0.5
    return surface.west_m + column * surface.cell_m, surface.north_m - row * surface.cell_m


def errors(surface):
    filled = surface.count > 0
    return (surface.depth_m - bottom(*centres(surface)))[filled], surface.uncertainty_m[filled]


@pytest.mark.parametrize("cell_m", [None, 0.5, 1.0])
@pytest.mark.parametrize("heave_m", [0.0, 0.08])
def test_uncertainties_match_the_errors_on_a_slope(cell_m, heave_m):
    survey = surveyed(heave_m=heave_m)
    surface = grid(survey, cell_m=cell_m)
    error, sigma = errors(surface)
    assert surface.count.sum() == len(survey)
    assert abs(error.mean()) < 0.01
    assert 0.9 < np.mean(np.abs(error) < 1.96 * sigma) < 0.99
    assert surface.spikes < 0.003 * len(survey)


@pytest.mark.parametrize("cell_m", [None, 0.5])
def test_spikes_and_a_bad_ping_leave_no_mark(cell_m):
    survey, random = surveyed(), np.random.default_rng(1)
    spiked = (random.random(len(survey)) < 0.05) | (survey.ping == 77)
    spikes = np.where(
        survey.ping == 77, -3, random.uniform(1, 20, len(survey)) * random.choice([-1, 1], len(survey))
    )
    surface = grid(replace(survey, depth_m=survey.depth_m + spiked * spikes), cell_m=cell_m)
    error = errors(surface)[0]
    assert surface.spikes == pytest.approx(spiked.sum(), rel=0.03)
    assert error.std() < 1.3 * errors(grid(survey, cell_m=cell_m))[0].std()
    assert np.mean(np.abs(error) > 0.5) < 0.0005


def test_a_rock_the_size_of_one_cell_is_kept():
    survey = surveyed()
    on_it = (np.abs(survey.east_m - 11) < 1) & (np.abs(survey.north_m - 51) < 1)
    surface = grid(replace(survey, depth_m=survey.depth_m - 2.0 * on_it), cell_m=2)
    assert np.sort(errors(surface)[0])[:2] == pytest.approx([-2, 0], abs=0.25)


def test_the_default_cell_leaves_no_holes_between_sparse_swaths():
    survey = surveyed(offsets=[0])
    surface = grid(survey.select(survey.ping % 8 == 0))
    assert (surface.cell_m, (surface.count[1:-1, 1:-1] > 0).all()) == (5, True)


def test_the_angular_response_goes_and_a_border_along_the_lines_stays():
    across = surveyed(seed=1, offsets=[50])
    east, north = 1.4 * across.north_m - 40, across.east_m
    strength = across.backscatter_db + 8 * (east > 30) - 8 * (north > 30)
    crossing = replace(
        across, east_m=east, north_m=north, depth_m=bottom(east, north), backscatter_db=strength
    )
    surface = grid(Survey.merged([surveyed(), crossing]))
    east = centres(surface)[0][0]
    error = pd.DataFrame(surface.backscatter_db).mean() - np.where(east > 30, -20, -28)
    assert np.sqrt(np.mean(error**2)) < 0.5  # the plain mean at each angle leaves 0.7 dB
    raw = pd.DataFrame(grid(surveyed(), normalise_backscatter=False).backscatter_db).mean()[:40]
    assert raw.max() - raw.min() > 8


def test_limits_of_the_cell():
    for cell_m, cause in ((0.01, "over 25,000,000 cells"), (np.nan, "the cell must be")):
        with pytest.raises(InputError, match=cause):
            grid(surveyed(), cell_m=cell_m)


def test_real_backscatter_varies_by_under_2_db_across_sectors(data):
    for file in (data / "seabed/multibeam").glob("em*"):
        survey = project(read_soundings(file))
        surface = grid(survey)
        row = ((surface.north_m - survey.north_m) // surface.cell_m).astype(int)
        column = ((survey.east_m - surface.west_m) // surface.cell_m).astype(int)
        sectors = pd.Series(surface.backscatter_db[row, column]).groupby(survey.angle_deg // 10)
        assert np.ptp(sectors.mean()[sectors.count() >= 30]) < 2, file.name


def test_gdal_finds_the_simulated_range_in_its_place(cli, run, tmp_path):
    rasterio = pytest.importorskip("rasterio")
    from rasterio.warp import transform

    cli("multibeam", "simulate", "--out", tmp_path)
    (tmp_path / "tide.csv").write_text("time,tide_m\n2025-06-15 15:00,1.5\n2025-06-15 16:00,1.5\n")
    lines = sorted(tmp_path.glob("line*.all"))
    summary = run("multibeam", "grid", *lines, "--tide", tmp_path / "tide.csv", "--draught", 2.5)
    assert {guess["option"] for guess in summary["assumed"]} >= {"--cell", "--crs"}
    with rasterio.open(tmp_path / "out/surface.tif") as file:
        assert file.descriptions == ("depth_m", "uncertainty_m", "count", "backscatter_db")
        # The range's centre, in the patch of sand, and 100 m west of it in the mud.
        sand, mud = file.sample(zip(*transform("EPSG:4326", file.crs, [4.5, 4.49821], [60, 60]), strict=True))
    assert [sand[0], mud[0]] == pytest.approx([50 - 1.5 + 0.5, 49.14 - 1.5 + 0.5], abs=0.08)
    assert [sand[3], mud[3]] == pytest.approx([-18, -28], abs=1.5)
    assert "Backscatter" in (tmp_path / "out/report.html").read_text()
