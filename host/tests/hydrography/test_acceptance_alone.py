"""With no reference survey, relief must never fail a sounder, and nothing may pass one."""

from dataclasses import replace

import numpy as np
import pytest

from leadline.hydrography.multibeam import Criteria, Survey, accept

BOTTOMS = {
    "flat": lambda east, north: 20 + 0 * east,
    "slope": lambda east, north: 20 + 0.1 * east + 0.03 * north,
    "waves along the track": lambda east, north: 20 + 0.4 * np.sin(east / 4.5 + 1),
    "oblique waves": lambda east, north: 20 + 0.5 * np.sin(east / 7 + north / 11),
    "long waves": lambda east, north: 20 + 0.8 * np.cos(east / 18 + north / 40),
    "a wave under the swath's edge": lambda east, north: 20 + 0.9 * np.sin(east / 8.75 + 5.1),
    "steep waves": lambda east, north: 20 + 0.5 * np.sin(east / 1.6 + 4.7),
    "ripples": lambda east, north: 20 + 0.3 * np.sin(east * 1.3),
    "valley along the track": lambda east, north: 22 - np.hypot(east - 1, 5) / 15,
    "ridge along the track": lambda east, north: 22 - 3 * np.exp(-((east / 30) ** 2)),
    "pipe across some beams": lambda east, north: 20 - np.exp(-(((east - 25 - north / 60) / 0.5) ** 2)),
    "flank of a valley": lambda east, north: 24 - (east - 35) ** 2 / 1200,
}
# Each line's heading in degrees and its offset to starboard in metres.
PATTERNS = {
    "one": [(0, 0)],
    "crossing": [(0, 0), (90, 0)],
    "parallel": [(0, 0), (0, 35)],
    "both ways": [(0, 0), (180, 0)],
    "both ways, a little apart": [(0, 0), (180, 3)],
}


def surveyed(bottom, pattern, roll_deg=0.0, curl=0.0, tide_m=0.0):
    random, lines = np.random.default_rng(1), []
    ping, beam = np.divmod(np.arange(120 * 64), 64)
    angle = np.radians(np.linspace(-60, 60, 64))[beam]
    for number, (heading, offset) in enumerate(PATTERNS[pattern]):
        across = 20 * np.tan(angle)
        place = (across + offset + 1j * (ping - 60)) * np.exp(-1j * np.radians(heading))
        depth = BOTTOMS[bottom](place.real, place.imag)
        tangent = across / depth
        depth *= 1 + np.radians(roll_deg) * tangent + curl * tangent**2
        depth += random.normal(0, 0.02, len(ping)) + number * tide_m
        angle_deg = np.degrees(np.arctan(tangent))
        lines.append(
            Survey(
                east_m=place.real,
                north_m=place.imag,
                depth_m=depth,
                angle_deg=angle_deg,
                ping=ping,
                beam=beam,
            )
        )
    return Survey.merged(lines)


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("bottom", BOTTOMS)
def test_a_faultless_sounder_is_never_failed_by_relief_or_tide(bottom, pattern):
    assert accept(surveyed(bottom, pattern, tide_m=0.5)).verdict == "inconclusive"


def test_a_fault_that_one_line_cannot_show_earns_no_claim():
    survey = surveyed("flat", "one", roll_deg=3)
    result = accept(replace(survey, depth_m=survey.depth_m + 2), criteria=Criteria(order="special"))
    assert (result.verdict, result.passing_swath_deg) == ("inconclusive", None)
    assert np.isnan([result.overall["within_order_percent"], *result.angles["within_order_percent"]]).all()
    assert "pass" not in {*result.angles["result"], *result.beams["result"]}
    assert not any("S-44" in check.name for check in result.checks)


@pytest.mark.parametrize("bottom", ["flat", "slope", "oblique waves"])
def test_faults_that_overlapping_lines_show_fail_over_any_ground(bottom):
    rolled = accept(surveyed(bottom, "crossing", roll_deg=1, tide_m=0.5))
    assert (rolled.verdict, rolled.roll.bias_deg) == ("fail", pytest.approx(1, abs=0.1))
    for pattern in ("crossing", "parallel"):
        assert accept(surveyed(bottom, pattern, curl=-0.007, tide_m=0.5)).verdict == "fail"


@pytest.mark.parametrize("roll_deg", [0, 1])
def test_the_curve_of_a_valley_is_not_taken_for_roll(roll_deg):
    result = accept(surveyed("valley along the track", "both ways, a little apart", roll_deg=roll_deg))
    assert result.roll.bias_deg == pytest.approx(roll_deg, abs=min(3 * result.roll.sigma_deg, 0.1))
    assert result.verdict == ("fail" if roll_deg else "inconclusive")


def test_a_lone_beam_fails():
    survey = surveyed("oblique waves", "one")
    result = accept(replace(survey, depth_m=survey.depth_m + 0.5 * (survey.beam == 20)))
    assert (result.verdict, result.beams["beam"][result.beams["result"] == "fail"].tolist()) == ("fail", [20])


def test_the_datum_changes_no_percentage():
    survey = surveyed("flat", "one", curl=0.01)
    draught = np.zeros(len(survey))
    plain = accept(replace(survey, transducer_depth_m=draught))
    for tide in (21.0, -30.0):  # ground that dries, and depths from the ellipsoid
        moved = replace(
            survey, depth_m=survey.depth_m - tide, transducer_depth_m=draught - tide, tide_m=draught + tide
        )
        result = accept(moved)
        assert (result.verdict, result.cell_m) == ("fail", plain.cell_m)
        np.testing.assert_allclose(
            result.nodes["difference_percent"], plain.nodes["difference_percent"], atol=1e-4
        )
        np.testing.assert_allclose(result.nodes["tested_m"], plain.nodes["tested_m"] - tide, atol=1e-4)
