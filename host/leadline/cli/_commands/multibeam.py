"""`leadline multibeam`."""

from pathlib import Path
from typing import Annotated

import typer

from leadline.ashore import multibeam
from leadline.cli._app import new_app
from leadline.cli._named import named
from leadline.cli._options import NoReport, Out, Seed, defaults, reads_tables, show
from leadline.cli._stages import stages
from leadline.files.table import TableOptions
from leadline.hydrography.multibeam import Criteria

app = new_app("Position multibeam soundings, grid them, and test a sounder.")

Tide = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A table of time_utc and tide_m to take off the depths.")
]
Draught = Annotated[
    float | None,
    typer.Option(metavar="M", help="The transducer's depth below the waterline.  [default: the file's own]"),
]
Positive = Annotated[
    str | None,
    typer.Option(metavar="WAY", help="Whether a table's depths count down or up.  [default: detected]"),
]
Source = Annotated[
    str | None, typer.Option(metavar="NAME", help="The sounder's name in a recording.  [default: detected]")
]
Crs = Annotated[
    str | None, typer.Option(metavar="EPSG:N", help="The map projection to work in.  [default: the UTM zone]")
]
Cell = Annotated[float | None, typer.Option(metavar="M", help="The side of a cell.  [default: chosen]")]
_CRITERIA, _SIMULATE = Criteria(), defaults(multibeam.simulate)


@app.command()
@reads_tables
def soundings(
    file: Annotated[Path, typer.Argument(help="A .all, .kmall or GSF file, a table or a recording.")],
    table: TableOptions,
    tide: Tide = None,
    draught: Draught = None,
    positive: Positive = None,
    source: Source = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Write a file's valid soundings, with their positions, to soundings.csv."""
    summary = multibeam.soundings(
        file,
        tide=tide,
        draught_m=draught,
        positive=positive,
        source=source,
        table=table,
        out=out,
        report=not no_report,
    )
    show(summary, out)


@app.command()
@reads_tables
def grid(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="The lines, as .all, .kmall or GSF files, tables or recordings."
        ),
    ],
    table: TableOptions,
    cell: Cell = None,
    crs: Crs = None,
    tide: Tide = None,
    draught: Draught = None,
    raw_backscatter: Annotated[
        bool, typer.Option("--raw-backscatter", help="Leave the angular response in the backscatter.")
    ] = False,
    positive: Positive = None,
    source: Source = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Grid soundings into surface.tif, with depth, uncertainty, count and backscatter."""
    with stages() as stage:
        summary = multibeam.grid(
            files,
            cell_m=cell,
            crs=crs,
            normalise_backscatter=not raw_backscatter,
            tide=tide,
            draught_m=draught,
            positive=positive,
            source=source,
            table=table,
            out=out,
            report=not no_report,
            progress=stage,
        )
    show(summary, out)


@app.command()
@reads_tables
def accept(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="The lines of the sounder under test.")
    ],
    table: TableOptions,
    reference: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="A file of the reference survey. Repeatable.")
    ] = None,
    reference_depths: Annotated[
        str | None,
        typer.Option(
            metavar="KIND", help="Either raw, which needs --tide too, or reduced.  [default: detected]"
        ),
    ] = None,
    order: Annotated[
        str, typer.Option(help="The IHO S-44 order: exclusive, special, 1a, 1b or 2.")
    ] = _CRITERIA.order,
    limit: Annotated[
        float, typer.Option(metavar="PERCENT", help="The limit of a bias, in percent of the depth.")
    ] = _CRITERIA.limit_percent,
    max_angle: Annotated[
        float, typer.Option(metavar="DEG", help="Test only the beams within this angle.")
    ] = _CRITERIA.max_angle_deg,
    angle_step: Annotated[
        float, typer.Option(metavar="DEG", help="The width of a sector.")
    ] = _CRITERIA.angle_step_deg,
    inner_angle: Annotated[
        float,
        typer.Option(metavar="DEG", help="With no reference, fit planes to the beams within this angle."),
    ] = _CRITERIA.inner_angle_deg,
    method: Annotated[
        str, typer.Option(help="How a node's depth is found: plane or paper.")
    ] = _CRITERIA.method,
    cell: Cell = None,
    sigma_depth: Annotated[
        float | None,
        typer.Option(
            metavar="M", help="A sounding's depth error, for --method paper.  [default: 0.5% of depth]"
        ),
    ] = None,
    sigma_position: Annotated[
        float, typer.Option(metavar="M", help="A sounding's position error, for --method paper.")
    ] = _CRITERIA.sigma_position_m,
    crs: Crs = None,
    tide: Tide = None,
    draught: Draught = None,
    positive: Positive = None,
    source: Source = None,
    detail: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=TEXT", help="An entry for the record, such as Vessel=Aurora. Repeatable."),
    ] = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Test a sounder on a flat range. The exit status is 1 if it fails, and otherwise 0."""
    criteria = Criteria(
        order=order.lower(),
        limit_percent=limit,
        max_angle_deg=max_angle,
        angle_step_deg=angle_step,
        inner_angle_deg=inner_angle,
        method=method,
        cell_m=cell,
        sigma_depth_m=sigma_depth,
        sigma_position_m=sigma_position,
    )
    with stages() as stage:
        summary = multibeam.accept(
            files,
            reference=reference or (),
            reference_depths=reference_depths,
            criteria=criteria,
            crs=crs,
            details=named(detail, "--detail", "NAME=TEXT"),
            tide=tide,
            draught_m=draught,
            positive=positive,
            source=source,
            table=table,
            out=out,
            report=not no_report,
            progress=stage,
        )
    show(summary, out)
    raise typer.Exit(1 if summary["verdict"] == "fail" else 0)


@app.command()
def simulate(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write the files to this folder.")],
    roll_bias: Annotated[
        float, typer.Option(metavar="DEG", help="The roll bias. A positive one makes starboard read deep.")
    ] = _SIMULATE.roll_bias_deg,
    curl: Annotated[
        float, typer.Option(metavar="PERCENT", help="The depth error at 60°, as from a wrong sound speed.")
    ] = _SIMULATE.curl_percent,
    seed: Seed = _SIMULATE.seed,
) -> None:
    """Write a simulated range: reference.csv, and four lines as line1.all to line4.all."""
    show(multibeam.simulate(roll_bias_deg=roll_bias, curl_percent=curl, seed=seed, out=out), out)
