"""The jobs of `leadline zwd`."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from leadline import InputError
from leadline._checks import about, named_choice
from leadline._findings import warn
from leadline.atmosphere import wet_delay
from leadline.atmosphere.wet_delay import Series, Window
from leadline.files.delays import Delays, read_delays
from leadline.files.opening import FilePath
from leadline.files.table import Column, TableOptions, read_table
from leadline.report.atmosphere.wet_delay import fit_page, prediction_page, validation_page
from leadline.report.publishing import Summary, job, publish

__all__ = ["fit", "predict", "simulate", "validate"]

_SPIKE_MM, _WINDOW_H, _EVERY_H = 10.0, 24.0, 4.0  # as in Kudelkin (2020)
_MOST_PREDICTIONS = 5_000_000
_MOST_LISTED = 20  # predictions in the summary


def _screened(
    raw: Delays, file: FilePath, spike_mm: float, keep_flagged: bool, step_s: float | None
) -> tuple[Series, dict[str, Any]]:
    """The series, and the part of the summary that describes it."""
    for warning in raw.warnings:
        warn(warning)
    rain, poor = (None, None) if keep_flagged else (raw.rain, raw.low_quality)
    with about(file):
        series = wet_delay.screen(
            raw.time, raw.delay_mm, rain=rain, low_quality=poor, spike_mm=spike_mm or None, step_s=step_s
        )
        wet_delay.require_variation(series, trend=False)
    facts = {
        "quantity": f"{raw.quantity} delay",
        "samples": len(series.time),
        "start": series.time[0],
        "end": series.time[-1],
    }
    return series, facts | {"skipped": raw.skipped | series.skipped}


@job
def fit(
    files: Sequence[FilePath],
    *,
    table: TableOptions | None = None,
    station: str | None = None,
    quantity: str = "auto",
    year: int | None = None,
    retrieval: FilePath | None = None,
    unit: str | None = None,
    mm_per_kg_m2: float | None = None,
    spike_mm: float = _SPIKE_MM,
    keep_flagged: bool = False,
    step_s: float | None = None,
    method: str = "likelihood",
    trend: bool = False,
    window_h: float = _WINDOW_H,
    every_h: float = _EVERY_H,
    progress: Callable[[float], None] | None = None,
    out: FilePath | None = None,
    report: bool = True,
) -> Summary:
    """Estimate the walk's rate Φ and the noise σ, for the whole series and in windows.

    Parameters
    ----------
    files
        RPG, SINEX_TRO, Bernese TRP or SuomiNet files, or tables.
    table
        What cannot be detected of the tables.
    station
        The station's name, or the start of it, where the files hold several.
    quantity
        ``"wet"``, ``"total"``, or ``"auto"`` for the wet delay unless more samples have a total one.
    year
        The year of a SuomiNet file whose name does not give it.
    retrieval
        A netCDF file with the regression that turns RPG brightness temperatures into vapour.
    unit
        The unit of a table's delays: ``"mm"``, ``"cm"`` or ``"m"``. By default its header or its values
        decide.
    mm_per_kg_m2
        The wet delay in millimetres for each kg/m² of vapour. By default it is 6.5.
    spike_mm
        Samples this far from both neighbours are dropped. Zero keeps them.
    keep_flagged
        Whether to keep the samples that are flagged for rain or for low quality.
    step_s
        If given, the samples are first averaged onto a grid of this step in seconds.
    method
        For the windows: ``"likelihood"`` for restricted maximum likelihood, or ``"paper"`` for the search of
        Kudelkin (2020).
    trend
        Whether the model has a linear trend.
    window_h
        The length of a window in hours.
    every_h
        The time between the starts of windows in hours.
    progress
        Called with the share of the work, from 0 to 1, that each step has done.
    out
        The folder for the tables, summary.json and report.html. Without it, nothing is written.
    report
        Whether to write report.html.

    Returns
    -------
    dict
        The summary, whose keys carry their units.
    """
    method = named_choice(method, "--method", wet_delay.METHODS)
    raw = read_delays(
        files,
        station=station,
        quantity=quantity,
        year=year,
        retrieval=retrieval,
        options=table,
        unit=unit,
        mm_per_kg_m2=mm_per_kg_m2,
    )
    series, facts = _screened(raw, files[0], spike_mm, keep_flagged, step_s)
    fitting = wet_delay.fit_windows(series, trend=trend, method=method, window_h=window_h, every_h=every_h)
    whole, windows = wet_delay.fit(series, trend=trend), []
    for window in fitting:
        windows.append(window)
        if progress:
            progress(every_h / 24 / series.days[-1])
    columns = _window_columns(windows)
    statuses, counts = np.unique(columns["status"], return_counts=True)
    if "not_converged" in statuses:
        warn("Kudelkin's iteration did not converge in some windows; see windows.csv")
    rates = columns["phi_mm2_per_day"][np.isfinite(columns["phi_mm2_per_day"])]
    summary = {
        "phi_mm2_per_day": whole.phi_mm2_per_day,
        "phi_interval_mm2_per_day": whole.phi_interval,
        "noise_mm": whole.noise_mm,
        "noise_interval_mm": whole.noise_interval,
        "process_noise_m_per_sqrt_s": whole.process_noise_m_per_sqrt_s,
        **(
            {key: getattr(whole, key) for key in ("trend_mm_per_day", "trend_sigma_mm_per_day")}
            if trend
            else {}
        ),
        "shapiro_p": whole.shapiro_p,
        "laplace_walk": asdict(wet_delay.fit_laplace(series, trend=trend)),
        "window_method": method,
        "windows": dict(zip(statuses.tolist(), counts.tolist(), strict=True)),
        "window_median_phi_mm2_per_day": np.median(rates) if len(rates) else None,
        **facts,
    }
    with publish(
        out, summary, report, lambda: fit_page(files, series, summary, columns), inputs=[*files, retrieval]
    ) as results:
        results.csv("windows.csv", columns)
    return summary


def _window_columns(windows: list[Window]) -> dict[str, np.ndarray]:
    def fitted(name: str, end: int | None = None) -> np.ndarray:
        values = (np.nan if window.fit is None else getattr(window.fit, name) for window in windows)
        return np.array([value[end or 0] if isinstance(value, tuple) else value for value in values], float)

    plain = {
        "start_utc": "start",
        "end_utc": "end",
        "samples": "samples",
        "mean_mm": "mean_mm",
        "status": "status",
    }
    return {
        **{column: np.array([getattr(window, name) for window in windows]) for column, name in plain.items()},
        "phi_mm2_per_day": fitted("phi_mm2_per_day"),
        "phi_low_mm2_per_day": fitted("phi_interval", 0),
        "phi_high_mm2_per_day": fitted("phi_interval", 1),
        "noise_mm": fitted("noise_mm"),
        "noise_low_mm": fitted("noise_interval", 0),
        "noise_high_mm": fitted("noise_interval", 1),
        **{
            name: fitted(name)
            for name in (
                "process_noise_m_per_sqrt_s",
                "trend_mm_per_day",
                "trend_sigma_mm_per_day",
                "shapiro_p",
                "trimmed",
            )
        },
    }


@job
def predict(
    files: Sequence[FilePath],
    *,
    table: TableOptions | None = None,
    station: str | None = None,
    quantity: str = "auto",
    year: int | None = None,
    retrieval: FilePath | None = None,
    unit: str | None = None,
    mm_per_kg_m2: float | None = None,
    spike_mm: float = _SPIKE_MM,
    keep_flagged: bool = False,
    step_s: float | None = None,
    at: ArrayLike = (),
    times: FilePath | None = None,
    interval_s: float | None = None,
    walk: str = "normal",
    trend: bool = False,
    window_h: float = _WINDOW_H,
    every_h: float = _EVERY_H,
    out: FilePath | None = None,
    report: bool = True,
) -> Summary:
    """Give the delay and its standard deviation at times between or beyond the samples.

    Parameters
    ----------
    files, table, station, quantity, year, retrieval, unit, mm_per_kg_m2, spike_mm, keep_flagged, step_s
        As in `fit`.
    at
        (n,) times in UTC, as ``datetime64`` or ISO 8601 text.
    times
        A table with a column of further times.
    interval_s
        Also predict this often across the series. With no other times, it is the series' usual spacing.
    walk
        ``"normal"``, or ``"laplace"`` for steps that are the sum of a normal and a Laplace variable.
    trend, window_h, every_h, out, report
        As in `fit`.

    Returns
    -------
    dict
        The summary. It lists up to 20 predictions under "values", and prediction.csv has them all.
    """
    walk = named_choice(walk, "--walk", wet_delay.WALKS)
    raw = read_delays(
        files,
        station=station,
        quantity=quantity,
        year=year,
        retrieval=retrieval,
        options=table,
        unit=unit,
        mm_per_kg_m2=mm_per_kg_m2,
    )
    series, facts = _screened(raw, files[0], spike_mm, keep_flagged, step_s)
    wanted = [np.array(at, "datetime64[us]", ndmin=1)]
    if times is not None:
        listed = read_table(times, [Column("time", "time")], headerless=["time"])
        wanted.append(listed["time"])
        facts["skipped"] |= {f"{cause} in --times": count for cause, count in listed.skipped.items()}
    if interval_s is not None or not (len(wanted[0]) or times):
        wanted.append(_even_times(series, interval_s))
    result = wet_delay.predict(
        series, np.concatenate(wanted), trend=trend, walk=walk, window_h=window_h, every_h=every_h
    )
    columns = {
        "time": result.time,
        "zwd_mm" if facts["quantity"] == "wet delay" else "ztd_mm": result.delay_mm,
    }
    columns |= {name: getattr(result, name) for name in ("sigma_mm", "low_mm", "high_mm", "noise_mm")}
    summary = {
        "predictions": len(result.time),
        "walk": walk,
        "median_sigma_mm": np.median(result.sigma_mm),
        **facts,
    }
    if len(result.time) <= _MOST_LISTED:
        summary["values"] = [
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        ]
    with publish(
        out,
        summary,
        report,
        lambda: prediction_page(files, series, result, summary),
        inputs=[*files, retrieval, times],
    ) as results:
        results.csv("prediction.csv", columns, decimals=dict.fromkeys(list(columns)[1:], 4))
    return summary


def _even_times(series: Series, interval_s: float | None) -> np.ndarray:
    span = series.days[-1] * 86400
    step = float(np.median(np.diff(series.days))) * 86400 if interval_s is None else interval_s
    if not max(span / _MOST_PREDICTIONS, 1e-6) <= step < 1e10:
        raise InputError(f"give an --interval-s that makes between 1 and {_MOST_PREDICTIONS} predictions")
    return np.arange(series.time[0], series.time[-1] + 1, np.timedelta64(round(step * 1e6), "us"))


@job
def validate(
    files: Sequence[FilePath],
    *,
    table: TableOptions | None = None,
    station: str | None = None,
    quantity: str = "auto",
    year: int | None = None,
    retrieval: FilePath | None = None,
    unit: str | None = None,
    mm_per_kg_m2: float | None = None,
    spike_mm: float = _SPIKE_MM,
    keep_flagged: bool = False,
    step_s: float | None = None,
    leads_s: Sequence[float] = (60.0, 3600.0),
    window_h: float = _WINDOW_H,
    progress: Callable[[float], None] | None = None,
    out: FilePath | None = None,
    report: bool = True,
) -> Summary:
    """Hide samples and predict them, by both walks, with and without a trend.

    Parameters
    ----------
    files, table, station, quantity, year, retrieval, unit, mm_per_kg_m2, spike_mm, keep_flagged, step_s
        As in `fit`.
    leads_s
        The times in seconds between a hidden sample and the nearest one that is kept.
    window_h, progress, out, report
        As in `fit`.

    Returns
    -------
    dict
        The summary. Its "tests" has the scores of each case.
    """
    if min(leads_s, default=0) <= 0:
        raise InputError("--leads-s takes seconds above zero")
    raw = read_delays(
        files,
        station=station,
        quantity=quantity,
        year=year,
        retrieval=retrieval,
        options=table,
        unit=unit,
        mm_per_kg_m2=mm_per_kg_m2,
    )
    series, facts = _screened(raw, files[0], spike_mm, keep_flagged, step_s)
    tests, failures = {}, {}
    cases = list(product(leads_s, (False, True), wet_delay.WALKS))
    for lead, trend, walk in cases:
        try:
            tests[lead, trend, walk] = wet_delay.validate(
                series, lead_s=lead, trend=trend, walk=walk, window_h=window_h
            )
        except InputError as error:
            failures[error.cause] = error
        if progress:
            progress(1 / len(cases))
    if not tests:
        raise InputError(next(iter(failures)), files[0])
    for cause in failures:
        warn(cause)
    keys = ("lead_s", "trend", "walk")
    rows = [dict(zip(keys, case, strict=True)) | test.scores() for case, test in tests.items()]
    summary = {"tests": rows, "not_tested": list(failures), **facts}
    sizes = [len(test.time) for test in tests.values()]
    errors = {key: np.repeat([row[key] for row in rows], sizes) for key in keys} | {
        name: np.concatenate([getattr(test, name) for test in tests.values()])
        for name in ("time", "distance_s", "error_mm", "sigma_mm")
    }
    with publish(
        out, summary, report, lambda: validation_page(files, tests, summary), inputs=[*files, retrieval]
    ) as results:
        results.csv("errors.csv", errors, decimals={"error_mm": 4, "sigma_mm": 4})
    return summary


@job
def simulate(
    *,
    days: float = 3.0,
    step_s: float = 60.0,
    phi_mm2_per_day: float = 700.0,
    noise_mm: float = 0.5,
    laplace_share: float = 0.0,
    seed: int = 0,
    out: FilePath | None = None,
) -> Summary:
    """Write zwd.csv, which holds a noisy random walk and its truth.

    Parameters
    ----------
    days, step_s, phi_mm2_per_day, noise_mm, laplace_share, seed
        As in `leadline.atmosphere.wet_delay.simulate`.
    out
        The folder for zwd.csv and summary.json.

    Returns
    -------
    dict
        The summary.
    """
    model = {"phi_mm2_per_day": phi_mm2_per_day, "noise_mm": noise_mm, "laplace_share": laplace_share}
    series, truth = wet_delay.simulate(days=days, step_s=step_s, seed=seed, **model)
    summary = {"samples": len(truth), **model, "seed": seed}
    with publish(out, summary) as results:
        columns = {"time": series.time, "zwd_mm": series.delay_mm, "truth_mm": truth}
        results.csv("zwd.csv", columns, decimals={"zwd_mm": 4, "truth_mm": 4})
    return summary
