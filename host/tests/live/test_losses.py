"""Ways to lose data, or to get a wrong value, with nothing said."""

import gzip
import socket
import zlib
from contextlib import closing

import pytest

from leadline import InputError, live
from leadline.files.recording._format import Channel
from leadline.live._recorder import Recorder
from leadline_protocols import nmea

BOTTOM = [{"name": "bottom", "prefix": "BOT,", "fields": ["depth_m"]}]


def record(folder, kind, *arrivals):
    """Each arrival is bytes, or an event's text."""
    with closing(Recorder(folder / "recording", [Channel("a", kind, "a")], {"record": BOTTOM})) as recorder:
        for item in arrivals:
            recorder.write("a", item) if isinstance(item, bytes) else recorder.write("a", event=item)
    return folder


def depths(path):
    return [message.fields["depth_m"] for message in live.decode(path)]


@pytest.mark.parametrize("start", [b"BOT,", b"$SDDPT,"])
def test_a_line_cut_by_an_unplugging_or_a_stop_gives_no_value(start, rows, tmp_path):
    whole, cut = start + b"125.5\r\n", start + b"12"
    trip = record(tmp_path / "trip", "serial", whole + cut, "lost: disconnected", "opened", whole + cut)
    summary = live.run(trip, out=trip, report=False)
    (table,) = trip.glob("instruments/*.csv")
    assert [float(row["depth_m"]) for row in rows(table)] == depths(trip) == [125.5, 125.5]
    assert summary["sources"]["a"]["damage"]["bad_sentences"] == 2


def test_the_last_line_of_a_pipe_needs_no_line_end(tmp_path):
    assert depths(record(tmp_path, "stream", b"BOT,1\nBOT,2", "ended")) == [1, 2]


def test_a_line_cut_with_its_archive_gives_no_value(tmp_path):
    packer = zlib.compressobj(wbits=31)
    cut = packer.compress(b"$SDDPT,125.5\n$SDDPT,12") + packer.flush(zlib.Z_SYNC_FLUSH)
    (tmp_path / "log.gz").write_bytes(cut)
    assert depths(tmp_path / "log.gz") == [125.5]


def test_a_line_is_not_joined_across_two_senders(running, free_port, until, recorded, rows):
    port = free_port()
    run = running(f"a=tcp-listen://:{port}", record=BOTTOM)
    for data in (b"BOT,125.5\nBOT,12", b"6.5\nBOT,127.5\n"):
        with socket.create_connection(("127.0.0.1", port), 60) as sender:
            sender.sendall(data)
    until(lambda: recorded(run.out, "a").endswith(b"127.5\n"))
    assert run.finish()["sources"]["a"]["outages"] == 1
    assert [row["depth_m"] for row in rows(run.out / "instruments/a-bottom.csv")] == ["125.5", "127.5"]


@pytest.mark.parametrize(
    "datagrams",
    [
        [b"BOT,11.5", b"BOT,12.5", b"BOT,13.5"],
        [b"$SDDPT,11.5", b"$IIDPT,12.5", b"$SDDPT,13.5"],
        [b"BOT,1", b"1.5\nBOT", b",12.5\n", b"BOT,13", b".5\nBOT,1"],  # from a serial line
    ],
)
def test_datagrams_with_or_without_line_ends(datagrams, tmp_path):
    assert depths(record(tmp_path, "udp", *datagrams)) == [11.5, 12.5, 13.5]


@pytest.mark.parametrize("stamped", [False, True])
def test_a_sounding_in_a_log_is_not_put_where_the_ship_was_long_before(stamped, rows, tmp_path):
    lines = []
    for second in (0, 1, 9, 20, 50, 51):
        bodies = [f"GPGLL,5430.0,N,00300.0,W,1200{second:02},{'A' if second in (0, 51) else 'V'}"]
        bodies = [*bodies[: second in (0, 51) or not stamped], "SDXDR,G,0.27,,REFLECTION"]
        stamp = b"2024-05-01T12:00:%02dZ " % second * stamped
        lines += [stamp + nmea.sentence(body) for body in bodies]
    (tmp_path / "log").write_bytes(b"".join(lines))
    live.run(tmp_path / "log", out=tmp_path / "trip", series=1, report=False)
    assert [row["lat_deg"] for row in rows(tmp_path / "trip/seabed.csv")] == [*["54.5"] * 3, "", "", "54.5"]


def test_logs_in_the_wrong_order_are_put_in_order(ship, tmp_path):
    for name, ticks in (("a", ship.ticks[:12]), ("b", ship.ticks[12:])):
        (tmp_path / name).write_bytes(b"".join(tick.receiver for tick in ticks))
    for order in ("ab", "ba"):
        summary = live.run([tmp_path / name for name in order], out=tmp_path / order, report=False)
        assert (summary["fixes"], summary["warnings"]) == (20, [])
    assert (tmp_path / "ab/fixes.csv").read_bytes() == (tmp_path / "ba/fixes.csv").read_bytes()


def test_the_recording_goes_on_when_its_files_are_taken_away(running, cable, until, recorded, events):
    port, lines = cable("a"), []
    run = running(port.path, log=lines.append, rotate_hours=0)
    until(lambda: "a: opened" in lines)
    port.send(b"before\n")
    until(lambda: recorded(run.out, "a") == b"before\n")
    for path in list(run.out.glob("recording/*")):
        path.unlink()  # as moving it to another disk does
    until(lambda: "note" in events(run.out))
    port.send(b"after\n")
    assert "removed" in run.finish()["events"][-1]["event"]
    assert recorded(run.out, "a") == b"after\n"


@pytest.mark.parametrize("spoil", [lambda index: index.write_bytes(bytes(300)), lambda index: index.unlink()])
def test_raw_files_that_have_lost_their_index_are_named(spoil, cli, tmp_path):
    for data in (b"BOT,1\n", b"BOT,2\n"):
        record(tmp_path, "serial", data)
    spoil(index := min(tmp_path.glob("recording/*.index")))
    for command in ("run", "decode"):
        outcome = cli(command, tmp_path)
        assert outcome.status == 0 and f"{index.stem}.a.raw" in outcome.err


def test_a_raw_file_that_is_gone_is_warned_of(tmp_path):
    for data in (b"BOT,1\n", b"BOT,2\n"):
        record(tmp_path, "serial", data)
    min(tmp_path.glob("recording/*.raw")).unlink()
    assert any("raw files missing" in text for text in live.run(tmp_path)["warnings"])


def test_an_absent_plotter_does_not_keep_a_waiting_run_from_recording(
    running, cable, ship, until, recorded, tmp_path
):
    port, plotter = cable("gnss"), f"{tmp_path}/plotter@4800"
    with pytest.raises(InputError, match="--wait"):
        live.run(port.path, nmea=plotter, out=tmp_path / "trip")
    lines, fixes = [], []
    run = running(port.path, nmea=plotter, wait=True, log=lines.append, on_fix=fixes.append)
    port.send(ship.ticks[0].receiver)
    until(lambda: fixes)
    late = cable("plotter")
    until(lambda: any(line.endswith("plotter@4800: opened") for line in lines))
    port.send(ship.ticks[1].receiver)
    assert late.read(6) == b"$GNGGA"
    assert run.finish()["skipped"] == {f"fixes that {plotter} could not take": 1}


def test_decode_says_so_when_no_message_is_of_the_type(cli, log):
    outcome = cli("decode", log, "--type", "RAWX")
    assert (outcome.out, "no message is of type RAWX; there are" in outcome.err) == ("", True)


def test_replay_says_so_when_the_log_is_cut_short(cli, log, ship):
    log.write_bytes(gzip.compress(ship.receiver)[:-3000])
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        outcome = cli("replay", log, "--speed", 0, "--no-wait", "--to", f"udp://:{listener.getsockname()[1]}")
    assert (outcome.status, outcome.err.count("cut short")) == (0, 1)
