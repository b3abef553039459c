"""The job of `leadline multibeam accept`."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from leadline import InputError
from leadline._checks import named_choice
from leadline.ashore.multibeam._lines import DIGEST, Lines
from leadline.files.opening import FilePath
from leadline.files.table import TableOptions
from leadline.hydrography import multibeam
from leadline.hydrography.multibeam import Acceptance, Criteria
from leadline.report.hydrography.multibeam import acceptance_page
from leadline.report.publishing import Summary, job, publish


def _summary(result: Acceptance, lines: Lines) -> Summary:
    return {
        "verdict": result.verdict,
        "reference": "survey" if result.has_reference else "plane fitted to the inner beams",
        "order": result.criteria.order,
        "limit_percent": result.criteria.limit_percent,
        "method": result.criteria.method,
        "cell_m": result.cell_m,
        "crs": lines.crs,
        "checks": [check._asdict() for check in result.checks],
        **result.overall,
        "outer_bias_percent": result.outer_bias_percent,
        "passing_swath_deg": result.passing_swath_deg,
        "roll_bias_deg": result.roll and result.roll.bias_deg,
        "roll_bias_sigma_deg": result.roll and result.roll.sigma_deg,
        "nodes": len(result.nodes["beyond_limit"]),
        "nodes_beyond_limit": result.nodes["beyond_limit"].sum(),
        "patches": dict(Counter(result.patches["shape"].tolist())),
        "skipped": dict(lines.skipped) | result.skipped,
        "notes": result.notes + lines.notes,
    }


@job
def accept(
    files: Sequence[FilePath],
    *,
    reference: Sequence[FilePath] = (),
    reference_depths: str | None = None,
    criteria: Criteria | None = None,
    crs: str | None = None,
    details: Mapping[str, str] | None = None,
    tide: FilePath | None = None,
    draught_m: float | None = None,
    positive: str | None = None,
    source: str | None = None,
    table: TableOptions | None = None,
    out: FilePath | None = None,
    report: bool = True,
    progress: Callable[[str], object] = lambda stage: None,
) -> Summary:
    """Test a sounder's depths against a reference survey of a flat range.

    Parameters
    ----------
    files
        The lines of the sounder under test.
    reference
        The files of an independent survey. Without them the sounder cannot pass.
    reference_depths
        "raw" if the tide is to be taken off the reference too, or "reduced". By default a reference is raw if
        it has swaths at times that the tide table covers.
    criteria
        The limits, and how the soundings are gridded. The default is order 1a and 1% of the depth.
    crs
        The projection, such as "EPSG:32631". By default it is the UTM zone of the first file.
    details
        Entries for the record, such as ``{"Vessel": "Aurora"}``.
    tide
        A table of `time_utc` and `tide_m`, the water's height above chart datum, to take off the depths.
    draught_m
        The transducer's depth below the waterline, in place of the one that the files give.
    positive
        "down" or "up", for the depths in a table. By default it is "up" if most of them are negative.
    source
        The sounder's name in a recording. By default it is the one source that sends swaths.
    table
        How to read tables of soundings.
    out
        The folder for the tables, summary.json and report.html. Without it, nothing is written.
    report
        Whether to write report.html.
    progress
        Called with the name of each stage as it starts.

    Returns
    -------
    dict
        The summary. Its "verdict" is "pass", "fail" or "inconclusive".
    """
    depths = reference_depths and named_choice(reference_depths, "--reference-depths", ("raw", "reduced"))
    lines = Lines(table, positive, source, tide, draught_m, crs, progress)
    tested = lines.survey(files)
    known = lines.survey(reference, "reference", depths) if reference else None
    progress("comparing")
    try:
        result = multibeam.accept(tested, reference=known, criteria=criteria)
    except InputError as error:
        at_fault = reference if isinstance(error, multibeam.UnusableReference) else files
        raise InputError(error.cause, at_fault[0] if len(at_fault) == 1 else None) from None
    ours, theirs = (
        {file[DIGEST] for file in lines.files if file["role"] == role} for role in ("tested", "reference")
    )
    if ours & theirs:  # soundings differ from their own grid only by the relief that it smooths away
        result = multibeam.without_claims(result, keep_faults=ours != theirs)
    summary = _summary(result, lines)
    record = {"Tide": Path(tide).name if tide else "none applied", **(details or {})}
    with publish(
        out,
        summary,
        report,
        lambda: acceptance_page(result, summary, lines.files, record),
        inputs=[*files, *reference, tide],
    ) as results:
        for name in ("nodes", "patches", "angles", "beams"):
            if columns := getattr(result, name):
                results.csv(f"{name}.csv", columns, decimals=dict.fromkeys(columns, 4))
            else:
                results.discard(f"{name}.csv")
    return summary
