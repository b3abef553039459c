import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from leadline.hydrography import seabed

VERSION_1 = """{"format": "leadline-seabed-model", "version": 1, "features": ["Back"], "classes": [
 {"name": "mud", "prior": 0.5, "mean": [-25], "covariance": [[4]]},
 {"name": "sand", "prior": 0.5, "mean": [-15], "covariance": [[4]]}]}"""


def test_leave_one_out_equals_refitting():
    random = np.random.default_rng(0)
    codes = np.arange(36) % 3
    values = random.normal(codes[:, None] * [1, 0.5], 1 + codes[:, None] / 2)
    expected = np.zeros((3, 3), int)
    for row in range(36):
        rest = [values[(codes == code) & (np.arange(36) != row)] for code in range(3)]
        logs = [
            stats.multivariate_normal(own.mean(axis=0), np.cov(own.T)).logpdf(values[row]) for own in rest
        ]
        expected[codes[row], np.argmax(logs)] += 1
    plain = seabed.train(values, codes, features=["a", "b"], shrinkage=seabed.Shrinkage())
    assert plain.confusion.tolist() == expected.tolist()


def test_the_series_needed_is_the_shortest_that_reaches_the_reliability():
    pair = next(pair for pair in seabed.pairs(reliability=0.95) if pair[:2] == ("sand", "clay"))
    assert (pair.distance, pair.series_needed) == (pytest.approx(1), 11)
    assert stats.norm.cdf(np.sqrt(10) / 2) < 0.95 < stats.norm.cdf(np.sqrt(11) / 2)


def test_series_end_with_their_line():
    track = seabed.classify([0.09] * 5 + [np.nan] + [0.55] * 9, lines=[1] * 5 + [2] * 10)
    assert [(d.label, d.samples) for d in track.decisions] == [("liquid_silt", 5), ("rock", 8), ("rock", 1)]
    assert (track.rows.tolist(), track.skipped) == ([[0, 4], [6, 13], [14, 14]], 1)


def test_bay_of_fundy_backscatter(run, data):
    labels = ("--fraction", "mud=clay+silt", "--fraction", "sand", "--fraction", "gravel")
    summary = run(
        "seabed", "train", data / "seabed/sediment/gs.csv", "--feature", "back", *labels, "--no-report"
    )
    assert summary["classes"] == {"gravel": 194, "mud": 145, "sand": 254}
    assert summary["leave_one_out_accuracy"] == pytest.approx(285 / 593)


def test_simulate_train_and_classify(cli, run, tmp_path):
    cli("seabed", "simulate", "--out", tmp_path)
    run("seabed", "train", tmp_path / "track.csv")
    ranges = ("--range", "loose=0,0.23", "--range", "compact=0.48,1")
    run(
        "seabed",
        "classify",
        tmp_path / "track.csv",
        "--series",
        16,
        "--model",
        tmp_path / "out/model.json",
        *ranges,
    )
    classes, true = (
        pd.read_csv(tmp_path / "out/classes.csv"),
        pd.read_csv(tmp_path / "track.csv")["class"][::16].values,
    )
    assert np.mean(classes["class"] == true) > 0.93
    assert set(classes["range_class"][true == "rock"]) == {"compact"}
    points = json.loads((tmp_path / "out/classes.geojson").read_text())["features"]
    assert [point["properties"]["class"] for point in points] == classes["class"].tolist()
    assert points[0]["geometry"]["coordinates"] == [27.0007, 60]


def test_a_version_1_model_on_projected_coordinates(run, refused, tmp_path):
    (tmp_path / "model.json").write_text(VERSION_1)
    (tmp_path / "a.csv").write_text(
        "long,lat,back\n377326,5059465,-24\n377327,5059466,\n377328,5059467,-16\n"
    )
    arguments = ("seabed", "classify", tmp_path / "a.csv", "--model", tmp_path / "model.json", "--series", 1)
    summary = run(*arguments, "--no-report")
    assert (summary["classes"], summary["skipped"]) == ({"mud": 1, "sand": 1}, {"no value for back": 1})
    for text, cause in (
        (VERSION_1.replace('n": 1', 'n": 2'), "upgrade"),
        (VERSION_1[:99], "JSON"),
        ("[]", "not a"),
    ):
        (tmp_path / "model.json").write_text(text)
        assert cause in refused(*arguments)


@pytest.mark.parametrize(
    ("command", "rows", "cause"),
    [
        (["train"], "0.1,a\n0.2,a\n0.3,a", "number of classes"),
        (["train"], "0.1,a\n0.2,a\n0.3,a\n0.4,b", "'b' has 1 samples"),
        (["train"], "0.1,a\n0.1,a\n0.4,b\n0.4,b", "constant"),
        (["train", "--feature", "depth"], "0.1,a", "depth"),
        (["classify", "--series", "0"], "0.1,a", "series"),
        (["classify", "--stop-at", "1.5"], "0.1,a", "stop_at"),
        (["classify", "--range", "a=0,2", "--range", "b=1,3"], "0.1,a", "overlaps"),
        (["classify"], "nan,a", "no usable rows"),
    ],
)
def test_bad_input(refused, tmp_path, command, rows, cause):
    (tmp_path / "a.csv").write_text(f"reflection,class\n{rows}\n")
    assert cause in refused("seabed", *command, tmp_path / "a.csv")
