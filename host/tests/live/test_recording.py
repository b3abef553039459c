from collections import Counter

import pytest

from leadline import InputError, live
from leadline.files.recording import Arrival, read_recording
from leadline.files.recording._format import Channel, open_parts, read_part
from leadline.live._recorder import Recorder

HEADER = (
    b'{"format": "leadline-recording", "version": 1, "started": 1767323045.0, "continues": false, "sources": '
    b'[{"name": "gyro", "kind": "serial", "address": "/dev/ttyS0@4800"}, '
    b'{"name": "sounder", "kind": "udp", "address": "udp://:2000"}], "settings": {"series": 1, '
    b'"seabed_field": ["DPT.depth_m"], "seabed_scale": 0.01, "nav": [], "weights": "adaptive"}}\n'
)
LINES = b"1767323045.1,0,0,opened\n1767323045.25,0,9\n1767323045.5,1,15\n1767323046.0,0,21,lost: a, b\n"
GYRO, SOUNDER = b"$HEHDT,218.53,T*12\r\n$", b"$SDDPT,55.0,0\r\n"
CHANNELS = [Channel("a", "serial", "COM1"), Channel("b", "serial", "COM2")]


@pytest.fixture
def index(tmp_path):
    """A version-1 recording, written out by hand."""
    (tmp_path / "0001-20260102T030405Z.gyro.raw").write_bytes(GYRO)
    (tmp_path / "0001-20260102T030405Z.sounder.raw").write_bytes(SOUNDER)
    (tmp_path / "0001-20260102T030405Z.index").write_bytes(HEADER + LINES)
    return tmp_path / "0001-20260102T030405Z.index"


def joined(path, name):
    return b"".join(arrival.data for arrival in read_recording(path) if arrival.source == name)


def test_version_1_opens_and_runs_with_its_own_settings(index, rows, tmp_path):
    assert list(read_recording(index.parent)) == [
        Arrival(1767323045.1, "gyro", b"", "opened"),
        Arrival(1767323045.25, "gyro", GYRO[:9]),
        Arrival(1767323045.5, "sounder", SOUNDER),
        Arrival(1767323046.0, "gyro", GYRO[9:]),
        Arrival(1767323046.0, "gyro", b"", "lost: a, b"),
    ]
    live.run(index, out=tmp_path / "again", report=False)
    (row,) = rows(tmp_path / "again/seabed.csv")
    assert (row["time_utc"], row["class"]) == ("2026-01-02T03:04:05.500000Z", "rock")
    assert rows(tmp_path / "again/instruments/gyro-HDT.csv")[0]["heading_deg"] == "218.53"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b'"version": 1', b'"version": 2', "version 2 is newer"),
        (b'"gyro"', b'"../gyro"', "not a recording's index"),
        (b"1767323045.0", b"NaN", "not a recording's index"),
        (b"{", b"[", "not a recording's index"),
        (b'"nav": []', b'"nav": ["../../other"]', "outside"),
        (b'"series": 1', b'"series": 0', "settings.series"),
    ],
)
def test_bad_headers_are_refused(index, old, new, cause):
    index.write_bytes(HEADER.replace(old, new, 1) + LINES)
    with pytest.raises(InputError, match=cause):
        live.run(index)


def test_every_byte_comes_out_wherever_the_index_is_cut_or_spoilt(index):
    for at in range(len(LINES) + 1):
        for tail in (b"", b"\0" * 5000, b"9" + LINES[at + 1 :], b"-" + LINES[at:]):
            index.write_bytes(HEADER + LINES[:at] + tail)
            assert (joined(index, "gyro"), joined(index, "sounder")) == (GYRO, SOUNDER)


def test_raw_files_that_are_short_or_gone_are_counted(index):
    index.with_suffix(".gyro.raw").write_bytes(GYRO[:12])
    index.with_suffix(".sounder.raw").unlink()
    damage = Counter()
    assert b"".join(item.data for item in read_part(open_parts(index)[0], damage)) == GYRO[:12]
    assert damage == {"arrivals missing from the raw files": 1, "raw files missing from the recording": 1}


def test_files_rotate_at_utc_midnight_and_a_follower_sees_one_stream(tmp_path):
    recorder = Recorder(tmp_path, CHANNELS, {}, rotate_s=86400)
    midnight = (recorder.parts[0].started // 86400 + 1) * 86400
    follower = filter(None, recorder.follow())
    recorder.write("a", b"before", now=midnight - 0.001)
    assert next(follower).data == b"before"
    for hour in range(48):
        recorder.write("ab"[hour % 2], bytes([hour]), now=midnight + 3600 * hour)
    recorder.close()
    assert [path.read_bytes() for path in sorted(tmp_path.glob("*.a.raw"))] == [
        b"before",
        bytes(range(0, 24, 2)),
        bytes(range(24, 48, 2)),
    ]
    assert [path.name[-14:] for path in sorted(tmp_path.glob("*.index"))[1:]] == ["T000000Z.index"] * 2
    assert [part.continues for part in open_parts(tmp_path)] == [False, True, True]
    assert b"".join(arrival.data for arrival in follower) == bytes(range(48))


def test_starts_keep_their_order_when_the_clock_goes_back(tmp_path, monkeypatch):
    for data, clock in ((b"first", 1.8e9), (b"second", 1.8e9), (b"third", 5.0)):
        monkeypatch.setattr("time.time", lambda clock=clock: clock)
        recorder = Recorder(tmp_path, CHANNELS, {})
        recorder.write("a", data)
        recorder.close()
    assert joined(tmp_path, "a") == b"firstsecondthird"
