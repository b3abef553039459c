"""`leadline tomography`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from leadline.ashore import tomography
from leadline.cli._app import new_app
from leadline.cli._options import NoReport, Out, Seed, defaults, position, progress, reads_tables, show
from leadline.cli._spans import spaced
from leadline.files.table import TableOptions

app = new_app("Estimate water vapour in three dimensions from the delays of a GNSS network.")
SOLVE, SIMULATE = defaults(tomography.solve), defaults(tomography.simulate)

_EDGES = "as FIRST:LAST:STEP, as a list, or in a file with one on each line."
_REPEAT = "You can repeat this option."
_MOST_EDGES = 10_000


def _edges(text: str | None, option: str) -> tomography.Edges:
    return (
        spaced(text, option, _MOST_EDGES) if text and ("," in text or text.count(":") == 2) else text or None
    )


@app.command()
@reads_tables
def solve(
    files: Annotated[
        list[Path], Argument(metavar="FILE...", help="SINEX_TRO files, Bernese TRP files or tables.")
    ],
    table: TableOptions,
    stations: Annotated[
        Path | None, Option(metavar="FILE", help="The stations' positions, as Bernese CRD or a table.")
    ] = None,
    orbits: Annotated[
        list[Path] | None, Option(metavar="FILE", help=f"The orbits, as SP3 or a table. {_REPEAT}")
    ] = None,
    unit: Annotated[
        str | None,
        Option(metavar="NAME", help="The unit of a table's delays: mm, cm or m.  [default: detected]"),
    ] = None,
    pressure_hpa: Annotated[
        float | None,
        Option(help="The pressure at sea level, for files with only total delays.  [default: 1013.25]"),
    ] = None,
    lat_edges: Annotated[str | None, Option(metavar="EDGES", help=f"The voxels' latitudes, {_EDGES}")] = None,
    lon_edges: Annotated[
        str | None, Option(metavar="EDGES", help=f"The voxels' longitudes, {_EDGES}")
    ] = None,
    height_edges: Annotated[
        str | None, Option(metavar="EDGES", help=f"The voxels' heights in metres, {_EDGES}")
    ] = None,
    method: Annotated[
        str, Option(metavar="NAME", help="The method, which is improved, paper or svd.")
    ] = SOLVE.method,
    profile: Annotated[
        list[Path] | None, Option(metavar="FILE", help=f"A sounding to start from. {_REPEAT}")
    ] = None,
    surface: Annotated[
        Path | None, Option(metavar="FILE", help="A table of temperature and humidity at the ground.")
    ] = None,
    sounding: Annotated[
        list[Path] | None, Option(metavar="FILE", help=f"A sounding to compare with. {_REPEAT}")
    ] = None,
    sounding_stations: Annotated[
        Path | None, Option(metavar="FILE", help="A table with the positions of the soundings.")
    ] = None,
    truth: Annotated[
        Path | None, Option(metavar="FILE", help="A simulated truth.nc, which gives the grid and a score.")
    ] = None,
    window_h: Annotated[
        float | None,
        Option(help="The length of a window in hours.  [default: 2, or the spacing of sparser data]"),
    ] = None,
    zenith_noise_mm: Annotated[
        float, Option(help="The noise at the zenith of rays that state none.")
    ] = SOLVE.zenith_noise_mm,
    elevation_mask_deg: Annotated[
        float, Option(help="Leave out the rays below this elevation.")
    ] = SOLVE.elevation_mask_deg,
    wind_m_per_s: Annotated[
        float, Option(help="How fast the air moves through the grid.")
    ] = SOLVE.wind_m_per_s,
    refract: Annotated[
        bool,
        Option("--refract", help="Take a table's elevations as the satellites', and not the bent rays'."),
    ] = SOLVE.refract,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Estimate the wet refractivity in voxels, window by window."""
    with progress("Solving", 1) as advance:
        summary = tomography.solve(
            files,
            table=table,
            stations=stations,
            orbits=orbits or (),
            unit=unit,
            pressure_hpa=pressure_hpa,
            refract=refract,
            lat_edges=_edges(lat_edges, "--lat-edges"),
            lon_edges=_edges(lon_edges, "--lon-edges"),
            height_edges=_edges(height_edges, "--height-edges"),
            method=method,
            profiles=profile or (),
            surface=surface,
            soundings=sounding or (),
            sounding_stations=sounding_stations,
            truth=truth,
            window_h=window_h,
            zenith_noise_mm=zenith_noise_mm,
            elevation_mask_deg=elevation_mask_deg,
            wind_m_per_s=wind_m_per_s,
            progress=advance,
            out=out,
            report=not no_report,
        )
    show(summary, out)


@app.command()
def simulate(
    out: Out = None,
    era5: Annotated[
        Path | None, Option(metavar="FILE", help="An ERA5 file on pressure levels, for the air.")
    ] = None,
    centre: Annotated[
        str | None, Option(metavar="LAT,LON", help="The middle of the network.  [default: that of the field]")
    ] = None,
    stations: Annotated[int, Option(help="The number of stations.")] = SIMULATE.stations,
    hours: Annotated[float, Option(help="The length of the record in hours.")] = SIMULATE.hours,
    interval_s: Annotated[float, Option(help="The time between epochs in seconds.")] = SIMULATE.interval_s,
    zenith_noise_mm: Annotated[
        float, Option(help="Each ray's noise at the zenith.")
    ] = SIMULATE.zenith_noise_mm,
    wind_m_per_s: Annotated[
        float, Option(help="A west wind that carries the field along.")
    ] = SIMULATE.wind_m_per_s,
    outlier_share: Annotated[
        float, Option(help="The share of rays with 20 times the noise.")
    ] = SIMULATE.outlier_share,
    seed: Seed = SIMULATE.seed,
) -> None:
    """Write slants.csv, surface.csv, truth.nc, a sounding.csv to check against and a distant profile.csv."""
    summary = tomography.simulate(
        era5=era5,
        centre=None if centre is None else position(centre, "--centre"),
        stations=stations,
        hours=hours,
        interval_s=interval_s,
        zenith_noise_mm=zenith_noise_mm,
        wind_m_per_s=wind_m_per_s,
        outlier_share=outlier_share,
        seed=seed,
        out=out,
    )
    show(summary, out)
