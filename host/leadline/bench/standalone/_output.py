"""A board's sentences, read back as a listener would read them."""

import math
from dataclasses import dataclass, field

import numpy as np

from leadline._earth import to_cartesian
from leadline.gnss import satellite_number
from leadline_protocols import Decoder

_LONGEST_SENTENCE = 82  # characters, by NMEA 0183
_SYSTEMS = {1: "G", 3: "E"}  # by GBS's system id


@dataclass
class Solution:
    """The sentences of one epoch. `geodetic` holds degrees and the ellipsoidal height; NaN without a fix."""

    time_of_day_s: float | None
    geodetic: tuple[float, float, float] = (math.nan, math.nan, math.nan)
    sigma_m: tuple[float, float, float] = (math.nan, math.nan, math.nan)
    status: str = ""
    used: int = 0
    flagged: list[int] = field(default_factory=list)

    @property
    def has_fix(self) -> bool:
        return not math.isnan(self.geodetic[0])

    @property
    def ecef_m(self) -> np.ndarray:
        latitude, longitude, height = self.geodetic
        return to_cartesian(math.radians(latitude), math.radians(longitude), height)


@dataclass
class Output:
    """`classes` holds seabed classes and probabilities. `improper` counts sentences against the standard."""

    solutions: list[Solution] = field(default_factory=list)
    classes: list[tuple[str, float]] = field(default_factory=list)
    improper: int = 0


def read_output(sentences: bytes) -> Output:
    messages = Decoder().feed(sentences)
    proper = [m for m in messages if m.protocol == "NMEA" and not m.malformed]
    output = Output(
        improper=sentences.count(b"\n") - sum(len(m.raw) + 2 <= _LONGEST_SENTENCE for m in proper)
    )
    for message in proper:
        fields, cells = message.fields, message.raw.partition(b"*")[0].decode().split(",")
        if message.type == "GGA":
            output.solutions.append(Solution(fields["time_of_day_s"], used=fields["satellites"]))
            if fields["quality"]:
                height = fields["altitude_m"] + fields["geoid_separation_m"]
                output.solutions[-1].geodetic = fields["lat_deg"], fields["lon_deg"], height
        elif cells[0] == "$PLDLB":
            output.classes.append((cells[8], float(cells[9])))
        elif not output.solutions:
            continue
        elif message.type == "GST":
            output.solutions[-1].sigma_m = (
                fields["sigma_east_m"],
                fields["sigma_north_m"],
                fields["sigma_up_m"],
            )
        elif message.type == "GBS" and fields["satellite"]:
            name = f"{_SYSTEMS[fields['system_id']]}{fields['satellite']:02d}"
            output.solutions[-1].flagged.append(satellite_number(name))
        elif cells[0] == "$PLDLS":
            output.solutions[-1].status = cells[2]
    return output
