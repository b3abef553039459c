"""Gravity's readers, on small files written here."""

import json
from datetime import UTC, datetime

import numpy as np
import pytest

from leadline import InputError
from leadline.files.gravity import read_readings, read_trajectory
from leadline.files.gravity_model import read_model, write_model
from leadline.files.table import TableOptions
from leadline_protocols import nmea

NOON = datetime(2024, 3, 1, 12, tzinfo=UTC).timestamp()
MODEL_1 = """{"format": "leadline-gravity-model", "version": 1, "step_s": 10, "order": 1, "rate_time_s": 0,
"anomaly_densities": [0.79, 4.43], "noise_densities": {"force": 0, "velocity": 136000, "position": 0},
"noise_factors": [1], "transition": [[0.986, 0.014], [0.027, 0.973]], "initial": [0.5, 0.5],
"relief": null}"""


@pytest.fixture
def saved(tmp_path):
    def save(text, name="file.txt", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save


def test_a_spreadsheets_table(saved):
    text = "Survey 7\r\nLine;Time (s);Reduced (mGal)\r\n10.10;0,5;-3,25\r\n\r\n10.10;1;\r\n10.10;;4\r\n"
    readings = read_readings([saved(text, encoding="utf-16")])
    assert (readings.unit, readings.dated, readings.line.tolist()) == ("reduced", False, ["10.10", "10.10"])
    assert readings.gravity == pytest.approx([-3.25, np.nan], nan_ok=True)
    assert readings.skipped == {"empty row": 1, "no value for time_s": 1}


@pytest.mark.parametrize("name", ["time", "time_utc"])
def test_a_table_with_dates(saved, name):
    readings = read_readings(
        [saved(f"{name},g\n2024-03-01T12:00:00.5Z,1\n")], options=TableOptions(columns={"reduced_mgal": "g"})
    )
    assert (readings.dated, readings.time_s[0]) == (True, NOON + 0.5)


def test_geosoft_xyz(saved):
    text = """/ Exported from a database
/ FTIME LAT LONG MGA-Z FZ STATCOR ATMCOR TACOR
/ ===== === ==== ===== == ======= ====== =====
// Flight 3
Line 20.5
 1.0 -36.5 145.5 300 980000.5 0.25 0.75 -17
 1.5 -36.5 145.6   * 980001.5 0.25 0.75 -18
Tie 7
 9.0 -36.6 145.5 310 980002.5 0.50 0.75 -19
"""
    readings = read_readings([saved(text)])
    assert readings.line.tolist() == ["20.5", "20.5", "T7"]
    assert readings.height_m == pytest.approx([300, np.nan, 310], nan_ok=True)
    assert (readings.correction_mgal.tolist(), readings.terrain_mgal.tolist()) == ([1, 1, 1.25], [17, 18, 19])
    assert not readings.skipped
    with pytest.raises(InputError, match="line 9"):
        read_readings([saved(text.replace("980002.5", "98o002"))])


def test_files_that_overlap_in_time_are_lines_of_their_own(saved):
    paths = [saved("time_s,reduced_mgal\n0,1\n1,2\n", name) for name in ("north.csv", "south.csv")]
    assert read_readings(paths).line.tolist() == ["north", "north", "south", "south"]
    with pytest.raises(InputError, match="same kind"):
        read_readings([paths[0], saved("time_s,specific_force_mgal\n5,980000\n")])


def test_at1m_counts_with_an_ini_file(saved):
    record = "$UW,{},0,0,0,0,0,0,100000,200000,0,0,330,0,48.5,-10.25,0.0,0.0,2024030112000{}\n"
    log = saved(record.format(8388607, 0) + "noise\n" + record.format(0, 1))
    readings = read_readings(
        [log], meter=saved("[Sensor]\ng0=9000\n00GravCal=1\nGravCal=-400\n", "meter.ini")
    )
    assert (readings.gravity.tolist(), readings.time_s.tolist()) == ([8600, 9000], [NOON, NOON + 1])
    assert (readings.monitors["vcc"][0], readings.monitors["ve"][0], readings.lon_deg[0]) == pytest.approx(
        (1, 2, -10.25)
    )
    assert sum(readings.skipped.values()) == 1
    assert read_readings([log]).unit == "counts"


def test_bgm3_errors_are_counted(saved):
    readings = read_readings(
        [saved("2024-03-01T12:00:00Z 04:025000 00\n2024-03-01T12:00:01Z 04:025001 03\n")]
    )
    assert (readings.gravity.tolist(), readings.time_s.tolist(), readings.skipped.total()) == (
        [25000],
        [NOON],
        1,
    )


@pytest.mark.parametrize(
    "text",
    [
        "time_utc,gps_week,gps_seconds,lat_deg,lon_deg,height_m,status\n"
        "2024-03-01T12:00:00Z,2303,475218,-0.5,90,100,ok\n",
        "% program\n%  GPST latitude(deg) longitude(deg) height(m) Q\n"
        "2024/03/01 12:00:18.000 -0.5 90 100 1 9\n",
        "%  GPST , latitude(deg),longitude(deg), height(m), Q\n2303,475218.000, -0.5, 90, 100, 1, 9\n",
        "%  UTC latitude(d'\") longitude(d'\") height(m) Q\n"
        "2024/03/01 12:00:00.000 -0 30 0.0 90 0 0.0 100 1 9\n",
        "%  UTC x-ecef(m) y-ecef(m) z-ecef(m) Q\n2024/03/01 12:00:00.000 0 6377995.7618 -55287.3229 1 9\n",
        "week,sow,lat,long,ell_ht,ortho_ht\n2303,475218.0,-0.5,90,100,80\n",
        "GPS Date,GPS Time, Latitude, Longitude, Orthometric Height,Ellipsoidal Height\n"
        " 3/01/2024, 12:00:18.00, -0.5, 90, 80, 100\n",
    ],
)
def test_trajectory_forms_agree(saved, text):
    track = read_trajectory([saved(text)])
    assert (track.time_s[0] - NOON, track.lat_deg[0], track.lon_deg[0]) == pytest.approx(
        (0, -0.5, 90), abs=1e-6
    )
    assert track.height_m[0] == pytest.approx(100, abs=0.01)


@pytest.mark.parametrize("dated", [True, False])
def test_nmea_runs_over_midnight(saved, dated):
    fixes = [("235959", 1), ("000000", 0), ("000001", 1)]
    sentences = [f"GPGGA,{time},4830.0,N,01015.0,W,{quality},9,1.0,5.0,M,50.0,M,," for time, quality in fixes]
    sentences += ["GPZDA,000001,02,03,2024,,"] * dated
    track = read_trajectory(
        [saved(b"".join(map(nmea.sentence, sentences)).decode())], near_s=None if dated else NOON + 40_000
    )
    assert (track.time_s - NOON).tolist() == [43199, 43201]
    assert (track.height_m[0], track.skipped.total()) == (55, 1)


def test_a_version_1_model_gives_the_papers_wavelengths_and_survives_saving(saved, tmp_path):
    model = read_model(saved(MODEL_1))
    assert [state["half_wavelength_km"] for state in model.describe(0.1, 100)] == pytest.approx(
        [12.8, 8.3], abs=0.03
    )
    write_model(tmp_path / "again.json", model)
    assert read_model(tmp_path / "again.json") == model


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "version 2"),
        ({"format": "other"}, "not a gravity model"),
        ({"order": 3}, "damaged"),
        ({"initial": [0.5, "half"]}, "damaged"),
        ({"transition": [[1, 1], [0, 1]]}, "sum to 1"),
        ({"anomaly_densities": [-1, 1]}, "positive"),
        ({"step_s": float("nan")}, "step"),
        ({"relief": {"source": "name", "factor": 1}}, "relief"),
    ],
)
def test_bad_models_are_refused(saved, change, cause):
    with pytest.raises(InputError, match=cause):
        read_model(saved(json.dumps(json.loads(MODEL_1) | change)))
