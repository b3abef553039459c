"""The pictures of the manual's positioning pages, from the simulated ship."""

import io

import numpy as np
from _gnss_sets import live, whole
from _pictures import save
from matplotlib.figure import Figure

from leadline.bench.ship import Canyon, Ship, typical_faults
from leadline.files.receiver import Receiver
from leadline.gnss import least_squares, solve
from leadline.report.page import COLOURS
from leadline_protocols import Decoder

DURATION_S = 300


def draw(name: str, faults: tuple, title: str) -> None:
    ticks, receiver = list(Ship(duration_s=DURATION_S, ping_hz=0, faults=faults)), Receiver()
    messages = Decoder().feed(b"".join(tick.receiver for tick in ticks))
    items = [item for message in messages for item in receiver.feed(message)]
    truth = np.array([tick.truth.ecef_m for tick in ticks])
    runs = {
        "least squares": (least_squares(*whole(items)), COLOURS[-1]),
        "live": (live(items), COLOURS[1]),
        "batch": (solve(*whole(items)).fixes, COLOURS[0]),
    }
    figure = Figure(figsize=(8, 4.4), layout="constrained")
    errors, counts = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    for label, (fixes, colour) in runs.items():
        distances = np.linalg.norm([fix.ecef_m for fix in fixes] - truth, axis=1)
        errors.semilogy(distances, color=colour, label=label)
    errors.set(ylabel="3D error (m)", title=title)
    figure.legend(loc="outside lower center", ncols=len(runs), frameon=False)
    errors.yaxis.set_major_formatter("{x:g}")
    counts.plot([len(tick.truth.range_faults_m) for tick in ticks], color="black", drawstyle="steps-post")
    counts.set(xlabel="time (s)", ylabel="wrong ranges", xlim=(0, DURATION_S))
    figure.savefig(picture := io.BytesIO(), format="png", dpi=110)
    save(name, picture.getvalue())


if __name__ == "__main__":
    draw("gnss-faults", typical_faults(DURATION_S), "A simulated ship with 20 satellites, some faulty")
    draw("gnss-street", (Canyon(start_s=60, duration_s=180),), "Three simulated minutes between two walls")
