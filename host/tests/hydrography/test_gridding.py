import numpy as np
import pytest

from leadline.hydrography.multibeam import Criteria, Survey, accept
from leadline.hydrography.multibeam._loops import number
from leadline.hydrography.multibeam.acceptance._grid import Cells, Gridder, from_keys


def scattered(bottom, count=20_000, side=600.0, noise=0.0, seed=0):
    random = np.random.default_rng(seed)
    east, north = random.uniform(-side / 2, side / 2, (2, count))
    return Survey(east_m=east, north_m=north, depth_m=bottom(east, north) + random.normal(0, noise, count))


def gridded(survey, cell, gridder):
    grid = gridder(Cells(survey.east_m, survey.north_m, cell), survey.depth_m)
    return grid, *(np.array(from_keys(grid.keys)) * cell)


def slope(east, north):
    return 100 + 0.03 * east - 0.05 * north


def test_numbering_outgrows_its_table():
    keys = np.random.default_rng(0).integers(-(2**62), 2**62, 50_000).repeat(2)[::-1]
    group, distinct = number(keys, sort=True)
    np.testing.assert_equal((distinct, group), np.unique(keys, return_inverse=True))


@pytest.mark.parametrize("method", ["plane", "paper"])
def test_a_plane_is_exact_and_node_errors_are_honest(method):
    grid, east, north = gridded(scattered(slope), 20, Gridder(method))
    assert len(east) >= 29 * 29
    np.testing.assert_allclose(grid.depth_m, slope(east, north), atol=1e-5)
    grid, east, north = gridded(scattered(slope, noise=0.2), 20, Gridder(method, 0.2, 0.0))
    error = grid.depth_m - slope(east, north)
    assert np.std(error / (0.2 * np.sqrt(grid.variance))) == pytest.approx(1, abs=0.1)
    assert np.mean(grid.sigma_m**2 / grid.variance) == pytest.approx(0.2**2, rel=0.15)


def test_the_papers_node_follows_its_formulas():
    survey = scattered(slope, count=40, side=200, noise=0.5)
    points = np.column_stack([survey.east_m, survey.north_m, survey.depth_m])

    def carried(own):
        nearest, *others = own[np.argsort(np.hypot(own[:, 0], own[:, 1]))]
        x, y, rise = np.transpose(others - nearest)
        towards = np.arctan2(y, x)
        gradient = np.linalg.lstsq(
            np.column_stack([np.cos(towards), np.sin(towards)]), rise / np.hypot(x, y)
        )[0]
        return nearest[2] - gradient @ nearest[:2]

    depths, weights = [], []
    for quadrant in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        own = points[(np.sign(points[:, :2]) == quadrant).all(axis=1)]
        nudges = np.eye(len(own))[:, :, None] * [0, 0, 1]
        depths.append(carried(own))
        weights.append(1 / sum((carried(own + nudge) - depths[-1]) ** 2 for nudge in nudges))
    depth = np.average(depths, weights=weights)
    sigma = np.sqrt(np.average((depths - depth) ** 2, weights=weights) / 3)
    grid, *_ = gridded(survey, 100, Gridder("paper", 0.5, 0.0))
    assert [grid.depth_m[grid.keys == 0][0], grid.sigma_m[grid.keys == 0][0]] == pytest.approx([depth, sigma])


@pytest.mark.parametrize("method", ["plane", "paper"])
@pytest.mark.parametrize(
    ("bottom", "shape"),
    [(lambda east, north: 100 + 0 * east, "level"), (lambda east, north: 200 + 0.3 * east, "tilted")],
)
def test_level_and_tilted_patches(method, bottom, shape):
    survey = scattered(bottom, noise=0.05)
    patches = accept(survey, reference=survey, criteria=Criteria(method=method, cell_m=50)).patches
    assert set(patches["shape"]) - {"edge"} == {shape}
    assert np.nanmedian(patches["slope_deg"]) == pytest.approx(16.7 if shape == "tilted" else 0, abs=0.1)


def test_curved_patches_are_halved_and_rough_ones_left_out():
    def bottom(east, north):
        return (
            100
            + 7 * np.sin(east / 35) * (east > 0)
            + 25 * np.sin(east / 9) * np.sin(north / 9) * (north < -150)
        )

    reference, survey = (scattered(bottom, 60_000, noise=0.02, seed=seed) for seed in (1, 2))
    result = accept(survey, reference=reference, criteria=Criteria(cell_m=40))
    patches = result.patches
    assert set(patches["cell_m"]) == {40, 20, 10}
    assert np.all(patches["north_m"][patches["shape"] == "rough"] < -130)
    assert np.all(patches["cell_m"][(patches["east_m"] < -120) & (patches["north_m"] > 0)] == 40)
    assert "halved" in patches["shape"][patches["north_m"] > 0]
    assert 0.15 < result.skipped["soundings on rough or doubtful ground"] / len(survey) < 0.35
    assert len(set(zip(result.nodes["east_m"], result.nodes["north_m"], strict=True))) == len(
        result.nodes["east_m"]
    )


def test_single_beam_lines_make_a_reference_and_a_stray_position_costs_nothing():
    east, north = (
        grid.ravel() for grid in np.meshgrid(np.arange(-2990.0, 3000, 250), np.arange(-3000.0, 3000, 10))
    )
    reference = Survey(
        east_m=np.append(east, 3e7), north_m=np.append(north, -3e7), depth_m=np.full(len(east) + 1, 540)
    )
    result = accept(scattered(lambda east, north: 541 + 1e-10 * east, 2000, 4000), reference=reference)
    assert (result.cell_m, result.passed) == (500, True)
    assert result.overall["bias_m"] == pytest.approx(1)
