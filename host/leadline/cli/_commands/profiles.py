"""`leadline profiles`: statistics, expansions and ensembles of vertical profiles."""

from collections import Counter
from contextlib import nullcontext
from dataclasses import replace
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
    numbers,
    position,
    progress,
    publish,
    reads_tables,
    warn,
)
from leadline.files.results import Results
from leadline.files.table import TableOptions

if TYPE_CHECKING:
    from leadline.ocean import Profiles
    from leadline.ocean.profiles import ProfileModel

app = new_app("Statistics and ensembles of vertical profiles.")

_FILES = "Sea-Bird .cnv, GOTM profiles, or tables of time, depth_m and values, all of one station."
Levels = Annotated[str | None, Option(metavar="Z,...", help="Depths in metres.  [default: standard levels]")]
Basis = Annotated[str, Option(metavar="NAME", help="empirical, or the paper's chebyshev.")]
Terms = Annotated[
    int | None, Option(help="Functions of depth.  [default: 98% of the variance, or 4 polynomials]")
]
Harmonics = Annotated[int | None, Option(help="Of the year, 0 to 5.  [default: 2 where the dates allow]")]
Layers = Annotated[
    list[str] | None, Option(metavar="TOP,BOTTOM", help="A layer to verify by regression. Repeatable.")
]
Variable = Annotated[
    list[str] | None,
    Option(
        metavar="NAME", help="What each GOTM file holds: temperature_c or salinity.  [default: by its name]"
    ),
]
Place = Annotated[str | None, Option("--position", metavar="LAT,LON", help="The station, for density.")]
_SAME_STATION_DEG = 0.5


def _load(
    files: list[Path], table: TableOptions, variables: list[str] | None, levels: str | None, place: str | None
) -> tuple["Profiles", list[str]]:
    from leadline.files.casts import read_casts
    from leadline.ocean import to_levels
    from leadline.ocean.profiles import sample_casts

    variables = variables or []
    if len(variables) not in (0, 1, len(files)):
        raise InputError("give --variable once, or once for each file")
    skipped: Counter[str] = Counter()
    casts, notes = ([], []) if files else (sample_casts(), ["no file was given, so the station is made up"])
    with progress("Reading", len(files)) as advance:
        for number, file in enumerate(files):
            variable = variables[number % len(variables)] if variables else None
            casts += read_casts(file, options=table, variable=variable, skipped=skipped)
            advance()
    depths = numbers(levels, "--levels") if levels else None
    station = position(place, "--position") if place else None
    with about(files[0]) if len(files) == 1 else nullcontext():
        profiles = to_levels(casts, depths, position=station)
    places = np.array([cast.position for cast in casts if cast.position]).reshape(-1, 2)
    if np.any(abs((places - places[:1] + 180) % 360 - 180) > _SAME_STATION_DEG):
        notes.append("the casts lie far apart, yet are pooled as one station")
    if "density_kg_m3" in profiles.values and not profiles.position:
        notes.append("no --position, so density is for sea water of the reference composition")
    if 2 * (complete := len(profiles.complete().time)) < len(profiles.time):
        notes.append(
            f"only {complete} of {len(profiles.time)} casts have every variable at every level, "
            "and expansions use no others; try other --levels"
        )
    return replace(profiles, skipped=dict(skipped + Counter(profiles.skipped))), notes


def _summary(profiles: "Profiles", basis: str, notes: list[str]) -> dict[str, Any]:
    return {
        "casts": len(profiles.time),
        "complete_casts": len(profiles.complete().time),
        "first_time": profiles.time[0],
        "last_time": profiles.time[-1],
        "levels_m": profiles.depth_m,
        "variables": list(profiles.values),
        "basis": basis,
        "terms": {},
        "harmonics": None,
        "warnings": notes,
        "skipped": profiles.skipped,
    }


def _verify(
    model: "ProfileModel", layers: list[str] | None, seed: int, summary: dict[str, Any]
) -> dict[str, Any]:
    """Add the model's facts to the summary, and return its tables."""
    from leadline.ocean import verify_profiles
    from leadline.report.ocean.profiles_tables import agreement_rows, model_tables

    bounds = [(top, bottom) for top, bottom in (numbers(layer, "--layer", 2) for layer in layers or ())]
    verification = verify_profiles(model, layers_m=bounds, seed=seed)
    summary["terms"] = {name: len(expansion.functions) for name, expansion in model.expansions.items()}
    summary |= {"harmonics": model.harmonics, "converged": model.converged}
    summary["verification"] = agreement_rows(verification.levels)
    if not model.converged:
        summary["warnings"].append("the split of variance between years and casts did not converge")
    return model_tables(model) | {"verification": verification.levels, "layers": verification.layers}


def _write_casts(results: Results, profiles: "Profiles") -> None:
    levels = len(profiles.depth_m)
    columns = {"time": profiles.time.repeat(levels), "depth_m": np.tile(profiles.depth_m, len(profiles.time))}
    columns |= {name: values.ravel().round(5) for name, values in profiles.values.items()}
    place = dict(zip(("lat_deg", "lon_deg"), profiles.position or (), strict=False))
    results.csv("casts.csv", columns | place | {"cast": np.arange(len(profiles.time)).repeat(levels) + 1})


@app.command()
@reads_tables
def analyse(
    files: Annotated[list[Path], Argument(metavar="FILE...", help=_FILES)],
    table: TableOptions,
    levels: Levels = None,
    months: Annotated[str | None, Option(metavar="M,...", help="Keep only these calendar months.")] = None,
    basis: Basis = "empirical",
    terms: Terms = None,
    harmonics: Harmonics = None,
    layer: Layers = None,
    variable: Variable = None,
    place: Place = None,
    seed: Seed = 0,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Statistics by level, current ellipses, and the expansion in depth and season."""
    from leadline.ocean import expand, fit_profiles
    from leadline.ocean.profiles import BASES, LEAST_CASTS
    from leadline.report.ocean import profiles_tables as make
    from leadline.report.ocean.profiles import profiles_page

    basis = choice(basis, "--basis", BASES)
    profiles, notes = _load(files, table, variable, levels, place)
    if months:
        profiles = profiles.select(np.isin(profiles.month, numbers(months, "--months")))
        if not len(profiles.time):
            raise InputError(f"no cast falls in --months {months}")
    complete = profiles.complete()
    tables = make.level_tables(profiles)
    model = None
    if len(complete.time) >= LEAST_CASTS:
        model = fit_profiles(profiles, basis=basis, terms=terms, harmonics=harmonics)
    else:
        basis = "chebyshev"
        notes.append(f"with under {LEAST_CASTS} complete casts there is no model and no empirical basis")
    summary = _summary(profiles, basis, notes)
    expanded = complete.values if len(complete.time) else {}
    expansions = {name: expand(values, basis=basis, terms=terms) for name, values in expanded.items()}
    tables |= make.expansion_tables(complete, expansions)
    if model:
        tables |= _verify(model, layer, seed, summary)
    summary["terms"] = {name: len(expansion.functions) for name, expansion in expansions.items()}
    if basis == "chebyshev":
        summary["mean_coefficients"] = {name: e.coefficients.mean(axis=0) for name, e in expansions.items()}
    if make.has_currents(profiles):
        tables |= make.current_tables(profiles, expansions, basis == "chebyshev" and model is not None)
        summary["ellipses"] = tables["ellipses"]
    for note in notes:
        warn(note)
    name = ", ".join(file.name for file in files[:3]) + (", ..." if files[3:] else "")
    with publish(
        out, summary, no_report, lambda: profiles_page(name, summary, profiles, tables), inputs=files
    ) as results:
        _write_casts(results, profiles)
        coefficients = {
            f"{name}_{term}": values
            for name, e in expansions.items()
            for term, values in enumerate(e.coefficients.T)
        }
        results.csv("coefficients.csv", {"time": complete.time} | coefficients)
        if model:
            tables |= make.coefficient_correlations(model, coefficients)
        for title in make.TITLES:
            if tables.get(title):
                results.records(f"{title}.csv", tables[title])
            else:
                results.discard(f"{title}.csv")


@app.command()
@reads_tables
def simulate(
    table: TableOptions,
    files: Annotated[
        list[Path] | None, Argument(metavar="[FILE]...", help=f"{_FILES}  [default: a made-up station]")
    ] = None,
    members: Annotated[int, Option(help="Years in the ensemble, or profiles if it has no seasons.")] = 500,
    levels: Levels = None,
    basis: Basis = "empirical",
    terms: Terms = None,
    harmonics: Harmonics = None,
    layer: Layers = None,
    variable: Variable = None,
    place: Place = None,
    seed: Seed = 0,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """An ensemble of profiles like the casts, as CF netCDF, verified against them."""
    from leadline.files.ensemble import ensemble_dataset
    from leadline.ocean import fit_profiles
    from leadline.ocean.profiles import BASES, MID_MONTHS
    from leadline.report.ocean.profiles import profiles_page

    files, basis = files or [], choice(basis, "--basis", BASES)
    profiles, notes = _load(files, table, variable, levels, place)
    with about(files[0]) if len(files) == 1 else nullcontext():
        model = fit_profiles(profiles, basis=basis, terms=terms, harmonics=harmonics)
    ensemble = model.simulate(members, MID_MONTHS[: 12 if model.harmonics else 1], seed=seed)
    summary = {"members": members} | _summary(profiles, basis, notes)
    tables = _verify(model, layer, seed, summary)
    for note in notes:
        warn(note)
    name = f"from {len(model.profiles.time)} casts, {basis} basis, {model.harmonics} harmonics, seed {seed}"
    with publish(
        out,
        summary,
        no_report,
        lambda: profiles_page(name, summary, profiles, tables, ensemble),
        inputs=files,
    ) as results:
        results.netcdf("ensemble.nc", ensemble_dataset(ensemble, profiles, f"Drawn {name}."))
        _write_casts(results, profiles)
        for title in ("verification", "layers"):
            results.records(f"{title}.csv", tables[title])
