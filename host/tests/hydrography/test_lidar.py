import numpy as np
import pandas as pd
import pyproj
import pytest

from leadline.hydrography.lidar import SIGMAS, Installation, Shots, budget, locate

ARMS = {"antenna_arm_m": (1.2, -0.4, -2.1), "altimeter_arm_m": (-3.0, 0.8, 0.5)}


def test_positions_match_an_independent_ray_trace(truth):
    shots = truth.random_shots(np.random.default_rng(0), 100)
    found = locate(Shots(**shots), installation=Installation(**ARMS))
    traced = [truth.ray_trace(shot, *ARMS.values(), 1.34) for _, shot in pd.DataFrame(shots).iterrows()]
    assert np.linalg.norm(found.offset_m - traced, axis=1).max() < 1e-3


@pytest.mark.parametrize(("refraction", "cosine"), [("snell", 0.255), ("paper", 0.170)])
def test_the_direction_in_water(refraction, cosine):
    shots = Shots(off_nadir_deg=20, azimuth_deg=90, altimeter_m=500, water_path_m=[0, 1])
    surface, below = locate(shots, installation=Installation(refraction=refraction)).offset_m
    assert surface == pytest.approx([500 * np.tan(np.radians(20)), 0, -500], abs=1e-9)
    assert below[0] - surface[0] == pytest.approx(cosine, abs=1e-3)


@pytest.mark.parametrize(("altitude", "depth", "angle"), [(500, 0.5, 20), (1000, 60, 15), (300, 30, 0)])
def test_the_two_budgets_agree(altitude, depth, angle):
    options = {"installation": Installation(**ARMS), "sigmas": {"surface_slope_deg": 1.0}, "trials": 5000}
    found = budget(altitude_m=altitude, depth_m=depth, off_nadir_deg=angle, **options)
    for source, linear in found.linear_m.items():
        assert found.monte_carlo_m[source] == pytest.approx(linear, rel=0.05, abs=1e-3)


def test_budget_terms_in_closed_form():
    found = budget(altitude_m=1000, depth_m=0, off_nadir_deg=30, trials=100).linear_m
    tangent, arcsecond = np.tan(np.radians(30)), np.radians(1 / 3600)
    assert found["position_m"] == pytest.approx([0.6 * np.sqrt(2), 0.6, 0], abs=1e-6)
    assert found["altimeter_percent"] == pytest.approx([0.8 * tangent, 0.8, 0], abs=1e-6)
    assert found["scan_arcsec"][0] == pytest.approx(
        30_000 * arcsecond * np.hypot(1 + tangent**2, tangent), rel=1e-4
    )


def test_sigmas_match_the_scatter_of_noisy_measurements():
    random = np.random.default_rng(1)
    noisy = {
        name: random.normal(mean, 0.05, 4000)
        for name, mean in (("roll_deg", 3), ("pitch_deg", 1), ("heading_deg", 45))
    }
    shots = Shots(off_nadir_deg=20, azimuth_deg=70, altimeter_m=500, water_path_m=30, **noisy)
    found = locate(shots, sigmas=dict.fromkeys(SIGMAS, 0.0) | {"attitude_arcsec": 180})
    assert np.column_stack([found.offset_m, found.depth_m]).std(axis=0) == pytest.approx(
        found.sigma_m[0], rel=0.05
    )


def test_locate_in_degrees(run, truth, examples, tmp_path):
    run("lidar", "locate", examples / "lidar_shots.csv", "--antenna-arm", "1.2,-0.4,-2.1")
    shot = pd.read_csv(examples / "lidar_shots.csv", comment="#").iloc[5]
    found = pd.read_csv(tmp_path / "out/soundings.csv").iloc[5]
    origin = f"+lat_0={shot.lat_deg} +lon_0={shot.lon_deg} +h_0={shot.height_m} +ellps=WGS84"
    local = pyproj.Transformer.from_pipeline(
        f"+proj=pipeline +step +proj=cart +ellps=WGS84 +step +proj=topocentric {origin}"
    )
    traced = truth.ray_trace(shot, ARMS["antenna_arm_m"], (0, 0, 0), 1.34)
    assert local.transform(found.lon_deg, found.lat_deg, found.height_m)[:2] == pytest.approx(
        traced[:2], abs=1e-3
    )
    assert found.height_m == pytest.approx(shot.height_m + traced[2], abs=1e-3)


def test_a_shot_at_the_sky_is_counted(run, refused, tmp_path):
    head = (
        "east_m,north_m,roll_deg,pitch_deg,heading_deg,off_nadir_deg,azimuth_deg,altimeter_m,water_path_m\n"
    )
    (tmp_path / "a.csv").write_text(head + "0,0,0,50,0,50,0,500,10\n7,8,0,0,0,0,0,500,10\n")
    summary = run("lidar", "locate", tmp_path / "a.csv", "--no-report")
    assert summary["skipped"] == {"shot does not reach the water": 1}
    assert pd.read_csv(tmp_path / "out/soundings.csv")[["row", "east_m", "depth_m"]].values.tolist() == [
        [3, 7, 10]
    ]
    (tmp_path / "a.csv").write_text(head + "0,0,0,50,0,50,0,500,10\n")
    assert "no shot" in refused("lidar", "locate", tmp_path / "a.csv")


def test_budget_command(run):
    summary = run("lidar", "budget", "--sigma", "position_m=3", "--trials", 2000)
    assert summary["horizontal_linear_m"] == pytest.approx(3 * np.sqrt(2), rel=0.01)
    assert summary["horizontal_95_m"] == pytest.approx(3 * 2.448, rel=0.05)


@pytest.mark.parametrize(
    ("option", "value", "cause"),
    [
        ("--altitude", "nan", "altitude"),
        ("--off-nadir", "90", "off-nadir"),
        ("--sigma", "wind=1", "error source"),
        ("--sigma", "position_m=-1", "position_m"),
        ("--antenna-arm", "1,2", "3 numbers"),
        ("--index", "0.5", "index"),
        ("--trials", "99999999", "trials"),
    ],
)
def test_bad_options(refused, option, value, cause):
    assert cause in refused("lidar", "budget", option, value)
