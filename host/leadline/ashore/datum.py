"""The jobs of `leadline datum`: transform a table of points, and compare the formulas."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from leadline import InputError, geodesy
from leadline._checks import named_choice
from leadline._findings import assume, warn
from leadline.files.opening import FilePath
from leadline.files.table import NO_DATA, Column, TableOptions, read_table
from leadline.geodesy import DatumShift, Ellipsoid, Points
from leadline.report.geodesy.datum import compare_page, transform_page
from leadline.report.publishing import Summary, job, publish

__all__ = ["compare", "transform"]

_COLUMNS = (
    Column("lat_deg", "latitude"),
    Column("lon_deg", "longitude"),
    Column(
        "height_m",
        aliases=("ellipsoidal_height", "h", "altitude", "alt", "высота"),
        required=False,
        gaps=True,
        limits=geodesy.HEIGHT_LIMITS,
        missing=NO_DATA,
    ),
    Column("name", "text", aliases=("point", "id", "code", "station", "time_utc"), required=False, gaps=True),
)
_POINTS_IN_SUMMARY = 10
# A datum's ellipsoid follows the geoid where it is used, and the geoid stays within 110 m of WGS 84.
_LARGEST_RISE_M = 200.0


def _own_shift(
    source: str | Ellipsoid | None,
    target: str | Ellipsoid | None,
    shift_m: Sequence[float] | None,
    rotation_arcsec: Sequence[float] | None,
    scale_ppm: float,
    convention: str | None,
) -> DatumShift:
    if source is None or target is None or shift_m is None:
        raise InputError("your own parameters need --from, --to and --shift together")
    first, second = (
        geodesy.named_ellipsoid(end) if isinstance(end, str) else end for end in (source, target)
    )
    return DatumShift(
        first,
        second,
        tuple(shift_m),
        rotation_arcsec=(0.0, 0.0, 0.0) if rotation_arcsec is None else tuple(rotation_arcsec),
        scale_ppm=scale_ppm,
        convention=convention and convention.lower().replace("_", "-"),
    )


def _described(shift: DatumShift) -> dict[str, Any]:
    return asdict(shift) | {"source": shift.source._asdict(), "target": shift.target._asdict()}


def _by_epsg(before: Points, source: str, target: str, epoch: float | None) -> tuple[Points, Summary]:
    after, operation, accuracy_m, doubts = geodesy.transform_epsg(*before, source, target, epoch=epoch)
    because = "it covers the most points, and is then the most accurate"
    assume("transformation", operation, because=because, option="--shift")
    for text in doubts:
        warn(text)
    return after, {"method": "epsg", "operation": operation, "accuracy_m": accuracy_m}


@job
def transform(
    file: FilePath,
    source: str | Ellipsoid | None,
    target: str | Ellipsoid | None,
    *,
    shift_m: Sequence[float] | None = None,
    rotation_arcsec: Sequence[float] | None = None,
    scale_ppm: float = 0.0,
    convention: str | None = None,
    method: str = "exact",
    inverse: bool = False,
    epoch: float | None = None,
    table: TableOptions | None = None,
    out: FilePath | None = None,
    report: bool = True,
) -> Summary:
    """Carry a table of points to another datum, by EPSG codes or by your own seven parameters.

    Parameters
    ----------
    file
        A table of latitudes and longitudes in degrees and, if known, ellipsoidal heights in metres. Its other
        columns are carried through.
    source, target
        The two datums. Without `shift_m` they are codes such as ``"EPSG:4284"``. With it they are ellipsoids,
        or the names of ellipsoids.
    shift_m
        (3,) The shift along X, Y and Z, in metres.
    rotation_arcsec
        (3,) The rotations about X, Y and Z, in arcseconds.
    scale_ppm
        The change of scale, in parts per million.
    convention
        The sign of the rotations: ``"position-vector"`` or ``"coordinate-frame"``.
    method
        The formulas to use with your own parameters, one of `leadline.geodesy.DATUM_METHODS`.
    inverse
        Go back, from `target` to `source`.
    epoch
        The date of the points as a decimal year, for EPSG frames that drift.
    table
        What cannot be detected about the table.
    out
        The folder for points.csv, summary.json and report.html. Without it, nothing is written.
    report
        Whether to write report.html.

    Returns
    -------
    dict
        The summary, with the first ten points.
    """
    method = named_choice(method, "--method", geodesy.DATUM_METHODS)
    if source is None or target is None:
        raise InputError("give --from and --to: two EPSG codes, or two ellipsoids with --shift")
    data = read_table(file, _COLUMNS, options=table or TableOptions(), carry=True)
    height = data.columns.get("height_m", np.full(len(data), np.nan))
    unknown = np.isnan(height)
    before = Points(data["lat_deg"], data["lon_deg"], np.where(unknown, 0, height))
    own = shift_m is not None or rotation_arcsec is not None or scale_ppm or method != "exact"
    if not own and isinstance(source, str) and isinstance(target, str):
        after, route = _by_epsg(before, *((target, source) if inverse else (source, target)), epoch)
    elif epoch is not None:
        raise InputError("--epoch is for EPSG transformations, not for your own parameters")
    else:
        shift = _own_shift(source, target, shift_m, rotation_arcsec, scale_ppm, convention)
        after = geodesy.transform_datum(*before, shift, method=method, inverse=inverse)
        route = {"method": method, "inverse": inverse, "parameters": _described(shift)}
        if (rise := np.abs(after.height_m - before.height_m).max()) > _LARGEST_RISE_M:
            warn(
                f"heights change by up to {rise:.0f} m, which is more than real datums differ; check the "
                "sign of "
                "--shift, the order of --from and --to, and that latitude and longitude are not swapped"
            )
    if unknown.any():
        advice = "" if "height_m" in data else "; if there is a column, give --column height_m=NAME"
        warn(f"{unknown.sum()} points have no height and are taken to lie on the ellipsoid{advice}")
    moved = geodesy.displacement(before, after)
    points = after._replace(height_m=np.where(unknown, np.nan, after.height_m))._asdict()
    if "name" in data:
        points["name"] = data["name"]
    summary = {
        "points": len(data),
        **route,
        "mean_change_m": dict(zip(("east", "north", "up"), moved.mean(axis=0).round(4), strict=True)),
        "first_points": [
            {key: values[row] for key, values in points.items()}
            for row in range(len(data))[:_POINTS_IN_SUMMARY]
        ],
        "skipped": data.skipped,
    }
    carried = {f"{name}_input" if name in points else name: cells for name, cells in data.carried.items()}
    with publish(
        out, summary, report, lambda: transform_page(Path(file).name, summary, points, moved), inputs=[file]
    ) as results:
        results.csv("points.csv", points | carried, decimals={"lat_deg": 10, "lon_deg": 10, "height_m": 5})
    return summary


@job
def compare(
    model: str | None = None,
    *,
    source: str | Ellipsoid | None = None,
    target: str | Ellipsoid | None = None,
    shift_m: Sequence[float] | None = None,
    rotation_arcsec: Sequence[float] | None = None,
    scale_ppm: float = 0.0,
    convention: str | None = None,
    height_m: float | None = None,
    out: FilePath | None = None,
    report: bool = True,
) -> Summary:
    """Find the error of each approximate formula against the exact route, over the globe.

    Parameters
    ----------
    model
        Kavraisky's ``"real"`` or ``"limit"`` model. With no parameters of your own it is ``"real"``.
    source, target
        Your own two ellipsoids, or their names.
    shift_m, rotation_arcsec, scale_ppm, convention
        Your own seven parameters, as for `transform`.
    height_m
        The ellipsoidal height of the grid, in metres. By default it is the model's, or 0.
    out
        The folder for points.csv, summary.json and report.html. Without it, nothing is written.
    report
        Whether to write report.html.

    Returns
    -------
    dict
        The summary, with each formula's worst errors in metres.
    """
    if source or target or shift_m is not None or rotation_arcsec is not None or scale_ppm:
        if model:
            raise InputError("give --model or your own parameters, not both")
        model, height = "own", 0.0
        shift = _own_shift(source, target, shift_m, rotation_arcsec, scale_ppm, convention)
    else:
        model = named_choice(model or "real", "--model", geodesy.PAPER_MODELS)
        shift, height = geodesy.PAPER_MODELS[model]
    height = height if height_m is None else height_m
    if not np.isfinite(height):
        raise InputError("--height-m must be finite")
    errors = geodesy.compare_formulas(shift, height_m=height)
    latitude, longitude = np.meshgrid(geodesy.PAPER_LATITUDES, geodesy.PAPER_LONGITUDES, indexing="ij")
    worst = [
        {"method": method}
        | {f"to_{edge}_deg_m": error.error_m[abs(latitude) <= edge].max().round(4) for edge in (85, 89, 89.9)}
        | {
            "round_trip_m": error.round_trip_m[abs(latitude) <= 85].max().round(4),
            "all_parameters_m": error.all_parameters_m[abs(latitude) <= 85].max().round(4),
        }
        for method, error in errors.items()
    ]
    summary = {"model": model, "parameters": _described(shift), "height_m": height, "worst_errors": worst}
    with publish(out, summary, report, lambda: compare_page(summary, shift)) as results:
        grid = {"lat_deg": latitude, "lon_deg": longitude, "height_m": np.full(latitude.shape, height)}
        grid |= {f"{method.replace('-', '_')}_error_m": error.error_m for method, error in errors.items()}
        del grid["exact_error_m"]
        results.csv("points.csv", {name: values.ravel().round(5) for name, values in grid.items()})
    return summary
