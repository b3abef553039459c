"""Is the meter on a ship or in the air, and do the meter and the heights tell the same story?"""

from collections.abc import Sequence

import numpy as np

from leadline._findings import assume
from leadline.gravity._limits import SHIP_HEIGHT
from leadline.gravity._readings import Trajectory
from leadline.gravity._track import FASTEST_SHIP_MPS, speeds
from leadline.gravity.reduction._heights import code_share
from leadline.gravity.reduction._stretch import Agreement

PLATFORMS = ("air", "sea")
_FREE_AIR_MGAL_M = 0.3086
_SURE_MOTION_MGAL = 2000.0  # the acceleration of very calm air
_MOST_UNEXPLAINED = 0.3  # of the motion; a sound meter and trajectory leave under a twentieth


def platform_of(tracks: Sequence[Trajectory], given: str | None, warnings: list[str], *, raw: bool) -> str:
    """The platform that was given, with a warning if the track belies it, or else the one that it shows."""
    speed = np.concatenate([speeds(track.time_s, track.lat_deg, track.lon_deg) for track in tracks])
    if not len(speed):
        return given or "air"
    heights = np.concatenate([np.zeros(0), *(t.height_m for t in tracks if t.height_m is not None)])
    height = float(np.nanmedian(heights)) if np.isfinite(heights).any() else np.nan
    usual = float(np.quantile(speed, 0.9))
    fast, high = usual > FASTEST_SHIP_MPS, bool(SHIP_HEIGHT.impossible(height))
    # Heights from code alone are too noisy to use, so a slow platform that has only those is a ship.
    seen = "air" if fast or (high and max(map(code_share, tracks)) < 0.5) else "sea"
    evidence = f"the speed is {usual:.3g} m/s" + f" and the height {height:.0f} m" * bool(np.isfinite(height))
    if raw and given is None:
        assume("platform", seen, because=evidence, option="--platform")
        if high and not fast:
            warnings.append(f"{evidence}, as for a drone or on a lake; check that --platform {seen} is right")
    elif raw and given != seen:
        effect = f"; the two differ by {_FREE_AIR_MGAL_M * abs(height):.0f} mGal" * bool(np.isfinite(height))
        warnings.append(f"the platform is given as {given}, but {evidence}, which suggests {seen}{effect}")
    return given or seen


def motion_doubts(agreements: Sequence[Agreement]) -> list[str]:
    """A warning if the heights' acceleration leaves much of the meter's motion unexplained."""
    bad = [
        (ours, theirs)
        for ours, theirs, left in agreements
        if left > max(_MOST_UNEXPLAINED * max(ours, theirs), _SURE_MOTION_MGAL)
    ]
    if not bad:
        return []
    ours, theirs = np.median(bad, axis=0)
    return [
        f"on {len(bad)} of {len(agreements)} stretches the meter and the heights disagree: they show "
        f"accelerations of {ours:.0f} and {theirs:.0f} mGal; check the units and the sign of both, the "
        "platform and the clocks, and that the heights are from carrier phase"
    ]
