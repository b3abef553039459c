"""`leadline gnss`: batch positions, and sample input for them."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from leadline import InputError
from leadline.ashore import gnss
from leadline.bench import gnss as bench
from leadline.bench import gnss_flight
from leadline.cli._app import new_app
from leadline.cli._options import NoReport, Out, Seed, defaults, numbers, progress, show
from leadline.gnss import WEIGHTS

app = new_app("Find positions from a receiver's whole record.")

_SOLVE, _SIMULATE = defaults(gnss.solve), defaults(bench.simulate)
_FLIGHT = defaults(gnss_flight.simulate_flight)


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
        typer.Option(
            metavar="FILE",
            help="Ephemerides as RINEX, UBX or RTCM 3, or precise products as SP3, clock RINEX or ANTEX. "
            "With SP3 and no base, the solution is precise point positioning. It may be repeated.",
        ),
    ] = None,
    base: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", help="A base station's observations, in any format of OBS. It may be repeated."
        ),
    ] = None,
    base_position: Annotated[
        str | None,
        typer.Option(
            metavar="X,Y,Z|LAT,LON,H",
            help="Where the base's antenna is, in metres and degrees. By default, where its record says.",
        ),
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
    antenna: Annotated[
        str | None,
        typer.Option(
            metavar="TYPE",
            help="The rover's antenna and radome as ANTEX names them, in place of the record's.",
        ),
    ] = None,
    base_antenna: Annotated[
        str | None,
        typer.Option(
            metavar="TYPE",
            help="The base's antenna and radome as ANTEX names them, in place of the record's.",
        ),
    ] = None,
    station: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The station's name in zwd.csv, in place of the marker's."),
    ] = None,
    pressure: Annotated[
        float | None,
        typer.Option(
            metavar="HPA", help="The air pressure at the antenna, for zwd.csv. By default, the standard one."
        ),
    ] = None,
    wet_walk: Annotated[
        float | None,
        typer.Option(
            metavar="MM2/DAY",
            help="The rate of the wet delay's random walk, as zwd fit gives it. By default, 5800.",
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
    """Find positions from a whole record, to centimetres if there is a base or there are precise orbits."""
    summary = gnss.solve(
        files,
        nav=nav or (),
        base=base or (),
        base_position=None if base_position is None else numbers(base_position, "--base-position", 3),
        date=_date(day),
        weights=weights,
        static=static,
        elevation_mask_deg=elevation_mask,
        exclude=exclude or (),
        antenna=antenna,
        base_antenna=base_antenna,
        station=station,
        pressure_hpa=pressure,
        wet_walk_mm2_per_day=wet_walk,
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


@app.command()
def simulate_flight(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Write rover.ubx, base.ubx, meter.csv and truth.csv here.")
    ],
    duration: Annotated[
        float, typer.Option(metavar="S", help="The length of the flight in seconds.")
    ] = _FLIGHT.duration_s,
    rate: Annotated[
        float, typer.Option(metavar="HZ", help="The aircraft's samples a second, up to 20.")
    ] = _FLIGHT.rate_hz,
    distance: Annotated[
        float, typer.Option(metavar="KM", help="How far from the base the first line starts.")
    ] = _FLIGHT.distance_km,
    faults: Annotated[bool, typer.Option(help="Add cycle slips, reflections and outages.")] = _FLIGHT.faults,
    seed: Seed = _FLIGHT.seed,
) -> None:
    """Write the logs of a simulated survey flight: receiver, base station and gravimeter."""
    summary = gnss_flight.simulate_flight(
        out, duration_s=duration, rate_hz=rate, distance_km=distance, faults=faults, seed=seed
    )
    show(summary, out)
