"""One scenario, through the host's filters and a target's side by side."""

import math
import time
from contextlib import closing

import numpy as np

from leadline import InputError
from leadline.bench._faults import FaultyLine, FaultySky
from leadline.bench._instruments import Instruments, read_instruments
from leadline.bench._outcome import Outcome
from leadline.bench._scenario import Scenario
from leadline.bench._targets import Target
from leadline.gnss import Fix, Observations, Positioner
from leadline.live.device import DeviceError, Link, Session
from leadline.live.sources import describe
from leadline_edge.seabed import Classifier, Decision


def run_scenario(scenario: Scenario, target: Target) -> Outcome:
    """Run one scenario. A device that fails gives a failed outcome; only an unusable scenario or port raises.

    Parameters
    ----------
    scenario
        What `read_scenario` returned.
    target
        What `open_target` gave.

    Returns
    -------
    Outcome
        Its `checks` each have a `name`, a `text` and `passed`, which is None where the target cannot show it.
        Its own `passed` and `summary()` sum them up.
    """
    instruments = read_instruments(scenario)
    scenario.check_faults(len(instruments.epochs))
    outcome = Outcome(scenario=scenario, target=target.name)
    line = FaultyLine(target, scenario.faults, scenario.seed)
    sky = FaultySky(scenario.faults, scenario.seed)
    paced = [fault.values["baud"] for fault in scenario.faults if fault.kind == "pacing"]
    began = time.monotonic()
    try:
        link = Link(line.open, int(min([target.address.baud, *paced])), scenario.patience_s)
    except OSError as error:
        raise InputError(describe(error), target.name) from None
    session = Session(link)
    with closing(link):
        try:
            _compare(instruments, session, line, sky, outcome)
        except DeviceError as error:
            outcome.failure = str(error)
    if target.compiled_bytes:
        outcome.memory["compiled_bytes"] = target.compiled_bytes
    if target.name == "micropython":
        outcome.memory.pop("free_bytes", None)  # its heap has no cap
    outcome.device = link.capabilities
    outcome.injected = {**line.counts, **sky.counts}
    outcome.link = {**link.counts, "resets": session.resets}
    outcome.seconds = time.monotonic() - began
    return outcome


def _compare(
    instruments: Instruments, session: Session, line: FaultyLine, sky: FaultySky, outcome: Outcome
) -> None:
    navigation, epochs, model, soundings = instruments
    host_seabed, device_seabed = Classifier(model), session.seabed_classifier(model)
    heap_before = heap_warm = session.heap_bytes()[0]
    host, device = Positioner(navigation), Positioner(navigation, core=session.position_filter())
    allocated = fixes = 0
    for number, epoch in enumerate(epochs):
        observations = sky.spoil(number, epoch)
        expected = host.update(observations)
        line.begin(number)
        session.measure_memory = True
        session.last_reply, session.waited_s = {}, 0.0
        _compare_fixes(expected, _device_fix(device, observations), outcome)
        outcome.compute_s.append(session.last_reply.get("compute_us", math.nan) / 1e6)
        allocated = max(allocated, session.last_reply.get("allocated_bytes", 0))
        session.measure_memory = False
        for values in soundings[number]:
            _compare_classes(host_seabed.update(values), device_seabed.update(values), outcome)
        outcome.latency_s.append(session.waited_s)
        line.calm()
        fixes += expected is not None
        if fixes == 2 and expected:
            heap_warm = session.heap_bytes()[0]
    _compare_classes(host_seabed.flush(), device_seabed.flush(), outcome)
    heap_after, free = session.heap_bytes()
    outcome.memory["saved_bytes"] = len(session.save_all()[-1])
    if heap_after:
        outcome.memory |= {
            "state_bytes": heap_warm - heap_before - outcome.memory["saved_bytes"],
            "step_bytes": allocated,
            "growth_bytes": heap_after - heap_warm,
            "free_bytes": free,
        }


def _device_fix(device: Positioner, observations: Observations) -> Fix | None:
    try:
        return device.update(observations)
    except (ArithmeticError, LookupError, ValueError) as error:  # the host had no trouble with this epoch
        raise DeviceError(f"its result is unusable: {error!r}") from None


def _distance(first: np.ndarray, second: np.ndarray) -> float:
    distance = float(np.linalg.norm(first - second))
    return math.inf if math.isnan(distance) else distance


def _compare_fixes(expected: Fix | None, found: Fix | None, outcome: Outcome) -> None:
    position = sigma = math.nan if expected is found else math.inf
    if expected and found:
        position, sigma = _distance(expected.ecef_m, found.ecef_m), _distance(expected.sigma_m, found.sigma_m)
        outcome.other_statuses += expected.status != found.status
    outcome.difference_m.append(position)
    outcome.sigma_difference_m.append(sigma)


def _compare_classes(expected: Decision | None, found: Decision | None, outcome: Outcome) -> None:
    if expected or found:
        outcome.series += 1
        outcome.other_classes += not (expected and found and expected.label == found.label)
    if expected and found:
        difference = _distance(np.array(expected.posteriors), np.array(found.posteriors))
        outcome.probability_difference = max(outcome.probability_difference, difference)
