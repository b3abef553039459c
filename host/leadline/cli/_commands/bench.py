"""`leadline bench`"""

from pathlib import Path
from typing import Annotated

import typer

from leadline import InputError
from leadline.cli._app import new_app
from leadline.cli._options import NoReport, Out, progress, publish

app = new_app("Check that a device computes what the host computes.")

_TARGET = (
    "micropython (the real interpreter, behind a pty), cpython, float32 (CPython in single precision), "
    "wrong (a faulty device, to see the bench fail), or a board's PORT or PORT:BAUD."
)


@app.command(no_args_is_help=False)
def bench(
    scenarios: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SCENARIO]...",
            help="TOML files, or built in: clean, damage, outages, pacing, sky.  [default: all built in]",
        ),
    ] = None,
    target: Annotated[str, typer.Option("--target", metavar="TARGET", help=_TARGET)] = "cpython",
    core: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Run this changed copy of leadline_edge on the target.")
    ] = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Check that a device computes what the host computes, in time, under faults.

    The exit status is 1 if a check fails. --out also writes junit.xml.
    """
    from leadline.bench import SCENARIOS, junit_xml, open_target, read_scenario, run_scenario
    from leadline.bench.page import bench_page

    chosen = [read_scenario(name) for name in scenarios or SCENARIOS]
    if len({scenario.name for scenario in chosen}) < len(chosen):
        raise InputError("two scenarios have the same name")
    if out is not None and out.exists() and not out.is_dir():
        raise InputError("is a file, but results need a folder", out)
    outcomes = []
    with open_target(target, core=core) as device, progress("Scenarios", len(chosen)) as advance:
        for scenario in chosen:
            outcomes.append(run_scenario(scenario, device))
            advance()
            if not outcomes[-1].device:  # it never answered, and would not for the others
                break
    passed = all(outcome.passed for outcome in outcomes)
    memory: dict[str, int] = {}
    for outcome in outcomes:
        for name, size in outcome.memory.items():
            memory[name] = (min if name == "free_bytes" else max)(size, memory.get(name, size))
    summary = {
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
        "passed": passed,
    }
    with publish(out, summary, no_report, lambda: bench_page(outcomes, summary)) as results:
        results.text("junit.xml", junit_xml(outcomes))
        columns: dict[str, list] = {
            "scenario": [outcome.scenario.name for outcome in outcomes for _ in outcome.latency_s],
            "epoch": [number for outcome in outcomes for number in range(len(outcome.latency_s))],
        }
        for name in ("difference_m", "sigma_difference_m", "latency_s", "compute_s"):
            columns[name] = [value for o in outcomes for value in getattr(o, name)[: len(o.latency_s)]]
        results.csv("epochs.csv", columns)
    raise typer.Exit(0 if passed else 1)
