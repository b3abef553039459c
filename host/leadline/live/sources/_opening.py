"""Every kind of source behind one small interface."""

from collections.abc import Callable, Sequence
from typing import Protocol

from leadline import InputError
from leadline.live.address import Address
from leadline.live.settings import Source
from leadline.live.sources._ports import SerialPort, Stream, describe
from leadline.live.sources._sockets import TcpListener, TcpPort, UdpPort

WAIT_ADVICE = " (--wait keeps trying)"


class Port(Protocol):
    def read(self) -> bytes:
        """What has come within `WAIT_S`. Raises OSError when lost, and EOFError when ended for good."""

    def close(self) -> None: ...


_KINDS: dict[str, Callable[[Address], Port]] = {
    "serial": SerialPort,
    "tcp": TcpPort,
    "tcp-listen": TcpListener,
    "udp": UdpPort,
    "stream": Stream,
}


def open_port(address: Address) -> Port:
    return _KINDS[address.kind](address)


def open_sources(sources: Sequence[Source], *, wait: bool) -> dict[str, Port]:
    """Open every port, so that a mistake shows before anything is written. `wait` excuses absent ones."""
    ports: dict[str, Port] = {}
    for source in sources:
        if source.address.kind != "file":
            try:
                ports[source.name] = open_port(source.address)
            except OSError as error:
                if not wait or source.address.kind == "stream":
                    for port in ports.values():
                        port.close()
                    raise InputError(describe(error) + WAIT_ADVICE, source.address.text) from None
    return ports
