"""What a scenario measured, the verdicts that follow, and their JUnit form."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree

import numpy as np

from leadline.bench._scenario import Scenario

COMPILED_BYTES = 32768
_POSITION_M = {8: 0.001, 4: 0.05}  # by the size of the device's floats
_PROBABILITY = 1e-3


@dataclass(frozen=True)
class Check:
    """`passed` is None where the target cannot show it."""

    name: str
    passed: bool | None
    text: str


@dataclass(kw_only=True)
class Outcome:
    """One scenario on one target.

    Attributes
    ----------
    difference_m, sigma_difference_m, latency_s, compute_s
        By epoch: the distance between the device's fix and the host's (NaN where neither has one,
        infinite where only one has), the same of their sigmas, the wait for the device, and the
        device's own time in the position filter.
    memory
        ``state_bytes``, ``step_bytes``, ``growth_bytes``, ``free_bytes``,
        ``compiled_bytes``: those known.
    injected, link
        Counts of the faults that were made, and of what the link did about them.
    failure
        Why the scenario stopped early, if it did.
    """

    scenario: Scenario
    target: str
    device: dict[str, Any] = field(default_factory=dict)
    difference_m: list[float] = field(default_factory=list)
    sigma_difference_m: list[float] = field(default_factory=list)
    latency_s: list[float] = field(default_factory=list)
    compute_s: list[float] = field(default_factory=list)
    other_statuses: int = 0
    series: int = 0
    other_classes: int = 0
    probability_difference: float = 0.0
    memory: dict[str, int] = field(default_factory=dict)
    injected: dict[str, int] = field(default_factory=dict)
    link: dict[str, int] = field(default_factory=dict)
    failure: str | None = None
    seconds: float = 0.0

    @property
    def tolerance_m(self) -> float:
        given = self.scenario.position_m
        return _POSITION_M.get(self.device.get("float_bytes", 8), 0.0) if given is None else given

    @property
    def checks(self) -> list[Check]:
        if self.failure:
            return [Check("link", False, f"after {len(self.latency_s)} epochs: {self.failure}")]
        return [self._link(), *self._agreement(), self._deadlines(), *self._memory()]

    def _link(self) -> Check:
        done, resets = f"{len(self.latency_s)} epochs", self.link["resets"]
        # With no fault made, a reset is the device's own: a crash, a watchdog or a weak supply.
        explained = resets > 0 if "reset" in self.injected else bool(self.injected or not resets)
        return Check("link", explained, f"{done}, {self.link['retries']} retries, {resets} resets restored")

    @property
    def passed(self) -> bool:
        return all(check.passed is not False for check in self.checks)

    def _agreement(self) -> Iterator[Check]:
        fixes, worst = self._fixes(), _worst(self.difference_m)
        limit = f"limit {1000 * self.tolerance_m:g} mm"
        if not fixes:
            yield Check("position", False, "the host has no fix to compare with")
        else:
            text = f"{fixes} fixes differ by up to {1000 * worst:.3g} mm; {limit}"
            yield Check("position", worst <= self.tolerance_m, text)
            # Single precision may fall on the other side of a threshold now and then.
            allowed = 0 if self.device["float_bytes"] == 8 else 1 + fixes // 100
            sigma = _worst(self.sigma_difference_m)
            text = (
                f"sigmas differ by up to {1000 * sigma:.3g} mm, {limit}; {self.other_statuses} other statuses"
            )
            same = sigma <= self.tolerance_m and self.other_statuses <= allowed
            yield Check("integrity", same, text)
        if not self.series:
            yield Check("seabed", None, "the scenario has no sounder")
        else:
            same = not self.other_classes and self.probability_difference <= _PROBABILITY
            text = f"{self.other_classes} of {self.series} classes differ"
            yield Check("seabed", same, f"{text}; probabilities by up to {self.probability_difference:.2g}")

    def _fixes(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.difference_m)))

    def _misses(self) -> int:
        return sum(latency > self.scenario.deadline_s for latency in self.latency_s)

    def _deadlines(self) -> Check:
        limit, misses = self.scenario.deadline_misses, self._misses()
        text = f"{misses} epochs took over {self.scenario.deadline_s:g} s; limit {limit}"
        return Check("deadlines", misses <= limit, text)

    def _memory_limits(self) -> dict[str, int]:
        return {
            "compiled": COMPILED_BYTES,
            "state": self.scenario.state_bytes,
            "step": self.scenario.step_bytes,
            "growth": self.scenario.growth_bytes,
        }

    def _memory(self) -> Iterator[Check]:
        for name, limit in self._memory_limits().items():
            if (size := self.memory.get(f"{name}_bytes")) is None:
                yield Check(f"memory: {name}", None, "not measurable on this target")
            else:
                yield Check(f"memory: {name}", size <= limit, f"{size} bytes; limit {limit}")

    def summary(self) -> dict[str, Any]:
        """One row of figures."""
        latency = np.percentile(self.latency_s or [np.nan], [50, 95, 99, 100]) * 1000
        return {
            "scenario": self.scenario.name,
            "verdict": "pass" if self.passed else "fail",
            "fixes": self._fixes(),
            "difference_mm": float(f"{1000 * _worst(self.difference_m):.3g}"),
            "other_classes": self.other_classes,
            **{
                f"{n}_ms": round(float(v), 1)
                for n, v in zip(("p50", "p95", "p99", "max"), latency, strict=True)
            },
            "misses": self._misses(),
        }


def _worst(values: list[float]) -> float:
    return float(np.fmax.reduce(values, initial=0.0))


def junit_xml(outcomes: Sequence[Outcome]) -> str:
    """JUnit's XML, with a test suite for each scenario and a test case for each check.

    Parameters
    ----------
    outcomes
        What `run_scenario` returned for each scenario.
    """

    def element(parent: ElementTree.Element, tag: str, **values: object) -> ElementTree.Element:
        texts = {key: "".join(c if c.isprintable() else " " for c in str(v)) for key, v in values.items()}
        return ElementTree.SubElement(parent, tag, texts)

    root = ElementTree.Element("testsuites", name="leadline bench")
    for outcome in outcomes:
        name, checks = outcome.scenario.name, outcome.checks
        verdicts = [check.passed for check in checks]
        counts = {"tests": len(checks), "failures": verdicts.count(False), "skipped": verdicts.count(None)}
        suite = element(root, "testsuite", name=name, errors=0, time=f"{outcome.seconds:.3f}", **counts)
        properties = element(suite, "properties")
        for key, value in {"target": outcome.target, **outcome.device, **outcome.summary()}.items():
            element(properties, "property", name=key, value=value)
        for check in checks:
            case = element(suite, "testcase", classname=f"bench.{name}", name=check.name)
            if not check.passed:
                element(case, "skipped" if check.passed is None else "failure", message=check.text)
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="unicode", xml_declaration=True) + "\n"
