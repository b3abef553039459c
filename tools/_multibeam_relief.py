"""How often relief fails a faultless multibeam sounder that has no reference survey."""

import numpy as np
from _common import print_section

from leadline.hydrography.multibeam import Survey, accept

SURVEYS = 50
# Each line's heading in degrees and its offset to starboard in metres.
PATTERNS = {
    "one line": [(0, 0)],
    "both ways, 3 m apart": [(0, 0), (180, 3)],
    "parallel": [(0, 0), (0, 35)],
    "crossing": [(0, 0), (90, 0)],
}


def waves(random, count):
    number = 2 * np.pi / np.exp(random.uniform(np.log(8), np.log(300), count))
    number = number * np.exp(1j * random.normal(0, random.choice([0, 0.1, 2]), count))
    height, phase = random.uniform(0.5, 1.5, count) / np.sqrt(count), random.uniform(0, 2 * np.pi, count)
    return lambda place: np.sin((place[:, None] * number).real + phase) @ height


def along_track(random, shape, heights, widths, off_axis):
    height, width = random.uniform(*heights) * random.choice([-1, 1]), random.uniform(*widths)
    axis, turn = random.normal(0, off_axis), np.exp(1j * random.normal(0, 0.05))
    return lambda place: height * shape(((place * turn).real - axis) / width)


def bell(x):
    return np.exp(-(x**2) / 2) - 1


RELIEF = {
    "sand waves": lambda random: waves(random, 1),
    "rough ground": lambda random: waves(random, 8),
    "V-shaped valley or ridge": lambda random: along_track(
        random, lambda x: np.hypot(x, 0.1), (0.5, 6), (50, 70), 10
    ),
    "rounded valley or ridge": lambda random: along_track(random, bell, (0.5, 6), (10, 80), 10),
    "furrow or pipe": lambda random: along_track(random, bell, (0.1, 1), (0.3, 1.5), 20),
}


def fails(relief, lines, seed):
    random, parts = np.random.default_rng(1000 + seed), []
    bottom, (ping, beam) = relief(random), np.divmod(np.arange(80 * 64), 64)
    across = 20 * np.tan(np.radians(np.linspace(-60, 60, 64)))[beam]
    for number, (heading, offset) in enumerate(lines):
        place = (across + offset + 1j * (ping - 40)) * np.exp(-1j * np.radians(heading))
        depth = 20 + bottom(place)
        beams = {"angle_deg": np.degrees(np.arctan2(across, depth)), "ping": ping, "beam": beam}
        depth += random.normal(0.3 * number, 0.02, len(depth))
        parts.append(Survey(east_m=place.real, north_m=place.imag, depth_m=depth, **beams))
    return accept(Survey.merged(parts)).verdict == "fail"


def print_relief():
    print_section(
        "Multibeam acceptance over relief",
        (
            (
                name,
                *(sum(fails(relief, lines, seed) for seed in range(SURVEYS)) for lines in PATTERNS.values()),
            )
            for name, relief in RELIEF.items()
        ),
        f"Simulated. Each figure is how many of {SURVEYS} surveys by a faultless sounder fail with no "
        "reference; none should. The water is 20 m deep and each line 80 m long. Valleys, ridges and furrows "
        "run within a few degrees of the first line, and the axes of the first two lie about 10 m from it.",
        ("relief", *PATTERNS),
    )
