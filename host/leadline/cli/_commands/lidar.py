"""`leadline lidar`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from leadline.ashore import lidar
from leadline.cli._app import new_app
from leadline.cli._named import named
from leadline.cli._options import NoReport, Out, Seed, defaults, listed, numbers, reads_tables, show
from leadline.files.table import TableOptions
from leadline.hydrography.lidar import SIGMAS, Installation

app = new_app("Position airborne laser soundings, and give their error budget.")
BUDGET, USUAL = defaults(lidar.budget), Installation()

AntennaArm = Annotated[
    str,
    Option(
        metavar="F,R,D", help="The arm from the mirror to the GNSS antenna: metres forward, right and down."
    ),
]
AltimeterArm = Annotated[
    str, Option(metavar="F,R,D", help="The arm from the mirror to the altimeter's antenna, in the same form.")
]
Index = Annotated[float, Option(help="The refractive index of the water.")]
Refraction = Annotated[
    str,
    Option(metavar="NAME", help="The law of refraction: snell, or paper for the wrongly printed formulas."),
]
Sigmas = Annotated[
    list[str] | None,
    Option(
        metavar="SOURCE=VALUE",
        help="The standard deviation of one source of error. You can repeat this option.  [default: "
        + ", ".join(f"{name}={value:g}" for name, value in SIGMAS.items())
        + "]",
    ),
]


def _installation(antenna_arm: str, altimeter_arm: str, index: float, refraction: str) -> Installation:
    return Installation(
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
    file: Annotated[Path, Argument(help="The table of shots, with the aircraft's position and attitude.")],
    table: TableOptions,
    antenna_arm: AntennaArm = listed(USUAL.antenna_arm_m),
    altimeter_arm: AltimeterArm = listed(USUAL.altimeter_arm_m),
    index: Index = USUAL.refractive_index,
    refraction: Refraction = USUAL.refraction,
    sigma: Sigmas = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Trace each shot to the bottom, and write soundings.csv."""
    summary = lidar.locate(
        file,
        installation=_installation(antenna_arm, altimeter_arm, index, refraction),
        sigmas=_sigmas(sigma),
        table=table,
        out=out,
        report=not no_report,
    )
    show(summary, out)


@app.command()
def budget(
    altitude: Annotated[
        float, Option(metavar="M", help="The height of the laser above the sea, in metres.")
    ] = BUDGET.altitude_m,
    depth: Annotated[float, Option(metavar="M", help="The depth of the water, in metres.")] = BUDGET.depth_m,
    off_nadir: Annotated[
        float, Option(metavar="DEG", help="The half-angle of the scan's cone, in degrees.")
    ] = BUDGET.off_nadir_deg,
    antenna_arm: AntennaArm = listed(USUAL.antenna_arm_m),
    altimeter_arm: AltimeterArm = listed(USUAL.altimeter_arm_m),
    index: Index = USUAL.refractive_index,
    refraction: Refraction = USUAL.refraction,
    sigma: Sigmas = None,
    trials: Annotated[int, Option(help="The number of Monte Carlo trials.")] = BUDGET.trials,
    seed: Seed = BUDGET.seed,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Find the errors by source, by linear propagation and by Monte Carlo, and write budget.csv."""
    summary = lidar.budget(
        altitude_m=altitude,
        depth_m=depth,
        off_nadir_deg=off_nadir,
        installation=_installation(antenna_arm, altimeter_arm, index, refraction),
        sigmas=_sigmas(sigma),
        trials=trials,
        seed=seed,
        out=out,
        report=not no_report,
    )
    show(summary, out)
