"""Field types for construct, and fast readers derived from construct layouts.

A layout is written once, as a construct `Struct`. construct builds with it; `ByteLayout` and `BitLayout`
inspect it and read the same values some twenty times faster than `Struct.parse` does.
"""

import math
import struct
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from construct import Adapter, BitsInteger, ConstructError, FormatField, Struct

from leadline_protocols._message import Fields


class Scaled(Adapter):
    """An integer that counts steps of `scale`."""

    def __init__(self, subcon: Any, scale: float) -> None:
        super().__init__(subcon)
        self.scale = scale
        # Dividing by a power of ten gives 3.2 where multiplying by its inverse gives 3.1999999999999997.
        power = 10 ** round(-math.log10(scale))
        self.apply: Callable[[int], float] = (
            power.__rtruediv__ if power > 1 and scale == 1 / power else scale.__rmul__
        )

    def _decode(self, obj: int, context: Any, path: Any) -> float:
        return self.apply(obj)

    def _encode(self, obj: float, context: Any, path: Any) -> int:
        return round(obj / self.scale)


class Packed(Adapter):
    """Bit fields of an integer, as ``name=(lowest bit, width)``. Single bits are booleans."""

    def __init__(self, subcon: Any, **parts: tuple[int, int]) -> None:
        super().__init__(subcon)
        self.parts = [(name, shift, (1 << width) - 1) for name, (shift, width) in parts.items()]

    def split(self, bits: int) -> Fields:
        return {
            name: bits >> shift & 1 == 1 if mask == 1 else bits >> shift & mask
            for name, shift, mask in self.parts
        }

    def _decode(self, obj: int, context: Any, path: Any) -> Fields:
        return self.split(obj)

    def _encode(self, obj: Fields, context: Any, path: Any) -> int:
        for name, _, mask in self.parts:
            if not 0 <= obj[name] <= mask:
                raise ValueError(f"{name} must lie between 0 and {mask}")
        return sum(int(obj[name]) << shift for name, shift, _ in self.parts)


class SignMagnitude(Adapter):
    """GLONASS's signed integer."""

    def __init__(self, width: int) -> None:
        super().__init__(BitsInteger(width))
        self.sign = 1 << (width - 1)

    def _decode(self, obj: int, context: Any, path: Any) -> int:
        return self.sign - obj if obj >= self.sign else obj

    def _encode(self, obj: int, context: Any, path: Any) -> int:
        if abs(obj) >= self.sign:
            raise ValueError(f"{obj} does not fit its field")
        return self.sign - obj if obj < 0 else obj


def unsigned(width: int, scale: float | None = None) -> Any:
    return _scaled(BitsInteger(width), scale)


def signed(width: int, scale: float | None = None) -> Any:
    return _scaled(BitsInteger(width, signed=True), scale)


def sign_magnitude(width: int, scale: float | None = None) -> Any:
    return _scaled(SignMagnitude(width), scale)


def _scaled(subcon: Any, scale: float | None) -> Any:
    return subcon if scale is None else Scaled(subcon, scale)


def build_with(layout: Any, values: Any) -> bytes:
    try:
        return layout.build(values)
    except (ConstructError, OverflowError) as error:
        raise ValueError(" ".join(str(error).split())) from None


def _build_bits(layout: Any, values: Fields) -> int:
    # Outside Bitwise, construct writes one byte for each bit.
    return int(b"0" + build_with(layout, values).translate(bytes.maketrans(b"\0\1", b"01")), 2)


class ByteLayout:
    """Little-endian fields of whole bytes. `Packed` parts appear as fields of their own."""

    def __init__(self, *subcons: Any) -> None:
        self.struct = Struct(*subcons)
        self.size: int = self.struct.sizeof()
        self._fields = [(subcon.name, subcon.subcon) for subcon in subcons if subcon.name]
        codes, offsets, place = [], [], 0
        for subcon in subcons:
            if subcon.name:
                core = subcon.subcon if isinstance(subcon.subcon, FormatField) else subcon.subcon.subcon
                codes.append(core.fmtstr[1].replace("l", "i").replace("L", "I"))
                offsets.append(place)
            place += subcon.sizeof()
        gaps = [end - start for start, end in zip(offsets, [*offsets[1:], place], strict=True)]
        padded = (f"{code}{gap - struct.calcsize(code)}x" for code, gap in zip(codes, gaps, strict=True))
        self._unpack = struct.Struct(f"<{offsets[0]}x" + "".join(padded)).unpack_from
        self._names = [name for name, _ in self._fields]
        self._scales = [(name, kind.apply) for name, kind in self._fields if isinstance(kind, Scaled)]
        self._packed = [(name, kind) for name, kind in self._fields if isinstance(kind, Packed)]
        self._unpackers = [(name, lru_cache(maxsize=16)(kind.split)) for name, kind in self._packed]
        formats = ["<" + code for code in codes]
        self.dtype = np.dtype(
            {"names": self._names, "formats": formats, "offsets": offsets, "itemsize": place}
        )
        self.names = frozenset(self.parse(bytes(place)))

    def parse(self, data: bytes, offset: int = 0) -> Fields:
        fields = dict(zip(self._names, self._unpack(data, offset)))  # noqa: B905 (a keyword slows the call)
        for name, scale in self._scales:
            fields[name] = scale(fields[name])
        for name, split in self._unpackers:
            fields |= split(fields.pop(name))
        return fields

    def build(self, fields: Mapping[str, Any]) -> bytes:
        """Fields that are not given are zero."""
        if unknown := fields.keys() - self.names:
            raise ValueError(f"no such field: {', '.join(sorted(unknown))}")
        values = {name: fields.get(name, 0) for name in self._names}
        for name, packed in self._packed:
            values[name] = {part: fields.get(part, 0) for part, _, _ in packed.parts}
        return build_with(self.struct, values)


class BitLayout:
    """Big-endian bit fields, read from and built into an integer of `width` bits."""

    def __init__(self, *subcons: Any) -> None:
        self.struct = Struct(*subcons)
        self.width: int = self.struct.sizeof()
        self._fields = []
        shift = self.width
        for subcon in subcons:
            width = subcon.sizeof()
            shift -= width
            if not subcon.name:
                continue
            kind, scale = subcon.subcon, None
            if isinstance(kind, Scaled):
                kind, scale = kind.subcon, kind.apply
            magnitude = isinstance(kind, SignMagnitude)
            sign = 1 << (width - 1 if magnitude or kind.signed else width)
            self._fields.append((subcon.name, shift, (1 << width) - 1, sign, magnitude, scale))
        self.names = [field[0] for field in self._fields]

    def parse(self, bits: int, width: int | None = None) -> Fields:
        """Read the leading bits of a number that is `width` bits wide (by default, as wide as the layout)."""
        if width is not None:
            if width < self.width:
                raise ValueError("too few bits")
            bits >>= width - self.width
        fields = {}
        for name, shift, mask, sign, magnitude, scale in self._fields:
            value = bits >> shift & mask
            if value >= sign:
                value = sign - value if magnitude else value - 2 * sign
            fields[name] = value if scale is None else scale(value)
        return fields

    def build(self, fields: Mapping[str, Any], width: int | None = None) -> int:
        """Fields that are not given are zero, as are the bits from the layout's end to `width`."""
        bits = _build_bits(self.struct, {name: fields.get(name, 0) for name in self.names})
        return bits if width is None else bits << (width - self.width)


class BitColumns:
    """Arrays of equal length that follow one another, each of one integer field; `width` is a row's."""

    def __init__(self, *subcons: Any) -> None:
        self._subcons = subcons
        self._fields = [(subcon.name, subcon.sizeof(), subcon.subcon.signed) for subcon in subcons]
        self.width = sum(width for _, width, _ in self._fields)
        self.lowest = {name: -(1 << width - 1) for name, width, is_signed in self._fields if is_signed}

    def struct(self, count: int) -> Any:
        return Struct(*(subcon.name / subcon.subcon[count] for subcon in self._subcons))

    def parse(self, bits: int, left: int, count: int) -> dict[str, list[int]]:
        """Read `count` rows, starting `left` bits before the end of `bits`."""
        if left < self.width * count:
            raise ValueError("too few bits")
        columns = {}
        for name, width, is_signed in self._fields:
            left -= width * count
            block, mask = bits >> left & (1 << width * count) - 1, (1 << width) - 1
            sign = 1 << width - 1 if is_signed else 0
            shifts = range(width * (count - 1), -1, -width)
            columns[name] = [(block >> shift & mask ^ sign) - sign for shift in shifts]
        return columns

    def build(self, columns: Fields, count: int) -> int:
        return _build_bits(self.struct(count), columns)
