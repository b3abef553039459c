"""Every line has a table, with the right values and the right time."""

import shutil
import socket

import pytest

from leadline import InputError, live
from leadline.files.recording import read_recording
from leadline.files.recording.messages import read_messages
from leadline_protocols import Decoder, nmea, records, ubx

SPEED = {"record": [{"name": "sv", "fields": ["sound_speed_mps"]}]}
ALIKE = [{"name": "tsg", "fields": ["water_c", "salinity"]}, {"name": "flow", "fields": ["inlet", "outlet"]}]
PLACE = "5430.0,N,00300.0,W"


@pytest.fixture
def run_logs(tmp_path, rows):
    """Run logs, given by name as bytes or as sentences' bodies. Gives the summary, and the rows by table."""

    def run(logs, **options):
        for name, lines in logs.items():
            (tmp_path / name).write_bytes(
                b"".join(nmea.sentence(x) if isinstance(x, str) else x for x in lines)
            )
        summary = live.run([tmp_path / name for name in logs], out=tmp_path / "trip", report=False, **options)
        return summary, {path.stem: rows(path) for path in (tmp_path / "trip").rglob("*.csv")}

    return run


@pytest.mark.parametrize("pause", [0.001, 1, 60])
def test_each_datagram_with_no_line_end_is_a_row_at_its_own_time(recording, pause):
    trip = recording([(n * pause, "a", b"%d" % (1498 + n)) for n in range(5)], "udp", SPEED)
    found = [(one.message.fields["sound_speed_mps"], one.time) for one in read_messages(trip)]
    assert found == [(1498 + n, pytest.approx(1714564800 + n * pause, abs=1e-5)) for n in range(5)]


@pytest.mark.parametrize("size", [1, 2, 3, 4, 7, 64])
def test_records_that_a_serial_server_cuts_anywhere_are_joined(recording, size):
    stream = b"1498.25\r\n2024-05-01T12:00:00Z $HEHDT,1.5,T\r\n" * 20
    pieces = [(at / 480, "a", stream[at : at + size]) for at in range(0, len(stream), size)]
    found = [one.message for one in read_messages(recording(pieces, "udp", SPEED))]
    assert [message.raw for message in found] == [b"1498.25", b"$HEHDT,1.5,T"] * 20
    assert all(message.logger_time for message in found[1::2])


def test_stamped_datagrams_of_two_instruments_keep_their_own_stamps(recording):
    lines = [nmea.sentence("HEHDT,1.5,T").rstrip(), b"01:022470 00"] * 3
    arrivals = [(0, "a", b"id%d 2024-05-01T00:00:0%dZ " % (n % 2, n) + line) for n, line in enumerate(lines)]
    found = [(one.message.raw, one.time % 60) for one in read_messages(recording(arrivals, "udp"))]
    assert found == list(zip(lines, range(6), strict=True))


def test_frames_over_datagrams_are_not_cut(recording):
    frame = ubx.frame("MON-VER", b"ROM CORE 3.01 (107888) and so on")
    pieces = [(3.0 * at, "a", frame[at : at + 8]) for at in range(0, len(frame), 8)]
    assert [one.message.raw for one in read_messages(recording(pieces, "udp"))] == [frame]


def test_a_burst_of_datagrams_is_tabled_while_the_run_lasts(running, free_port, until, rows):
    port = free_port(socket.SOCK_DGRAM)
    run = running(f"a=udp://:{port}", **SPEED)
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for speed in range(1490, 1500):
            sender.sendto(b"%d" % speed, ("127.0.0.1", port))
    found = until(lambda: (found := rows(run.out / "instruments/a-sv.csv"))[9:] and found)
    assert [int(row["sound_speed_mps"]) for row in found] == list(range(1490, 1500))


def test_records_of_one_shape_are_refused_unless_tied_to_their_sources(run_logs):
    logs = {"salt": [b"9.4,31.5\n"], "pump1": [b"0.36,20.2\n"], "other": [b"1,2\n"]}
    with pytest.raises(InputError, match="tsg and flow cannot be told apart"):
        run_logs(logs, record=ALIKE)
    summary, tables = run_logs(logs, record=[ALIKE[0] | {"source": "Salt"}, ALIKE[1] | {"source": ["pump*"]}])
    assert (tables["salt-tsg"][0]["salinity"], tables["pump1-flow"][0]["outlet"]) == ("31.5", "20.2")
    assert (tables["other-text"][0]["text"], summary["warnings"]) == ("1,2", [])
    assert "fits lines of both salt and pump1" in run_logs(logs, record=ALIKE[:1])[0]["warnings"][0]
    assert "tied to no source" in run_logs(logs, record=[ALIKE[0] | {"source": "typo"}])[0]["warnings"][0]


def test_a_stored_recording_with_records_of_one_shape_opens_as_text(recording, rows):
    trip = recording([(0, "a", b"0.36,20.2\n")], settings={"record": ALIKE})
    assert "cannot be told apart" in live.run(trip, out=trip, report=False)["warnings"][0]
    assert [row["text"] for row in rows(trip / "instruments/a-text.csv")] == ["0.36,20.2"]


def test_every_line_reaches_a_table(run_logs):
    ais = b"!AIVDM,1,1,,B,H39k:bQ0thE0thD000000000000,2*06"
    texts = [ais, b"\x0102RD,STBD TRAWL,61", "вода 9.4; =1".encode(), nmea.sentence("EMCTR,2018,12").rstrip()]
    bodies = ["SDMTW,-1.-5,C", "GPGSV,1,1,02,07,42,067,40,09,05,311,", "GPGSV,1,1,00"]
    lines = [b"2024-05-01T12:00:07Z " + text + b"\n" for text in texts]
    summary, tables = run_logs({"a": [*lines, *bodies, ubx.build("NAV-POSLLH", {"lat_deg": 54.5})]})
    assert [row["text"].encode() for row in tables["a-text"]][:4] == texts
    assert {row["arrival_utc"] for row in tables["a-text"]} == {"2024-05-01T12:00:07.000000Z"}
    assert [(row["water_c"], row["mended"]) for row in tables["a-MTW"]] == [("-1.5", "water_c")]
    assert [(row["satellite"], row["cn0_dbhz"]) for row in tables["a-GSV"]] == [("7", "40"), ("9", "")]
    assert (len(tables["a-text"]), tables["a-NAV-POSLLH"][0]["lat_deg"]) == (5, "54.5")
    assert summary["sources"]["a"]["mended_messages"] == 1


def test_rows_of_an_unstamped_log_get_its_own_time_through_midnight(run_logs):
    told = [
        f"GPGLL,{PLACE},235958,A",
        f"GPGGA,235959,{PLACE},1",
        f"GPRMC,000000,A,{PLACE},,,010524",
        f"GPRMC,120000,V,{PLACE},,,060180",  # a receiver that has just been switched on
        f"GPGLL,{PLACE},000002,A",
    ]
    _, tables = run_logs({"a": ["SDMTW,9,C", *(body for one in told for body in (one, "SDMTW,9,C"))]})
    expected = ["04-30T23:59:58"] * 2 + ["04-30T23:59:59"] + ["05-01T00:00:00"] * 2 + ["05-01T00:00:02"]
    assert [row["arrival_utc"][5:19] for row in tables["a-MTW"]] == expected


def test_a_log_with_no_date_shows_its_guess_and_one_with_no_time_has_none(run_logs):
    logs = {"a": [f"GPGLL,{PLACE},120000,A", "SDMTW,9,C"], "b": ["SDMTW,9,C"]}
    summary, tables = run_logs(logs)
    assert (tables["a-MTW"][0]["arrival_utc"][:16], tables["b-MTW"][0]["arrival_utc"]) == (
        "1970-01-01T12:00",
        "",
    )
    assert {guess["option"] for guess in summary["assumed"]} == {"--date"}
    summary, tables = run_logs(logs, date="2024-05-01")
    assert (tables["a-MTW"][0]["arrival_utc"][:16], summary["assumed"]) == ("2024-05-01T12:00", [])


def test_stamped_logs_merge_by_time_and_so_does_their_recording(run_logs, tmp_path):
    def log(seconds, body):
        return [b"2024-05-01T12:00:%04.1fZ " % at + nmea.sentence(body(at)) for at in seconds]

    depths = log([n + 0.5 for n in range(20)], lambda at: "SDXDR,G,0.27,,REFLECTION")
    places = log(range(20), lambda at: f"GPGLL,5430.{at:03d},N,00300.0,W")
    _, tables = run_logs({"sounder": depths, "gps": places}, series=1)
    expected = [54.5 + second / 60_000 for second in range(20)]
    assert [float(row["lat_deg"]) for row in tables["seabed"]] == pytest.approx(expected, abs=1e-5)
    assert [one.source for one in read_messages(tmp_path / "trip")] == ["gps", "sounder"] * 20
    assert b"".join(one.data for one in read_recording(tmp_path / "trip", "gps")) == b"".join(places)
    with pytest.raises(InputError, match="it has sounder, gps"):
        next(read_messages(tmp_path / "trip", "gyro"))


def test_a_meters_zeros_do_not_place_a_sounding(run_logs):
    meter = records.build("AT1M-RAW", {"tag": "$UW", "gravity_counts": 1, "lat_deg": 0.0, "lon_deg": 0.0})
    _, tables = run_logs({"a": [f"GPGGA,120000,{PLACE},1", meter, "SDXDR,G,0.27,,REFLECTION"]}, series=1)
    assert (tables["a-AT1M-RAW"][0]["lat_deg"], tables["seabed"][0]["lat_deg"]) == ("0", "54.5")


def test_daily_tables_part_at_midnight_and_are_replaced_as_a_whole(run_logs):
    times = [("235958", "300424"), ("235959", "300424"), ("000000", "010524")]
    logs = {"a": [f"GPRMC,{time},A,{PLACE},0,0,{day}" for time, day in times]}
    counts = {name: len(table) for name, table in run_logs(logs, daily_tables=True)[1].items()}
    assert counts == {
        f"{name}-2024-{day}": n for name in ("track", "a-RMC") for day, n in (("04-30", 2), ("05-01", 1))
    }
    assert not [name for name in run_logs(logs)[1] if "2024" in name]


@pytest.mark.parametrize("name", ["Эхолот", "Эхолот носовой", "गहराई", "e\u0301cho"])
def test_a_source_may_be_named_in_any_script(name, rows, tmp_path):
    (tmp_path / "log").write_bytes(nmea.sentence("SDDPT,7.3,0"))
    (tmp_path / "run.toml").write_text(f'[[source]]\nname = "{name}"\naddress = "log"\n', encoding="utf-8")
    live.run(tmp_path / "run.toml", out=tmp_path / "trip", report=False)
    name = name.replace(" ", "_")
    assert rows(tmp_path / f"trip/instruments/{name}-DPT.csv")[0]["depth_m"] == "7.3"
    assert list(live.run(tmp_path / "trip")["sources"]) == [name]


def test_the_track_and_chosen_lines_go_out_as_nmea(run_logs):
    logs = {
        "gps": [f"GPRMC,12000{second},A,{PLACE},0,0,010524" for second in range(3)],
        "wind": [b"2024-05-01T12:00:01Z " + nmea.sentence(body) for body in ("WIMWV,9,R,4,N,A", "WIMTW,9,C")],
        "ais": [b"!AIVDM,1,1,,B,H39k:bQ0thE0thD000000000000,2*06\n"],
    }
    with socket.socket(type=socket.SOCK_DGRAM) as plotter:
        plotter.bind(("127.0.0.1", 0))
        plotter.settimeout(60)
        run_logs(logs, nmea=f"udp://:{plotter.getsockname()[1]}", pass_on=["ais", "wind:mwv"])
        heard = b"".join(plotter.recv(2000) for _ in range(5))
    kinds = [message.type for message in Decoder().feed(heard)]
    assert (kinds.count("RMC"), set(kinds), b"2024-" in heard) == (
        3,
        {"VDM", "MWV", "GGA", "RMC", "VTG"},
        False,
    )


def test_a_table_of_an_earlier_release_goes_on_with_its_new_column(recording, running, cable, rows):
    (table := recording([(0, "a", b"")]) / "instruments/a-HDT.csv").parent.mkdir()
    table.write_text("arrival_utc,talker,heading_deg\n2024-05-01T12:00:00.000000Z,HE,1.5\n2024-05")
    port = cable("a")
    run = running(port.path)
    port.send(nmea.sentence("HEHDT,2.5,T"))
    run.finish()
    assert [(row["heading_deg"], row["mended"]) for row in rows(table)] == [("1.5", ""), ("2.5", "")]


def test_a_folder_or_an_archive_of_logs_is_one_cruise(tmp_path):
    (cruise := tmp_path / "cruise").mkdir()
    for name, seconds in (("gyro", "02"), ("meter", "13"), ("README.md", "4")):
        (cruise / name).write_text("".join(f"2024-05-01T12:00:0{second}Z {name}\n" for second in seconds))
    assert [message.raw for message in live.decode(cruise)] == [b"gyro", b"meter"] * 2
    (cruise / "README.md").unlink()
    for given in (cruise, shutil.make_archive(cruise, "zip", cruise)):
        assert list(live.run(given, out=tmp_path / "trip", report=False)["sources"]) == ["gyro", "meter"]
