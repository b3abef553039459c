"""Sound input, spoiled in ordinary ways: each result is right, or its cause is named."""

import csv
import warnings

import numpy as np
import pytest

from leadline import InputWarning, geodesy
from leadline.ashore import accuracy, datum

TRUTH, SIGMA = 12.4, 0.05
PULKOVO = (23.57, -140.95, -79.8)


def depths(seed, count=80):
    return np.random.default_rng(seed).normal(TRUTH, SIGMA, count)


def mean_of(values, folder):
    (folder / "depths.csv").write_text("depth_m\n" + "".join(f"{value:.3f}\n" for value in values))
    return accuracy.mean(folder / "depths.csv")


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda x: np.r_[x[:70], x[70:] / 0.3048], "another unit"),
        (lambda x: np.r_[x[:40], 0, x[40:]], "gap marks"),
        (lambda x: np.r_[x[:30], np.full(50, x[30])], "stuck sensor"),
        (lambda x: np.r_[x[:40], x[40:] + 3 * SIGMA], "two records joined"),
        (lambda x: x + np.linspace(0, 6 * SIGMA, len(x)), "drift"),
    ],
)
def test_a_spoiled_sample_is_warned_of(spoil, cause, tmp_path):
    assert cause in " ".join(mean_of(spoil(depths(1)), tmp_path)["warnings"])


@pytest.mark.parametrize("spoil", [lambda x: x, lambda x: np.r_[x[:9], 999.9, x[9:]], lambda x: x[:3]])
def test_a_gap_mark_or_a_short_sample_leaves_the_truth_inside(spoil, tmp_path):
    summary = mean_of(spoil(depths(2)), tmp_path)
    assert summary["low"] < TRUTH < summary["high"] < TRUTH + 10 * SIGMA


@pytest.mark.parametrize("law", ["normal", "laplace", "uniform"])
def test_sound_samples_are_rarely_warned_of(law):
    draw = getattr(np.random.default_rng(0), law)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        for count in [8, 15, 50, 400] * 100:
            geodesy.mean_interval(draw(size=count), law="student")
    assert len(caught) <= 4


def test_a_shift_with_the_wrong_sign_is_warned_of(tmp_path):
    (file := tmp_path / "points.csv").write_text("lat,lon,height_m\n55,83,200\n")
    assert datum.transform(file, "krassovsky", "WGS84", shift_m=PULKOVO)["warnings"] == []
    (warning,) = datum.transform(file, "krassovsky", "WGS84", shift_m=np.negative(PULKOVO))["warnings"]
    assert "sign" in warning


def test_swapped_coordinates_are_warned_of(tmp_path):
    (file := tmp_path / "points.csv").write_text("lat,lon,height_m\n30,60,10\n")
    assert "outside the area" in datum.transform(file, "EPSG:4284", "EPSG:4326")["warnings"][0]


def test_other_columns_are_carried_through_as_written(tmp_path):
    (file := tmp_path / "in.csv").write_text(
        "Point;Lat;Lon;Sounding;Note\nP1;59;30;007.50;wreck, mast\nP2;60;31;;\n"
    )
    datum.transform(file, "EPSG:4284", "EPSG:4326", out=tmp_path, report=False)
    rows = csv.DictReader((tmp_path / "points.csv").read_text().splitlines())
    assert [(row["name"], row["Sounding"], row["Note"]) for row in rows] == [
        ("P1", "007.50", "wreck, mast"),
        ("P2", "", ""),
    ]
