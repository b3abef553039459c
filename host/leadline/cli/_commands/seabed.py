"""`leadline seabed`."""

from pathlib import Path
from typing import Annotated

import typer

from leadline.ashore import seabed
from leadline.cli._app import new_app
from leadline.cli._named import named
from leadline.cli._options import NoReport, Out, Seed, defaults, numbers, reads_tables, show
from leadline.files.table import TableOptions
from leadline.hydrography.seabed import EchoOptions, Shrinkage

app = new_app("Measure echoes, learn seabed classes, and map them along a track or over a grid.")
_ECHOES, _TRAIN = defaults(seabed.echoes), defaults(seabed.train)
_CLASSIFY, _SIMULATE = defaults(seabed.classify), defaults(seabed.simulate)


def _option(name: str, metavar: str, text: str) -> typer.models.OptionInfo:
    return typer.Option(name, metavar=metavar, help=text)


ModelFile = Annotated[Path | None, _option("--model", "FILE", "Use this model, from `seabed train`.")]
Clusters = Annotated[int | None, _option("--clusters", "N", "Find this many unnamed classes by clustering.")]
Series = Annotated[
    int, _option("--series", "N", "How many measurements make a series, which gets one class.")
]
Features = Annotated[
    list[str] | None,
    _option("--feature", "NAME", "Use this column, band or echo measure. Repeat it for more of them."),
]
Fields = Annotated[
    list[str] | None,
    _option("--seabed-field", "FIELD", "Take a feature from this field of a recording. Give one for each."),
]
Channel = Annotated[str | None, _option("--channel", "NAME", "Use only this channel, such as 200kHz.")]
Scale = Annotated[
    str | None,
    _option(
        "--echo-scale", "SCALE", "Declare a sounder's samples linear in sound pressure, or uncalibrated."
    ),
]
Draught = Annotated[float | None, _option("--draught", "METRES", "The transducer's depth under the surface.")]
Absorption = Annotated[
    float | None, _option("--absorption", "DB/KM", "The absorption of sound in the water.")
]
Spacing = Annotated[float | None, _option("--sample-spacing", "METRES", "The range between two samples.")]
Ceiling = Annotated[float | None, _option("--ceiling", "VALUE", "The count or the dB at which samples clip.")]


def _sounder(
    scale: str | None,
    draught: float | None,
    absorption: float | None,
    spacing: float | None,
    ceiling: float | None,
) -> EchoOptions:
    return EchoOptions(
        scale=scale, draught_m=draught, absorption_db_per_km=absorption, spacing_m=spacing, ceiling=ceiling
    )


@app.command()
def echoes(
    files: Annotated[
        list[Path], typer.Argument(help="Simrad .raw, Humminbird SON, Lowrance .sl2 or Ping files, or runs.")
    ],
    channel: Channel = None,
    model: ModelFile = None,
    clusters: Clusters = None,
    feature: Features = None,
    series: Series = _ECHOES.series,
    scale: Scale = None,
    draught: Draught = None,
    absorption: Absorption = None,
    spacing: Spacing = None,
    ceiling: Ceiling = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Find the bottom in each ping of a single-beam sounder, and measure its echoes into echoes.csv."""
    summary = seabed.echoes(
        files,
        channel=channel,
        sounder=_sounder(scale, draught, absorption, spacing, ceiling),
        model=model,
        clusters=clusters,
        features=feature or (),
        series=series,
        out=out,
        report=not no_report,
    )
    show(summary, out)


@app.command()
@reads_tables
def train(
    file: Annotated[
        list[Path], typer.Argument(help="Tables of labelled samples, or the survey that --grabs lie on.")
    ],
    table: TableOptions,
    grabs: Annotated[
        Path | None, _option("--grabs", "FILE", "Match this table of grab samples to the survey by position.")
    ] = None,
    radius: Annotated[
        float, _option("--radius", "METRES", "Measurements this near to a grab sample belong to it.")
    ] = _TRAIN.radius_m,
    feature: Features = None,
    fraction: Annotated[
        list[str] | None,
        _option("--fraction", "CLASS[=A+B]", "Label by the largest of these columns or sums. Repeatable."),
    ] = None,
    priors: Annotated[
        str, typer.Option(help="Take sample for each class's share of the samples, or equal.")
    ] = _TRAIN.priors,
    shrinkage: Annotated[
        str | None,
        _option(
            "--shrinkage", "POOLED,DIAGONAL,MEANS", "Simplify the model this far; 0,0,0 leaves it plain."
        ),
    ] = None,
    reliability: Annotated[
        float, typer.Option(help="Find the series length that reaches this reliability.")
    ] = _TRAIN.reliability,
    series: Series = _TRAIN.series,
    channel: Channel = None,
    field: Fields = None,
    scale: Scale = None,
    draught: Draught = None,
    absorption: Absorption = None,
    spacing: Spacing = None,
    ceiling: Ceiling = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Learn a class for each label of a table or of grab samples, and save them as model.json."""
    sums = named(
        [text if "=" in text else f"{text}={text}" for text in fraction or ()], "--fraction", "CLASS=A+B"
    )
    summary = seabed.train(
        file,
        grabs=grabs,
        radius_m=radius,
        features=feature or (),
        fractions={name: [part.strip() for part in text.split("+")] for name, text in sums.items()},
        priors=priors,
        shrinkage=None if shrinkage is None else Shrinkage(*numbers(shrinkage, "--shrinkage", 3)),
        reliability=reliability,
        series=series,
        channel=channel,
        sounder=_sounder(scale, draught, absorption, spacing, ceiling),
        fields=field or (),
        table=table,
        out=out,
        report=not no_report,
    )
    show(summary, out)


@app.command()
@reads_tables
def classify(
    file: Annotated[
        list[Path], typer.Argument(help="Tables, sounders' files, runs, multibeam files, or one surface.tif.")
    ],
    table: TableOptions,
    series: Series = _CLASSIFY.series,
    model: ModelFile = None,
    clusters: Clusters = None,
    feature: Features = None,
    stop_at: Annotated[
        float | None, _option("--stop-at", "P", "End a series once a class is this probable.")
    ] = None,
    min_probability: Annotated[
        float, _option("--min-probability", "P", "Answer unknown if the best class is less probable.")
    ] = _CLASSIFY.min_probability,
    gate: Annotated[
        float, _option("--gate", "SIGMAS", "Answer unknown beyond this misfit; 0 means never.")
    ] = _CLASSIFY.gate,
    ranges: Annotated[
        list[str] | None, _option("--range", "NAME=LOW,HIGH", "Also name the range of each mean. Repeatable.")
    ] = None,
    channel: Channel = None,
    field: Fields = None,
    scale: Scale = None,
    draught: Draught = None,
    absorption: Absorption = None,
    spacing: Spacing = None,
    ceiling: Ceiling = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Classify a track into classes.csv and classes.geojson, or a grid into classes.tif."""
    bounds = {
        name: numbers(text, "--range", 2) for name, text in named(ranges, "--range", "NAME=LOW,HIGH").items()
    }
    summary = seabed.classify(
        file,
        model=model,
        clusters=clusters,
        features=feature or (),
        series=series,
        stop_at=stop_at,
        min_probability=min_probability,
        gate=gate,
        ranges={name: (low, high) for name, (low, high) in bounds.items()},
        channel=channel,
        sounder=_sounder(scale, draught, absorption, spacing, ceiling),
        fields=field or (),
        table=table,
        out=out,
        report=not no_report,
    )
    show(summary, out)


@app.command()
def simulate(
    out: Annotated[Path, _option("--out", "DIR", "Write track.csv in this folder.")],
    model: ModelFile = None,
    with_echoes: Annotated[
        bool, typer.Option("--echoes", help="Also write the track's echoes as survey.raw, and grabs.csv.")
    ] = False,
    seed: Seed = _SIMULATE.seed,
) -> None:
    """Write a simulated track with its true classes, to train on or to classify."""
    show(seabed.simulate(out=out, model=model, echoes=with_echoes, seed=seed), out)
