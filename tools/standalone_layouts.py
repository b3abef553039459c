"""Write the stand-alone firmware's layouts from the construct definitions, which a board cannot import.

    python tools/standalone_layouts.py

A test fails while the file differs from what this would write.
"""

import struct
from collections.abc import Iterator
from pathlib import Path

from leadline_protocols._layout import BitLayout, ByteLayout, Scaled
from leadline_protocols.navigation import galileo, gps
from leadline_protocols.ubx import _layouts as ubx

PATH = Path(__file__).parents[1] / "edge/leadline_edge/standalone/_layouts.py"
HEAD = '''"""Written by tools/standalone_layouts.py from the construct definitions. Do not edit.

A field of a navigation page is its name, its shift from the page's last bit, its width (negative if it is
signed) and a factor. A double is read as its 64 bits.
"""

# fmt: off
'''
# These stay integers, in the finest unit that either system has. The other scaled fields become floats.
INTEGERS = {
    "m0",
    "omega0",
    "omega",
    "i0",
    "delta_n",
    "omega_dot",
    "e",
    "sqrt_a",
    "af0",
    "toe",
    "toc",
    "seconds",
}
UNUSED = {"preamble", "subframe", "type", "data_id", "ai0", "ai1", "ai2"}


def picking(layout: ByteLayout, *names: str) -> str:
    """The `struct` format that reads these fields, in the layout's order, and passes over the rest."""
    codes, place = "<", 0
    for name in names:
        kind, offset = layout.dtype.fields[name]
        code = "Q" if kind.char == "d" else kind.char
        codes += f"{offset - place}x" * (offset > place) + code
        place = offset + struct.calcsize(code)
    return codes


def flag(layout: ByteLayout, field: str, name: str) -> int:
    (packed,) = (subcon.subcon for subcon in layout.struct.subcons if subcon.name == field)
    return next(mask << shift for part, shift, mask in packed.parts if part == name)


def fields(layout: BitLayout, page_bits: int) -> Iterator[tuple[str, int, int, float]]:
    for subcon in layout.struct.subcons:
        page_bits -= subcon.sizeof()
        if subcon.name:
            kind, scale = subcon.subcon, 1
            if isinstance(kind, Scaled):
                kind, scale = kind.subcon, kind.scale
            yield subcon.name, page_bits, -kind.length if kind.signed else kind.length, scale


def tables() -> dict[str, object]:
    lnav = [list(fields(page, 240)) for page in gps._LNAV.values()]
    inav = [list(fields(page, 128)) for page in galileo._INAV.values()]
    unit = dict.fromkeys(INTEGERS, 1.0)
    for name, _, _, scale in (field for page in lnav + inav for field in page if field[0] in INTEGERS):
        unit[name] = min(unit[name], scale)

    def ephemeris(pages: list, unused: set[str]) -> tuple:
        return tuple(
            tuple(
                (name, shift, width, round(scale / unit[name]) if name in INTEGERS else scale)
                for name, shift, width, scale in page
                if name not in unused or (name, number) == ("seconds", 0)  # that time goes with the week
            )
            for number, page in enumerate(pages)
        )

    return {
        "RAWX": picking(ubx.RAWX, "seconds", "week", "leap_seconds", "status"),
        "RAWX_SIZE": ubx.RAWX.size,
        "RAWX_COUNT_AT": ubx.RAWX.dtype.fields["count"][1],
        "LEAP_KNOWN": flag(ubx.RAWX, "status", "leap_known"),
        "CLOCK_RESET": flag(ubx.RAWX, "status", "clock_reset"),
        "IDENTITY": picking(ubx.RAWX_MEASUREMENT, "gnss_id", "sv_id", "signal_id"),
        "MEASUREMENT": picking(
            ubx.RAWX_MEASUREMENT,
            *("code_m", "phase_cycles", "doppler_hz", "lock_ms", "cn0_dbhz", "phase_sigma_index", "tracking"),
        ),
        "MEASUREMENT_SIZE": ubx.RAWX_MEASUREMENT.size,
        "CODE_VALID": ubx.CODE_VALID,
        "PHASE_VALID": ubx.PHASE_VALID,
        "POLARITY": ubx.HALF_CYCLE_VALID | ubx.HALF_CYCLE_SUBTRACTED,
        "SFRBX": picking(ubx.SFRBX, "gnss_id", "sv_id", "count"),
        "SFRBX_SIZE": ubx.SFRBX.size,
        "SFRBX_COUNT_AT": ubx.SFRBX.dtype.fields["count"][1],
        "PREAMBLE": gps._PREAMBLE,
        "PARITY_MASKS": tuple(mask >> 6 & 0xFFFFFF for mask in gps._PARITY_MASKS),
        "IONOSPHERE_PAGE": gps._IONOSPHERE_PAGE,
        "LNAV_HEAD": tuple(field for field in fields(gps._PAGE, 240) if field[0] in ("subframe", "page")),
        "KLOBUCHAR": tuple(f for f in fields(gps._IONOSPHERE, 240) if f[0].startswith(("alpha", "beta"))),
        "LNAV": ephemeris(lnav, UNUSED | {"seconds"}),
        "INAV_PAGE": tuple(fields(galileo._PAGE, 256)),
        "INAV": ephemeris(inav, UNUSED),
    }


def written(value: object, indent: str = "") -> str:
    """A page's fields become one text, which takes a quarter of the heap that tuples would."""
    if not (isinstance(value, tuple) and isinstance(value[0], tuple)):
        return repr(value).replace("'", '"')
    inner = indent + "    "
    if isinstance(value[0][0], tuple):
        return "(\n" + "".join(f"{inner}{written(page, inner)},\n" for page in value) + ")"
    texts = [
        f"{name} {shift} {width} {factor if isinstance(factor, int) else format(factor, '.9e')}"
        for name, shift, width, factor in value
    ]
    return "(\n" + ',"\n'.join(f'{inner}"{text}' for text in texts) + f'"\n{indent})'


def source() -> str:
    return HEAD + "".join(f"{name} = {written(value)}\n" for name, value in tables().items())


if __name__ == "__main__":
    PATH.write_text(source())
