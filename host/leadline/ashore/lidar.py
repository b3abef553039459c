"""The jobs of `leadline lidar`: the positions of laser soundings, and their error budget."""

from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path

import numpy as np

from leadline import InputError
from leadline._findings import assume, warn
from leadline.files.lidar_shots import read_shots
from leadline.files.opening import FilePath
from leadline.files.table import Table, TableOptions
from leadline.hydrography import lidar
from leadline.report.hydrography.lidar import budget_page, located_page
from leadline.report.publishing import Summary, job, publish

__all__ = ["budget", "locate"]

_SIGMA_COLUMNS = ("sigma_east_m", "sigma_north_m", "sigma_up_m", "sigma_depth_m")


def _show_assumptions(installation: lidar.Installation, sigmas: Mapping[str, float]) -> None:
    for name, arm in (("antenna", installation.antenna_arm_m), ("altimeter", installation.altimeter_arm_m)):
        if not any(arm):
            assume(f"{name} lever arm", "0 m", because="none was given", option=f"--{name}-arm")
    if usual := [f"{name} {value:g}" for name, value in lidar.SIGMAS.items() if name not in sigmas]:
        assume("errors of the sensors", ", ".join(usual), because="they were not given", option="--sigma")
    if installation.refraction == "paper":
        warn("these results use the printed refraction formulas, which break Snell's law")


def _soundings(given: Table, located: lidar.Located) -> dict[str, np.ndarray]:
    east, north, up = located.offset_m.T
    columns = {"row": given.lines} | {name: given[name] for name in ("time_utc", "time_s") if name in given}
    if "lat_deg" in given and "lon_deg" in given:
        height = given["height_m"] + up if "height_m" in given else 0.0
        columns["lat_deg"], columns["lon_deg"] = lidar.displace(
            given["lat_deg"], given["lon_deg"], east, north, height
        )
    if "east_m" in given and "north_m" in given:
        columns |= {"east_m": given["east_m"] + east, "north_m": given["north_m"] + north}
    if "height_m" in given:
        columns["height_m"] = given["height_m"] + up
    return columns | {"depth_m": located.depth_m} | dict(zip(_SIGMA_COLUMNS, located.sigma_m.T, strict=True))


@job
def locate(
    file: FilePath,
    *,
    installation: lidar.Installation | None = None,
    sigmas: Mapping[str, float] | None = None,
    table: TableOptions | None = None,
    out: FilePath | None = None,
    report: bool = True,
) -> Summary:
    """Trace each shot of a table to the bottom, and check the flight's sensors against each other.

    Parameters
    ----------
    file
        The table of shots.
    installation
        The lever arms and the water's refractive index.
    sigmas
        Standard deviations that replace entries of `leadline.hydrography.lidar.SIGMAS`, each in the unit that
        its name ends with.
    table
        What cannot be detected about the table.
    out
        The folder for soundings.csv, summary.json and report.html. Without it, nothing is written.
    report
        Whether to write report.html.

    Returns
    -------
    dict
        The summary.
    """
    installation = installation or lidar.Installation()
    given = read_shots(file, options=table or TableOptions())
    shots = lidar.Shots(**{field.name: given[field.name] for field in fields(lidar.Shots)})
    located = lidar.locate(shots, installation=installation, sigmas=sigmas)
    reached = np.isfinite(located.sigma_m).all(axis=1)
    if not reached.any():
        raise InputError("no shot reaches the water; check the angles and the altimeter's arm", file)
    _show_assumptions(installation, sigmas or {})
    astray = lidar.check_flight(given.columns, located)
    columns = {name: values[reached & ~astray] for name, values in _soundings(given, located).items()}
    left_out = {
        "shot does not reach the water": (~reached).sum(),
        "altimeter disagrees with height": astray.sum(),
    }
    summary = {
        "soundings": len(columns["row"]),
        "min_depth_m": columns["depth_m"].min(),
        "max_depth_m": columns["depth_m"].max(),
        "max_horizontal_rms_m": np.hypot(columns["sigma_east_m"], columns["sigma_north_m"]).max(),
        "refraction": installation.refraction,
        "skipped": given.skipped | {cause: count for cause, count in left_out.items() if count},
    }
    with publish(
        out, summary, report, lambda: located_page(Path(file).name, columns, summary), inputs=[file]
    ) as results:
        decimals = {
            name: 4 if name.endswith("_m") else 10 for name in columns if name.endswith(("_m", "_deg"))
        }
        results.csv("soundings.csv", columns, decimals=decimals)
    return summary


@job
def budget(
    *,
    altitude_m: float = 500.0,
    depth_m: float = 30.0,
    off_nadir_deg: float = 20.0,
    installation: lidar.Installation | None = None,
    sigmas: Mapping[str, float] | None = None,
    trials: int = 20_000,
    seed: int = 0,
    out: FilePath | None = None,
    report: bool = True,
) -> Summary:
    """Find the errors of a conical scan by source, by linear propagation and by Monte Carlo.

    Parameters
    ----------
    altitude_m
        The height of the laser above the sea, in metres.
    depth_m
        The depth of the water, in metres.
    off_nadir_deg
        The half-angle of the scan's cone, in degrees.
    installation, sigmas
        As for `locate`.
    trials
        The number of Monte Carlo trials.
    seed
        The seed of the random numbers.
    out
        The folder for budget.csv, summary.json and report.html. Without it, nothing is written.
    report
        Whether to write report.html.

    Returns
    -------
    dict
        The summary, with RMS errors in metres.
    """

    def at(
        depth_m: float = depth_m, off_nadir_deg: float = off_nadir_deg, trials: int = trials
    ) -> lidar.Budget:
        return lidar.budget(
            altitude_m=altitude_m,
            depth_m=depth_m,
            off_nadir_deg=off_nadir_deg,
            installation=installation,
            sigmas=sigmas,
            trials=trials,
            seed=seed,
        )

    found = at()
    _show_assumptions(installation or lidar.Installation(), sigmas or {})
    columns = {
        "source": np.array(list(found.linear_m)),
        "sigma": np.array([*{**lidar.SIGMAS, **(sigmas or {})}.values(), np.nan]),
    }
    for place, part in enumerate(("horizontal", "height", "depth")):
        for way, errors in (("linear", found.linear_m), ("monte_carlo", found.monte_carlo_m)):
            columns[f"{part}_{way}_m"] = np.array([error[place] for error in errors.values()])
    summary = {
        "altitude_m": altitude_m,
        "depth_m": depth_m,
        "off_nadir_deg": off_nadir_deg,
        **{name: values[-1] for name, values in columns.items() if name.endswith("_m")},
        "horizontal_95_m": found.horizontal_95_m,
        "horizontal_by_source_m": {
            name: error[0] for name, error in found.linear_m.items() if name != "total"
        },
    }
    with publish(out, summary, report, lambda: budget_page(columns, summary, at)) as results:
        results.csv("budget.csv", columns, decimals=dict.fromkeys(list(columns)[2:], 5))
    return summary
