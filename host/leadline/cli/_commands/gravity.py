"""`leadline gravity`: anomalies from airborne and marine surveys."""

from pathlib import Path
from typing import Annotated

import typer

from leadline import InputError
from leadline.ashore import gravity
from leadline.cli._app import new_app
from leadline.cli._named import named
from leadline.cli._options import NoReport, Out, Seed, defaults, numbers, reads_tables, show
from leadline.cli._stages import stages
from leadline.files.table import TableOptions

app = new_app("Find gravity anomalies from an airborne or marine survey.")

_ESTIMATE, _SIMULATE = defaults(gravity.estimate), defaults(gravity.simulate)
_CRUISE = defaults(gravity.simulate_cruise)


def _tie(text: str) -> tuple[str, float, float]:
    when, *rest = text.rsplit(",", 2)
    try:
        reading, gravity_mgal = numbers(",".join(rest), "--tie", 2)
    except InputError:
        example = "2019-07-10T08:00,11790.2,980933.1"
        raise InputError(f"--tie takes TIME,READING,GRAVITY, such as {example}, not {text!r}") from None
    return when, reading, gravity_mgal


def _couplings(texts: list[str] | None) -> dict[str, float]:
    factors = named(texts, "--coupling", "NAME=FACTOR")
    return {name.lower(): numbers(text, "--coupling", 1)[0] for name, text in factors.items()}


@app.command()
@reads_tables
def estimate(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="The readings, as tables, Geosoft XYZ, MGD77, meters' logs or recordings."
        ),
    ],
    table: TableOptions,
    trajectory: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", help="The positions, as fixes.csv, a table, RTKLIB .pos or NMEA. Repeatable."
        ),
    ] = None,
    source: Annotated[
        str | None, typer.Option(metavar="NAME", help="The meter's name in a recording.  [default: detected]")
    ] = None,
    position_source: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The receiver's name in a recording.  [default: the best one]"),
    ] = None,
    meter: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A DgS meter's INI file, with its scale and couplings."),
    ] = None,
    scale: Annotated[
        float | None, typer.Option(metavar="FACTOR", help="The mGal for one unit of the readings.")
    ] = None,
    bias: Annotated[
        float | None, typer.Option(metavar="MGAL", help="What to add to the scaled readings.")
    ] = None,
    tie: Annotated[
        list[str] | None,
        typer.Option(
            metavar="TIME,READING,GRAVITY",
            help="A still reading where gravity is known. Two or more give the drift.",
        ),
    ] = None,
    coupling: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=FACTOR", help="The multiple of a cross-coupling monitor to add. Repeatable."
        ),
    ] = None,
    time_offset: Annotated[
        float | None, typer.Option(metavar="S", help="What to add to the meter's times.  [default: found]")
    ] = None,
    lever_arm: Annotated[
        str | None,
        typer.Option(
            metavar="F,S,D", help="The metres from antenna to meter: forward, to starboard and down."
        ),
    ] = None,
    platform: Annotated[
        str | None, typer.Option(metavar="NAME", help="Where the meter was: air or sea.  [default: detected]")
    ] = None,
    join_lines: Annotated[
        bool,
        typer.Option("--join-lines", help="Take all rows of one name as one line, even if it was run twice."),
    ] = False,
    speed: Annotated[
        float | None,
        typer.Option(metavar="M/S", help="The speed over the ground, for lines with no positions."),
    ] = None,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="The smoother: adaptive, paper, stationary or fir.")
    ] = _ESTIMATE.method,
    model: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Use the model.json of an earlier run instead of learning a model."
        ),
    ] = None,
    order: Annotated[
        int | None,
        typer.Option(
            metavar="M", help="The order of the anomaly's model, 1 or 2.  [default: fitted between them]"
        ),
    ] = None,
    q_levels: Annotated[
        int | None, typer.Option(metavar="N", help="The number of levels of roughness.  [default: chosen]")
    ] = None,
    r_levels: Annotated[
        int | None, typer.Option(metavar="N", help="The number of levels of noise.  [default: chosen]")
    ] = None,
    step: Annotated[
        float | None,
        typer.Option(metavar="S", help="The time between the smoother's nodes.  [default: from the speed]"),
    ] = None,
    terrain_period: Annotated[
        float | None,
        typer.Option(metavar="S", help="Restore the terrain down to this period.  [default: 8 steps]"),
    ] = None,
    fir_period: Annotated[
        float | None,
        typer.Option(metavar="S", help="The cut-off period of the FIR filter.  [default: 10 steps]"),
    ] = None,
    fir_taps: Annotated[
        int | None, typer.Option(metavar="N", help="The length of the FIR filter.  [default: two periods]")
    ] = None,
    no_level: Annotated[bool, typer.Option("--no-level", help="Do not adjust lines to each other.")] = False,
    cell: Annotated[
        float | None,
        typer.Option(metavar="M", help="The side of the map's cells.  [default: from the resolution]"),
    ] = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Reduce, smooth, level and grid a survey."""
    with stages() as stage:
        summary = gravity.estimate(
            files,
            trajectory=trajectory or (),
            source=source,
            position_source=position_source,
            meter=meter,
            scale=scale,
            bias_mgal=bias,
            ties=[_tie(text) for text in tie or ()],
            couplings=_couplings(coupling),
            time_offset_s=time_offset,
            lever_arm_m=None if lever_arm is None else numbers(lever_arm, "--lever-arm", 3),
            platform=platform,
            join_lines=join_lines,
            speed_mps=speed,
            method=method,
            model=model,
            order=order,
            q_levels=q_levels,
            r_levels=r_levels,
            step_s=step,
            terrain_period_s=terrain_period,
            fir_period_s=fir_period,
            fir_taps=fir_taps,
            level=not no_level,
            cell_m=cell,
            table=table,
            out=out,
            report=not no_report,
            progress=stage,
        )
    show(summary, out)


@app.command()
def simulate(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write survey.csv and truth.csv here.")],
    field: Annotated[
        str, typer.Option(metavar="NAME", help="The field: buried masses, or a markov chain of two states.")
    ] = _SIMULATE.field,
    lines: Annotated[
        int, typer.Option(metavar="N", help="The number of parallel lines, 2.5 km apart.")
    ] = _SIMULATE.lines,
    minutes: Annotated[
        float, typer.Option(metavar="MIN", help="The time that each line takes.")
    ] = _SIMULATE.minutes,
    rate: Annotated[
        float, typer.Option(metavar="HZ", help="The number of samples a second.")
    ] = _SIMULATE.rate_hz,
    speed: Annotated[
        float, typer.Option(metavar="M/S", help="The speed over the ground.")
    ] = _SIMULATE.speed_mps,
    q: Annotated[
        str,
        typer.Option(
            "--q", metavar="QUIET,ROUGH", help="For markov, the variance of the anomaly's step in mGal²."
        ),
    ] = ",".join(map(str, _SIMULATE.q_mgal2)),
    r: Annotated[
        float | None,
        typer.Option(
            "--r",
            metavar="CM2/S2",
            help="The variance of vertical velocity.  [default: 1.36 at 10 Hz, scaled]",
        ),
    ] = None,
    time_offset: Annotated[
        float, typer.Option(metavar="S", help="For masses, how far the meter's clock is behind.")
    ] = _SIMULATE.time_offset_s,
    seed: Seed = _SIMULATE.seed,
) -> None:
    """Fly a survey over a known field."""
    summary = gravity.simulate(
        field=field,
        lines=lines,
        minutes=minutes,
        rate_hz=rate,
        speed_mps=speed,
        q_mgal2=numbers(q, "--q", 2),
        r_cm2_per_s2=r,
        time_offset_s=time_offset,
        seed=seed,
        out=out,
    )
    show(summary, out)


@app.command()
def simulate_cruise(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write meter.log, gps.log and truth.csv here.")],
    lines: Annotated[
        int, typer.Option(metavar="N", help="The number of parallel lines, 2.5 km apart.")
    ] = _CRUISE.lines,
    minutes: Annotated[
        float, typer.Option(metavar="MIN", help="The time that each line takes.")
    ] = _CRUISE.minutes,
    seed: Seed = _CRUISE.seed,
) -> None:
    """Sail a survey over a known field, and write the logs of a ship's gravimeter and GNSS receiver."""
    show(gravity.simulate_cruise(lines=lines, minutes=minutes, seed=seed, out=out), out)
