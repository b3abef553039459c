"""The jobs of `leadline profiles`."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from leadline import InputError
from leadline._checks import about, named_choice
from leadline._findings import warn
from leadline.files.casts import read_casts
from leadline.files.ensemble import ensemble_dataset
from leadline.files.opening import FilePath
from leadline.files.results import Results
from leadline.files.table import TableOptions
from leadline.ocean.profiles import (
    BASES,
    LEAST_CASTS,
    MID_MONTHS,
    ProfileModel,
    Profiles,
    expand,
    fit_profiles,
    sample_casts,
    to_levels,
    verify_profiles,
)
from leadline.report.ocean import profiles_tables as make
from leadline.report.ocean.profiles import profiles_page
from leadline.report.publishing import Summary, job, publish

__all__ = ["analyse", "simulate"]


def _load(
    files: Sequence[FilePath],
    table: TableOptions | None,
    variables: Sequence[str],
    levels_m: Sequence[float] | None,
    position: tuple[float, float] | None,
    progress: Callable[[], None] | None,
) -> Profiles:
    if len(variables) not in (0, 1, len(files)):
        raise InputError("give --variable once, or once for each file")
    skipped: Counter[str] = Counter()
    casts = [] if files else sample_casts()
    if not files:
        warn("no file was given, so the station is made up")
    for number, file in enumerate(files):
        variable = variables[number % len(variables)] if variables else None
        casts += read_casts(file, options=table, variable=variable, skipped=skipped)
        if progress:
            progress()
    with about(files[0] if len(files) == 1 else None):
        profiles = to_levels(casts, levels_m, position=position)
    if "density_kg_m3" in profiles.values and not profiles.position:
        warn("no --position, so density is for sea water of the reference composition")
    if 2 * (complete := len(profiles.complete().time)) < len(profiles.time):
        warn(
            f"only {complete} of {len(profiles.time)} casts have every variable at every level, "
            "and expansions use no others; try other --levels"
        )
    return replace(profiles, skipped=dict(skipped + Counter(profiles.skipped)))


def _summary(profiles: Profiles, basis: str) -> Summary:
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
        "skipped": profiles.skipped,
    }


def _verify(
    model: ProfileModel, layers_m: Sequence[tuple[float, float]], seed: int, summary: Summary
) -> dict[str, Any]:
    """Add the model's facts to the summary, and return its tables."""
    verification = verify_profiles(model, layers_m=layers_m, seed=seed)
    summary["terms"] = {name: len(expansion.functions) for name, expansion in model.expansions.items()}
    summary |= {"harmonics": model.harmonics, "converged": model.converged}
    summary["verification"] = make.agreement_rows(verification.levels)
    return make.model_tables(model) | {"verification": verification.levels, "layers": verification.layers}


def _write_casts(results: Results, profiles: "Profiles") -> None:
    levels = len(profiles.depth_m)
    columns = {"time": profiles.time.repeat(levels), "depth_m": np.tile(profiles.depth_m, len(profiles.time))}
    columns |= {name: values.ravel().round(5) for name, values in profiles.values.items()}
    place = dict(zip(("lat_deg", "lon_deg"), profiles.position or (), strict=False))
    results.csv("casts.csv", columns | place | {"cast": np.arange(len(profiles.time)).repeat(levels) + 1})


@job
def analyse(
    files: Sequence[FilePath],
    *,
    table: TableOptions | None = None,
    levels_m: Sequence[float] | None = None,
    months: Sequence[float] = (),
    basis: str = "empirical",
    terms: int | None = None,
    harmonics: int | None = None,
    layers_m: Sequence[tuple[float, float]] = (),
    variables: Sequence[str] = (),
    position: tuple[float, float] | None = None,
    seed: int = 0,
    progress: Callable[[], None] | None = None,
    out: FilePath | None = None,
    report: bool = True,
) -> Summary:
    """Give the statistics of a station's casts by level, and their expansion in depth and season.

    Parameters
    ----------
    files
        Casts of one station, in any format that `leadline.files.casts.read_casts` reads.
    table
        What cannot be detected of the files, such as which sensor to use.
    levels_m
        The depths to work at, in metres and increasing. By default they are the standard levels.
    months
        The calendar months to keep, from 1 to 12. By default all are kept.
    basis
        ``"empirical"`` orthogonal functions, or ``"chebyshev"`` polynomials.
    terms
        The number of functions of depth. By default they keep 98% of the variance, or are four polynomials.
    harmonics
        The number of annual harmonics, from 0 to 5. By default it is 2 where the dates allow.
    layers_m
        The top and the bottom, in metres, of each layer to verify by regression.
    variables
        What the GOTM files hold, ``"temperature_c"`` or ``"salinity"``: once for all, or once for each file.
    position
        The station's latitude and longitude in degrees, for density. By default it is that of the files.
    seed
        The seed of the random numbers.
    progress
        Called after each file is read.
    out
        The folder for the tables, summary.json and report.html. Without it, nothing is written.
    report
        Whether to write report.html.

    Returns
    -------
    dict
        The summary.
    """
    basis = named_choice(basis, "--basis", BASES)
    profiles = _load(files, table, variables, levels_m, position, progress)
    if len(months):
        profiles = profiles.select(np.isin(profiles.month, months))
        if not len(profiles.time):
            raise InputError(f"no cast falls in --months {','.join(f'{month:g}' for month in months)}")
    complete = profiles.complete()
    tables = make.level_tables(profiles)
    model = None
    if len(complete.time) >= LEAST_CASTS:
        model = fit_profiles(profiles, basis=basis, terms=terms, harmonics=harmonics)
    else:
        basis = "chebyshev"
        warn(f"with under {LEAST_CASTS} complete casts there is no model and no empirical basis")
    summary = _summary(profiles, basis)
    expanded = complete.values if len(complete.time) else {}
    expansions = {name: expand(values, basis=basis, terms=terms) for name, values in expanded.items()}
    tables |= make.expansion_tables(complete, expansions)
    if model:
        tables |= _verify(model, layers_m, seed, summary)
    summary["terms"] = {name: len(expansion.functions) for name, expansion in expansions.items()}
    if basis == "chebyshev":
        summary["mean_coefficients"] = {name: e.coefficients.mean(axis=0) for name, e in expansions.items()}
    if make.has_currents(profiles):
        tables |= make.current_tables(profiles, expansions, basis == "chebyshev" and model is not None)
        summary["ellipses"] = tables["ellipses"]
    name = ", ".join(Path(file).name for file in files[:3]) + (", ..." if files[3:] else "")
    with publish(
        out, summary, report, lambda: profiles_page(name, summary, profiles, tables), inputs=files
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
    return summary


@job
def simulate(
    files: Sequence[FilePath] = (),
    *,
    table: TableOptions | None = None,
    members: int = 500,
    levels_m: Sequence[float] | None = None,
    basis: str = "empirical",
    terms: int | None = None,
    harmonics: int | None = None,
    layers_m: Sequence[tuple[float, float]] = (),
    variables: Sequence[str] = (),
    position: tuple[float, float] | None = None,
    seed: int = 0,
    progress: Callable[[], None] | None = None,
    out: FilePath | None = None,
    report: bool = True,
) -> Summary:
    """Draw an ensemble of profiles like a station's casts, verify it, and write it as CF netCDF.

    Parameters
    ----------
    files
        Casts of one station. Without any, a station is made up.
    members
        The number of years in the ensemble, or of profiles if it has no seasons.
    table, levels_m, basis, terms, harmonics, layers_m, variables, position, seed, progress, out, report
        As in `analyse`.

    Returns
    -------
    dict
        The summary.
    """
    basis = named_choice(basis, "--basis", BASES)
    profiles = _load(files, table, variables, levels_m, position, progress)
    with about(files[0] if len(files) == 1 else None):
        model = fit_profiles(profiles, basis=basis, terms=terms, harmonics=harmonics)
    ensemble = model.simulate(members, MID_MONTHS[: 12 if model.harmonics else 1], seed=seed)
    summary = {"members": members} | _summary(profiles, basis)
    tables = _verify(model, layers_m, seed, summary)
    name = f"from {len(model.profiles.time)} casts, {basis} basis, {model.harmonics} harmonics, seed {seed}"
    with publish(
        out, summary, report, lambda: profiles_page(name, summary, profiles, tables, ensemble), inputs=files
    ) as results:
        results.netcdf("ensemble.nc", ensemble_dataset(ensemble, profiles, f"Drawn {name}."))
        _write_casts(results, profiles)
        for title in ("verification", "layers"):
            results.records(f"{title}.csv", tables[title])
    return summary
