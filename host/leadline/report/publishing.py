"""How a job ends: its tables, summary.json and report.html, written all at once or not at all.

@job
def fit(file: FilePath, *, out: FilePath | None = None, report: bool = True) -> Summary:
    ...
    summary = {"rows": len(data), "skipped": data.skipped}
    with publish(out, summary, report, lambda: fit_page(result), inputs=[file]) as results:
        results.csv("windows.csv", {...})
    return summary
"""

import functools
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, ParamSpec

from leadline._findings import collecting, found
from leadline.files.opening import FilePath
from leadline.files.results import Results, plain
from leadline.report.page import Page

Summary = dict[str, Any]
_Arguments = ParamSpec("_Arguments")


def job(work: Callable[_Arguments, Summary]) -> Callable[_Arguments, Summary]:
    """Collect the guesses and warnings of a job, and give its summary as summary.json holds it."""

    @functools.wraps(work)
    def collected(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> Summary:
        with collecting():
            return plain(work(*arguments, **options))

    return collected


@contextmanager
def publish(
    out: FilePath | None,
    summary: Summary,
    report: bool = False,
    page: Callable[[], Page] | None = None,
    *,
    inputs: Iterable[FilePath | None] = (),
) -> Iterator[Results]:
    """End a job. The block writes its tables, and the summary and the report follow.

    The job's findings join `summary` under "assumed" and "warnings", and the report shows both. Without `out`
    nothing is written. `page` is called only when a report is wanted. No result may replace one of `inputs`.
    """
    with Results(out, inputs=inputs) as results:
        yield results
        findings = found()
        summary["assumed"] = plain(findings.assumed)
        summary["warnings"] = list(dict.fromkeys([*summary.get("warnings", ()), *findings.warnings]))
        results.summary(summary)
        if out is not None and page is not None and report:
            built = page()
            built.findings(summary["assumed"], summary["warnings"])
            results.text("report.html", built.html())
        else:
            results.discard("report.html")
