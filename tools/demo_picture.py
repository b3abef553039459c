"""Draw docs/demo.png from a run of the demo."""

import tempfile
from pathlib import Path

import numpy as np
from _common import ROOT
from matplotlib.figure import Figure
from PIL import Image

from leadline.bench.demo import demo
from leadline.report.page import COLOURS


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        voyage = demo(Path(scratch), report=False)
    figure = Figure(figsize=(8, 3.1), layout="constrained")
    axes = figure.subplots()
    for key, label, errors, colour in (
        ("least_squares", "plain least squares", voyage.plain, COLOURS[1]),
        ("robust", "leadline, live", voyage.robust, COLOURS[0]),
    ):
        label += f": {voyage.summary['errors'][key]['rms_3d_m']:.1f} m RMS"
        axes.plot(
            errors[:, 0] / 60, np.linalg.norm(errors[:, 1:], axis=1), color=colour, linewidth=1.2, label=label
        )
    axes.set(xlabel="minutes", ylabel="3D position error (m)", yscale="log", xlim=(0, 10), ylim=(0.05, 300))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set_title("A simulated ship with range faults and cycle slips", loc="left", fontsize=11)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e4e9ee")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    figure.savefig(path := ROOT / "docs/demo.png", dpi=120)
    Image.open(path).convert("RGB").quantize(64).save(path, optimize=True)


if __name__ == "__main__":
    main()
