"""Positioning accuracy on the real recordings, clean and with faults added."""

import _gnss_faults as faults
import _gnss_sets as sets
import numpy as np
from _common import data_folder, print_section

from leadline.gnss import solve

# The best row of RTKLIB 2.4.3 b34 and RTKLIB-EX 2.5.1 for each set: fixes, horizontal and 3D RMS in metres.
RTKLIB = {
    "ubx_simulator": (930, 0.40, 0.78),
    "rinex_static_day": (2880, 0.76, 1.14),
    "rinex_urban_drive": (485, 23.98, 64.18),
    "rinex_static_1hz": (301, 2.61, 2.79),
    "rinex2_static": (120, 0.94, 1.62),
    "rtcm_week_rollover": (1134, 1.19, 5.02),
    "ubx_walk": (528, 8.50, 9.02),
    "ubx_campus": (182, 4.23, 16.34),
}
FAULTS = {
    "steps of 30-300 m": {"onset": (0.1, 0.7)},
    "the same at once, in the carrier too": {"onset": (0.3, 0.3), "carrier": True},
    "the same from the first epoch": {"onset": (0.0, 0.0)},
    "ramps of 0.2 m/s": {"onset": (0.1, 0.5), "ramp_m_s": 0.2},
    "the same in the carrier too": {"onset": (0.1, 0.5), "ramp_m_s": 0.2, "carrier": True},
    "ramps of 0.03 m/s": {"onset": (0.1, 0.5), "ramp_m_s": 0.03},
}
SEEDS = range(3)


def accuracy(name: str, items: list, truth: tuple):
    for mode, found in (("live", sets.live(items)), ("batch", solve(*sets.whole(items)).fixes)):
        fixes, error = sets.errors(found, truth)
        horizontal, (inside, radius) = sets.rms(error[:, :2]), sets.coverage(fixes, error)
        scatter = sets.rms(error[:, :2] - error[:, :2].mean(axis=0))
        figures = (f"{value:.2f}" for value in (horizontal, sets.rms(error), scatter))
        yield name, mode, len(fixes), *figures, f"{inside:.0%}", f"{radius / horizontal:.1f}"
    count, *errors = RTKLIB[name]
    yield name, "RTKLIB", count, *(f"{value:.2f}" for value in errors), "", "", ""


def with_faults(name: str, items: list, truth: tuple):
    def growth(runs: list) -> list[str]:
        """RMS over the clean run's, for the whole of each run and for its second half."""
        errors = [sets.errors(fixes, truth)[1] for fixes in runs]
        return [
            ", ".join(f"{sets.rms(error[part]) / sets.rms(clean[part]):.2f}" for error in errors)
            for part in (slice(None), slice(-len(clean) // 2, None))
        ]

    clean = sets.errors(sets.live(items), truth)[1]
    for label, options in FAULTS.items():
        damaged, injected = zip(*(faults.inject(items, seed, **options) for seed in SEEDS), strict=True)
        runs = [sets.live(stream) for stream in damaged]
        shares = list(map(faults.flagged, runs, injected))
        caught = [share for share, _ in shares if not np.isnan(share)]
        false = np.mean([share for _, share in shares])
        yield (
            name,
            label,
            *growth(runs),
            f"{np.mean(caught):.1%}" if caught else "none so large",
            f"{false:.1%}",
        )
        if options["onset"] == (0.0, 0.0):
            runs = [sets.live(faults.without_faulty(items, errors)) for errors in injected]
            yield name, "those satellites absent instead", *growth(runs), "", ""


if __name__ == "__main__":
    root = data_folder() / "gnss"
    loaded = {name: (sets.stream(root / name), sets.SETS[name].truth(root / name)) for name in RTKLIB}
    print_section(
        "Positioning",
        [row for name, recording in loaded.items() for row in accuracy(name, *recording)],
        "RMS errors in metres, with one set of defaults and no set declared static. Live never looks ahead, "
        "so on UBX and RTCM it waits for the stream's ephemerides; batch and RTKLIB know them in advance. "
        "RTKLIB is the best single-point run of 2.4.3 b34 and EX 2.5.1 among those that solve 97% of the "
        "epochs, with broadcast models and a 10° mask; its figures are recorded, not rerun. Scatter is "
        "horizontal, about the mean offset. Radius is the median long axis of the 95% ellipse over the "
        "horizontal RMS. Only the first three sets have a truth of known datum, so only they test the "
        "ellipse. ubx_walk's reference is an RTK track about 8 m off, good for shape alone (RTKLIB-EX "
        "scatters 1.6 m); ubx_campus's is the receiver's own fix.",
        ("set", "estimator", "fixes", "horizontal", "3D", "scatter", "inside 95% ellipse", "radius"),
    )
    print_section(
        "Positioning with faults",
        [row for name in ("rinex_static_1hz", "ubx_campus") for row in with_faults(name, *loaded[name])],
        "Live, with a quarter of the satellites made faulty, for three draws. Flagged counts ranges wrong by "
        "30 m or more. The targets for steps are a ratio under 1.25 and 99% flagged. A fault from the first "
        "epoch leaves no clean past to lean on, so at best its satellite is as good as absent. ubx_campus "
        "starts with 5 to 9 ephemerides, of which up to half can be the faulty satellites', and misses both "
        "targets until enough others are in.",
        ("set", "fault", "3D RMS over the clean run's", "second half", "flagged", "untouched ranges flagged"),
    )
