import json
import struct

import numpy as np
import pytest
from scipy import special, stats

from leadline_edge.seabed import Classifier, Model

MEANS = [0.09, 0.19, 0.27, 0.34, 0.41, 0.55]
VERSION_1 = """{"format": "leadline-seabed-model", "version": 1, "features": ["backscatter_db", "depth_m"],
 "classes": [{"name": "mud", "prior": 0.2, "mean": [-19, 4000], "covariance": [[16, 3], [3, 2]]},
             {"name": "sand", "prior": 0.5, "mean": [-17, 4001], "covariance": [[22, -2], [-2, 1]]},
             {"name": "gravel", "prior": 0.3, "mean": [-13, 4000.5], "covariance": [[6, 0], [0, 3]]}]}"""


def decisions(classifier, values):
    return [decision for value in values if (decision := classifier.update(value))]


def scipy_posteriors(series):
    logs = [
        np.log(entry["prior"])
        + stats.multivariate_normal(entry["mean"], entry["covariance"]).logpdf(series).sum()
        for entry in json.loads(VERSION_1)["classes"]
    ]
    return special.softmax(logs)


@pytest.mark.parametrize(("series", "expected"), [(8, 0.922), (16, 0.980)])
def test_six_class_accuracy_and_honest_probabilities(series, expected):
    random = np.random.default_rng(1)
    truth = np.arange(9000) % 6
    values = random.normal(np.take(MEANS, truth).repeat(series), 0.07)
    found = decisions(Classifier(series=series), values.tolist())
    error = 3 * np.sqrt(expected * (1 - expected) / len(truth))
    assert np.mean([d.code for d in found] == truth) == pytest.approx(expected, abs=error)
    assert np.mean([d.probability for d in found]) == pytest.approx(expected, abs=error)


def test_sand_against_clay():
    assert [Model().reliability(2, 3, n) for n in (4, 8, 16)] == pytest.approx(
        [0.841, 0.921, 0.977], abs=5e-4
    )


@pytest.mark.parametrize(("kind", "tolerance"), [(float, 1e-9), (np.float32, 3e-3)])
def test_posteriors_of_two_features_match_scipy(kind, tolerance):
    model = Model(json.loads(VERSION_1, parse_int=lambda text: kind(text), parse_float=kind))
    values = np.random.default_rng(2).normal([-17, 4000.5], [3, 1], (30, 4, 2)).astype(kind)
    for series in values:
        (decision,) = decisions(Classifier(model, series=4, gate=None), series)
        assert np.asarray(decision.mean).dtype == kind
        assert decision.posteriors == pytest.approx(scipy_posteriors(series), abs=tolerance)


@pytest.mark.parametrize("values", [[0.9] * 8, [-999] * 8, [0.05, 0.6] * 4, [9e11] * 8])
def test_a_series_that_fits_no_class_is_unknown(values):
    (decision,) = decisions(Classifier(), values)
    assert (decision.label, decision.code, decision.probability) == ("unknown", -1, 0)
    assert decisions(Classifier(gate=None), values)[0].code >= 0


def test_a_doubtful_series_is_unknown_on_request():
    (decision,) = decisions(Classifier(min_probability=0.9), [0.305] * 8)
    assert (decision.label, round(decision.probability, 2)) == ("unknown", 0.5)


def test_early_stopping_saves_samples_and_keeps_accuracy():
    random = np.random.default_rng(3)
    classifier = Classifier(series=32, stop_at=0.98)
    right, lengths = [], []
    for truth in np.arange(900) % 6:
        while not (decision := classifier.update(random.normal(MEANS[truth], 0.07))):
            pass
        right.append(decision.code == truth)
        lengths.append(decision.samples)
    assert np.mean(right) > 0.975
    assert np.mean(lengths) < 12


def test_bad_measurements_are_counted_and_left_out():
    classifier = Classifier(series=2)
    (decision,) = decisions(classifier, [0.27, float("nan"), float("inf"), 1e30, 0.27])
    assert (decision.label, classifier.skipped, classifier.flush()) == ("sand", 3, None)


def test_state_carries_a_series_over():
    values = [0.2, 0.3, 0.25, 0.22, 0.31, 0.28, 0.2, 0.26]
    first, second = Classifier(), Classifier()
    size = len(first.save())
    decisions(first, values[:5])
    second.restore(first.save())
    assert len(first.save()) == size
    assert decisions(second, values[5:]) == decisions(Classifier(), values)


def test_version_1_state_opens_and_others_are_refused():
    state = b"SB\x01\x01\x07\x00\x02\x00\x00\x00" + struct.pack("<dd", 0.55, 0.01)
    classifier = Classifier()
    classifier.restore(state)
    for bad in (b"", state[:-1], b"SB\x02" + state[3:]):
        with pytest.raises(ValueError, match="state"):
            classifier.restore(bad)
    assert (classifier.skipped, classifier.update(0.55).label) == (2, "rock")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 1', '"version": 2', "upgrade"),
        ("[[16, 3], [3, 2]]", "[[1, 3], [3, 2]]", "positive definite"),
        ("[[16, 3], [3, 2]]", "[[16, 3]]", "match"),
        ('"sand"', '"mud"', "taken"),
        ('"sand"', "7", "wrong type"),
        ("0.2,", "0,", "out of range"),
        ("-19", "NaN", "out of range"),
        ('"prior": 0.2,', "", "missing"),
    ],
)
def test_malformed_models_are_refused(old, new, cause):
    with pytest.raises(ValueError, match=cause):
        Model(json.loads(VERSION_1.replace(old, new)))
