"""Figures for the seabed rule, multibeam acceptance, laser soundings and towed bodies."""

import json
import subprocess
import sys
from collections import Counter
from dataclasses import replace

import _hydrography_truth as truth
import numpy as np
from _common import ROOT, cpu_seconds, data_folder, print_section
from scipy.optimize import brentq

from leadline.files.multibeam import read_soundings
from leadline.files.seabed_samples import read_labelled
from leadline.hydrography import lidar, multibeam, seabed, towfish
from leadline_edge.seabed import Classifier, Model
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


def seabed_rows(folder):
    names, means = Model().names, np.ravel(Model().means)
    random = np.random.default_rng(0)
    for series, target in ((8, "0.922"), (16, "0.980")):
        codes = np.arange(120_000) % 6
        found = seabed.classify(random.normal(means[codes].repeat(series), 0.07), series=series).decisions
        right = np.mean([decision.code for decision in found] == codes)
        error = np.sqrt(right * (1 - right) / len(codes))
        unknown = sum(decision.label not in names for decision in found)
        yield f"six classes right, n = {series}", f"{right:.4f} ± {error:.4f}; {unknown} unknown", target
    classifier, outcomes = Classifier(series=16, stop_at=0.99), []
    for code in np.arange(12_000) % 6:
        while not (decision := classifier.update(random.normal(means[code], 0.07))):
            pass
        outcomes.append((decision.code == code, decision.samples))
    yield (
        "n ≤ 16, stopping at 0.99",
        "{:.3f} with {:.1f} samples".format(*np.mean(outcomes, axis=0)),
        "0.980 with 16",
    )
    fractions = {"mud": ["clay", "silt"], "sand": ["sand"], "gravel": ["gravel"]}
    for label, features, peer in (
        ("backscatter", ["back"], "285 of 593 (48%); always sand, 43%"),
        ("depth", ["bath"], ""),
        ("backscatter and depth", ["back", "bath"], ""),
        ("backscatter, depth and position", ["back", "bath", "long", "lat"], ""),
    ):
        samples = read_labelled(folder / "sediment/gs.csv", features, fractions=fractions)
        found = seabed.train(samples.values, samples.columns["class"], features=features)
        yield f"Bay of Fundy, {label}", f"{np.trace(found.confusion)} of 593 ({found.accuracy:.0%})", peer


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
        yield name, len(found), expected, f"{plain / ours:.0f}×", "pass" if result.passed else "fail", outer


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
    yield "the paper's nodes beyond 1%", f"{beyond.sum()} of {len(beyond)}", "3 of 77"
    cases = {
        "plane": "`plane`",
        "paper": "`paper`",
        "inner": "no reference",
        "file": "the command on a .all file",
    }
    for case, label in cases.items():
        script = [sys.executable, ROOT / "tools/_multibeam_scale.py", case]
        run = json.loads(subprocess.run(script, capture_output=True, check=True).stdout)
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
        "Seabed classes",
        seabed_rows(folder),
        "Simulated: 120,000 series from the paper's six classes, with default options. The targets are the "
        "best that any rule can do. Bay of Fundy: 593 public grab samples (benjaminmisiuk/sNet), as mud, "
        "sand or gravel by largest fraction, each left out in turn. Position helps only within the sampled "
        "area.",
    )
    print_section(
        "Multibeam files",
        file_rows(folder),
        "Public excerpts (themachinethatgoesping/echosounders, ausseabed/mate, UKHO/gsfpy). The target for "
        "decoding is 10× construct's own parser on the same layouts; ours also checks framing and "
        "checksums. Verdicts are with no reference, order 1a and the 1% rule. None of these is a test "
        "range, so a fail may be relief. Straight lines fitted swath by swath give −2.26% and −3.32% for "
        "em710_109m.",
        ("file", "soundings", "expected", "decoding", "verdict", "bias at 50–70°"),
    )
    print_section(
        "Multibeam acceptance",
        range_rows(),
        "Simulated, but for the paper's table. Roll and nodes: 20 ranges, 50 m deep. Scale: CPU time to "
        "grid the soundings whole and by beam, grid a reference of one million, and make every comparison, "
        "against `scipy.stats.binned_statistic_2d`'s mean on the same cells. Memory is the process's peak, "
        "inputs included. The command also decodes, positions, projects and writes its tables and report.",
    )
    print_section(
        "Laser soundings",
        lidar_rows(),
        "Simulated. 1,000 random shots, traced with SciPy's rotations and Fermat's principle. Budgets at "
        "500 and 1000 m over 0.5, 30 and 60 m of water, 20,000 trials. The paper does not state its scan "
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
