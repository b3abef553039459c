"""Pages for the wet delay: the fit through time, predictions, and the hold-out errors."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from leadline.atmosphere.wet_delay import HoldOut, Prediction, Series
from leadline.files.opening import FilePath
from leadline.report.atmosphere._names import file_names
from leadline.report.page import COLOURS, Page

_IN_USE = {"Herring, 5800": (5800, "--"), "OCCAM, 1944": (1944, ":")}
_MOST_POINTS = 40_000


def _samples(axes: Any, series: Series, label: str) -> None:
    every = 1 + len(series.time) // _MOST_POINTS
    axes.plot(
        series.time[::every], series.delay_mm[::every], ".", markersize=1.5, color=COLOURS[6], label="samples"
    )
    axes.set_ylabel(f"{label.capitalize()} (mm)")


def fit_page(
    files: Sequence[FilePath], series: Series, summary: Mapping[str, Any], windows: Mapping[str, np.ndarray]
) -> Page:
    page, laplace = Page("Wet delay as a random walk", subtitle=file_names(files)), summary["laplace_walk"]
    page.facts(
        {
            "Rate Φ of the walk (mm²/day)": summary["phi_mm2_per_day"],
            "95% interval of Φ (mm²/day)": "{:.5g} to {:.5g}".format(*summary["phi_interval_mm2_per_day"]),
            "Noise σ (mm)": summary["noise_mm"],
            "95% interval of σ (mm)": "{:.3g} to {:.3g}".format(*summary["noise_interval_mm"]),
            "Process noise (m/√s)": f"{summary['process_noise_m_per_sqrt_s']:.3g}",
            "Laplace part of Φ (mm²/day)": laplace["phi_laplace_mm2_per_day"],
            "Samples": summary["samples"],
        }
    )
    page.text(
        "Φ is the rate at which the variance of the delay grows: after t days, the delay has changed by "
        "about √(Φ·t) millimetres. σ is the noise of one sample. The process noise is √Φ, "
        "as GNSS software takes it."
    )
    if summary["shapiro_p"] <= 0.001:
        page.warning("The one-step errors are not normal, so the intervals of Φ and σ are too narrow.")
    middle = windows["start_utc"] + (windows["end_utc"] - windows["start_utc"]) / 2
    middle = np.clip(middle, series.time[0], series.time[-1])
    caption = f"The series, and Φ and σ in each window by the {summary['window_method']} method."
    with page.plot(caption, 3, sharex=True, height=8) as (delay, rate, noise):
        _samples(delay, series, summary["quantity"])
        for status, colour in (("normal", COLOURS[0]), ("not_normal", COLOURS[1])):
            rows = windows["status"] == status
            for axes, name, unit in ((rate, "phi", "mm2_per_day"), (noise, "noise", "mm")):
                axes.plot(
                    middle[rows],
                    windows[f"{name}_{unit}"][rows],
                    "o",
                    color=colour,
                    markersize=3,
                    label=status.replace("_", " "),
                )
                ends = (windows[f"{name}_{end}_{unit}"][rows] for end in ("low", "high"))
                axes.vlines(middle[rows], *ends, color=colour, alpha=0.35 if len(middle) < 200 else 0.08)
        for label, (value, style) in _IN_USE.items():
            rate.axhline(value, color=COLOURS[6], linestyle=style, linewidth=1, label=label)
        rate.set(ylabel="Φ (mm²/day)", yscale="log")
        rate.set_ylim(bottom=max(rate.get_ylim()[0], min(summary["phi_mm2_per_day"], 1000) / 300))
        rate.legend(ncols=4, loc="lower left", bbox_to_anchor=(0, 1))
        noise.set(ylabel="σ (mm)", xlabel="UTC")
    page.heading("Windows")
    page.table({"status": list(summary["windows"]), "count": list(summary["windows"].values())})
    page.skipped(summary["skipped"])
    return page


def prediction_page(
    files: Sequence[FilePath], series: Series, result: Prediction, summary: Mapping[str, Any]
) -> Page:
    page = Page("Predicted delay", subtitle=file_names(files))
    page.facts(
        {
            "Predictions": len(result.time),
            "Walk": summary["walk"],
            "Median sigma (mm)": summary["median_sigma_mm"],
        }
    )
    order = np.argsort(result.time)[:: 1 + len(result.time) // _MOST_POINTS]
    time, value, low, high = (
        column[order] for column in (result.time, result.delay_mm, result.low_mm, result.high_mm)
    )
    with page.plot("The samples, and the predictions with their 95% intervals.", height=4.5) as axes:
        _samples(axes, series, summary["quantity"])
        if len(order) > 100:
            axes.fill_between(time, low, high, alpha=0.3, linewidth=0, label="95% interval")
            axes.plot(time, value, linewidth=0.8, label="prediction")
        else:
            axes.errorbar(
                time, value, [value - low, high - value], fmt="o", color=COLOURS[1], label="prediction"
            )
        axes.set_xlabel("UTC")
        axes.legend(loc="upper left", ncols=3)
    page.skipped(summary["skipped"])
    return page


def validation_page(
    files: Sequence[FilePath], tests: Mapping[tuple[float, bool, str], HoldOut], summary: Mapping[str, Any]
) -> Page:
    page = Page("Hold-out test of the random walk", subtitle=file_names(files))
    page.text(
        "If the model holds, the standardised errors have an RMS of 1 and 95% lie inside their intervals."
    )
    shown = ("lead_s", "trend", "walk", "hidden", "rms_mm", "standardised_rms", "coverage_95", "closer_law")
    page.table({name: [row[name] for row in summary["tests"]] for name in shown})
    score = np.linspace(-6, 6, 301)
    for lead in dict.fromkeys(case[0] for case in tests):
        cases = {trend: test for (at, trend, walk), test in tests.items() if at == lead and walk == "normal"}
        distance = np.median(next(iter(cases.values())).distance_s)
        caption = f"Errors of the normal walk {distance:g} s from the data, beside two laws of unit variance."
        with page.plot(caption, 1, 2) as pair:
            for axes in pair:
                for trend, test in cases.items():
                    bins = np.linspace(-6, 6, int(np.clip(2 * len(test.time) ** 0.45, 12, 80)))
                    label = "with trend" if trend else "without trend"
                    density = np.histogram(test.standardised, bins)[0] / len(test.time) / np.diff(bins)
                    axes.stairs(density, bins, linewidth=1 if trend else 2.6, label=label)
                axes.plot(
                    score,
                    np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi),
                    color="black",
                    linewidth=1,
                    label="normal",
                )
                axes.plot(
                    score,
                    np.exp(-np.sqrt(2) * abs(score)) / np.sqrt(2),
                    "--",
                    color=COLOURS[2],
                    label="Laplace",
                )
                axes.set(xlabel="Error / sigma", ylabel="Density")
            pair[0].legend()
            pair[1].set(yscale="log", ylim=(1e-4, 2))
    page.skipped(summary["skipped"])
    return page
