"""The bench's page."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from leadline.bench._outcome import Outcome
from leadline.bench._targets import TARGETS
from leadline.report.charts import Panel, Series, side_by_side
from leadline.report.page import COLOURS, Page

_BELOW, _ABOVE = 400, 2  # an axis spans three decades, and reaches so many times beyond its limit
_MEMORY = {
    "saved_bytes": "Saved state",
    "state_bytes": "Heap held by the filter",
    "step_bytes": "Most allocated in a step",
    "heap_bytes": "Heap held by code and state",
    "growth_bytes": "Growth of the heap",
    "free_bytes": "Least free heap",
    "compiled_bytes": "Compiled code",
}
_COLUMNS = {
    "difference_mm": "greatest difference (mm)",
    "other_classes": "seabed classes that differ",
    "p50_ms": "median wait (ms)",
    "p95_ms": "95% of waits (ms)",
    "p99_ms": "99% of waits (ms)",
    "max_ms": "longest wait (ms)",
    "misses": "missed deadlines",
    "from_host_m": "RMS from the host (m)",
}


def bench_page(outcomes: Sequence[Outcome], summary: Mapping[str, Any], standalone: bool) -> Page:
    device, twin = summary["device"], "CPython" if standalone else "the host"
    about = f"Core {device['core']} on {device['platform']}" if device["platform"] else ""
    title = "Bench of the stand-alone firmware" if standalone else "Bench"
    page = Page(f"{title}: {summary['target']}", subtitle=about)
    failed = [outcome.scenario.name for outcome in outcomes if not outcome.passed]
    page.verdict(
        not failed, f"Failed: {', '.join(failed)}." if failed else "The device agrees with the host."
    )
    if summary["target"] in TARGETS:
        page.warning("This target is a process on the host. Its timing says nothing of a board's.")
    sizes = {f"{_MEMORY[key]} (bytes)": size for key, size in summary["memory"].items()}
    page.facts({"Size of a float (bytes)": device["float_bytes"], **sizes})
    page.records(
        [{_COLUMNS.get(key, key): value for key, value in row.items()} for row in summary["scenarios"]],
        caption=f"The difference is between the device's fixes and those of {twin}. Waits are for an epoch.",
    )
    for outcome in outcomes:
        page.heading(outcome.scenario.name)
        counts = ", ".join(f"{kind.replace('_', ' ')} {count}" for kind, count in outcome.injected.items())
        page.text(
            outcome.scenario.description + (f" Bytes, frames or epochs affected: {counts}." if counts else "")
        )
        checks = [check for check in outcome.checks if check.passed is not None]
        page.records(
            [{"check": c.name, "verdict": "pass" if c.passed else "fail", "found": c.text} for c in checks]
        )
        if outcome.latency_s:
            caption = "Dotted lines are the limits. A value beyond an axis is drawn at its end."
            page.drawing(caption, side_by_side(_panels(outcome, twin), 170))
    return page


def _panels(outcome: Outcome, twin: str) -> list[Panel]:
    epochs = np.arange(len(outcome.latency_s))

    def against(limit: float, *named: tuple[list[float], str, str]) -> list[Series]:
        """In thousandths of the values' unit."""
        limit = max(1000 * limit, 0.001)  # a logarithmic axis has no zero
        series = [Series(epochs, np.full(len(epochs), limit), COLOURS[1], style="dotted")]
        for values, colour, label in named:
            shown = np.clip(1000 * np.array(values[: len(epochs)]), limit / _BELOW, limit * _ABOVE)
            series.append(Series(epochs, shown, colour, label, style="dot", size=3))
        return series

    waits = (outcome.latency_s, COLOURS[0], "wait"), (outcome.compute_s, COLOURS[2], "computing")
    times = against(outcome.scenario.deadline_s, *waits)
    if starts := sorted({fault.during.start for fault in outcome.scenario.faults} & set(epochs[1:])):
        height = times[0].y[starts]
        times.append(
            Series(np.array(starts), height, COLOURS[-1], "a fault begins", style="triangle", size=7)
        )
    differences = against(outcome.tolerance_m, (outcome.difference_m, COLOURS[0], ""))
    return [
        Panel(differences, f"from {twin} (mm)", "epoch", y_scale="log"),
        Panel(times, "time (ms)", "epoch", y_scale="log"),
    ]
