"""RINEX observations: files written here from the format's tables, and real ones against plain slicing."""

import gzip
from collections import Counter

import hatanaka
import ncompress
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from leadline import InputError
from leadline.files.rinex import read_observations, rinex_kind
from leadline.files.rinex._fields import Fields
from leadline.gnss import satellite_name

GPS_TYPES = ("G    4 C1C L1C D1C S1C", "SYS / # / OBS TYPES")


def header(*records, version=3.04, system="M"):
    first = (f"{version:9.2f}{'':11}{'OBSERVATION DATA':20}{system}", "RINEX VERSION / TYPE")
    return lines(first, *records, ("", "END OF HEADER"))


def lines(*records):
    return "".join(f"{text:60}{label}\n" for text, label in records)


def epoch(second, *records, flag=0, count=None):
    return f"> 2024 06 24 08 20{second:11.7f}  {flag}{count or len(records):3d}\n" + "".join(records)


def record(name, *values, locks=""):
    fields = (" " * 14 if value is None else f"{value:14.3f}" for value in values)
    return (
        name + "".join(f"{field}{lock} " for field, lock in zip(fields, locks.ljust(99), strict=False))
    ).rstrip() + "\n"


def gps(prn=5, locks=""):
    return record(f"G{prn:02d}", 21e6 + prn, 1.1e8, -812.5, 45.25, locks=locks)


THREE_EPOCHS = header(GPS_TYPES) + "".join(epoch(second, gps(5), gps(7)) for second in range(3))


@pytest.fixture
def read(tmp_path):
    def read(content):
        path, skipped = tmp_path / "any.name", Counter()
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_observations(path, skipped=skipped), dict(skipped)

    return read


def names(observations):
    return [
        f"{satellite_name(n)} {s.decode()}"
        for n, s in zip(observations.satellite, observations.signal, strict=True)
    ]


def test_values_flags_and_time(read):
    found, skipped = read(
        header(GPS_TYPES) + epoch(1.5, gps(5, " 1"), gps(7, " 2"), record("G 9", 2e7, None, 0.0))
    )
    assert (found.week[0], found.seconds[0]) == (2320, 86400 + 8 * 3600 + 20 * 60 + 1.5)  # a Monday
    assert names(found) == ["G05 1C", "G07 1C", "G09 1C"]
    assert found.code_m.tolist() == [21000005, 21000007, 2e7]
    np.testing.assert_equal(found.doppler_hz, [-812.5, -812.5, np.nan])
    np.testing.assert_equal(found.phase_cycles, [1.1e8, 1.1e8, np.nan])
    assert (found.slip.tolist(), found.half_cycle.tolist()) == ([True, False, False], [False, True, False])
    assert set(found.frequency_hz) == {1575.42e6} and not skipped


@given(st.lists(st.integers(-999_999_999_999, 9_999_999_999_999).filter(bool), min_size=1))
def test_fields_equal_float_to_the_last_bit(thousandths):
    texts = [f"{value / 1000:14.3f}" for value in thousandths]
    values, locks = Fields("".join(text + "57" for text in texts).encode()).read(16 * np.arange(len(texts)))
    assert values.tolist() == [float(text) for text in texts] and set(locks) == {5}


def test_fields_of_other_shapes(read):
    odd = "G05" + "  21000005.12   " + "**************  " + "         -.250  " + "            45\n"
    found, skipped = read(header(GPS_TYPES) + epoch(0, odd))
    assert (found.code_m[0], found.doppler_hz[0], found.cn0_dbhz[0]) == (21000005.12, -0.25, 45)
    assert np.isnan(found.phase_cycles[0]) and skipped == {"unreadable values": 1}


def test_continued_types_scale_factors_and_glonass_slots(read):
    types = [f"{kind}{signal}" for signal in ("1C", "1P", "2C", "2P") for kind in "CLDS"]
    text = header(
        ("R   16 " + " ".join(types[:13]), "SYS / # / OBS TYPES"),
        ("       " + " ".join(types[13:]), "SYS / # / OBS TYPES"),
        ("R   10   1 L2P", "SYS / SCALE FACTOR"),
        ("  9" + "".join(f" R{slot:02d}  1" for slot in range(1, 9)), "GLONASS SLOT / FRQ #"),
        ("    R10 -7", "GLONASS SLOT / FRQ #"),
    )
    found, _ = read(text + epoch(0, record("R10", *range(1, 17)), record("R11", 1.0), record("S23", 1.0)))
    assert names(found) == ["R10 1C", "R10 1P", "R10 2C", "R10 2P", "R11 1C"]
    assert found.phase_cycles[:4].tolist() == [2, 6, 10, 1.4] and found.cn0_dbhz[3] == 16
    np.testing.assert_equal(found.frequency_hz, [1598.0625e6] * 2 + [1242.9375e6] * 2 + [np.nan])


def test_events_in_mid_file(read):
    change = lines(
        ("> a comment that looks like an epoch", "COMMENT"), ("G    2 L2W C2W", "SYS / # / OBS TYPES")
    )
    found, skipped = read(
        header(GPS_TYPES)
        + epoch(0, gps())
        + "> 2024 06 24 08 20  0.5000000  5  0\n"
        + epoch(0, gps(), flag=6)
        + f">{'':30}4  2\n{change}"
        + epoch(1, record("G05", 7.0, 8.0), flag=1)
    )
    assert names(found) == ["G05 1C", "G05 2W"] and (found.phase_cycles[1], found.code_m[1]) == (7, 8)
    assert found.slip.tolist() == [False, True] and skipped == {"cycle-slip records": 1}


@pytest.mark.parametrize(
    ("version", "code", "signal", "megahertz"),
    [(3.02, "1I", "2I", 1561.098), (3.02, "1X", "2X", 1561.098), (4.01, "1X", "1X", 1575.42)],
)
def test_beidou_band_one(read, version, code, signal, megahertz):
    text = header((f"C    1 C{code}", "SYS / # / OBS TYPES"), version=version)
    found, _ = read(text + epoch(0, record("C30", 2e7)))
    assert names(found) == [f"C30 {signal}"] and found.frequency_hz[0] == pytest.approx(megahertz * 1e6)


@pytest.mark.parametrize(("version", "b1i"), [(3.02, "1I"), (3.03, "2I")])
def test_b1c_beside_b1i_in_a_version_from_before_it(read, version, b1i):
    text = header((f"C    2 C{b1i} C1X", "SYS / # / OBS TYPES"), version=version)
    found, _ = read(text + epoch(0, record("C30", 2e7, 2e7)))
    assert names(found) == ["C30 2I", "C30 1X"] and found.frequency_hz.tolist() == [1561.098e6, 1575.42e6]


@pytest.mark.parametrize(("scale", "ahead"), [("GPS", 0), ("GAL", 0), ("BDT", 14), ("GLO", 18)])
def test_time_systems(read, scale, ahead):
    text = header(
        GPS_TYPES, (f"  2024     6    24     8    20    0.0000000     {scale}", "TIME OF FIRST OBS")
    )
    assert read(text + epoch(0, gps()))[0].seconds[0] == 116400 + ahead


def test_version_2_with_continued_lists_and_an_event(read):
    satellites = "".join(f"{prn:3d}" for prn in range(1, 13))
    two_lines = record("", 1.0, 2.0, None, 4.0, 5.0) + record("", 6.0)
    found, skipped = read(
        header(("     6    L1    C1    P1    P2    L2    S2", "# / TYPES OF OBSERV"), version=2.11)
        + f" 99 12 31 23 59 30.0000000  0 14{satellites}\n{'':32}R07S20\n"
        + two_lines * 12
        + record("", 1.0, 2.0) + "\n"
        + two_lines
        + f"{'':28}4  1\n"
        + lines(("     1    C1", "# / TYPES OF OBSERV"))
        + " 00  1  1  0  0  0.0000000  0  1G03\n"
        + record("", 9.0)
    )  # fmt: skip
    assert found.week.tolist() == [1042, 1042] and np.diff(found.seconds) == 30
    assert names(found)[:2] + names(found)[-2:] == ["G01 1C", "G01 2W", "R07 1C", "G03 1C"]
    assert (found.code_m[1], found.phase_cycles[1], found.cn0_dbhz[1], found.code_m[-1]) == (4, 5, 6, 9)
    assert skipped == {"SBAS and NavIC records": 1}


@pytest.mark.parametrize("extra", ["\n", record("", 1.0)])
def test_a_line_too_many_in_version_2_misnames_no_satellite(read, extra):
    def epoch_2(second, between=""):
        return f" 24  6 24  8 20{second:11.7f}  0  2G01G02\n" + record("", 1.0) + between + record("", 2.0)

    start = header(("     1    C1", "# / TYPES OF OBSERV"), version=2.11)
    found, skipped = read(start + epoch_2(0) + "\n" + epoch_2(1, extra) + epoch_2(2) + start + epoch_2(3))
    assert (found.seconds % 60).tolist() == [0, 2, 3] and found.code_m.tolist() == [1, 2] * 3
    assert skipped["epochs with more lines than their satellites have"] == 1


def test_joined_hatanaka_files(read):
    later = header(GPS_TYPES) + epoch(3, gps(9))
    first, second = (hatanaka.rnx2crx(text.encode()) for text in (THREE_EPOCHS, later))
    found, skipped = read(first + second)
    assert len(found) == 4 and names(found)[-1] == "G09 1C" and not skipped
    found, skipped = read(first + second[:200])
    assert len(found) == 3 and list(skipped) == ["Hatanaka files with damaged or missing epochs"]


def test_a_cut_anywhere_never_gives_a_wrong_value(read):
    whole, _ = read(THREE_EPOCHS)
    for end in range(THREE_EPOCHS.rindex(">") + 1, len(THREE_EPOCHS)):
        found, _ = read(THREE_EPOCHS[:end])
        rows = len(found.signal)
        assert rows >= 4 and found.satellite.tolist() == whole.satellite[:rows].tolist()
        for name in ("code_m", "phase_cycles", "doppler_hz", "cn0_dbhz"):
            values = getattr(found, name)
            assert (np.isnan(values) | (values == getattr(whole, name)[:rows])).all()
    assert read(THREE_EPOCHS[:-4])[1] == {"values cut short": 1}
    assert read(THREE_EPOCHS.removesuffix(gps(7)))[1] == {
        "satellite records missing from epochs cut short": 1
    }


def test_damage_is_counted(read):
    bad_time = epoch(1, gps()).replace("06 24", "13 24")
    found, skipped = read(
        header(GPS_TYPES)
        + epoch(0, gps(), gps(6), count=1)
        + bad_time
        + epoch(2, gps(), "?!x\n", record("E01", 1.0))
    )
    assert found.start.tolist() == [0, 1, 2]
    assert skipped == {
        "lines outside any epoch": 1,
        "epochs with an unreadable first line": 1,
        "records with an unreadable satellite": 1,
        "records of a system with no observation types": 1,
    }


def test_joined_files_are_sorted_and_merged(read):
    galileo = header(("E    1 C1C", "SYS / # / OBS TYPES")) + epoch(1, record("E01", 2e7))
    found, skipped = read(header(GPS_TYPES) + epoch(2, gps()) + epoch(1, gps()) + epoch(2, gps(9)) + galileo)
    assert names(found) == ["G05 1C", "E01 1C", "G05 1C"] and found.start.tolist() == [0, 2, 3]
    assert skipped == {"measurements of repeated epochs": 1}


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        lambda data: ncompress.compress(data),
        hatanaka.rnx2crx,
        lambda data: hatanaka.rnx2crx(data).replace(b"\n", b"\r\r\n"),
        lambda data: b"\n" + hatanaka.rnx2crx(data) + bytes(99),
        lambda data: ncompress.compress(hatanaka.rnx2crx(data)),
        lambda data: b"\xef\xbb\xbf" + data.replace(b"\n", b"\r\n"),
        lambda data: data.replace(b"\n", b"\r"),
        lambda data: data.decode().encode("utf-16"),
    ],
)
def test_packings_and_encodings(read, pack, tmp_path):
    found, skipped = read(pack(THREE_EPOCHS.encode()))
    assert found.code_m.tolist() == [21000005, 21000007] * 3 and found.cn0_dbhz[-1] == 45.25 and not skipped
    assert rinex_kind(tmp_path / "any.name") == "observations"


@pytest.mark.parametrize("pack", [gzip.compress, hatanaka.rnx2crx])
def test_a_cut_archive_gives_what_it_holds(read, pack):
    epochs = (epoch(k / 10, record("G05", 2e7 + 1234.567 * k**2)) for k in range(500))
    packed = pack((header(GPS_TYPES) + "".join(epochs)).encode())
    found, skipped = read(packed[: len(packed) * 3 // 4])
    assert 300 < len(found) < 500 and skipped
    np.testing.assert_allclose(
        found.code_m, 2e7 + 1234.567 * np.arange(len(found.code_m)) ** 2, atol=1e-3, rtol=0
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("time,lat\n1,2\n", "not RINEX"),
        (THREE_EPOCHS[:150], "END OF HEADER"),
        (header(GPS_TYPES, version=5.0), "RINEX 5 is not read"),
        (header() + epoch(0, gps()), "no observation types"),
        (header(GPS_TYPES), "no observations"),
        (header(GPS_TYPES, ("G    0", "SYS / SCALE FACTOR")), "malformed SYS / SCALE FACTOR"),
        (THREE_EPOCHS.replace("OBSERVATION DATA", "NAVIGATION DATA "), "not a RINEX observation"),
    ],
)
def test_refusals(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize("stem", ["delf0010", "pdel0010"])
def test_real_hatanaka_equals_its_expansion(data, stem):
    packed, plain = (read_observations(data / "gnss/hatanaka" / f"{stem}.21{kind}") for kind in "do")
    assert len(plain) > 60
    np.testing.assert_array_equal(packed.phase_cycles, plain.phase_cycles)


def test_a_real_file_against_plain_slicing(data):
    path = data / "gnss/rinex_static_1hz/rover.obs"
    expected = []
    for line in path.read_text().split("END OF HEADER")[1].splitlines():
        if line[:1] in tuple("GRECJ"):
            # After the channel column, each signal has its code, phase, Doppler and strength.
            values = [float(line[at : at + 14].strip() or 0) or np.nan for at in range(19, 19 + 16 * 16, 16)]
            expected += [four for four in np.reshape(values, (4, 4)) if not np.isnan(four[:2]).all()]
    found = read_observations(path)
    assert len(found) == 301
    np.testing.assert_array_equal(
        np.transpose([found.code_m, found.phase_cycles, found.doppler_hz, found.cn0_dbhz]), expected
    )
