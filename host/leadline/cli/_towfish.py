"""`leadline towfish`."""

from pathlib import Path
from typing import Any

import typer

from leadline import InputError
from leadline.cli._app import new_app
from leadline.cli._options import NoReport, Out, publish
from leadline.files._towfish import read_towed_body
from leadline.hydrography import towfish
from leadline.report._towfish import stability_page

app = new_app("Stability of a towed body whose coefficients are known only within intervals.")


@app.callback()
def _group() -> None:
    pass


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


@app.command()
def stability(file: Path, out: Out = None, no_report: NoReport = False) -> None:
    """Test each channel of a TOML file. The exit status is 1 if one is unstable or outside its region."""
    body = read_towed_body(file)
    found, place = {}, ""
    try:
        for place, channel in body.channels.items():
            found[place] = towfish.stability(channel.intervals, region=channel.region)
        place = "footprint"
        footprint = towfish.footprint_error(**body.footprint) if body.footprint else None
    except InputError as error:
        raise InputError(error.cause, file, place) from None
    worst = min(found.values(), key=lambda result: (result.stable, result.in_region))
    channels = {name: _channel(result) for name, result in found.items()}
    summary = {"verdict": worst.verdict, "channels": channels, "footprint_error": footprint}
    with publish(
        out, summary, no_report, lambda: stability_page(file.name, body, found, summary), inputs=[file]
    ) as results:
        names = [name for name in next(iter(channels.values())) if name != "witnesses"]
        table = {name: [channel[name] for channel in channels.values()] for name in names}
        results.csv("channels.csv", {"channel": list(channels)} | table)
    raise typer.Exit(0 if worst.in_region else 1)
