"""The jobs of `leadline gravity simulate` and `leadline gravity simulate-cruise`."""

from collections.abc import Sequence

from leadline import gravity
from leadline.files.gravity import BGM3_BIAS_MGAL, BGM3_SCALE, bgm3_log, nmea_log
from leadline.files.opening import FilePath
from leadline.report.publishing import Summary, job, publish

_DECIMALS = {"lat_deg": 9, "lon_deg": 9, "height_m": 6, "anomaly_mgal": 4}


@job
def simulate(
    *,
    field: str = "masses",
    lines: int = 8,
    minutes: float = 20.0,
    rate_hz: float = 2.0,
    speed_mps: float = 100.0,
    q_mgal2: Sequence[float] = (0.079, 0.443),
    r_cm2_per_s2: float | None = None,
    time_offset_s: float = 0.0,
    seed: int = 0,
    out: FilePath | None = None,
) -> Summary:
    """Fly a survey over a known field.

    Parameters
    ----------
    field, lines, minutes, rate_hz, speed_mps, q_mgal2, r_cm2_per_s2, time_offset_s, seed
        As for `leadline.gravity.simulate`.
    out
        The folder for survey.csv and truth.csv. Without it, nothing is written.

    Returns
    -------
    dict
        The summary: the number of samples, and the share of them that lie over rough ground.
    """
    survey = gravity.simulate(
        field=field.lower(),
        lines=lines,
        minutes=minutes,
        rate_hz=rate_hz,
        speed_mps=speed_mps,
        q_mgal2=q_mgal2,
        r_cm2_per_s2=r_cm2_per_s2,
        time_offset_s=time_offset_s,
        seed=seed,
    )
    readings = survey.readings
    summary = {
        "field": field.lower(),
        "samples": len(readings.time_s),
        "rough_share": (survey.state > 1).mean(),
        "seed": seed,
    }
    name = "reduced_mgal" if readings.unit == "reduced" else "specific_force_mgal"
    track = {role: getattr(readings, role) for role in ("line", "time_s", "lat_deg", "lon_deg", "height_m")}
    truth = {
        "line": readings.line,
        "time_s": readings.time_s,
        "anomaly_mgal": survey.anomaly_mgal,
        "state": survey.state,
    }
    with publish(out, summary) as results:
        results.csv("survey.csv", track | {name: readings.gravity}, decimals=_DECIMALS | {name: 3})
        results.csv("truth.csv", truth, decimals=_DECIMALS)
    return summary


@job
def simulate_cruise(
    *, lines: int = 4, minutes: float = 30.0, seed: int = 0, out: FilePath | None = None
) -> Summary:
    """Sail a survey over a known field, and write the logs of a BGM-3 meter and a GNSS receiver.

    Parameters
    ----------
    lines, minutes, seed
        As for `leadline.gravity.simulate_cruise`.
    out
        The folder for meter.log, gps.log and truth.csv. Without it, nothing is written.

    Returns
    -------
    dict
        The summary, with the meter's scale and bias.
    """
    survey = gravity.simulate_cruise(lines=lines, minutes=minutes, seed=seed)
    readings = survey.readings
    summary = {
        "samples": len(readings.time_s),
        "scale": BGM3_SCALE,
        "bias_mgal": BGM3_BIAS_MGAL,
        "seed": seed,
    }
    truth = {role: getattr(readings, role) for role in ("time_s", "lat_deg", "lon_deg")}
    with publish(out, summary) as results:
        results.text("meter.log", bgm3_log(readings))
        results.text("gps.log", nmea_log(readings))
        results.csv("truth.csv", truth | {"anomaly_mgal": survey.anomaly_mgal}, decimals=_DECIMALS)
    return summary
