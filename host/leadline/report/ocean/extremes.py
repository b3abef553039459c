"""Pages for annual extremes and their forecast."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtr

from leadline.ocean import MonthlySeries, gev_levels
from leadline.ocean.extremes import MONTH_NAMES, ROUTES, SIGNS, AnnualCycle, MonthlyForecast, blom_scores
from leadline.report.ocean.extremes_tables import Rows, harmonic_rows
from leadline.report.page import COLOURS, Page

_MONTHS = np.arange(12)
_IN_UNIT = {"mean", "sd", "record", "value", "low", "high", "median", "sigma", "bias", "mean_amplitude"}
_LETTERS = [name[0] for name in MONTH_NAMES]


def _in_unit(label: str, series: MonthlySeries) -> str:
    return f"{label} ({series.unit or 'unit of the file'})"


def _labelled(rows: Rows, series: MonthlySeries) -> Rows:
    """The rows with the series' unit in the name of each column that has it."""
    return [{_in_unit(k, series) if k in _IN_UNIT else k: v for k, v in row.items()} for row in rows]


def _cycle_section(page: Page, cycle: AnnualCycle) -> None:
    series = cycle.series
    with page.plot("The monthly means, and the means of complete years.", height=2.8) as axes:
        axes.plot(
            series.first_year + np.arange(series.values.size) / 12, series.values.ravel(), linewidth=0.4
        )
        axes.plot(series.years + 0.5, series.values.mean(axis=1))
        axes.set(xlabel="year", ylabel=_in_unit("monthly mean", series))
    page.heading("Annual cycle")
    caption = "The mean with one and two standard deviations, and the correlation between months."
    with page.plot(caption, 1, 2, height=4) as (left, right):
        for width in (1, 2):
            low, high = cycle.mean - width * cycle.sd, cycle.mean + width * cycle.sd
            left.fill_between(_MONTHS, low, high, color=COLOURS[0], alpha=0.16, linewidth=0)
        left.plot(_MONTHS, cycle.mean, "o-")
        left.set(
            xticks=_MONTHS, xticklabels=_LETTERS, ylabel=_in_unit(f"level of {series.years[-1]}", series)
        )
        right.figure.colorbar(
            right.imshow(cycle.correlation, vmin=-1, vmax=1, cmap="RdBu_r"), label="correlation"
        )
        right.set(xticks=_MONTHS, xticklabels=_LETTERS, yticks=_MONTHS, yticklabels=_LETTERS)
        right.grid(False)
    page.records(
        _labelled(harmonic_rows(cycle), series),
        caption="A phase is the month of the first peak, with January as 0. The amplitude of the variance is "
        "in the square of the unit.",
    )


def _frequency_section(page: Page, tables: Mapping[str, Rows]) -> None:
    page.heading("Month of the extreme")
    with page.plot(
        "Observed with Wilson's 95% interval, and by the three models.", 1, 2, height=3.6
    ) as panels:
        for axes, kind in zip(panels, SIGNS, strict=True):
            rows = [row for row in tables["frequencies"] if row["kind"] == kind]
            share = {key: 100 * np.array([row[key] for row in rows]) for key in list(rows[0])[2:]}
            axes.bar(_MONTHS, share["observed"], color="#c9d8e6", label="observed")
            axes.vlines(_MONTHS, share["low"], share["high"], color="#526170")
            for model, marker, offset in zip("abc", "os^", (-0.25, 0, 0.25), strict=True):
                axes.plot(_MONTHS + offset, share[f"model_{model}"], marker, label=f"model {model.upper()}")
            axes.set(title=kind, xticks=_MONTHS, xticklabels=_LETTERS, ylabel="% of years")
        panels[0].figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    page.records(
        tables["agreement"],
        caption="Months, of 12, in which a model lies inside the observed interval. The plain interval of "
        "Bukhanovsky, Ivanov and Rozhkov (column paper) has no width for a month that never held the "
        "extreme.",
    )


def _size_section(page: Page, cycle: AnnualCycle, tables: Mapping[str, Rows], seed: int) -> None:
    page.heading("Size of the extreme")
    page.records(
        _labelled(tables["extremes"], cycle.series),
        caption="The highest and lowest monthly means of the years.",
    )
    years = cycle.models["A"].simulate(50_000, seed=seed)[0]
    simulated = {kind: sign * np.max(sign * years, axis=1) for kind, sign in SIGNS.items()}
    with page.plot("The distribution of the annual extreme.", 1, 2) as panels:
        for axes, kind in zip(panels, SIGNS, strict=True):
            grid = np.linspace(np.quantile(simulated[kind], 0.001), np.quantile(simulated[kind], 0.999), 100)
            axes.ecdf(cycle.extremes(kind), color="black", label="observed")
            axes.plot(grid, np.searchsorted(np.sort(simulated[kind]), grid) / len(years), label="model A")
            axes.plot(grid, cycle.mixture(kind, grid), "--", label="mixture")
            axes.plot(grid, cycle.mixture(kind, grid, conditional=False), ":", label="mixture of all values")
            axes.set(
                xlabel=_in_unit(f"annual {kind} of the monthly means", cycle.series), ylabel="probability"
            )
            axes.legend()
    with page.plot("Once-in-T values, with each route's 95% interval.", 1, 2, height=4.2) as panels:
        for axes, (kind, sign) in zip(panels, SIGNS.items(), strict=True):
            rows = [row for row in tables["return_levels"] if row["kind"] == kind]
            observed = sign * np.sort(sign * cycle.extremes(kind))
            periods = 1 / ndtr(-blom_scores(len(observed)))
            grid = np.geomspace(1.5, 1.5 * max(periods[-1], *(row["period_years"] for row in rows)), 50)
            axes.semilogx(
                periods[periods > 1.5], observed[periods > 1.5], ".", color="black", label="observed"
            )
            axes.plot(grid, sign * np.quantile(sign * simulated[kind], 1 - 1 / grid), color=COLOURS[0])
            axes.plot(grid, gev_levels(cycle, kind, grid.tolist()), "--", color=COLOURS[6], label="GEV fit")
            for n, route in enumerate(ROUTES):
                own = [row for row in rows if row["route"] == route]
                period, value, low, high = (
                    np.array([row[key] for row in own]) for key in ("period_years", "value", "low", "high")
                )
                axes.vlines(period * 1.07**n, low, high, color=COLOURS[n], linewidth=1)
                axes.plot(period * 1.07**n, value, "o", color=COLOURS[n], label=route)
            axes.set(xlabel="return period (years)", ylabel=_in_unit(f"{kind} monthly mean", cycle.series))
        panels[0].figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
    page.records(
        _labelled(tables["return_levels"], cycle.series),
        caption="Return levels with their 95% intervals. Prefer the route monte-carlo.",
    )
    page.records(
        _labelled(tables["largest"], cycle.series),
        caption="The most extreme monthly mean of a whole period under model A: its median and 95% range.",
    )


def fit_page(
    name: str, summary: Mapping[str, Any], cycle: AnnualCycle, tables: Mapping[str, Rows], seed: int
) -> Page:
    page = Page("Annual extremes", subtitle=f"{name}, {summary['first_month']} to {summary['last_month']}")
    facts = {"Complete years": summary["complete_years"], "Missing months": summary["gaps"]}
    facts[_in_unit("Trend per year", cycle.series)] = cycle.slope if cycle.trend == "linear" else None
    longest = max(row["period_years"] for row in tables["return_levels"])
    for row in tables["return_levels"]:
        if (row["route"], row["period_years"]) == (ROUTES[0], longest):
            facts[_in_unit(f"{longest:g}-year {row['kind']} of monthly means", cycle.series)] = row["value"]
    page.facts(facts)
    page.text(
        f"The {longest:g}-year maximum is the value that the highest monthly mean of a year passes once "
        f"in {longest:g} years on average, at the level of {summary['levels_of_year']}. It is a mean over "
        "a whole month. A single storm, wave or tide goes far beyond it, so it is not a design value."
    )
    _cycle_section(page, cycle)
    _frequency_section(page, tables)
    _size_section(page, cycle, tables, seed)
    page.skipped(summary["skipped"])
    return page


def forecast_page(
    name: str, summary: Mapping[str, Any], series: MonthlySeries, result: MonthlyForecast
) -> Page:
    page = Page(
        "Monthly forecast", subtitle=f"{name}, {summary['method']}, fitted up to {summary['train_until']}"
    )
    facts = {
        _in_unit(f"Forecast mean of {result.month[-1]}", series): result.forecast[-1],
        _in_unit("Its standard deviation", series): result.sigma[-1],
    }
    if summary["months_scored"]:
        facts |= {
            "Months scored": summary["months_scored"],
            _in_unit("RMS error one month ahead", series): summary["rmse"],
        }
        facts["Within 1.96 sigma"] = f"{summary['within_1_96_sigma']:.1%}"
    page.facts(facts)
    with page.plot("The last ten years: each month as forecast a month before, with 95% limits.") as axes:
        month, forecast, reach = result.month[-120:], result.forecast[-120:], 1.96 * result.sigma[-120:]
        axes.vlines(month, forecast - reach, forecast + reach, color=COLOURS[0], alpha=0.22, linewidth=4)
        axes.plot(month, forecast, ".-", label="forecast")
        recent = (series.months >= result.month[-1] - 120) & np.isfinite(series.values)
        axes.plot(series.months[recent], series.values[recent], ".", color="black", label="observed")
        axes.set(ylabel=_in_unit("monthly mean", series))
        axes.figure.legend(loc="outside upper center", ncols=2)
    if summary["months_scored"]:
        with page.plot("Errors in units of their sigma.", height=2.6) as axes:
            axes.plot(result.month, (result.observed - result.forecast) / result.sigma, ".")
            axes.hlines([-1.96, 1.96], result.month[0], result.month[-1], color=COLOURS[1], linewidth=0.8)
            axes.set(ylabel="error / sigma")
    page.heading("The year's extremes")
    page.records(
        _labelled(summary["outlook"], series),
        caption="The latest outlook, and the month likeliest to hold each extreme.",
    )
    if summary.get("extreme_errors"):
        with page.plot(
            "Each year's extremes as foreseen in January, with 95% limits.", 2, sharex=True
        ) as panels:
            for axes, (kind, outlook) in zip(panels, result.outlooks.items(), strict=True):
                year = result.month[::12].astype("datetime64[Y]").astype(int) + 1970
                axes.fill_between(year, outlook.low[::12], outlook.high[::12], alpha=0.18, linewidth=0)
                axes.plot(year, outlook.value[::12], color=COLOURS[0])
                axes.plot(year, outlook.observed[::12], "o", color="black")
                axes.set(ylabel=_in_unit(kind, series))
                axes.locator_params(axis="x", integer=True)
        page.records(
            _labelled(summary["extreme_errors"], series),
            caption="Observed less foreseen, in size and in months.",
        )
    page.skipped(summary["skipped"])
    return page
