"""The main loop of a stand-alone board: its UARTs, its console and its watchdog.

`leadline edge install --standalone` writes a main.py that runs this with the settings of a board.toml.
"""

import gc
import sys
import time

from ._firmware import Firmware

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CHUNK = 256  # bytes read at a time
_SILENCE_MS = 3000  # without an epoch, after which the receiver is asked for its raw messages again
_HOST_GONE_MS = 30000  # without a byte from a host that has taken the board over
_PROMPT_SECONDS = 300  # for which the watchdog spares a board that Ctrl-C has stopped
_TICKS = 0x3FFFFFFF  # MicroPython's count of milliseconds wraps here
# How the link's requests begin: hello, and save and status, which a host repeats after a reset.
_REQUESTS = (b"\n\x01\x01", b"\n\x01\x05", b"\n\x01\x07")


class Console:
    """The board's own console, read and written as a UART is."""

    def __init__(self) -> None:
        import select

        self._poll = select.poll()
        self._poll.register(sys.stdin, select.POLLIN)
        self.write = sys.stdout.buffer.write

    def read(self, most: int) -> bytes:
        data = bytearray()
        while len(data) < most and self._poll.poll(0):
            data += sys.stdin.buffer.read(1)
        return bytes(data)


def open_uarts(machine: "Any", settings: "Any") -> "dict[int, Any]":
    uarts = {}
    for number, options in settings["uarts"].items():
        given = {key: machine.Pin(value) if key in ("tx", "rx") else value for key, value in options.items()}
        uarts[number] = machine.UART(number, timeout=0, **given)
    return uarts


class Board:
    """Runs the firmware on the ports of MicroPython's `machine` module.

    A host that speaks the link on the console takes the board over, to play a log to it or to run the bench.
    When that host falls silent, the board restarts and works alone again.
    """

    def __init__(self, machine: "Any", console: "Any", settings: "Any", core: str) -> None:
        self._machine, self._console, self._core = machine, console, core
        self._firmware: Any = Firmware(**settings["firmware"])
        self._device: Any = None
        uarts = open_uarts(machine, settings)
        self._receiver = uarts[settings["receiver"]]
        self._sounder: Any = uarts.get(settings["sounder"])
        self._output = uarts.get(settings["output"], console)
        self._requests, self._ping_ms = settings["requests"], settings["ping_ms"]
        self._epochs = self._pings = 0
        self._unanswered, self._legacy_ping = 0, False
        self._heard = self._polled = 0  # when the last epoch or host's byte came, and the Ping was polled
        self._typed = b""  # the console's last bytes
        self._watchdog = machine.WDT(timeout=settings["watchdog_ms"]) if settings["watchdog_ms"] else None

    def run(self) -> None:
        """For ever. After an error the watchdog is no longer fed, and restarts the board."""
        try:
            while True:
                if not self.poll(time.ticks_ms()):  # type: ignore[attr-defined, arg-type, unused-ignore]
                    time.sleep(0.002)
        except KeyboardInterrupt:
            self._firmware = self._device = None
            self._spare_the_prompt()
            raise

    def poll(self, now_ms: int) -> bool:
        """Do what is due. Returns whether any bytes had come."""
        if self._watchdog:
            self._watchdog.feed()
        typed = self._console.read(_CHUNK) or b""
        if typed and self._device is None and any(start in self._typed + typed for start in _REQUESTS):
            self._hand_over()
        self._typed = (self._typed + typed)[-2:]
        if self._device is None:
            return self._work(now_ms)
        if typed:
            self._heard = now_ms
            _send(self._console, [self._device.feed(typed)])
        elif now_ms - self._heard & _TICKS > _HOST_GONE_MS:
            self._machine.reset()
        return bool(typed)

    def _work(self, now_ms: int) -> bool:
        firmware = self._firmware
        raw = self._receiver.read(_CHUNK)
        if raw:
            _send(self._output, firmware.receiver(raw))
        echoes = self._sounder.read(_CHUNK) if self._sounder else None
        if echoes:
            _send(self._output, firmware.sounder(echoes))
        if firmware.epochs != self._epochs:
            self._epochs, self._heard = firmware.epochs, now_ms
            gc.collect()  # now, while little is in use, so that the heap stays whole
        elif now_ms - self._heard & _TICKS > _SILENCE_MS:
            self._heard = now_ms
            _send(self._output, firmware.silence())
            _send(self._receiver, self._requests)
        if self._ping_ms and now_ms - self._polled & _TICKS >= self._ping_ms:
            self._polled = now_ms
            self._poll_ping()
        return bool(raw or echoes)

    def _poll_ping(self) -> None:
        """A Ping that does not answer is woken, and tried with the other of its two kinds of request."""
        from ..ping import POLLS, WAKE

        if self._firmware.pings != self._pings:
            self._pings, self._unanswered = self._firmware.pings, 0
        elif self._unanswered >= 2:
            self._unanswered, self._legacy_ping = 0, not self._legacy_ping
            self._sounder.sendbreak()
            _send(self._sounder, [WAKE])
        _send(self._sounder, [POLLS[self._legacy_ping]])
        self._unanswered += 1

    def _hand_over(self) -> None:
        self._firmware = None
        gc.collect()
        from ..device import Device

        self._device = Device(core=self._core, reset=self._machine.reset, firmware=Firmware)

    def _spare_the_prompt(self) -> None:
        """A watchdog cannot be stopped. Feed it for long enough to install again, but not for ever."""
        if not self._watchdog:
            return
        watchdog, left = self._watchdog, 2 * _PROMPT_SECONDS

        def feed(timer: "Any") -> None:
            nonlocal left
            left -= 1
            if left > 0:
                watchdog.feed()

        try:
            timer = self._machine.Timer(-1)
        except ValueError:  # this port has only numbered timers
            timer = self._machine.Timer(0)
        timer.init(period=500, callback=feed)


def _send(port: "Any", messages: "Any") -> None:
    for message in messages:
        while message:
            message = message[port.write(message) or 0 :]
