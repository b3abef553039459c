"""`leadline gravity`: anomalies from airborne and marine surveys."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from leadline import InputError
from leadline.cli._app import new_app
from leadline.cli._options import NoReport, Out, Seed, choice, numbers, progress, publish, reads_tables, warn
from leadline.files.table import TableOptions

if TYPE_CHECKING:
    from leadline.gravity import Tie
    from leadline.report.page import Page

app = new_app("Airborne and marine gravity anomalies.")

_DECIMALS = dict.fromkeys(
    ("anomaly_mgal", "sigma_mgal", "gradient_mgal_per_km", "level_mgal", "terrain_detail_mgal"), 4
)
_DECIMALS |= {"lat_deg": 9, "lon_deg": 9, "height_m": 4}


def _option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, show_default=False)


def _tie(text: str, dated: bool) -> "Tie":
    from leadline.files.table import parse_time
    from leadline.gravity import Tie

    when, *rest = text.rsplit(",", 2)
    try:
        time = (
            parse_time(when).astype("datetime64[us]").astype("int64") / 1e6
            if dated
            else numbers(when, "", 1)[0]
        )
        return Tie(float(time), *numbers(",".join(rest), "", 2))
    except ValueError:
        example = "2019-07-10T08:00" if dated else "3600"
        raise InputError(
            f"--tie takes TIME,READING,GRAVITY, such as {example},11790.2,980933.1, not {text!r}"
        ) from None


def _coupling(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name.strip().lower(), numbers(value, "", 1)[0]
    except InputError:
        raise InputError(f"--coupling takes NAME=FACTOR, not {text!r}") from None


def _stages(bar: ExitStack) -> Callable[[str], None]:
    """Shows each stage in place of the last."""

    def show(stage: str) -> None:
        bar.close()
        bar.enter_context(progress(stage))

    return show


@app.command()
@reads_tables
def estimate(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Tables, Geosoft XYZ or meters' logs.")
    ],
    table: TableOptions,
    trajectory: Annotated[
        list[Path] | None,
        _option("--trajectory", "FILE", "fixes.csv, another table, RTKLIB .pos or NMEA. Repeatable."),
    ] = None,
    meter: Annotated[Path | None, _option("--meter", "FILE", "A DgS meter's INI file.")] = None,
    scale: Annotated[float | None, _option("--scale", "FACTOR", "mGal for one unit of the readings.")] = None,
    bias: Annotated[float | None, _option("--bias", "MGAL", "Added to the scaled readings.")] = None,
    tie: Annotated[
        list[str] | None,
        _option("--tie", "TIME,READING,GRAVITY", "A still reading; two or more give the drift."),
    ] = None,
    coupling: Annotated[
        list[str] | None, _option("--coupling", "NAME=FACTOR", "A monitor's multiple to add. Repeatable.")
    ] = None,
    time_offset: Annotated[
        float | None, _option("--time-offset", "S", "Added to the meter's times.  [default: found]")
    ] = None,
    lever_arm: Annotated[
        str | None, _option("--lever-arm", "F,S,D", "Antenna to meter: m forward, starboard, down.")
    ] = None,
    platform: Annotated[str | None, _option("--platform", "NAME", "air or sea.  [default: detected]")] = None,
    speed: Annotated[float | None, _option("--speed", "M/S", "For lines with no positions.")] = None,
    method: Annotated[
        str, _option("--method", "NAME", "adaptive (default), paper, stationary or fir.")
    ] = "adaptive",
    model: Annotated[
        Path | None, _option("--model", "FILE", "An earlier model.json, instead of learning.")
    ] = None,
    order: Annotated[int | None, _option("--order", "M", "1 or 2.  [default: fitted between them]")] = None,
    q_levels: Annotated[
        int | None, _option("--q-levels", "N", "Levels of roughness.  [default: chosen]")
    ] = None,
    r_levels: Annotated[int | None, _option("--r-levels", "N", "Levels of noise.  [default: chosen]")] = None,
    step: Annotated[float | None, _option("--step", "S", "Between nodes.  [default: from the speed]")] = None,
    terrain_period: Annotated[
        float | None,
        _option("--terrain-period", "S", "Restore the terrain down to this.  [default: 8 steps]"),
    ] = None,
    fir_period: Annotated[
        float | None, _option("--fir-period", "S", "The FIR's cut-off.  [default: 10 steps]")
    ] = None,
    fir_taps: Annotated[
        int | None, _option("--fir-taps", "N", "The FIR's length.  [default: two periods]")
    ] = None,
    no_level: Annotated[bool, typer.Option("--no-level", help="Do not adjust lines to each other.")] = False,
    cell: Annotated[
        float | None, _option("--cell", "M", "The grid's cell.  [default: from the resolution]")
    ] = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Reduce, smooth, level and grid a survey."""
    from leadline import gravity
    from leadline.files.gravity import read_meter_constants, read_readings, read_trajectory
    from leadline.files.gravity_model import model_document, read_model
    from leadline.gravity import anomaly_columns, line_rows, summarise

    method = choice(method, "--method", gravity.METHODS)
    arm = numbers(lever_arm, "--lever-arm", 3) if lever_arm is not None else None
    couplings = (read_meter_constants(meter).couplings if meter else {}) | dict(
        map(_coupling, coupling or ())
    )
    saved = read_model(model) if model else None
    with ExitStack() as bar:
        stage = _stages(bar)
        stage("reading")
        readings = read_readings(files, meter=meter, options=table)
        near = float(readings.time_s.min())
        track = (
            read_trajectory(trajectory, near_s=near, options=replace(table, columns={}))
            if trajectory
            else None
        )
        stage("reducing")
        try:
            reduction = gravity.reduce(
                readings,
                trajectory=track,
                scale=scale,
                bias_mgal=bias,
                ties=[_tie(text, readings.dated) for text in tie or ()],
                couplings=couplings,
                time_offset_s=time_offset,
                lever_arm_m=arm,
                platform=platform and platform.lower(),
            )
            result = gravity.estimate(
                reduction.lines,
                method=method,
                model=saved,
                order=order,
                q_levels=q_levels,
                r_levels=r_levels,
                speed_mps=speed,
                step_s=step,
                terrain_period_s=terrain_period,
                fir_period_s=fir_period,
                fir_taps=fir_taps,
                progress=stage,
            )
        except InputError as error:
            raise InputError(error.cause, files[0] if len(files) == 1 else None, error.place) from None
        stage("levelling and gridding")
        network = gravity.compare_lines(result.profiles, result.half_period_s, level=not no_level)
        wavelength = result.half_period_s * (result.speed_mps or 0)
        grid = gravity.grid(network.profiles, wavelength, cell_m=cell) if out else None
    summary = summarise(reduction, result, network)
    for warning in summary["warnings"]:
        warn(warning)

    def page() -> "Page":
        from leadline.report.gravity import gravity_page

        title = files[0].name + (f" and {len(files) - 1} more" if len(files) > 1 else "")
        return gravity_page(title, summary, result, network, grid)

    with publish(out, summary, no_report, page, inputs=[*files, *(trajectory or ()), meter]) as results:
        decimals = _DECIMALS | ({"time_s": 3} if readings.time_s.max() > 1e8 else {})
        results.csv("anomaly.csv", anomaly_columns(network.profiles, readings.dated), decimals=decimals)
        results.records("lines.csv", line_rows(network.profiles))
        results.csv("crossovers.csv", network.crossovers)
        results.csv("repeats.csv", network.repeats)
        results.json("model.json", model_document(result.model))
        if grid is None:
            results.discard("anomaly.nc")
        else:
            results.netcdf("anomaly.nc", grid)


@app.command()
def simulate(
    out: Annotated[Path, _option("--out", "DIR", "Write survey.csv and truth.csv here.")],
    field: Annotated[str, typer.Option(metavar="NAME", help="masses, or the paper's markov.")] = "masses",
    lines: Annotated[int, typer.Option(metavar="N", help="Parallel lines, 2.5 km apart.")] = 8,
    minutes: Annotated[float, typer.Option(metavar="MIN", help="The length of each.")] = 20.0,
    rate: Annotated[float, typer.Option(metavar="HZ", help="Samples a second.")] = 2.0,
    speed: Annotated[float, typer.Option(metavar="M/S", help="Over the ground.")] = 100.0,
    q: Annotated[
        str, typer.Option("--q", metavar="QUIET,ROUGH", help="For markov: mGal² a sample.")
    ] = "0.079,0.443",
    r: Annotated[
        float | None, _option("--r", "CM2/S2", "Velocity noise.  [default: 1.36 at 10 Hz, scaled]")
    ] = None,
    time_offset: Annotated[
        float, typer.Option(metavar="S", help="For masses: the meter's clock error.")
    ] = 0.0,
    seed: Seed = 0,
) -> None:
    """Fly a survey over a known field."""
    from leadline import gravity

    survey = gravity.simulate(
        field=field.lower(),
        lines=lines,
        minutes=minutes,
        rate_hz=rate,
        speed_mps=speed,
        q_mgal2=numbers(q, "--q", 2),
        r_cm2_per_s2=r,
        time_offset_s=time_offset,
        seed=seed,
    )
    readings = survey.readings
    summary = {
        "field": field.lower(),
        "samples": len(readings.time_s),
        "rough_share": (survey.state > 1).mean(),
        "seed": seed,
    }
    name = "reduced_mgal" if readings.unit == "reduced" else "specific_force_mgal"
    track = {role: getattr(readings, role) for role in ("line", "time_s", "lat_deg", "lon_deg", "height_m")}
    truth = {
        "line": readings.line,
        "time_s": readings.time_s,
        "anomaly_mgal": survey.anomaly_mgal,
        "state": survey.state,
    }
    with publish(out, summary) as results:
        results.csv(
            "survey.csv", track | {name: readings.gravity}, decimals=_DECIMALS | {name: 3, "height_m": 6}
        )
        results.csv("truth.csv", truth, decimals=_DECIMALS)
