"""The tables of an annual cycle, shared by the summary, the CSV files and the page."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from leadline.ocean import gev_levels, return_levels
from leadline.ocean.extremes import SIGNS, AnnualCycle, harmonics_of, largest_in

Rows = list[dict[str, Any]]


def harmonic_rows(cycle: AnnualCycle) -> Rows:
    columns = np.transpose([*harmonics_of(cycle.mean), *harmonics_of(cycle.sd**2)])
    names = ("mean_amplitude", "mean_phase_months", "variance_amplitude", "variance_phase_months")
    return [{"harmonic": k} | dict(zip(names, row, strict=True)) for k, row in enumerate(columns, 1)]


def extreme_tables(cycle: AnnualCycle, periods: Sequence[float], seed: int) -> dict[str, Rows]:
    tables: dict[str, Rows] = defaultdict(list)
    for kind, sign in SIGNS.items():
        label, extremes = {"kind": kind}, cycle.extremes(kind)
        standard = (extremes - extremes.mean()) / (extremes.std() or np.nan)
        tables["extremes"].append(
            label
            | {"mean": extremes.mean(), "sd": extremes.std(ddof=1), "record": sign * np.max(sign * extremes)}
            | {"skewness": np.mean(standard**3), "excess": np.mean(standard**4) - 3}
        )
        found = cycle.month_frequencies(kind, seed=seed)
        columns = {name: getattr(found, name) for name in ("observed", "half_width", "low", "high")}
        columns |= {f"model_{name.lower()}": shares for name, shares in found.modelled.items()}
        tables["frequencies"] += [
            label | {"month": month + 1} | {name: round(values[month], 5) for name, values in columns.items()}
            for month in range(12)
        ]
        tables["agreement"] += [
            label
            | {"model": name, "wilson": np.sum((shares >= found.low) & (shares <= found.high))}
            | {"paper": np.sum(abs(shares - found.observed) <= found.half_width)}
            for name, shares in found.modelled.items()
        ]
        routes, gev = return_levels(cycle, kind, periods, seed=seed), gev_levels(cycle, kind, periods)
        largest = largest_in(cycle, kind, periods, seed=seed)
        for n, period in enumerate(periods):
            place = label | {"period_years": period}
            for route, (value, low, high) in routes.items():
                tables["return_levels"].append(
                    place | {"route": route, "value": value[n], "low": low[n], "high": high[n]}
                )
            tables["return_levels"].append(
                place | {"route": "gev", "value": gev[n], "low": None, "high": None}
            )
            tables["largest"].append(
                place | {"median": largest.value[n], "low": largest.low[n], "high": largest.high[n]}
            )
    return tables
