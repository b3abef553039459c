"""The host's side of the link. The vectors were spelt out byte by byte, with a bitwise CRC."""

import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from leadline_protocols.link import Frame, Reader, build
from leadline_protocols.link._frames import MAX_FRAME

VECTORS = json.loads(Path(__file__).with_name("link_vectors.json").read_text())
awkward = st.lists(
    st.sampled_from([b"\n", b"\x03", b"\x7d", b"\x5d", b"\x2a", b"\x23"]) | st.binary(max_size=9)
)
frames = st.builds(
    lambda session, sequence, offset, data: Frame(
        "upload", session, sequence, {"offset": offset, "data": data}
    ),
    st.integers(0, 2**32 - 1),
    st.integers(0, 65535),
    st.integers(0, 2**32 - 1),
    awkward.map(b"".join),
)


@pytest.mark.parametrize("vector", VECTORS, ids=lambda vector: vector["kind"])
def test_version_1_vectors(vector):
    fields = {k: bytes.fromhex(v) if k in ("data", "values") else v for k, v in vector["fields"].items()}
    frame = Frame(vector["kind"], vector["session"], vector["sequence"], fields)
    assert build(frame).hex() == vector["wire"]
    assert Reader().feed(bytes.fromhex(vector["wire"])) == [frame]


@given(st.lists(st.tuples(st.binary(max_size=30), frames), max_size=5), st.integers(1, 50))
def test_frames_survive_noise_between_them_and_any_chunking(parts, size):
    stream = b"".join(noise + build(frame) for noise, frame in parts)
    reader = Reader()
    found = [frame for at in range(0, len(stream), size) for frame in reader.feed(stream[at : at + size])]
    assert found == [frame for _, frame in parts]


@given(frames)
def test_a_frame_never_holds_ctrl_c(frame):
    assert b"\x03" not in build(frame)


def test_every_single_bit_flip_is_refused_and_spares_the_neighbours():
    before, victim, after = (bytes.fromhex(vector["wire"]) for vector in VECTORS[3:6])
    for bit in range(8 * len(victim)):
        damaged = bytearray(victim)
        damaged[bit // 8] ^= 1 << bit % 8
        assert [frame.kind for frame in Reader().feed(before + damaged + after)] == ["capabilities", "done"]


def test_a_newer_version_is_told_from_damage():
    reader = Reader()
    assert reader.feed(build(Frame("done", 5, 6, version=2))) == [Frame("unknown", 5, 6, version=2)]
    assert reader.damaged == 0


def test_console_text_is_kept_apart_from_damage():
    reader = Reader()
    assert reader.feed(b"\r\nImportError: no module named 'ulab'\r\n\x01\xfe\n") == []
    assert (list(reader.console), reader.damaged) == (["ImportError: no module named 'ulab'"], 1)


def test_an_endless_line_is_not_kept():
    reader = Reader()
    for _ in range(100):
        reader.feed(b"x" * 10_000)
    assert len(reader._pending) < 3 * MAX_FRAME
    assert reader.feed(build(Frame("hello", 1, 1))) == [Frame("hello", 1, 1)]
