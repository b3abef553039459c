"""Good simulated input, spoiled in ordinary ways. Each result is right, or refused or warned of by cause."""

import numpy as np
import pandas as pd
import pytest

from leadline import InputError
from leadline._findings import collecting
from leadline.ashore import seabed as jobs
from leadline.hydrography import seabed
from leadline_protocols.sounders import Ping

SPACING, REFLECTION = 0.1, 0.3
WATER = seabed.Acoustics(draught_m=1.0)
RANGES = np.arange(600) * SPACING + SPACING


def simulated(depths, seed=0):
    random = np.random.default_rng(seed)
    levels = [20 * np.log10(WATER.amplitudes(depth, REFLECTION, SPACING, 600, random)) for depth in depths]
    return [Ping("a", one, SPACING, pulse_m=0.2, absorption_db_per_km=10, draught_m=1.0) for one in levels]


PINGS = simulated(np.linspace(15, 18, 40))


def each(change):
    return [ping._replace(samples=change(ping.samples)) for ping in PINGS]


SPOILED_PINGS = {
    "nothing": (PINGS, None),
    "another gain": (each(lambda level: level + 47), None),
    "two records joined": (PINGS + simulated([6] * 20, 1), None),
    "gaps": (
        [p._replace(samples=p.samples * (np.nan if n % 9 == 4 else 1)) for n, p in enumerate(PINGS)],
        None,
    ),
    "damaged settings": ([p._replace(pulse_m=np.nan) if n == 7 else p for n, p in enumerate(PINGS)], None),
    "one ping": (PINGS[:1], None),
    "a draught in feet": ([ping._replace(draught_m=3.3) for ping in PINGS], "shows a draught of 1.0 m"),
    "depths in feet": ([ping._replace(depth_m=54.0) for ping in PINGS], "instrument's depth"),
    "a stuck sounder": (PINGS[:1] * 40, "stuck"),
    "too short a range": (each(lambda level: level[:280]), "end before the second echo"),
    "too much gain": (each(lambda level: np.minimum(level, -50)), "saturated"),
    "too much noise": (each(lambda level: np.maximum(level, -62)), "no second echo"),
    "a time-varied gain": (each(lambda level: level + 20 * np.log10(RANGES)), "time-varied gain"),
    "out of the water": (
        each(lambda level: np.r_[level[:40], np.resize(level[60:140].clip(max=-120), 560)]),
        "no bottom",
    ),
}


@pytest.mark.parametrize("how", SPOILED_PINGS)
def test_spoiled_pings(how):
    pings, cause = SPOILED_PINGS[how]
    with collecting() as findings:
        found = seabed.measure(seabed.Channel("a", pings, scale="db")).columns["reflection"]
    known = found[np.isfinite(found)]
    assert (np.abs(known - REFLECTION) < 0.06).all()
    if cause:
        assert cause in " ".join(findings.warnings)
    else:
        assert (findings.warnings, len(known) > 0.8 * len(found)) == ([], True)


def test_an_even_bottom_is_not_taken_for_a_ceiling():
    level = np.full(600, -140.0)
    level[150:152], level[300:302] = -40, -40 + 20 * np.log10(REFLECTION / 2)
    pings = [Ping("a", level, SPACING, pulse_m=0.2, absorption_db_per_km=0)] * 9
    with collecting():
        found = seabed.measure(seabed.Channel("a", pings, scale="db")).columns["reflection"]
    assert found == pytest.approx([REFLECTION] * 9, abs=1e-3)


def outcome(job, path, table, **options):
    pd.DataFrame(table).to_csv(path, index=False)
    try:
        summary = job(path, **options)
    except InputError as error:
        return None, str(error)
    return summary, " ".join(summary["warnings"])


SAND = np.random.default_rng(3).normal(0.27, 0.07, 160)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (SAND, None),
        (np.where(np.arange(160) % 20, SAND, -999), None),
        (20 * np.log10(SAND), "decibels"),
        (100 * SAND, "check the unit"),
        (np.r_[SAND[:40], np.full(120, 0.41)], "stuck"),
    ],
    ids=["nothing", "a gap mark", "decibels", "percent", "a stuck sensor"],
)
def test_a_spoiled_track(tmp_path, values, cause):
    summary, said = outcome(jobs.classify, tmp_path / "a.csv", {"reflection": values})
    if cause:
        assert cause in said
    else:
        assert (said, summary["classes"]["sand"] >= 0.8 * summary["series"]) == ("", True)


@pytest.mark.parametrize(("count", "cause"), [(160, "not distinct"), (40, "needs 10 series")])
def test_clusters_in_one_seabed(tmp_path, count, cause):
    assert cause in outcome(jobs.classify, tmp_path / "a.csv", {"back": SAND[:count]}, features=["back"])[1]


def test_clusters_find_the_true_number_of_classes_despite_wild_samples():
    random = np.random.default_rng(0)
    values = random.normal(np.repeat([[0, 0], [6, 1], [12, -6]], [400, 200, 100], axis=0), 1)
    values[:2] = 1e4
    with collecting() as findings:
        model = seabed.cluster(values, features=["a", "b"])
    np.testing.assert_allclose(model.means, [[0, 0], [6, 1], [12, -6]], atol=0.3)
    assert findings.warnings == []


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda grabs: grabs.rename(columns={"lat": "lon", "lon": "lat"}), "order of latitude and longitude"),
        (lambda grabs: grabs.assign(lat=grabs["lat"] + 6e6, lon=grabs["lon"] + 5e5), "positions of the kind"),
        (lambda grabs: grabs.assign(type=["a", "b"] * 5), "hardly tell"),
        (lambda grabs: grabs.iloc[[0, 1, 2, 9]], "two classes"),
    ],
    ids=["swapped", "projected", "labels mixed up", "too few"],
)
def test_spoiled_grab_samples(tmp_path, change, cause):
    lon = 27 + 1e-4 * np.arange(160)
    grabs = pd.DataFrame({"lat": 60.0, "lon": lon[8::16], "type": ["sand"] * 5 + ["rock"] * 5})
    change(grabs).to_csv(tmp_path / "grabs.csv", index=False)
    track = {"lat": 60.0, "lon": lon, "reflection": SAND + 0.28 * (np.arange(160) >= 80)}
    assert cause in outcome(jobs.train, tmp_path / "a.csv", track, grabs=tmp_path / "grabs.csv")[1]


def test_training_on_many_features_and_few_samples_is_steady():
    random, gains = np.random.default_rng(0), []
    for _ in range(6):
        codes = np.repeat([0, 1, 2], [99, 26, 12])
        shift = np.outer(codes, [0.6] + [0] * 7)
        values, fresh = random.normal(shift, 1), random.normal(shift.repeat(8, axis=0), 1)
        with collecting():
            steady = seabed.train(values, codes, features=list("abcdefgh"))
            plain = seabed.train(values, codes, features=list("abcdefgh"), shrinkage=seabed.Shrinkage())
        assert np.trace(steady.confusion) >= 99
        answers = [
            seabed.classify_cells(fresh, one.model, min_probability=0, gate=None)[0]
            for one in (steady, plain)
        ]
        gains.append([np.mean(found == codes.repeat(8)) for found in answers])
    steady, plain = np.mean(gains, axis=0)
    assert steady > max(99 / 137 - 0.005, plain + 0.04)
