"""A made-up series of delays: `leadline zwd simulate`."""

from leadline.atmosphere import wet_delay
from leadline.files.opening import FilePath
from leadline.report.publishing import Summary, job, publish


@job
def simulate(
    *,
    days: float = 3.0,
    step_s: float = 60.0,
    phi_mm2_per_day: float = 700.0,
    noise_mm: float = 0.5,
    laplace_share: float = 0.0,
    seed: int = 0,
    out: FilePath | None = None,
) -> Summary:
    """Write zwd.csv, which holds a noisy random walk and its truth.

    Parameters
    ----------
    days, step_s, phi_mm2_per_day, noise_mm, laplace_share, seed
        As in `leadline.atmosphere.wet_delay.simulate`.
    out
        The folder for zwd.csv and summary.json.

    Returns
    -------
    dict
        The summary.
    """
    model = {"phi_mm2_per_day": phi_mm2_per_day, "noise_mm": noise_mm, "laplace_share": laplace_share}
    series, truth = wet_delay.simulate(days=days, step_s=step_s, seed=seed, **model)
    summary = {"samples": len(truth), **model, "seed": seed}
    with publish(out, summary) as results:
        columns = {"time": series.time, "zwd_mm": series.delay_mm, "truth_mm": truth}
        results.csv("zwd.csv", columns, decimals={"zwd_mm": 4, "truth_mm": 4})
    return summary
