"""An estimate's checks on itself."""

from collections.abc import Sequence

import numpy as np

from leadline.gravity._limits import ANOMALY, METER_ERRORS
from leadline.gravity._line import Profile
from leadline.gravity._survey import Survey
from leadline.gravity.estimation._passes import Solved

MOST_MISFIT = 2.0  # of a line's innovations over their sigmas; sound lines stay under 1.5
_FEWEST_FOR_FILTERED = 30  # samples
_FILTERED_MGAL = 0.5  # in second differences; a moving meter has hundreds or more


def _listed(names: Sequence[str]) -> str:
    names = list(dict.fromkeys(names))
    return "line" + "s" * (len(names) > 1) + " " + ", ".join(names[:5]) + " and more" * (len(names) > 5)


def _is_filtered(survey: Survey) -> bool:
    """Whether the samples have almost none of the short noise that every unfiltered record has."""
    changes = np.concatenate([np.abs(np.diff(piece.samples, 2)) for piece in survey.pieces])
    changes = changes[np.isfinite(changes)]
    return (
        len(changes) >= _FEWEST_FOR_FILTERED and changes.any() and bool(np.median(changes) < _FILTERED_MGAL)
    )


def doubts(survey: Survey, solved: Solved, profiles: Sequence[Profile], half_period_s: float) -> list[str]:
    """What the user must know before trusting the profiles."""
    found = []
    if half_period_s > 2 * max(np.ptp(piece.line.time_s) for piece in survey.pieces):
        found.append("no change along a line shows above the noise; check the units, times and platform")
    if _is_filtered(survey):
        found.append(
            "the gravity has almost no noise, so it was filtered before or is not in mGal; "
            "sigma leaves out what that filter lost, and only crossovers can show the real error"
        )
    for term, factor in solved.corrected.couplings.refused.items():
        error = METER_ERRORS.get(survey.terms[term])
        size = (
            f"{error.name} of {factor:.3g} {error.unit}".rstrip()
            if error
            else f"multiple of {survey.terms[term]}"
        )
        found.append(
            f"a {size} would fit, but is absurd and is not applied; check the platform and the heights"
        )
    if (poor := np.flatnonzero(solved.misfit > MOST_MISFIT)).size:
        found.append(
            f"the noise on {_listed([survey.pieces[n].line.name for n in poor])} is up to "
            f"{solved.misfit.max():.1f} times what the model says, so sigma is widened there"
        )
    if wild := [
        p.line.name for p in profiles if ANOMALY.impossible(p.anomaly_mgal[np.isfinite(p.sigma_mgal)]).any()
    ]:
        found.append(
            f"the anomaly on {_listed(wild)} passes {ANOMALY.high:g} mGal, as it does nowhere on Earth; "
            "check the unit, the bias and any gap marks"
        )
    return found
