"""Figures for datum transformations, the accuracy analyses and the table reader."""

import tempfile
from pathlib import Path

import numpy as np
import pyproj
from _common import cpu_seconds, peer, print_section

from leadline import geodesy
from leadline._earth import to_cartesian
from leadline.files.results._folder import Results
from leadline.files.table import Column, read_table
from leadline.geodesy._datum import PAPER_MODELS

PRINTED = {  # the paper's Table 1: the real model to 85°, at 89° and 89.9°, then the limit model's first two
    "general": "0.10, 0.48, 4.79; 2.27, 10.30",
    "molodensky": "0.12, 0.47, 4.75; 2.25, 10.20",
    "abridged-molodensky": "0.42, 0.44, 4.75; 2.02, 10.10",
    "morozov": "0.12, 0.47, 4.73; 2.23, 10.10",
    "spherical": "2.67, 2.44, 5.66; 11.80, 16.40",
    "simplified-spatial": "1.74, 0.05, 0.05; 10.60, 0.53",
}


def datums():
    shift = PAPER_MODELS["limit"][0]
    proj = pyproj.Transformer.from_pipeline(
        "+proj=pipeline +step +proj=cart +a=6378388 +rf=301 +step +proj=helmert +x=1000 +y=1000 +z=1000 "
        "+rx=1 +ry=1 +rz=1 +s=0.3 +convention=coordinate_frame +step +inv +proj=cart +a=6377276 +rf=293"
    )
    lat, lon, height = (a.ravel() for a in np.meshgrid(range(-90, 91), range(-180, 181), [-11e3, 0, 2e4]))
    ours = geodesy.transform_datum(lat, lon, height, shift)
    x, y, z = proj.transform(lon, lat, height)

    def millimetres(*pair):
        one, other = (to_cartesian(np.radians(p[0]), np.radians(p[1]), p[2]) for p in pair)
        return f"{1000 * np.linalg.norm(one - other, axis=-1).max():.1g}"

    back = geodesy.transform_datum(*ours, shift, inverse=True)
    rows = [
        ["exact route against PROJ, worst, mm", millimetres(ours, (y, x, z)), "at most 1"],
        ["there and back, worst, mm", millimetres(back, (lat, lon, height)), "at most 1"],
    ]
    real, limit = (geodesy.compare_formulas(model, height_m=h) for model, h in PAPER_MODELS.values())
    for method, printed in PRINTED.items():
        first, second = (
            [f"{part.max():.2f}" for part in np.split(errors[method].error_m, [8, 9])]
            for errors in (real, limit)
        )
        rows.append([f"{method}, worst, m", f"{', '.join(first)}; {', '.join(second[:2])}", printed])
    print_section(
        "Datums",
        rows,
        "The first two rows cover every whole degree, poles and ±180° included, from -11 to 20 km. The rest "
        "stand beside Kavraisky's figures: his real model up to 85°, at 89° and at 89.9°, then his limit "
        "model up to 85° and at 89°. He does not print his spherical formulas or their radius, and "
        "ours err less.",
    )


def efficiencies():
    found = {name: geodesy.robust_efficiency(scenario) for name, scenario in geodesy.SCENARIOS.items()}
    paper = {
        "mean": 0.132,
        "median": 0.421,
        "huber": 0.298,
        "hampel": 0.452,
        "tukey": 0.522,
        "andrews": 0.954,
    }
    print_section(
        "Robust estimators of a location",
        [
            [e, *(f"{found[name][e].efficiency:.3f}" for name in found), paper.get(e, "")]
            for e in found["standard"]
        ],
        "The adaptive weights' mean square error over each estimator's, in 20 000 simulated samples a "
        "scenario. The source does not state its scenario, and none of ours gives its figures. With sigma "
        "unknown, the few samples that are half anomalies decide the figures, which are then good to only "
        "about 10%.",
        ("estimator", *found, "paper"),
    )


def tables():
    pandas, count = peer("pandas"), 1_000_000
    columns = {"time": np.datetime64("2024-01-01", "s") + np.arange(count)}
    columns |= dict(zip("abcd", np.random.default_rng(0).normal(0, 100, (4, count)).round(6), strict=True))
    with tempfile.TemporaryDirectory() as folder:

        def write():
            with Results(folder) as results:
                results.csv("a.csv", columns)

        path, wanted = Path(folder, "a.csv"), [Column("time", "time"), *map(Column, "abcd")]
        pairs = {
            "write": (write, lambda: pandas.DataFrame(columns).to_csv(Path(folder, "b.csv"), index=False)),
            "read": (lambda: read_table(path, wanted), lambda: pandas.read_csv(path, parse_dates=["time"])),
        }
        rows = [[f"{name}, s of CPU", *(cpu_seconds(w, 2) for w in pair)] for name, pair in pairs.items()]
    print_section(
        "Tables", rows, "A million rows of a time and four numbers.", ("measure", "leadline", "pandas")
    )


if __name__ == "__main__":
    datums()
    efficiencies()
    tables()
