"""Accuracy and speed of gravimetry, on simulated surveys and on real ones. Prints Markdown."""

import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from _common import cpu_seconds, data_folder, peer, print_section
from scipy import signal
from scipy.linalg import solveh_banded

from leadline import gravity
from leadline.files.gravity import read_readings

SEEDS = range(4)
NOISE = 1.36e8  # the published R over the squared interval, in mGal²
END = 400  # samples left out at each end of a real line: 200 s
SIMULATED = f"""
Ranges are over {len(SEEDS)} seeds. The rows with Q are of 20 lines of 40 minutes at 10 Hz. The best
stationary smoother has the Q with the least error over the whole survey, chosen against the truth. Times
are CPU times; the whole command starts Python, reads the table, learns, smooths, grids and writes the report.
"""
REAL = """
Airborne rows are in mGal: repeatability / standard deviation of the difference from the contractor's FA100s,
without levelling and without 200 s at each end of a line. Repeatability is the root of the mean variance
between passes. The contractor's anomaly is a reference, not truth. "As delivered" includes its terrain
correction. All rows use the same defaults, which were chosen with these surveys in view. Eastern Victoria
data: Geoscience Australia and Sander Geophysics, CC BY-SA 4.0.
"""


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def joined(result, name="anomaly_mgal"):
    return np.concatenate([getattr(profile, name) for profile in result.profiles])


def span(values, form="{:.2f}"):
    return f"{form.format(min(values))} to {form.format(max(values))}"


def paper_survey(q, seed, minutes=40):
    survey = gravity.simulate(field="markov", lines=20, minutes=minutes, rate_hz=10, q_mgal2=q, seed=seed)
    return survey, gravity.reduce(survey.readings).lines


def oracle(lines, q):
    """The exact smoother at the full rate, given Q at every sample."""
    parts = []
    for line, own in zip(lines, np.split(q, len(lines)), strict=True):
        ones = np.ones(len(own) - 1)
        weights = solveh_banded(
            np.array([NOISE * ones, -4 * NOISE * ones, 6 * NOISE + own[1:]]), np.diff(line.reduced_mgal)
        )
        parts.append(line.reduced_mgal - NOISE * np.diff(np.pad(weights, 2), 3))
    return np.concatenate(parts)


def learned_rows():
    learned = []
    for seed in SEEDS:
        result = gravity.estimate(paper_survey((0.079, 0.443), seed)[1])
        learned.append(result.model.describe(result.interval_s, result.speed_mps))
    for label, state, key, target, form in (
        ("learned Q, quiet (mGal²)", 0, "q_mgal2", "0.079 ± 25%", "{:.3f}"),
        ("learned Q, rough (mGal²)", -1, "q_mgal2", "0.443 ± 25%", "{:.3f}"),
        ("learned R (cm²/s²)", 0, "r_cm2_per_s2", "1.36 ± 25%", "{:.2f}"),
        ("wavelength, quiet (km)", 0, "half_wavelength_km", "12.8 ± 10%", "{:.1f}"),
        ("wavelength, rough (km)", -1, "half_wavelength_km", "8.3 ± 10%", "{:.1f}"),
    ):
        yield f"published parameters: {label}", span([states[state][key] for states in learned], form), target


def contrast_rows():
    scores = {"adaptive": [], "paper": []}
    for seed in SEEDS:
        survey, lines = paper_survey((0.02, 2.0), seed)
        truth, quiet = survey.anomaly_mgal, survey.state == 1
        best = rms(oracle(lines, np.where(quiet, 0.02, 2.0)) - truth)
        fixed = min(
            (oracle(lines, np.full(len(truth), q)) - truth for q in np.geomspace(0.3, 1.4, 9)), key=rms
        )
        for method, rows in scores.items():
            result = gravity.estimate(lines, method=method)
            errors = joined(result) - truth
            covered = np.mean(np.abs(errors) < 1.96 * joined(result, "sigma_mgal"))
            rows.append((rms(errors) / best - 1, 1 - rms(errors[quiet]) / rms(fixed[quiet]), covered))
    for column, (label, target) in enumerate(
        (
            ("RMS error above the smoother that knows the states", "at most 8%"),
            ("on quiet ground, below the best stationary smoother", "at least 25%"),
            ("errors within 1.96 sigma", "90% to 98%"),
        )
    ):
        ours, papers = (span([row[column] for row in rows], "{:.1%}") for rows in scores.values())
        yield f"Q = 0.02 and 2.0: {label}", f"{ours} (`--method paper`: {papers})", target


def smooth_field_rows():
    errors, sigmas = {"adaptive": [], "fir": []}, []
    for seed in SEEDS:
        survey = gravity.simulate(seed=seed)
        lines = gravity.reduce(survey.readings).lines
        results = {method: gravity.estimate(lines, method=method) for method in errors}
        inner = np.isfinite(joined(results["fir"], "sigma_mgal"))
        sigmas += list(joined(results["adaptive"], "sigma_mgal")[inner])
        for method, result in results.items():
            errors[method] += list((joined(result) - survey.anomaly_mgal)[inner])
    ours = f"{rms(errors['adaptive']):.2f}, with sigma {rms(sigmas):.2f}"
    yield "buried masses: RMS error (mGal)", ours, f"100 s FIR: {rms(errors['fir']):.2f}"


def cruise_rows():
    errors, sigmas = [], []
    for seed in range(8):
        survey = gravity.simulate_cruise(seed=seed)
        for profile in gravity.estimate(gravity.reduce(survey.readings).lines).profiles:
            truth = np.interp(profile.line.time_s, survey.readings.time_s, survey.anomaly_mgal)
            errors += list(profile.anomaly_mgal - truth)
            sigmas += list(profile.sigma_mgal)
    yield "eight cruises in a swell: RMS error (mGal)", f"{rms(errors):.2f}, with sigma {rms(sigmas):.2f}", ""
    covered = np.mean(np.abs(errors) < 1.96 * np.array(sigmas))
    yield "the same: errors within 1.96 sigma", f"{covered:.1%}", "90% to 98%"


def scored(table, values):
    """Repeatability, where the lines are passes of one, and the spread about the contractor's FA100s."""
    inner = pd.concat(rows[END:-END] for _, rows in table.assign(ours=values).groupby("LINE"))
    passes = [rows.sort_values("MGA_X") for _, rows in inner.groupby("LINE")]
    common = np.arange(max(rows.MGA_X.min() for rows in passes), min(rows.MGA_X.max() for rows in passes), 20)
    difference = f"{(inner.ours - inner.FA100s_GRS80).std():.2f}"
    if not len(common):
        return difference
    along = np.array([np.interp(common, rows.MGA_X, rows.ours) for rows in passes])
    return f"{np.sqrt(along.var(axis=0, ddof=1).mean()):.2f} / {difference}"


def contractors_table(path):
    if path.suffix != ".xyz":
        return pd.read_csv(path)
    rows = [row.split() for row in path.read_text().splitlines()]
    names = [name.replace("-", "_") for name in rows[2][1:]]
    return pd.DataFrame([row for row in rows[3:] if len(row) == len(names)], columns=names).astype(float)


def airborne_rows(folder):
    for name in ("EastVicRepeats.csv.gz", "EastVicTest.xyz", "EastVic.csv.gz"):
        table, readings = contractors_table(folder / name), read_readings([folder / name])
        lines = gravity.reduce(readings).lines
        no_terrain = gravity.reduce(replace(readings, terrain_mgal=None, ground_m=None)).lines
        cases = {
            "as delivered": lines,
            "ground height in place of the terrain correction": gravity.reduce(
                replace(readings, terrain_mgal=None)
            ).lines,
            "force and trajectory alone": no_terrain,
            "reduced gravity alone": [
                gravity.Line(line.name, line.time_s, line.reduced_mgal) for line in lines
            ],
        }
        fixed = gravity.estimate(lines, method="fir", fir_period_s=100)
        peers = f"100 s FIR: {scored(table, joined(fixed))}"
        if "EastVic." not in name:
            peers = f"contractor: {scored(table, table.FA100s_GRS80).split()[0]}; {peers}"
        for label, own in cases.items():
            target = "target 1.15 / 1.25" if "Repeats" in name else ""
            compared = "; ".join(filter(None, [target, peers * (own is lines)]))
            yield f"{name.partition('.')[0]}, {label}", scored(table, joined(gravity.estimate(own))), compared


def marine_rows(path):
    grav, io = peer("shipgrav.grav"), peer("shipgrav.io")
    theirs = io.read_dgs_laptop(str(path), "DGStest", progressbar=False)
    latitude, longitude = theirs.lat.values, theirs.lon.values
    reduced = theirs.rgrav.values + 969143 - grav.wgs_grav(latitude)
    reduced += grav.eotvos_full(longitude, latitude, 0 * latitude, 1)
    reduced += grav.longman_tide_prediction(longitude, latitude, theirs.date_time)
    expected = signal.filtfilt(signal.firwin(241, 1 / 240, window="blackman", fs=1), 1, reduced)
    lines = gravity.reduce(read_readings([path]), bias_mgal=969143).lines
    fixed = joined(gravity.estimate(lines, method="fir", fir_period_s=240, fir_taps=241)) - expected
    default = joined(gravity.estimate(lines)) - expected
    yield (
        "DGStest against shipgrav, same filter: largest difference (mGal)",
        np.abs(fixed[240:-240]).max(),
        "at most 0.5",
    )
    yield "the same, within 240 s of an end", np.abs(fixed).max(), "both filters' ends are raw noise"
    yield "the default smoother against that: RMS difference (mGal)", rms(default[240:-240]), ""


def statsmodels_pass(values):
    smoother = peer("statsmodels.tsa.statespace.kalman_smoother").KalmanSmoother(1, 3, 2)
    smoother.bind(values.copy())
    smoother["design"], smoother["transition"] = [[1, 1, -1]], [[1, 0, 0], [0, 0, 0], [0, 1, 0]]
    smoother["selection"], smoother["state_cov"] = np.eye(3, 2), np.diag([0.7, NOISE])
    smoother.initialize_known(np.zeros(3), np.diag([1e6, NOISE, NOISE]))
    return smoother.smooth().smoothed_state


def command(*arguments):
    """The CPU seconds and the peak megabytes of one `leadline gravity` in a process of its own."""
    script = "from leadline.cli import main; main(); print(open('/proc/self/status').read())"
    outputs = []
    words = [sys.executable, "-c", script, "gravity", *map(str, arguments)]
    seconds = cpu_seconds(
        lambda: outputs.append(subprocess.run(words, check=True, capture_output=True, text=True)), 1
    )
    return seconds, int(outputs[0].stdout.partition("VmHWM:")[2].split()[0]) / 1024


def speed_rows():
    survey, lines = paper_survey((0.02, 2.0), 0)
    reference = cpu_seconds(lambda: statsmodels_pass(survey.readings.gravity), 2)
    ours = cpu_seconds(lambda: gravity.estimate(lines), 1)
    longer = paper_survey((0.02, 2.0), 0, minutes=120)[1]
    growth = cpu_seconds(lambda: gravity.estimate(longer), 1) / ours
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        command(
            "simulate",
            *[
                "--field",
                "markov",
                "--lines",
                "20",
                "--minutes",
                "40",
                "--rate",
                "10",
                "--q",
                "0.02,2",
                "--out",
            ],
            folder,
        )
        whole, megabytes = command("estimate", folder / "survey.csv", "--out", folder / "out")
    yield (
        "480,000 samples: the whole command, in statsmodels passes",
        whole / reference,
        f"at most 10; a pass takes {reference:.1f} s",
    )
    yield "the same, `estimate` alone", ours / reference, ""
    yield "peak memory of the command (MB)", round(megabytes), "under 1,000"
    yield (
        "time for lines three times as long",
        f"{growth:.1f} times",
        "at most 3",
    )


def main():
    folder = data_folder() / "gravity"
    print_section(
        "Gravimetry, simulated",
        [*learned_rows(), *contrast_rows(), *smooth_field_rows(), *cruise_rows(), *speed_rows()],
        SIMULATED,
    )
    print_section(
        "Gravimetry, real surveys",
        [*airborne_rows(folder / "airborne"), *marine_rows(folder / "at1m/DGStest_laptop.dat")],
        REAL,
    )


if __name__ == "__main__":
    main()
