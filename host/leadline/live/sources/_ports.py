"""Serial ports and pipes."""

import errno
import os
import re
import select
from contextlib import suppress
from io import FileIO

import serial

from leadline.live.address import Address
from leadline.live.sources._gzip import Gunzip

WAIT_S = 0.1  # the longest that a read waits
READ_BYTES = 65536
# On Windows pyserial keeps nothing of the system's error but its repr, with the number in it.
_WINDOWS_ERROR = re.compile(r"Error\((\d+), ")


def describe(error: Exception) -> str:
    """The cause alone: pyserial wraps it in the port's name and the error's number."""
    number = getattr(error, "errno", None)
    if isinstance(error, serial.SerialException):
        if number is None and (windows := _WINDOWS_ERROR.search(str(error))):
            number = int(windows[1])
            number = errno.EBUSY if number == errno.EACCES else number  # an open port denies access to others
        if number in (errno.EAGAIN, errno.EBUSY):
            return "in use by another program"
        if number == errno.EACCES:
            return "permission denied; on Linux, join the group that owns the port (often dialout)"
        if number:
            return os.strerror(number)
        cause = error.__context__  # termios's error, which has its number as its first argument
        return "not a serial port" if cause and cause.args[:1] == (errno.ENOTTY,) else "disconnected"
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


class SerialPort:
    def __init__(self, address: Address) -> None:
        self._port = open_serial(address)
        # A closed pty's number goes to the next terminal that anyone opens, so it is never reopened.
        self._final = re.fullmatch(r"/dev/pts/\d+", address.path) is not None

    def read(self) -> bytes:
        try:
            return self._read_at_once() if os.name == "posix" else self._port.read(self._port.in_waiting or 1)
        except OSError:
            if self._final:
                raise EOFError from None
            raise

    def _read_at_once(self) -> bytes:
        """pyserial's read waits for a count of bytes, and drops those it has if the port is unplugged."""
        descriptor = self._port.fileno()
        if not select.select([descriptor], [], [], WAIT_S)[0]:
            return b""
        try:
            data = os.read(descriptor, READ_BYTES)
        except BlockingIOError:
            return b""
        except OSError:
            data = b""
        if not data:
            raise ConnectionError("disconnected")
        return data

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def send_break(self) -> None:
        with suppress(Exception):  # termios.error, from a pty or a cheap adapter
            self._port.send_break()

    def close(self) -> None:
        self._port.close()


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
            data = self._file.read(READ_BYTES)
        except OSError:
            data = b""
        self._gunzip.feed(data or b"")
        piece = self._gunzip.take(ended=data == b"")
        if data == b"" and not piece:
            raise EOFError
        return piece

    def close(self) -> None:
        self._file.close()
