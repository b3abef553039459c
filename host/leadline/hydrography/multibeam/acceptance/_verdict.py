"""The rules that a sounder must meet."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from leadline import InputError

Table = dict[str, np.ndarray]

CONFIDENCE_PERCENT = 95.0
ORDER_CHECKS = _WHOLE, _BY_ANGLE = "IHO S-44", "IHO S-44 by angle"
_MIN_FOR_BIAS = 5
_MIN_FOR_SHARE = 30
_MIN_OF_USUAL = 0.1


class Check(NamedTuple):
    """One rule that the sounder was held to.

    Attributes
    ----------
    name
        The rule, such as "nodes" or "bias by angle".
    passed
        Whether it was met.
    finding
        The figures, in a sentence.
    """

    name: str
    passed: bool
    finding: str


def beyond_limit(reference_m: ArrayLike, tested_m: ArrayLike, *, limit_percent: float = 1.0) -> np.ndarray:
    """Which pairs of node depths differ by more than the limit.

    Parameters
    ----------
    reference_m, tested_m
        Depths at the same nodes, in arrays of one shape.
    limit_percent
        The limit, in percent of the reference's depth.
    """
    reference, tested = np.asarray(reference_m, float), np.asarray(tested_m, float)
    if reference.shape != tested.shape or not np.all(np.isfinite(reference - tested)):
        raise InputError("node depths must come in finite pairs")
    return np.abs(tested - reference) > limit_percent / 100 * np.abs(reference)


def judged(table: Table, least: int = _MIN_FOR_BIAS) -> np.ndarray:
    """Rows with enough soundings. Stray echoes make sparse sectors beyond the swath's real edge."""
    counts = table["soundings"]
    return counts >= max(least, _MIN_OF_USUAL * np.median(counts))


def biased(table: Table, limit_percent: float) -> np.ndarray:
    """Rows whose bias passes the limit by more than two standard errors."""
    error = table["sd_percent"] / np.sqrt(np.maximum(table["soundings"], 1))
    return judged(table) & (np.abs(table["bias_percent"]) - 2 * error > limit_percent)


def _out_of_order(table: Table) -> np.ndarray:
    return judged(table, _MIN_FOR_SHARE) & (table["within_order_percent"] < CONFIDENCE_PERCENT)


def marked(table: Table, failed: np.ndarray | bool) -> Table:
    """The table with a column that says which rows fail."""
    return table and table | {
        "result": np.select([np.asarray(failed), judged(table)], ["fail", "pass"], "too few")
    }


def judge_angles(table: Table, limit_percent: float) -> Table:
    return marked(table, biased(table, limit_percent) | _out_of_order(table))


def judge_beams(table: Table, limit_percent: float) -> Table:
    return marked(table, biased(table, limit_percent))


def _bias_check(name: str, rows: str, table: Table, limit_percent: float) -> list[Check]:
    counted = judged(table) if table else np.empty(0, bool)
    if not counted.any():
        return []
    failed, biases = biased(table, limit_percent).sum(), table["bias_percent"][counted]
    worst = biases[np.abs(biases).argmax()]
    finding = (
        f"{failed} of {counted.sum()} {rows} are biased beyond {limit_percent:g}%; the worst by {worst:+.2f}%"
    )
    return [Check(name, not failed, finding)]


def checks(
    nodes: Table, angles: Table, beams: Table, overall: dict[str, float], order: str, limit_percent: float
) -> list[Check]:
    """Every rule that the data allows."""
    found = []
    if total := len(nodes["reference_m"]):
        beyond = int(nodes["beyond_limit"].sum())
        finding = (
            f"{beyond} of {total} nodes ({beyond / total:.1%}) differ by over {limit_percent:g}%; 5% may"
        )
        found.append(Check("nodes", 100 * beyond <= (100 - CONFIDENCE_PERCENT) * total, finding))
    found += _bias_check("bias by angle", "sectors", angles, limit_percent)
    found += _bias_check("bias by beam", "beams", beams, limit_percent)
    share = overall["within_order_percent"]
    finding = f"{share:.1f}% of soundings are within order {order}; 95% must be"
    found.append(Check(_WHOLE, share >= CONFIDENCE_PERCENT, finding))
    if angles and (counted := judged(angles, _MIN_FOR_SHARE).sum()):
        failed = _out_of_order(angles).sum()
        finding = f"{failed} of {counted} sectors have under 95% within order {order}"
        found.append(Check(_BY_ANGLE, not failed, finding))
    return found


def passing_swath(angles: Table) -> tuple[float, float] | None:
    """The port and starboard limits of the unbroken run of sectors that pass about the vertical."""
    if not angles or not judged(angles).any():
        return None
    angles = {name: values[judged(angles)] for name, values in angles.items()}
    failed = np.flatnonzero(angles["result"] == "fail")
    middle = np.abs(angles["from_deg"] + angles["to_deg"]).argmin()
    if middle in failed:
        return None
    first, last = max(failed[failed < middle], default=-1) + 1, min(failed[failed > middle], default=0) - 1
    return float(angles["from_deg"][first]), float(angles["to_deg"][last])
