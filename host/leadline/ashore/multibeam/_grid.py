"""The job of `leadline multibeam grid`."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from leadline._checks import about
from leadline._findings import assume, collecting, warn
from leadline.ashore.multibeam._lines import Lines
from leadline.files.geotiff import Raster, write_geotiff
from leadline.files.opening import FilePath
from leadline.files.table import TableOptions
from leadline.hydrography import multibeam
from leadline.report.hydrography.multibeam import surface_page
from leadline.report.publishing import Summary, job, publish

_BANDS = ("depth_m", "uncertainty_m", "count", "backscatter_db")


def _median(band: np.ndarray) -> float | None:
    known = band[np.isfinite(band)]
    return float(np.median(known)) if len(known) else None


def _backscatter(surface: multibeam.Surface) -> Summary | None:
    median, response = _median(surface.backscatter_db), surface.response
    if median is None:
        return None
    return {
        "median_db": median,
        "reference_angle_deg": response and response.reference_deg,
        "raw_sector_spread_db": response and np.ptp(response.sectors["raw_db"]).round(2),
        "normalised_sector_spread_db": response and np.ptp(response.sectors["normalised_db"]).round(2),
    }


def _summary(surface: multibeam.Surface, lines: Lines, datum: str) -> Summary:
    rows, columns = surface.count.shape
    return {
        "files": len(lines.files),
        "soundings": int(surface.count.sum(dtype=float)),
        "spikes": surface.spikes,
        "crs": lines.crs,
        "depths_below": datum,
        "cell_m": surface.cell_m,
        "rows": rows,
        "columns": columns,
        "filled_cells": np.count_nonzero(surface.count),
        "min_depth_m": np.nanmin(surface.depth_m),
        "max_depth_m": np.nanmax(surface.depth_m),
        "median_uncertainty_m": _median(surface.uncertainty_m),
        "pass_difference_m": surface.pass_difference_m,
        "backscatter": _backscatter(surface),
        "skipped": dict(lines.skipped) | surface.skipped,
        "notes": lines.notes,
    }


def _raster(surface: multibeam.Surface, crs: str | None, notes: dict[str, str]) -> Raster:
    if not crs:
        warn("the projection of the eastings is not known, so a map cannot place surface.tif; give --crs")
    bands, epsg = {name: getattr(surface, name) for name in _BANDS}, multibeam.epsg_code(crs) if crs else None
    return Raster(bands, surface.west_m, surface.north_m, surface.cell_m, epsg, notes)


def gridded(files: Sequence[FilePath]) -> Raster:
    """What `grid` writes as surface.tif when it is given no option."""
    lines = Lines(None, None, None, None, None)
    with collecting() as findings, about(files[0] if len(files) == 1 else None):
        surface = multibeam.grid(lines.survey(files))
    for guess in findings.assumed:
        assume(guess.what, guess.value, because=guess.because, option=f"multibeam grid {guess.option}")
    for text in findings.warnings:
        warn(text)
    return _raster(surface, lines.crs, {})


@job
def grid(
    files: Sequence[FilePath],
    *,
    cell_m: float | None = None,
    crs: str | None = None,
    normalise_backscatter: bool = True,
    tide: FilePath | None = None,
    draught_m: float | None = None,
    positive: str | None = None,
    source: str | None = None,
    table: TableOptions | None = None,
    out: FilePath | None = None,
    report: bool = True,
    progress: Callable[[str], object] = lambda stage: None,
) -> Summary:
    """Grid soundings into a GeoTIFF with four bands: depth, uncertainty, count and backscatter.

    Parameters
    ----------
    files
        The survey's lines: .all, .kmall or GSF files, tables, or the folders of recordings.
    cell_m
        The side of a cell in metres. By default it is the smallest round size that the soundings fill.
    crs
        The projection, such as "EPSG:32631". By default it is the UTM zone of the first file.
    normalise_backscatter
        Whether to take the angular response out of the backscatter.
    tide
        A table of `time_utc` and `tide_m`, the water's height above chart datum, to take off the depths.
    draught_m
        The transducer's depth below the waterline, in place of the one that the files give.
    positive
        "down" or "up", for the depths in a table. By default it is "up" if most of them are negative.
    source
        The sounder's name in a recording. By default it is the one source that sends swaths.
    table
        How to read tables of soundings.
    out
        The folder for surface.tif, response.csv, the summary and the report. Without it, nothing is written.
    report
        Whether to write report.html.
    progress
        Called with the name of each stage as it starts.

    Returns
    -------
    dict
        The summary: the grid's size, the number of spikes, and what the checks found.
    """
    if crs:
        multibeam.epsg_code(crs)  # a projection that a GeoTIFF cannot name is refused before the work
    lines = Lines(table, positive, source, tide, draught_m, crs, progress)
    survey = lines.survey(files)
    datum = (
        "the files' own level"
        if survey.transducer_depth_m is None or survey.tide_m is not None
        else "the waterline"
    )
    datum = f"the datum of {Path(tide).name}" if tide else datum
    progress("gridding")
    with about(files[0] if len(files) == 1 else None):
        surface = multibeam.grid(survey, cell_m=cell_m, normalise_backscatter=normalise_backscatter)
    del survey
    raster = _raster(surface, lines.crs, {"depths_below": datum})
    summary = _summary(surface, lines, datum)
    title = ", ".join(file["file"] for file in lines.files[:5])
    with publish(
        out, summary, report, lambda: surface_page(title, surface, summary), inputs=[*files, tide]
    ) as results:
        if out is not None:
            write_geotiff(results.path("surface.tif"), raster)
        if surface.response:
            results.csv("response.csv", surface.response.table, decimals={"response_db": 2})
        else:
            results.discard("response.csv")
    return summary
