"""`leadline run`: record instruments and filter them live."""

from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

import typer

from leadline.cli._app import new_app
from leadline.cli._options import NoReport, print_summary
from leadline.cli._signals import stop_on_signals
from leadline.gnss import WEIGHTS
from leadline.live import Job
from leadline.live.outputs import Status, size_text
from leadline.live.settings import gather

app = new_app("Record instruments and filter them live.")


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


@app.command(no_args_is_help=True)
def run(
    sources: Annotated[list[str] | None, typer.Argument(metavar="SOURCE...", show_default=False)] = None,
    out: Annotated[
        Path | None, _option("DIR", "For the recording and results.  [ports: leadline-run]")
    ] = None,
    config: Annotated[Path | None, _option("FILE", "A TOML configuration; options override it.")] = None,
    baud: Annotated[int | None, _option("N", "For serial ports that name none.  [default: 115200]")] = None,
    wait: Annotated[bool, typer.Option("--wait", help="Start even if a port is not there yet.")] = False,
    duration: Annotated[float | None, _option("SECONDS", "Stop after this long.")] = None,
    rotate_hours: Annotated[float | None, _option("H", "Between new files; 0 never.  [default: 24]")] = None,
    ublox: Annotated[
        str | None, _option("PORT", "Ask the first source for raw messages on usb, uart1 or uart2; RAM only.")
    ] = None,
    nav: Annotated[
        list[Path] | None, _option("FILE", "Ephemerides: RINEX, UBX or RTCM 3. Repeatable.")
    ] = None,
    day: Annotated[str | None, _option("DAY", "YYYY-MM-DD, for logs that lack the week.", "--date")] = None,
    weights: Annotated[str | None, _option("NAME", f"One of {', '.join(WEIGHTS)}.")] = None,
    elevation_mask: Annotated[
        float | None, _option("DEG", "Leave out lower satellites.  [default: 10]")
    ] = None,
    satellites_every: Annotated[
        float | None, _option("SECONDS", "Between epochs of satellites.csv; 0 for all.  [default: 1]")
    ] = None,
    seabed_field: Annotated[
        list[str] | None,
        _option("FIELD", "[SOURCE:][TYPE.]NAME, one for each feature.  [default: reflection]"),
    ] = None,
    seabed_scale: Annotated[float | None, _option("X", "Multiplies that field; 0.01 for per cent.")] = None,
    seabed_model: Annotated[Path | None, _option("FILE", "Classes from `leadline seabed train`.")] = None,
    series: Annotated[int | None, _option("N", "Seabed measurements to a decision.  [default: 8]")] = None,
    nmea: Annotated[
        list[str] | None,
        _option("TO", "Send fixes to PORT@BAUD, tcp://:PORT, udp://HOST:PORT or pty. Repeatable."),
    ] = None,
    talker: Annotated[str | None, _option("XX", "Of those sentences.  [default: GN]")] = None,
    geoid_separation: Annotated[
        float | None, _option("M", "For NMEA; with 0 its altitude is ellipsoidal.")
    ] = None,
    device: Annotated[str | None, _option("PORT", "Do the filtering on this board.")] = None,
    no_report: NoReport = False,
) -> None:
    """Record instruments and filter them live, until they end or Ctrl-C.

    \b
    A SOURCE, with NAME= before it if you like, is one of:
      /dev/ttyACM0  /dev/ttyUSB0@4800  /dev/ttyS0@9600,7E1
      tcp://HOST:PORT  tcp-listen://:PORT  udp://:PORT
      a log or RINEX file, or - for standard input
      the folder of an earlier run, or a TOML configuration
    """
    settings = gather(
        sources or [],
        config,
        baud,
        ublox,
        out=out,
        wait=wait or None,
        duration_s=duration,
        rotate_hours=rotate_hours,
        nav=nav,
        date=day,
        weights=weights,
        elevation_mask_deg=elevation_mask,
        satellites_every_s=satellites_every,
        seabed_field=seabed_field,
        seabed_scale=seabed_scale,
        seabed_model=seabed_model,
        series=series,
        nmea=nmea,
        talker=talker,
        geoid_separation_m=geoid_separation,
        device=device,
    )

    def hurry() -> None:
        job.grace_s = 0.0

    with closing(Status()) as status, stop_on_signals(hurry) as stop:
        job = Job(settings, stop=stop, log=status.log, watch=status.watch)
        summary = job.run(report=not no_report)
    print_summary(_for_people(summary) | ({"results in": job.out} if job.out else {}))


def _for_people(summary: dict[str, Any]) -> dict[str, Any]:
    """The events and warnings have been logged already, and the counts by type are in summary.json."""
    unsaid = ("events", "warnings", "why_no_fixes", "weights")
    shown = {key: value for key, value in summary.items() if key not in unsaid and (value or key == "fixes")}
    if "sources" in shown:
        shown["sources"] = [
            {
                "name": name,
                "received": size_text(source["bytes"]),
                "messages": sum(source["messages"].values()),
                "unreadable": size_text(source["damage"]["skipped_bytes"]),
                "outages": source["outages"],
            }
            for name, source in summary["sources"].items()
        ]
    return shown
