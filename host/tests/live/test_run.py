"""`leadline run` on files: results, options, and what happens to earlier results."""

import gzip
import json
import threading
from contextlib import closing

import numpy as np
import pytest

from leadline import InputError, live
from leadline._earth import to_cartesian
from leadline.bench.ship import Ship
from leadline.files.recording._format import Channel
from leadline.gnss import Navigation
from leadline.live._recorder import Recorder
from leadline_protocols import Decoder, nmea, rtcm

CONFIG_VERSION_1 = """\
version = 1
out = "results"
series = 2
seabed_field = "sounder:bottom.strength"
seabed_scale = 0.01

[[source]]
name = "sounder"
address = "logs/bottom.txt"

[[record]]
name = "bottom"
prefix = "BOT,"
fields = ["depth_m", "strength"]
"""


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def only(data, *types):
    return b"".join(message.raw for message in Decoder().feed(data) if message.type in types)


def test_fixes_follow_the_truth_and_the_faulty_range_loses_its_weight(cli, log, ship, rows, tmp_path):
    outcome = cli("run", log, "--out", tmp_path / "trip")
    assert (outcome.status, outcome.err) == (0, "")
    fixes = rows(tmp_path / "trip/fixes.csv")
    for row, tick in zip(fixes, ship.ticks, strict=True):
        angles = np.radians([float(row["lat_deg"]), float(row["lon_deg"])])
        error = np.linalg.norm(to_cartesian(*angles, float(row["height_m"])) - tick.truth.ecef_m)
        assert (
            error
            < 2.5 * np.linalg.norm([float(row[f"sigma_{axis}_m"]) for axis in ("east", "north", "up")])
            < 15
        )
    flagged = [
        row["satellite"] for row in rows(tmp_path / "trip/satellites.csv") if float(row["weight"]) < 0.1
    ]
    assert flagged == [name for tick in ship.ticks for name in tick.truth.range_faults_m]
    assert json.loads((tmp_path / "trip/summary.json").read_text())["ranges_flagged"] == 10
    assert "data:image/svg" in (tmp_path / "trip/report.html").read_text()


def test_a_recording_keeps_its_navigation_file_and_options(ship, rows, tmp_path):
    (tmp_path / "raw.ubx").write_bytes(only(ship.receiver, "RXM-RAWX"))
    (tmp_path / "nav.ubx").write_bytes(ship.receiver)
    trip, options = tmp_path / "trip", {"elevation_mask_deg": 25, "satellites_every_s": 10, "report": False}
    assert live.run(tmp_path / "raw.ubx", nav=tmp_path / "nav.ubx", out=trip, **options)["fixes"] == 20
    satellites = rows(trip / "satellites.csv")
    assert min(float(row["elevation_deg"]) for row in satellites) >= 25
    assert len({row["time_utc"] for row in satellites}) == 2
    (tmp_path / "nav.ubx").unlink()
    before = snapshot(trip)
    live.run(trip, out=trip, report=False)
    assert snapshot(trip) == before
    live.run(trip, out=trip, report=False, elevation_mask_deg=5)
    assert min(float(row["elevation_deg"]) for row in rows(trip / "satellites.csv")) < 25


def test_a_second_run_replaces_the_results_and_keeps_the_recording(log, ship, rows, tmp_path):
    trip = tmp_path / "trip"
    log.write_bytes(ship.receiver + ship.sounder)
    live.run(log, out=trip, report=False)
    (trip / "instruments/mine.csv").write_text("a,b\n")
    recording = snapshot(trip / "recording")
    log.write_bytes(b"".join(tick.receiver for tick in ship.ticks[:5]))
    live.run(log, out=trip, report=False)
    assert recording.items() < snapshot(trip / "recording").items()
    assert {path.name for path in (trip / "instruments").iterdir()} == {"mine.csv", "gnss-NAV-PVT.csv"}
    assert len(rows(trip / "fixes.csv")) == live.run(trip)["fixes"] == 5


def test_a_trip_from_ports_is_not_replaced_by_a_run_of_other_input(running, cable, log):
    run = running(cable("port").path)
    run.finish()
    before = snapshot(run.out)
    with pytest.raises(InputError, match="holds a recording from ports"):
        live.run(log, out=run.out)
    assert snapshot(run.out) == before


def test_a_rerun_in_place_keeps_the_rows_of_deleted_parts(ship, rows, tmp_path):
    trip = tmp_path / "trip"
    for ticks in (ship.ticks[:3], ship.ticks[:2]):
        with closing(Recorder(trip / "recording", [Channel("gnss", "serial", "COM1")], {})) as recorder:
            recorder.write("gnss", b"".join(tick.receiver for tick in ticks))
        live.run(trip, out=trip, report=False)
    assert len(whole := rows(trip / "fixes.csv")) == 5 and not (trip / "earlier").exists()
    for path in trip.glob("recording/0001*"):
        path.unlink()
    live.run(trip, out=trip, report=False)
    assert rows(trip / "fixes.csv") == whole[3:] and rows(trip / "earlier/0002/fixes.csv") == whole


def test_a_log_with_the_name_of_a_result_is_not_overwritten(ship, tmp_path):
    (log := tmp_path / "seabed.csv").write_bytes(ship.sounder)
    with pytest.raises(InputError, match="is an input"):
        live.run(log, out=tmp_path)
    assert log.read_bytes() == ship.sounder


def test_a_users_own_table_is_set_aside(log, ship, tmp_path):
    log.write_bytes(ship.sounder)
    (tmp_path / "track.csv").write_text("time_utc,remark\n")
    live.run(log, out=tmp_path, report=False)
    assert (tmp_path / "earlier/0000/track.csv").read_text() == "time_utc,remark\n"


def test_repeated_epochs_are_counted_as_such(ship, log):
    log.write_bytes(b"".join(tick.receiver * 2 for tick in ship.ticks[:3]))
    summary = live.run(log)
    assert (summary["fixes"], summary["epochs"], summary["skipped"]) == (3, 3, {"repeated epochs": 3})


def test_rinex_that_is_cut_short_is_warned_of(tmp_path):
    header = [(f"{3.04:9}{'':11}O", "RINEX VERSION / TYPE"), ("G    1 C1C", "SYS / # / OBS TYPES")]
    text = "".join(f"{left:60}{label}\n" for left, label in [*header, ("", "END OF HEADER")])
    (tmp_path / "cut").write_text(text + "> 2024 06 24 08 20  0.0000000  0  2\nG05  21000000.000\n")
    assert "cut short" in live.run(tmp_path / "cut")["warnings"][0]


def test_logs_in_turn_are_one_track(ship, tmp_path):
    for name, ticks in (("a", ship.ticks[:12]), ("b", ship.ticks[12:])):
        (tmp_path / name).write_bytes(b"".join(tick.receiver for tick in ticks))
    assert live.run([tmp_path / "a", tmp_path / "b"])["fixes"] == 20


def test_of_two_receivers_the_first_makes_the_fixes(running, cable, ship, until, recorded, rows):
    first, second = cable("first"), cable("second")
    run = running(first.path, second.path)
    first.send(ship.receiver)
    until(lambda: recorded(run.out, "first") == ship.receiver)
    second.send(b"".join(tick.receiver for tick in Ship(duration_s=3, lat_deg=10)))
    assert run.finish()["skipped"]["epochs of a second receiver"] == 3
    assert {round(float(row["lat_deg"]), 1) for row in rows(run.out / "fixes.csv")} == {54.5}


@pytest.mark.parametrize(
    ("types", "cause"),
    [
        (["RXM-RAWX"], "--nav"),
        (["RXM-SFRBX"], "no source"),
    ],
)
def test_it_says_why_there_are_no_fixes(cli, log, ship, types, cause):
    log.write_bytes(only(ship.receiver, *types))
    outcome = cli("run", log)
    assert outcome.status == 0
    assert cause in outcome.err


def test_a_cut_archive_and_utf16_give_what_they_hold(log, ship):
    log.write_bytes(gzip.compress(ship.receiver)[:-3000])
    summary = live.run(log)
    assert 5 < summary["fixes"] < 20
    assert "cut short" in summary["warnings"][0]
    log.write_bytes(ship.sounder.decode().encode("utf-16"))
    assert live.run(log)["seabed_samples"] == 40


def test_a_version_1_configuration_with_a_declared_record(cli, rows, tmp_path):
    (tmp_path / "logs").mkdir()
    values = ("27", "27", "x", "54", "56", "9")
    lines = (f"2024-05-01T00:00:0{second}Z BOT,12.5,{value}\n" for second, value in enumerate(values))
    (tmp_path / "logs/bottom.txt").write_text("".join(lines))
    (tmp_path / "ship.toml").write_text(CONFIG_VERSION_1)
    assert cli("run", tmp_path / "ship.toml", "--no-report").status == 0
    found = [
        (row["time_utc"][17:19], row["class"], row["samples"])
        for row in rows(tmp_path / "results/seabed.csv")
    ]
    assert found == [("01", "sand", "2"), ("04", "rock", "2"), ("05", "liquid_silt", "1")]
    assert [row["strength"] for row in rows(tmp_path / "results/instruments/sounder-bottom.csv")][1:3] == [
        "27",
        "",
    ]
    summary = live.run(config=tmp_path / "ship.toml", series=5, report=False)
    assert sum(summary["seabed_classes"].values()) == 1
    assert summary["skipped"] == {"seabed values that are not numbers": 1}


def test_a_model_with_two_features_by_column_number_placed_by_nmea(rows, tmp_path):
    classes = [
        {"name": name, "prior": 1, "mean": mean, "covariance": [[1, 0], [0, 1]]}
        for name, mean in (("=weed", [0, 10]), ("shell", [10, 0]))
    ]
    model = {"format": "leadline-seabed-model", "version": 1, "features": ["e1", "e2"], "classes": classes}
    (tmp_path / "model.json").write_text(json.dumps(model))
    bodies = (
        "GPGLL,5430.0,N,00300.0,W,120000,A",
        "PXYZ,0.5,9.5",
        "GPGLL,0100.0,N,00100.0,E,120001,V",
        "PXYZ,9,1",
    )
    (tmp_path / "log").write_bytes(b"".join(map(nmea.sentence, bodies)))
    options = {"seabed_model": tmp_path / "model.json", "seabed_field": ["PXYZ.1", "pxyz.2"], "series": 1}
    live.run(tmp_path / "log", out=tmp_path / "trip", report=False, **options)
    found = [(row["class"], row["lat_deg"], row["lon_deg"]) for row in rows(tmp_path / "trip/seabed.csv")]
    assert found == [("'=weed", "54.5", "-3"), ("shell", "54.5", "-3")]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("missing.ubx", "no such file"),
        ("empty", "is empty"),
        ("noise", "holds no UBX"),
        ("folder", "no recording here"),
        ("trip gnss.ubx", "cannot be mixed"),
        ("ftp://x", "unknown kind of address"),
        ("udp://:70000", "1 to 65535"),
        ("COM1@7", "baud rate of 7"),
        ("a=gnss.ubx A=gnss.ubx", "two sources are named"),
        ("newer.toml", "upgrade leadline"),
        ("typo.toml", "did you mean weights"),
        ("record.toml", "record[1]"),
        ("gnss.ubx --weights best", "must be one of adaptive"),
        ("gnss.ubx --elevation-mask nan", "finite"),
        ("gnss.ubx --date 01/02/2024", "YYYY-MM-DD"),
        ("gnss.ubx --series 0", "at least 1"),
        ("gnss.ubx --duration 0", "above 0"),
        ("gnss.ubx --nav noise", "no navigation records"),
        ("gnss.ubx --ublox usb", "serial port or tcp"),
        ("gnss.ubx --seabed-field 3", "TYPE.NUMBER"),
        ("gnss.ubx --seabed-field other:x", "names the source other"),
        ("gnss.ubx --seabed-field a --seabed-field b", "each of the model's features"),
        ("gnss.ubx --seabed-model empty", "is empty"),
        ("gnss.ubx --nmea empty", "not a place to send to"),
        ("gnss.ubx --ping other", "names the source other"),
        ("gnss.ubx --pass-on gnss", "give one by --nmea"),
        ("gnss.ubx --silence soon", "NAME=SECONDS"),
        ("gnss.ubx --silence other=5", "names the source other"),
        ("gnss.ubx --exclude Mars", "Mars"),
        ("udp://:2001?x=1", "interface=ADDRESS"),
        ("gnss.ubx --talker gps", "two capital letters"),
        ("gnss.ubx --device empty", "serial port"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_the_results(
    cli, log, ship, arguments, cause, monkeypatch, tmp_path
):
    monkeypatch.chdir(tmp_path)
    log.write_bytes(ship.sounder)
    live.run(log, out="trip", report=False)
    (tmp_path / "folder").mkdir()
    files = {
        "empty": "",
        "newer.toml": "version = 2",
        "typo.toml": "wieghts = 'huber'",
        "record.toml": "[[record]]",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "noise").write_bytes(np.random.default_rng(0).bytes(20000))
    before = snapshot(tmp_path)
    outcome = cli("run", *arguments.split(), "--out", "trip")
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert cause in outcome.err
    assert snapshot(tmp_path) == before


def test_an_interrupted_run_of_a_file_writes_nothing(log, tmp_path):
    stop = threading.Event()
    with pytest.raises(InputError, match="stopped before the end"):
        live.run(log, out=tmp_path / "trip", stop=stop, on_fix=lambda fix: stop.set())
    assert not (tmp_path / "trip").exists()


def test_real_rinex_with_its_navigation_file_as_a_source(data, tmp_path):
    folder, fixes = data / "gnss/rinex2_static", []
    live.run([folder / "30400920.05o", folder / "30400920.05n"], on_fix=fixes.append)
    header = next(line for line in (folder / "30400920.05o").read_text().splitlines() if "APPROX POS" in line)
    assert len(fixes) == 120
    assert np.linalg.norm(fixes[-1].ecef_m - np.array(header.split()[:3], float)) < 5


def test_a_real_boats_instruments_become_tables(data, rows, tmp_path):
    path = data / "serial/boats/gofree-merrimac.log"
    summary = live.run(path, out=tmp_path, report=False)
    depths = [float(line.split(b",")[1]) for line in path.read_bytes().splitlines() if line[3:6] == b"DPT"]
    assert [float(row["depth_m"]) for row in rows(tmp_path / "instruments/gofree-merrimac-DPT.csv")] == depths
    assert "own positions" in summary["why_no_fixes"]


def test_ephemerides_that_give_no_fix_do_not_pile_up(recording, monkeypatch):
    held, add = [], Navigation.add
    monkeypatch.setattr(Navigation, "add", lambda self, record: (add(self, record), held.append(len(self))))
    monkeypatch.setattr("leadline.live.pipeline._fixing._MANY_EPHEMERIDES", 10)
    orbit = {"prn": 5, "week": 2312 % 1024, "sqrt_a": 5153.6}
    cells = np.array([(5, b"1C", 2e7, 2e7, 0.0, 45, 0, False, rtcm.NO_CHANNEL)], rtcm.CELL)
    week = b"".join(
        rtcm.build("1074", {"seconds": t, "measurements": cells})
        + rtcm.build("1019", orbit | {"toe": t, "toc": t})
        for t in range(0, 604800, 7200)
    )
    assert live.run(recording([(1, "base", week)], settings={"date": "2024-04-28"}))["fixes"] == 0
    assert len(held) == 84 and 12 < max(held) < 20  # a day's, and those still in use
