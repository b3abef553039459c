"""Both ends of the link together, in this process."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from leadline.bench._single import single_precision
from leadline.live.device._filters import Session
from leadline.live.device._link import DeviceError, Link
from leadline_edge import _link
from leadline_edge.device import Device
from leadline_edge.position import PositionFilter
from leadline_edge.seabed import Classifier, Model
from leadline_protocols.link import Frame, Reader, build

VECTORS = json.loads((Path(__file__).parents[3] / "protocols/tests/link_vectors.json").read_text())


class Wire:
    """A port to a device. `meddle(count, request)` gives the bytes that reach it instead."""

    def __init__(self, meddle=lambda count, request: request):
        self.device, self.meddle, self.count, self.replies = Device(), meddle, 0, b""

    def write(self, data):
        self.count += 1
        data = self.meddle(self.count, data)
        self.replies += self.device.feed(data)

    def read(self):
        replies, self.replies = self.replies, b""
        return replies

    def close(self):
        pass


def session_on(wire, patience_s=5.0):
    return Session(Link(lambda: wire, 10**9, patience_s))


def classes(classifier, count=60):
    decisions = map(classifier.update, np.random.default_rng(3).normal(0.3, 0.07, count).tolist())
    return [decision for decision in decisions if decision] + [classifier.flush()]


def device_frames(stream):
    reader, found = _link.Reader(4096), []
    for line in stream.split(b"\n"):
        for at in range(0, len(line), 97):
            reader.add(line, at, min(at + 97, len(line)))
        if (size := reader.finish()) > 0:
            found.append(int.from_bytes(reader.buffer[6:8], "little"))
            assert size == 512
    return found


def test_the_device_holds_the_conversation_of_the_vectors():
    device = single_precision("device").Device(core="ab")
    varying = {"platform", "compute_us", "used_bytes", "free_bytes"}
    for request, expected in zip(VECTORS[::2], VECTORS[1::2], strict=False):
        reply = device.feed(bytes.fromhex(request["wire"]))
        if varying.isdisjoint(expected["fields"]):
            assert reply.hex() == expected["wire"]
        found, wanted = Reader().feed(reply + bytes.fromhex(expected["wire"]))
        assert found.kind == wanted.kind
        assert all(found.fields[key] == wanted.fields[key] for key in wanted.fields.keys() - varying)
    assert device.feed(bytes.fromhex(VECTORS[-1]["wire"])) == b""
    assert device.feed(bytes.fromhex(VECTORS[0]["wire"])).hex() == VECTORS[1]["wire"]


@pytest.mark.parametrize("read", [device_frames, lambda s: [frame.sequence for frame in Reader().feed(s)]])
def test_with_one_byte_in_10000_damaged_exactly_the_sound_frames_arrive(read):
    random = np.random.default_rng(1)
    stream, sound = [], []
    for number in range(3000):
        wire = bytearray(build(Frame("upload", 7, number, {"offset": 0, "data": random.bytes(500)})))
        hits = np.flatnonzero(random.random(len(wire)) < 1e-4)
        for at in hits:
            wire[at] ^= random.integers(1, 256)
        stream.append(wire)
        sound += [number] * (not len(hits))
    assert 100 < 3000 - len(sound) < 220
    assert read(b"".join(stream)) == sound


@given(st.binary(max_size=300), st.integers(1, 40))
def test_the_device_answers_after_any_noise_in_any_chunks(noise, size):
    stream, device = noise + build(Frame("hello", 9, 1)), Device()
    replies = b"".join(device.feed(stream[at : at + size]) for at in range(0, len(stream), size))
    assert Reader().feed(replies)[-1].kind == "capabilities"


@given(st.lists(st.tuples(st.sampled_from([1, 2, 3, 4, 5, 6, 7, 99]), st.binary(max_size=24)), max_size=8))
def test_the_device_answers_every_sound_frame_whatever_it_holds(requests):
    device = Device()
    for sequence, (code, payload) in enumerate([(1, b""), *requests]):
        (reply,) = Reader().feed(device.feed(_link.build(code, 9, sequence, payload)))
        assert reply.sequence == sequence and reply.kind != "unknown"


def test_a_frame_too_long_for_the_device_is_refused():
    (reply,) = Reader().feed(Device().feed(build(Frame("upload", 1, 1, {"offset": 0, "data": b"}x" * 9000}))))
    assert reply.fields["cause"] == "damaged"


def test_repeated_frames_never_update_twice():
    sent = []

    def again(count, request):
        sent.append(request)
        return request + request + b"".join(sent[-4:]) + sent[0]

    session = session_on(Wire(again))
    assert classes(session.seabed_classifier()) == classes(Classifier())
    assert session.resets == 0


@pytest.mark.parametrize("gap", [1, 3, 9])
def test_resets_at_any_moment_change_no_result(gap):
    features = [f"f{n}" for n in range(9)]  # so that the model and the state each take several frames
    kinds = [
        {"name": name, "prior": 1, "mean": [mean] * 9, "covariance": np.eye(9).tolist()}
        for name, mean in (("a", 0.0), ("b", 0.1))
    ]
    model = Model({"format": "leadline-seabed-model", "version": 1, "features": features, "classes": kinds})
    values = np.random.default_rng(2).normal(size=(24, 9)).tolist()
    expected = list(map(Classifier(model, series=12).update, values))
    for first in range(2, 30):
        wire = Wire()

        def reset(count, request, first=first, wire=wire):
            if count in (first, first + gap):
                wire.device = Device()
            return request

        wire.meddle = reset
        session = session_on(wire)
        assert list(map(session.seabed_classifier(model, series=12).update, values)) == expected
        assert session.resets >= 1


def test_the_journal_stays_short():
    session = session_on(Wire())
    classes(session.seabed_classifier(), 500)
    assert len(session._slots[0].journal) <= 16


def test_a_device_of_another_version_is_named():
    wire = Wire()
    wire.device.feed = lambda data: b"".join(
        build(Frame("done", frame.session, frame.sequence, version=2)) for frame in Reader().feed(data)
    )
    with pytest.raises(DeviceError, match="link version 2"):
        session_on(wire).seabed_classifier()
    (reply,) = Reader().feed(Device().feed(build(Frame("hello", 1, 1, version=2))))
    assert reply.fields["cause"] == "version"


def test_silence_is_explained_by_what_the_board_printed():
    wire = Wire()
    wire.device.feed = lambda data: data + b"ImportError: no module named 'ulab'\r\n>>> \r\n"
    with pytest.raises(DeviceError, match=r"no answer.*no module named 'ulab'"):
        session_on(wire, 0.1).seabed_classifier()


def test_ctrl_c_finds_room_in_the_input_ring_of_a_board_that_hung_in_a_step(monkeypatch):
    monkeypatch.setattr("leadline.live.device._link._RESTART_AFTER_S", 0.6)
    ring = []

    def hang(count, request):
        if request.startswith(b"\x03") and sum(ring) < 512:
            wire.device, wire.meddle = Device(), lambda count, request: request
        ring.append(len(request) if ring else 0)  # it had read the request in which it hung
        return b""

    wire, block = Wire(), np.ones((14, 40))
    session = session_on(wire)
    remote = session.position_filter()
    wire.meddle = hang
    assert np.array_equal(remote.step(0, 0, 0, 0, 0, block), PositionFilter().step(0, 0, 0, 0, 0, block))
    assert session.resets == 1 and len(ring) > 2


def test_a_long_request_that_was_lost_whole_is_sent_again():
    wire = Wire()
    session = session_on(wire)
    remote, lost = session.position_filter(), wire.count + 1
    wire.meddle = lambda count, request: b"" if count == lost else request
    remote.step(0, 0, 0, 0, 0, np.ones((14, 40)))
    assert (session.resets, wire.count) == (0, lost + 2)


def test_the_proxy_counts_as_its_twin_does():
    remote, twin = session_on(Wire()).seabed_classifier(), Classifier()
    for value in (0.3, np.nan, 0.2, np.inf, 0.1):
        assert remote.update(value) is twin.update(value) is None
    assert (remote.samples, remote.skipped) == (twin.samples, twin.skipped) == (3, 2)


def test_a_result_of_the_wrong_size_is_not_used():
    wire = Wire()
    remote = session_on(wire).position_filter()
    wire.device._filters[0].step = lambda *arguments: np.zeros(7)
    with pytest.raises(DeviceError, match="malformed"):
        remote.step(0, 0, 0, 0, 0, np.zeros((13, 40)))
