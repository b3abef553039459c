"""Where a survey's gravity and positions may come from: recordings, MGD77 and rated trajectories."""

import json
import zipfile
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

from leadline import InputError, gravity
from leadline.ashore.gravity import estimate, simulate_cruise
from leadline.files.gravity import read_readings, read_survey, read_trajectory
from leadline.files.table import TableOptions

CALIBRATION = {"scale": 5, "bias_mgal": 855_000, "report": False}
NOON = datetime(2024, 3, 1, 12, tzinfo=UTC).timestamp()


@pytest.fixture(scope="module")
def cruise(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cruise")
    simulate_cruise(lines=1, minutes=15, out=folder)
    estimate([folder / "meter.log"], trajectory=[folder / "gps.log"], out=folder / "plain", **CALIBRATION)
    return folder


def recorded(folder, logs, clock_error_s=0.0):
    """A recording of serial ports, on which each line of the logs came at its stamp and without it."""
    (folder := folder / "recording").mkdir(parents=True)
    rows = []
    for number, (name, log) in enumerate(logs.items()):
        stamps, lines = zip(*(line.split(" ", 1) for line in log.read_text().splitlines(True)), strict=True)
        (folder / f"0001-20250616T000000Z.{name}.raw").write_text("".join(lines))
        times = [datetime.fromisoformat(stamp).timestamp() + clock_error_s for stamp in stamps]
        rows += zip(times, [number] * len(lines), np.cumsum(list(map(len, lines))), strict=True)
    sources = [{"name": name, "kind": "serial", "address": name} for name in logs]
    header = {"format": "leadline-recording", "version": 1, "started": min(rows)[0], "continues": False}
    index = [
        json.dumps(header | {"sources": sources, "settings": {}}),
        *("{:.6f},{},{}".format(*row) for row in sorted(rows)),
    ]
    (folder / "0001-20250616T000000Z.index").write_text("\n".join(index) + "\n")
    return folder.parent


def test_a_run_of_logs_gives_what_the_logs_give(cli, cruise, tmp_path):
    assert (
        cli("run", cruise / "meter.log", cruise / "gps.log", "--out", tmp_path / "trip", "--no-report").status
        == 0
    )
    assert (
        cli(
            "gravity",
            "estimate",
            tmp_path / "trip",
            "--scale",
            5,
            "--bias",
            855_000,
            "--no-report",
            "--out",
            tmp_path,
        ).status
        == 0
    )
    assert (tmp_path / "anomaly.csv").read_text() == (cruise / "plain/anomaly.csv").read_text()
    found = pd.read_csv(tmp_path / "anomaly.csv").merge(pd.read_csv(cruise / "truth.csv"), on="time_s")
    assert (found.anomaly_mgal_x - found.anomaly_mgal_y).abs().median() < 0.4


def test_ports_are_timed_by_the_receiver_when_the_computers_clock_is_wrong(cruise, tmp_path):
    trip = recorded(tmp_path, {"bgm": cruise / "meter.log", "gps": cruise / "gps.log"}, clock_error_s=-437.0)
    summary = estimate([trip], out=tmp_path, **CALIBRATION)
    assert {"bgm", "gps", "sea"} <= {guess["value"] for guess in summary["assumed"]}
    assert (tmp_path / "anomaly.csv").read_text() == (cruise / "plain/anomaly.csv").read_text()


def test_the_choice_among_sources(cruise, tmp_path):
    (tmp_path / "brief.log").write_text("".join((cruise / "gps.log").read_text().splitlines(True)[:200]))
    meter, gps = cruise / "meter.log", cruise / "gps.log"
    trip = recorded(tmp_path, {"a": meter, "b": meter, "brief": tmp_path / "brief.log", "gps": gps})
    with pytest.raises(InputError, match="a, b; choose one with --source"):
        read_survey([trip])
    assert len(read_survey([trip], source="a")[1].time_s) > 1000
    assert len(read_survey([trip], source="a", position_source="brief")[1].time_s) == 200
    with pytest.raises(InputError, match="known gravimeter"):
        read_survey([recorded(tmp_path / "other", {"gps": gps})])
    with pytest.raises(InputError, match="--trajectory"):
        read_survey([recorded(tmp_path / "third", {"a": meter})])


@pytest.mark.parametrize("names", [("When", "Y", "X"), ("1", "2", "3")])
def test_columns_reach_the_trajectory_and_leave_the_log_alone(cruise, tmp_path, names):
    (tmp_path / "nav.csv").write_text("When,Y,X\n2024-03-01T12:00:00Z,48,-10\n")
    options = TableOptions(columns=dict(zip(("time_utc", "lat_deg", "lon_deg"), names, strict=True)))
    readings, track = read_survey([cruise / "meter.log"], [tmp_path / "nav.csv"], options=options)
    assert (readings.unit, track.time_s[0], track.lat_deg[0], track.lon_deg[0]) == ("counts", NOON, 48, -10)


def test_columns_go_to_the_table_that_has_them(tmp_path):
    (tmp_path / "g.csv").write_text("tick,g\n5,980000\n")
    (tmp_path / "nav.csv").write_text("epoch,lat,lon,up\n6,48,-10,900\n")
    columns = {"time_s": "tick", "specific_force_mgal": "g", "height_m": "up", "trajectory.time_s": "epoch"}
    readings, track = read_survey(
        [tmp_path / "g.csv"], [tmp_path / "nav.csv"], options=TableOptions(columns=columns)
    )
    assert (readings.time_s[0], track.time_s[0], track.height_m[0]) == (5, 6, 900)


def fixed(zone, clock, observed, free_air, quality=9):
    """A record of MGD77, field by field."""
    start = f"5{'CRUISE1':8}{zone}20240301{clock}-4360790+172715071"
    return f"{start}{'9' * 45}{observed}+99999{free_air}{'9' * 11}{quality}"


MGD77 = {
    "fixed": "\n".join(
        [
            *(f"{'4CRUISE1 MGD77' * (n == 1):78}{n:02}" for n in range(1, 25)),
            fixed("+00", "1200000", "9805243", "+0312"),
            fixed("-02", "1401500", "9805225", " -293"),
            fixed("+00", "1202000", "9999999", "+9999"),
            fixed("+00", "1203000", "9805225", "+0100", quality=5),
        ]
    ),
    "tabbed": "\n".join(
        "\t".join(
            ["CRUISE1", zone, "20240301", clock, "-43.6079", "172.71507", "1", *[""] * 13, *rest]
        ).rstrip("\t")
        for zone, clock, *rest in [
            ("0", "1200", "980524.3", "", "31.2"),
            ("-2", "1401.5", "980522.5", "0.5", "-29.3", "1"),
            ("0", "1202"),
            ("0", "1203", "980522.5", "", "10", "4"),
        ]
    ),
}
MGD77["headed"] = (
    "SURVEY_ID TIMEZONE DATE TIME LAT LON POS_TYPE NAV_QUALCO BAT_TTIME CORR_DEPTH BAT_CPCO BAT_TYPCO "
    "BAT_QUALCO MAG_TOT MAG_TOT2 MAG_RES MAG_RESSEN MAG_DICORR MAG_SDEPTH MAG_QUALCO GRA_OBS "
    "EOTVOS FREEAIR GRA_QUALCO\n"
).replace(" ", "\t") + MGD77["tabbed"]


@pytest.mark.parametrize("form", MGD77)
def test_mgd77(tmp_path, form):
    (path := tmp_path / "cruise.txt").write_text(MGD77[form] + "\n")
    readings = read_readings([path])
    assert ((readings.time_s - NOON).tolist(), readings.gravity.tolist()) == ([0, 90], [31.2, -29.3])
    assert (readings.unit, readings.lat_deg[0], readings.lon_deg[0]) == ("reduced", -43.6079, 172.71507)
    assert readings.skipped == {"record with no gravity": 1, "record marked as bad or suspect": 1}
    observed = read_readings([path], options=TableOptions(columns={"reduced_mgal": "gra_obs"}))
    assert observed.gravity[0] == pytest.approx(980524.3 - 980493.97, abs=0.05)  # the 1980 formula's series
    path.write_text(
        MGD77[form].replace("202403011202", "202413011202").replace("20240301\t1202", "2024x\t1202")
    )
    with pytest.raises(InputError, match="line"):
        read_readings([path])


@pytest.mark.parametrize(
    ("start", "utc"),
    [
        ("3CRUISE1 -0550720301", "1972-03-01T06:30"),
        ("3CRUISE1     099 3 1", "1999-03-01T12:00"),
        ("3CRUISE1 + 300010301", "2001-03-01T15:00"),
        ("5CRUISE1 - 22024 3 1", "2024-03-01T10:00"),
    ],
)
def test_mgd77_from_before_1998_and_with_blanks_for_zeros(tmp_path, start, utc):
    (path := tmp_path / "old.mgd77").write_text(start + fixed("+00", "12    0", "9805243", "- 312")[20:])
    readings = read_readings([path])
    assert (readings.time_s[0], readings.gravity[0]) == (np.datetime64(utc, "s").astype(float), -31.2)


def test_an_archived_cruise_with_its_header_gives_sigmas_that_the_crossovers_support(tmp_path):
    survey = gravity.simulate_cruise(lines=3, minutes=60)
    readings, truth = survey.readings[::60], survey.anomaly_mgal[::60]
    given = truth + np.cumsum(np.random.default_rng(0).normal(0, 0.15, len(truth)))
    rows = [
        "\t".join(
            [
                "X",
                "0",
                f"{when:%Y%m%d}",
                f"{when:%H%M}",
                f"{lat:.5f}",
                f"{lon:.5f}",
                *[""] * 16,
                f"{value:.1f}",
            ]
        )
        for when, lat, lon, value in zip(
            pd.to_datetime(readings.time_s, unit="s"), readings.lat_deg, readings.lon_deg, given, strict=True
        )
    ]
    with zipfile.ZipFile(tmp_path / "X.zip", "w") as archive:
        archive.writestr("X.h77t", "SURVEY_ID\tFORMAT_77\tCENTER_ID\nX\tMGD77T\t01\n")
        archive.writestr("X.m77t", "\n".join(rows) + "\n")
    summary = estimate([tmp_path / "X.zip"])
    assert (summary["crossovers"]["count"], summary["median_sigma_mgal"] > 0.2) == (3, True)
    assert any("filtered before" in text for text in summary["warnings"])


def test_a_real_mgd77_cruise(data):
    readings = read_readings([data.parent / "cases/gravity/formats/NBP0209.a77"])
    assert (len(readings.time_s), readings.gravity[0], readings.lon_deg.min()) == (15, 31.2, -176.29729)


def test_sigmas_and_solutions_are_read(tmp_path):
    (tmp_path / "fixes.csv").write_text(
        "time_utc,lat_deg,lon_deg,height_m,sigma_up_m,status,solution\n"
        "2024-03-01T12:00:00Z,1,2,3,0.02,ok,fixed\n2024-03-01T12:00:01Z,1,2,3,0.5,coasting,float\n"
    )
    (tmp_path / "a.pos").write_text(
        "%  UTC latitude(deg) longitude(deg) height(m) Q ns sdn(m) sde(m) sdu(m)\n"
        "2024/03/01 12:00:02.000 1 2 3 2 9 0.1 0.1 0.3 0 0 0 1.0 2.5\n"
    )
    track = read_trajectory([tmp_path, tmp_path / "a.pos"])
    assert (track.solution.tolist(), track.sigma_up_m.tolist()) == (
        ["fixed", "coasting", "float"],
        [0.02, 0.5, 0.3],
    )


def test_a_trajectorys_sigmas_keep_its_bad_epochs_out_of_the_anomaly():
    survey = gravity.simulate(lines=2, minutes=15, rate_hz=1, seed=1)
    whole, random = survey.readings, np.random.default_rng(0)
    part = np.arange(len(whole.time_s)) % 450
    floating, single = (part > 100) & (part < 160), (part > 300) & (part < 310)
    error = floating * random.normal(0, 0.3, 9)[np.arange(len(part)) // 450] + single * random.normal(
        0, 2, len(part)
    )
    bare = gravity.Trajectory(
        time_s=whole.time_s, lat_deg=whole.lat_deg, lon_deg=whole.lon_deg, height_m=whole.height_m + error
    )
    kinds = np.select([floating, single], ["float", "single"], "fixed")
    rated = replace(bare, solution=kinds, sigma_up_m=np.select([floating, single], [0.3, 2], 0.02))

    def errors(track):
        reduction = gravity.reduce(whole, trajectory=track, time_offset_s=0)
        profiles = gravity.estimate(reduction.lines).profiles
        truth = [np.interp(p.line.time_s, whole.time_s, survey.anomaly_mgal) for p in profiles]
        error = np.concatenate([p.anomaly_mgal - known for p, known in zip(profiles, truth, strict=True)])
        return (
            error.std(),
            np.mean(np.abs(error) < 2 * np.concatenate([p.sigma_mgal for p in profiles])),
            reduction,
        )

    clean, (ours, covered, reduction) = errors(None)[0], errors(rated)
    assert ours < min(1.6 * clean, 0.85 * errors(bare)[0])
    assert covered > 0.9
    assert reduction.solutions["single"] == single.sum()
