"""The jobs of `leadline multibeam soundings` and `leadline multibeam simulate`."""

from leadline.ashore.multibeam._lines import Lines, describe
from leadline.files.opening import FilePath
from leadline.files.table import TableOptions
from leadline.hydrography.multibeam import simulate_range
from leadline.report.hydrography.multibeam import soundings_page
from leadline.report.publishing import Summary, job, publish
from leadline_protocols.multibeam import build_all

_DECIMALS = dict.fromkeys(("lat_deg", "lon_deg"), 8) | dict.fromkeys(
    ("angle_deg", "depth_m", "across_m", "along_m", "transducer_depth_m", "waterline_m", "tide_m"), 3
)


@job
def soundings(
    file: FilePath,
    *,
    tide: FilePath | None = None,
    draught_m: float | None = None,
    positive: str | None = None,
    source: str | None = None,
    table: TableOptions | None = None,
    out: FilePath | None = None,
    report: bool = True,
) -> Summary:
    """Give each valid sounding of a file its position.

    Parameters
    ----------
    file
        A .all, .kmall or GSF file, a table, or the folder of a recording.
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
        The folder for soundings.csv, summary.json and report.html. Without it, nothing is written.
    report
        Whether to write report.html.

    Returns
    -------
    dict
        The summary: the counts, the times and the range of depths.
    """
    found = Lines(table, positive, source, tide, draught_m).reduced(file)
    summary = describe(file, found)
    with publish(
        out, summary, report, lambda: soundings_page(found, summary), inputs=[file, tide]
    ) as results:
        results.csv("soundings.csv", found.columns, decimals=_DECIMALS)
    return summary


@job
def simulate(
    *, roll_bias_deg: float = 0.0, curl_percent: float = 0.0, seed: int = 0, out: FilePath | None = None
) -> Summary:
    """Simulate a test range, 50 m deep, with a reference survey and four lines across it.

    Parameters
    ----------
    roll_bias_deg
        The sounder's roll bias. A positive one makes starboard read deep.
    curl_percent
        Its depth error at 60°, like that of a wrong sound speed.
    seed
        The seed of the random numbers.
    out
        The folder for reference.csv and line1.all to line4.all. Without it, nothing is written.

    Returns
    -------
    dict
        The summary, with the faults that were simulated.
    """
    simulated = simulate_range(roll_bias_deg=roll_bias_deg, curl_percent=curl_percent, seed=seed)
    summary = {"simulated": True, "roll_bias_deg": roll_bias_deg, "curl_percent": curl_percent}
    with publish(out, summary) as results:
        results.csv("reference.csv", simulated.reference.columns, decimals=_DECIMALS)
        for number, line in enumerate(simulated.lines, 1):
            results.text(f"line{number}.all", b"".join(map(build_all, line)))
    return summary
