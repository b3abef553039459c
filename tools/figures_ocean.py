"""Figures for annual extremes and vertical profiles. An argument sets the number of simulated records."""

import os
import sys
import warnings
from functools import partial

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from _common import cpu_seconds, data_folder, peer, print_section
from scipy.linalg import subspace_angles
from scipy.signal import lfilter

from leadline import ocean
from leadline.files.casts import read_casts
from leadline.files.monthly import read_monthly
from leadline.ocean.extremes._annual import SIGNS
from leadline.ocean.extremes._state_models import structural_model

SERIES = {
    "Stockholm, mm": ("78.rlrdata", 1941, 1990, 2020),
    "San Francisco, mm": ("10.rlrdata", 1941, 1990, 2020),
    "Brest, mm": ("1.rlrdata", 1941, 1990, 2020),
    "Central England, °C": ("meantemp_monthly_totals.txt", 1941, 1990, 2020),
    "Buoy A, m": ("ndbc_A_hs_monthly.csv", 1996, 2009, 2017),
}


def forecasts(series):
    sarimax = peer("statsmodels.tsa.statespace.sarimax").SARIMAX
    warnings.filterwarnings("ignore", "Non-(stationary|invertible) starting")
    rows, ratios = [], []
    for name, (_, first, until, last) in SERIES.items():
        part = series[name].between(first, last)
        values, training = part.values.ravel(), part.between(last=until)
        split, scale = training.values.size, np.nanstd(training.values)
        standard = (values - np.nanmean(training.values)) / scale
        model = sarimax(standard[:split], order=(1, 0, 1), seasonal_order=(0, 1, 1, 12), trend="c")
        fit = partial(model.fit, maxiter=200, disp=False)
        speed = cpu_seconds(fit, 1) / cpu_seconds(partial(structural_model, training))
        scored = np.flatnonzero(np.isfinite(values[split:] + values[split - 1 : -1]))
        ours, paper = (
            ocean.forecast_months(part, train_until=until, method=m) for m in ("structural", "periodic-ar")
        )
        errors = [result.observed - result.forecast for result in (ours, paper)]
        errors.append(scale * (standard - fit().apply(standard).fittedvalues)[split:])
        rmse = [np.sqrt(np.mean(error[scored] ** 2)) for error in errors]
        within = np.mean(abs(errors[0][scored]) <= 1.96 * ours.sigma[scored])
        ratios.append(rmse[0] / rmse[2])
        rows.append([name, *(f"{value:.4g}" for value in rmse), ratios[-1], f"{within:.1%}", f"{speed:.0f}"])
    print_section(
        "Monthly forecasts",
        [*rows, ["mean", "", "", "", np.mean(ratios), "", ""]],
        "RMSE one month ahead, fitted on 1941-1990 and scored on 1991-2020 (the buoy: 1996-2009 and "
        "2010-2017). SARIMA is statsmodels' (1,0,1)(0,1,1,12) with a constant. The targets are a ratio of "
        "at most 1.02, 90-98% within 1.96 sigma, and a fit 10 times as fast in CPU time.",
        ("series", "leadline", "periodic-ar", "SARIMA", "ratio", "within 1.96 sigma", "fit, times as fast"),
    )


def extremes(series):
    rows = []
    for name in list(SERIES)[:4]:
        cycle = ocean.fit_annual_cycle(series[name])
        for kind in SIGNS:
            found = cycle.month_frequencies(kind)
            shares = found.modelled["A"]
            wilson = np.sum((shares >= found.low) & (shares <= found.high))
            paper = np.sum(abs(shares - found.observed) <= found.half_width)
            never = np.sum((found.observed == 0) & (shares > 0))
            value, low, high = np.ravel(ocean.return_levels(cycle, kind, [100])["monte-carlo"])
            gev = ocean.gev_levels(cycle, kind, [100])[0]
            rows.append(
                [
                    name,
                    kind,
                    wilson,
                    f"{paper} ({never})",
                    f"{value:.4g} ({low:.4g} to {high:.4g})",
                    f"{gev:.4g}",
                ]
            )
    print_section(
        "Annual extremes",
        rows,
        "Months, of 12, in which model A's frequency lies inside the observed 95% interval; the target is "
        "10. Bukhanovsky's interval has no width for a month that never held the extreme, so any modelled "
        "chance at all misses it; those misses are in brackets. Once-in-100 values are by Monte Carlo, at "
        "the last year's level.",
        ("series", "extreme", "Wilson's interval", "paper's interval", "once in 100 years", "scipy's GEV"),
    )


def simulated_years(random, years, skewed):
    """A process that none of the models is: seasonal shocks through two autoregressions."""
    winter = np.cos(2 * np.pi * np.arange(12 * years + 600) / 12)
    shocks = random.gamma(6, 6**-0.5, len(winter)) - 6**0.5 if skewed else random.normal(size=len(winter))
    slow = lfilter([0.06], [1, -0.95], random.normal(size=len(winter)))
    return (1.2 * winter + lfilter([1], [1, -0.35], shocks * (1 + 0.3 * winter)) + slow)[600:].reshape(-1, 12)


def coverage(records):
    random, hits = np.random.default_rng(0), {}
    for skewed in (False, True):
        long = simulated_years(random, 300_000, skewed)
        for record in range(records // 2):
            kind, sign = list(SIGNS.items())[record % 2]
            truth = sign * np.quantile(np.max(sign * long, axis=1), 0.99)
            values = simulated_years(random, 60, skewed) + 0.01 * np.arange(-59, 1)[:, None]
            cycle = ocean.fit_annual_cycle(ocean.MonthlySeries(1961, values))
            for route, level in ocean.return_levels(cycle, kind, [100], seed=record).items():
                hits.setdefault(route, []).append(level.low[0] <= truth <= level.high[0])
    print_section(
        "Once-in-100 intervals",
        [[f"coverage, {route}", f"{np.mean(found):.1%}", "at least 90%"] for route, found in hits.items()],
        f"{records} simulated records of 60 years with a trend and slow variation, half of them with skewed "
        "months; maxima and minima alike.",
    )


def profiles(folder):
    casts = [cast for name in "ts" for cast in read_casts(folder / f"gotland_{name}prof_271.dat")]
    gotland, rows = ocean.to_levels(casts, position=(57.3, 20.0)), []
    for basis in ("empirical", "chebyshev"):
        cells = ocean.verify_profiles(ocean.fit_profiles(gotland, basis=basis)).levels
        mean, sd, costs = (
            sum(cell[key] for cell in cells) for key in ("mean_agrees", "sd_agrees", "truncation_costs")
        )
        rows.append(
            [
                f"Gotland, {basis}: means, sds that agree, of {len(cells)}",
                f"{mean}, {sd}",
                "all, or see the next row",
            ]
        )
        rows.append(
            [f"Gotland, {basis}: cells that truncation alone moves further", costs, "marked in the report"]
        )
    bay = ocean.to_levels(read_casts(folder / "liverpool_bay_velprof.dat")).complete()
    found = ocean.current_statistics(bay["east_m_s"], bay["north_m_s"])
    vectors = np.stack([bay["east_m_s"].T, bay["north_m_s"].T], axis=-1)
    vectors -= vectors.mean(axis=1, keepdims=True)
    axes = np.linalg.svd(vectors, compute_uv=False) / np.sqrt(len(bay.time) - 1)
    cosines = np.cos([[subspace_angles(one, other) for other in vectors] for one in vectors])
    for measure, miss, source in (
        ("ellipse axes, m/s", axes - np.transpose([found.major, found.minor]), "singular values"),
        (
            "canonical correlations",
            cosines - np.dstack([found.second, found.first]),
            "scipy's subspace angles",
        ),
    ):
        rows.append([f"Liverpool Bay: largest difference in {measure}", f"{abs(miss).max():.0e}", source])
    print_section(
        "Vertical profiles",
        rows,
        "A cell is temperature, salinity or density at one of 16 levels in one of 4 seasons. It agrees when "
        "the ensemble lies within two standard errors of the casts that it was fitted to, found by leaving "
        "out a year at a time. The Chebyshev basis has the published 4 terms.",
    )


if __name__ == "__main__":
    monthly = {name: read_monthly(data_folder() / "monthly" / file) for name, (file, *_) in SERIES.items()}
    forecasts(monthly)
    extremes(monthly)
    coverage(int(sys.argv[1]) if sys.argv[1:] else 120)
    profiles(data_folder() / "profiles")
