"""Scores of predictions for hidden samples: `leadline zwd validate`."""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from leadline import InputError
from leadline._findings import warn
from leadline.ashore.zwd._input import SPIKE_MM, WINDOW_H, read_series
from leadline.atmosphere import wet_delay
from leadline.files.opening import FilePath
from leadline.files.table import TableOptions
from leadline.report.atmosphere.wet_delay import validation_page
from leadline.report.publishing import Summary, job, publish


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
    spike_mm: float = SPIKE_MM,
    keep_flagged: bool = False,
    step_s: float | None = None,
    leads_s: Sequence[float] = (60.0, 3600.0),
    window_h: float = WINDOW_H,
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
    series, facts = read_series(
        files, table, station, quantity, year, retrieval, unit, mm_per_kg_m2, spike_mm, keep_flagged, step_s
    )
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
