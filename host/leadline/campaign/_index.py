"""A campaign's index page, its table of jobs and its summary."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from leadline.campaign._job import Outcome
from leadline.campaign._plan import LOGS, Campaign, Task
from leadline.files.results import Results
from leadline.report.page import Page

_STATUSES = ("done", "fail", "error", "waiting")
_WIDEST = 26  # of a heading that nobody asked for
_SHOWN = 4  # figures on the page for a task that names none, and the most that are plotted


def _figures(summary: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The single values of a summary, under dotted names."""
    for key, value in summary.items():
        if isinstance(value, dict):
            yield from _figures(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            yield prefix + key, value


def _columns(outcomes: Sequence[Outcome]) -> dict[str, list[Any]]:
    rows = [dict(_figures(outcome.summary)) for outcome in outcomes]
    return {key: [row.get(key) for row in rows] for key in dict.fromkeys(key for row in rows for key in row)}


def _are_numbers(values: list[Any]) -> bool:
    return (
        {float} <= {float if type(value) is int else type(value) for value in values} <= {float, type(None)}
    )


def _telling(columns: Mapping[str, list[Any]]) -> list[str]:
    """The verdict, then the first numbers that differ between jobs."""
    numbers = [key for key, values in columns.items() if _are_numbers(values) and len(key) <= _WIDEST]
    numbers.sort(key=lambda key: len(set(columns[key]) - {None}) < 2)
    return [*({"verdict"} & columns.keys()), *numbers][:_SHOWN]


def _link(outcome: Outcome) -> str | None:
    names = ("report.html", "summary.json", "") if outcome.finished else ()
    return next((f"{outcome.task}/{outcome.name}/{n}" for n in names if (outcome.folder / n).exists()), None)


def _log(outcome: Outcome) -> str | None:
    return None if outcome.status == "waiting" else f"{LOGS}/{outcome.task}/{outcome.name}.txt"


def _plot(page: Page, names: list[str], columns: Mapping[str, list[Any]]) -> None:
    height = 0.9 + 1.3 * len(columns)
    with page.plot("From job to job.", len(columns), height=height, sharex=True, squeeze=False) as grid:
        for axes, (key, values) in zip(grid[:, 0], columns.items(), strict=True):
            axes.plot([float("nan") if value is None else value for value in values], "o")
            axes.set_title(key, loc="left")
        ticks = range(0, len(names), 1 + len(names) // 16)
        labels = [names[tick][-24:] for tick in ticks]
        slanted = {"rotation": 30, "ha": "right"} if sum(map(len, labels)) > 80 else {}
        grid[-1, 0].set_xticks(ticks, labels, **slanted)
        grid[-1, 0].set_xlim(-0.5, len(names) - 0.5)


def _task_section(page: Page, task: Task, outcomes: Sequence[Outcome]) -> None:
    page.heading(task.name)
    page.code(" ".join(["leadline", *task.words]))
    if not outcomes:
        page.text("Not reached.")
        return
    columns, names = _columns(outcomes), [outcome.name for outcome in outcomes]
    if columns and (unknown := [key for key in task.show if key not in columns]):
        page.warning(f"No summary has {', '.join(unknown)}. The head of jobs.csv lists what can be shown.")
    shown = {key: columns[key] for key in task.show or _telling(columns) if key in columns}
    plotted = [key for key in task.show if _are_numbers(shown.get(key, []))][:_SHOWN]
    if plotted and len(outcomes) > 2:
        _plot(page, names, {key: shown[key] for key in plotted})
    table: dict[str, list[Any]] = {"job": names, "outcome": [outcome.status for outcome in outcomes], **shown}
    table["time (s)"] = [outcome.seconds for outcome in outcomes]
    links = {"job": list(map(_link, outcomes)), "outcome": list(map(_log, outcomes))}
    page.table(table, limit=len(outcomes), links=links)


def _index_page(campaign: Campaign, outcomes: Sequence[Outcome], summary: Mapping[str, Any]) -> Page:
    page = Page(campaign.title, subtitle="A job's name leads to its results, and its outcome to its log.")
    if summary["complete"]:
        finished = f"{summary['done'] + summary['fail']} of {summary['jobs']} jobs finished"
        verdicts = f", {summary['fail']} of them with a failed verdict" if summary["fail"] else ""
        page.verdict(summary["done"] == summary["jobs"], f"{finished}{verdicts}.")
    else:
        page.warning("The campaign was stopped before its end. Run it again to go on.")
    labels = {"jobs": "Jobs", "done": "Done", "fail": "Failed verdicts", "error": "Errors"}
    page.facts({label: summary[key] for key, label in (labels | {"reused": "From earlier runs"}).items()})
    troubled = [outcome for outcome in outcomes if outcome.message or outcome.status == "fail"]
    if troubled := sorted(troubled, key=lambda outcome: -_STATUSES.index(outcome.status)):
        page.heading("To look at")
        table = {
            "job": [f"{outcome.task}/{outcome.name}" for outcome in troubled],
            "outcome": [outcome.status for outcome in troubled],
            "message": [outcome.message or "The verdict failed." for outcome in troubled],
        }
        page.table(table, links={"job": list(map(_link, troubled)), "outcome": list(map(_log, troubled))})
    for task in campaign.tasks:
        _task_section(page, task, [outcome for outcome in outcomes if outcome.task == task.name])
    if left_over := summary["left_over"]:
        page.heading("No longer in the campaign")
        page.table({"folder": left_over}, caption="These results were left as they are.")
    return page


def write_index(
    campaign: Campaign, outcomes: Sequence[Outcome], left_over: list[str], *, complete: bool
) -> dict[str, Any]:
    """Write index.html, jobs.csv and summary.json, and give the summary."""
    counts = Counter(outcome.status for outcome in outcomes)
    summary = {
        "title": campaign.title,
        "complete": complete,
        "jobs": len(outcomes),
        **{status: counts[status] for status in _STATUSES},
        "reused": sum(outcome.reused for outcome in outcomes),
        "errors": [
            {"job": f"{o.task}/{o.name}", "cause": o.message} for o in outcomes if o.status == "error"
        ],
        "left_over": left_over,
    }
    own = {"task": "task", "job": "name", "outcome": "status", "job_time_s": "seconds", "message": "message"}
    table = {column: [getattr(outcome, key) for outcome in outcomes] for column, key in own.items()}
    table |= {f"summary.{key}" if key in own else key: values for key, values in _columns(outcomes).items()}
    with Results(campaign.out) as results:
        # As objects, so that a column of both numbers and words keeps each cell's own form.
        results.csv("jobs.csv", {key: np.array(values, dtype=object) for key, values in table.items()})
        results.text("index.html", _index_page(campaign, outcomes, summary).html())
        results.summary(summary)
    return summary
