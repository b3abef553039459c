"""The input that the jobs of `leadline zwd` share."""

from collections.abc import Sequence
from typing import Any

from leadline._checks import about
from leadline._findings import warn
from leadline.atmosphere import wet_delay
from leadline.atmosphere.wet_delay import Series
from leadline.files.delays import read_delays
from leadline.files.opening import FilePath
from leadline.files.table import TableOptions

SPIKE_MM, WINDOW_H, EVERY_H = 10.0, 24.0, 4.0  # as in Kudelkin (2020)


def read_series(
    files: Sequence[FilePath],
    table: TableOptions | None,
    station: str | None,
    quantity: str,
    year: int | None,
    retrieval: FilePath | None,
    unit: str | None,
    mm_per_kg_m2: float | None,
    spike_mm: float,
    keep_flagged: bool,
    step_s: float | None,
) -> tuple[Series, dict[str, Any]]:
    """The screened series, and the part of the summary that describes it. `fit` explains the parameters."""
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
    for warning in raw.warnings:
        warn(warning)
    rain, poor = (None, None) if keep_flagged else (raw.rain, raw.low_quality)
    with about(files[0]):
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
