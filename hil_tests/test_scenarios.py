"""The suite that `leadline bench` runs, and the link's test vectors, on a real line."""

import json
import time
from contextlib import closing
from pathlib import Path

from leadline.bench import read_scenario, run_scenario
from leadline_protocols.link import Reader

VECTORS = json.loads((Path(__file__).parent.parent / "protocols/tests/link_vectors.json").read_text())


def test_scenario(target, scenario, failures):
    outcome = run_scenario(read_scenario(scenario), target)
    assert not failures(outcome)
    assert outcome.injected.keys() == {fault.kind for fault in outcome.scenario.faults}


def test_a_real_receiver_log(target, data, tmp_path, failures):
    log = data / "gnss/ubx_walk/gnss_1730.ubx"
    (tmp_path / "walk.toml").write_text(f"epochs = 100\n[instruments]\nreceiver = '{log}'\n")
    outcome = run_scenario(read_scenario(tmp_path / "walk.toml"), target)
    assert not failures(outcome)
    assert outcome.summary()["fixes"] == 100


def test_the_device_answers_the_vectors_byte_for_byte(target):
    with closing(target.open()) as port:
        for request, expected in zip(VECTORS[:14:2], VECTORS[1:14:2], strict=True):
            port.write(bytes.fromhex(request["wire"]))
            reader, received, frames, until = Reader(), b"", [], time.monotonic() + 30
            while not any(frame.session == request["session"] for frame in frames):
                assert time.monotonic() < until, f"no answer to {request['kind']}"
                received += (data := port.read())
                frames = reader.feed(data)
            assert frames[-1].kind == expected["kind"]
            assert expected["kind"] == "capabilities" or received.endswith(bytes.fromhex(expected["wire"]))
