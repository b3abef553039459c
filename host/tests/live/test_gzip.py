import gzip
import os
from threading import Thread

import pytest

from leadline import live
from leadline.live.sources._gzip import Gunzip

TEXT = b"$HEHDT,218.53,T*12\r\n" * 5000
PACKED = gzip.compress(TEXT)


@pytest.mark.parametrize("size", [1, 7, 10**6])
@pytest.mark.parametrize(
    ("stream", "expected"),
    [(PACKED * 2 + b"tail", TEXT * 2 + b"tail"), (b"\x1f", b"\x1f"), (b"a" + PACKED, b"a" + PACKED)],
    ids=["members", "short", "plain"],
)
def test_any_chunking_gives_the_same_bytes(stream, expected, size):
    gunzip, pieces = Gunzip(), []
    for at in range(0, len(stream), size):
        gunzip.feed(stream[at : at + size])
        pieces += iter(gunzip.take, b"")
    assert b"".join(pieces) + gunzip.take(ended=True) == expected


def test_gzip_through_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    Thread(target=pipe.write_bytes, args=[PACKED], daemon=True).start()
    assert [message.type for message in live.decode(pipe)] == ["HDT"] * 5000
