"""Range faults added to a real record."""

from dataclasses import replace

import numpy as np

from leadline._earth import LIGHT_SPEED
from leadline.gnss import Fix, Observations


def inject(
    items: list, seed: int, *, onset: tuple[float, float], ramp_m_s: float = 0.0, carrier: bool = False
) -> tuple[list, dict[int, np.ndarray]]:
    """Give a quarter of the satellites a lasting step of 30 to 300 m, or a ramp, on all their signals.

    Each begins at a random share of the record within `onset`. Returns the new stream, and the error of
    every satellite number by tenth of a second of the week.
    """
    random = np.random.default_rng(seed)
    epochs = [item for item in items if isinstance(item, Observations) and len(item.satellite)]
    seen = np.unique(np.concatenate([epoch.satellite for epoch in epochs]))
    faulty = random.choice(seen, round(len(seen) / 4), replace=False)
    first, last = (epochs[k].week[0] * 604800.0 + epochs[k].seconds[0] for k in (0, -1))
    begins, size = np.zeros((2, 500))
    begins[faulty] = first + (last - first) * random.uniform(*onset, len(faulty))
    size[faulty] = random.choice([-1, 1], len(faulty)) * (ramp_m_s or random.uniform(30, 300, len(faulty)))
    changed, errors = [], {}
    for item in items:
        if isinstance(item, Observations):
            elapsed = item.week[0] * 604800.0 + item.seconds[0] - begins
            errors[round(10 * item.seconds[0])] = error = size * (elapsed >= 0) * (elapsed if ramp_m_s else 1)
            own = error[item.satellite]
            cycles = carrier * np.nan_to_num(own * item.frequency_hz / LIGHT_SPEED)
            item = replace(item, code_m=item.code_m + own, phase_cycles=item.phase_cycles + cycles)
        changed.append(item)
    return changed, errors


def without_faulty(items: list, errors: dict[int, np.ndarray]) -> list:
    """The stream with no ranges from the satellites that `errors` ever spoil."""
    faulty = np.any(list(errors.values()), axis=0)
    return [
        replace(item, code_m=np.where(faulty[item.satellite], np.nan, item.code_m))
        if isinstance(item, Observations)
        else item
        for item in items
    ]


def flagged(fixes: list[Fix], errors: dict[int, np.ndarray]) -> tuple[float, float]:
    """The shares flagged among ranges wrong by 30 m or more, and among untouched ones."""
    error = np.abs(
        np.concatenate([errors[round(10 * fix.gps_seconds)][fix.satellites.number] for fix in fixes])
    )
    flag = np.concatenate([fix.satellites.weight for fix in fixes]) < 0.1
    return float(flag[error >= 30].mean()) if (error >= 30).any() else np.nan, float(flag[error == 0].mean())
