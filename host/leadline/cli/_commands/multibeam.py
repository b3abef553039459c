"""`leadline multibeam`."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from leadline import InputError
from leadline.cli._app import new_app
from leadline.cli._options import NoReport, Out, Seed, progress, publish, reads_tables, warn
from leadline.files.table import TableOptions

if TYPE_CHECKING:
    from leadline.hydrography.multibeam import Acceptance, Soundings, Survey

app = new_app("Positioned soundings and acceptance tests, from .all, .kmall, GSF and XYZ files.")

Tide = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A table of time_utc and tide_m to take off the depths.")
]
_OF_REFERENCE = ("the reference gives", "no reference soundings")
_DECIMALS = dict.fromkeys(("lat_deg", "lon_deg"), 8) | dict.fromkeys(
    ("angle_deg", "depth_m", "across_m", "along_m", "transducer_depth_m", "waterline_m", "tide_m"), 3
)


def _reader(table: TableOptions, tide: Path | None) -> "Callable[[Path], Soundings]":
    from leadline.files.multibeam import read_soundings
    from leadline.files.table import Column, read_table
    from leadline.hydrography.multibeam import less_tide

    wanted = [
        Column("time_utc", "time"),
        Column("tide_m", aliases=("water_level", "height"), limits=(-50, 50)),
    ]
    levels = read_table(tide, wanted) if tide else None
    if levels and levels.skipped:
        warn(f"{tide}: rows left out: {levels.skipped}")

    def read(file: Path) -> "Soundings":
        found = read_soundings(file, options=table)
        try:
            return less_tide(found, levels["time_utc"], levels["tide_m"]) if levels else found
        except InputError as error:
            raise InputError(error.cause, file) from None

    return read


@app.command()
@reads_tables
def soundings(
    file: Path, table: TableOptions, tide: Tide = None, out: Out = None, no_report: NoReport = False
) -> None:
    """Write a file's valid soundings, with their positions, to soundings.csv."""
    from leadline.report.hydrography.multibeam import describe, soundings_page

    found = _reader(table, tide)(file)
    summary = describe(file, found)
    with publish(
        out, summary, no_report, lambda: soundings_page(found, summary), inputs=[file, tide]
    ) as results:
        results.csv("soundings.csv", found.columns, decimals=_DECIMALS)


class _Surveys:
    """Reads files into one projection, and keeps the record of what was read."""

    def __init__(self, crs: str | None) -> None:
        self.crs = crs
        self.files: list[dict[str, Any]] = []
        self.skipped: Counter[str] = Counter()
        self.notes: list[str] = []
        self._crs_given = crs is not None
        self._kinds: set[bool] = set()

    def _enter(self, entry: dict[str, Any]) -> None:
        twins = [known["file"] for known in self.files if known["SHA-256 begins"] == entry["SHA-256 begins"]]
        if twins:
            self.notes.append(f"{entry['file']} is the same as {twins[0]}, so the test is not independent.")
        self.files.append(entry)

    def read(self, files: list[Path], role: str, read: "Callable[[Path], Soundings]") -> "Survey":
        from leadline.hydrography.multibeam import Survey, local_crs, project
        from leadline.report.hydrography.multibeam import identify

        lines = []
        with progress(f"Reading the {role} soundings", len(files)) as advance:
            for file in files:
                found = read(file)
                self._kinds.add("lat_deg" in found.columns)
                if len(self._kinds) > 1 and not self._crs_given:
                    raise InputError(
                        "some files have latitudes and some eastings: name the projection with --crs"
                    )
                self.crs = self.crs or local_crs(found)
                lines.append(project(found, crs=self.crs))
                self._enter({"role": role} | identify(file, found))
                self.skipped.update(found.skipped)
                self.notes += [f"{file.name}: {note}." for note in found.notes]
                del found
                advance()
        return Survey.merged(lines)


def _summary(result: "Acceptance", surveys: _Surveys) -> dict[str, Any]:
    return {
        "verdict": "pass" if result.passed else "fail",
        "reference": "survey" if result.has_reference else "plane fitted to the inner beams",
        "order": result.criteria.order,
        "limit_percent": result.criteria.limit_percent,
        "method": result.criteria.method,
        "cell_m": result.cell_m,
        "crs": surveys.crs,
        "checks": [check._asdict() for check in result.checks],
        **result.overall,
        "outer_bias_percent": result.outer_bias_percent,
        "passing_swath_deg": result.passing_swath_deg,
        "roll_bias_deg": result.roll and result.roll.bias_deg,
        "roll_bias_sigma_deg": result.roll and result.roll.sigma_deg,
        "nodes": len(result.nodes["beyond_limit"]),
        "nodes_beyond_limit": result.nodes["beyond_limit"].sum(),
        "patches": dict(Counter(result.patches["shape"].tolist())),
        "skipped": dict(surveys.skipped) | result.skipped,
        "notes": result.notes + surveys.notes,
    }


@app.command()
@reads_tables
def accept(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="The lines of the sounder under test.")
    ],
    table: TableOptions,
    reference: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="The reference survey. Repeatable.")
    ] = None,
    order: Annotated[str, typer.Option(help="IHO S-44 order: exclusive, special, 1a, 1b or 2.")] = "1a",
    limit: Annotated[float, typer.Option(metavar="PERCENT", help="The limit, in percent of depth.")] = 1.0,
    max_angle: Annotated[
        float, typer.Option(metavar="DEG", help="Test only beams within this angle.")
    ] = 89.0,
    angle_step: Annotated[float, typer.Option(metavar="DEG", help="The width of a sector.")] = 5.0,
    inner_angle: Annotated[
        float, typer.Option(metavar="DEG", help="With no reference, fit within this.")
    ] = 45.0,
    method: Annotated[str, typer.Option(help="How nodes are found: plane or paper.")] = "plane",
    cell: Annotated[
        float | None, typer.Option(metavar="M", help="The grid's cell.  [default: chosen]")
    ] = None,
    sigma_depth: Annotated[
        float | None, typer.Option(metavar="M", help="For the paper's weights.  [default: 0.5% of depth]")
    ] = None,
    sigma_position: Annotated[float, typer.Option(metavar="M", help="For the paper's weights.")] = 1.0,
    crs: Annotated[
        str | None,
        typer.Option(metavar="EPSG:N", help="The projection of eastings.  [default: the UTM zone]"),
    ] = None,
    tide: Tide = None,
    detail: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=TEXT", help="For the record, as Vessel=Aurora. Repeatable."),
    ] = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Test a sounder on a flat range. The exit status is 0 for a pass and 1 for a fail."""
    from leadline.cli._named import named
    from leadline.hydrography import multibeam
    from leadline.report.hydrography.multibeam import acceptance_page

    criteria = multibeam.Criteria(
        order=order.lower(),
        limit_percent=limit,
        max_angle_deg=max_angle,
        angle_step_deg=angle_step,
        inner_angle_deg=inner_angle,
        method=method,
        cell_m=cell,
        sigma_depth_m=sigma_depth,
        sigma_position_m=sigma_position,
    )
    details = named(detail, "--detail", "NAME=TEXT")
    surveys = _Surveys(crs)
    tested = surveys.read(files, "tested", _reader(table, tide))
    known = surveys.read(reference, "reference", _reader(table, None)) if reference else None
    try:
        result = multibeam.accept(tested, reference=known, criteria=criteria)
    except InputError as error:
        at_fault = reference if reference and error.cause.startswith(_OF_REFERENCE) else files
        raise InputError(error.cause, at_fault[0] if len(at_fault) == 1 else None) from None
    summary = _summary(result, surveys)
    record = {"Tide": tide.name if tide else "none applied"} | details
    inputs = [*files, *(reference or ()), tide]
    with publish(
        out,
        summary,
        no_report,
        lambda: acceptance_page(result, summary, surveys.files, record),
        inputs=inputs,
    ) as results:
        for name in ("nodes", "patches", "angles", "beams"):
            if columns := getattr(result, name):
                results.csv(f"{name}.csv", columns, decimals=dict.fromkeys(columns, 4))
            else:
                results.discard(f"{name}.csv")
    raise typer.Exit(0 if result.passed else 1)


@app.command()
def simulate(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the files.")],
    roll_bias: Annotated[
        float, typer.Option(metavar="DEG", help="Positive makes starboard read deep.")
    ] = 0.0,
    curl: Annotated[float, typer.Option(metavar="PERCENT", help="The depth error at 60°.")] = 0.0,
    seed: Seed = 0,
) -> None:
    """Write a simulated range: reference.csv, and four lines as line1.all to line4.all."""
    from leadline.hydrography.multibeam import simulate_range
    from leadline_protocols.multibeam import build_all

    simulated = simulate_range(roll_bias_deg=roll_bias, curl_percent=curl, seed=seed)
    with publish(out, {"simulated": True, "roll_bias_deg": roll_bias, "curl_percent": curl}) as results:
        results.csv("reference.csv", simulated.reference.columns, decimals=_DECIMALS)
        for number, line in enumerate(simulated.lines, 1):
            results.text(f"line{number}.all", b"".join(map(build_all, line)))
