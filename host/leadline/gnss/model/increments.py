"""How each satellite's measurements changed from one epoch to the next."""

from typing import NamedTuple

import numpy as np

from leadline.gnss.model import orbits
from leadline.gnss.model.reduction import Reduced, Sky, sight
from leadline_edge import range_model as model

# Two carriers whose ionosphere departs further than this from the model's have slipped.
_SLIP_M = 0.06  # one cycle of L1 is 0.29 m of it, and one cycle of both L1 and L2 is 0.08 m
_SLIP_M_S = 0.006  # what a lively ionosphere adds, for each second between the epochs
_DUAL_NOISE = 3.0  # times the variance of one carrier: two have more noise, but share their multipath

PARTING_M = 40.0
"""Carriers from which most codes part by more than this in one epoch are not the ranges' own, and would lead
the fix away. It is twice what a poor code's noise gives."""
UNUSED_CARRIERS = "the carrier phases do not follow the codes, and are not used; check their unit and sign"

EXCHANGED_BANDS = (
    "each of the two bands has the other's wavelength, so their names are exchanged; until they are put "
    "right, the fixes may be wrong by tens of metres"
)
_CLEAR_PARTING_M = 2.0  # of a carrier from its code in one epoch: more than the noise of a sound code
_EXCHANGE_FIT = 0.1  # share of the parting that may stay unexplained
_EXCHANGE_WITNESSES = 4  # satellites in one epoch; slips never give so many the same ratio


class Increments(NamedTuple):
    """Changes since the epoch before, in metres; NaN where the measurements do not give one."""

    range: np.ndarray  # from the carriers: the Doppler integral
    variance: np.ndarray
    drift: np.ndarray  # the part of the variance that adds up from epoch to epoch
    ionosphere: np.ndarray  # at L1, from two carriers
    removed: np.ndarray  # the change of the ionosphere at L1 that `range` and `code` are free of; never NaN
    code: np.ndarray  # of the first code
    parting: np.ndarray  # of the first code from its carrier


def rebase(before: Reduced, sky: Sky, rows: np.ndarray, earlier: np.ndarray, receiver: np.ndarray) -> None:
    """Make these `rows` of `before`, which `earlier` ephemerides reduced, continue into those of `sky`."""
    now, then = (
        sight(orbits.states_at(ephemeris, sky.transmitted[:, rows]), receiver)[0]
        for ephemeris in (sky.ephemeris[:, rows], earlier)
    )
    before.phase[:, rows] -= now - then
    before.code[:, rows] -= now - then


def bands_exchanged(now: Reduced, before: Reduced) -> bool:
    """Whether the carriers part from the code in opposite senses, in the ratio of their frequencies.

    They do so if each was scaled by the other's wavelength. Noise, clocks and the ionosphere move both the
    same way.
    """
    parting = (now.phase - before.phase) - (now.code[0] - before.code[0])
    first, second = parting * np.sqrt(now.dispersion[::-1])
    size, opposed = np.abs(first), np.where(first < 0, second, -second)
    fitting = (opposed > (1 - _EXCHANGE_FIT) * size) & (opposed < (1 + _EXCHANGE_FIT) * size)
    fitting &= size > _CLEAR_PARTING_M
    return bool(np.bincount(now.epoch[fitting]).max(initial=0) >= _EXCHANGE_WITNESSES)


def increments(now: Reduced, before: Reduced, interval: np.ndarray | float) -> Increments:
    """From the rows of the same satellites at two epochs, `interval` seconds apart."""
    first, second = np.where(now.slip | (now.tracking != before.tracking), np.nan, now.phase - before.phase)
    modelled = now.broadcast - before.broadcast
    dispersion = now.dispersion[0]
    ionosphere = (first - second) / (now.dispersion[1] - dispersion)
    # After a slip on either signal the first alone is offered, and the filter's own test against the other
    # satellites finds whether it was that one.
    single = ~(np.abs(ionosphere - modelled) < _SLIP_M + _SLIP_M_S * interval)
    ionosphere[single] = np.nan
    unmodelled = model.UNMODELLED_RATE**2 * np.maximum(interval, model.UNMODELLED_SECONDS)
    drift = (now.walk + single * unmodelled * np.maximum(now.broadcast, model.QUIET_DELAY) ** 2) * interval
    removed = np.where(single, np.where(np.isnan(first), 0.0, modelled), ionosphere)
    delay = dispersion * removed
    code, carrier = now.code[0] - before.code[0] - delay, first + delay
    return Increments(
        range=carrier,
        variance=(now.phase_variance + before.phase_variance) * np.where(single, 1.0, _DUAL_NOISE) + drift,
        drift=drift,
        ionosphere=ionosphere,
        removed=removed,
        code=code,
        parting=code - carrier,
    )
