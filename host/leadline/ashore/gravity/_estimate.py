"""The job of `leadline gravity estimate`."""

from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path

from leadline import InputError, gravity
from leadline._checks import about, named_choice
from leadline.files.gravity import read_meter_constants, read_survey
from leadline.files.gravity_model import model_document, read_model
from leadline.files.opening import FilePath
from leadline.files.table import TableOptions, parse_time
from leadline.report.gravity import gravity_page
from leadline.report.publishing import Summary, job, publish

_DECIMALS = dict.fromkeys(
    ("anomaly_mgal", "sigma_mgal", "gradient_mgal_per_km", "level_mgal", "terrain_detail_mgal"), 4
)
_DECIMALS |= {"lat_deg": 9, "lon_deg": 9, "height_m": 4}
_UNIX_S = 1e8  # times beyond this are dates, which a float holds only to microseconds


def _tie(when: datetime | float | str, reading: float, gravity_mgal: float, *, dated: bool) -> gravity.Tie:
    try:
        if isinstance(when, datetime) and dated:
            seconds = when.replace(tzinfo=when.tzinfo or UTC).timestamp()
        elif isinstance(when, str) and dated:
            seconds = parse_time(when).astype("datetime64[us]").astype("int64") / 1e6
        else:
            seconds = float(when)  # type: ignore[arg-type]
    except (ValueError, TypeError):
        example = (
            "2019-07-10T08:00, as the readings have dates" if dated else "3600, in the readings' seconds"
        )
        raise InputError(f"a tie's time must be like {example}, not {str(when)!r}") from None
    return gravity.Tie(float(seconds), reading, gravity_mgal)


@job
def estimate(
    files: Sequence[FilePath],
    *,
    trajectory: Sequence[FilePath] = (),
    source: str | None = None,
    position_source: str | None = None,
    meter: FilePath | None = None,
    scale: float | None = None,
    bias_mgal: float | None = None,
    ties: Sequence[tuple[datetime | float | str, float, float]] = (),
    couplings: Mapping[str, float] | None = None,
    time_offset_s: float | None = None,
    lever_arm_m: Sequence[float] | None = None,
    platform: str | None = None,
    join_lines: bool = False,
    speed_mps: float | None = None,
    method: str = "adaptive",
    model: FilePath | None = None,
    order: int | None = None,
    q_levels: int | None = None,
    r_levels: int | None = None,
    step_s: float | None = None,
    terrain_period_s: float | None = None,
    fir_period_s: float | None = None,
    fir_taps: int | None = None,
    level: bool = True,
    cell_m: float | None = None,
    table: TableOptions | None = None,
    out: FilePath | None = None,
    report: bool = True,
    progress: Callable[[str], object] = lambda stage: None,
) -> Summary:
    """Reduce, smooth, level and grid a gravity survey.

    Parameters
    ----------
    files
        Tables, Geosoft XYZ files, MGD77 or MGD77T files, meters' logs, or the folders of recordings.
    trajectory
        The positions: fixes.csv, other tables, RTKLIB solutions, NMEA logs or recordings.
    source, position_source
        The names of the meter and of the receiver in a recording. By default they are found.
    meter
        A DgS meter's INI file, with its scale and its couplings.
    scale, bias_mgal
        Gravity in mGal is ``scale * reading + bias_mgal``.
    ties
        Still readings that give the bias instead, and the drift. Each is its time, the meter's reading and
        the known gravity in mGal. The time is a `datetime` or a text in UTC, or the readings' seconds.
    couplings
        Known multiples of the cross-coupling monitors, by name, to add to gravity.
    time_offset_s
        What to add to the meter's times to get the trajectory's. By default it is found.
    lever_arm_m
        (3,) metres from the antenna to the meter: forward, to starboard and down.
    platform
        "air" or "sea". By default it follows from the speed and the height.
    join_lines
        Take all rows of one name as one line. By default a name that is used again starts another line.
    speed_mps
        The speed over the ground, for lines with no positions.
    method
        "adaptive", "paper", "stationary" or "fir".
    model
        The model.json of an earlier run, to use instead of learning a model.
    order, q_levels, r_levels
        The order of the anomaly's model, 1 or 2, and the numbers of levels of roughness and of noise. By
        default the data decide.
    step_s
        The time between the smoother's nodes. By default it follows from the speed.
    terrain_period_s
        The terrain's attraction is restored down to this period. The default is eight steps.
    fir_period_s, fir_taps
        The cut-off and the length of the "fir" method's filter. The defaults are ten steps and two periods.
    level
        Whether to adjust the lines to each other.
    cell_m
        The side of the map's cells. By default it follows from the resolution.
    table
        How to read tables.
    out
        The folder for the tables, the map, the summary and the report. Without it, nothing is written.
    report
        Whether to write report.html.
    progress
        Called with the name of each stage as it starts.

    Returns
    -------
    dict
        The summary: the reduction, the model, the crossovers, and every guess and doubt.
    """
    method = named_choice(method, "--method", gravity.METHODS)
    couplings = (read_meter_constants(meter).couplings if meter else {}) | dict(couplings or {})
    saved = read_model(model) if model else None
    progress("reading")
    readings, track = read_survey(
        files, trajectory, meter=meter, options=table, source=source, position_source=position_source
    )
    progress("reducing")
    with about(files[0] if len(files) == 1 else None):
        reduction = gravity.reduce(
            readings,
            trajectory=track,
            scale=scale,
            bias_mgal=bias_mgal,
            ties=[_tie(*tie, dated=readings.dated) for tie in ties],
            couplings=couplings,
            time_offset_s=time_offset_s,
            lever_arm_m=lever_arm_m,
            platform=platform and platform.lower(),
            join_lines=join_lines,
        )
        result = gravity.estimate(
            reduction.lines,
            method=method,
            model=saved,
            order=order,
            q_levels=q_levels,
            r_levels=r_levels,
            speed_mps=speed_mps,
            step_s=step_s,
            terrain_period_s=terrain_period_s,
            fir_period_s=fir_period_s,
            fir_taps=fir_taps,
            progress=progress,
        )
    progress("levelling and gridding")
    network = gravity.compare_lines(result.profiles, result.half_period_s, level=level)
    wavelength = result.half_period_s * (result.speed_mps or 0)
    grid = gravity.grid(network.profiles, wavelength, cell_m=cell_m) if out else None
    summary = gravity.summarise(reduction, result, network)
    title = Path(files[0]).name + (f" and {len(files) - 1} more" if len(files) > 1 else "")
    with publish(
        out,
        summary,
        report,
        lambda: gravity_page(title, summary, result, network, grid),
        inputs=[*files, *trajectory, meter],
    ) as results:
        decimals = _DECIMALS | ({"time_s": 3} if readings.time_s.max() > _UNIX_S else {})
        results.csv(
            "anomaly.csv", gravity.anomaly_columns(network.profiles, readings.dated), decimals=decimals
        )
        results.records("lines.csv", gravity.line_rows(network.profiles))
        results.csv("crossovers.csv", network.crossovers)
        results.csv("repeats.csv", network.repeats)
        results.json("model.json", model_document(result.model))
        if grid is None:
            results.discard("anomaly.nc")
        else:
            results.netcdf("anomaly.nc", grid)
    return summary
