"""`leadline zwd`: zenith wet delay as a random walk."""

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from typer import Argument, Option

from leadline import InputError
from leadline.cli._app import new_app
from leadline.cli._loading import loads_with
from leadline.cli._options import (
    NoReport,
    Out,
    Seed,
    about,
    choice,
    numbers,
    progress,
    publish,
    reads_tables,
    warn,
)
from leadline.cli._spans import moment
from leadline.files.table import TableOptions

if TYPE_CHECKING:
    from leadline.atmosphere.wet_delay import Series, Window

app = new_app("Zenith wet delay as a random walk: fit it, predict it, and test the model.")

Trend = Annotated[bool, Option("--trend", help="Fit a linear trend as well.")]
WindowHours = Annotated[float, Option(help="The length of a window.")]
Every = Annotated[float, Option(help="The time between the starts of windows.")]
_Loaded = tuple[list[Path], "Series", dict[str, Any]]
_MOST_SPIKES = 0.005  # of the samples; more than that is likely the tail of the noise
_MOST_PREDICTIONS = 5_000_000


def _load(
    files: Annotated[
        list[Path], Argument(metavar="FILE...", help="RPG, SINEX_TRO, Bernese TRP, SuomiNet or tables.")
    ],
    table: TableOptions,
    station: Annotated[
        str | None, Option(metavar="NAME", help="The station, where a file holds several.")
    ] = None,
    quantity: Annotated[
        str, Option(metavar="NAME", help="wet, total, or auto for the one with more samples.")
    ] = "auto",
    year: Annotated[
        int | None, Option(help="The year of a SuomiNet file whose name does not give it.")
    ] = None,
    retrieval: Annotated[
        Path | None, Option(metavar="FILE", help="IWV regression (netCDF) for RPG BRT files.")
    ] = None,
    spike_mm: Annotated[
        float, Option(min=0, help="Drop samples this far from both neighbours; 0 keeps them.")
    ] = 10,
    keep_flagged: Annotated[
        bool, Option("--keep-flagged", help="Keep samples flagged for rain or low quality.")
    ] = False,
    step_s: Annotated[
        float | None, Option(help="Average the samples onto a grid of this step first.")
    ] = None,
) -> _Loaded:
    """The files, their screened series, and the part of the summary that describes it."""
    from leadline.atmosphere.wet_delay import require_variation, screen
    from leadline.files.delays import read_delays

    raw = read_delays(
        files, station=station, quantity=quantity, year=year, retrieval=retrieval, options=table
    )
    for warning in raw.warnings:
        warn(warning)
    rain, poor = (None, None) if keep_flagged else (raw.rain, raw.low_quality)
    with about(files[0]):
        series = screen(
            raw.time, raw.delay_mm, rain=rain, low_quality=poor, spike_mm=spike_mm or None, step_s=step_s
        )
        require_variation(series, trend=False)
    if (spikes := series.skipped.get("spike", 0)) > max(_MOST_SPIKES * len(raw.time), 5):
        warn(f"{spikes} samples went as spikes; if they are noise, σ is too small, so raise --spike-mm")
    facts = {
        "quantity": f"{raw.quantity} delay",
        "samples": len(series.time),
        "start": series.time[0],
        "end": series.time[-1],
    }
    return files, series, facts | {"skipped": raw.skipped | series.skipped}


@app.command()
@reads_tables
@loads_with(_load)
def fit(
    load: Callable[[], _Loaded],
    method: Annotated[
        str, Option(metavar="NAME", help="For the windows: likelihood or paper.")
    ] = "likelihood",
    trend: Trend = False,
    window_h: WindowHours = 24,
    every_h: Every = 4,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Estimate the walk's rate and the noise, for the whole series and in windows."""
    from leadline.atmosphere import wet_delay
    from leadline.report.atmosphere.wet_delay import fit_page

    method = choice(method, "--method", wet_delay.METHODS)
    files, series, facts = load()
    fitting = wet_delay.fit_windows(series, trend=trend, method=method, window_h=window_h, every_h=every_h)
    whole, windows = wet_delay.fit(series, trend=trend), []
    with progress("Fitting windows", series.days[-1] * 24 / every_h) as advance:
        for window in fitting:
            windows.append(window)
            advance()
    columns = _window_columns(windows)
    statuses, counts = np.unique(columns["status"], return_counts=True)
    if "not_converged" in statuses:
        warn("the paper's iteration did not converge in some windows; see windows.csv")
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
        out, summary, no_report, lambda: fit_page(files, series, summary, columns), inputs=files
    ) as results:
        results.csv("windows.csv", columns)


def _window_columns(windows: "list[Window]") -> dict[str, np.ndarray]:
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


@app.command()
@reads_tables
@loads_with(_load)
def predict(
    load: Callable[[], _Loaded],
    at: Annotated[list[str] | None, Option(metavar="TIME", help="A time to predict at. Repeatable.")] = None,
    times: Annotated[Path | None, Option(metavar="FILE", help="A table with a column of times.")] = None,
    interval_s: Annotated[
        float | None, Option(help="Predict this often across the series.  [default: its usual spacing]")
    ] = None,
    walk: Annotated[
        str, Option(metavar="NAME", help="normal, or laplace for normal plus Laplace.")
    ] = "normal",
    trend: Trend = False,
    window_h: WindowHours = 24,
    every_h: Every = 4,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Give the delay, with its sigma, at times between or beyond the samples."""
    from leadline.atmosphere import wet_delay
    from leadline.files.table import Column, read_table
    from leadline.report.atmosphere.wet_delay import prediction_page

    walk = choice(walk, "--walk", wet_delay.WALKS)
    files, series, facts = load()
    wanted = [np.array([moment(text, "--at") for text in at or ()], "datetime64[us]")]
    if times is not None:
        listed = read_table(times, [Column("time", "time")], headerless=["time"])
        wanted.append(listed["time"])
        facts["skipped"] |= {f"{cause} in --times": count for cause, count in listed.skipped.items()}
    if interval_s is not None or not (at or times):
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
    if len(result.time) <= 20:
        summary["values"] = [
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        ]
    with publish(
        out,
        summary,
        no_report,
        lambda: prediction_page(files, series, result, summary),
        inputs=[*files, times],
    ) as results:
        results.csv("prediction.csv", columns, decimals=dict.fromkeys(list(columns)[1:], 4))


def _even_times(series: "Series", interval_s: float | None) -> np.ndarray:
    span = series.days[-1] * 86400
    step = float(np.median(np.diff(series.days))) * 86400 if interval_s is None else interval_s
    if not max(span / _MOST_PREDICTIONS, 1e-6) <= step < 1e10:
        raise InputError(f"give an --interval-s that makes between 1 and {_MOST_PREDICTIONS} predictions")
    return np.arange(series.time[0], series.time[-1] + 1, np.timedelta64(round(step * 1e6), "us"))


@app.command()
@reads_tables
@loads_with(_load)
def validate(
    load: Callable[[], _Loaded],
    leads_s: Annotated[
        str, Option(metavar="LIST", help="Distances of hidden samples from the rest.")
    ] = "60,3600",
    window_h: WindowHours = 24,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Hide samples and predict them, by both walks, with and without a trend."""
    from itertools import product

    from leadline.atmosphere import wet_delay
    from leadline.report.atmosphere.wet_delay import validation_page

    leads = numbers(leads_s, "--leads-s")
    if min(leads) <= 0:
        raise InputError("--leads-s takes seconds above zero")
    files, series, facts = load()
    tests, failures = {}, {}
    with progress("Hiding and predicting", 4 * len(leads)) as advance:
        for lead, trend, walk in product(leads, (False, True), wet_delay.WALKS):
            try:
                tests[lead, trend, walk] = wet_delay.validate(
                    series, lead_s=lead, trend=trend, walk=walk, window_h=window_h
                )
            except InputError as error:
                failures[error.cause] = error
            advance()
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
        out, summary, no_report, lambda: validation_page(files, tests, summary), inputs=files
    ) as results:
        results.csv("errors.csv", errors, decimals={"error_mm": 4, "sigma_mm": 4})


@app.command()
def simulate(
    out: Out = None,
    days: Annotated[float, Option(help="The length of the series.")] = 3,
    step_s: Annotated[float, Option(help="The time between samples.")] = 60,
    phi_mm2_per_day: Annotated[float, Option(help="The walk's rate.")] = 700,
    noise_mm: Annotated[float, Option(help="The instrument's noise.")] = 0.5,
    laplace_share: Annotated[float, Option(help="The part of the rate that is in Laplace steps.")] = 0,
    seed: Seed = 0,
) -> None:
    """Write zwd.csv: a noisy walk with its truth."""
    from leadline.atmosphere import wet_delay

    model = {"phi_mm2_per_day": phi_mm2_per_day, "noise_mm": noise_mm, "laplace_share": laplace_share}
    series, truth = wet_delay.simulate(days=days, step_s=step_s, seed=seed, **model)
    with publish(out, {"samples": len(truth), **model, "seed": seed}) as results:
        columns = {"time": series.time, "zwd_mm": series.delay_mm, "truth_mm": truth}
        results.csv("zwd.csv", columns, decimals={"zwd_mm": 4, "truth_mm": 4})
