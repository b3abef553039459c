"""RTCM 3's observations from before MSM: 1002 and 1004 of GPS, 1010 and 1012 of GLONASS."""

from bisect import bisect_right
from collections.abc import Mapping
from math import isnan, nan
from typing import Any, NamedTuple

import numpy as np
from construct import Padding

from leadline_protocols._layout import BitLayout, signed, unsigned
from leadline_protocols._message import Fields
from leadline_protocols.rtcm._msm import CELL, LIGHT_MS, NO_CHANNEL

_CODE_STEP, _PHASE_STEP, _CN0_STEP = 0.02, 0.0005, 0.25
_NO_RANGE, _NO_CODE, _NO_PHASE = 0x80000, -(1 << 13), -(1 << 19)
# The least lock time for each indicator: its step doubles after every 24.
_LOCK_MS = [*(1000 * ((24 + k % 24 << k // 24) - 24) for k in range(127)), 937_000]


class _Kind(NamedTuple):
    system: str
    header: BitLayout
    satellite: BitLayout
    modulus_m: float
    signals: tuple[tuple[bytes, ...], ...]  # of each band, by its code indicator


def _header(time_bits: int) -> BitLayout:
    return BitLayout(
        *(Padding(12), "station" / unsigned(12), "milliseconds" / unsigned(time_bits), "more" / unsigned(1)),
        *("count" / unsigned(5), "divergence_free" / unsigned(1), "smoothing_index" / unsigned(3)),
    )


# Phases, and L2's code, are sent as differences from L1's code.
# fmt: off
_START = ("prn" / unsigned(6), "signal1" / unsigned(1))
_PHASE, _CN0 = ("phase1" / signed(20), "lock1" / unsigned(7)), "cn01" / unsigned(8)
_GPS = (*_START, "range" / unsigned(24), *_PHASE, "moduli" / unsigned(8), _CN0)
_GLONASS = (
    *_START, "frequency_id" / unsigned(5), "range" / unsigned(25), *_PHASE, "moduli" / unsigned(7), _CN0,
)
_L2 = (
    "signal2" / unsigned(2), "code2" / signed(14), "phase2" / signed(20), "lock2" / unsigned(7),
    "cn02" / unsigned(8),
)
# fmt: on
_L1_SIGNALS = (b"1C", b"1P")
KINDS = {
    1002: _Kind("G", _header(30), BitLayout(*_GPS), LIGHT_MS, (_L1_SIGNALS,)),
    1004: _Kind(
        "G", _header(30), BitLayout(*_GPS, *_L2), LIGHT_MS, (_L1_SIGNALS, (b"2X", b"2P", b"2D", b"2W"))
    ),
    1010: _Kind("R", _header(27), BitLayout(*_GLONASS), 2 * LIGHT_MS, (_L1_SIGNALS,)),
    1012: _Kind(
        "R",
        _header(27),
        BitLayout(*_GLONASS, *_L2),
        2 * LIGHT_MS,
        (_L1_SIGNALS, (b"2C", b"2P", b"?C", b"?D")),
    ),
}


def parse(number: int, payload: bytes) -> Fields:
    """The same fields as an MSM's, as far as these messages have them."""
    kind = KINDS[number]
    bits, width = int.from_bytes(payload), 8 * len(payload)
    fields = kind.header.parse(bits, width)
    rows = []
    for place in range(fields.pop("count")):
        sent = kind.satellite.parse(bits, width - kind.header.width - place * kind.satellite.width)
        distance = sent["range"] * _CODE_STEP + sent["moduli"] * kind.modulus_m
        if kind.system == "G" and sent["range"] == _NO_RANGE:
            distance = nan
        channel = sent["frequency_id"] - 7 if sent.get("frequency_id", 14) < 14 else NO_CHANNEL
        for band, signals in enumerate(kind.signals, 1):
            code, phase = sent.get(f"code{band}", 0), sent[f"phase{band}"]
            if code == _NO_CODE and phase == _NO_PHASE:  # a satellite with no L2
                continue
            rows.append(
                (
                    sent["prn"],
                    signals[sent[f"signal{band}"]],
                    nan if code == _NO_CODE else distance + code * _CODE_STEP,
                    nan if phase == _NO_PHASE else distance + phase * _PHASE_STEP,
                    nan,
                    sent[f"cn0{band}"] * _CN0_STEP or nan,
                    _LOCK_MS[sent[f"lock{band}"]],
                    False,
                    channel,
                )
            )
    fields.update(system=kind.system, seconds=fields.pop("milliseconds") / 1000, more=bool(fields["more"]))
    if kind.system == "R":
        fields["day"] = None
    fields["measurements"] = np.array(rows, CELL)
    return fields


def build(number: int, fields: Mapping[str, Any]) -> tuple[int, int]:
    """The payload's bits, with its type left zero, and how many there are."""
    kind, rows = KINDS[number], np.asarray(fields.get("measurements", []), CELL)
    prns = dict.fromkeys(rows["prn"].tolist())
    head = {**fields, "milliseconds": round(fields.get("seconds", 0) * 1000), "count": len(prns)}
    bits = kind.header.build(head)
    for prn in prns:
        bits = bits << kind.satellite.width | kind.satellite.build(_satellite(kind, rows[rows["prn"] == prn]))
    return bits, kind.header.width + len(prns) * kind.satellite.width


def _satellite(kind: _Kind, rows: np.ndarray) -> Fields:
    rows = np.sort(rows, order="signal")
    if len(rows) > len(kind.signals) or isnan(rows["code_m"][0]):
        raise ValueError("a satellite needs a code on L1, and has at most one signal in each band")
    moduli, rest = divmod(float(rows["code_m"][0]), kind.modulus_m)
    steps, channel = round(rest / _CODE_STEP), int(rows["channel"][0])
    distance = steps * _CODE_STEP + moduli * kind.modulus_m
    sent = {"prn": int(rows["prn"][0]), "range": steps, "moduli": int(moduli)}
    sent |= {"frequency_id": 31 if channel == NO_CHANNEL else channel + 7}
    sent |= {"code2": _NO_CODE, "phase2": _NO_PHASE}
    for band, (signals, row) in enumerate(zip(kind.signals, rows.tolist(), strict=False), 1):
        _, signal, code, phase, _, cn0, lock_ms, *_ = row
        if signal not in signals:
            raise ValueError(f"signal {signal.decode()} cannot be sent as L{band}")
        sent[f"signal{band}"] = signals.index(signal)
        sent[f"code{band}"] = _NO_CODE if isnan(code) else round((code - distance) / _CODE_STEP)
        sent[f"phase{band}"] = _NO_PHASE if isnan(phase) else round((phase - distance) / _PHASE_STEP)
        sent[f"cn0{band}"] = 0 if isnan(cn0) else round(cn0 / _CN0_STEP)
        sent[f"lock{band}"] = bisect_right(_LOCK_MS, lock_ms) - 1
    return sent
