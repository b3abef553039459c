"""The walk's rate and the noise: `leadline zwd fit`."""

from collections.abc import Callable, Sequence
from dataclasses import asdict

import numpy as np

from leadline._checks import named_choice
from leadline._findings import warn
from leadline.ashore.zwd._input import EVERY_H, SPIKE_MM, WINDOW_H, read_series
from leadline.atmosphere import wet_delay
from leadline.atmosphere.wet_delay import Window
from leadline.files.opening import FilePath
from leadline.files.table import TableOptions
from leadline.report.atmosphere.wet_delay import fit_page
from leadline.report.publishing import Summary, job, publish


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
    spike_mm: float = SPIKE_MM,
    keep_flagged: bool = False,
    step_s: float | None = None,
    method: str = "likelihood",
    trend: bool = False,
    window_h: float = WINDOW_H,
    every_h: float = EVERY_H,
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
    series, facts = read_series(
        files, table, station, quantity, year, retrieval, unit, mm_per_kg_m2, spike_mm, keep_flagged, step_s
    )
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
