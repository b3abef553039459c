from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from leadline import InputError
from leadline.hydrography.multibeam import (
    Criteria,
    Survey,
    accept,
    allowed_uncertainty,
    beyond_limit,
    position_swaths,
    project,
    simulate_range,
)


def simulated(lines=4, **options):
    made = simulate_range(**{"pings": 60, "beams": 64} | options)
    return Survey.merged([project(position_swaths(line)) for line in made.lines[:lines]]), project(
        made.reference
    )


def failed(result):
    return {check.name for check in result.checks if not check.passed}


def test_the_papers_table_gives_3_of_77(examples):
    beyond = beyond_limit(*np.loadtxt(examples / "multibeam_nodes.csv", delimiter=",", skiprows=2).T)
    assert (beyond.sum(), len(beyond)) == (3, 77)


def test_iho_orders():
    allowed = [allowed_uncertainty(40, order) for order in ("exclusive", "special", "1a", "2")]
    assert allowed == pytest.approx([0.3354, 0.3905, 0.7214, 1.3588], abs=1e-4)


@pytest.mark.parametrize("with_reference", [True, False])
def test_roll_bias_is_recovered_with_an_honest_sigma(with_reference):
    rolls = []
    for seed in range(12):
        survey, reference = simulated(roll_bias_deg=0.2, curl_percent=0.5, seed=seed)
        rolls.append(accept(replace(survey, beam=None), reference=reference if with_reference else None).roll)
    bias, sigma = np.transpose(rolls)
    assert np.abs(bias - 0.2).max() < 0.02
    assert 0.4 < np.sqrt(np.mean(((bias - 0.2) / sigma) ** 2)) < 1.8


def test_a_large_roll_fails_on_reciprocal_lines_and_is_declared_unseen_on_one():
    assert "bias by angle" in failed(accept(simulated(roll_bias_deg=0.6)[0]))
    alone = accept(simulated(lines=1, roll_bias_deg=0.6)[0])
    assert (alone.verdict, alone.passed, alone.roll) == ("inconclusive", False, None)
    assert "roll bias" in alone.notes[0]


def test_curl_fails_the_outer_beams_only():
    survey, reference = simulated(curl_percent=-2)
    result = accept(survey, reference=reference)
    assert {"bias by angle", "bias by beam", "IHO S-44 by angle"} <= failed(result)
    expected = -2 * np.tan(np.radians(result.beams["angle_deg"])) ** 2 / 3
    np.testing.assert_allclose(result.beams["bias_percent"], expected, atol=0.2)
    assert result.passing_swath_deg == (-50, 50)
    assert accept(survey, reference=reference, criteria=Criteria(max_angle_deg=45)).passed


def test_one_bad_beam_shows_in_its_row_and_its_own_grid():
    survey, reference = simulated(pings=150)
    result = accept(replace(survey, depth_m=survey.depth_m + 0.7 * (survey.beam == 20)), reference=reference)
    beams = result.beams
    assert (failed(result), beams["beam"][beams["result"] == "fail"].tolist()) == ({"bias by beam"}, [20])
    assert beams["nodes_beyond_limit"][20] == beams["nodes"][20] > 0


def test_an_offset_fails_the_nodes_and_the_order_matters():
    survey, reference = simulated()
    assert "nodes" in failed(accept(replace(survey, depth_m=survey.depth_m + 0.6), reference=reference))
    shifted = replace(survey, depth_m=survey.depth_m + 0.35)
    assert accept(shifted, reference=reference).passed
    assert "IHO S-44" in failed(accept(shifted, reference=reference, criteria=Criteria(order="exclusive")))


def test_row_order_and_bad_rows_do_not_matter():
    survey, _ = simulated(curl_percent=1)
    arrays = {
        name: np.append(values[::-1], values[:2])
        for name, values in vars(survey).items()
        if values is not None
    }
    arrays["depth_m"][-1] = arrays["east_m"][-2] = np.nan
    result = accept(Survey(**arrays))
    assert result.overall == pytest.approx(accept(survey).overall, nan_ok=True)
    assert result.skipped == {"soundings with no position": 1, "soundings not under water": 1}


def test_swaths_with_no_positions_are_judged_one_by_one():
    line = simulate_range(pings=20, curl_percent=-3).lines[0][1::2]
    result = accept(project(position_swaths(line)))
    assert "bias by angle" in failed(result)
    assert any("no positions" in note for note in result.notes)


def test_surveys_that_cannot_be_compared():
    survey, reference = simulated(lines=1)
    with pytest.raises(InputError, match="does not overlap"):
        accept(survey, reference=replace(reference, east_m=reference.east_m + 5000))
    with pytest.raises(InputError, match="no grid"):
        accept(survey, reference=reference, criteria=Criteria(cell_m=0.1))
    with pytest.raises(InputError, match="too few"):
        accept(survey.select(np.arange(len(survey)) < 5))
    with pytest.raises(InputError, match="one spot"):
        accept(Survey(east_m=np.ones(50), north_m=np.ones(50), depth_m=np.ones(50)))


def test_real_curl_fails_and_the_other_real_lines_are_inconclusive(run, data):
    folder = data / "seabed/multibeam"
    summary = run("multibeam", "accept", folder / "em710_109m.all", "--no-report", status=1)
    assert summary["outer_bias_percent"] == pytest.approx({"port": -2.26, "starboard": -3.32}, abs=0.05)
    assert "inner beams" in summary["reference"]
    for file in set(folder.iterdir()) - {folder / "em710_109m.all"}:
        assert run("multibeam", "accept", file, "--no-report")["verdict"] == "inconclusive"


def test_the_command_from_simulation_to_record(cli, run, refused, tmp_path):
    cli("multibeam", "simulate", "--roll-bias", 0.2, "--out", tmp_path)
    lines = sorted(tmp_path.glob("line*.all"))
    summary = run(
        "multibeam", "accept", *lines, "--reference", tmp_path / "reference.csv", "--detail", "Vessel=<b>"
    )
    assert summary["roll_bias_deg"] == pytest.approx(0.2, abs=0.02)
    assert len(pd.read_csv(tmp_path / "out/nodes.csv")) == summary["nodes"] > 500
    page = (tmp_path / "out/report.html").read_text()
    assert "&lt;b&gt;" in page and "Accepted by" in page

    reference = pd.read_csv(tmp_path / "reference.csv")
    metres = project(simulate_range().reference, crs="EPSG:32632")
    np.savetxt(tmp_path / "grid.xyz", np.column_stack([metres.east_m, metres.north_m, reference["depth_m"]]))
    arguments = ("multibeam", "accept", lines[0], "--reference", tmp_path / "grid.xyz", "--no-report")
    assert "--crs" in refused(*arguments)
    assert "in metres" in refused(*arguments, "--crs", "EPSG:4326")
    assert abs(run(*arguments, "--crs", "EPSG:32632")["bias_m"]) < 0.02


@pytest.mark.parametrize(
    "option",
    [
        ("--order", "3"),
        ("--cell", "0"),
        ("--cell", "nan"),
        ("--limit", "-1"),
        ("--method", "x"),
        ("--detail", "x"),
    ],
)
def test_bad_options(refused, option):
    assert option[0][2:] in refused("multibeam", "accept", "any.all", *option)


def test_ping_numbers_may_start_again_on_each_line():
    survey = simulated(roll_bias_deg=0.2)[0]
    assert accept(replace(survey, ping=survey.ping % 60)).roll.bias_deg == pytest.approx(0.2, abs=0.02)
