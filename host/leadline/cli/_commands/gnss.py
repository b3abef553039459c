"""`leadline gnss`: batch positions, and sample input for them."""

import math
from collections import Counter
from datetime import date
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer

from leadline import InputError
from leadline._earth import to_cartesian
from leadline.cli._app import new_app
from leadline.cli._options import NoReport, Out, Seed, numbers, progress, publish, warn
from leadline.files import fixes as formats
from leadline.files.recording import find_indexes
from leadline.files.results import Results
from leadline.gnss import (
    ELEVATION_MASK_DEG,
    SYSTEM_NAMES,
    SYSTEMS,
    WEIGHTS,
    Fix,
    Navigation,
    Observations,
    mask,
    weighting,
)

if TYPE_CHECKING:
    from leadline.report.page import Page

app = new_app("Batch positions from a whole record.")

_EXPORTS = {
    "pos": "fixes.pos",
    "nmea": "fixes.nmea",
    "geojson": "fixes.geojson",
    "satellites": "satellites.csv",
}


@app.command()
def solve(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="OBS...", help="RINEX, UBX, RTCM 3 or a recording; several are joined in time."
        ),
    ],
    nav: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Ephemerides: RINEX, UBX or RTCM 3. Repeatable.")
    ] = None,
    day: Annotated[
        str | None, typer.Option("--date", metavar="DAY", help="YYYY-MM-DD, for logs that lack the week.")
    ] = None,
    weights: Annotated[str, typer.Option(metavar="NAME", help=f"One of {', '.join(WEIGHTS)}.")] = "adaptive",
    static: Annotated[bool, typer.Option("--static", help="The antenna did not move.")] = False,
    elevation_mask: Annotated[
        float, typer.Option(metavar="DEG", help="Leave out lower satellites.")
    ] = ELEVATION_MASK_DEG,
    truth: Annotated[
        str | None,
        typer.Option(
            metavar="FILE|LAT,LON,HEIGHT", help="A reference for the errors; it never affects a fix."
        ),
    ] = None,
    export: Annotated[
        list[str] | None,
        typer.Option(metavar="FORMAT", help=f"Also write {', '.join(_EXPORTS)} or all. Repeatable."),
    ] = None,
    geoid_separation: Annotated[
        float, typer.Option(metavar="M", help="For NMEA; with 0 its altitude is ellipsoidal.")
    ] = 0.0,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Positions from code, Doppler and carrier, using the whole record forward and backward."""
    from leadline import gnss
    from leadline.report.gnss import summarise

    # Bad options are refused before a long file is read.
    weighting(weights)
    mask(elevation_mask)
    _spare_recording(out)
    exports = _chosen_exports(export or [], out)
    if not abs(geoid_separation) <= 200:
        raise InputError(f"--geoid-separation must lie between -200 and 200 m, not {geoid_separation:g}")
    truth_file, truth_ecef = _truth(truth)
    skipped: Counter[str] = Counter()
    observations, navigation = _read(files, nav or [], _date(day), skipped)
    solution = gnss.solve(
        observations, navigation, weights=weights, elevation_mask_deg=elevation_mask, static=static
    )
    fixes = solution.fixes
    if not fixes:
        causes = ", ".join(f"{count} {cause}" for cause, count in solution.skipped.items())
        raise InputError(f"no epoch could be solved ({causes}); do the ephemerides cover its time?", files[0])
    if truth_file is not None:
        from leadline.files.truth import truth_at

        truth_ecef = truth_at(fixes, truth_file)
    skipped.update(solution.skipped)
    warnings = _warnings(len(observations), len(fixes), solution.converged, skipped)
    summary = {
        "epochs": len(observations),
        **summarise(fixes, static=static, truth_ecef=truth_ecef),
        **{"weights": weights, "static": static, "converged": solution.converged},
        "skipped": dict(+skipped),
        "warnings": warnings,
    }
    for text in warnings:
        warn(text)

    def page() -> "Page":
        from leadline.report.gnss import solution_page

        return solution_page(files[0].name, fixes, summary, truth_ecef)

    with publish(out, summary, no_report, page, inputs=[*files, *(nav or []), truth_file]) as results:
        results.text("fixes.csv", chain([formats.CSV_HEADER], map(formats.csv_row, fixes)))
        for kind, name in _EXPORTS.items():
            if kind in exports:
                _export(results, kind, fixes, geoid_separation)
            else:
                results.discard(name)


def _spare_recording(out: Path | None) -> None:
    if out is not None and out.is_dir() and find_indexes(out):
        raise InputError("holds a recording and its results; choose another --out", out)


def _date(text: str | None) -> date | None:
    try:
        day = None if text is None else date.fromisoformat(text)
    except ValueError:
        day = date.min
    if day is not None and not 1980 <= day.year < 2180:
        raise InputError(f"--date takes a day from 1980 on, such as 2024-06-24, not {text!r}")
    return day


def _chosen_exports(given: list[str], out: Path | None) -> set[str]:
    names = {name.strip().lower() for text in given for name in text.split(",")}
    if unknown := names - {*_EXPORTS, "all"}:
        raise InputError(f"--export takes {', '.join(_EXPORTS)} or all, not {min(unknown)!r}")
    if names and out is None:
        raise InputError("--export needs --out")
    return set(_EXPORTS) if "all" in names else names


def _truth(text: str | None) -> tuple[Path | None, np.ndarray | None]:
    """A file, or else a point."""
    if text is None:
        return None, None
    if "," not in text or Path(text).exists():
        Path(text).stat()
        return Path(text), None
    latitude, longitude, height = numbers(text, "--truth", 3)
    if abs(latitude) > 90 or abs(longitude) > 360:
        raise InputError(f"--truth takes LAT,LON,HEIGHT in degrees and metres, not {text!r}")
    return None, to_cartesian(math.radians(latitude), math.radians(longitude), height)


def _read(
    files: list[Path], nav: list[Path], day: date | None, skipped: Counter[str]
) -> tuple[Observations, Navigation]:
    from leadline.files.receiver import read_receiver_file

    read = read_receiver_file(*files, nav=nav, date=day)
    skipped.update(read.skipped)
    if read.observations is None:
        causes = [
            f"{count} {cause}" for cause, count in skipped.most_common() if "RTCM" in cause or "RXM" in cause
        ]
        wanted = "RINEX observations, UBX RXM-RAWX or RXM-RAW, or RTCM MSM4-7, 1004 or 1012 are needed"
        raise InputError(f"no raw GNSS measurements can be used: {'; '.join(causes) or wanted}", files[0])
    navigation = Navigation(read.navigation)
    if not len(navigation):
        raise InputError("no ephemerides came with it; give a navigation file with --nav", files[0])
    served = {record.satellite[0] for record in read.navigation if hasattr(record, "satellite")}
    counts = np.bincount(read.observations.satellite // 100).tolist()
    for letter, name, count in zip(SYSTEMS, SYSTEM_NAMES, counts, strict=False):
        if letter not in served:
            skipped[f"{name} measurements with no ephemerides; give them with --nav"] += count
    return read.observations, navigation


def _warnings(epochs: int, fixes: int, converged: bool, skipped: Counter[str]) -> list[str]:
    from leadline.files.receiver import losses

    texts = losses(skipped)
    if not converged:
        texts.append("the solution did not converge; treat its fixes and sigmas with caution")
    if fixes < 0.9 * epochs:
        texts.append(f"only {fixes} of {epochs} epochs have a fix")
    return texts


def _export(results: Results, kind: str, fixes: list[Fix], geoid_separation: float) -> None:
    name = _EXPORTS[kind]
    if kind == "pos":
        results.text(name, formats.pos_lines(fixes))
    elif kind == "geojson":
        results.geojson(name, formats.geojson_features(fixes))
    elif kind == "satellites":
        results.text(name, chain([formats.SATELLITES_HEADER], map(formats.satellite_rows, fixes)))
    else:
        sentences = (formats.nmea_sentences(fix, geoid_separation_m=geoid_separation) for fix in fixes)
        results.text(name, map(bytes.decode, sentences))


@app.command()
def simulate(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Write receiver.ubx, sounder.nmea and truth.csv here.")
    ],
    duration: Annotated[float, typer.Option(metavar="S", help="Length of the run.")] = 300.0,
    rate: Annotated[float, typer.Option(metavar="HZ", help="Epochs a second, up to 20.")] = 1.0,
    satellites: Annotated[int, typer.Option(metavar="N", help="Satellites tracked, up to 40.")] = 20,
    static: Annotated[bool, typer.Option("--static", help="Keep the antenna still.")] = False,
    faults: Annotated[bool, typer.Option(help="Inject range faults, cycle slips and a clock step.")] = True,
    seed: Seed = 0,
    no_report: Annotated[bool, typer.Option("--no-report", hidden=True)] = False,
) -> None:
    """Write the logs of a simulated ship's u-blox receiver and echo sounder, with the truth."""
    from dataclasses import replace

    from leadline.bench.ship import Ship, typical_faults

    _spare_recording(out)
    ship = Ship(duration_s=duration, rate_hz=rate, satellites=satellites, seed=seed)
    if faults:
        ship = replace(ship, faults=typical_faults(duration))
    if static:
        ship = replace(ship, speed_m_s=0.0, heave_m=0.0)
    summary = {"simulated": True, "epochs": len(ship), "satellites": satellites, "faults": len(ship.faults)}
    with (
        publish(out, summary) as results,
        progress("Simulating", len(ship)) as advance,
        results.path("receiver.ubx").open("wb") as receiver,
        results.path("sounder.nmea").open("wb") as sounder,
        results.path("truth.csv").open("w", newline="\n") as table,
    ):
        table.write("gps_week,gps_seconds,lat_deg,lon_deg,height_m,depth_m,seabed,faulty\n")
        for tick in ship:
            receiver.write(tick.receiver)
            sounder.write(tick.sounder)
            true = tick.truth
            table.write(
                f"{true.gps_week},{true.gps_seconds:.6f},{true.lat_deg:.9f},{true.lon_deg:.9f},"
                f"{true.height_m:.4f},{true.depth_m:.2f},{true.seabed},{' '.join(true.range_faults_m)}\n"
            )
            advance()
