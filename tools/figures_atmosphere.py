"""Measured figures for wet delay, tomography and mesoscale extrapolation, as Markdown."""

import os
import subprocess
import sys
import tempfile
import warnings
from dataclasses import replace

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from _common import cpu_seconds, data_folder, peer, print_section
from _tomography_bound import linear_bounds

from leadline.atmosphere import mesoscale, tomography, wet_delay
from leadline.files.delays import read_delays
from leadline.files.network import read_network
from leadline.files.radiosondes import read_radiosondes
from leadline.files.refractivity import read_era5
from leadline.files.slants import read_slants

SERIES = {
    "HATPRO, June, 1 s": (["radiometer/21060300.IWV", "radiometer/21060301.IWV"], 1),
    "HATPRO, February, 1 s": (["radiometer/21021700.IWV"], 1),
    "Payerne, 5 s": (["radiometer/payerne_20190803_iwv.csv"], 5),
    "Payerne, 60 s": (["radiometer/payerne_20190803_iwv.csv"], 60),
    "SuomiNet SA46, 30 min": (["gnss/SA46dy_2016.plt"], 1800),
}
SITES = {"12982": "Szeged", "14240": "Zagreb", "11747": "Prostějov", "11952": "Poprad"}
BUDAPEST = "12843"
# A child's own high-water mark; getrusage would report this process's, which it inherits.
PEAK_MEMORY = (
    "import sys, time; from leadline.cli import main; main(sys.argv[1:]);"
    "print(time.process_time(), open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
)


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))


def against_statsmodels(folder):
    structural = peer("statsmodels.tsa.statespace.structural", "statsmodels")
    for name, (files, step) in SERIES.items():
        raw = read_delays([folder / file for file in files])
        series = wet_delay.screen(raw.time, raw.delay_mm, step_s=step)
        slots = np.round(series.days * 86400 / step).astype(int)
        grid = np.full(slots[-1] + 1, np.nan)
        grid[slots] = series.delay_mm

        def theirs(grid=grid, series=series):
            with warnings.catch_warnings(action="ignore"):
                model = structural.UnobservedComponents(grid, "llevel", use_exact_diffuse=True)
                return model.fit([np.var(np.diff(series.delay_mm)) / 3] * 2, maxiter=200, disp=False).params

        own, (noise, level) = wet_delay.fit(series), theirs()
        ratio = cpu_seconds(theirs, 1) / cpu_seconds(lambda series=series: wet_delay.fit(series))
        yield (
            f"{name}: Φ mm²/day, σ² mm²",
            f"{own.phi_mm2_per_day:.5g}, {own.noise_mm**2:.5f}; {ratio:.0f} times as fast",
            f"statsmodels {level * 86400 / step:.5g}, {noise:.5f}",
        )


def whole_command(days, method):
    """CPU seconds and peak megabytes of `zwd fit` on a simulated record, report included."""
    with tempfile.TemporaryDirectory() as folder:
        for arguments in (
            ["simulate", "--days", str(days)],
            ["fit", f"{folder}/zwd.csv", "--method", method],
        ):
            command = [sys.executable, "-c", PEAK_MEMORY, "zwd", *arguments, "--out", folder]
            output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    seconds, kilobytes = map(float, output.split()[-2:])
    return seconds, kilobytes / 1024


def wet_delay_section(folder):
    rows = list(against_statsmodels(folder))
    for method in wet_delay.METHODS:
        seconds, megabytes = whole_command(365, method)
        rows.append(
            (f"A year at 1 min, {method} method", f"{seconds:.0f} s, {megabytes:.0f} MB", "under 500 MB")
        )
    records = [wet_delay.simulate(days=days)[0] for days in (36.5, 365)]
    tenth, year = (
        cpu_seconds(lambda series=series: list(wet_delay.fit_windows(series)), 1) for series in records
    )
    rows.append(("Time for a year's windows over that for a tenth", f"{year / tenth:.1f}", "10 if linear"))
    hits = []
    for seed in range(500):
        series, truth = wet_delay.simulate(days=1, seed=seed)
        fit, path = wet_delay.fit(series), wet_delay.predict(series, series.time)
        pairs = (fit.phi_interval, 700), (fit.noise_interval, 0.5), ((path.low_mm, path.high_mm), truth)
        hits.append([np.mean((low <= true) & (true <= high)) for (low, high), true in pairs])
    rows.append(
        (
            "95% intervals that hold Φ, σ, the delay",
            ", ".join(f"{share:.1%}" for share in np.mean(hits, axis=0)),
            "92-98%",
        )
    )
    days = [wet_delay.simulate(days=1, seed=seed)[0] for seed in range(40)]
    scatter = [
        rms([wet_delay.fit(day, method=method).phi_mm2_per_day / 700 - 1 for day in days])
        for method in wet_delay.METHODS
    ]
    rows.append(("RMS error of one day's Φ", f"{scatter[0]:.0%}", f"Kudelkin's method {scatter[1]:.0%}"))
    print_section(
        "Wet delay",
        rows,
        "The real series are averaged onto a regular grid, flags ignored, for both programs. Speed is CPU"
        " time in one process, leadline's intervals and normality test included. The rest is simulated,"
        " with Φ = 700 mm²/day and σ = 0.5 mm; coverage is over 500 days.",
    )


def through_era5(folder):
    field = read_era5(folder / "era5/ERA-5_2018_03_27_T13_00_00.nc")
    centres = [None, *((lat, lon) for lat in (17, 20) for lon in (-105, -101, -97, -93))]
    networks = [
        tomography.simulate(field=field, centre=centre, seed=seed) for seed, centre in enumerate(centres)
    ]

    def errors(made, with_profile=False, method="improved", sensors=False):
        solution = tomography.solve(
            made.slants,
            made.grid,
            method=method,
            profiles=[made.profile] * with_profile,
            surface=made.surface if sensors else None,
        )
        miss = solution.refractivity_ppm[-1] - made.truth_ppm[-1]
        start = rms(solution.start_ppm - made.truth_ppm[-1]) if method != "svd" else np.nan
        return (
            rms(miss),
            start,
            np.mean(np.abs(miss) <= 1.96 * solution.sigma_ppm[-1]),
            rms(miss - miss.mean(axis=(1, 2), keepdims=True)),
        )

    for with_profile, start in ((False, "no profile"), (True, "a profile from 100 km away")):
        table = np.array([errors(made, with_profile) for made in networks])
        yield f"ERA5, middle of the field, {start}", "{:.2f} (start {:.2f})".format(*table[0]), "at most 3.29"
        mean, worst, over = table.mean(axis=0), table[:, 0].max(), (table[:, 0] > 3.29).sum()
        yield (
            f"ERA5, mean of 9 places, {start}",
            f"{mean[0]:.2f} (start {mean[1]:.2f}); worst {worst:.2f}; {mean[2]:.0%} within 1.96 sigma",
            f"at most 3.29: missed at {over} of the 9",
        )
        yield "The same, less each layer's mean error", f"{mean[3]:.2f}", ""
        table = np.array([errors(made, with_profile, sensors=True) for made in networks])
        yield (
            "The same places, with a humidity sensor at each station",
            f"{table[:, 0].mean():.2f}; {table[:, 2].mean():.0%} within 1.96 sigma",
            f"at most 3.29: missed at {(table[:, 0] > 3.29).sum()} of the 9",
        )
    for known, found in zip(
        ("the whole field's", "the rest of the field's"), linear_bounds(field, networks[0]), strict=True
    ):
        yield (
            f"ERA5, every place, no profile: the best linear estimator, told {known} mean and covariance",
            "",
            f"{found.mean():.2f}; over 3.29 at {np.mean(found > 3.29):.0%} of places",
        )
    yield (
        "ERA5, middle, Zhang's filter",
        "{:.2f} (start {:.2f})".format(*errors(networks[0], method="paper")),
        "",
    )
    yield "ERA5, middle, constrained SVD", f"{errors(networks[0], method='svd')[0]:.2f}", ""


def with_ground_levels(slants, grid, launched):
    """Errors and sigmas (case, 2, site, layer) with no profile or Budapest's, without sensors and with them.

    Each sounding's ground level stands for a sensor, so it is left out of what is scored.
    """
    ground, aloft = [], {}
    for site, sounding in launched.items():
        height, values = sounding.levels("wet_refractivity_ppm")
        ground.append((slants.time.max(), site, sounding.lat_deg, sounding.lon_deg, height[0], values[0]))
        aloft[site] = replace(sounding, height_m=height[1:], values={"wet_refractivity_ppm": values[1:]})
    sensors, cases = tomography.SurfaceReadings(*zip(*ground, strict=True)), []
    for profiles in ([], [launched[BUDAPEST]]):
        for surface in (None, sensors):
            solution = tomography.solve(slants, grid, profiles=profiles, surface=surface)
            sites = [solution.compare(aloft[site]) for site in SITES]
            misses = [layers["refractivity_ppm"] - layers["sounding_ppm"] for layers in sites]
            cases.append([misses, [layers["sigma_ppm"] for layers in sites]])
    return cases


def over_hungary(folder):
    grid = tomography.Grid(*(np.loadtxt(folder / f"grid{axis}.csv") for axis in "plh"))
    soundings, _ = read_radiosondes(
        sorted(folder.glob("raobs/*_1[12].csv")), stations=folder / "raob_stations.csv"
    )
    errors, sensed = {site: [] for site in SITES}, []
    for day in range(4, 18):
        date = np.datetime64(f"2024-02-{day:02}")
        launched = {
            sounding.station: sounding for sounding in soundings if sounding.time.astype("M8[D]") == date
        }
        slants, _ = read_slants(
            [folder / f"trp/CO24{31 + day:03}L.TRP.gz"],
            stations=folder / "WEEK2301.CRD",
            orbits=[folder / "satellites_hourly.csv.gz"],
        )
        slants = slants.take(slants.time < date + np.timedelta64(690, "m"))
        solution = tomography.solve(slants, grid, profiles=[launched[BUDAPEST]])
        sensed.append(with_ground_levels(slants, grid, launched))
        opatom = np.load(folder / f"opatom/refractivity_{date}-11.npy")
        copied = launched[BUDAPEST].layer_means("wet_refractivity_ppm", grid.height_m[:-1], grid.height_m[1:])
        for site, found in errors.items():
            layers = solution.compare(launched[site])
            others = opatom[grid.column(launched[site].lat_deg, launched[site].lon_deg)], copied
            found.append(
                [
                    *(values - layers["sounding_ppm"] for values in (layers["refractivity_ppm"], *others)),
                    layers["sigma_ppm"],
                ]
            )
    table = np.array(list(errors.values()))  # site, day, kind, layer
    scores = np.sqrt(np.nanmean(table[:, :, :3] ** 2, axis=(1, 3)))
    for name, (own, opatom, copied) in zip(
        [*SITES.values(), "mean of the four"], [*scores, scores.mean(axis=0)], strict=True
    ):
        yield (
            f"Hungary, {name}",
            f"{own:.2f}",
            f"OpATOM {opatom:.2f}; Budapest's sounding copied {copied:.2f}",
        )
    yield (
        "Hungary, layer means within 1.96 sigma",
        f"{np.mean(np.abs(table[:, :, 0]) <= 1.96 * table[:, :, 3]):.0%}",
        "95%",
    )
    misses, sigmas = np.transpose(sensed, (2, 1, 3, 0, 4))  # case, site, day, layer
    scores = np.sqrt(np.nanmean(misses**2, axis=(2, 3))).mean(axis=1)
    covered = (np.abs(misses) <= 1.96 * sigmas).sum(axis=(1, 2, 3)) / np.isfinite(misses).sum(axis=(1, 2, 3))
    for case, start in ((1, "no profile"), (3, "Budapest's profile")):
        yield (
            f"Hungary, {start}, with humidity at the ground at the five sites",
            f"{scores[case]:.2f}; {covered[case]:.0%} within 1.96 sigma",
            f"without it {scores[case - 1]:.2f}",
        )


def tomography_section(folder):
    print_section(
        "Tomography",
        [*through_era5(folder), *over_hungary(folder / "tomography")],
        "RMS errors of wet refractivity in ppm (mm/km). ERA5: simulated slants of 12 stations through a"
        " still field over southern Mexico, 5 mm at the zenith, every 5 min for 6 h; all 960 voxels of the"
        " last window. The improved filter's start is already scaled to the first window's zenith delays."
        " Hungary: real zenith delays and gradients of 4-17 February 2024, each day run from 00 h with only"
        " that day's Budapest sounding; the 11 h column against each site's midday sounding. The filter's"
        " priors and correlation lengths were chosen with these data in view, so they are not an"
        " independent test. The best linear estimator is a bound, not a method: it is given the statistics"
        " of the truth. Simulated sensors have lasting errors of 7% each and 7% in common. In Hungary each"
        " sounding's ground level stands for a sensor and is left out of the score; being at the scored"
        " sites, these sensors help more than distant ones would.",
    )


def short_records(wind, count=10):
    """The default method with and without its fall-back, on five stations for eleven days."""
    random, errors = np.random.default_rng(0), {True: [], False: [], "mean": []}
    for _ in range(count):
        chosen, rows = np.sort(random.choice(12, 5, replace=False)), random.integers(6000) + np.arange(11)
        values = wind.values[np.ix_(rows, chosen)]
        codes = tuple(wind.codes[index] for index in chosen)
        network = mesoscale.Network(
            wind.time[rows], codes, wind.lat_deg[chosen], wind.lon_deg[chosen], values
        )
        for fall_back in (True, False):
            errors[fall_back].append(mesoscale.validate(network, fall_back=fall_back).predicted - values)
        errors["mean"].append((values.sum(axis=1, keepdims=True) - values) / 4 - values)
    default, alone, mean = (np.sqrt(np.mean(np.square(each))) for each in errors.values())
    return (
        f"Irish wind, {count} samples of 5 stations and 11 days, the default",
        f"δ {default:.2f} m/s, as gandin",
        f"spacetime with no fall-back {alone:.2f}; the others' plain mean {mean:.2f}",
    )


def mesoscale_section(folder):
    knots = read_network([folder / "irish_wind.data"], folder / "irish_stations.csv")
    full = np.isfinite(knots.values).all(axis=1)
    wind = replace(knots, time=knots.time[full], values=0.514444 * knots.values[full])
    month, early = wind.time.astype("M8[M]").astype(int) % 12, wind.time < np.datetime64("1971")
    means = np.array([wind.values[early & (month == index)].mean(axis=0) for index in range(12)])
    cases = (
        ("raw", wind, False, mesoscale.METHODS, 1.837),
        ("monthly means known", wind, True, mesoscale.METHODS, 1.213),
        ("anomalies alone", replace(wind, values=wind.values - means[month]), False, ["spacetime"], 1.213),
    )
    rows = []
    for name, network, known, methods, kriging in cases:
        for method in methods:
            scores = mesoscale.validate(
                network, method=method, train_until="1971", known_norm=known, noise=2
            ).scores()
            own = "δ {delta:.3f} m/s, θ {theta_percent:.0f}%, {coverage_95:.1%} within 1.96 sigma".format(
                **scores
            )
            rows.append((f"Irish wind, {name}, {method}", own, f"ordinary kriging {kriging}"))
    rows.append(short_records(wind))
    print_section(
        "Mesoscale extrapolation",
        rows,
        "Daily wind speed at 12 Irish stations (Haslett and Raftery 1989). Each is predicted for 1971-1978"
        " from the other 11, with models fitted to 1961-1970 without it. Kriging's figures are stored, from"
        " the same split with a fitted exponential correlation. The bowl-shaped trend and the per-station"
        " variances were added with these data in view, so they are not an independent test.",
    )


if __name__ == "__main__":
    wet_delay_section(data_folder() / "troposphere")
    tomography_section(data_folder() / "troposphere")
    mesoscale_section(data_folder() / "mesoscale")
