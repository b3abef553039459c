"""A sound simulated flight, spoiled in ordinary ways: each result is right, or its cause is named."""

import numpy as np
import pandas as pd
import pytest

from leadline.ashore import lidar

SHOTS, SEA_M = 600, 18.0


def flight(seed):
    """North-east at 60 m/s and 500 m, with a 20° cone over a shelving bottom."""
    random, time = np.random.default_rng(seed), np.arange(SHOTS) / 10
    roll, pitch = 3 * np.sin(time / 3), 1 + np.cos(time / 5)
    altitude = 500 + 20 * np.sin(time / 9)
    return pd.DataFrame(
        {
            "time_s": time,
            "lat_deg": 59.9 + time * 42.4 / 111_400,
            "lon_deg": 27 + time * 42.4 / 55_950,
            "height_m": SEA_M + altitude + random.normal(0, 0.6, SHOTS),
            "roll_deg": roll,
            "pitch_deg": pitch,
            "heading_deg": 53 + np.sin(time),
            "off_nadir_deg": 20.0,
            "azimuth_deg": np.arange(SHOTS) * 30.0 % 360,
            "altimeter_m": altitude / np.cos(np.radians(roll)) / np.cos(np.radians(pitch)),
            "water_path_m": 20 + time / 3 + random.normal(0, 0.1, SHOTS),
        }
    )


def scaled(factor, *names):
    return lambda shots: shots.assign(**{name: shots[name] * factor for name in names})


def marked(value, name, rows=slice(200, 205)):
    def spoil(shots):
        shots.loc[rows, name] = shots[name][rows.start] if value is None else value
        return shots

    return spoil


def located(shots, folder):
    shots.to_csv(folder / "shots.csv", index=False)
    summary = lidar.locate(folder / "shots.csv", out=folder, report=False)
    return summary, pd.read_csv(folder / "soundings.csv", index_col="row")


@pytest.mark.parametrize("seed", range(3))
def test_a_sound_flight_has_no_warning_and_shows_its_guesses(seed, tmp_path):
    summary, soundings = located(flight(seed), tmp_path)
    assert (summary["warnings"], summary["skipped"]) == ([], {})
    assert {"--antenna-arm", "--sigma"} <= {guess["option"] for guess in summary["assumed"]}
    assert (soundings.height_m + soundings.depth_m).mean() == pytest.approx(SEA_M, abs=0.1)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (scaled(1 / 0.3048, "altimeter_m"), "both in metres"),
        (scaled(1 / 0.3048, "height_m"), "another unit"),
        (scaled(1 / 0.3048, "water_path_m"), "feet"),
        (scaled(np.pi / 180, "off_nadir_deg", "azimuth_deg"), "radians"),
        (scaled(np.pi / 180, "heading_deg"), "course over the ground"),
        (marked(None, "roll_deg", slice(100, 300)), "roll_deg stands still"),
        (marked(None, "altimeter_m", slice(100, 300)), "altimeter_m stands still"),
        (marked(99.99, "water_path_m"), "gap mark"),
        (marked(0.0, "lat_deg"), "position jumps"),
    ],
)
def test_what_cannot_be_mended_is_named(spoil, cause, tmp_path):
    summary, _ = located(spoil(flight(0)), tmp_path)
    assert cause in " ".join(summary["warnings"])


@pytest.mark.parametrize(
    ("spoil", "lost"),
    [
        (marked(999.9, "water_path_m"), 6),
        (marked(-9999, "altimeter_m"), 6),
        (marked(431.0, "altimeter_m"), 6),
        (lambda shots: shots[:3], SHOTS - 3),
    ],
)
def test_bad_shots_are_withheld_and_the_others_stay_right(spoil, lost, tmp_path):
    _, sound = located(flight(0), tmp_path)
    _, kept = located(spoil(flight(0)), tmp_path)
    assert len(kept) == SHOTS - lost
    assert np.allclose(kept, sound.loc[kept.index], rtol=0, atol=1e-9)
