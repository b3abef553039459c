"""`leadline mesoscale`: temperature and wind away from a network's stations."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import numpy as np
from typer import Argument, Option

from leadline import InputError
from leadline.cli._app import new_app
from leadline.cli._loading import loads_with
from leadline.cli._options import (
    NoReport,
    Out,
    Seed,
    choice,
    numbers,
    position,
    progress,
    publish,
    reads_tables,
    warn,
)
from leadline.cli._spans import moment, spaced
from leadline.files.table import TableOptions

if TYPE_CHECKING:
    from leadline.atmosphere.mesoscale import CrossValidation, Network

app = new_app("Extrapolate temperature, wind or any other field from a network's stations.")

TrainUntil = Annotated[str | None, Option(metavar="TIME", help="Fit the model only to earlier rows.")]
_QUANTITIES = {
    "temperature": "temperature_c",
    "east-wind": "east_wind_m_per_s",
    "north-wind": "north_wind_m_per_s",
}


class _Field(NamedTuple):
    labels: dict[str, Any]  # the quantity and the layer, for soundings
    network: "Network"
    noise: float


class _Loaded(NamedTuple):
    files: list[Path]
    stations: Path | None
    fields: list[_Field]
    skipped: dict[str, int]


def _load(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="A column per station, or soundings.")],
    table: TableOptions,
    stations: Annotated[
        Path | None, Option(metavar="FILE", help="A table of code, lat_deg and lon_deg.")
    ] = None,
    quantity: Annotated[
        str | None, Option(metavar="LIST", help="Of soundings: temperature, east-wind, north-wind.")
    ] = None,
    tops: Annotated[
        str | None, Option("--layer-tops-m", metavar="LIST", help="Of soundings: heights above the ground.")
    ] = None,
    synoptic_h: Annotated[
        float, Option(help="Of soundings: put launches to the nearest multiple of this.")
    ] = 3,
    noise: Annotated[
        float | None, Option(help="The paper's filter's noise.  [default: 1; 2 for soundings' wind]")
    ] = None,
    *,
    everything: bool,
) -> _Loaded:
    """One field from a table. From soundings, those asked for, or else `everything` or the first."""
    from leadline.atmosphere.mesoscale import LAYER_TOPS_M, layer_means
    from leadline.files.network import read_network
    from leadline.files.opening import read_text
    from leadline.files.radiosondes import is_sounding, read_radiosondes

    if "height_m" not in table.columns and not is_sounding(read_text(files[0], encoding=table.encoding)):
        if stations is None:
            raise InputError("a table with a column for each station needs --stations", files[0])
        if quantity or tops:
            raise InputError(
                "--quantity and --layer-tops-m are for soundings, and this is a plain table", files[0]
            )
        network = read_network(files, stations, options=table)
        return _Loaded(
            files, stations, [_Field({}, network, 1.0 if noise is None else noise)], network.skipped
        )
    soundings, unread = read_radiosondes(files, stations=stations, options=table)
    names = quantity.split(",") if quantity else list(_QUANTITIES)[: 3 if everything else 1]
    if not set(names) <= set(_QUANTITIES):
        raise InputError(f"--quantity takes any of {', '.join(_QUANTITIES)}, not {quantity!r}")
    fields, failures, skipped = [], [], Counter(unread)
    for name in names:
        for top in numbers(tops, "--layer-tops-m") if tops else LAYER_TOPS_M if everything else [1600.0]:
            try:
                network = layer_means(soundings, _QUANTITIES[name], top, synoptic_h=synoptic_h)
            except InputError as error:
                failures.append(error)
                continue
            usual = 1.0 if name == "temperature" else 2.0
            fields.append(
                _Field(
                    {"quantity": _QUANTITIES[name], "layer_top_m": top},
                    network,
                    usual if noise is None else noise,
                )
            )
            skipped.update(network.skipped)
    if failures and (not fields or (quantity and tops)):
        raise failures[0]
    skipped["layer with too few data"] = len(failures)
    return _Loaded(files, stations, fields, dict(+skipped))


@app.command()
@reads_tables
@loads_with(_load)
def predict(
    load: Callable[..., _Loaded],
    at: Annotated[
        list[str] | None, Option(metavar="LAT,LON", help="A place to predict at. Repeatable.")
    ] = None,
    grid_lat: Annotated[str | None, Option(metavar="FIRST:LAST:STEP", help="A grid's latitudes.")] = None,
    grid_lon: Annotated[str | None, Option(metavar="FIRST:LAST:STEP", help="Its longitudes.")] = None,
    method: Annotated[str, Option(metavar="NAME", help="spacetime, gandin or paper.")] = "spacetime",
    norm: Annotated[
        str | None, Option(metavar="LIST", help="The place's known mean, or its 12 monthly means.")
    ] = None,
    train_until: TrainUntil = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Predict at points or on a grid, for each of the network's times."""
    from leadline.atmosphere import mesoscale
    from leadline.report.atmosphere.mesoscale import prediction_page

    method, axes = choice(method, "--method", mesoscale.METHODS), None
    if at and not (grid_lat or grid_lon):
        lat, lon = np.array([position(text, "--at") for text in at]).T
    elif grid_lat and grid_lon and not at:
        axes = spaced(grid_lat, "--grid-lat", 1000), spaced(grid_lon, "--grid-lon", 1000)
        lat, lon = (mesh.ravel() for mesh in np.meshgrid(*axes, indexing="ij"))
    else:
        raise InputError("give either --at LAT,LON or both --grid-lat and --grid-lon")
    files, stations, fields, skipped = load(everything=False)
    if len(fields) > 1:
        raise InputError("predict takes one --quantity and one of --layer-tops-m at a time")
    labels, network, noise = fields[0]
    result = mesoscale.predict(
        network,
        lat,
        lon,
        method=method,
        train_until=moment(train_until, "--train-until") if train_until else None,
        norm=numbers(norm, "--norm") if norm else None,
        noise=noise,
    )
    if not result.model.get("converged", True):
        warn("the fit of the covariance did not converge")
    summary = {
        "method": method,
        **labels,
        "stations": len(network.codes),
        "times": len(result.time),
        "gaps": int(np.isnan(network.values).sum()),
        "targets": len(lat),
    }
    summary |= {"median_sigma": np.nanmedian(result.sigma), "model": result.model, "skipped": skipped}
    with publish(
        out,
        summary,
        no_report,
        lambda: prediction_page(files, network, lat, lon, axes, result, summary),
        inputs=[*files, stations],
    ) as results:
        columns = {
            "time": np.repeat(result.time, len(lat)),
            "value": result.value.ravel(),
            "sigma": result.sigma.ravel(),
        }
        results.csv(
            "prediction.csv",
            columns | {"lat_deg": np.tile(lat, len(result.time)), "lon_deg": np.tile(lon, len(result.time))},
        )


@app.command()
@reads_tables
@loads_with(_load)
def validate(
    load: Callable[..., _Loaded],
    method: Annotated[str, Option(metavar="LIST", help="The methods to compare.")] = "spacetime,gandin,paper",
    known_norm: Annotated[
        bool, Option("--known-norm", help="Tell the methods the hidden station's means.")
    ] = False,
    train_until: TrainUntil = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Leave each station out in turn, and give each method's error δ and relative error θ."""
    from leadline.atmosphere import mesoscale
    from leadline.report.atmosphere.mesoscale import validation_page

    until = moment(train_until, "--train-until") if train_until else None
    methods = list(
        dict.fromkeys(choice(name.strip(), "--method", mesoscale.METHODS) for name in method.split(","))
    )
    files, stations, fields, skipped = load(everything=True)
    rows: list[dict[str, Any]] = []
    by_station: list[dict[str, Any]] = []
    with progress(
        "Leaving stations out", len(methods) * sum(len(field.network.codes) for field in fields)
    ) as advance:
        for labels, network, field_noise in fields:
            for name in methods:
                test = mesoscale.validate(
                    network,
                    method=name,
                    train_until=until,
                    known_norm=known_norm,
                    noise=field_noise,
                    progress=advance,
                )
                if not test.converged:
                    warn("the fit of the covariance did not converge for some stations")
                rows.append(labels | {"method": name} | test.scores())
                by_station += _by_station(labels | {"method": name}, network, test)
    summary = {
        "scores": rows,
        "known_norm": known_norm,
        "stations": max(len(field.network.codes) for field in fields),
        "skipped": skipped,
    }
    with publish(
        out,
        summary,
        no_report,
        lambda: validation_page(files, by_station, summary),
        inputs=[*files, stations],
    ) as results:
        for name, records in (("scores.csv", rows), ("station_scores.csv", by_station)):
            results.records(name, records)


def _by_station(labels: dict[str, Any], network: "Network", test: "CrossValidation") -> list[dict[str, Any]]:
    """Scores by station, with the distance to its nearest neighbour; also by season, as in the paper."""
    from leadline.atmosphere.mesoscale import distances_km

    nearest = np.sort(distances_km(network, network.lat_deg, network.lon_deg), axis=1)[:, 1]
    parts = {"all": test} | {
        season: part for season in ("DJF", "MAM", "JJA", "SON") if len((part := test.in_season(season)).time)
    }
    return [
        labels | {"station": code, "nearest_km": nearest[index], "season": season} | part.scores(index)
        for index, code in enumerate(network.codes)
        for season, part in parts.items()
    ]


@app.command()
def simulate(
    out: Out = None,
    stations: Annotated[int, Option(help="How many stations.")] = 8,
    days: Annotated[float, Option(help="The length of the record.")] = 120,
    missing_share: Annotated[float, Option(help="The share of values left out.")] = 0.05,
    noise: Annotated[float, Option(help="The stations' noise.")] = 0.5,
    seed: Seed = 0,
) -> None:
    """Write series.csv and stations.csv: temperatures under travelling weather."""
    from leadline.atmosphere import mesoscale

    network = mesoscale.simulate(
        stations=stations, days=days, missing_share=missing_share, noise=noise, seed=seed
    )
    with publish(out, {"stations": stations, "times": len(network.time), "seed": seed}) as results:
        series = dict(zip(network.codes, network.values.T, strict=True))
        results.csv("series.csv", {"time": network.time, **series}, decimals=dict.fromkeys(series, 2))
        places = {"lat_deg": network.lat_deg, "lon_deg": network.lon_deg}
        results.csv(
            "stations.csv", {"code": list(network.codes), **places}, decimals=dict.fromkeys(places, 4)
        )
