"""The job of `leadline bench`."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from leadline import InputError
from leadline.bench._outcome import Outcome, junit_xml
from leadline.bench._page import bench_page
from leadline.bench._run import run_scenario
from leadline.bench._scenario import SCENARIOS, read_scenario
from leadline.bench._targets import open_target
from leadline.bench.standalone.settings import Settings, read_settings
from leadline.bench.standalone.trial import run_trial
from leadline.files.opening import FilePath
from leadline.report.publishing import Summary, job, publish


@job
def run_bench(
    scenarios: Sequence[FilePath] = SCENARIOS,
    *,
    target: str = "cpython",
    core: FilePath | None = None,
    standalone: bool = False,
    board: FilePath | None = None,
    advance: Callable[[], object] | None = None,
    out: FilePath | None = None,
    report: bool = True,
) -> Summary:
    """Check that a device computes what the host computes, in time, under faults.

    Parameters
    ----------
    scenarios
        TOML files, or names of the built-in `SCENARIOS`.
    target, core
        As for `open_target`.
    standalone
        Whether to test the stand-alone firmware, in place of the filters that serve a host.
    board
        A board.toml whose options that firmware is to have. It implies `standalone`.
    advance
        A function to call after each scenario.
    out
        The folder for junit.xml, epochs.csv, summary.json and report.html. Without it, nothing is written.
    report
        Whether to write report.html.

    Returns
    -------
    dict
        The summary. Its "passed" is true if no check has failed.
    """
    chosen = [read_scenario(name) for name in scenarios]
    if not chosen or len({scenario.name for scenario in chosen}) < len(chosen):
        raise InputError("two scenarios have the same name" if chosen else "name at least one scenario")
    if out is not None and Path(out).exists() and not Path(out).is_dir():
        raise InputError("is a file, but results need a folder", out)
    settings = read_settings(board) if board else Settings() if standalone else None
    outcomes: list[Outcome] = []
    with open_target(target, core=core, standalone=settings is not None) as device:
        for scenario in chosen:
            outcomes.append(
                run_trial(scenario, device, settings) if settings else run_scenario(scenario, device)
            )
            if advance:
                advance()
            if not outcomes[-1].device:  # it never answered, and would not for the others
                break
    summary = _summary(target, outcomes)
    with publish(
        out, summary, report, lambda: bench_page(outcomes, summary, settings is not None)
    ) as results:
        results.text("junit.xml", junit_xml(outcomes))
        columns: dict[str, list[Any]] = {
            "scenario": [outcome.scenario.name for outcome in outcomes for _ in outcome.latency_s],
            "epoch": [number for outcome in outcomes for number in range(len(outcome.latency_s))],
        }
        for name in ("difference_m", "sigma_difference_m", "latency_s", "compute_s"):
            columns[name] = [value for o in outcomes for value in getattr(o, name)[: len(o.latency_s)]]
        results.csv("epochs.csv", columns)
    return summary


def _summary(target: str, outcomes: list[Outcome]) -> Summary:
    memory: dict[str, int] = {}
    for outcome in outcomes:
        for name, size in outcome.memory.items():
            memory[name] = (min if name == "free_bytes" else max)(size, memory.get(name, size))
    return {
        "target": target,
        "device": {key: outcomes[0].device.get(key) for key in ("platform", "core", "float_bytes")},
        "scenarios": [outcome.summary() for outcome in outcomes],
        "memory": memory,
        "failures": [
            {"scenario": outcome.scenario.name, "check": check.name, "cause": check.text}
            for outcome in outcomes
            for check in outcome.checks
            if check.passed is False
        ],
        "passed": all(outcome.passed for outcome in outcomes),
    }
