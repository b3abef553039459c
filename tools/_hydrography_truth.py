"""Slow, independent answers that the hydrography figures and tests are held against."""

import construct as c
import numpy as np
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

from leadline.hydrography.towfish import Region
from leadline_protocols.multibeam import _all, _gsf, _kmall

# Whole files parsed by construct alone, from the layouts that the decoders take their dtypes from.
_XYZ = c.Struct("ping" / _all.XYZ.struct, "beams" / _all.BEAM.struct[c.this.ping.beams])
_ALL = c.Struct(
    "header" / _all.HEADER.struct,
    "body" / c.FixedSized(c.this.header.length - 16, c.If(c.this.header.type == ord("X"), _XYZ)),
)
_MRZ = c.Struct(
    _kmall.PARTITION.struct,
    "common" / c.Peek(_kmall.COMMON.struct),
    c.Padding(c.this.common.size),
    "ping" / c.Peek(_kmall.PING.struct),
    c.Padding(c.this.ping.size + c.this.ping.sectors * c.this.ping.sector_size),
    "receiver" / c.Peek(_kmall.RECEIVER.struct),
    c.Padding(c.this.receiver.size + c.this.receiver.classes * c.this.receiver.class_size),
    "beams" / c.Padded(c.this.receiver.sounding_size, _kmall.SOUNDING.struct)[c.this.receiver.soundings],
)
_KMALL = c.Struct(
    "start" / c.Peek(c.Bytes(8)),
    "header" / _kmall.HEADER.struct,
    "body" / c.FixedSized(c.this.header.length - 20, c.If(lambda this: this.start[4:] == b"#MRZ", _MRZ)),
)
_ARRAYS = {1: c.Int16ub, 2: c.Int16sb, 3: c.Int16sb, 16: c.Int8ub}
_SUBRECORD = c.Struct(
    "array" / c.Int8ub,
    "values"
    / c.Prefixed(
        c.Int24ub,
        c.Switch(
            c.this.array,
            {array: c.GreedyRange(kind) for array, kind in _ARRAYS.items()}
            | {100: c.PrefixedArray(c.Int32ub, _gsf.SCALE.struct)},
        ),
    ),
)
_PING = c.Struct("ping" / _gsf.PING.struct, c.Padding(14), "subrecords" / c.GreedyRange(_SUBRECORD))
_GSF = c.Struct(
    "header" / _gsf.HEADER.struct,
    "body" / c.FixedSized(c.this.header.size, c.If(c.this.header.identifier == 2, _PING)),
)


def plain_construct(content, kind):
    """The bodies of a sound file's swath records."""
    layout = {"all": _ALL, "kmall": _KMALL, "gsf": _GSF}[kind]
    return [record.body for record in c.GreedyRange(layout).parse(content) if record.body]


def random_shots(random, count):
    bounds = {
        "roll_deg": (-15, 15),
        "pitch_deg": (-10, 10),
        "heading_deg": (0, 360),
        "off_nadir_deg": (1, 35),
        "azimuth_deg": (0, 360),
        "altimeter_m": (200, 1000),
        "water_path_m": (0.5, 60),
    }
    return {name: random.uniform(*limits, count) for name, limits in bounds.items()}


def ray_trace(shot, antenna_arm, altimeter_arm, index):
    """East, north and up of the bottom from the antenna, by root finding and Fermat's principle."""
    attitude = Rotation.from_euler(
        "ZYX", [shot["heading_deg"], shot["pitch_deg"], shot["roll_deg"]], degrees=True
    )
    scan = Rotation.from_euler("ZY", [shot["azimuth_deg"], shot["off_nadir_deg"]], degrees=True)
    mirror = -attitude.apply(antenna_arm)
    sea = (mirror + attitude.apply(np.add(altimeter_arm, [0, 0, shot["altimeter_m"]])))[2]
    beam = (attitude * scan).apply([0, 0, 1])
    air = brentq(lambda length: (mirror + length * beam)[2] - sea, 0, 1e5)
    entry, outwards = mirror + air * beam, np.array([*beam[:2], 0]) / np.hypot(*beam[:2])

    def bottom(angle):
        return entry + shot["water_path_m"] * (np.sin(angle) * outwards + [0, 0, np.cos(angle)])

    def delay(angle):  # how the optical path changes as the entry point slides outwards
        paths = [
            np.linalg.norm(point - mirror) + index * np.linalg.norm(bottom(angle) - point)
            for point in (entry + 1e-4 * outwards, entry - 1e-4 * outwards)
        ]
        return paths[0] - paths[1]

    north, east, down = bottom(brentq(delay, -0.1, 1.5))
    return np.array([east, north, -down])


def random_family(random):
    """Intervals of degree 2 to 7 about a stable polynomial, and a region near its roots."""
    pairs, singles = divmod(int(random.integers(2, 8)), 2)
    complex_roots = -random.uniform(0.3, 3, pairs) * np.exp(1j * random.uniform(0, 1.45, pairs))
    roots = np.concatenate([complex_roots, complex_roots.conj(), -random.uniform(0.3, 3, singles)])
    roots *= 10 ** random.uniform(-1.5, 1.5)
    centre = np.poly(roots).real
    width = 10 ** random.uniform(-2.3, -0.1) * random.random(len(centre))
    region = Region(
        eta_per_s=-roots.real.max() * random.uniform(0.1, 0.9),
        xi_per_s=-roots.real.min() * random.uniform(1.1, 3),
        phi_deg=min(np.degrees(np.abs(np.angle(-roots)).max()) + random.uniform(2, 30), 90),
    )
    return np.column_stack([centre * (1 - width), centre * (1 + width)]), region


def sampled_roots(intervals, random, count):
    """Roots of members drawn at the box's vertices, on its edges and faces, and inside it."""
    share = random.random((count, len(intervals)))
    pinned = random.random(share.shape) < random.choice([0, 0.7, 0.9, 1], (count, 1))
    members = intervals[:, 0] + np.where(pinned, share.round(), share) * np.diff(intervals)[:, 0]
    companions = np.tile(np.eye(len(intervals) - 1, k=-1), (count, 1, 1))
    companions[:, 0] = -members[:, 1:] / members[:, :1]
    return np.linalg.eigvals(companions).ravel()


def breaks(roots, region):
    """The conditions that some root fails."""
    tests = {
        "stable": roots.real >= 0,
        "eta": roots.real > -region.eta_per_s,
        "xi": roots.real < -region.xi_per_s,
        "phi": np.degrees(np.abs(np.angle(-roots))) > region.phi_deg,
    }
    return {condition for condition, failed in tests.items() if failed.any()}


def is_witness(witness, intervals, region):
    inside = (intervals[:, 0] <= witness.coefficients) & (witness.coefficients <= intervals[:, 1])
    return inside.all() and witness.condition in breaks(np.roots(witness.coefficients), region)
