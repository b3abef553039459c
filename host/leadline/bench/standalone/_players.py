"""The firmware, in this process or on a target, behind one interface."""

import json
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from leadline import InputError
from leadline.bench._single import single_precision
from leadline.bench._targets import Target, open_target
from leadline.live.device import PIECE, DeviceError, DeviceRefusal, DeviceReset, Link
from leadline.live.sources import describe
from leadline_edge.standalone import Firmware

_PATIENCE_S = 10.0


class LocalPlayer:
    """`compute_s` adds up the firmware's time where that is measured, which is not here."""

    compute_s = 0.0

    def __init__(self, options: dict[str, Any], kind: Any = Firmware) -> None:
        self._options, self._kind = options, kind
        self.restart()

    def restart(self) -> None:
        self._firmware = self._kind(**self._options)

    def feed(self, instrument: str, data: bytes) -> bytes:
        """The sentences that some bytes of the ``receiver`` or the ``sounder`` give."""
        return b"".join(getattr(self._firmware, instrument)(data))


class LinkPlayer:
    """Raises DeviceError if the target is lost, or is reset of its own accord."""

    def __init__(self, options: dict[str, Any], target: Target, patience_s: float = _PATIENCE_S) -> None:
        try:
            self.link = Link(target.open, target.address.baud, patience_s)
        except OSError as error:
            raise InputError(describe(error), target.name) from None
        self._options = options
        self.compute_s = 0.0

    def restart(self) -> None:
        try:
            self.link.hello()
            self.link.upload(json.dumps({"filter": "standalone", **self._options}).encode())
            self.link.request("configure", slot=0)
        except DeviceReset:
            raise DeviceError("it was reset while it started") from None
        except DeviceRefusal as error:
            advice = "is it installed with `leadline edge install --standalone`, for this kind of sounder?"
            raise DeviceError(f"{error}; {advice}") from None

    def feed(self, instrument: str, data: bytes) -> bytes:
        sentences = b""
        for start in range(0, len(data), PIECE):
            try:
                reply = self.link.request(
                    "feed", slot=0, instrument=instrument, data=data[start : start + PIECE]
                )
            except DeviceReset:
                raise DeviceError("it was reset: by a crash, its watchdog or a weak supply") from None
            sentences += reply["data"]
            self.compute_s += reply["compute_us"] / 1e6
        return sentences

    def close(self) -> None:
        self.link.close()


@contextmanager
def open_player(target: str, options: dict[str, Any]) -> Iterator[LocalPlayer | LinkPlayer]:
    """A started firmware with these options. A target that fails raises InputError."""
    if target in ("cpython", "float32"):
        yield LocalPlayer(
            options, single_precision("standalone").Firmware if target == "float32" else Firmware
        )
        return
    with open_target(target, standalone=True) as opened, closing(LinkPlayer(options, opened)) as player:
        try:
            player.restart()
            yield player
        except DeviceError as error:
            raise InputError(str(error), target) from None
