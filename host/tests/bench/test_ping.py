"""The simulated Ping, and the echo code on MicroPython and in single precision."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import leadline_edge
from leadline.bench import _interpreter
from leadline.bench._single import single_precision
from leadline.bench.ping import PingSounder
from leadline_edge.ping import POLLS, PingReader
from leadline_protocols import Decoder, ping

ON_BOARD = """
import gc, json
from leadline_edge.ping import PingReader
for frames in %r:
    reader, found, most = PingReader(linear=True, capacity=len(frames[0]) - 36), [], 0
    for frame in frames:
        before = gc.mem_alloc()
        echo = reader.feed(frame)
        most = max(most, gc.mem_alloc() - before)
        found.append([echo.status, echo.bottom_m, repr(echo.reflection)])
    print(json.dumps([most, found]))
"""


@pytest.fixture(scope="module")
def frames():
    sounder = PingSounder(patch=6)
    return [sounder.answer(POLLS[number % 2]) for number in range(36)]


def on_host(frames, kind=PingReader):
    reader = kind(linear=True, capacity=2000)
    return [reader.feed(frame) for frame in frames]


def test_the_makers_library_drives_the_simulated_ping():
    sounder, replies = PingSounder(), bytearray()

    class Serial:  # the library tells a port from a socket by this name
        def write(self, data):
            replies.extend(sounder.answer(bytes(data)))

        def read(self, count):
            taken, replies[:] = bytes(replies[:count]), replies[count:]
            return taken

        in_waiting = property(lambda _: len(replies))

    device = pytest.importorskip("brping").Ping1D()
    device.iodev = Serial()
    assert device.initialize()
    assert device.set_mode_auto(0)
    assert device.set_range(1000, 25_000, verify=False)  # its check reads the reply as an S500's
    profile = device.get_profile()
    assert (profile["scan_start"], len(profile["profile_data"])) == (1000, 200)
    assert profile["distance"] == round(1000 * sounder.truth[-1][0])


def test_single_precision_changes_nothing(frames):
    double, single = on_host(frames), on_host(frames, single_precision("ping").PingReader)
    assert [echo.status for echo in single] == [echo.status for echo in double]
    np.testing.assert_allclose([echo[1:] for echo in single], [echo[1:] for echo in double], atol=1e-3)


def test_micropython_agrees_and_allocates_nothing_that_grows_with_the_ping(frames, tmp_path):
    finer = []
    for message in Decoder().feed(b"".join(frames)):
        samples = np.frombuffer(message.fields["samples"], np.uint8).repeat(10).tobytes()
        finer.append(ping.build("profile", **message.fields | {"samples": samples, "pulse_s": 2e-5}))
    shutil.copytree(Path(leadline_edge.__file__).parent, tmp_path / "lib/leadline_edge")
    (tmp_path / "main.py").write_text(ON_BOARD % ([frames, finer[:8]],))
    done = subprocess.run(
        _interpreter.command(tmp_path), input="", capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stdout
    (short, found), (long, _) = map(json.loads, done.stdout.splitlines())
    expected = on_host(frames)
    assert [row[0] for row in found] == [echo.status for echo in expected]
    np.testing.assert_allclose(
        [(row[1], float(row[2])) for row in found], [(e.bottom_m, e.reflection) for e in expected], atol=1e-6
    )
    assert short < 48 * 1024
    assert long - short < 2000 * 8  # less than one array of the longer ping
