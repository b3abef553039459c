"""From a receiver's files to fixes.csv and its report."""

import datetime
import math
from collections import Counter
from collections.abc import Sequence
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from leadline import InputError, gnss
from leadline._earth import to_cartesian
from leadline._findings import warn
from leadline._limits import LATITUDE, LONGITUDE, Quantity
from leadline.files import fixes as formats
from leadline.files.opening import FilePath, members
from leadline.files.product_kinds import product_kind
from leadline.files.receiver import read_for_positioning
from leadline.files.recording import find_indexes
from leadline.files.results import Results
from leadline.report.gnss import solution_page, summarise
from leadline.report.publishing import Summary, job, publish

EXPORTS = {
    "pos": "fixes.pos",
    "nmea": "fixes.nmea",
    "geojson": "fixes.geojson",
    "satellites": "satellites.csv",
}
_GEOID_SEPARATION = Quantity("--geoid-separation", "m", -200.0, 200.0)  # the geoid stays within 110 m


@job
def solve(
    files: FilePath | Sequence[FilePath],
    *,
    nav: FilePath | Sequence[FilePath] = (),
    base: FilePath | Sequence[FilePath] = (),
    base_position: Sequence[float] | None = None,
    date: datetime.date | None = None,
    weights: str = "adaptive",
    static: bool = False,
    elevation_mask_deg: float = gnss.ELEVATION_MASK_DEG,
    exclude: Sequence[str] = (),
    antenna: str | None = None,
    base_antenna: str | None = None,
    station: str | None = None,
    pressure_hpa: float | None = None,
    wet_walk_mm2_per_day: float | None = None,
    truth: FilePath | Sequence[float] | None = None,
    export: Sequence[str] = (),
    geoid_separation_m: float = 0.0,
    out: FilePath | None = None,
    report: bool = True,
) -> Summary:
    """Find the positions of one receiver from its whole record.

    They are good to a metre or so from broadcast orbits alone, and to centimetres with a `base` or with
    precise orbits.

    Parameters
    ----------
    files
        RINEX, UBX or RTCM 3 files, or a recording. Several files of one receiver are joined in time.
    nav
        RINEX, UBX or RTCM 3 files with ephemerides, and precise products: SP3, clock RINEX and ANTEX. With
        SP3 and no base, the job is precise point positioning, which also writes zwd.csv.
    base
        The files or the recording of a base station.
    base_position
        That of the base's antenna: Earth-centred X, Y and Z in metres, or latitude and longitude in degrees
        and ellipsoidal height in metres. By default, what the base's record states.
    date
        The day on which the record begins, for logs that lack the week.
    weights
        One of `leadline.gnss.WEIGHTS`.
    static
        Whether the antenna stood still.
    elevation_mask_deg
        Lower satellites are left out.
    exclude
        Systems (``"BeiDou"`` or ``"C"``), bands (``"L5"``, ``"GPS:L5"``) and satellites (``"G07"``)
        to leave out.
    antenna, base_antenna
        The antennas' types and radomes as ANTEX names them. By default, what the records state.
    station
        The name in zwd.csv. By default, the marker's or the file's.
    pressure_hpa
        The air pressure at the antenna, for zwd.csv. By default, that of the standard atmosphere.
    wet_walk_mm2_per_day
        The rate Φ of the wet delay's random walk, as `zwd fit` gives it. By default, 5,800.
    truth
        A reference for the errors, which never affects a fix: a table with a track, or one point as latitude
        and longitude in degrees and ellipsoidal height in metres.
    export
        More formats to write: "pos", "nmea", "geojson", "satellites" or "all".
    geoid_separation_m
        The geoid's height above the ellipsoid, for NMEA. With 0, its altitude is ellipsoidal.
    out
        The folder for fixes.csv, summary.json and report.html. Without it, nothing is written.
    report
        Whether to write report.html.

    Returns
    -------
    dict
        The summary.
    """
    # Bad options are refused before a long file is read.
    gnss.weighting(weights)
    gnss.mask(elevation_mask_deg)
    gnss.Exclusion(exclude)
    if out is not None and Path(out).is_dir() and find_indexes(Path(out)):
        raise InputError("holds a recording and its results; choose another --out", out)
    exports = _chosen_exports(export, out)
    _GEOID_SEPARATION.require(geoid_separation_m)
    truth_file, truth_ecef = _truth(truth)
    paths, base_paths = _paths(files), _paths(base)
    nav_paths = [Path(member) for path in _paths(nav) for member in members(path)]
    products = [path for path in [*nav_paths, *paths] if product_kind(path)]
    paths, ephemerides = ([path for path in given if path not in products] for given in (paths, nav_paths))
    if not base_paths and (base_position is not None or base_antenna is not None):
        raise InputError("--base-position and --base-antenna need --base")
    if antenna is not None and not (base_paths or products):
        raise InputError("--antenna needs an ANTEX file, with --base or SP3 orbits")
    if (base_paths or not products) and any(
        one is not None for one in (station, pressure_hpa, wet_walk_mm2_per_day)
    ):
        warn("--station, --pressure and --wet-walk have an effect only with SP3 orbits and no base")

    skipped: Counter[str] = Counter()
    options: dict[str, Any] = {"weights": weights, "elevation_mask_deg": elevation_mask_deg, "static": static}
    solution: gnss.Solution
    if base_paths or products:
        from leadline.ashore.gnss._carriers import CarrierJob, write_wet_delay

        solution, facts = CarrierJob(
            files=paths,
            nav=ephemerides,
            products=products,
            base=base_paths,
            date=date,
            exclude=exclude,
            base_position=base_position,
            antenna=antenna,
            base_antenna=base_antenna,
            station=station,
            pressure_hpa=pressure_hpa,
            wet_walk_mm2_per_day=wet_walk_mm2_per_day,
        ).run(skipped, **options)
        delay = solution.wet_delay
    else:
        read = read_for_positioning(*paths, nav=ephemerides, date=date, exclude=exclude)
        solution = gnss.solve(read.observations, gnss.Navigation(read.navigation), **options)
        skipped, facts, delay = read.skipped, {"epochs": len(read.observations)}, None
    if not (fixes := solution.fixes):
        causes = "; ".join(f"{cause} ({count})" for cause, count in solution.skipped.items())
        raise InputError(f"no epoch could be solved: {causes}", paths[0])
    if truth_file is not None:
        from leadline.files.truth import truth_at  # the table reader is slow to load

        truth_ecef = truth_at(fixes, truth_file)
    summary = {
        "epochs": facts.pop("epochs"),
        **summarise(fixes, static=static, truth_ecef=truth_ecef),
        **facts,
        **{"weights": weights, "static": static, "converged": solution.converged},
        "skipped": dict(skipped + Counter(solution.skipped)),
    }
    with publish(
        out,
        summary,
        report,
        lambda: solution_page(paths[0].name, fixes, summary, truth_ecef, delay),
        inputs=[*_paths(files), *_paths(nav), *base_paths, truth_file],
    ) as results:
        results.text("fixes.csv", chain([formats.CSV_HEADER], map(formats.csv_row, fixes)))
        if delay is None:
            results.discard("zwd.csv")
        else:
            write_wet_delay(results, delay, facts["wet_delay"]["station"])
        for kind, name in EXPORTS.items():
            if kind in exports:
                _export(results, kind, fixes, geoid_separation_m)
            else:
                results.discard(name)
    return summary


def _paths(given: FilePath | Sequence[FilePath]) -> list[Path]:
    return [Path(given)] if isinstance(given, str | PathLike) else [Path(path) for path in given]


def _chosen_exports(given: Sequence[str], out: FilePath | None) -> set[str]:
    texts = [given] if isinstance(given, str) else given
    names = {name.strip().lower() for text in texts for name in text.split(",")}
    if unknown := names - {*EXPORTS, "all"}:
        raise InputError(f"--export takes {', '.join(EXPORTS)} or all, not {min(unknown)!r}")
    if names and out is None:
        raise InputError("--export needs --out")
    return set(EXPORTS) if "all" in names else names


def _truth(given: FilePath | Sequence[float] | None) -> tuple[Path | None, np.ndarray | None]:
    """A file, or else an Earth-centred point."""
    if given is None:
        return None, None
    if isinstance(given, str | PathLike):
        Path(given).stat()
        return Path(given), None
    if len(given) != 3 or LATITUDE.impossible(given[0]) or LONGITUDE.impossible(given[1]):
        raise InputError(f"--truth takes LAT,LON,HEIGHT in degrees and metres, not {tuple(given)}")
    latitude, longitude, height = given
    return None, to_cartesian(math.radians(latitude), math.radians(longitude), height)


def _export(results: Results, kind: str, fixes: list[gnss.Fix], geoid_separation_m: float) -> None:
    name = EXPORTS[kind]
    if kind == "pos":
        results.text(name, formats.pos_lines(fixes))
    elif kind == "geojson":
        results.geojson(name, formats.geojson_features(fixes))
    elif kind == "satellites":
        results.text(name, chain([formats.SATELLITES_HEADER], map(formats.satellite_rows, fixes)))
    else:
        sentences = (formats.nmea_sentences(fix, geoid_separation_m=geoid_separation_m) for fix in fixes)
        results.text(name, map(bytes.decode, sentences))
