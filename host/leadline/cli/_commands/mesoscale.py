"""`leadline mesoscale`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from leadline.ashore import mesoscale
from leadline.cli._app import new_app
from leadline.cli._loading import loads_with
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
from leadline.cli._spans import moment, spaced
from leadline.files.table import TableOptions

app = new_app("Extrapolate temperature, wind or any other field from a network's stations.")
PREDICT, VALIDATE = defaults(mesoscale.predict), defaults(mesoscale.validate)
SIMULATE = defaults(mesoscale.simulate)

Input = Callable[[], dict[str, Any]]
_MOST_GRID_LINES = 1000


def _input(
    files: Annotated[
        list[Path], Argument(metavar="FILE...", help="Tables with a column for each station, or soundings.")
    ],
    table: TableOptions,
    stations: Annotated[
        Path | None, Option(metavar="FILE", help="A table of code, lat_deg and lon_deg.")
    ] = None,
    quantity: Annotated[
        str | None,
        Option(metavar="LIST", help="What to take from soundings: temperature, east-wind or north-wind."),
    ] = None,
    tops: Annotated[
        str | None,
        Option(
            "--layer-tops-m", metavar="LIST", help="Average soundings up to these heights above the ground."
        ),
    ] = None,
    synoptic_h: Annotated[
        float, Option(help="Put each launch to the nearest multiple of this many hours.")
    ] = PREDICT.synoptic_h,
    noise: Annotated[
        float | None,
        Option(help="The noise of the method paper.  [default: 1, or 2 for the wind of soundings]"),
    ] = None,
    unit: Annotated[
        str | None, Option(metavar="NAME", help="The unit of a table's values, which labels the results.")
    ] = None,
    train_until: Annotated[
        str | None, Option(metavar="TIME", help="Fit the model only to the rows before this time.")
    ] = None,
    fall_back: Annotated[
        bool, Option(help="Let gandin stand in for spacetime on a record that is too short.")
    ] = PREDICT.fall_back,
) -> dict[str, Any]:
    """The options that both commands have, as their jobs take them."""
    return {
        "files": files,
        "table": table,
        "stations": stations,
        "quantities": quantity.split(",") if quantity else (),
        "layer_tops_m": numbers(tops, "--layer-tops-m") if tops else (),
        "synoptic_h": synoptic_h,
        "noise": noise,
        "unit": unit,
        "train_until": moment(train_until, "--train-until") if train_until else None,
        "fall_back": fall_back,
    }


@app.command()
@reads_tables
@loads_with(_input)
def predict(
    given: Input,
    at: Annotated[
        list[str] | None, Option(metavar="LAT,LON", help="A place to predict at. You can repeat this option.")
    ] = None,
    grid_lat: Annotated[
        str | None, Option(metavar="FIRST:LAST:STEP", help="The latitudes of a grid to predict on.")
    ] = None,
    grid_lon: Annotated[
        str | None, Option(metavar="FIRST:LAST:STEP", help="The longitudes of that grid.")
    ] = None,
    method: Annotated[
        str, Option(metavar="NAME", help="The method, which is spacetime, gandin or paper.")
    ] = PREDICT.method,
    norm: Annotated[
        str | None, Option(metavar="LIST", help="The place's known mean, or its 12 monthly means.")
    ] = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Predict at points or on a grid, for each of the network's times."""
    summary = mesoscale.predict(
        **given(),
        at=[position(text, "--at") for text in at or ()],
        grid_lat=spaced(grid_lat, "--grid-lat", _MOST_GRID_LINES) if grid_lat else None,
        grid_lon=spaced(grid_lon, "--grid-lon", _MOST_GRID_LINES) if grid_lon else None,
        method=method,
        norm=numbers(norm, "--norm") if norm else None,
        out=out,
        report=not no_report,
    )
    show(summary, out)


@app.command()
@reads_tables
@loads_with(_input)
def validate(
    given: Input,
    method: Annotated[str, Option(metavar="LIST", help="The methods to compare.")] = ",".join(
        VALIDATE.methods
    ),
    known_norm: Annotated[
        bool, Option("--known-norm", help="Tell the methods the hidden station's means.")
    ] = VALIDATE.known_norm,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Leave each station out in turn, and give each method's error δ and relative error θ."""
    methods = [name.strip() for name in method.split(",")]
    with progress("Leaving stations out", 1) as advance:
        summary = mesoscale.validate(
            **given(), methods=methods, known_norm=known_norm, progress=advance, out=out, report=not no_report
        )
    show(summary, out)


@app.command()
def simulate(
    out: Out = None,
    stations: Annotated[int, Option(help="The number of stations.")] = SIMULATE.stations,
    days: Annotated[float, Option(help="The length of the record in days.")] = SIMULATE.days,
    missing_share: Annotated[
        float, Option(help="The share of the values that is left out.")
    ] = SIMULATE.missing_share,
    noise: Annotated[
        float, Option(help="The standard deviation of the stations' noise in °C.")
    ] = SIMULATE.noise,
    seed: Seed = SIMULATE.seed,
) -> None:
    """Write series.csv and stations.csv, which hold temperatures under travelling weather."""
    show(
        mesoscale.simulate(
            stations=stations, days=days, missing_share=missing_share, noise=noise, seed=seed, out=out
        ),
        out,
    )
