"""Figures for multibeam soundings, their surface and acceptance, laser soundings and towed bodies."""

import json
import subprocess
import sys
from collections import Counter
from dataclasses import replace

import _hydrography_truth as truth
import numpy as np
import pandas as pd
from _common import ROOT, cpu_seconds, data_folder, print_section
from _multibeam_relief import print_relief
from scipy.optimize import brentq
from scipy.stats import binned_statistic_2d

from leadline.files.multibeam import read_soundings
from leadline.hydrography import lidar, multibeam, towfish
from leadline_protocols.multibeam import decoder_for

VALID_SOUNDINGS = {
    "em2040_dual_57m.all": 4787,
    "em2040c_11m.all": 13555,
    "em2040_dual_31m.all": 2048,
    "em710_109m.all": 1267,
    "em710_210m.all": 3600,
    "em710_alongside.all": 62936,
    "em2040_4m.kmall": 11473,
    "em2042_9m.kmall": 2812,
    "GSF3_08_test_file.gsf": 2369,
}


def decode_whole(content, kind):
    decoder = kind()
    return decoder.feed(content) + decoder.finish()


def file_rows(folder):
    for name, expected in VALID_SOUNDINGS.items():
        found = read_soundings(folder / "multibeam" / name)
        content = (folder / "multibeam" / name).read_bytes()
        kind = type(decoder_for(content))
        ours = cpu_seconds(lambda content=content, kind=kind: decode_whole(content, kind), 9)
        plain = cpu_seconds(lambda content=content, kind=kind: truth.plain_construct(content, kind.name), 2)
        result = multibeam.accept(multibeam.project(found))
        outer = ", ".join(f"{side} {bias:+.2f}%" for side, bias in result.outer_bias_percent.items())
        yield name, len(found), expected, f"{plain / ours:.0f}×", result.verdict, outer


def at_scale(case):
    script = [sys.executable, ROOT / "tools/_multibeam_scale.py", case]
    return json.loads(subprocess.run(script, capture_output=True, check=True).stdout)


def sector_spread(angle_deg, values):
    """The range of the means of those sectors of 10° that have 30 values or more."""
    sectors = pd.Series(values).groupby(angle_deg // 10)
    return f"{np.ptp(sectors.mean()[sectors.count() >= 30]):.1f}"


def backscatter_rows(folder):
    for name in VALID_SOUNDINGS:
        survey = multibeam.project(read_soundings(folder / "multibeam" / name))
        surface = multibeam.grid(survey)
        if surface.response is None:
            continue
        row = ((surface.north_m - survey.north_m) // surface.cell_m).astype(int)
        column = ((survey.east_m - surface.west_m) // surface.cell_m).astype(int)
        early = survey.ping <= np.median(survey.ping)
        learned, later = (
            pd.DataFrame(multibeam.grid(survey.select(early)).response.table),
            survey.select(~early),
        )
        keys = pd.MultiIndex.from_arrays([later.head, np.floor(later.angle_deg) + 0.5])
        response = learned.set_index(["head", "angle_deg"]).response_db.reindex(keys).to_numpy()
        yield (
            name,
            f"{surface.cell_m:g}",
            sector_spread(survey.angle_deg, survey.backscatter_db),
            sector_spread(survey.angle_deg, surface.backscatter_db[row, column]),
            sector_spread(later.angle_deg, later.backscatter_db - response),
        )


def surface_rows():
    def rms(values):
        return f"{np.sqrt(np.nanmean(np.square(values))):.3f}"

    random = np.random.default_rng(0)
    east, north = random.uniform(0, 200, (2, 100_000))
    centres = np.meshgrid(np.arange(1, 200, 2), np.arange(199, 0, -2))

    def bottom(east, north):
        return 30 + 0.15 * east + 0.5 * np.sin(east / 15) * np.cos(north / 20)

    for share in (0.0, 0.05):
        spikes = (random.random(len(east)) < share) * random.uniform(-15, 15, len(east))
        depth = bottom(east, north) + random.normal(0, 0.1, len(east)) + spikes
        surface = multibeam.grid(multibeam.Survey(east_m=east, north_m=north, depth_m=depth), cell_m=2)
        error, peers = surface.depth_m - bottom(*centres), []
        for statistic in ("mean", "median"):
            binned = binned_statistic_2d(north, east, depth, statistic, 100, [[0, 200]] * 2).statistic[::-1]
            peers.append(f"each cell's {statistic}: {rms(binned - bottom(*centres))}")
        yield f"{share:.0%} spikes: RMS error of depth (m)", rms(error), "; ".join(peers)
        covered = np.mean((np.abs(error) < 1.96 * surface.uncertainty_m)[surface.count > 0])
        yield f"{share:.0%} spikes: errors within 1.96 times the uncertainty", f"{covered:.1%}", "95%"
    run = at_scale("grid")
    yield (
        "ten million soundings, the command on a .all file",
        f"{run['seconds']:.1f} s, {run['gb']:.2f} GB",
        "2 GB",
    )


def range_rows():
    rolls = {"against the reference": [], "from reciprocal lines alone": []}
    nodes = {"plane": [], "paper": []}
    for seed in range(20):
        made = multibeam.simulate_range(roll_bias_deg=0.2, seed=seed)
        lines = [multibeam.project(multibeam.position_swaths(line)) for line in made.lines]
        survey, reference = (
            replace(multibeam.Survey.merged(lines), beam=None),
            multibeam.project(made.reference),
        )
        for found, known in zip(rolls.values(), (reference, None), strict=True):
            found.append(multibeam.accept(survey, reference=known).roll)
        sound = multibeam.simulate_range(seed=seed).lines
        survey = multibeam.Survey.merged(
            [multibeam.project(multibeam.position_swaths(line)) for line in sound]
        )
        for method, found in nodes.items():
            criteria = multibeam.Criteria(method=method)
            result = multibeam.accept(replace(survey, beam=None), reference=reference, criteria=criteria)
            found.extend(result.nodes["difference_percent"])
    for label, found in rolls.items():
        error, sigma = (np.array(found) - [0.2, 0]).T
        figures = (
            f"{np.abs(error).max():.4f}° (RMS {np.sqrt(np.mean(error**2)):.4f}°, stated {sigma.mean():.4f}°)"
        )
        yield f"worst error of a 0.2° roll bias, {label}", figures, "0.02°"
    for method, found in nodes.items():
        figures = f"{np.std(found):.2f}%; {np.mean(np.abs(found) > 1):.1%} beyond 1%"
        yield f"RMS node difference of a sound sounder, `{method}`", figures, ""
    beyond = multibeam.beyond_limit(
        *np.loadtxt(ROOT / "examples/multibeam_nodes.csv", delimiter=",", skiprows=2).T
    )
    yield "Galoshin and Gustov's nodes beyond 1%", f"{beyond.sum()} of {len(beyond)}", "3 of 77"
    cases = {
        "plane": "`plane`",
        "paper": "`paper`",
        "inner": "no reference",
        "file": "the command on a .all file",
    }
    for case, label in cases.items():
        run = at_scale(case)
        ratio = f" = {run['seconds'] / run['peer_seconds']:.1f}× SciPy" if case != "file" else ""
        target = "2 GB" if case == "file" else "5× SciPy, 2 GB"
        yield f"ten million soundings, {label}", f"{run['seconds']:.1f} s{ratio}, {run['gb']:.2f} GB", target


def lidar_rows():
    arms = (1.2, -0.4, -2.1), (-3.0, 0.8, 0.5)
    setup = lidar.Installation(antenna_arm_m=arms[0], altimeter_arm_m=arms[1])
    shots = truth.random_shots(np.random.default_rng(0), 1000)
    found = lidar.locate(lidar.Shots(**shots), installation=setup).offset_m
    traced = [
        truth.ray_trace({name: v[row] for name, v in shots.items()}, *arms, 1.34) for row in range(1000)
    ]
    yield (
        "worst distance from the ray trace",
        f"{1000 * np.linalg.norm(found - traced, axis=1).max():.1g} mm",
        "1 mm",
    )
    budgets = [lidar.budget(altitude_m=up, depth_m=down) for up in (500, 1000) for down in (0.5, 30, 60)]
    gaps = [
        abs(sampled / linear - 1)
        for budget in budgets
        for source, errors in budget.linear_m.items()
        for linear, sampled in zip(errors, budget.monte_carlo_m[source], strict=True)
        if linear > 1e-3
    ]
    yield "Monte Carlo against linear, worst term over 1 mm", f"{max(gaps):.1%}", "5%"
    for altitude, printed in ((500, 1.5), (1000, 2.2)):

        def total(angle, altitude=altitude):
            return lidar.budget(altitude_m=altitude, off_nadir_deg=angle, trials=100).linear_m["total"][0]

        needed = brentq(lambda angle, printed=printed: total(angle) - printed, 0, 75, xtol=0.1)
        yield (
            f"horizontal RMS from {altitude} m, at 20°",
            f"{total(20):.2f} m",
            f"paper: {printed} m, reached at {needed:.0f}°",
        )


def towfish_rows():
    random, counts = np.random.default_rng(0), Counter()
    for _ in range(1000):
        intervals, region = truth.random_family(random)
        found = towfish.stability(intervals, region=region)
        sampled = truth.breaks(truth.sampled_roots(intervals, random, 1000), region)
        counts[found.verdict] += 1
        counts["contradicted"] += (found.stable and "stable" in sampled) or (
            found.in_region and bool(sampled)
        )
        sound = found.witnesses and all(
            truth.is_witness(witness, intervals, region) for witness in found.witnesses
        )
        counts["witnessed"] += bool(sound)
        counts["proved"] += all(map(all, found.corner_tests.values()))
    verdicts = "{stable} stable, {outside_region} outside their region, {unstable} unstable".format_map(
        counts
    )
    yield "verdicts", verdicts, ""
    yield "verdicts contradicted by sampled roots", counts["contradicted"], 0
    yield "failures with a confirmed witness", f"{counts['witnessed']} of {1000 - counts['stable']}", "all"
    yield (
        "stable verdicts that the 16 corner polynomials prove",
        f"{counts['proved']} of {counts['stable']}",
        "",
    )


def main():
    folder = data_folder() / "seabed"
    print_section(
        "Multibeam files",
        file_rows(folder),
        "Public excerpts (themachinethatgoesping/echosounders, ausseabed/mate, UKHO/gsfpy). The target for "
        "decoding is 10× construct's own parser on the same layouts; ours also checks framing and "
        "checksums. Verdicts are with no reference, order 1a and the 1% rule. None of these is a test "
        "range, so none can pass. em710_109m fails for its curl, which only a rounded ridge along its very "
        "track could mimic. Straight lines fitted swath by swath give "
        "−2.26% and −3.32% for em710_109m.",
        ("file", "soundings", "expected", "decoding", "verdict", "bias at 50–70°"),
    )
    print_relief()
    print_section(
        "Multibeam surface",
        surface_rows(),
        "Simulated. The depths are ten soundings a cell on a slope of 15% with waves, with noise of 0.1 m "
        "and spikes of up to 15 m. The command also decodes, positions, projects and writes its GeoTIFF and "
        "report. Its time is CPU time, and its memory the process's peak.",
    )
    print_section(
        "Multibeam backscatter",
        backscatter_rows(folder),
        "Each figure is the range, in dB, of the mean backscatter over sectors of 10°. The target for the "
        "surface is under 2 dB. There each sounding takes the value of its cell. The response is learned "
        "from the same soundings, so that column shows only that it was taken out. The last column is a "
        "harder test: the response of a file's first half is taken off its second half, and real changes of "
        "the seabed count too. The GSF file has no backscatter. No recording had seabed samples for truth.",
        ("file", "cell (m)", "as recorded", "in the surface", "on later swaths"),
    )
    print_section(
        "Multibeam acceptance",
        range_rows(),
        "Simulated, but for the published nodes. Roll and nodes: 20 ranges, 50 m deep. Scale: CPU time to "
        "grid the soundings whole and by beam, grid a reference of one million, and make every comparison, "
        "against `scipy.stats.binned_statistic_2d`'s mean on the same cells. Memory is the process's peak, "
        "inputs included. The command also decodes, positions, projects and writes its tables and report.",
    )
    print_section(
        "Laser soundings",
        lidar_rows(),
        "Simulated. 1,000 random shots, traced with SciPy's rotations and Fermat's principle. Budgets at "
        "500 and 1000 m over 0.5, 30 and 60 m of water, 20,000 trials. Zubchenko does not state his scan "
        "angle.",
    )
    print_section(
        "Towed-body stability",
        towfish_rows(),
        "1,000 random interval polynomials of degree 2 to 7, each with a random trapezoid, against the "
        "roots of 1,000 members drawn from the vertices, edges and inside of its box.",
    )


if __name__ == "__main__":
    main()
