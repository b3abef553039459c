"""Whether a channel's pings, and what was measured in them, can be trusted."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from leadline._findings import assume, warn
from leadline_edge import echo
from leadline_protocols.sounders import Ping

_MANY = 0.2  # of the pings: a fault in fewer is counted in the summary, and in more is warned of
_LAYERS = np.geomspace(0.2, 0.9, 6)  # shares of the range to the bottom, between which the water is quiet
_PINGS_FOR_GAIN = 40
_RISE_DB = 14.0  # for ten times the range; the usual time-varied gains give 20 and 40
LEFT_OUT = {
    echo.NO_BOTTOM: "show no bottom; check the range and the gain",
    echo.OUTLIER: "show a bottom that does not follow from the pings before; check for interference",
    echo.SATURATED: "are saturated, so hard ground is under-represented; lower the gain or the power",
    echo.SHORT_RECORD: "end before the second echo; set the range to 2.5 times the depth, plus the draught",
    echo.NO_SECOND_ECHO: "have no second echo above the noise, so soft ground is under-represented",
    echo.IMPOSSIBLE: "have a second echo too strong for the bottom's; check the scale and the absorption",
}


def agrees(bottom_m: np.ndarray, depth_m: np.ndarray) -> np.ndarray:
    """Whether our bottom lies within 0.3 m and 10% of the instrument's depth."""
    return np.abs(bottom_m - depth_m) <= 0.3 + 0.1 * depth_m


def on_multiple(bottom_m: np.ndarray, depth_m: np.ndarray) -> np.ndarray:
    """Whether the instrument's depth is nearer to a later echo of our bottom than to the first."""
    return ~agrees(bottom_m, depth_m) & (depth_m > 1.5 * bottom_m)


def is_repeated(pings: Sequence[Ping]) -> np.ndarray:
    return np.array([False, *(np.array_equal(a.samples, b.samples) for a, b in pairwise(pings))])


def has_time_varied_gain(pings: Sequence[Ping], bottom_m: np.ndarray, scale: str) -> bool:
    """Such a gain makes the water's noise rise from each layer to the next. Plankton rises in only some."""
    found, quiet = np.flatnonzero(np.isfinite(bottom_m)), []
    for row in found[:: len(found) // _PINGS_FOR_GAIN + 1]:
        ping = pings[row]
        edges = ((_LAYERS * bottom_m[row] - ping.start_m) / ping.spacing_m).astype(int)
        if edges[0] >= 0 and np.diff(edges).min() > 0:
            quiet.append([np.median(ping.samples[first:stop]) for first, stop in pairwise(edges)])
    if not quiet:
        return False
    levels = np.median(quiet, axis=0)
    if scale != "db":
        levels = 20 * np.log10(np.maximum(levels, 1e-30))
    decades = np.log10(_LAYERS[-2] / _LAYERS[0])
    return bool(np.diff(levels).min() > 0 and levels[-1] - levels[0] > _RISE_DB * decades)


def _check_draught(
    name: str, columns: Mapping[str, np.ndarray], draught_m: float | None, step: float
) -> None:
    known = np.isfinite(columns["reflection"])
    if not known.any():
        return
    bottom = columns["bottom_m"][known]
    seen = float(np.median(columns["second_m"][known] - 2 * bottom))
    if draught_m is None:
        because = "the second echo comes this much later than twice the first"
        assume(f"draught for {name}", f"{max(seen, 0):.1f} m", because=because, option="--draught")
    elif abs(seen - draught_m) > (tolerance := step + 0.03 * np.median(bottom)):
        cause = (
            "it comes off the hull, which reflects less than the surface, so the reflection may be too low"
            if seen < tolerance
            else "its own delay was used"
        )
        warn(
            f"{name}: the second echo shows a draught of {max(seen, 0):.1f} m, not {draught_m:.1f} m; {cause}"
        )


def check(
    name: str,
    pings: Sequence[Ping],
    columns: Mapping[str, np.ndarray],
    *,
    calibrated: bool,
    draught_m: float | None,
) -> None:
    """Warn of each fault that many pings have."""
    for status, text in LEFT_OUT.items():
        if (share := np.mean(columns["status"] == status)) > _MANY:
            warn(f"{name}: {share:.0%} of the pings {text}")
    if (share := is_repeated(pings).mean()) > _MANY:
        warn(f"{name}: {share:.0%} of the pings repeat the one before; the sounder may be stuck")
    both = np.isfinite(columns["bottom_m"] + columns["depth_m"])
    bottom, depth = columns["bottom_m"][both], columns["depth_m"][both]
    if both.any() and (share := 1 - agrees(bottom, depth).mean()) > _MANY:
        multiples = on_multiple(bottom, depth).mean()
        cause = f", and in {multiples:.0%} it lies on a later echo" if multiples > share / 2 else ""
        warn(
            f"{name}: in {share:.0%} of the pings the instrument's depth is not the bottom found here"
            f"{cause}; see the echogram"
        )
    if calibrated:
        _check_draught(name, columns, draught_m, 2 * pings[0].spacing_m + pings[0].pulse_m)
