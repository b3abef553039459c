"""The jobs of `leadline mesoscale`."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from leadline import InputError
from leadline._checks import named_choice
from leadline._findings import assume
from leadline.atmosphere import SOUNDING_LIMITS, mesoscale
from leadline.atmosphere.mesoscale import CrossValidation, Network, distances_km
from leadline.files.network import read_network
from leadline.files.opening import FilePath, members, read_text
from leadline.files.radiosondes import is_sounding, read_radiosondes
from leadline.files.table import TableOptions
from leadline.report.atmosphere.mesoscale import prediction_page, validation_page
from leadline.report.publishing import Summary, job, publish

__all__ = ["predict", "simulate", "validate"]

_QUANTITIES = dict(zip(("temperature", "east-wind", "north-wind"), mesoscale.QUANTITIES, strict=True))
_NOISE, _WIND_NOISE = 1.0, 2.0  # °C and m/s, as in Zuev and others
_SYNOPTIC_H = 3.0
_USUAL_TOP_M = 1600.0


class _Field(NamedTuple):
    labels: dict[str, Any]  # the quantity and the layer, for soundings
    network: Network
    noise: float


def _load(
    files: Sequence[FilePath],
    table: TableOptions | None,
    stations: FilePath | None,
    quantities: Sequence[str],
    tops_m: Sequence[float],
    synoptic_h: float,
    *,
    everything: bool,
) -> tuple[list[_Field], dict[str, int]]:
    """One field from a table. From soundings, those asked for, or else `everything` or the usual one."""
    if not files:
        raise InputError("no files were given")
    table = table or TableOptions()
    first = read_text(members(files[0])[0], encoding=table.encoding)
    if "height_m" not in table.columns and not is_sounding(first):
        if stations is None:
            raise InputError("a table with a column for each station needs --stations", files[0])
        if len(quantities) or len(tops_m):
            raise InputError(
                "--quantity and --layer-tops-m are for soundings, and this is a plain table", files[0]
            )
        network = read_network(files, stations, options=table)
        return [_Field({}, network, _NOISE)], network.skipped
    soundings, unread = read_radiosondes(files, stations=stations, options=table)
    names = [named_choice(name, "--quantity", _QUANTITIES) for name in quantities]
    names = names or list(_QUANTITIES)[: None if everything else 1]
    tops = list(tops_m) or (list(mesoscale.LAYER_TOPS_M) if everything else [_USUAL_TOP_M])
    if not (everything or (len(quantities) and len(tops_m))):
        field = f"{names[0]} up to {tops[0]:g} m"
        assume("field", field, because="soundings hold several", option="--quantity, --layer-tops-m")
    fields, failures, skipped = [], [], Counter(unread)
    for name, top in product(names, tops):
        try:
            network = mesoscale.layer_means(soundings, _QUANTITIES[name], top, synoptic_h=synoptic_h)
        except InputError as error:
            failures.append(error)
            continue
        labels = {"quantity": _QUANTITIES[name], "layer_top_m": top}
        fields.append(_Field(labels, network, _NOISE if name == "temperature" else _WIND_NOISE))
        skipped.update(network.skipped)
    if failures and (not fields or (len(quantities) and len(tops_m))):
        raise failures[0]
    skipped["layer with too few data"] = len(failures)
    return fields, dict(+skipped)


@job
def predict(
    files: Sequence[FilePath],
    *,
    table: TableOptions | None = None,
    stations: FilePath | None = None,
    quantities: Sequence[str] = (),
    layer_tops_m: Sequence[float] = (),
    synoptic_h: float = _SYNOPTIC_H,
    noise: float | None = None,
    unit: str | None = None,
    train_until: np.datetime64 | str | None = None,
    fall_back: bool = True,
    at: Sequence[tuple[float, float]] = (),
    grid_lat: ArrayLike | None = None,
    grid_lon: ArrayLike | None = None,
    method: str = "spacetime",
    norm: ArrayLike | None = None,
    out: FilePath | None = None,
    report: bool = True,
) -> Summary:
    """Predict at points or on a grid, for each of the network's times.

    Parameters
    ----------
    files
        Tables with a column for each station, or files of soundings.
    table
        What cannot be detected of the tables.
    stations
        A table of code, lat_deg and lon_deg.
    quantities
        For soundings, one of ``"temperature"``, ``"east-wind"`` and ``"north-wind"``. By default it is the
        first.
    layer_tops_m
        For soundings, one height above the ground up to which they are averaged. By default it is 1600.
    synoptic_h
        Each launch is put to the nearest multiple of this many hours.
    noise
        The noise of the method ``"paper"``. By default it is 1, or 2 m/s for the wind of soundings.
    unit
        The unit of a table's values, in which to label the results.
    train_until
        Means and covariances are fitted to the rows before this time. By default they are fitted to all.
    fall_back
        Whether ``"spacetime"`` gives way to ``"gandin"`` on a record that is too short for it.
    at
        Latitude and longitude in degrees of each point.
    grid_lat, grid_lon
        The latitudes and the longitudes of a grid in degrees, in place of `at`.
    method
        ``"spacetime"``, ``"gandin"``, or ``"paper"`` for the filter of Zuev and others.
    norm
        The targets' own mean where it is known: one number, or twelve by calendar month.
    out
        The folder for the tables, summary.json and report.html. Without it, nothing is written.
    report
        Whether to write report.html.

    Returns
    -------
    dict
        The summary. The values themselves are written to prediction.csv.
    """
    method, axes = named_choice(method, "--method", mesoscale.METHODS), None
    if len(at) and grid_lat is None and grid_lon is None:
        lat, lon = np.reshape(np.asarray(at, float), (-1, 2)).T
    elif grid_lat is not None and grid_lon is not None and not len(at):
        axes = np.asarray(grid_lat, float), np.asarray(grid_lon, float)
        lat, lon = (mesh.ravel() for mesh in np.meshgrid(*axes, indexing="ij"))
    else:
        raise InputError("give either --at LAT,LON or both --grid-lat and --grid-lon")
    fields, skipped = _load(files, table, stations, quantities, layer_tops_m, synoptic_h, everything=False)
    if len(fields) > 1:
        raise InputError("predict takes one --quantity and one of --layer-tops-m at a time")
    labels, network, usual_noise = fields[0]
    noise = usual_noise if noise is None else noise
    result = mesoscale.predict(
        network, lat, lon, method=method, train_until=train_until, norm=norm, noise=noise, fall_back=fall_back
    )
    summary = {
        "method": method,
        **labels,
        "unit": SOUNDING_LIMITS[labels["quantity"]].unit if labels else unit,
        "stations": len(network.codes),
        "times": len(result.time),
        "gaps": int(np.isnan(network.values).sum()),
        "targets": len(lat),
    }
    summary |= {"median_sigma": np.nanmedian(result.sigma), "model": result.model, "skipped": skipped}
    with publish(
        out,
        summary,
        report,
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
    return summary


@job
def validate(
    files: Sequence[FilePath],
    *,
    table: TableOptions | None = None,
    stations: FilePath | None = None,
    quantities: Sequence[str] = (),
    layer_tops_m: Sequence[float] = (),
    synoptic_h: float = _SYNOPTIC_H,
    noise: float | None = None,
    unit: str | None = None,
    train_until: np.datetime64 | str | None = None,
    fall_back: bool = True,
    methods: Sequence[str] = mesoscale.METHODS,
    known_norm: bool = False,
    progress: Callable[[float], None] | None = None,
    out: FilePath | None = None,
    report: bool = True,
) -> Summary:
    """Leave each station out in turn, and score each method's predictions of it.

    Parameters
    ----------
    files, table, stations, synoptic_h, noise, unit, fall_back, out, report
        As in `predict`.
    quantities, layer_tops_m
        As in `predict`, but there may be several. By default all three quantities are scored in seven layers.
    train_until
        The rows before this time are fitted, and only the later ones are scored.
    methods
        The methods to compare.
    known_norm
        Whether the method is told the hidden station's training means. They are by month if the training rows
        span two years.
    progress
        Called with the share of the work, from 0 to 1, that each step has done.

    Returns
    -------
    dict
        The summary. Its "scores" has the RMS error ``delta`` of each method, in the unit of the values.
    """
    methods = list(dict.fromkeys(named_choice(name, "--method", mesoscale.METHODS) for name in methods))
    fields, skipped = _load(files, table, stations, quantities, layer_tops_m, synoptic_h, everything=True)
    rows: list[dict[str, Any]] = []
    by_station: list[dict[str, Any]] = []
    fits = len(methods) * sum(len(field.network.codes) for field in fields)
    for (labels, network, usual_noise), name in product(fields, methods):
        test = mesoscale.validate(
            network,
            method=name,
            train_until=train_until,
            known_norm=known_norm,
            noise=usual_noise if noise is None else noise,
            progress=(lambda: progress(1 / fits)) if progress else None,
            fall_back=fall_back,
        )
        rows.append(labels | {"method": name} | test.scores())
        by_station += _by_station(labels | {"method": name}, network, test)
    summary = {
        "scores": rows,
        "unit": unit,
        "known_norm": known_norm,
        "stations": max(len(field.network.codes) for field in fields),
        "skipped": skipped,
    }
    with publish(
        out,
        summary,
        report,
        lambda: validation_page(files, by_station, summary),
        inputs=[*files, stations],
    ) as results:
        for name, records in (("scores.csv", rows), ("station_scores.csv", by_station)):
            results.records(name, records)
    return summary


def _by_station(labels: dict[str, Any], network: Network, test: CrossValidation) -> list[dict[str, Any]]:
    """Scores by station and by season, with each station's distance to its nearest neighbour."""
    nearest = np.sort(distances_km(network, network.lat_deg, network.lon_deg), axis=1)[:, 1]
    parts = {"all": test} | {
        season: part for season in ("DJF", "MAM", "JJA", "SON") if len((part := test.in_season(season)).time)
    }
    return [
        labels | {"station": code, "nearest_km": nearest[index], "season": season} | part.scores(index)
        for index, code in enumerate(network.codes)
        for season, part in parts.items()
    ]


@job
def simulate(
    *,
    stations: int = 8,
    days: float = 120.0,
    missing_share: float = 0.05,
    noise: float = 0.5,
    seed: int = 0,
    out: FilePath | None = None,
) -> Summary:
    """Write series.csv and stations.csv, which hold temperatures under travelling weather.

    Parameters
    ----------
    stations, days, missing_share, noise, seed
        As in `leadline.atmosphere.mesoscale.simulate`.
    out
        The folder for the files.

    Returns
    -------
    dict
        The summary.
    """
    network = mesoscale.simulate(
        stations=stations, days=days, missing_share=missing_share, noise=noise, seed=seed
    )
    summary = {"stations": stations, "times": len(network.time), "seed": seed}
    with publish(out, summary) as results:
        series = dict(zip(network.codes, network.values.T, strict=True))
        results.csv("series.csv", {"time": network.time, **series}, decimals=dict.fromkeys(series, 2))
        places = {"lat_deg": network.lat_deg, "lon_deg": network.lon_deg}
        results.csv(
            "stations.csv", {"code": list(network.codes), **places}, decimals=dict.fromkeys(places, 4)
        )
    return summary
