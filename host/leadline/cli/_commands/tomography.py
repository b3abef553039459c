"""`leadline tomography`: wet refractivity in voxels from a GNSS network."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from typer import Argument, Option

from leadline import InputError
from leadline.cli._app import new_app
from leadline.cli._options import (
    NoReport,
    Out,
    Seed,
    about,
    choice,
    position,
    progress,
    publish,
    reads_tables,
    warn,
)
from leadline.cli._spans import spaced
from leadline.files.table import Column, TableOptions, read_table

if TYPE_CHECKING:
    from leadline.atmosphere.tomography import Grid, Solution, Sounding

app = new_app("Water-vapour tomography: wet refractivity in voxels from the delays of a GNSS network.")

Edges = Annotated[
    str | None, Option(metavar="EDGES", help="FIRST:LAST:STEP, a list, or a file of one a line.")
]


@app.command()
@reads_tables
def solve(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="SINEX_TRO, Bernese TRP or tables.")],
    table: TableOptions,
    stations: Annotated[
        Path | None, Option(metavar="FILE", help="Positions: Bernese CRD or a table.")
    ] = None,
    orbits: Annotated[list[Path] | None, Option(metavar="FILE", help="SP3 or a table. Repeatable.")] = None,
    lat_edges: Edges = None,
    lon_edges: Edges = None,
    height_edges: Edges = None,
    method: Annotated[str, Option(metavar="NAME", help="improved, paper or svd.")] = "improved",
    profile: Annotated[
        list[Path] | None, Option(metavar="FILE", help="A sounding to start from. Repeatable.")
    ] = None,
    surface: Annotated[
        Path | None, Option(metavar="FILE", help="A table of temperature and humidity at the ground.")
    ] = None,
    sounding: Annotated[
        list[Path] | None, Option(metavar="FILE", help="A sounding to compare with. Repeatable.")
    ] = None,
    sounding_stations: Annotated[
        Path | None, Option(metavar="FILE", help="Positions of the soundings.")
    ] = None,
    truth: Annotated[
        Path | None, Option(metavar="FILE", help="A simulated truth.nc: its grid, and a score.")
    ] = None,
    window_h: Annotated[float | None, Option(help="[default: 2, or the spacing of sparser data]")] = None,
    zenith_noise_mm: Annotated[float, Option(help="The noise of rays that state none, at the zenith.")] = 5,
    elevation_mask_deg: Annotated[float, Option(help="Leave out lower rays.")] = 7,
    wind_m_per_s: Annotated[float, Option(help="How fast the air moves through the grid.")] = 10,
    refract: Annotated[
        bool, Option("--refract", help="A table's elevations are the satellites', not the rays'.")
    ] = False,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Estimate the wet refractivity, window by window."""
    from leadline.atmosphere import tomography
    from leadline.files.radiosondes import read_radiosondes
    from leadline.files.refractivity import read_refractivity
    from leadline.files.slants import read_slants, read_surface
    from leadline.report.atmosphere.tomography import solution_page

    method = choice(method, "--method", tomography.METHODS)
    with about(files[0]):
        slants, skipped = read_slants(
            files, stations=stations, orbits=orbits or (), refract_tables=refract, options=table
        )
    profiles, unread = read_radiosondes(profile or (), stations=sounding_stations)
    sensed, unread_surface = (None, {}) if surface is None else read_surface(surface, slants=slants)
    checks, unread_checks = read_radiosondes(sounding or (), stations=sounding_stations)
    known = None if truth is None else read_refractivity(truth)
    usual = (
        tomography.Grid.around(slants.lat_deg, slants.lon_deg)
        if known is None and not (lat_edges and lon_edges)
        else None
    )
    grid = _grid(known[0] if known else usual, lat_edges, lon_edges, height_edges)
    if known and not all(
        a.shape == b.shape and np.allclose(a, b) for a, b in zip(grid.edges, known[0].edges, strict=True)
    ):
        raise InputError("is on another grid than the one asked for", truth)
    with progress("Solving", 1) as advance:
        solution = tomography.solve(
            slants,
            grid,
            method=method,
            profiles=profiles,
            surface=sensed,
            window_h=window_h,
            zenith_noise_mm=zenith_noise_mm,
            elevation_mask_deg=elevation_mask_deg,
            wind_m_per_s=wind_m_per_s,
            progress=advance,
        )
    compared = [(check, layers) for check in checks if (layers := solution.compare(check))]
    if len(compared) < len(checks):
        skipped["sounding outside the grid or the record"] = len(checks) - len(compared)
        warn(
            f"{len(checks) - len(compared)} soundings lie outside the grid or the record, or have no position"
        )
    summary: dict[str, Any] = {
        "method": method,
        "slants": "mapped from zenith delays" if slants.mapped else "measured",
        "stations": len(np.unique(slants.station)),
        **({} if sensed is None else {"surface_stations": len(np.unique(sensed.station))}),
        "rays": solution.rays.sum(),
        "rejected_observations": solution.rejected.sum(),
        "voxels": grid.size,
        "voxels_crossed": solution.ray_count.any(axis=0).sum(),
        "windows": len(solution.time),
        "window_h": solution.window_h,
        "residual_rms_mm": _rms(solution.residual_rms_mm),
        **({"truth": _against_truth(solution, *known[1:])} if known else {}),
        **({"soundings": _against_soundings(compared)} if compared else {}),
        "skipped": skipped | unread | unread_surface | unread_checks | solution.skipped,
    }
    inputs = [
        *files,
        stations,
        surface,
        sounding_stations,
        truth,
        *(orbits or ()),
        *(profile or ()),
        *(sounding or ()),
    ]
    with publish(
        out,
        summary,
        no_report,
        lambda: solution_page(files, slants, solution, compared, summary),
        inputs=inputs,
    ) as results:
        if out is not None:
            results.netcdf("refractivity.nc", solution.to_dataset())
        results.csv(
            "windows.csv",
            {
                name: getattr(solution, name)
                for name in ("time", "rays", "rejected", "residual_rms_mm", "noise_factor")
            },
        )
        if compared:
            results.csv("soundings.csv", _sounding_columns(compared))
        else:
            results.discard("soundings.csv")


def _grid(usual: "Grid | None", lat: str | None, lon: str | None, height: str | None) -> "Grid":
    from leadline.atmosphere.tomography import Grid

    def edges(text: str | None, option: str, otherwise: Any) -> np.ndarray:
        if not text:
            return otherwise
        if "," in text or text.count(":") == 2:
            return spaced(text, option, 10_000)
        return read_table(
            text, [Column("edge")], headerless=["edge"], options=TableOptions(columns={"edge": "1"})
        )["edge"]

    return Grid(
        edges(lat, "--lat-edges", usual and usual.lat_deg),
        edges(lon, "--lon-edges", usual and usual.lon_deg),
        edges(height, "--height-edges", usual.height_m if usual else np.linspace(0, 10_000, 11)),
    )


def _rms(values: Any) -> float:
    known = np.ravel(values)[np.isfinite(np.ravel(values))]
    return float(np.sqrt(np.mean(known**2))) if len(known) else np.nan


def _against_truth(solution: "Solution", time: np.ndarray, field: np.ndarray) -> dict[str, float]:
    truth = field[np.abs(solution.time[:, None] - time).argmin(axis=1)]
    errors = solution.refractivity_ppm - truth
    return {
        "rms_ppm": _rms(errors),
        "last_window_rms_ppm": _rms(errors[-1]),
        "start_rms_ppm": _rms(solution.start_ppm - truth[0]),
        "coverage_95": float(np.mean(np.abs(errors) <= 1.96 * solution.sigma_ppm)),
    }


def _sounding_columns(compared: "list[tuple[Sounding, dict[str, np.ndarray]]]") -> dict[str, np.ndarray]:
    count = len(compared[0][1]["height_m"])
    labels = {
        name: np.repeat([getattr(sounding, name) for sounding, _ in compared], count)
        for name in ("station", "time")
    }
    return labels | {
        name: np.concatenate([layers[name] for _, layers in compared]) for name in compared[0][1]
    }


def _against_soundings(compared: "list[tuple[Sounding, dict[str, np.ndarray]]]") -> list[dict[str, Any]]:
    rows = []
    for station in dict.fromkeys(sounding.station for sounding, _ in compared):
        own = [layers for sounding, layers in compared if sounding.station == station]
        errors = {
            key: _rms([layers[name] - layers["sounding_ppm"] for layers in own])
            for key, name in (("rms_ppm", "refractivity_ppm"), ("start_rms_ppm", "start_ppm"))
        }
        rows.append({"station": station, "soundings": len(own), **errors})
    return rows


@app.command()
def simulate(
    out: Out = None,
    era5: Annotated[Path | None, Option(metavar="FILE", help="ERA5 on pressure levels, for the air.")] = None,
    centre: Annotated[
        str | None, Option(metavar="LAT,LON", help="[default: the middle of the field]")
    ] = None,
    stations: Annotated[int, Option(help="How many stations.")] = 12,
    hours: Annotated[float, Option(help="The length of the record.")] = 6,
    interval_s: Annotated[float, Option(help="The time between epochs.")] = 300,
    zenith_noise_mm: Annotated[float, Option(help="Each ray's noise at the zenith.")] = 5,
    wind_m_per_s: Annotated[float, Option(help="A west wind that carries the field along.")] = 0,
    outlier_share: Annotated[float, Option(help="The share of rays with 20 times the noise.")] = 0,
    seed: Seed = 0,
) -> None:
    """Write slants.csv, surface.csv, truth.nc, a sounding.csv to check against and a distant profile.csv."""
    from leadline.atmosphere import tomography
    from leadline.files.refractivity import read_era5

    made = tomography.simulate(
        field=None if era5 is None else read_era5(era5),
        centre=None if centre is None else position(centre, "--centre"),
        stations=stations,
        hours=hours,
        interval_s=interval_s,
        zenith_noise_mm=zenith_noise_mm,
        wind_m_per_s=wind_m_per_s,
        outlier_share=outlier_share,
        seed=seed,
    )
    summary = {"stations": stations, "rays": len(made.slants), "voxels": made.grid.size, "seed": seed}
    with publish(out, summary, inputs=[era5]) as results:
        place = ("time", "station", "lat_deg", "lon_deg")
        rays = {
            name: getattr(made.slants, name) for name in (*place, "height_m", "azimuth_deg", "elevation_deg")
        }
        decimals = {
            "lat_deg": 7,
            "lon_deg": 7,
            "height_m": 2,
            "azimuth_deg": 4,
            "elevation_deg": 5,
            "swd_mm": 2,
            "sigma_mm": 2,
        }
        results.csv(
            "slants.csv",
            rays | {"swd_mm": made.slants.delay_mm, "sigma_mm": made.slants.sigma_mm},
            decimals=decimals,
        )
        if made.surface is not None:
            sensors = {name: getattr(made.surface, name) for name in ("time", "station")}
            sensors["wet_refractivity_ppm"] = made.surface.refractivity_ppm
            results.csv("surface.csv", sensors, decimals={"wet_refractivity_ppm": 2})
        if out is not None:
            results.netcdf("truth.nc", made.to_dataset())
        for name, sounding in (("sounding.csv", made.sounding), ("profile.csv", made.profile)):
            levels = {key: getattr(sounding, key) for key in (*place, "height_m")} | sounding.values
            results.csv(name, levels, decimals={"wet_refractivity_ppm": 3})
