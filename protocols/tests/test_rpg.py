import struct

import numpy as np
import pytest
from construct import Int32sl
from hypothesis import given
from hypothesis import strategies as st

from leadline_protocols import rpg
from leadline_protocols.rpg import _files

HEADER = struct.pack("<iiffii", 594811000, 2, 19, 21, 1, 2)
RECORDS = struct.pack("<iBfi", 86400, 0b1000011, 19.5, 900018000) + struct.pack(
    "<iBfi", 86401, 0b110, 20.5, -45001050
)


def test_flags_times_and_integer_angles():
    file = rpg.parse(HEADER + RECORDS)
    assert (file.kind, file.utc, str(file.time[0])) == ("IWV", True, "2001-01-02T00:00:00")
    assert (file.rain.tolist(), file.quality.tolist()) == ([True, False], [1, 3])
    assert (file.elevation_deg.tolist(), file.azimuth_deg.tolist()) == ([90, -4.5], [180, 10.5])
    assert file.values["iwv_kg_per_m2"].tolist() == [19.5, 20.5]


@pytest.mark.parametrize(
    ("packed", "elevation", "azimuth"), [(90.0, 90, 0), (1267438.5, 138.5, 267.4), (-12305.5, -5.5, 12.3)]
)
def test_float_angles(packed, elevation, azimuth):
    file = rpg.parse(struct.pack("<iiffii", 594811068, 1, 0, 0, 0, 0) + struct.pack("<iBff", 0, 0, 1, packed))
    assert (file.elevation_deg[0], file.azimuth_deg[0]) == pytest.approx((elevation, azimuth))
    assert not file.utc


def test_a_short_or_long_file_is_read_and_the_difference_counted():
    short, long = rpg.parse(HEADER + RECORDS[:-1]), rpg.parse(HEADER + RECORDS + b"abc")
    assert (len(short.time), short.missing, len(long.time), long.spare_bytes) == (1, 1, 2, 3)
    with pytest.raises(ValueError, match="cut short"):
        rpg.parse(HEADER[:10])


@given(st.sampled_from(sorted(_files._CODES)), st.binary(max_size=120))
def test_any_bytes_parse_or_raise_value_error(code, rest):
    try:
        file = rpg.parse(struct.pack("<i", code) + rest)
    except ValueError as error:
        assert "RPG" in str(error)
    else:
        assert len(file.time) <= len(rest) // 13


def test_numpy_reads_what_construct_does():
    record = _files._record("BRT", {"channels": 3}, Int32sl)
    raw = record.build({"time": 7, "flags": 1, "brightness_k": [1.5, 2.5, 3.5], "angle": 900000000})
    row = np.frombuffer(raw, _files._dtype(record))[0]
    assert (row["time"], row["flags"], row["brightness_k"].tolist(), row["angle"]) == (
        7,
        1,
        [1.5, 2.5, 3.5],
        9e8,
    )


@pytest.mark.parametrize(
    ("name", "records", "rain"),
    [
        ("21060300.IWV", 2036, 0),
        ("ZENITH_200723.LWP", 56915, 2245),
        ("MWR_0-20000-0-06610_A201908040100.BRT", 9119, 0),
        ("MWR_0-20000-0-06610_A201908040100.MET", 73629, 0),
        ("230501_210918_zen.brt", 1371, 0),
        ("230501_210918_zen.met", 1527, 0),
    ],
)
def test_real_files_are_accounted_for_to_the_byte(data, name, records, rain):
    file = rpg.parse((data / "troposphere" / "radiometer" / name).read_bytes())
    assert (len(file.time), file.rain.sum(), file.missing, file.spare_bytes) == (records, rain, 0, 0)
