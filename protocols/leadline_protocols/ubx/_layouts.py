"""The payloads of the UBX messages that are decoded."""

import struct

from construct import Float32l, Float64l, Int8sl, Int8ul, Int16sl, Int16ul, Int32sl, Int32ul, Padding

from leadline_protocols._layout import ByteLayout, Packed, Scaled

HEADER = ByteLayout(Padding(2), "class_id" / Int8ul, "message_id" / Int8ul, "length" / Int16ul)
RAWX = ByteLayout(
    "seconds" / Float64l,
    "week" / Int16ul,
    "leap_seconds" / Int8sl,
    "count" / Int8ul,
    "status" / Packed(Int8ul, leap_known=(0, 1), clock_reset=(1, 1)),
    "version" / Int8ul,
    Padding(2),
)
RAWX_MEASUREMENT = ByteLayout(
    "code_m" / Float64l,
    "phase_cycles" / Float64l,
    "doppler_hz" / Float32l,
    "gnss_id" / Int8ul,
    "sv_id" / Int8ul,
    "signal_id" / Int8ul,
    "frequency_id" / Int8ul,  # GLONASS channel + 7
    "lock_ms" / Int16ul,
    "cn0_dbhz" / Int8ul,
    "code_sigma_index" / Int8ul,  # 0.01 m * 2**(low four bits)
    "phase_sigma_index" / Int8ul,  # 0.004 cycles * (low four bits)
    "doppler_sigma_index" / Int8ul,  # 0.002 Hz * 2**(low four bits)
    "tracking" / Int8ul,
    Padding(1),
)
MEASUREMENT = RAWX_MEASUREMENT.dtype
"""A row of RXM-RAWX's `measurements`."""
CODE_VALID, PHASE_VALID, HALF_CYCLE_VALID, HALF_CYCLE_SUBTRACTED = 1, 2, 4, 8
"""The bits of a measurement's `tracking`."""

SFRBX = ByteLayout(
    "gnss_id" / Int8ul,
    "sv_id" / Int8ul,
    "signal_id" / Int8ul,
    "frequency_id" / Int8ul,
    "count" / Int8ul,
    "channel" / Int8ul,
    "version" / Int8ul,
    Padding(1),
)
WORDS = [struct.Struct(f"<{count}I").unpack_from for count in range(256)]
# u-blox 6 and earlier
RAW = ByteLayout("seconds" / Scaled(Int32sl, 1e-3), "week" / Int16sl, "count" / Int8ul, Padding(1))
RAW_MEASUREMENT = ByteLayout(
    "phase_cycles" / Float64l,
    "code_m" / Float64l,
    "doppler_hz" / Float32l,
    "sv_id" / Int8ul,
    "quality" / Int8sl,  # from 4 the code and Doppler are good, and from 5 the phase
    "cn0_dbhz" / Int8sl,
    "loss_of_lock" / Int8ul,  # as in RINEX
)
SFRB = ByteLayout("channel" / Int8ul, "sv_id" / Int8ul)
SFRB_WORDS = 10
PVT = ByteLayout(
    "seconds" / Scaled(Int32ul, 1e-3),
    "year" / Int16ul,
    "month" / Int8ul,
    "day" / Int8ul,
    "hour" / Int8ul,
    "minute" / Int8ul,
    "second" / Int8ul,
    "valid" / Packed(Int8ul, date_valid=(0, 1), time_valid=(1, 1), fully_resolved=(2, 1)),
    "time_accuracy_ns" / Int32ul,
    "nanoseconds" / Int32sl,
    "fix_type" / Int8ul,
    "flags"
    / Packed(Int8ul, fix_ok=(0, 1), differential=(1, 1), heading_valid=(5, 1), carrier_solution=(6, 2)),
    "flags2" / Packed(Int8ul, date_confirmed=(6, 1), time_confirmed=(7, 1)),
    "satellites" / Int8ul,
    "lon_deg" / Scaled(Int32sl, 1e-7),
    "lat_deg" / Scaled(Int32sl, 1e-7),
    "height_m" / Scaled(Int32sl, 1e-3),
    "altitude_m" / Scaled(Int32sl, 1e-3),
    "horizontal_accuracy_m" / Scaled(Int32ul, 1e-3),
    "vertical_accuracy_m" / Scaled(Int32ul, 1e-3),
    "north_mps" / Scaled(Int32sl, 1e-3),
    "east_mps" / Scaled(Int32sl, 1e-3),
    "down_mps" / Scaled(Int32sl, 1e-3),
    "speed_mps" / Scaled(Int32sl, 1e-3),
    "course_deg" / Scaled(Int32sl, 1e-5),
    "speed_accuracy_mps" / Scaled(Int32ul, 1e-3),
    "course_accuracy_deg" / Scaled(Int32ul, 1e-5),
    "pdop" / Scaled(Int16ul, 1e-2),
    "flags3" / Packed(Int16ul, position_invalid=(0, 1), correction_age_index=(1, 4)),
    Padding(4),
    "heading_deg" / Scaled(Int32sl, 1e-5),
    "declination_deg" / Scaled(Int16sl, 1e-2),
    "declination_accuracy_deg" / Scaled(Int16ul, 1e-2),
)
SHORT_PVT = 84  # u-blox 7 ends before the heading
POSLLH = ByteLayout(
    "seconds" / Scaled(Int32ul, 1e-3),
    "lon_deg" / Scaled(Int32sl, 1e-7),
    "lat_deg" / Scaled(Int32sl, 1e-7),
    "height_m" / Scaled(Int32sl, 1e-3),
    "altitude_m" / Scaled(Int32sl, 1e-3),
    "horizontal_accuracy_m" / Scaled(Int32ul, 1e-3),
    "vertical_accuracy_m" / Scaled(Int32ul, 1e-3),
)
SOL = ByteLayout(
    "seconds" / Scaled(Int32ul, 1e-3),
    "nanoseconds" / Int32sl,
    "week" / Int16sl,
    "fix_type" / Int8ul,
    "flags" / Packed(Int8ul, fix_ok=(0, 1), differential=(1, 1), week_valid=(2, 1), seconds_valid=(3, 1)),
    *(f"{axis}_m" / Scaled(Int32sl, 1e-2) for axis in "xyz"),
    "position_accuracy_m" / Scaled(Int32ul, 1e-2),
    *(f"v{axis}_mps" / Scaled(Int32sl, 1e-2) for axis in "xyz"),
    "speed_accuracy_mps" / Scaled(Int32ul, 1e-2),
    "pdop" / Scaled(Int16ul, 1e-2),
    Padding(1),
    "satellites" / Int8ul,
    Padding(4),
)
ACK = ByteLayout("class_id" / Int8ul, "message_id" / Int8ul)
VALSET = ByteLayout(
    "version" / Int8ul,
    "layers" / Packed(Int8ul, ram=(0, 1), battery_backed=(1, 1), flash=(2, 1)),
    "transaction" / Int8ul,
    Padding(1),
)
VALUE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8}  # by bits 28-30 of a configuration key
