"""One scenario, through the stand-alone firmware on a target and on CPython, and through the host."""

import math
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any

import numpy as np

from leadline import InputError
from leadline._earth import local_axes
from leadline.bench._faults import FaultySky
from leadline.bench._outcome import Check, Outcome
from leadline.bench._scenario import SIMULATED_EPOCHS, Scenario
from leadline.bench._targets import Target
from leadline.bench.ping import PingSounder
from leadline.bench.ship import Ship
from leadline.bench.standalone._faults import FaultyWire, spoil_frames
from leadline.bench.standalone._host import HostTwin
from leadline.bench.standalone._logs import Step, read_logs
from leadline.bench.standalone._output import Output, Solution, read_output
from leadline.bench.standalone._players import LinkPlayer, LocalPlayer
from leadline.bench.standalone.settings import Settings
from leadline.files.seabed_model import read_seabed_model
from leadline.gnss import Fix
from leadline.live.device import DeviceError
from leadline_edge.ping import POLLS
from leadline_protocols.gps_time import WEEK

HEAP_BYTES = 110 * 1024  # of code and state: an RP2040 then has some 80 KB left for an epoch's garbage
_PING_BYTES = 20 * 1024  # more, for the code and the buffers that measure its echoes
_LINK_CODE_BYTES = 6800  # of heap that importing leadline_edge.device takes on MicroPython 1.29
_HOST_M = 1.0  # horizontal RMS from the host's fixes
_SHARE_OF_FIXES = 0.95  # of the host's
_GROSS_M, _FLAGGED_SHARE = 30.0, 0.99  # of the ranges that are wrong by so much
_SAME_EPOCH_S = 0.02  # sentences give the time to a hundredth of a second
_DAY_S = 86400
_HEAP_EVERY = 8  # epochs


@dataclass(kw_only=True)
class Trial(Outcome):
    """An outcome whose `difference_m` is from the firmware's own run on CPython.

    `from_host_m` holds each fix's horizontal distance from the host's, or NaN where only the host has one.
    """

    from_host_m: list[float] = field(default_factory=list)
    has_ping: bool = False
    gross_ranges: int = 0
    flagged_ranges: int = 0
    improper_sentences: int = 0

    @property
    def checks(self) -> list[Check]:
        return super().checks if self.failure else [*super().checks, *self._against_the_host()]

    def _link(self) -> Check:
        text = f"{len(self.latency_s)} epochs, {self.improper_sentences} improper sentences"
        return Check("sentences", not self.improper_sentences, text)

    def _memory_limits(self) -> dict[str, int]:
        return {"heap": HEAP_BYTES + _PING_BYTES * self.has_ping, "growth": self.scenario.growth_bytes}

    def _host_rms_m(self) -> float:
        distances = [distance for distance in self.from_host_m if not math.isnan(distance)]
        return math.sqrt(np.mean(np.square(distances))) if distances else math.nan

    def _against_the_host(self) -> Iterator[Check]:
        shared, rms = int(np.isfinite(self.from_host_m).sum()), self._host_rms_m()
        text = f"{shared} of the host's {len(self.from_host_m)} fixes, {rms:.3f} m from them (horizontal RMS)"
        passed = shared >= _SHARE_OF_FIXES * len(self.from_host_m) and rms <= _HOST_M
        yield Check("host", passed, f"{text}; limit {_HOST_M:g} m")
        if self.gross_ranges:
            text = (
                f"{self.flagged_ranges} of {self.gross_ranges} ranges that are {_GROSS_M:g} m or more wrong"
            )
            yield Check("flags", self.flagged_ranges >= _FLAGGED_SHARE * self.gross_ranges, text)
        else:
            yield Check("flags", None, "the scenario has no gross outliers")

    def summary(self) -> dict[str, Any]:
        return super().summary() | {"from_host_m": round(self._host_rms_m(), 3)}


def run_trial(scenario: Scenario, target: Target, settings: Settings) -> Trial:
    """Run it. A target that fails gives a failed outcome; only an unusable scenario or port raises."""
    options = settings.firmware | {"interval_s": 0.0}  # the host takes every epoch
    if scenario.seabed_model:
        options["model"] = read_seabed_model(scenario.seabed_model).document
    if scenario.seabed_field:
        options["fields"] = scenario.seabed_field
    steps = _steps(scenario, settings, options.get("fields", ()))
    scenario.check_faults(len(steps))
    try:
        twin = LocalPlayer(options)
    except (TypeError, ValueError) as error:
        raise InputError(f"its seabed keys do not suit the board: {error}", scenario.name) from None
    trial, began = (
        Trial(scenario=scenario, target=target.name, has_ping=settings.sounder_kind == "ping"),
        time.monotonic(),
    )
    with closing(LinkPlayer(options, target, scenario.patience_s)) as board:
        try:
            _compare(steps, board, twin, options, trial)
        except DeviceError as error:
            trial.failure = str(error)
    if target.name == "micropython":
        trial.memory.pop("free_bytes", None)  # its heap has no cap
    trial.device, trial.link = board.link.capabilities, dict(board.link.counts)
    trial.seconds = time.monotonic() - began
    return trial


def _steps(scenario: Scenario, settings: Settings, fields: Any) -> list[Step]:
    if scenario.receiver:
        files = [*scenario.navigation, scenario.receiver, *filter(None, [scenario.sounder])]
        return read_logs(files, fields)[: scenario.epochs]
    ship = Ship(
        duration_s=scenario.epochs or SIMULATED_EPOCHS, satellites=scenario.satellites, seed=scenario.seed
    )
    steps = [Step(tick.receiver, [tick.sounder]) for tick in ship]
    if scenario.sounder:
        messages = [message for step in read_logs([scenario.sounder], fields) for message in step.sounder]
        for step, places in zip(steps, np.array_split(np.arange(len(messages)), len(steps)), strict=True):
            step.sounder = [messages[place] for place in places]
    elif settings.sounder_kind == "ping":
        ping = PingSounder(seed=scenario.seed)
        for step in steps:
            step.sounder = [ping.answer(POLLS[0]) for _ in range(round(ship.ping_hz))]
    return steps


def _compare(steps: list[Step], board: LinkPlayer, twin: LocalPlayer, options: dict, trial: Trial) -> None:
    faults, seed = trial.scenario.faults, trial.scenario.seed
    sky, resets = FaultySky(faults, seed), Counter[str]()
    wires = [FaultyWire(faults, [seed, line]) for line in (2, 3)]
    errors: dict[int, dict[int, float]] = {}  # by the second of the week
    board.restart()
    host, heaps = HostTwin(options), []
    for number, step in enumerate(steps):
        if any(fault.kind == "reset" and number in fault.during for fault in faults):
            board.restart()
            twin.restart()
            host = HostTwin(options)
            resets["reset"] += 1
        spoiled, seconds, error = spoil_frames(sky, number, step.receiver)
        if error:
            errors[_tenths(seconds)] = error
        raw, echoes = wires[0].carry(number, spoiled), wires[1].carry(number, b"".join(step.sounder))
        began, board.compute_s = time.perf_counter(), 0.0
        found = read_output(board.feed("receiver", raw) + board.feed("sounder", echoes))
        latency = time.perf_counter() - began
        _compare_outputs(read_output(twin.feed("receiver", raw) + twin.feed("sounder", echoes)), found, trial)
        trial.latency_s.append(latency)
        trial.compute_s.append(board.compute_s)
        for fix in host.feed(raw):
            _compare_with_host(fix, found.solutions, errors.get(_tenths(fix.gps_seconds), {}), trial)
        if number % _HEAP_EVERY == 1 or number == len(steps) - 1:
            heaps.append(board.link.heap_bytes())
    used, free = zip(*heaps, strict=True)
    if any(
        used
    ):  # what is held changes with the satellites in view, so the two halves' greatest are compared
        link = _LINK_CODE_BYTES + board.link.capabilities["max_frame"]  # a board that works alone has neither
        growth = max(used[len(used) // 2 :]) - max(used[: (len(used) + 1) // 2])
        trial.memory = {
            "heap_bytes": max(used) - link,
            "growth_bytes": growth,
            "free_bytes": min(free),
        }
    trial.injected = {**wires[0].counts + wires[1].counts, **sky.counts, **resets}


def _tenths(seconds: float) -> int:
    return round(10 * seconds) % (10 * WEEK)


def _compare_outputs(expected: Output, found: Output, trial: Trial) -> None:
    distances, sigmas = [math.nan], [math.nan]
    for one, other in zip_longest(expected.solutions, found.solutions, fillvalue=Solution(None)):
        trial.other_statuses += one.status != other.status
        if one.has_fix or other.has_fix:
            both = one.has_fix and other.has_fix
            distances.append(math.dist(one.ecef_m, other.ecef_m) if both else math.inf)
            sigmas.append(math.dist(one.sigma_m, other.sigma_m) if both else math.inf)
    trial.difference_m.append(float(np.fmax.reduce(distances)))
    trial.sigma_difference_m.append(float(np.fmax.reduce(sigmas)))
    for (name, chance), (other_name, other_chance) in zip_longest(
        expected.classes, found.classes, fillvalue=("", 0)
    ):
        trial.series += 1
        trial.other_classes += name != other_name
        trial.probability_difference = max(trial.probability_difference, abs(chance - other_chance))
    trial.improper_sentences += found.improper


def _compare_with_host(fix: Fix, solutions: list[Solution], errors: dict[int, float], trial: Trial) -> None:
    moment = fix.time_utc.timestamp()
    for solution in solutions:
        if (
            solution.has_fix
            and abs(math.remainder(moment - (solution.time_of_day_s or 0), _DAY_S)) < _SAME_EPOCH_S
        ):
            offset = local_axes(*np.radians([fix.lat_deg, fix.lon_deg])) @ (solution.ecef_m - fix.ecef_m)
            trial.from_host_m.append(math.hypot(*offset[:2]))
            gross = [n for n in fix.satellites.number.tolist() if abs(errors.get(n, 0.0)) >= _GROSS_M]
            trial.gross_ranges += len(gross)
            trial.flagged_ranges += len(set(gross) & set(solution.flagged))
            return
    trial.from_host_m.append(math.nan)
