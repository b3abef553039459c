"""The host's positioning, given only the signals that a stand-alone board uses."""

import math

import numpy as np

from leadline.bench._faults import only_rows
from leadline.bench.standalone.settings import DEFAULTS
from leadline.files.receiver import Receiver
from leadline.gnss import SYSTEMS, Fix, Navigation, Observations, Positioner
from leadline_edge.position import PositionFilter
from leadline_protocols import Decoder
from leadline_protocols.ephemeris import KeplerEphemeris, Klobuchar, LeapSeconds
from leadline_protocols.gps_time import WEEK

_BOARD_SYSTEMS = (SYSTEMS.index("G"), SYSTEMS.index("E"))
_REPEAT_S = 10.0  # as on the board, an epoch up to this much older than the last is a repeat


class HostTwin:
    """Takes the receiver's bytes as a board does, and gives the host's fixes."""

    def __init__(self, options: dict) -> None:
        self._decoder, self._receiver, self._navigation = Decoder(), Receiver(), Navigation()
        self._positioner = Positioner(
            self._navigation,
            elevation_mask_deg=options.get("elevation_mask_deg", DEFAULTS["elevation_mask_deg"]),
            core=PositionFilter(options.get("channels", DEFAULTS["channels"])),
        )
        self._worst_sigma_m = options.get("worst_sigma_m", DEFAULTS["worst_sigma_m"])
        self._time = 0.0

    def feed(self, data: bytes) -> list[Fix]:
        fixes = []
        for item in (item for message in self._decoder.feed(data) for item in self._receiver.feed(message)):
            if not isinstance(item, Observations):
                if _is_heard(item):
                    self._navigation.add(item)
            elif not 0 <= self._time - (time := item.week[0] * WEEK + item.seconds[0]) < _REPEAT_S:
                self._time = time
                used = np.isin(item.satellite // 100, _BOARD_SYSTEMS) & np.isin(item.signal, [b"1C", b"1B"])
                fixes.append(self._positioner.update(only_rows(item, used)))
        return [fix for fix in fixes if fix and math.hypot(*fix.sigma_m[:2]) <= self._worst_sigma_m]


def _is_heard(record: object) -> bool:
    if isinstance(record, KeplerEphemeris):
        return record.message in ("LNAV", "INAV")
    return isinstance(record, LeapSeconds) or (isinstance(record, Klobuchar) and record.system == "G")
