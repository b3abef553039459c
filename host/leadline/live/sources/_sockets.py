"""TCP and UDP sources."""

import errno
import ipaddress
import select
import socket
import struct
import sys
import time
from contextlib import suppress

from leadline.live.address import Address
from leadline.live.sources._ports import READ_BYTES, WAIT_S

_CONNECT_S = 3.0
_SENDERS_A_READ = 8  # comings and goings, so that one who waits its turn is still heard at a stop
_MAX_SENDERS = 16
_TURN_S = 2.0  # a sender that stops in mid-message keeps its turn for this long
_SOCKET_BUFFER_BYTES = 4 << 20
_ANY_INTERFACE = "0.0.0.0"
_SO_TIMESTAMP = 29  # on Linux, which then tells when each datagram came; Python has no name for it
_TIMEVAL = struct.Struct("ll")
_BUSY_S, _GATHER_S = 0.02, 0.05  # datagrams that come this close together are fetched this seldom
_DATAGRAMS_A_READ = 256


class Hangup(ConnectionError):
    """A sender has left in mid-message. The port is still open for the next one."""


def bind(address: Address, kind: socket.SocketKind = socket.SOCK_STREAM) -> socket.socket:
    family, _, _, _, where = socket.getaddrinfo(address.host, address.port, type=kind)[0]
    server = socket.socket(family, kind)
    try:
        server.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        server.bind(where)
        server.listen()
    except OSError:
        server.close()
        raise
    return server


def _whereabouts(bound: socket.socket) -> str:
    host, port = bound.getsockname()[:2]
    if ipaddress.ip_address(host).is_loopback:
        return f"listening on {host}:{port}, which hears only this computer; 0.0.0.0 hears the network"
    return f"listening on {host}:{port}"


def _keep_alive(connection: socket.socket) -> None:
    """A cut cable sends no word. Probes notice it in about 25 s."""
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in (("TCP_KEEPIDLE", 10), ("TCP_KEEPINTVL", 5), ("TCP_KEEPCNT", 3)):
        if hasattr(socket, name):
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


class TcpPort:
    def __init__(self, address: Address) -> None:
        self._socket = socket.create_connection((address.host, address.port), _CONNECT_S)
        self._socket.settimeout(WAIT_S)
        _keep_alive(self._socket)

    def read(self) -> bytes:
        if not select.select([self._socket], [], [], WAIT_S)[0]:
            return b""
        if data := self._socket.recv(READ_BYTES):
            return data
        raise ConnectionError("closed by the other end")

    def write(self, data: bytes) -> None:
        self._socket.sendall(data)

    def close(self) -> None:
        self._socket.close()


class TcpListener:
    """Hears one sender at a time, so that no message mixes two. One that pauses loses its turn."""

    def __init__(self, address: Address) -> None:
        self._server = bind(address)
        self.whereabouts = _whereabouts(self._server)
        self._senders: list[socket.socket] = []  # the one whose turn it is comes first
        self._at_line_end = True
        self._heard_at = 0.0

    def read(self) -> bytes:
        for _ in range(_SENDERS_A_READ):
            if not select.select(self._senders[:1] or [self._server], [], [], WAIT_S)[0]:
                if not self._pass_the_turn():
                    break
            elif not self._senders:
                self._accept()
            elif data := self._receive():
                return data
        return b""

    def _receive(self) -> bytes:
        with suppress(OSError):
            if data := self._senders[0].recv(READ_BYTES):
                self._at_line_end, self._heard_at = data.endswith((b"\n", b"\r")), time.monotonic()
                return data
        self._senders.pop(0).close()
        self._end_the_turn("the sender hung up")
        return b""

    def _accept(self) -> None:
        if len(self._senders) == _MAX_SENDERS:
            self._senders.pop().close()  # the one that was heard longest ago
        self._senders.insert(0, self._server.accept()[0])
        _keep_alive(self._senders[0])

    def _pass_the_turn(self) -> bool:
        if not self._at_line_end and time.monotonic() - self._heard_at < _TURN_S:
            return False
        if not (waiting := select.select([*self._senders[1:], self._server], [], [], 0)[0]):
            return False
        if waiting[-1] is self._server:
            self._accept()
        else:
            self._senders.remove(waiting[-1])
            self._senders.insert(0, waiting[-1])
        self._end_the_turn("the sender fell silent, and another has taken its place")
        return True

    def _end_the_turn(self, cause: str) -> None:
        if not self._at_line_end:
            self._at_line_end = True
            raise Hangup(cause)

    def close(self) -> None:
        for connection in (*self._senders, self._server):
            connection.close()


class UdpPort:
    """Other programs may listen on the same port. A multicast group is joined."""

    def __init__(self, address: Address) -> None:
        family, kind, _, _, where = socket.getaddrinfo(address.host, address.port, type=socket.SOCK_DGRAM)[0]
        is_group = ipaddress.ip_address(where[0]).is_multicast
        self._socket = socket.socket(family, kind)
        try:
            is_shared = self._bind(where, is_group)
            if is_group:
                self._join(where, address.interface)
        except OSError:
            self._socket.close()
            raise
        with suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _SOCKET_BUFFER_BYTES)
        self._socket.setblocking(False)
        self._has_times, self._is_busy, self._read_at = False, False, 0.0
        if sys.platform == "linux":
            with suppress(OSError):
                self._socket.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMP, 1)
                self._has_times = True
        self.whereabouts = _whereabouts(self._socket)
        if is_group:
            self.whereabouts += f", a multicast group, by {address.interface or 'the default interface'}"
        elif is_shared:
            self.whereabouts += "; another program listens there too, and only broadcasts reach both"

    def _bind(self, where: tuple, is_group: bool) -> bool:
        """Whether the port was in use already."""
        is_shared = False
        with socket.socket(self._socket.family, self._socket.type) as trial:
            try:
                trial.bind(where)
            except OSError as error:
                is_shared = error.errno == errno.EADDRINUSE
                if is_group and not is_shared:  # Windows binds no group's address
                    where = ("", *where[1:])
        for name in ("SO_REUSEADDR", "SO_REUSEPORT"):
            if hasattr(socket, name):
                self._socket.setsockopt(socket.SOL_SOCKET, getattr(socket, name), 1)
        self._socket.bind(where)
        return is_shared

    def _join(self, where: tuple, interface: str) -> None:
        group = ipaddress.ip_address(where[0]).packed
        if self._socket.family == socket.AF_INET6:
            self._socket.setsockopt(
                socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, group + struct.pack("I", where[3])
            )
        else:
            membership = group + socket.inet_aton(interface or _ANY_INTERFACE)
            self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)

    def read(self) -> bytes:
        with suppress(BlockingIOError):
            if select.select([self._socket], [], [], WAIT_S)[0]:
                return self._socket.recv(READ_BYTES)
        return b""

    def read_datagrams(self) -> list[tuple[float | None, bytes]]:
        """All that have come, with their times. Only where the system keeps those are they left to gather."""
        if not self._has_times:
            return [(None, data)] if (data := self.read()) else []
        if self._is_busy:
            time.sleep(_GATHER_S)
        elif not select.select([self._socket], [], [], WAIT_S)[0]:
            return []
        datagrams: list[tuple[float | None, bytes]] = []
        with suppress(BlockingIOError):
            while len(datagrams) < _DATAGRAMS_A_READ:
                data, notes, _, _ = self._socket.recvmsg(READ_BYTES, socket.CMSG_SPACE(_TIMEVAL.size))
                seconds, microseconds = _TIMEVAL.unpack(notes[0][2]) if notes else (0, 0)
                datagrams.append((seconds + microseconds / 1e6 or None, data))
        before, self._read_at = self._read_at, time.monotonic()
        is_frequent = self._read_at - before < _BUSY_S * len(datagrams)
        self._is_busy = is_frequent and len(datagrams) < _DATAGRAMS_A_READ // 2  # a flood is not left to wait
        return datagrams

    def close(self) -> None:
        self._socket.close()
