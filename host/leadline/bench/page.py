"""The bench's page."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from leadline.report.page import COLOURS, Page

if TYPE_CHECKING:
    from leadline.bench._outcome import Outcome

_FLOOR_MM = 1e-7
_VERDICTS = {True: "pass", False: "fail", None: "not shown"}


def bench_page(outcomes: "Sequence[Outcome]", summary: Mapping[str, Any]) -> Page:
    device = summary["device"]
    page = Page(f"Bench: {summary['target']}", subtitle=device["platform"] or "")
    failed = [outcome.scenario.name for outcome in outcomes if not outcome.passed]
    page.verdict(
        not failed, f"Failed: {', '.join(failed)}." if failed else "The device agrees with the host."
    )
    if not summary["target"].startswith(("/", "COM", "com", "\\")):
        page.warning("This target is a process on the host. Its timing says nothing of a board's.")
    sizes = {f"{key[:-6].capitalize()} (bytes)": size for key, size in summary["memory"].items()}
    page.facts({"Core": device["core"], "Float size (bytes)": device["float_bytes"], **sizes})
    rows = summary["scenarios"]
    caption = "Greatest distance from the host's fix, and percentiles of the wait for the device in an epoch."
    page.table({key: [row[key] for row in rows] for key in rows[0]}, caption=caption)
    for outcome in outcomes:
        page.heading(outcome.scenario.name)
        counts = ", ".join(f"{kind.replace('_', ' ')} {count}" for kind, count in outcome.injected.items())
        page.text(
            outcome.scenario.description + (f" Bytes, frames or epochs affected: {counts}." if counts else "")
        )
        checks = [check for check in outcome.checks if check.passed is not None]
        page.table(
            {
                "check": [check.name for check in checks],
                "verdict": [_VERDICTS[check.passed] for check in checks],
                "found": [check.text for check in checks],
            }
        )
        if outcome.latency_s:
            _plot(page, outcome)
    return page


def _plot(page: Page, outcome: "Outcome") -> None:
    caption = f"Dashed: the limits. Dotted: where a fault begins. Equal fixes are drawn at {_FLOOR_MM:g} mm."
    with page.plot(caption, 1, 2, height=2.7) as (agreement, timing):
        difference_mm = np.clip(1000 * np.array(outcome.difference_m), _FLOOR_MM, 1e9)
        agreement.semilogy(difference_mm, ".")
        agreement.axhline(max(1000 * outcome.tolerance_m, _FLOOR_MM), color=COLOURS[1], linestyle="--")
        agreement.set_ylabel("device from host (mm)")
        timing.semilogy(np.maximum(1000 * np.array(outcome.latency_s), 0.1), ".", label="wait")
        compute_ms = np.maximum(1000 * np.array(outcome.compute_s), 0.1)
        timing.semilogy(compute_ms, ".", color=COLOURS[2], label="position filter alone")
        timing.axhline(1000 * outcome.scenario.deadline_s, color=COLOURS[1], linestyle="--")
        timing.set_ylabel("time (ms)")
        timing.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
        for axes in (agreement, timing):
            axes.set_xlabel("epoch")
            for start in {fault.during.start for fault in outcome.scenario.faults} - {0}:
                axes.axvline(start, color=COLOURS[-1], linestyle=":", linewidth=1)
