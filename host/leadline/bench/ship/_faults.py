"""Faults of the simulated receiver. Times are seconds from the start of the run.

`satellites` is a tuple of names such as ``("G07", "E11")``, or a number: so many of those tracked when
the fault begins, chosen by the ship's seed.
"""

import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, slots=True, kw_only=True)
class RangeFault:
    """An error in the code of both signals; with `carrier`, in their phase and Doppler too."""

    start_s: float
    duration_s: float = math.inf
    step_m: float = 0.0
    ramp_m_s: float = 0.0
    satellites: int | tuple[str, ...] = 1
    carrier: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class CycleSlip:
    """A jump in the phase of the first (0) or second (1) signal. If `flagged`, its lock time restarts."""

    start_s: float
    cycles: float = 7.0
    flagged: bool = True
    signal: int = 0
    satellites: int | tuple[str, ...] = 1


@dataclass(frozen=True, slots=True, kw_only=True)
class ClockJump:
    """A step of the receiver's clock, in the time tag and the code and, with `carrier`, the phase."""

    start_s: float
    milliseconds: int = 1
    carrier: bool = True


@dataclass(frozen=True, slots=True, kw_only=True)
class Outage:
    """Loss of the sky, as under a bridge, but for the `keep` highest satellites."""

    start_s: float
    duration_s: float
    keep: int = 0


@dataclass(frozen=True, slots=True, kw_only=True)
class Canyon:
    """A street or a lock between two walls, whose tops lie `skyline_deg` above the horizon at right angles.

    The walls block a third of the satellites behind them. The others come by reflection: weaker, noisier, and
    longer by up to twice `width_m`, in code, phase and Doppler alike.
    """

    start_s: float = 0.0
    duration_s: float = math.inf
    skyline_deg: float = 45.0
    azimuth_deg: float = 30.0  # of the street
    width_m: float = 20.0


Fault = RangeFault | CycleSlip | ClockJump | Outage | Canyon


def during(fault: RangeFault | Outage | Canyon, time: np.ndarray) -> np.ndarray:
    return (time >= fault.start_s) & (time < fault.start_s + fault.duration_s)


def typical_faults(duration_s: float) -> tuple[Fault, ...]:
    """A bad day, spread over a run: up to three faulty ranges at once, slips, and a clock step."""
    return (
        RangeFault(start_s=0.15 * duration_s, duration_s=0.25 * duration_s, step_m=80.0),
        RangeFault(start_s=0.30 * duration_s, duration_s=0.20 * duration_s, step_m=-45.0, satellites=2),
        RangeFault(start_s=0.55 * duration_s, duration_s=0.20 * duration_s, ramp_m_s=600.0 / duration_s),
        RangeFault(start_s=0.80 * duration_s, duration_s=0.10 * duration_s, step_m=250.0, satellites=2),
        CycleSlip(start_s=0.25 * duration_s, cycles=40.0, satellites=3),
        CycleSlip(start_s=0.45 * duration_s, cycles=-23.0, flagged=False, satellites=2),
        ClockJump(start_s=0.65 * duration_s),
        CycleSlip(start_s=0.70 * duration_s, cycles=5.0, flagged=False, signal=1),
    )
