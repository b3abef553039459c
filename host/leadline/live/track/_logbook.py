"""What the track has been so far, in bounded memory: for the summary, the report and the web page."""

from collections import Counter, deque
from typing import Any

import numpy as np

from leadline.live.track._rows import Flag, Row
from leadline.live.track._traces import Traces
from leadline.report.gnss import Thinned
from leadline.report.run import TrackRecord

_RECENT_ROWS = 3600
_DRAWN_ROWS = 2000
_DRAWN_FLAGS = 1000
_RECENT_FLAGS = 200


def _widen(extremes: list[Any], value: Any) -> None:
    if not extremes:
        extremes += value, value
    elif not extremes[0] <= value <= extremes[1]:
        extremes[value > extremes[1]] = value


class Logbook:
    """It outlasts a `Track`, so that it covers every start of a recording."""

    def __init__(self) -> None:
        self.recent: deque[Row] = deque(maxlen=_RECENT_ROWS)
        self.recent_flags: deque[Flag] = deque(maxlen=_RECENT_FLAGS)
        # Thinned apart, so that hours of depths alone do not thin a short track away.
        self._placed: Thinned[Row] = Thinned(limit=_DRAWN_ROWS)
        self._unplaced: Thinned[Row] = Thinned(limit=_DRAWN_ROWS)
        self.traces = Traces()
        self._flags: dict[str, Thinned[Flag]] = {}
        self._rows, self._distance_m = 0, 0.0
        self._span: list[Any] = []
        self._depths: list[float] = []  # the least and the greatest
        self._counts: dict[str, Counter[str]] = {
            name: Counter() for name in ("position_sources", "heading_sources", "depth_sources", "flags")
        }

    @property
    def latest(self) -> Row | None:
        return self.recent[-1] if self.recent else None

    @property
    def has_position(self) -> bool:
        """Whether any row has had one."""
        return bool(self._placed.items)

    def add(self, row: Row) -> None:
        self.recent.append(row)
        (self._unplaced if row.lat_deg is None else self._placed).add(row)
        self._rows += 1
        self._distance_m += row.speed_mps or 0.0  # unlike a sum of steps, this does not grow at a mooring
        _widen(self._span, row.time_utc)
        if row.depth_m is not None:
            _widen(self._depths, row.depth_m)
        sources = row.position_source, row.heading_source, row.depth_source
        for counts, source in zip(self._counts.values(), sources, strict=False):
            if source:
                counts[source] += 1

    def add_flag(self, flag: Flag) -> None:
        self._counts["flags"][flag.flag] += 1
        self._flags.setdefault(flag.flag, Thinned(limit=_DRAWN_FLAGS)).add(flag)
        self.recent_flags.append(flag)

    def summary(self) -> dict[str, Any]:
        """The sources' counts are of rows, and the flags' of readings."""
        summary: dict[str, Any] = {
            "rows": self._rows,
            "rows_with_position": self._counts["position_sources"].total(),
            "rows_with_depth": self._counts["depth_sources"].total(),
            "distance_km": round(self._distance_m / 1000, 3),
        }
        summary |= zip(("start_utc", "end_utc"), (f"{t.isoformat()[:19]}Z" for t in self._span), strict=False)
        summary |= zip(
            ("least_depth_m", "greatest_depth_m"), (round(d, 3) for d in self._depths), strict=False
        )
        return summary | {name: dict(counts.most_common()) for name, counts in self._counts.items()}

    def overall(self) -> list[Row]:
        """Rows spread over the whole run, in order of time, and the latest."""
        kept = {*list(self._placed.items), *list(self._unplaced.items), *filter(None, [self.latest])}
        return sorted(kept, key=lambda row: row.time_utc)

    def drawn(self) -> TrackRecord:
        """For the report."""
        flags = [flag for kind in self._flags.values() for flag in kind.items]
        traces = {key: np.array(trace.overall).reshape(-1, 2) for key, trace in self.traces.fields.items()}
        return TrackRecord(self.overall(), flags, traces)
