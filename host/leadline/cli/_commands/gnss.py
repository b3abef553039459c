"""`leadline gnss`: batch positions, and sample input for them."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from leadline import InputError
from leadline.ashore import gnss
from leadline.bench import gnss as bench
from leadline.cli._app import new_app
from leadline.cli._options import NoReport, Out, Seed, defaults, numbers, progress, show
from leadline.gnss import WEIGHTS

app = new_app("Find positions from a receiver's whole record.")

_SOLVE, _SIMULATE = defaults(gnss.solve), defaults(bench.simulate)


@app.command()
def solve(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="OBS...",
            help="RINEX, UBX or RTCM 3 files, or a recording. Several of one receiver are joined in time.",
        ),
    ],
    nav: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Ephemerides as RINEX, UBX or RTCM 3. It may be repeated."),
    ] = None,
    day: Annotated[
        str | None,
        typer.Option("--date", metavar="DAY", help="The day as YYYY-MM-DD, for logs that lack the week."),
    ] = None,
    weights: Annotated[
        str, typer.Option(metavar="NAME", help=f"How ranges are weighted: {', '.join(WEIGHTS)}.")
    ] = _SOLVE.weights,
    static: Annotated[bool, typer.Option("--static", help="The antenna did not move.")] = _SOLVE.static,
    elevation_mask: Annotated[
        float, typer.Option(metavar="DEG", help="Leave out satellites below this elevation.")
    ] = _SOLVE.elevation_mask_deg,
    exclude: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Leave out a system (BeiDou), a band (L5, GPS:L5) or a satellite (G07). It may be repeated.",
        ),
    ] = None,
    truth: Annotated[
        str | None,
        typer.Option(
            metavar="FILE|LAT,LON,HEIGHT", help="A reference for the errors. It never affects a fix."
        ),
    ] = None,
    export: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FORMAT", help=f"Also write {', '.join(gnss.EXPORTS)} or all. It may be repeated."
        ),
    ] = None,
    geoid_separation: Annotated[
        float,
        typer.Option(
            metavar="M",
            help="The geoid's height above the ellipsoid, for NMEA. With 0, altitudes are ellipsoidal.",
        ),
    ] = _SOLVE.geoid_separation_m,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Find positions from code, Doppler and carrier, using the whole record forward and backward."""
    summary = gnss.solve(
        files,
        nav=nav or (),
        date=_date(day),
        weights=weights,
        static=static,
        elevation_mask_deg=elevation_mask,
        exclude=exclude or (),
        truth=_file_or_point(truth),
        export=export or (),
        geoid_separation_m=geoid_separation,
        out=out,
        report=not no_report,
    )
    show(summary, out)


def _date(text: str | None) -> date | None:
    try:
        return None if text is None else date.fromisoformat(text)
    except ValueError:
        raise InputError(f"--date takes a day such as 2024-06-24, not {text!r}") from None


def _file_or_point(text: str | None) -> str | list[float] | None:
    return text if text is None or "," not in text or Path(text).exists() else numbers(text, "--truth", 3)


@app.command()
def simulate(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Write receiver.ubx, sounder.nmea and truth.csv here.")
    ],
    duration: Annotated[
        float, typer.Option(metavar="S", help="The length of the run in seconds.")
    ] = _SIMULATE.duration_s,
    rate: Annotated[
        float, typer.Option(metavar="HZ", help="The number of epochs a second, up to 20.")
    ] = _SIMULATE.rate_hz,
    satellites: Annotated[
        int, typer.Option(metavar="N", help="The number of satellites tracked, up to 40.")
    ] = _SIMULATE.satellites,
    static: Annotated[bool, typer.Option("--static", help="Keep the antenna still.")] = _SIMULATE.static,
    faults: Annotated[
        bool, typer.Option(help="Add range faults, cycle slips and a clock step.")
    ] = _SIMULATE.faults,
    seed: Seed = _SIMULATE.seed,
    no_report: Annotated[bool, typer.Option("--no-report", hidden=True)] = False,
) -> None:
    """Write the logs of a simulated ship's u-blox receiver and echo sounder, with the truth."""
    with progress("Simulating", 1.0) as advance:
        summary = bench.simulate(
            out,
            duration_s=duration,
            rate_hz=rate,
            satellites=satellites,
            static=static,
            faults=faults,
            seed=seed,
            progress=advance,
        )
    show(summary, out)
