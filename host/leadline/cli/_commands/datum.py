"""`leadline datum`: transform points between datums, and compare the formulas."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from leadline.ashore import datum
from leadline.cli._app import new_app
from leadline.cli._options import NoReport, Out, defaults, numbers, reads_tables, show
from leadline.files.table import TableOptions
from leadline.geodesy import DATUM_METHODS, Ellipsoid

app = new_app("Transform points between datums, and compare the formulas.")
TRANSFORM, COMPARE = defaults(datum.transform), defaults(datum.compare)

Source = Annotated[
    str | None,
    Option(
        "--from",
        metavar="DATUM",
        help="The datum of the points. It is a system such as EPSG:4284, or an ellipsoid such as krassovsky, "
        "WGS84 or A,1/F.",
    ),
]
Target = Annotated[
    str | None, Option("--to", metavar="DATUM", help="The datum that you want, in the same form.")
]
Shift = Annotated[
    str | None, Option(metavar="DX,DY,DZ", help="Your own shift between the datums, in metres.")
]
Rotation = Annotated[str | None, Option(metavar="RX,RY,RZ", help="Your own rotations, in arcseconds.")]
Scale = Annotated[float, Option(help="Your own change of scale, in parts per million.")]
Convention = Annotated[
    str | None, Option(metavar="NAME", help="The sign of the rotations: position-vector or coordinate-frame.")
]


def _parsed(
    source: str | None, target: str | None, shift: str | None, rotation: str | None
) -> dict[str, Any]:
    def frame(text: str | None, option: str) -> str | Ellipsoid | None:
        return Ellipsoid(*numbers(text, option, 2)) if text and "," in text else text

    return {
        "source": frame(source, "--from"),
        "target": frame(target, "--to"),
        "shift_m": numbers(shift, "--shift", 3) if shift else None,
        "rotation_arcsec": numbers(rotation, "--rotation", 3) if rotation else None,
    }


@app.command()
@reads_tables
def transform(
    file: Annotated[Path, Argument(help="A table of lat_deg, lon_deg and, if known, height_m and name.")],
    table: TableOptions,
    source: Source = None,
    target: Target = None,
    shift: Shift = None,
    rotation: Rotation = None,
    scale_ppm: Scale = TRANSFORM.scale_ppm,
    convention: Convention = None,
    method: Annotated[
        str, Option(metavar="NAME", help=f"The formulas for your own parameters: {', '.join(DATUM_METHODS)}.")
    ] = TRANSFORM.method,
    inverse: Annotated[bool, Option("--inverse", help="Go back, from --to to --from.")] = False,
    epoch: Annotated[
        float | None, Option(metavar="YEAR", help="The date of the points, for EPSG frames that drift.")
    ] = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Carry points to another datum, by EPSG codes or by your own seven parameters."""
    summary = datum.transform(
        file,
        **_parsed(source, target, shift, rotation),
        scale_ppm=scale_ppm,
        convention=convention,
        method=method,
        inverse=inverse,
        epoch=epoch,
        table=table,
        out=out,
        report=not no_report,
    )
    show(summary, out)


@app.command()
def compare(
    model: Annotated[
        str | None, Option(metavar="NAME", help="The published model to use: real or limit.  [default: real]")
    ] = None,
    source: Source = None,
    target: Target = None,
    shift: Shift = None,
    rotation: Rotation = None,
    scale_ppm: Scale = COMPARE.scale_ppm,
    convention: Convention = None,
    height_m: Annotated[
        float | None, Option(help="The height of the grid, in metres.  [default: the model's, or 0]")
    ] = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Find the error of each approximate formula against the exact route, over the globe."""
    summary = datum.compare(
        model,
        **_parsed(source, target, shift, rotation),
        scale_ppm=scale_ppm,
        convention=convention,
        height_m=height_m,
        out=out,
        report=not no_report,
    )
    show(summary, out)
