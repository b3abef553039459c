"""The suite that `leadline bench --standalone` runs. A board without that firmware skips it."""

from dataclasses import replace

import pytest

from leadline.bench import read_scenario
from leadline.bench._targets import TARGETS
from leadline.bench.standalone.settings import Settings
from leadline.bench.standalone.trial import run_trial


def trial(scenario, target, **options):
    outcome = run_trial(scenario, target, Settings(firmware=options))
    if target.name not in TARGETS and not outcome.latency_s and outcome.device:
        pytest.skip(outcome.failure)
    return outcome


def test_scenario(target, scenario, failures):
    outcome = trial(read_scenario(scenario), target)
    assert not failures(outcome)
    assert outcome.injected.keys() == {fault.kind for fault in outcome.scenario.faults}


def test_a_ping(target, failures):
    outcome = trial(
        replace(read_scenario("clean"), epochs=10), target, sounder="ping", linear=True, draught_m=0.3
    )
    assert not failures(outcome) and outcome.series
