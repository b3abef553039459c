"""The level that depths are counted from: tide and draught."""

from dataclasses import replace

import numpy as np

from leadline import InputError
from leadline._findings import warn
from leadline.hydrography.multibeam._limits import DRAUGHT, TIDE
from leadline.hydrography.multibeam._soundings import Soundings

_SAME_LEVEL_M = 0.01
_LONGEST_TIDE_STEP_H = 1.01  # over an hour, a straight line misses a half-daily tide by 3% of its amplitude
_TIDE_JUMP_M, _FASTEST_TIDE_M_H = 0.5, 6.0  # a gauge's noise, and more than the Bay of Fundy rises


class TideNotKnown(InputError):
    """The tide table says nothing about these soundings' times."""


def less_tide(soundings: Soundings, times: np.ndarray, tide_m: np.ndarray) -> Soundings:
    """Soundings below chart datum. A tide that was taken off before is replaced, not taken off twice.

    Parameters
    ----------
    soundings
        They need a `time_utc` column.
    times
        (k,) `datetime64` in UTC, in any order. They must span the soundings' times.
    tide_m
        (k,) the water's height above chart datum at those times, in metres.
    """
    columns = soundings.columns
    if "time_utc" not in columns:
        raise TideNotKnown("has no times, so no tide can be taken off")
    times, tide_m = np.asarray(times, "M8[ms]"), np.asarray(tide_m)
    TIDE.require(tide_m)
    given, first, place = np.unique(times.astype(float), return_index=True, return_inverse=True)
    if (differs := np.abs(tide_m - tide_m[first][place]) > _SAME_LEVEL_M).any():
        raise InputError(f"the tide table has two levels for {times[differs][0]} UTC")
    wanted = columns["time_utc"].astype("M8[ms]").astype(float)
    tide = np.interp(wanted, given, tide_m[first], np.nan, np.nan).astype(np.float32)
    if np.isnan(tide).any():
        raise TideNotKnown(f"the tide table does not cover {columns['time_utc'][np.isnan(tide)][0]} UTC")

    used = (given[1:] > wanted.min()) & (given[:-1] < wanted.max())
    hours, rise, notes = np.diff(given)[used] / 3.6e6, np.diff(tide_m[first])[used], list(soundings.notes)
    if (jumps := np.abs(rise) > _TIDE_JUMP_M + _FASTEST_TIDE_M_H * hours).any():
        warn(
            f"the tide changes by {rise[jumps][0]:+.2f} m in {60 * hours[jumps][0]:.0f} min after "
            f"{times[first][:-1][used][jumps][0]} UTC, which no tide does; check its unit and gap marks"
        )
    if hours.max(initial=0) > _LONGEST_TIDE_STEP_H:
        notes.append(f"the tide is drawn as a straight line across {hours.max():.1f} h between two levels")
    if "tide_m" in columns:
        notes.append("its depths had a tide taken off already, and the table's tide replaces that one")
    change = tide - columns.get("tide_m", 0)
    reduced = {
        "depth_m": columns["depth_m"] - change,
        "transducer_depth_m": columns.get("transducer_depth_m", 0) - change,
        "tide_m": tide,
    }
    return replace(soundings, columns=columns | reduced, notes=notes)


def with_draught(soundings: Soundings, draught_m: float) -> Soundings:
    """Soundings for a transducer at another depth. Heave, and any tide that was taken off, are kept.

    Parameters
    ----------
    soundings
        If they give no transducer depth, their depths are taken to count from the transducer.
    draught_m
        The transducer's depth below the waterline, in metres. It replaces the median of the soundings' own.
    """
    DRAUGHT.require(draught_m)
    columns = soundings.columns
    tide = columns.get("tide_m", np.float32(0))
    transducer = columns.get("transducer_depth_m", np.zeros(len(soundings), np.float32) - tide)
    own = float(np.median(transducer + tide))
    moved = {
        "depth_m": columns["depth_m"] + (draught_m - own),
        "transducer_depth_m": transducer + (draught_m - own),
    }
    notes = [f"a draught of {draught_m:g} m replaces its own of {own:.2f} m"] if own else []
    return replace(soundings, columns=columns | moved, notes=soundings.notes + notes)
