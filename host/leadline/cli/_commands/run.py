"""`leadline run`: record instruments and filter them live."""

import os
import select
import sys
import threading
from pathlib import Path
from typing import Annotated, Any

import typer

from leadline import InputError, live
from leadline.cli._app import new_app
from leadline.cli._options import NoReport, print_summary
from leadline.cli._signals import stop_on_signals
from leadline.gnss import WEIGHTS
from leadline.live.address import DEFAULT_BAUD
from leadline.live.outputs import size_text
from leadline.live.settings import EVERY_SOURCE, Processing, Settings

app = new_app("Record instruments and filter them live.")

_OUTPUT_WAIT_S = 2.0
_USUAL, _KEPT = Settings(), Processing()  # None stands for each default, so that a configuration can set it


def _option(metavar: str, text: str, *names: str, default: object = None) -> Any:
    shown = "" if default is None else f"  [default: {default}]"
    return typer.Option(*names, metavar=metavar, help=text + shown, show_default=False)


def _repeated(metavar: str, text: str, *names: str) -> Any:
    return _option(metavar, f"{text} It may be repeated.", *names)


Texts = list[str] | None


@app.command(no_args_is_help=True)
def run(
    sources: Annotated[
        Texts,
        typer.Argument(
            metavar="SOURCE...", show_default=False, help="The ports, addresses or files to read."
        ),
    ] = None,
    out: Annotated[
        Path | None,
        _option("DIR", "The folder for the recording and the results. Ports go to leadline-run without it."),
    ] = None,
    config: Annotated[
        Path | None, _option("FILE", "A TOML configuration, which the options override.")
    ] = None,
    web: Annotated[
        str | None,
        _option("HOST:PORT", "Serve a live page here. With no HOST, only this computer can open it."),
    ] = None,
    baud: Annotated[
        int | None, _option("N", "The rate of the serial ports that name none.", default=DEFAULT_BAUD)
    ] = None,
    wait: Annotated[bool, typer.Option("--wait", help="Start even if a port is not there yet.")] = False,
    duration: Annotated[float | None, _option("SECONDS", "Stop after this long.")] = None,
    rotate_hours: Annotated[
        float | None,
        _option("H", "Begin new files of the recording this often; 0 is never.", default=_USUAL.rotate_hours),
    ] = None,
    daily_tables: Annotated[
        bool,
        typer.Option(
            "--daily-tables", help="Begin each table anew at midnight UTC, with the day in its name."
        ),
    ] = False,
    silence: Annotated[
        Texts,
        _repeated("[NAME=]SECONDS", "Call a source silent after this long, not by its own pace; 0 is never."),
    ] = None,
    position_source: Annotated[
        Texts,
        _repeated("NAME", "Prefer this source's positions for the track; leadline names our own fixes."),
    ] = None,
    heading_source: Annotated[
        Texts, _repeated("NAME", "Prefer this source's headings for the track.")
    ] = None,
    depth_source: Annotated[
        Texts, _repeated("NAME[:FIELD]", "Prefer this source's depths for the track.")
    ] = None,
    day: Annotated[
        str | None,
        _option("DAY", "The day, as YYYY-MM-DD, of logs that lack the date or the GPS week.", "--date"),
    ] = None,
    ublox: Annotated[
        str | None,
        _option("PORT", "Ask the first source, a u-blox receiver, for raw messages on usb, uart1 or uart2."),
    ] = None,
    nav: Annotated[
        list[Path] | None, _repeated("FILE", "Read ephemerides from RINEX, UBX or RTCM 3.")
    ] = None,
    weights: Annotated[
        str | None, _option("NAME", f"Weigh the ranges by one of {', '.join(WEIGHTS)}.")
    ] = None,
    elevation_mask: Annotated[
        float | None,
        _option("DEG", "Leave out satellites below this elevation.", default=_KEPT.elevation_mask_deg),
    ] = None,
    exclude: Annotated[
        Texts, _repeated("NAME", "Leave out a system (BeiDou), a band (L5, GPS:L5) or a satellite (G07).")
    ] = None,
    satellites_every: Annotated[
        float | None,
        _option(
            "SECONDS",
            "The time between epochs in satellites.csv; 0 lists all.",
            default=_KEPT.satellites_every_s,
        ),
    ] = None,
    ping: Annotated[
        Texts, _repeated("NAME", "Poll this source as a Blue Robotics Ping echo sounder.")
    ] = None,
    draught: Annotated[float | None, _option("M", "The depth of the Ping's transducer in metres.")] = None,
    absorption: Annotated[
        float | None, _option("DB_PER_KM", "The water's absorption of sound at the Ping's frequency.")
    ] = None,
    echo_scale: Annotated[
        str | None, _option("SCALE", "Give linear if the Ping's samples are proportional to pressure.")
    ] = None,
    seabed_field: Annotated[
        Texts, _repeated("[SOURCE:][TYPE.]NAME", "The field that holds a feature of the seabed model.")
    ] = None,
    seabed_scale: Annotated[
        float | None, _option("X", "Multiply those fields by X; 0.01 suits per cent.")
    ] = None,
    seabed_model: Annotated[
        Path | None, _option("FILE", "Use the classes from `leadline seabed train`.")
    ] = None,
    series: Annotated[
        int | None, _option("N", "The number of seabed measurements to a decision.", default=_KEPT.series)
    ] = None,
    nmea: Annotated[
        Texts,
        _repeated("TO", "Send fixes, or else the track, to PORT@BAUD, tcp://:PORT, udp://HOST:PORT or pty."),
    ] = None,
    pass_on: Annotated[Texts, _repeated("NAME[:TYPE]", "Send this source's lines to --nmea as well.")] = None,
    talker: Annotated[
        str | None, _option("XX", "The talker of our own sentences.", default=_USUAL.talker)
    ] = None,
    geoid_separation: Annotated[
        float | None,
        _option("M", "The geoid's height for GGA. Without it the altitude of our fixes is ellipsoidal."),
    ] = None,
    device: Annotated[str | None, _option("PORT", "Do the filtering on this board.")] = None,
    no_report: NoReport = False,
) -> None:
    """Record instruments and filter them live, until they end or Ctrl-C.

    \b
    A SOURCE, with NAME= before it if you like, is one of:
      /dev/ttyACM0  /dev/ttyUSB0@4800  /dev/ttyS0@9600,7E1
      tcp://HOST:PORT  tcp-listen://0.0.0.0:PORT
      udp://0.0.0.0:PORT  udp://GROUP:PORT
      a log or RINEX file, a folder of logs, or - for standard input
      the folder of an earlier run, or a TOML configuration
    """
    hurry = threading.Event()
    with stop_on_signals(hurry.set) as stop:
        summary = live.run(
            sources or [],
            out=out,
            config=config,
            report=not no_report,
            stop=stop,
            hurry=hurry,
            status=True,
            baud=baud,
            ublox=ublox,
            web=web,
            wait=wait or None,
            duration_s=duration,
            rotate_hours=rotate_hours,
            daily_tables=daily_tables or None,
            silence_s=_silences(silence),
            position_sources=position_source,
            heading_sources=heading_source,
            depth_sources=depth_source,
            date=day,
            nav=nav,
            weights=weights,
            elevation_mask_deg=elevation_mask,
            exclude=exclude,
            satellites_every_s=satellites_every,
            ping=ping,
            draught_m=draught,
            absorption_db_per_km=absorption,
            echo_scale=echo_scale,
            seabed_field=seabed_field,
            seabed_scale=seabed_scale,
            seabed_model=seabed_model,
            series=series,
            nmea=nmea,
            pass_on=pass_on,
            talker=talker,
            geoid_separation_m=geoid_separation,
            device=device,
        )
    if not _is_blocked():
        folder = summary.pop("out", out)
        print_summary(_for_people(summary) | ({"results in": folder} if folder else {}))


def _silences(texts: Texts) -> dict[str, float]:
    try:
        pairs = (text.rpartition("=") for text in texts or ())
        return {name or EVERY_SOURCE: float(seconds) for name, _, seconds in pairs}
    except ValueError:
        raise InputError("--silence takes SECONDS or NAME=SECONDS") from None


def _is_blocked() -> bool:
    """Whether standard output is a pipe that nobody reads. A run that is told to stop must not hang on it."""
    is_own = os.name == "posix" and sys.stdout is sys.__stdout__ and sys.stdout is not None
    return is_own and not select.select([], [sys.stdout], [], _OUTPUT_WAIT_S)[1]


def _for_people(summary: dict[str, Any]) -> dict[str, Any]:
    """The events and warnings have been logged already, and the counts by type are in summary.json."""
    unsaid = ("events", "warnings", "why_no_fixes", "weights")
    shown = {key: value for key, value in summary.items() if key not in unsaid and value}
    if not summary["fixes"] and (summary["epochs"] or not summary["track"]["rows"]):
        shown = {"fixes": 0} | shown
    shown["track"] = {key: value for key, value in summary["track"].items() if value} or None
    shown["sources"] = [
        {
            "name": name,
            "received": size_text(source["bytes"]),
            "messages": sum(source["messages"].values()),
            "unreadable": size_text(source["damage"]["skipped_bytes"]),
            "outages": source["outages"],
            "silences": source["silences"],
        }
        for name, source in summary["sources"].items()
    ]
    return {key: value for key, value in shown.items() if value or key == "fixes"}
