"""The meter and the positions in a recording."""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from leadline import InputError
from leadline._findings import assume
from leadline.files.gravity._meter_logs import MeterConstants, MeterLog, is_record
from leadline.files.gravity._trajectories import Fixes
from leadline.files.opening import FilePath
from leadline.files.recording.messages import read_messages
from leadline.gravity import Readings, Trajectory

_FEWEST_RECORDS = 10  # another instrument's line may look like a meter's once or twice
_CLOCK_FIXES = 31  # over which the computer's clock is compared with a receiver's
_COVER_S = 10.0  # a receiver covers each stretch of this length in which it has a fix
_NEARLY_ALL = 0.95


class NoMeter(InputError):
    """No source of a recording sends the records of a known gravimeter."""


class Recorded:
    """Every meter and every receiver of a recording, read in one pass."""

    def __init__(self, path: FilePath) -> None:
        self._path = path
        self._skipped: Counter[str] = Counter()
        self._meters: dict[tuple[str, str], MeterLog] = {}
        receivers: dict[str, Fixes] = defaultdict(Fixes)
        for source, _, message, arrived in read_messages(path, skipped=self._skipped):
            if not is_record(message):
                receivers[source].add(message, arrived)
                continue
            if (key := (source, message.type)) not in self._meters:
                self._meters[key] = MeterLog(message.type)
            self._meters[key].add(message, arrived)
        self._receivers = {name: fixes for name, fixes in receivers.items() if fixes}

    def _to_utc(self, arrived: np.ndarray) -> np.ndarray:
        """The computer's clock may be wrong, or drift. A receiver's messages show by how much."""
        clocks = [(track.time_s, at) for track, at in (f.timed(None) for f in self._receivers.values())]
        clocks = [(utc, at) for utc, at in clocks if np.isfinite(at).all()]
        if not clocks:
            return arrived
        utc, at = max(clocks, key=lambda clock: len(clock[0]))
        ahead, order = median_filter(at - utc, _CLOCK_FIXES, mode="nearest"), np.argsort(at)
        return arrived - np.interp(arrived, at[order], ahead[order])

    def readings(self, source: str | None, constants: MeterConstants | None) -> Readings:
        """Those of the meter on `source`, or of the only one."""
        logs = sorted(self._meters.items(), key=lambda item: len(item[1]))
        meters = {name: log for (name, _), log in logs if len(log) >= _FEWEST_RECORDS}
        if not meters:
            raise NoMeter("none of its sources sends the records of a known gravimeter", self._path)
        if source not in meters and (source or len(meters) > 1):
            raise InputError(f"its gravimeters are {', '.join(meters)}; choose one with --source", self._path)
        if source is None:
            (source,) = meters
            assume(
                "gravimeter",
                source,
                because=f"it alone sends {meters[source].kind} records",
                option="--source",
            )
        readings = meters[source].readings(self._path, constants, self._to_utc)
        return replace(readings, skipped=readings.skipped + self._skipped)

    def trajectory(self, source: str | None, near_s: float | None) -> Trajectory | None:
        """That of the receiver on `source`, or of the best one. None if there is none."""
        if source is not None and source not in self._receivers:
            names = ", ".join(self._receivers) or "none"
            raise InputError(f"{source} gives no positions; the sources that do are {names}", self._path)
        tracks = {name: fixes.timed(near_s)[0] for name, fixes in self._receivers.items()}
        if source is None and tracks:
            source = _best(tracks)
            because = (
                "it has the smoothest track of those that cover the survey"
                if len(tracks) > 1
                else "it alone gives them"
            )
            assume("source of positions", source, because=because, option="--position-source")
        return tracks.get(source or "")


def _roughness(track: Trajectory) -> float:
    """The usual jerk of the positions, mostly their noise and rounding, which spoil the Eötvös term."""
    assert track.lat_deg is not None and track.lon_deg is not None
    seconds = np.unique(np.rint(track.time_s), return_index=True)[1]
    jerks = np.hypot(np.diff(track.lat_deg[seconds], 3), np.diff(track.lon_deg[seconds], 3))
    return float(np.quantile(jerks, 0.75)) if len(jerks) else np.inf


def _best(tracks: dict[str, Trajectory]) -> str:
    cover = {name: len(np.unique(track.time_s // _COVER_S)) for name, track in tracks.items()}
    whole = [name for name in tracks if cover[name] >= _NEARLY_ALL * max(cover.values())]
    return min(whole, key=lambda name: (tracks[name].height_m is None, _roughness(tracks[name])))
