"""The job of `leadline gnss simulate-flight`: a simulated survey flight's logs, written to a folder."""

from leadline.files.opening import FilePath
from leadline.report.publishing import Summary, job, publish

__all__ = ["simulate_flight"]


@job
def simulate_flight(
    out: FilePath,
    *,
    duration_s: float = 1800.0,
    rate_hz: float = 1.0,
    distance_km: float = 2.0,
    faults: bool = True,
    seed: int = 0,
) -> Summary:
    """Write the logs of a simulated flight's receiver, base station and gravimeter, with the truth.

    Parameters
    ----------
    out
        The folder for rover.ubx, base.ubx, meter.csv, truth.csv and summary.json.
    duration_s
        The length of the flight in seconds. Its four lines grow with it, up to ten minutes each.
    rate_hz
        Samples a second of the aircraft's receiver and meter, up to 20. The base has one a second.
    distance_km
        How far from the base the first line starts.
    faults
        Whether to add cycle slips, reflections and outages.
    seed
        The seed of the random numbers. The same seed gives the same bytes.

    Returns
    -------
    dict
        The summary, with the base's latitude, longitude and height under "base_position".
    """
    from leadline.bench.flight import BASE, Flight  # slow to load, and `gnss solve` has no need of it

    flight = Flight(
        duration_s=duration_s, rate_hz=rate_hz, distance_km=distance_km, trouble=1.0 * faults, seed=seed
    )
    samples = flight.samples()
    summary = {"simulated": True, "samples": len(samples["time_utc"]), "base_position": list(BASE)}
    with publish(out, summary) as results:
        for name in ("rover", "base"):
            with results.path(f"{name}.ubx").open("wb") as log:
                log.writelines(flight.log(base=name == "base"))
        meter = {"time_utc": samples["time_utc"], "specific_force_mgal": samples.pop("specific_force_mgal")}
        results.csv("meter.csv", meter, decimals={"specific_force_mgal": 2})
        results.csv("truth.csv", samples, decimals={"height_m": 4, "anomaly_mgal": 3})
    return summary
