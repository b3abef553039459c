"""Open connections to instruments, behind one small interface."""

import errno
import os
import re
import select
import socket
from collections.abc import Callable
from contextlib import suppress
from io import FileIO
from typing import Protocol

import serial

from leadline.live.address import Address
from leadline.live.sources._gzip import Gunzip

WAIT_S = 0.1
_READ_BYTES = 65536
_CONNECT_S = 3.0
_SENDERS_A_READ = 8  # comings and goings, so that one who waits its turn is still heard at a stop
_SOCKET_BUFFER_BYTES = 4 << 20


class Hangup(ConnectionError):
    """A sender has left in mid-message. The port is still open for the next one."""


class Port(Protocol):
    def read(self) -> bytes:
        """What has come within `WAIT_S`. Raises OSError when lost, and EOFError when ended for good."""

    def close(self) -> None: ...


def describe(error: Exception) -> str:
    """The cause alone: pyserial wraps it in the port's name and the error's number."""
    number = getattr(error, "errno", None)
    if isinstance(error, serial.SerialException):
        if number in (errno.EAGAIN, errno.EBUSY):
            return "in use by another program"
        if number == errno.EACCES:
            return "permission denied; on Linux, join the group that owns the port (often dialout)"
        if number:
            return os.strerror(number)
        return "not a serial port" if "configure port" in str(error) else "disconnected"
    return getattr(error, "strerror", None) or str(error)


class _Serial(serial.Serial):
    def _reset_input_buffer(self) -> None:
        """pyserial throws away what came before the port was opened. It is data too."""


def open_serial(address: Address) -> serial.Serial:
    bits, parity, stop = list(address.framing)
    try:
        return _Serial(
            address.path,
            address.baud,
            int(bits),
            parity,
            int(stop),
            timeout=WAIT_S,
            write_timeout=1,
            exclusive=True,  # two readers would each get half of the bytes
        )
    except OSError:
        raise
    except Exception as error:  # ValueError, or termios.error
        raise OSError(errno.EINVAL, f"cannot be set to {address.baud} baud, {address.framing}") from error


def bind(address: Address, kind: socket.SocketKind) -> socket.socket:
    family, _, _, _, where = socket.getaddrinfo(address.host, address.port, type=kind)[0]
    bound = socket.socket(family, kind)
    try:
        if kind == socket.SOCK_STREAM:
            bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        bound.bind(where)
        if kind == socket.SOCK_STREAM:
            bound.listen()
    except OSError:
        bound.close()
        raise
    return bound


def _keep_alive(connection: socket.socket) -> None:
    """A cut cable sends no word. Probes notice it in about 25 s."""
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in (("TCP_KEEPIDLE", 10), ("TCP_KEEPINTVL", 5), ("TCP_KEEPCNT", 3)):
        if hasattr(socket, name):
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


class SerialPort:
    def __init__(self, address: Address) -> None:
        self._port = open_serial(address)
        # A closed pty's number goes to the next terminal that anyone opens, so it is never reopened.
        self._final = re.fullmatch(r"/dev/pts/\d+", address.path) is not None

    def read(self) -> bytes:
        # A read that waits for more bytes drops those it already has when the port is unplugged.
        try:
            data = self._port.read(1)
        except OSError:
            if self._final:
                raise EOFError from None
            raise
        with suppress(OSError):
            while data and len(data) < _READ_BYTES and (waiting := self._port.in_waiting):
                data += self._port.read(waiting)
        return data

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def close(self) -> None:
        self._port.close()


class TcpPort:
    def __init__(self, address: Address) -> None:
        self._socket = socket.create_connection((address.host, address.port), _CONNECT_S)
        self._socket.settimeout(WAIT_S)
        _keep_alive(self._socket)

    def read(self) -> bytes:
        if not select.select([self._socket], [], [], WAIT_S)[0]:
            return b""
        if data := self._socket.recv(_READ_BYTES):
            return data
        raise ConnectionError("closed by the other end")

    def write(self, data: bytes) -> None:
        self._socket.sendall(data)

    def close(self) -> None:
        self._socket.close()


class TcpListener:
    """Takes one sender at a time, so that two are never mixed; the next waits its turn."""

    def __init__(self, address: Address) -> None:
        self._server = bind(address, socket.SOCK_STREAM)
        self._sender: socket.socket | None = None
        self._at_line_end = True

    def read(self) -> bytes:
        for _ in range(_SENDERS_A_READ):
            if not select.select([self._sender or self._server], [], [], WAIT_S)[0]:
                break
            if self._sender is None:
                self._sender = self._server.accept()[0]
                _keep_alive(self._sender)
                continue
            with suppress(OSError):
                if data := self._sender.recv(_READ_BYTES):
                    self._at_line_end = data.endswith((b"\n", b"\r"))
                    return data
            self._sender.close()
            self._sender = None
            if not self._at_line_end:
                self._at_line_end = True
                raise Hangup("the sender hung up")
        return b""

    def close(self) -> None:
        if self._sender:
            self._sender.close()
        self._server.close()


class UdpPort:
    def __init__(self, address: Address) -> None:
        self._socket = bind(address, socket.SOCK_DGRAM)
        with suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _SOCKET_BUFFER_BYTES)

    def read(self) -> bytes:
        return self._socket.recv(_READ_BYTES) if select.select([self._socket], [], [], WAIT_S)[0] else b""

    def close(self) -> None:
        self._socket.close()


class Stream:
    """Standard input or a named pipe."""

    def __init__(self, address: Address) -> None:
        if address.path == "-":
            self._file = FileIO(0, closefd=False)
        else:
            self._file = FileIO(os.open(address.path, os.O_RDONLY | os.O_NONBLOCK))
        self._gunzip = Gunzip()

    def read(self) -> bytes:
        if piece := self._gunzip.take():
            return piece
        if os.name == "posix" and not select.select([self._file], [], [], WAIT_S)[0]:
            return b""
        try:
            data = self._file.read(_READ_BYTES)
        except OSError:
            data = b""
        self._gunzip.feed(data or b"")
        piece = self._gunzip.take(ended=data == b"")
        if data == b"" and not piece:
            raise EOFError
        return piece

    def close(self) -> None:
        self._file.close()


def open_port(address: Address) -> Port:
    kinds: dict[str, Callable[[Address], Port]] = {
        "serial": SerialPort,
        "tcp": TcpPort,
        "tcp-listen": TcpListener,
        "udp": UdpPort,
        "stream": Stream,
    }
    return kinds[address.kind](address)
