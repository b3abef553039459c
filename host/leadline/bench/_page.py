"""The bench's page."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from leadline.bench._outcome import Outcome
from leadline.bench._targets import TARGETS
from leadline.report.charts import Panel, Series, side_by_side
from leadline.report.page import COLOURS, Page

_FLOOR_MM, _FLOOR_MS = 0.001, 0.1  # a logarithmic axis has no zero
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
            caption = f"Dotted: the limits. Equal fixes are drawn at {_FLOOR_MM:g} mm."
            page.drawing(caption, side_by_side(_panels(outcome, twin), 170))
    return page


def _panels(outcome: Outcome, twin: str) -> list[Panel]:
    epochs = np.arange(len(outcome.latency_s))

    def dots(values: list[float], floor: float, colour: str, label: str = "") -> Series:
        return Series(
            epochs,
            np.clip(1000 * np.array(values[: len(epochs)]), floor, 1e9),
            colour,
            label,
            style="dot",
            size=3,
        )

    def limit(value: float) -> Series:
        return Series(epochs, np.full(len(epochs), max(1000 * value, _FLOOR_MM)), COLOURS[1], style="dotted")

    starts = sorted(
        {fault.during.start for fault in outcome.scenario.faults if fault.during.start in epochs} - {0}
    )
    times = [
        dots(outcome.latency_s, _FLOOR_MS, COLOURS[0], "wait"),
        dots(outcome.compute_s, _FLOOR_MS, COLOURS[2], "computing"),
        limit(outcome.scenario.deadline_s),
    ]
    if starts:
        height = np.full(len(starts), 1000 * outcome.scenario.deadline_s)
        times.append(
            Series(np.array(starts), height, COLOURS[-1], "a fault begins", style="triangle", size=7)
        )
    differences = [dots(outcome.difference_m, _FLOOR_MM, COLOURS[0]), limit(outcome.tolerance_m)]
    return [
        Panel(differences, f"from {twin} (mm)", "epoch", y_scale="log"),
        Panel(times, "time (ms)", "epoch", y_scale="log"),
    ]
