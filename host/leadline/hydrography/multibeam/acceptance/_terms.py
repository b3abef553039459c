"""What goes into an acceptance test, and what comes out."""

from dataclasses import dataclass, replace

import numpy as np

from leadline._checks import one_of, within
from leadline.hydrography.multibeam.acceptance._differences import ORDERS, Roll
from leadline.hydrography.multibeam.acceptance._grid import METHODS
from leadline.hydrography.multibeam.acceptance._verdict import ORDER_CHECKS, Check, Table

WIDEST_DEG = 89.0  # a beam any nearer the horizontal meets no bottom


@dataclass(frozen=True, kw_only=True)
class Criteria:
    """What the sounder is held to, and how it is gridded.

    Attributes
    ----------
    order, limit_percent
        The IHO S-44 order, and the limit in percent of depth.
    max_angle_deg, angle_step_deg
        The half-width of the swath under test, and the width of its sectors.
    inner_angle_deg
        With no reference survey, the beams that the planes are fitted to.
    method, cell_m
        "plane" or "paper", and the cell's side; None chooses it from the depth and the soundings' density.
    sigma_depth_m, sigma_position_m
        A sounding's errors, for the weights of the "paper" method. None is 0.5% of the depth.
    """

    order: str = "1a"
    limit_percent: float = 1.0
    max_angle_deg: float = WIDEST_DEG
    angle_step_deg: float = 5.0
    inner_angle_deg: float = 45.0
    method: str = "plane"
    cell_m: float | None = None
    sigma_depth_m: float | None = None
    sigma_position_m: float = 1.0

    def __post_init__(self) -> None:
        one_of("the order", self.order, ORDERS)
        one_of("the method", self.method, METHODS)
        within("the limit in percent", self.limit_percent, 0.01, 50)
        within("the widest angle", self.max_angle_deg, 1, WIDEST_DEG)
        within("the angle step", self.angle_step_deg, 0.1, 90)
        within("the inner angle", self.inner_angle_deg, 1, WIDEST_DEG)
        within("the sigma of position", self.sigma_position_m, 0, 1000)
        if self.cell_m is not None:
            within("the cell", self.cell_m, 0.1, 50_000)
        if self.sigma_depth_m is not None:
            within("the sigma of depth", self.sigma_depth_m, 0.001, 1000)


@dataclass(frozen=True, kw_only=True)
class Acceptance:
    """The findings. A difference is the tested depth less the reference's: positive is too deep.

    Attributes
    ----------
    criteria
        What the sounder was held to.
    has_reference
        Whether there was a reference survey.
    cell_m
        The side of the grid's cells.
    checks
        The rules that the data allowed.
    overall
        The number, bias and spread of all compared soundings, named as in summary.json.
    outer_bias_percent
        The bias from 50° to 70°, for "port" and "starboard".
    passing_swath_deg
        The port and starboard limits of the sectors that pass, or None.
    roll
        The roll bias, if the data show it.
    nodes, patches, angles, beams
        The columns of the CSV files of those names. The last two are empty if the survey has no angles or no
        beam numbers.
    skipped
        The soundings that were left out, by cause.
    notes
        What the reader of the record should know.
    conclusive
        Whether enough soundings were compared with independent ground for a pass to mean anything.
    """

    criteria: Criteria
    has_reference: bool
    cell_m: float
    checks: list[Check]
    overall: dict[str, float]
    outer_bias_percent: dict[str, float]
    passing_swath_deg: tuple[float, float] | None
    roll: Roll | None
    nodes: Table
    patches: Table
    angles: Table
    beams: Table
    skipped: dict[str, int]
    notes: list[str]
    conclusive: bool = True

    @property
    def verdict(self) -> str:
        """The outcome: "fail" if a rule is not met, otherwise "pass" or "inconclusive"."""
        if not all(check.passed for check in self.checks):
            return "fail"
        return "pass" if self.conclusive else "inconclusive"

    @property
    def passed(self) -> bool:
        """Whether the verdict is "pass"."""
        return self.verdict == "pass"


def without_claims(result: Acceptance, *, keep_faults: bool = True) -> Acceptance:
    """The findings as they stand without independent ground: nothing is said to pass."""

    def unjudged(table: Table) -> Table:
        if not table:
            return table
        results = np.where(keep_faults & (table["result"] == "fail"), "fail", "not judged")
        return table | {"within_order_percent": np.full(len(results), np.nan), "result": results}

    checks = [check for check in result.checks if not (check.passed and check.name in ORDER_CHECKS)]
    return replace(
        result,
        conclusive=False,
        checks=checks if keep_faults else [],
        overall=result.overall | {"within_order_percent": np.nan},
        passing_swath_deg=None,
        angles=unjudged(result.angles),
        beams=unjudged(result.beams),
    )
