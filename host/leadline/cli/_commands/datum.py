"""`leadline datum`: transform points between datums, and compare the formulas."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from typer import Argument, Option

from leadline import InputError
from leadline.cli._app import new_app
from leadline.cli._options import NoReport, Out, choice, numbers, publish, reads_tables, warn
from leadline.files.table import NO_DATA, Column, TableOptions, read_table

if TYPE_CHECKING:
    from leadline.geodesy import DatumShift

app = new_app("Transform between datums and compare the formulas.")

_FRAME = "an ellipsoid (krassovsky, WGS84, A,1/F...) or a system (EPSG:4284)."
Source = Annotated[str | None, Option("--from", metavar="DATUM", help=f"The points' datum: {_FRAME}")]
Target = Annotated[str | None, Option("--to", metavar="DATUM", help="The datum wanted, likewise.")]
Shift = Annotated[
    str | None, Option(metavar="DX,DY,DZ", help="The shift in metres. Without it, PROJ finds the parameters.")
]
Rotation = Annotated[str | None, Option(metavar="RX,RY,RZ", help="The rotations in arcseconds.")]
Scale = Annotated[float, Option(help="The change of scale in parts per million.")]
Convention = Annotated[
    str | None, Option(metavar="NAME", help="The rotations' sign: position-vector or coordinate-frame.")
]
_PRINTED_POINTS = 10


def _shift(
    source: str | None,
    target: str | None,
    shift: str | None,
    rotation: str | None,
    scale_ppm: float,
    convention: str | None,
) -> "DatumShift":
    from leadline.geodesy import DatumShift, Ellipsoid, named_ellipsoid

    if source is None or target is None or shift is None:
        raise InputError("your own parameters need --from, --to and --shift together")
    first, second = (
        Ellipsoid(*numbers(text, option, 2)) if "," in text else named_ellipsoid(text)
        for option, text in (("--from", source), ("--to", target))
    )
    return DatumShift(
        first,
        second,
        tuple(numbers(shift, "--shift", 3)),
        rotation_arcsec=tuple(numbers(rotation or "0,0,0", "--rotation", 3)),
        scale_ppm=scale_ppm,
        convention=convention and convention.lower().replace("_", "-"),
    )


def _described(shift: "DatumShift") -> dict[str, Any]:
    return asdict(shift) | {"source": shift.source._asdict(), "target": shift.target._asdict()}


@app.command()
@reads_tables
def transform(
    file: Annotated[Path, Argument(help="A table of lat_deg, lon_deg and, if known, height_m and name.")],
    table: TableOptions,
    source: Source = None,
    target: Target = None,
    shift: Shift = None,
    rotation: Rotation = None,
    scale_ppm: Scale = 0.0,
    convention: Convention = None,
    method: Annotated[
        str,
        Option(
            metavar="NAME",
            help="exact, general, molodensky, abridged-molodensky, morozov, spherical or simplified-spatial.",
        ),
    ] = "exact",
    inverse: Annotated[bool, Option("--inverse", help="Go back, from --to to --from.")] = False,
    epoch: Annotated[float | None, Option(metavar="YEAR", help="For EPSG frames that drift.")] = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Carry points to another datum, by EPSG codes or by your own seven parameters."""
    from leadline.geodesy import (
        DATUM_METHODS,
        HEIGHT_LIMITS,
        Points,
        displacement,
        transform_datum,
        transform_epsg,
    )
    from leadline.report.geodesy.datum import transform_page

    method = choice(method, "--method", DATUM_METHODS)
    if source is None or target is None:
        raise InputError("give --from and --to: two EPSG codes, or two ellipsoids with --shift")
    heights = ("ellipsoidal_height", "h", "altitude", "alt", "высота")
    columns = [
        Column("lat_deg", "latitude"),
        Column("lon_deg", "longitude"),
        Column("height_m", aliases=heights, required=False, gaps=True, limits=HEIGHT_LIMITS, missing=NO_DATA),
        Column(
            "name", "text", aliases=("point", "id", "code", "station", "time_utc"), required=False, gaps=True
        ),
    ]
    data = read_table(file, columns, options=table)
    height = data.columns.get("height_m", np.full(len(data), np.nan))
    unknown = np.isnan(height)
    before = Points(data["lat_deg"], data["lon_deg"], np.where(unknown, 0, height))
    summary: dict[str, Any] = {"points": len(data)}
    notes: list[str] = []
    if shift or rotation or scale_ppm or method != "exact":
        if epoch is not None:
            raise InputError("--epoch is for EPSG transformations, not for your own parameters")
        parameters = _shift(source, target, shift, rotation, scale_ppm, convention)
        after = transform_datum(*before, parameters, method=method, inverse=inverse)
        summary |= {"method": method, "inverse": inverse, "parameters": _described(parameters)}
    else:
        ends = (target, source) if inverse else (source, target)
        after, operation, accuracy, notes = transform_epsg(*before, *ends, epoch=epoch)
        summary |= {"method": "epsg", "operation": operation, "accuracy_m": accuracy}
    if unknown.any():
        advice = "" if "height_m" in data else "; if there is a column, give --column height_m=NAME"
        notes.append(f"{unknown.sum()} points have no height and are taken to lie on the ellipsoid{advice}")
    moved = displacement(before, after)
    points = after._replace(height_m=np.where(unknown, np.nan, after.height_m))._asdict()
    if "name" in data:
        points["name"] = data["name"]
    summary |= {
        "mean_change_m": dict(zip(("east", "north", "up"), moved.mean(axis=0).round(4), strict=True)),
        "first_points": [
            {key: values[row] for key, values in points.items()} for row in range(len(data))[:_PRINTED_POINTS]
        ],
        "warnings": notes,
        "skipped": data.skipped,
    }
    for note in notes:
        warn(note)
    with publish(
        out, summary, no_report, lambda: transform_page(file.name, summary, points, moved), inputs=[file]
    ) as results:
        results.csv("points.csv", points, decimals={"lat_deg": 10, "lon_deg": 10, "height_m": 5})


@app.command()
def compare(
    model: Annotated[
        str | None, Option(metavar="NAME", help="The paper's real or limit model.  [default: real]")
    ] = None,
    source: Source = None,
    target: Target = None,
    shift: Annotated[str | None, Option(metavar="DX,DY,DZ", help="Your own shift, in metres.")] = None,
    rotation: Rotation = None,
    scale_ppm: Scale = 0.0,
    convention: Convention = None,
    height_m: Annotated[float | None, Option(help="Of the grid.  [default: the model's, or 0]")] = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """The error of each approximate formula against the exact route, over the globe."""
    from leadline.geodesy import PAPER_LATITUDES, PAPER_LONGITUDES, PAPER_MODELS, compare_formulas
    from leadline.report.geodesy.datum import compare_page

    if source or target or shift or rotation or scale_ppm:
        if model:
            raise InputError("give --model or your own parameters, not both")
        model, parameters, height = "own", _shift(source, target, shift, rotation, scale_ppm, convention), 0.0
    else:
        model = choice(model or "real", "--model", PAPER_MODELS)
        parameters, height = PAPER_MODELS[model]
    height = height if height_m is None else height_m
    if not np.isfinite(height):
        raise InputError("--height-m must be finite")
    errors = compare_formulas(parameters, height_m=height)
    latitude, longitude = np.meshgrid(PAPER_LATITUDES, PAPER_LONGITUDES, indexing="ij")
    worst = [
        {"method": method}
        | {f"to_{edge}_deg_m": error.error_m[abs(latitude) <= edge].max().round(4) for edge in (85, 89, 89.9)}
        | {
            "round_trip_m": error.round_trip_m[abs(latitude) <= 85].max().round(4),
            "all_parameters_m": error.all_parameters_m[abs(latitude) <= 85].max().round(4),
        }
        for method, error in errors.items()
    ]
    summary = {
        "model": model,
        "parameters": _described(parameters),
        "height_m": height,
        "worst_errors": worst,
    }
    with publish(out, summary, no_report, lambda: compare_page(summary, parameters)) as results:
        grid = {"lat_deg": latitude, "lon_deg": longitude, "height_m": np.full(latitude.shape, height)}
        grid |= {f"{method.replace('-', '_')}_error_m": error.error_m for method, error in errors.items()}
        del grid["exact_error_m"]
        results.csv("points.csv", {name: values.ravel().round(5) for name, values in grid.items()})
