"""Where bytes come from or go to, as people write it."""

import re
import stat
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from leadline import InputError
from leadline.files.recording import NOT_IN_NAMES, SOURCE_NAME

DEFAULT_BAUD = 115200
LOOPBACK = "127.0.0.1"

_NETWORK_KINDS = ("tcp", "tcp-listen", "udp")
_WITH_BAUD = re.compile(
    r"(?P<path>.+)[@:](?P<baud>\d{1,9})(?:[,:](?P<framing>[5-8][NEO][12]))?", re.IGNORECASE
)
_PORT_NAME = re.compile(r"/dev/(?!fd/|stdin|shm/).+|(\\\\\.\\)?COM\d+", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Address:
    """`kind` is serial, tcp, tcp-listen, udp, stream (a pipe, or standard input) or file."""

    text: str
    kind: str
    path: str = ""
    baud: int = DEFAULT_BAUD
    framing: str = "8N1"
    host: str = ""
    port: int = 0
    interface: str = ""  # the address of this computer on the network where a multicast group is

    @property
    def label(self) -> str:
        """A name for it that suits a file name."""
        if self.kind in _NETWORK_KINDS:
            return f"{self.kind[:3]}{self.port}"
        name = "stdin" if self.path == "-" else Path(self.path).name.lstrip(".").split(".")[0]
        name = f"pts{name}" if self.path.startswith("/dev/pts/") else name
        label = re.sub(NOT_IN_NAMES, "_", name)[-48:].lstrip("-")
        return label if SOURCE_NAME.fullmatch(label) else "source"


def check_baud(baud: int, where: str | None = None) -> int:
    if not 50 <= baud <= 12_000_000:
        raise InputError(f"a baud rate of {baud} is outside 50 to 12000000", where)
    return baud


def _network(text: str) -> Address:
    kind = text.partition("://")[0].lower()
    if kind not in _NETWORK_KINDS:
        raise InputError("unknown kind of address; use tcp://, tcp-listen:// or udp://", text)
    try:
        parts = urlsplit(re.sub(r"://(\d+)$", r"://:\1", text))
        host, port = parts.hostname or LOOPBACK, parts.port
        host.encode("idna")
    except ValueError:
        host, port = "", None
    if not port:
        raise InputError(f"write it as {kind}://HOST:PORT, with a port from 1 to 65535", text)
    interface = re.fullmatch(r"interface=(\d{1,3}(?:\.\d{1,3}){3})", parts.query)
    if parts.query and not (interface and kind == "udp"):
        raise InputError("a multicast group's network is chosen as udp://GROUP:PORT?interface=ADDRESS", text)
    return Address(text, kind, host=host, port=port, interface=interface[1] if interface else "")


def parse_address(text: str, *, baud: int | None = None) -> Address:
    """`baud` is for a serial port that names none; it also marks an absent path as a port."""
    if text == "-":
        return Address(text, "stream", path="-")
    if "://" in text:
        return _network(text)
    if not text or "\0" in text:
        raise InputError("an address is empty or not text")
    path, framing = text, "8N1"
    if not Path(text).exists() and (match := _WITH_BAUD.fullmatch(text)):
        path, baud, framing = match["path"], int(match["baud"]), (match["framing"] or framing).upper()
    if Path(path).exists():
        mode = Path(path).stat().st_mode
        if stat.S_ISFIFO(mode):
            return Address(text, "stream", path=path)
        if not stat.S_ISCHR(mode):
            return Address(text, "file", path=path)
    elif baud is None and not _PORT_NAME.fullmatch(path):
        return Address(text, "file", path=path)
    return Address(text, "serial", path, check_baud(DEFAULT_BAUD if baud is None else baud, text), framing)
