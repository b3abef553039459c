"""board.toml: a stand-alone board's ports, instruments and options."""

from dataclasses import dataclass, field
from inspect import signature
from typing import Any

from leadline import InputError
from leadline._findings import warn
from leadline.files.opening import FilePath
from leadline.files.seabed_model import read_seabed_model
from leadline.files.toml import Section, read_toml
from leadline_edge.ping import BAUD as PING_BAUD
from leadline_edge.seabed import MAX_SERIES
from leadline_edge.standalone import Firmware
from leadline_protocols import ubx

DEFAULTS = {name: given.default for name, given in signature(Firmware).parameters.items()}

# A UART's buffer holds what comes while the board works on an epoch: a quarter of a second at 115200 baud, or
# two profiles of a Ping. The sentences of one epoch wait in the last.
_RECEIVER_BUFFER, _SOUNDER_BUFFER, _OUTPUT_BUFFER = 3072, 512, 512
_NMEA_BAUD = 4800  # of NMEA 0183. An epoch's sentences need two thirds of it.
_MOST_CHANNELS = 24  # with more, the filter's blocks would exceed a kilobyte or so
_RAW_MESSAGES = (b"\x02\x15", b"\x02\x13")  # class and id of RXM-RAWX and RXM-SFRBX


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What `leadline_edge.standalone.board.Board` takes. `firmware` holds the options of `Firmware`."""

    firmware: dict[str, Any] = field(default_factory=dict)
    uarts: dict[int, dict[str, Any]] = field(default_factory=dict)
    receiver: int | None = None
    sounder: int | None = None
    output: int | None = None  # None is the console
    requests: tuple[bytes, ...] = ()
    ping_ms: int = 0
    watchdog_ms: int = 0

    @property
    def sounder_kind(self) -> str | None:
        return self.firmware.get("sounder", "nmea")

    @property
    def modules(self) -> list[str]:
        """Those of the core that such a board imports, besides what they import themselves."""
        sounder = {"nmea": ["standalone._sounder"], "ping": ["standalone._ping"], None: []}[self.sounder_kind]
        return ["device", "standalone.board", *sounder]


def read_settings(path: FilePath) -> Settings:
    top = read_toml(path, version=1)
    receiver, output, position = (
        top.section("receiver", required=True),
        top.section("output"),
        top.section("position"),
    )
    uarts: dict[int, dict[str, Any]] = {}
    firmware = {
        "channels": position.integer("channels", DEFAULTS["channels"], low=4, high=_MOST_CHANNELS),
        "elevation_mask_deg": position.number(
            "elevation_mask_deg", DEFAULTS["elevation_mask_deg"], low=0, high=60
        ),
        "worst_sigma_m": position.number("worst_sigma_m", DEFAULTS["worst_sigma_m"], above=0),
        "interval_s": position.number("interval_s", 0.0, low=0, high=60),
        "talker": output.text("talker", "GN", choices=("GN", "GP", "GA")),
        "geoid_separation_m": output.number("geoid_separation_m", 0.0, low=-120, high=120),
        "sounder": None,
    }
    receiver_uart = _uart(receiver, uarts, 115200, rxbuf=_RECEIVER_BUFFER)
    port = receiver.text("port", "uart1", choices=("uart1", "uart2"))
    sounder_uart, ping_ms = None, 0
    if "sounder" in top:
        sounder = top.section("sounder")
        firmware |= _sounder_options(sounder)
        is_ping = firmware["sounder"] == "ping"
        if sounder.value("uart") == receiver_uart:
            raise sounder.error("uart", "is the receiver's; each instrument needs its own")
        sounder_uart = _uart(sounder, uarts, PING_BAUD if is_ping else _NMEA_BAUD, rxbuf=_SOUNDER_BUFFER)
        if is_ping:
            ping_ms = round(1000 / sounder.number("ping_hz", 2.0, low=0.1, high=10))
    output_uart = None
    if "uart" in output:
        if ping_ms and output.value("uart") == sounder_uart:
            raise output.error(
                "uart", "is the Ping's, whose requests need the line; use another or the console"
            )
        output_uart = _uart(output, uarts, _NMEA_BAUD, txbuf=_OUTPUT_BUFFER)
        if uarts[output_uart]["baudrate"] < _NMEA_BAUD:
            raise output.error("baud", f"is too slow for the sentences; they need {_NMEA_BAUD}")
    watchdog_s = top.number("watchdog_s", 8.0, low=0, high=60)
    if 0 < watchdog_s < 2:
        raise top.error(
            "watchdog_s", "must be 0, for none, or at least 2: an epoch can take most of a second"
        )
    top.finish()
    try:
        Firmware(**firmware)  # type: ignore[arg-type]
    except ValueError as error:
        raise InputError(str(error), path, "sounder") from None
    # Generation 9 and later take the first request, and generation 8 the others.
    requests = (ubx.request_raw(port=port), *(ubx.frame("CFG-MSG", name + b"\x01") for name in _RAW_MESSAGES))
    return Settings(
        firmware=firmware,
        uarts=uarts,
        receiver=receiver_uart,
        sounder=sounder_uart,
        output=output_uart,
        requests=() if output_uart == receiver_uart else requests,
        ping_ms=ping_ms,
        watchdog_ms=round(1000 * watchdog_s),
    )


def _uart(section: Section, uarts: dict[int, dict[str, Any]], baud: int, **buffer: int) -> int:
    """Add a section's UART to `uarts`. The output may share an instrument's, and then has its baud rate."""
    number = section.integer("uart", low=0, high=15)
    uart = uarts.setdefault(number, {})
    wanted: dict[str, Any] = {
        "baudrate": section.integer("baud", uart.get("baudrate", baud), low=300, high=4e6)
    }
    for key in ("tx", "rx"):
        if (pin := section.value(key, None)) is None:
            continue
        if type(pin) not in (int, str):
            raise section.error(key, "must be a pin's number, or its name in quotes")
        taken = [other.get(name) for other in (*uarts.values(), wanted) for name in ("tx", "rx")]
        if pin in taken and uart.get(key) != pin:
            raise section.error(key, f"pin {pin} is already in use")
        wanted[key] = pin
    for key, value in wanted.items():
        if uart.setdefault(key, value) != value:
            cause = f"must be {uart[key]}, since UART {number} is shared with an instrument"
            raise section.error(key.removesuffix("rate"), cause)
    uart |= buffer
    return number


def _sounder_options(section: Section) -> dict[str, Any]:
    model = section.path("model", None)
    options: dict[str, Any] = {
        "sounder": section.text("kind", "nmea", choices=("nmea", "ping")),
        "model": model and read_seabed_model(model).document,
        "series": section.integer("series", DEFAULTS["series"], low=1, high=MAX_SERIES),
    }
    if options["sounder"] == "nmea":
        return options | {"fields": section.texts("fields", []), "scale": section.number("scale", 1.0)}
    options |= {
        "linear": section.flag("linear", False),
        "draught_m": section.number("draught_m", None, low=0, high=30),
        "absorption_db_per_km": section.number("absorption_db_per_km", None, low=0, high=500),
    }
    if not options["linear"] and (not model or "reflection" in options["model"]["features"]):
        warn(
            "a Ping is not calibrated, so it gives no reflection coefficient and this board will give "
            "depths but no seabed classes; name a `model` that is trained on its echoes"
        )
    return options
