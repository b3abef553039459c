"""Gross faults are flagged and sound readings are not, on simulated and on real ground."""

import _track_faults as faults
import pytest

SEABEDS, VOYAGES = faults.seabeds(1500), faults.voyages(1200)


def assert_within_targets(score):
    assert score.faults >= 10
    assert score.caught >= 0.99 * score.faults and score.false_alarms < 0.01 * score.sound


@pytest.mark.parametrize("ground", SEABEDS)
def test_depth_spikes(ground):
    assert_within_targets(faults.spikes(SEABEDS[ground], faults.GROSS_DEPTH, seed=11))


@pytest.mark.parametrize("voyage", VOYAGES)
def test_position_jumps(voyage):
    assert_within_targets(faults.jumps(*VOYAGES[voyage], faults.GROSS_POSITION_M, seed=11))


@pytest.mark.parametrize("which", [0, 2])
def test_a_receiver_that_drifts_is_the_one_named(which):
    seconds, places = faults.voyages(400)["a ship at 5 m/s"]
    assert_within_targets(faults.drift([(seconds, places + apart) for apart in (0, 30, 20j)], which, seed=11))


@pytest.mark.parametrize("sounder", ["mbdp", "knud"])
def test_depth_spikes_on_real_slopes(sounder, data):
    depths, sound = faults.real_depths(data / f"serial/research_ship/NBP1406_{sounder}-2014-08-01")
    assert_within_targets(faults.spikes(depths, faults.GROSS_DEPTH, 11, sound))


def test_position_jumps_of_a_real_receiver(data):
    voyage = faults.real_places(data / "serial/research_ship/NBP1406_gp02-2014-08-01")
    assert_within_targets(faults.jumps(*voyage, faults.GROSS_POSITION_M, seed=11))
