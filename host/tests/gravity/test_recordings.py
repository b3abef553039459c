"""Real surveys and meters, against the contractor's results and values measured with other tools."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from leadline import InputError
from leadline.files.gravity import read_readings, read_trajectory
from leadline.gravity import estimate, reduce

END = 400  # samples left out at each end of a line: 200 s


def scores(profiles, table):
    """The spread between passes on their common stretch, and that of the difference from the contractor."""
    inner = pd.concat(
        rows.assign(ours=p.anomaly_mgal)[END:-END]
        for p, (_, rows) in zip(profiles, table.groupby("LINE"), strict=True)
    )
    passes = [rows.sort_values("MGA_X") for _, rows in inner.groupby("LINE")]
    common = np.arange(max(rows.MGA_X.min() for rows in passes), min(rows.MGA_X.max() for rows in passes), 20)
    along = np.array([np.interp(common, rows.MGA_X, rows.ours) for rows in passes])
    return np.sqrt(along.var(axis=0, ddof=1).mean()) if len(common) else None, (
        inner.ours - inner.FA100s_GRS80
    ).std()


def test_east_victoria_repeats(data):
    path = data / "gravity/airborne/EastVicRepeats.csv.gz"
    readings, table = read_readings([path]), pd.read_csv(path)
    repeatability, difference = scores(estimate(reduce(readings).lines).profiles, table)
    assert repeatability < 0.86  # the contractor's
    assert difference < 1.25
    bare = replace(readings, terrain_mgal=None, ground_m=None)
    repeatability, difference = scores(estimate(reduce(bare).lines).profiles, table)
    assert repeatability < 1.15
    assert difference < 1.44  # the fixed low-pass that repeats within 1.19


def test_east_victoria_survey(data):
    path = data / "gravity/airborne/EastVic.csv.gz"
    assert scores(estimate(reduce(read_readings([path])).lines).profiles, pd.read_csv(path))[1] < 1.0


def test_east_victoria_xyz(data):
    readings = read_readings([data / "gravity/airborne/EastVicTest.xyz"])
    assert (len(readings.time_s), len(set(readings.line)), readings.skipped) == (6618, 4, {})
    assert abs(reduce(readings).time_offset_s) < 0.021


def test_at1m_agrees_with_shipgrav(data):
    lines = reduce(read_readings([data / "gravity/at1m/DGStest_laptop.dat"]), bias_mgal=969143).lines
    (fixed,) = estimate(lines, method="fir", fir_period_s=240, fir_taps=241).profiles
    inner = fixed.anomaly_mgal[240:-240]
    assert (inner.min(), inner.max()) == pytest.approx((-32.5, -25.1), abs=0.5)
    assert np.std(estimate(lines).profiles[0].anomaly_mgal[240:-240] - inner) < 0.5


@pytest.mark.parametrize(("separator", "mark"), [(";", ","), (";", "."), ("\t", ".")])
def test_a_laptop_log_saved_again_by_a_spreadsheet_reads_the_same(data, tmp_path, separator, mark):
    original, resaved = data / "gravity/at1m/DGStest_laptop.dat", tmp_path / "resaved.csv"
    resaved.write_text(original.read_text().replace(",", separator).replace(".", mark))
    np.testing.assert_equal(vars(read_readings([resaved])), vars(read_readings([original])))


def test_at1m_counts_give_the_laptops_values(data, tmp_path):
    (tmp_path / "meter.ini").write_text("GravCal=414125\n")
    raw = read_readings([data / "gravity/at1m/TN400_dgs_raw.Raw"], meter=tmp_path / "meter.ini")
    assert raw.gravity == pytest.approx([9995.951860660536, 9977.88333629171], abs=1e-9)


def test_bgm3_lags_the_heave(data):
    readings = read_readings([data / "gravity/bgm3/NBP1406_grv1-2014-08-01"])
    track = read_trajectory([data / "gravity/bgm3/NBP1406_seap-2014-08-01"])
    reduction = reduce(readings, trajectory=track, scale=5)
    assert (reduction.platform, reduction.time_offset_s) == ("sea", pytest.approx(-2.38, abs=0.1))


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("at1a/test_data.csv", 185),
        ("zls/2015_00.316", 3600),
        ("at1m/SR2312_dgs_raw.txt", 2),
        ("at1m/SKQ_dgs_proc.20241213T0000Z", 2),
    ],
)
def test_other_meters_logs_are_read(data, name, rows):
    readings = read_readings([data / "gravity" / name])
    assert (len(readings.time_s), readings.dated, readings.skipped) == (rows, True, {})


def test_a_log_with_no_clock_is_refused(data):
    with pytest.raises(InputError, match="no times"):
        read_readings([data / "gravity/at1m/raw_sample_nosync.txt"])
