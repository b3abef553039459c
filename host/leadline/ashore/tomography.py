"""The jobs of `leadline tomography`."""

from collections.abc import Callable, Sequence
from os import PathLike
from typing import Any

import numpy as np

from leadline import InputError
from leadline._checks import about, named_choice
from leadline._findings import assume, warn
from leadline.atmosphere import tomography
from leadline.atmosphere.tomography import Grid, Slants, Solution, Sounding
from leadline.files.opening import FilePath
from leadline.files.radiosondes import read_radiosondes
from leadline.files.refractivity import read_era5, read_refractivity
from leadline.files.slants import read_slants, read_surface
from leadline.files.table import Column, TableOptions, read_table
from leadline.report.atmosphere.tomography import solution_page
from leadline.report.publishing import Summary, job, publish

__all__ = ["simulate", "solve"]

Edges = Sequence[float] | np.ndarray | FilePath | None


@job
def solve(
    files: Sequence[FilePath],
    *,
    table: TableOptions | None = None,
    stations: FilePath | None = None,
    orbits: Sequence[FilePath] = (),
    unit: str | None = None,
    pressure_hpa: float | None = None,
    refract: bool = False,
    lat_edges: Edges = None,
    lon_edges: Edges = None,
    height_edges: Edges = None,
    method: str = "improved",
    profiles: Sequence[FilePath] = (),
    surface: FilePath | None = None,
    soundings: Sequence[FilePath] = (),
    sounding_stations: FilePath | None = None,
    truth: FilePath | None = None,
    window_h: float | None = None,
    zenith_noise_mm: float = 5.0,
    elevation_mask_deg: float = 7.0,
    wind_m_per_s: float = 10.0,
    progress: Callable[[float], None] | None = None,
    out: FilePath | None = None,
    report: bool = True,
) -> Summary:
    """Estimate the wet refractivity in voxels from the delays of a GNSS network, window by window.

    Parameters
    ----------
    files
        SINEX_TRO files, Bernese TRP files or tables, of slant delays or of zenith delays.
    table
        What cannot be detected of the tables.
    stations
        A Bernese CRD file or a table, with the positions that the files lack.
    orbits
        SP3 files or tables of satellite positions, towards which zenith delays are mapped.
    unit
        The unit of a table's delays: ``"mm"``, ``"cm"`` or ``"m"``. By default its header or its values
        decide.
    pressure_hpa
        The air pressure at sea level, for files that hold only total delays. By default it is 1013.25.
    refract
        Whether a table's elevations are those of the satellites, and not of the bent rays.
    lat_edges, lon_edges, height_edges
        The voxels' edges in degrees and metres, or a file with one on each line. By default there are 12 × 8
        columns over the stations, with ten layers of 1 km.
    profiles
        Files of soundings to assimilate. The first sounding starts the filter.
    surface
        A table of temperature and humidity at the ground, to assimilate.
    soundings
        Files of soundings that are only compared with.
    sounding_stations
        A table with the positions of the soundings' stations.
    truth
        The truth.nc of a simulation, which gives the grid and a score.
    method
        ``"improved"``, ``"paper"`` for the filter of Zhang, Ye, Wan and Chen (2008), or ``"svd"``.
    window_h
        The length of a window in hours. By default it is 2, or the data's own spacing where that is half an
        hour or more.
    zenith_noise_mm
        The noise at the zenith of rays that state none. It grows as one over the sine of the elevation. The
        formal sigmas of mapped rays are far too small, so those get both.
    elevation_mask_deg
        Rays below this elevation are left out.
    wind_m_per_s
        How fast the air moves through the grid.
    progress
        Called with each window's share of the work, from 0 to 1.
    out
        The folder for the tables, summary.json and report.html. Without it, nothing is written.
    report
        Whether to write report.html.

    Returns
    -------
    dict
        The summary. The field itself is written to refractivity.nc.
    """
    method = named_choice(method, "--method", tomography.METHODS)
    with about(files[0] if files else None):
        slants, skipped = read_slants(
            files,
            stations=stations,
            orbits=orbits,
            refract_tables=refract,
            options=table,
            unit=unit,
            pressure_hpa=pressure_hpa,
        )
    starts, unread = read_radiosondes(profiles, stations=sounding_stations)
    sensed, unread_surface = (None, {}) if surface is None else read_surface(surface, slants=slants)
    checks, unread_checks = read_radiosondes(soundings, stations=sounding_stations)
    known = None if truth is None else read_refractivity(truth)
    grid = _grid(slants, known[0] if known else None, height_edges, lat_edges, lon_edges)
    if known and not all(
        a.shape == b.shape and np.allclose(a, b) for a, b in zip(grid.edges, known[0].edges, strict=True)
    ):
        raise InputError("is on another grid than the one asked for", truth)
    solution = tomography.solve(
        slants,
        grid,
        method=method,
        profiles=starts,
        surface=sensed,
        window_h=window_h,
        zenith_noise_mm=zenith_noise_mm,
        elevation_mask_deg=elevation_mask_deg,
        wind_m_per_s=wind_m_per_s,
        progress=progress,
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
        "hydrostatic_sigma_mm": slants.hydrostatic_sigma_mm,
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
    inputs = [*files, stations, surface, sounding_stations, truth, *orbits, *profiles, *soundings]
    with publish(
        out,
        summary,
        report,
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
    return summary


def _edges(given: Edges) -> np.ndarray:
    if not isinstance(given, str | PathLike):
        return np.asarray(given, float)
    options = TableOptions(columns={"edge": "1"})
    return read_table(given, [Column("edge", measured=False)], headerless=["edge"], options=options)["edge"]


def _grid(slants: Slants, usual: Grid | None, height: Edges, lat: Edges, lon: Edges) -> Grid:
    """The edges that are given, and for the rest those of the `usual` grid or of one over the stations."""
    if usual is None and (lat is None or lon is None):
        usual = Grid.around(slants.lat_deg, slants.lon_deg)
        assume("grid", "12 × 8 columns", because="they cover the stations", option="--lat-edges, --lon-edges")
    otherwise = usual.edges if usual else (tomography.USUAL_HEIGHTS_M, None, None)
    heights, lats, lons = (
        _edges(b if a is None else a) for a, b in zip((height, lat, lon), otherwise, strict=True)
    )
    return Grid(lats, lons, heights)


def _rms(values: Any) -> float:
    known = np.ravel(values)[np.isfinite(np.ravel(values))]
    return float(np.sqrt(np.mean(known**2))) if len(known) else np.nan


def _against_truth(solution: Solution, time: np.ndarray, field: np.ndarray) -> dict[str, float]:
    truth = field[np.abs(solution.time[:, None] - time).argmin(axis=1)]
    errors = solution.refractivity_ppm - truth
    return {
        "rms_ppm": _rms(errors),
        "last_window_rms_ppm": _rms(errors[-1]),
        "start_rms_ppm": _rms(solution.start_ppm - truth[0]),
        "coverage_95": float(np.mean(np.abs(errors) <= 1.96 * solution.sigma_ppm)),
    }


def _sounding_columns(compared: list[tuple[Sounding, dict[str, np.ndarray]]]) -> dict[str, np.ndarray]:
    count = len(compared[0][1]["height_m"])
    labels = {
        name: np.repeat([getattr(sounding, name) for sounding, _ in compared], count)
        for name in ("station", "time")
    }
    return labels | {
        name: np.concatenate([layers[name] for _, layers in compared]) for name in compared[0][1]
    }


def _against_soundings(compared: list[tuple[Sounding, dict[str, np.ndarray]]]) -> list[dict[str, Any]]:
    rows = []
    for station in dict.fromkeys(sounding.station for sounding, _ in compared):
        own = [layers for sounding, layers in compared if sounding.station == station]
        errors = {
            key: _rms([layers[name] - layers["sounding_ppm"] for layers in own])
            for key, name in (("rms_ppm", "refractivity_ppm"), ("start_rms_ppm", "start_ppm"))
        }
        rows.append({"station": station, "soundings": len(own), **errors})
    return rows


@job
def simulate(
    *,
    era5: FilePath | None = None,
    centre: tuple[float, float] | None = None,
    stations: int = 12,
    hours: float = 6.0,
    interval_s: float = 300.0,
    zenith_noise_mm: float = 5.0,
    wind_m_per_s: float = 0.0,
    outlier_share: float = 0.0,
    seed: int = 0,
    out: FilePath | None = None,
) -> Summary:
    """Write a network's slants.csv and surface.csv, with truth.nc, sounding.csv and profile.csv.

    Parameters
    ----------
    era5
        An ERA5 file on pressure levels, for the air. By default the air is made up.
    centre, stations, hours, interval_s, zenith_noise_mm, wind_m_per_s, outlier_share, seed
        As in `leadline.atmosphere.tomography.simulate`.
    out
        The folder for the files.

    Returns
    -------
    dict
        The summary.
    """
    made = tomography.simulate(
        field=None if era5 is None else read_era5(era5),
        centre=centre,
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
    return summary
