"""Figures for echoes, the reflection coefficient, the seabed rule and its training."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from _common import cpu_seconds, data_folder, peer, print_section

from leadline._findings import collecting
from leadline.ashore.seabed import echoes
from leadline.bench.ping import PingSounder
from leadline.files.seabed_samples import read_labelled
from leadline.hydrography import seabed
from leadline_edge.ping import POLLS, PingReader
from leadline_edge.seabed import Classifier, Model
from leadline_protocols import Decoder
from leadline_protocols.sounders import Ping

SERIES, STRETCHES = 8, 300
FRACTIONS = {"mud": ["clay", "silt"], "sand": ["sand"], "gravel": ["gravel"]}
CHANGE, INSTRUMENT_SLIPS = 700, 1200  # pings of the Humminbird recording, read off its echogram


def simulated_channel(water, spacing_m, depths, reflections, random, *, tell_draught):
    """Power in dB or, with no spacing, 200 linear bytes. The gain is new for each series, and not told."""
    pings = []
    for number, (depth, reflection) in enumerate(zip(depths, reflections, strict=True)):
        if number % SERIES == 0:
            gain = random.random()
        reach = 2.6 * depth + 4
        step = spacing_m or reach / 200
        samples = water.amplitudes(depth, reflection, step, round(reach / step), random)
        if spacing_m:
            samples = 20 * np.log10(samples) + 80 * gain
        else:
            peak = samples[round(0.9 * depth / step) :].max()
            samples = np.minimum(samples * (120 + 120 * gain) / peak, 253).round().astype(np.uint8)
        told = {"draught_m": water.draught_m} if tell_draught else {}
        pings.append(
            Ping(
                "",
                samples,
                step,
                pulse_m=water.pulse_m,
                absorption_db_per_km=water.absorption_db_per_km,
                **told,
            )
        )
    return seabed.Channel("", pings, scale="db" if spacing_m else "linear")


def accuracy(reflections, labels):
    """Of series that each lie on one class. One whose pings are all left out counts as wrong."""
    track = seabed.classify(reflections, series=SERIES, lines=np.arange(len(labels)) // SERIES)
    right = [one.label == labels[first] for one, (first, _) in zip(track.decisions, track.rows, strict=True)]
    return sum(right) / STRETCHES


def simulated_rows():
    values, labels = seabed.simulate(stretches=STRETCHES, length=SERIES, seed=1)
    true, depths, usual = values[:, 0].clip(0.02, 1), np.linspace(3, 100, len(labels)), seabed.Acoustics()
    for name, water, spacing_m, tell_draught in (
        ("0.2 m pulse, power in dB", usual, 0.1, True),
        ("0.77 m pulse, as an EK60's 1 ms", replace(usual, pulse_m=0.77, draught_m=1.5), 0.19, True),
        ("1.2 m of draught, not told", replace(usual, draught_m=1.2), 0.1, False),
        ("200 linear bytes, as a Ping", usual, None, True),
        ("20 dB more noise", replace(usual, noise_db=-110), 0.1, True),
        ("40 dB more noise", replace(usual, noise_db=-90), 0.1, True),
        ("rough: half of the energy scattered", replace(usual, scattered=0.5), 0.1, True),
    ):
        random = np.random.default_rng(2)
        channel = simulated_channel(water, spacing_m, depths, true, random, tell_draught=tell_draught)
        with collecting() as findings:
            found = seabed.measure(channel).columns["reflection"]
        errors, ours, rule = found - true, accuracy(found, labels), accuracy(true, labels)
        yield (
            name,
            f"{np.nanmean(np.abs(errors)):.4f}",
            f"{np.nanmean(errors):+.4f}",
            f"{np.isnan(found).mean():.1%}{', warned of' if findings.warnings else ''}",
            f"{ours:.3f}",
            f"{rule:.3f}",
        )


def humminbird_rows(folder):
    with tempfile.TemporaryDirectory() as out:
        summary = echoes(folder / "humminbird", clusters=2, out=out, report=False)
        table = pd.read_csv(Path(out, "echoes.csv"))
    columns = []
    for _, found in table.groupby("channel", sort=False):
        near = seabed.agrees(found["bottom_m"], found["depth_m"])
        later = seabed.on_multiple(found["bottom_m"], found["depth_m"])
        known = found.dropna(subset="class")
        is_first = (known["class"] == "class_1").to_numpy()
        best = known["ping"].iloc[np.argmax(np.cumsum(np.where(is_first, 1, -1)))]
        columns.append(
            [
                f"{near.mean():.1%}",
                f"{later.mean():.1%}",
                f"{near[~later].mean():.1%}",
                f"{near[found['ping'] < INSTRUMENT_SLIPS].mean():.1%}",
                f"{len(known) / len(found):.1%}",
                f"ping {best}",
                f"{np.mean(is_first == (known['ping'] < CHANGE)):.1%}",
                f"{summary['agreement'][0]['same_class']:.1%}",
            ]
        )
    measures = {
        "bottoms within 0.3 m + 10% of the instrument's depth": "90%: not reached",
        "pings where the instrument's depth is over 1.5 times ours": "",
        "bottoms within that tolerance, without those pings": "",
        f"bottoms within that tolerance, before ping {INSTRUMENT_SLIPS}": "",
        "pings that get a class": "",
        "the one boundary that best parts the two classes": f"near {CHANGE}",
        f"pings whose class is that of their side of ping {CHANGE}": "",
        "series with the same class at both frequencies": "",
    }
    return zip(measures, *columns, measures.values(), strict=True)


def other_rows(folder):
    for path in (*sorted((folder / "simrad").glob("*.raw")), folder / "lowrance/example.sl2"):
        for name, facts in echoes(path)["channels"].items():
            near, reflection = facts["share_near_instrument"], facts["median_reflection"]
            yield (
                f"{path.name}, {name}",
                facts["pings"],
                f"{facts['median_bottom_m']:.2f}",
                "" if near is None else f"{near:.0%}",
                "" if reflection is None else f"{reflection:.2f}",
            )


def ping_rows():
    sounder, parser = PingSounder(), peer("brping", "bluerobotics-ping").PingParser()
    frames = [sounder.answer(POLLS[0]) for _ in range(500)]
    theirs = cpu_seconds(lambda: [parser.parse_byte(byte) for frame in frames for byte in frame])
    for name, kind in (("decoding profiles", Decoder), ("decoding and measuring them", PingReader)):
        ours = cpu_seconds(lambda kind=kind: list(map(kind().feed, frames)))
        yield name, f"{ours / theirs:.2f}", "1, for bluerobotics-ping's decoding"


def rule_rows():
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


def fundy_rows(folder):
    for label, features, target in (
        ("backscatter", ["back"], "285 of 593 (48%); always sand, 43%"),
        ("depth", ["bath"], ""),
        ("backscatter and depth", ["back", "bath"], ""),
        ("backscatter, depth and position", ["back", "bath", "long", "lat"], ""),
    ):
        samples = read_labelled(folder / "sediment/gs.csv", features, fractions=FRACTIONS)
        found = seabed.train(samples.values, samples.columns["class"], features=features)
        yield f"Bay of Fundy, {label}", f"{np.trace(found.confusion)} of 593 ({found.accuracy:.0%})", target


def steady_rows(folder):
    """Train on a few of the real samples, and test on all the others."""
    features, random = ["back", "bath", "long", "lat"], np.random.default_rng(0)
    samples = read_labelled(folder / "sediment/gs.csv", features, fractions=FRACTIONS)
    labels = samples.columns["class"]
    for count, useless in ((30, 0), (60, 0), (137, 0), (137, 8)):
        scores = []
        while len(scores) < 20:
            values = np.column_stack([samples.values, random.normal(size=(len(labels), useless))])
            chosen, others = np.split(random.permutation(len(labels)), [count])
            names, counts = np.unique(labels[chosen], return_counts=True)
            if len(names) < len(FRACTIONS) or counts.min() < values.shape[1] + 2:
                continue  # the plain estimates need this many
            steady, plain = (
                seabed.train(
                    values[chosen],
                    labels[chosen],
                    features=list(map(str, range(values.shape[1]))),
                    shrinkage=one,
                )
                for one in (None, seabed.Shrinkage())
            )
            answers = [
                seabed.classify_cells(values[others], one.model, min_probability=0, gate=None)[0]
                for one in (steady, plain)
            ]
            right = [np.mean(names[codes] == labels[others]) for codes in (*answers, counts.argmax())]
            scores.append([*right, steady.accuracy])
        yield count, len(features) + useless, *(f"{score:.1%}" for score in np.mean(scores, axis=0))


def main():
    folder = data_folder()
    print_section(
        "Simulated echoes",
        simulated_rows(),
        f"Each row is {SERIES * STRETCHES:,} pings over a bottom that sinks from 3 to 100 m, with fish, and "
        "with noise that is 70 dB under the first echo of sand at 100 m. The true reflection coefficients "
        "are drawn from the rule's six classes. The gain changes for each series of eight pings, over 80 dB "
        "for power and 6 dB for bytes, and the estimator is not told of it. The targets are a mean error "
        "under 0.02, and classes within 0.03 of the rule's accuracy on the true coefficients. More noise "
        "hides the second echoes of the softest ground, and the pings that remain then make it seem harder.",
        ("sounder", "mean error", "bias", "pings left out", "classes right", "on true coefficients"),
    )
    print_section(
        "Humminbird recording",
        humminbird_rows(folder / "echoes"),
        "This is 150 s of a public recording from PyHum. From about ping 1200 the water is under 2.5 m "
        "deep, and the instrument's own depth jumps between the first, second and third echoes. Our bottom "
        "stays on the first, so it cannot agree in 90% of all the pings. The classes are found at each "
        "frequency separately. The change near ping 700 is model-labelled from the echogram: no recording "
        "had seabed samples for truth.",
        ("measure", "83 kHz", "200 kHz", "target"),
    )
    print_section(
        "Other recordings",
        other_rows(folder / "echoes"),
        "The first Simrad record ends before its second echo. In the other, the second echo comes off the "
        "ship's hull and the frequencies disagree; both faults are warned of. The Lowrance log is of about "
        "a metre of water, where echoes from above the bed often hide it.",
        ("channel", "pings", "median bottom (m)", "near the instrument's", "median reflection"),
    )
    print_section("CPU time for a Ping", ping_rows())
    with collecting():
        print_section(
            "Seabed classes",
            [*rule_rows(), *fundy_rows(folder / "seabed")],
            "The six classes are 120,000 series simulated from the rule's own laws, and the targets are the "
            "best that any rule can do. The 593 Bay of Fundy grab samples are public "
            "(benjaminmisiuk/sNet). They are labelled by their largest grain-size fraction, and each is "
            "classified by a model without it. Position helps only within the sampled area.",
        )
        print_section(
            "Training on few samples",
            steady_rows(folder / "seabed"),
            "Each row is the mean of 20 draws from the 593 Bay of Fundy samples. The models are tested on "
            "the samples that were not drawn. In the last row, eight of the features are random numbers. "
            "The last column is what `seabed train` reports; it is a little high, since the same samples "
            "chose the shrinkage.",
            ("samples", "features", "leadline", "plain estimates", "commonest class", "reported"),
        )


if __name__ == "__main__":
    main()
