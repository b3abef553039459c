"""The job of `leadline gnss simulate`: a simulated ship's logs, written to a folder."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from leadline import InputError
from leadline.files.opening import FilePath
from leadline.files.recording import find_indexes
from leadline.report.publishing import Summary, job, publish

__all__ = ["simulate"]


@job
def simulate(
    out: FilePath,
    *,
    duration_s: float = 300.0,
    rate_hz: float = 1.0,
    satellites: int = 20,
    static: bool = False,
    faults: bool = True,
    seed: int = 0,
    progress: Callable[[float], object] | None = None,
) -> Summary:
    """Write the logs of a simulated ship's u-blox receiver and echo sounder, with the truth.

    Parameters
    ----------
    out
        The folder for receiver.ubx, sounder.nmea, truth.csv and summary.json.
    duration_s
        The length of the run in seconds.
    rate_hz
        Epochs a second, up to 20.
    satellites
        How many satellites the receiver tracks, up to 40.
    static
        Whether the antenna stands still.
    faults
        Whether to add range faults, cycle slips and a step of the receiver's clock.
    seed
        The seed of the random numbers. The same seed gives the same bytes.
    progress
        Called after each epoch with the share of the run that this epoch makes up.

    Returns
    -------
    dict
        The summary.
    """
    from leadline.bench.ship import Ship, typical_faults  # slow to load, and `gnss solve` has no need of it

    if Path(out).is_dir() and find_indexes(Path(out)):
        raise InputError("holds a recording and its results; choose another --out", out)
    ship = Ship(duration_s=duration_s, rate_hz=rate_hz, satellites=satellites, seed=seed)
    if faults:
        ship = replace(ship, faults=typical_faults(duration_s))
    if static:
        ship = replace(ship, speed_m_s=0.0, heave_m=0.0)
    summary = {"simulated": True, "epochs": len(ship), "satellites": satellites, "faults": len(ship.faults)}
    with (
        publish(out, summary) as results,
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
            if progress is not None:
                progress(1 / len(ship))
    return summary
