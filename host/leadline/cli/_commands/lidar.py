"""`leadline lidar`."""

from dataclasses import fields
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from leadline import InputError
from leadline.cli._app import new_app
from leadline.cli._named import named
from leadline.cli._options import NoReport, Out, Seed, numbers, publish, reads_tables
from leadline.files.lidar_shots import read_shots
from leadline.files.table import TableOptions
from leadline.hydrography import lidar
from leadline.report.hydrography.lidar import budget_page, located_page

app = new_app("Positions of airborne laser soundings, and their error budget.")

AntennaArm = Annotated[
    str, typer.Option(metavar="F,R,D", help="Mirror to positioning antenna: forward, right, down, m.")
]
AltimeterArm = Annotated[str, typer.Option(metavar="F,R,D", help="Mirror to altimeter antenna, likewise.")]
Index = Annotated[float, typer.Option(help="The water's refractive index.")]
Refraction = Annotated[str, typer.Option(help="snell, or paper for the printed (and wrong) formulas.")]
Sigmas = Annotated[
    list[str] | None,
    typer.Option(
        metavar="SOURCE=VALUE",
        help="Repeatable. Defaults: "
        + ", ".join(f"{name}={value:g}" for name, value in lidar.SIGMAS.items()),
    ),
]


def _installation(antenna_arm: str, altimeter_arm: str, index: float, refraction: str) -> lidar.Installation:
    return lidar.Installation(
        antenna_arm_m=numbers(antenna_arm, "--antenna-arm", 3),
        altimeter_arm_m=numbers(altimeter_arm, "--altimeter-arm", 3),
        refractive_index=index,
        refraction=refraction,
    )


def _sigmas(pairs: list[str] | None) -> dict[str, float]:
    return {
        name: numbers(text, "--sigma", 1)[0] for name, text in named(pairs, "--sigma", "SOURCE=VALUE").items()
    }


@app.command()
@reads_tables
def locate(
    file: Path,
    table: TableOptions,
    antenna_arm: AntennaArm = "0,0,0",
    altimeter_arm: AltimeterArm = "0,0,0",
    index: Index = 1.34,
    refraction: Refraction = "snell",
    sigma: Sigmas = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Trace each shot to the bottom, into soundings.csv."""
    installation = _installation(antenna_arm, altimeter_arm, index, refraction)
    given = read_shots(file, options=table)
    shots = lidar.Shots(**{field.name: given[field.name] for field in fields(lidar.Shots)})
    located = lidar.locate(shots, installation=installation, sigmas=_sigmas(sigma))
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
    columns["depth_m"] = located.depth_m
    columns |= zip(
        ("sigma_east_m", "sigma_north_m", "sigma_up_m", "sigma_depth_m"), located.sigma_m.T, strict=True
    )
    reached = np.isfinite(located.sigma_m).all(axis=1)
    if not reached.any():
        raise InputError("no shot reaches the water; check the angles and the altimeter's arm", file)
    columns = {name: values[reached] for name, values in columns.items()}
    missed = {} if reached.all() else {"shot does not reach the water": int((~reached).sum())}
    summary = {
        "soundings": reached.sum(),
        "min_depth_m": columns["depth_m"].min(),
        "max_depth_m": columns["depth_m"].max(),
        "max_horizontal_rms_m": np.hypot(columns["sigma_east_m"], columns["sigma_north_m"]).max(),
        "refraction": refraction,
        "skipped": given.skipped | missed,
    }
    with publish(
        out, summary, no_report, lambda: located_page(file.name, columns, summary), inputs=[file]
    ) as results:
        decimals = {
            name: 4 if name.endswith("_m") else 10 for name in columns if name.endswith(("_m", "_deg"))
        }
        results.csv("soundings.csv", columns, decimals=decimals)


@app.command()
def budget(
    altitude: Annotated[float, typer.Option(metavar="M", help="Above the sea.")] = 500.0,
    depth: Annotated[float, typer.Option(metavar="M")] = 30.0,
    off_nadir: Annotated[float, typer.Option(metavar="DEG", help="The scan cone's half-angle.")] = 20.0,
    antenna_arm: AntennaArm = "0,0,0",
    altimeter_arm: AltimeterArm = "0,0,0",
    index: Index = 1.34,
    refraction: Refraction = "snell",
    sigma: Sigmas = None,
    trials: Annotated[int, typer.Option(help="Of the Monte Carlo.")] = 20_000,
    seed: Seed = 0,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Errors by source, by linear propagation and by Monte Carlo, into budget.csv."""
    installation, sigmas = _installation(antenna_arm, altimeter_arm, index, refraction), _sigmas(sigma)

    def at(depth_m: float = depth, off_nadir_deg: float = off_nadir, trials: int = trials) -> lidar.Budget:
        return lidar.budget(
            altitude_m=altitude,
            depth_m=depth_m,
            off_nadir_deg=off_nadir_deg,
            installation=installation,
            sigmas=sigmas,
            trials=trials,
            seed=seed,
        )

    found = at()
    columns = {
        "source": np.array(list(found.linear_m)),
        "sigma": np.array([*(lidar.SIGMAS | sigmas).values(), np.nan]),
    }
    for place, part in enumerate(("horizontal", "height", "depth")):
        for way, errors in (("linear", found.linear_m), ("monte_carlo", found.monte_carlo_m)):
            columns[f"{part}_{way}_m"] = np.array([error[place] for error in errors.values()])
    summary = {
        "altitude_m": altitude,
        "depth_m": depth,
        "off_nadir_deg": off_nadir,
        **{name: values[-1] for name, values in columns.items() if name.endswith("_m")},
        "horizontal_95_m": found.horizontal_95_m,
        "horizontal_by_source_m": {
            name: error[0] for name, error in found.linear_m.items() if name != "total"
        },
    }
    with publish(out, summary, no_report, lambda: budget_page(columns, summary, at)) as results:
        results.csv("budget.csv", columns, decimals=dict.fromkeys(list(columns)[2:], 5))
