"""`leadline profiles`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from leadline.ashore import profiles
from leadline.cli._app import new_app
from leadline.cli._options import (
    NoReport,
    Out,
    Seed,
    defaults,
    numbers,
    position,
    progress,
    reads_tables,
    show,
)
from leadline.files.table import TableOptions

app = new_app("Give statistics and ensembles of vertical profiles.")
ANALYSE, SIMULATE = defaults(profiles.analyse), defaults(profiles.simulate)

_FILES = "The casts of one station: Sea-Bird .cnv, Argo, CastAway or GOTM files, or tables."
Levels = Annotated[
    str | None, Option(metavar="Z,...", help="The depths to work at, in metres.  [default: standard levels]")
]
Basis = Annotated[
    str, Option(metavar="NAME", help="The functions of depth, which are empirical or chebyshev.")
]
Terms = Annotated[
    int | None,
    Option(help="The number of functions of depth.  [default: 98% of the variance, or 4 polynomials]"),
]
Harmonics = Annotated[
    int | None,
    Option(help="The number of annual harmonics, from 0 to 5.  [default: 2 where the dates allow]"),
]
Layers = Annotated[
    list[str] | None,
    Option(
        metavar="TOP,BOTTOM", help="A layer to verify by regression, in metres. You can repeat this option."
    ),
]
Variable = Annotated[
    list[str] | None,
    Option(
        metavar="NAME", help="What each GOTM file holds: temperature_c or salinity.  [default: by its name]"
    ),
]
Place = Annotated[
    str | None,
    Option("--position", metavar="LAT,LON", help="The position of the station, which density needs."),
]


def _parsed(levels: str | None, layers: list[str] | None, place: str | None) -> dict[str, Any]:
    return {
        "levels_m": numbers(levels, "--levels") if levels else None,
        "layers_m": [tuple(numbers(layer, "--layer", 2)) for layer in layers or ()],
        "position": position(place, "--position") if place else None,
    }


@app.command()
@reads_tables
def analyse(
    files: Annotated[list[Path], Argument(metavar="FILE...", help=_FILES)],
    table: TableOptions,
    levels: Levels = None,
    months: Annotated[str | None, Option(metavar="M,...", help="Keep only these calendar months.")] = None,
    basis: Basis = ANALYSE.basis,
    terms: Terms = ANALYSE.terms,
    harmonics: Harmonics = ANALYSE.harmonics,
    layer: Layers = None,
    variable: Variable = None,
    place: Place = None,
    seed: Seed = ANALYSE.seed,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Give statistics by level, the ellipses of currents, and the expansion in depth and season."""
    with progress("Reading", len(files)) as advance:
        summary = profiles.analyse(
            files,
            table=table,
            months=numbers(months, "--months") if months else (),
            basis=basis,
            terms=terms,
            harmonics=harmonics,
            variables=variable or (),
            seed=seed,
            progress=advance,
            out=out,
            report=not no_report,
            **_parsed(levels, layer, place),
        )
    show(summary, out)


@app.command()
@reads_tables
def simulate(
    table: TableOptions,
    files: Annotated[
        list[Path] | None, Argument(metavar="[FILE]...", help=f"{_FILES}  [default: a made-up station]")
    ] = None,
    members: Annotated[
        int, Option(help="The number of years in the ensemble, or of profiles if it has no seasons.")
    ] = SIMULATE.members,
    levels: Levels = None,
    basis: Basis = SIMULATE.basis,
    terms: Terms = SIMULATE.terms,
    harmonics: Harmonics = SIMULATE.harmonics,
    layer: Layers = None,
    variable: Variable = None,
    place: Place = None,
    seed: Seed = SIMULATE.seed,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Draw an ensemble of profiles like the casts, verify it against them, and write it as CF netCDF."""
    with progress("Reading", len(files or ())) as advance:
        summary = profiles.simulate(
            files or (),
            table=table,
            members=members,
            basis=basis,
            terms=terms,
            harmonics=harmonics,
            variables=variable or (),
            seed=seed,
            progress=advance,
            out=out,
            report=not no_report,
            **_parsed(levels, layer, place),
        )
    show(summary, out)
