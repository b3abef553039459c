"""Delays between and beyond the samples: `leadline zwd predict`."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from leadline import InputError
from leadline._checks import named_choice
from leadline.ashore.zwd._input import EVERY_H, SPIKE_MM, WINDOW_H, read_series
from leadline.atmosphere import wet_delay
from leadline.atmosphere.wet_delay import Series
from leadline.files.opening import FilePath
from leadline.files.table import Column, TableOptions, read_table
from leadline.report.atmosphere.wet_delay import prediction_page
from leadline.report.publishing import Summary, job, publish

_MOST_PREDICTIONS = 5_000_000
_MOST_LISTED = 20  # predictions in the summary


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
    spike_mm: float = SPIKE_MM,
    keep_flagged: bool = False,
    step_s: float | None = None,
    at: ArrayLike = (),
    times: FilePath | None = None,
    interval_s: float | None = None,
    walk: str = "normal",
    trend: bool = False,
    window_h: float = WINDOW_H,
    every_h: float = EVERY_H,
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
    series, facts = read_series(
        files, table, station, quantity, year, retrieval, unit, mm_per_kg_m2, spike_mm, keep_flagged, step_s
    )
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
