"""The job of `leadline towfish`."""

from pathlib import Path
from typing import Any

from leadline import InputError
from leadline._findings import assume
from leadline.files.opening import FilePath
from leadline.files.towfish import read_towed_body
from leadline.hydrography import towfish
from leadline.report.hydrography.towfish import stability_page
from leadline.report.publishing import Summary, job, publish

__all__ = ["stability"]


def _show_order(name: str, intervals: list[list[float]]) -> None:
    """Coefficients in the wrong order keep the verdict of stability, but invert each root."""
    if intervals[-1] == [1, 1] != intervals[0]:
        assume(
            f"order of the coefficients of {name}",
            "highest power first",
            because="the format says so, although it is the last coefficient that is exactly 1",
            option="coefficients",
        )


def _channel(result: towfish.Stability) -> dict[str, Any]:
    tests = dict(result.corner_tests)
    four, sixteen = tests.pop("stable"), [passed for side in tests.values() for passed in side]
    summary = {
        "verdict": result.verdict,
        "kharitonov_stable": f"{sum(four)} of 4",
        "region_corners_stable": f"{sum(sixteen)} of {len(sixteen)}",
        "stable_scale": result.stable_scale,
    }
    for side in ("eta_per_s", "xi_per_s", "phi_deg"):
        summary |= {side: getattr(result, side), f"wanted_{side}": getattr(result.region, side)}
    witnesses = [
        {
            "breaks": found.condition,
            "root": [found.root.real, found.root.imag],
            "coefficients": found.coefficients,
        }
        for found in result.witnesses
    ]
    return summary | {"witnesses": witnesses}


@job
def stability(file: FilePath, *, out: FilePath | None = None, report: bool = True) -> Summary:
    """Test each channel of a towed body for robust stability.

    Parameters
    ----------
    file
        The TOML file with the intervals of each channel's coefficients.
    out
        The folder for channels.csv, summary.json and report.html. Without it, nothing is written.
    report
        Whether to write report.html.

    Returns
    -------
    dict
        The summary. Its "passed" is true if every channel is stable and inside its region.
    """
    body = read_towed_body(file)
    found, place = {}, ""
    try:
        for place, channel in body.channels.items():
            _show_order(place, channel.intervals)
            found[place] = towfish.stability(channel.intervals, region=channel.region)
        place = "footprint"
        footprint = towfish.footprint_error(**body.footprint) if body.footprint else None
    except InputError as error:
        raise InputError(error.cause, file, place) from None
    worst = min(found.values(), key=lambda result: (result.stable, result.in_region))
    channels = {name: _channel(result) for name, result in found.items()}
    summary = {
        "verdict": worst.verdict,
        "passed": worst.in_region,
        "channels": channels,
        "footprint_error": footprint,
    }
    with publish(
        out, summary, report, lambda: stability_page(Path(file).name, body, found, summary), inputs=[file]
    ) as results:
        names = [name for name in next(iter(channels.values())) if name != "witnesses"]
        table = {name: [channel[name] for channel in channels.values()] for name in names}
        results.csv("channels.csv", {"channel": list(channels)} | table)
    return summary
