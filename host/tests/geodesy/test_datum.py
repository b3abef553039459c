import csv
import json

import numpy as np
import pyproj
import pytest

from leadline import InputError
from leadline._earth import to_cartesian
from leadline.geodesy import DatumShift, compare_formulas, named_ellipsoid, transform_datum, transform_epsg
from leadline.geodesy._datum import PAPER_MODELS

KRASSOVSKY, WGS84 = named_ellipsoid("Krassovsky"), named_ellipsoid("WGS 84")


def globe():
    random = np.random.default_rng(1)
    lat = np.append(random.uniform(-90, 90, 500), [90, -90, 89.9999, 0, 10, -10])
    lon = np.append(random.uniform(-180, 180, 500), [0, 77, -120, 180, -180, 179.99999])
    return lat, lon, random.uniform(-11_000, 20_000, len(lat))


def apart(first, second):
    one, other = (to_cartesian(np.radians(p[0]), np.radians(p[1]), p[2]) for p in (first, second))
    return np.linalg.norm(one - other, axis=-1).max()


@pytest.mark.parametrize("convention", ["position-vector", "coordinate-frame"])
def test_exact_route_agrees_with_proj_and_returns(convention):
    shift = DatumShift(
        KRASSOVSKY, WGS84, (1000, -800, 600), rotation_arcsec=(1, -2, 3), scale_ppm=5, convention=convention
    )
    proj = pyproj.Transformer.from_pipeline(
        "+proj=pipeline +step +proj=cart +ellps=krass +step +proj=helmert +x=1000 +y=-800 +z=600 +rx=1 +ry=-2"
        f" +rz=3 +s=5 +convention={convention.replace('-', '_')} +step +inv +proj=cart +ellps=WGS84"
    )
    lat, lon, height = globe()
    ours = transform_datum(lat, lon, height, shift)
    x, y, z = proj.transform(lon, lat, height)
    assert apart(ours, (y, x, z)) < 1e-4
    assert apart(transform_datum(*ours, shift, inverse=True), (lat, lon, height)) < 1e-6
    assert np.abs(ours.lon_deg).max() <= 180


@pytest.mark.parametrize(("method", "flag"), [("molodensky", ""), ("abridged-molodensky", "+abridged")])
def test_molodensky_agrees_with_proj(method, flag):
    df = 1 / 298.257223563 - 1 / 298.3
    proj = pyproj.Transformer.from_pipeline(
        f"+proj=molodensky +ellps=krass +da=-108 +df={df:.18f} +dx=28 +dy=-130 +dz=-95 {flag}"
    )
    lat, lon, height = (values[:500] for values in globe())
    x, y, z = proj.transform(lon, lat, height)
    ours = transform_datum(lat, lon, height, DatumShift(KRASSOVSKY, WGS84, (28, -130, -95)), method=method)
    assert apart(ours, (y, x, z)) < 1e-4


@pytest.mark.parametrize(
    ("model", "method", "printed"),
    [
        ("real", "molodensky", (0.12, 0.47, 4.75)),
        ("real", "morozov", (0.12, 0.47, 4.73)),
        ("real", "general", (0.10, 0.48, 4.79)),
        ("real", "simplified-spatial", (1.74,)),
        ("limit", "molodensky", (2.25, 10.20)),
        ("limit", "general", (2.27, 10.30)),
        ("limit", "abridged-molodensky", (2.02, 10.10)),
        ("limit", "morozov", (2.23, 10.10)),
        ("limit", "simplified-spatial", (10.60, 0.53)),
    ],
)
def test_worst_errors_match_the_papers_table(model, method, printed):
    shift, height = PAPER_MODELS[model]
    error = compare_formulas(shift, height_m=height)[method].error_m
    worst = error[:8].max(), error[8].max(), error[9].max()  # up to 85°, at 89°, at 89.9°
    assert worst[: len(printed)] == pytest.approx(printed, rel=0.025, abs=0.02)


def test_epsg_route_equals_its_published_parameters():
    # EPSG:5044, Pulkovo 1942 to WGS 84 (20)
    shift = DatumShift(
        KRASSOVSKY,
        WGS84,
        (23.57, -140.95, -79.8),
        rotation_arcsec=(0, -0.35, -0.79),
        scale_ppm=-0.22,
        convention="coordinate-frame",
    )
    points = [60, 55], [30, 83], [10, 200]
    result = transform_epsg(*points, "EPSG:4284", "EPSG:4326")
    assert apart(result.points, transform_datum(*points, shift)) < 1e-3
    assert not result.warnings
    assert "outside" in transform_epsg(-40, -70, 0, "EPSG:4284", "EPSG:4326").warnings[0]


def test_refusals():
    with pytest.raises(InputError, match="convention"):
        DatumShift(KRASSOVSKY, WGS84, rotation_arcsec=(0, 0, 1))
    with pytest.raises(InputError, match="no rotation"):
        transform_datum(0, 0, 0, PAPER_MODELS["real"][0], method="molodensky")
    with pytest.raises(InputError, match="beyond latitude"):
        transform_datum(90, 0, 0, PAPER_MODELS["real"][0], method="general")
    with pytest.raises(InputError, match="not latitude"):
        transform_epsg(0, 0, 0, "EPSG:32635", "EPSG:4326")


def test_transform_command(cli, tmp_path):
    (tmp_path / "in.csv").write_text("Name;Lat;Lon;Height (m)\n=A1;0°00'N;0°00'E;1,5\nb;0;90;\n", "utf-16")
    own = ["--from", "WGS84", "--to", "6378137,298.257223563", "--shift", "10,0,0"]
    outcome = cli("datum", "transform", tmp_path / "in.csv", *own, "--out", tmp_path)
    first, second = csv.DictReader((tmp_path / "points.csv").read_text().splitlines())
    assert (first["name"], float(first["height_m"]), second["height_m"]) == ("'=A1", 11.5, "")
    assert float(second["lon_deg"]) == pytest.approx(90 - np.degrees(10 / 6378137), abs=1e-9)
    assert "no height" in outcome.err
    assert "<img" in (tmp_path / "report.html").read_text("utf-8")
    again = cli("datum", "transform", tmp_path / "points.csv", *own, "--out", tmp_path)
    assert again.status == 2 and "would be overwritten" in again.err


def test_compare_command(cli, tmp_path):
    assert cli("datum", "compare", "--model", "limit", "--out", tmp_path).status == 0
    rows = json.loads((tmp_path / "summary.json").read_text())["worst_errors"]
    assert {row["method"]: row for row in rows}["molodensky"]["to_89_deg_m"] == pytest.approx(10.16, abs=0.01)
