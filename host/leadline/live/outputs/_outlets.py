"""Places to send bytes to. None of them ever makes the sender wait."""

import os
import select
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from leadline import InputError
from leadline.live.address import Address, parse_address
from leadline.live.sources import bind, describe, open_serial

MAX_CLIENTS = 32
_RETRY_S = 1.0
_BACKLOG_S = 0.1
_BITS_A_BYTE = 10
_EMPTY_LOOKS = 25
_MAX_DATAGRAM_BYTES = 1400


class _Line:
    """One receiver. While it is still taking a message it is offered no other, so it gets only whole ones."""

    def __init__(self, write: Callable[[bytes], int]) -> None:
        self._write = write
        self.pending = b""

    def push(self) -> None:
        if self.pending:
            with suppress(BlockingIOError):
                self.pending = self.pending[self._write(self.pending) :]

    def offer(self, data: bytes) -> bool:
        self.push()
        if self.pending:
            return False
        self.pending = data
        self.push()
        return True


class Outlet:
    """Its `name` is what a receiver should open. A serial line takes no more while `backlog_s` is queued."""

    name: str
    backlog_s = _BACKLOG_S

    def send(self, data: bytes) -> bool:
        """False if a receiver was too slow for `data`, or unplugged, and went without."""
        raise NotImplementedError

    def busy(self) -> bool:
        """Move what is pending along, and say whether any is left."""
        return False

    def has_receiver(self) -> bool:
        """True where there is no way to know."""
        return True

    def drain(self, give_up: Callable[[], bool]) -> None:
        """Wait until all has been read, where closing would throw the rest away."""

    def close(self) -> None:
        raise NotImplementedError


class _TcpServer(Outlet):
    def __init__(self, address: Address) -> None:
        self.name = f"tcp://{address.host}:{address.port}"
        self._server = bind(address)
        self._server.setblocking(False)
        self._clients: dict[socket.socket, _Line] = {}

    def has_receiver(self) -> bool:
        with suppress(OSError):
            while True:
                client = self._server.accept()[0]
                if len(self._clients) >= MAX_CLIENTS:
                    client.close()
                    continue
                client.setblocking(False)
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._clients[client] = _Line(client.send)
        return bool(self._clients)

    def send(self, data: bytes) -> bool:
        self.has_receiver()
        taken = True
        for client, line in list(self._clients.items()):
            try:
                with suppress(BlockingIOError):
                    client.recv(65536)  # gpsd sends probes; left unread, they turn our close into a reset
                taken &= line.offer(data)
            except OSError:
                client.close()
                del self._clients[client]
        return taken

    def busy(self) -> bool:
        self.send(b"")
        return any(line.pending for line in self._clients.values())

    def close(self) -> None:
        self.send(b"")
        for connection in (*self._clients, self._server):
            connection.close()


class _UdpSender(Outlet):
    def __init__(self, address: Address) -> None:
        self.name = f"udp://{address.host}:{address.port}"
        family, kind, _, _, target = socket.getaddrinfo(address.host, address.port, type=socket.SOCK_DGRAM)[0]
        self._target = target
        self._socket = socket.socket(family, kind)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        if address.interface:
            self._socket.setsockopt(
                socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(address.interface)
            )
        self._socket.setblocking(False)

    def send(self, data: bytes) -> bool:
        try:
            for start in range(0, len(data), _MAX_DATAGRAM_BYTES):
                self._socket.sendto(data[start : start + _MAX_DATAGRAM_BYTES], self._target)
        except OSError:
            return False
        return True

    def close(self) -> None:
        self._socket.close()


class _SerialOutlet(Outlet):
    def __init__(self, address: Address) -> None:
        self.name, self._address, self._retry_at = address.path, address, 0.0
        self._open()

    def _open(self) -> None:
        self._port = port = open_serial(self._address)
        port.write_timeout = 0
        self._line = _Line((lambda data: os.write(port.fileno(), data)) if os.name == "posix" else port.write)

    def send(self, data: bytes) -> bool:
        try:
            if not self._port.is_open:
                if time.monotonic() < self._retry_at or self._address.path.startswith("/dev/pts/"):
                    return False
                self._open()
            # A slow line gets fewer fixes, not older ones.
            return not self._backed_up() and self._line.offer(data)
        except OSError:
            self._port.close()
            self._retry_at = time.monotonic() + _RETRY_S
            return False

    def _backed_up(self) -> bool:
        return self._port.out_waiting > self.backlog_s * self._address.baud / _BITS_A_BYTE

    def busy(self) -> bool:
        return not self.send(b"") and self._port.is_open

    def close(self) -> None:
        self._port.close()


class _Pty(Outlet):
    """A new pseudo-terminal, which other programs open as a serial port."""

    def __init__(self, link: str) -> None:
        if os.name != "posix":
            raise InputError("this system has no ptys; use a serial port or a socket")
        import tty

        self._link = Path(link) if link else None
        if self._link and self._link.is_symlink() and not self._link.exists():
            self._link.unlink()  # left by a kill
        self._master, slave = os.openpty()
        tty.setraw(slave)
        self._device = os.ttyname(slave)
        self.name = link or self._device
        os.close(slave)
        os.set_blocking(self._master, False)
        self._line = _Line(lambda data: os.write(self._master, data))
        self._undrained = False
        if self._link:
            try:
                self._link.symlink_to(self._device)
            except OSError:
                os.close(self._master)
                raise

    def has_receiver(self) -> bool:
        poll = select.poll()
        poll.register(self._master, select.POLLHUP)
        return not poll.poll(0)

    def send(self, data: bytes) -> bool:
        if not self.has_receiver():
            self._line.pending = b""
            return True
        with suppress(OSError):
            os.read(self._master, 65536)  # whatever the receiver says
        self._undrained = True
        return self._line.offer(data)

    def busy(self) -> bool:
        self.send(b"")
        return bool(self._line.pending)

    def _unread(self) -> bool:
        slave = os.open(self._device, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
        try:
            return bool(select.select([slave], [], [], 0)[0])
        finally:
            os.close(slave)

    def drain(self, give_up: Callable[[], bool]) -> None:
        # Linux can show the buffer as empty for a moment while more is on its way into it.
        empty = 0
        with suppress(OSError):
            while self._undrained and empty < _EMPTY_LOOKS and self.has_receiver() and not give_up():
                empty = 0 if self._unread() else empty + 1
                time.sleep(0.01)
        self._undrained = False

    def close(self) -> None:
        deadline = time.monotonic() + 1
        self.drain(lambda: time.monotonic() > deadline)
        if self._link:
            self._link.unlink(missing_ok=True)
        os.close(self._master)


class _Awaited(Outlet):
    """A place that could not be opened, and is tried again."""

    def __init__(self, text: str, log: Callable[[str], None]) -> None:
        self.name, self._log, self._retry_at = text, log, 0.0
        self._outlet: Outlet | None = None

    def _opened(self) -> Outlet | None:
        if self._outlet is None and time.monotonic() >= self._retry_at:
            with suppress(OSError, InputError):
                self._outlet = _open(self.name)
                self._outlet.backlog_s = self.backlog_s
                self._log(f"{self.name}: opened")
            self._retry_at = time.monotonic() + _RETRY_S
        return self._outlet

    def send(self, data: bytes) -> bool:
        return (outlet := self._opened()) is not None and outlet.send(data)

    def busy(self) -> bool:
        return (outlet := self._opened()) is not None and outlet.busy()

    def close(self) -> None:
        if self._outlet:
            self._outlet.close()


def _open(text: str) -> Outlet:
    if text == "pty" or text.startswith("pty:"):
        return _Pty(text[4:])
    address = parse_address(text)
    if address.kind in ("file", "stream"):
        raise InputError(
            "not a place to send to; use a serial port, pty, tcp://:PORT or udp://HOST:PORT", text
        )
    return {"serial": _SerialOutlet, "udp": _UdpSender}.get(address.kind, _TcpServer)(address)


def open_outlet(text: str, *, advice: str = "", wait: Callable[[str], None] | None = None) -> Outlet:
    """``pty``, ``pty:LINK``, ``tcp://`` (listens), ``udp://`` (sends) or a serial port.

    With `wait`, which is told how it goes, one that cannot be opened now is tried again as it is used.
    """
    try:
        return _open(text)
    except OSError as error:
        if wait is None:
            raise InputError(describe(error) + advice, text) from None
        wait(f"{text}: {describe(error)}; trying again")
        return _Awaited(text, wait)
