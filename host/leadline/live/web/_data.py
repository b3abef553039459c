"""The run as data for the page. docs/web.md describes it.

`track` and `field` run in the server's thread. They copy each of the logbook's collections in one call,
during which the run's thread cannot change it.
"""

import math
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from leadline.live.outputs import Tally, iso
from leadline.live.track import DEPTH_SPIKE, POSITION_JUMP, RECEIVERS_DISAGREE, Logbook, Row

VERSION = 1
SPANS_S = {"recent": 600.0, "hour": 3600.0, "all": math.inf}

_MOST_POINTS = 700  # about one to a pixel
_MOST_EVENTS = 50
_LONGEST_LINE = 300
_STALE_S = 5.0
_DISPUTE_SHOWN = timedelta(seconds=10)
_TRACK_FIELDS = ("depth_m", "speed_mps", "heading_deg", "course_deg", "roll_deg", "pitch_deg", "heave_up_m")


def _alarms(logbook: Logbook, row_age_s: float) -> list[str]:
    """What is wrong with the track now. A single spike is no alarm."""
    if (row := logbook.latest) is None:
        return []
    alarms = []
    if logbook.has_position and (row.lat_deg is None or row_age_s > _STALE_S):
        alarms.append("no source gives a position")
    lately = (flag for flag in logbook.recent_flags if abs(row.time_utc - flag.time_utc) < _DISPUTE_SHOWN)
    odd = {flag.source: flag for flag in lately if flag.flag == RECEIVERS_DISAGREE}
    return alarms + [
        f"{name}: disagrees with another receiver by {one.miss_m:.0f} m" for name, one in odd.items()
    ]


def status(tally: Tally, title: str, running_s: float, row_age_s: float) -> dict[str, Any]:
    logbook, fix, decision = tally.logbook, tally.fix, tally.decision
    state = None
    if row := logbook.latest:
        state = dict(zip(Row._fields[:-1], row, strict=False))
        state |= {"time_utc": iso(row.time_utc), "age_s": round(row_age_s, 1), "stale": row_age_s > _STALE_S}
    sources = tally.health()
    for source in sources.values():
        source["last_line"] = source["last_line"][:_LONGEST_LINE]
    return {
        "version": VERSION,
        "title": title,
        "updated_utc": iso(datetime.now(UTC)),
        "running_s": round(running_s, 1),
        "backlog_bytes": tally.backlog_bytes,
        "alarms": [*tally.alarms(), *_alarms(logbook, row_age_s)],
        "warnings": tally.warnings,
        "track": state,
        "totals": logbook.summary(),
        "fix": fix and {"time_utc": iso(fix.time_utc), "status": fix.status, "sigma_m": fix.sigma_m.round(3)},
        "seabed": decision and {"class": decision.label, "probability": decision.probability},
        "sources": sources,
        "events": list(tally.events)[-_MOST_EVENTS:],
        "fields": [*_TRACK_FIELDS, *sorted(" ".join(key) for key in logbook.traces.fields)],
    }


def _thinned(points: list[Any]) -> list[Any]:
    """Evenly, and with the last."""
    return points[:: -math.ceil(len(points) / _MOST_POINTS) or -1][::-1]


def _rows(logbook: Logbook, span: str) -> list[Row]:
    recent = list(logbook.recent)
    if not recent:
        return []
    if span == "all":
        return _thinned(logbook.overall())
    end, lately = recent[-1].time_utc, recent[-int(SPANS_S[span]) :]
    return _thinned([row for row in lately if 0 <= (end - row.time_utc).total_seconds() < SPANS_S[span]])


def _flags(logbook: Logbook, rows: list[Row], kind: str) -> list[Any]:
    flags = list(logbook.recent_flags) if rows else []
    return [flag for flag in flags if flag.flag == kind and flag.time_utc >= rows[0].time_utc]


def track(logbook: Logbook, span: str) -> dict[str, Any]:
    """Latitudes and longitudes. A point is None where its row has no position."""
    rows = _rows(logbook, span)
    return {
        "points": [None if row.lat_deg is None else [row.lat_deg, row.lon_deg] for row in rows],
        "flagged": [[flag.lat_deg, flag.lon_deg] for flag in _flags(logbook, rows, POSITION_JUMP)],
    }


def field(logbook: Logbook, name: str, span: str) -> dict[str, Any] | None:
    """Unix seconds and values, and the time at which the plot ends; or None if there is no such field."""
    end = row.time_utc.timestamp() if (row := logbook.latest) else None
    if name in _TRACK_FIELDS:
        rows = _rows(logbook, span)
        spikes = _flags(logbook, rows, DEPTH_SPIKE) if name == "depth_m" else []
        return {
            "end": end,
            "points": [[row.time_utc.timestamp(), getattr(row, name)] for row in rows],
            "flagged": [[flag.time_utc.timestamp(), flag.depth_m] for flag in spikes],
        }
    trace = next((one for key, one in list(logbook.traces.fields.items()) if " ".join(key) == name), None)
    if trace is None:
        return None
    points = trace.points()
    points = points[np.isfinite(points[:, 0])]
    if len(points):
        end = max(end or 0, points[-1, 0])
        points = points[(points[:, 0] <= end) & (end - points[:, 0] < SPANS_S[span])]
    return {"end": end, "points": _thinned(points.round(9).tolist()), "flagged": []}
