"""RINEX navigation records, in files written here from the format's tables."""

from collections import Counter

import pytest

from leadline import InputError
from leadline.files.rinex import read_navigation
from leadline_protocols.ephemeris import Klobuchar, LeapSeconds, NeQuick

WEEK = 604800
MONDAY = 2320 * WEEK + 86400  # 2024-06-24
# Clock; issue, Crs, delta n, M0; Cuc, e, Cus, root A; toe, Cic, node, Cis; i, Crc, perigee, node's rate.
ORBIT = [
    1e-4,
    2e-12,
    0,
    72,
    -98,
    4e-9,
    1.7,
    -5e-6,
    0.006,
    2e-6,
    5153.6,
    86400,
    3e-8,
    2.5,
    -6e-8,
    0.97,
    353,
    1.2,
    -8e-9,
]
GLONASS = [6e-5, 1e-12, 0, 10908.9, 1.4, -2e-9, 0, -2885.7, 2.8, 0, -4, 22883.5, -0.3, 3e-9, 0]


def header(*records, version=3.04, kind="N", system="M"):
    first = (f"{version:9.2f}{'':11}{kind:20}{system}", "RINEX VERSION / TYPE")
    return "".join(f"{text:60}{label}\n" for text, label in (first, *records, ("", "END OF HEADER")))


def record(start, values, indent=4):
    fields = [" " * 19 if value is None else f"{value:19.12E}".replace("E", "D") for value in values]
    rows = [" " * indent + "".join(fields[at : at + 4]) for at in range(3, len(fields), 4)]
    return "".join(row.rstrip() + "\n" for row in [start + "".join(fields[:3]), *rows])


def kepler(name, source=None, day="2024 06 24 00 00 00"):
    return record(f"{name} {day}", [*ORBIT, -2e-10, source, 2320, None, 2.8, 0, -1e-8, 7e-9, 8e4])


@pytest.fixture
def read(tmp_path):
    def read(text):
        path, skipped = tmp_path / "any.name", Counter()
        path.write_text(text)
        return read_navigation(path, skipped=skipped), dict(skipped)

    return read


def test_each_system_with_blank_spares(read):
    satellites = kepler("G05") + kepler("E11", 517) + kepler("E11", 258) + kepler("C03") + kepler("C30")
    (gps, inav, fnav, geo, meo), skipped = read(
        header() + satellites + record("S23 2024 06 24 00 00 00", GLONASS)
    )
    assert (gps.satellite, gps.issue, gps.toe, gps.toc, gps.accuracy_m) == ("G05", 72, MONDAY, MONDAY, 2.8)
    assert (gps.m0, gps.e, gps.omega0, gps.i0, gps.omega, gps.idot) == (1.7, 0.006, 2.5, 0.97, 1.2, -2e-10)
    assert (gps.tgd, gps.tgd2, inav.tgd2, meo.tgd2) == (-1e-8, 0, 7e-9, 7e-9)
    assert [one.message for one in (gps, inav, fnav, geo, meo)] == ["LNAV", "INAV", "FNAV", "D2", "D1"]
    assert geo.toe == geo.toc == MONDAY + 14 and skipped == {"SBAS and NavIC navigation records": 1}


def test_toe_across_the_turn_of_the_week(read):
    text = kepler("G05", day="2024 06 22 23 59 44").replace(" 8.640000000000D+04", " 0.000000000000D+00")
    (found,), _ = read(header() + text)
    assert (found.toc, found.toe) == (2320 * WEEK - 16, 2320 * WEEK)


@pytest.mark.parametrize(
    ("more", "delay"), [([], 0), ([None, 0.999999999999e9, 15], 0), ([0, 3e-9, 2, 0], 3e-9)]
)
def test_glonass_in_metres_and_gps_time(read, more, delay):
    (found,), _ = read(header(version=3.05) + record("R02 2024 06 24 00 15 00", GLONASS + more))
    assert (found.toe, found.channel, found.clock_bias, found.delta_tau) == (MONDAY + 918, -4, 6e-5, delay)
    assert found.position == pytest.approx((10908900, -2885700, 22883500))
    assert found.velocity == pytest.approx((1400, 2800, -300))


def test_version_2(read):
    ionosphere = [(f"  {'  0.1000D-07' * 4}", "ION ALPHA"), (f"  {'  0.9000D+05' * 4}", "ION BETA")]
    body = record(" 5 24  6 24  0  0  0.0", [*ORBIT, 0, 1, 272, 0, 2, 0, -1e-8, 72, 8e4], indent=3)
    (model, gps), _ = read(header(*ionosphere, version=2.11, system="") + body)
    assert model == Klobuchar(system="G", alpha=(1e-8,) * 4, beta=(9e4,) * 4)
    assert (gps.satellite, gps.toe, gps.sqrt_a) == ("G05", MONDAY, 5153.6)
    (glonass,), _ = read(header(version=2.01, kind="G") + record("12 24  6 24  0 15  0.0", GLONASS, indent=3))
    assert (glonass.satellite, glonass.toe) == ("R12", MONDAY + 918)


def test_version_4(read):
    day = "2024 06 24 00 00 00"
    civil = [*ORBIT[:3], -0.003, *ORBIT[4:], -2e-10, 3e-14]
    beidou_rest = [0, None, 2e-8, -3e-9, -1, 0, 0, 18, 8e4, None, None, 18]
    (lnav, cnav, b1c, klobuchar, nequick), skipped = read(
        header(version=4.01)
        + "> EPH G05 LNAV\n" + kepler("G05")
        + "> EPH G05 CNAV\n" + record(f"G05 {day}", [*civil, -3, 1, 0, 5, -1e-8, 2, 0, 0, 0, 0, 8e4, 2320])
        + "> EPH C20 CNV1\n"
        + record(f"C20 {day}", [*civil, 3, 8e4, 0, -4, -1, -1, *beidou_rest])
        + f"> STO G05 LNAV\n    {day} GPUT\n     1.0e+00\n"
        + "> ION G05 LNAV\n" + record(f"    {day}", range(1, 9))
        + "> ION E11 IFNV\n" + record(f"    {day}", [54.5, 0.36, 0.01, 0])
        + "> ION C20 CNVX\n" + record(f"    {day}", range(9))
    )  # fmt: skip
    assert (lnav.issue, cnav.a_dot, cnav.delta_n_dot, cnav.accuracy_m) == (72, -0.003, 3e-14, 2)
    assert cnav.health == 4  # L1's flag is kept, and L5's is not
    assert (b1c.message, b1c.issue, b1c.tgd, b1c.tgd2, b1c.toe) == ("CNV1", 18, 2e-8, -3e-9, MONDAY + 14)
    assert klobuchar == Klobuchar(system="G", alpha=(1, 2, 3, 4), beta=(5, 6, 7, 8), time=MONDAY)
    assert nequick == NeQuick(coefficients=(54.5, 0.36, 0.01), time=MONDAY) and sum(skipped.values()) == 2


def test_a_group_delay_marked_unknown_is_zero(read):
    (found,), _ = read(header() + kepler("G05").replace("-1.000000000000D-08", " 9.999999999990D+08"))
    assert found.tgd == 0


def test_the_ionosphere_for_japan_is_not_taken_for_the_wide_area(read):
    body = "".join(
        f"> ION J02 CNVX {area}\n" + record("    2024 06 24 00 00 00", [value] * 8)
        for value, area in ((1, "WIDE"), (2, "JAPN"))
    )
    assert [model.alpha[0] for model in read(header(version=4.02) + body)[0]] == [1]


def test_beidou_counts_leap_seconds_from_its_own_start(read):
    assert read(header(("     4", "LEAP SECONDS"), system="C"))[0] == [LeapSeconds(seconds=18)]


def test_a_damaged_record_costs_only_itself(read):
    good = kepler("G05")
    rows = good.splitlines(keepends=True)
    damaged = [good.replace("5.1536", "5.1x36"), "".join(rows[:4]), "".join(rows[:5] + rows[6:]), good[:-60]]
    found, skipped = read(header() + good + good.join(damaged))
    assert len(found) == 4 and len(set(found)) == 1 and skipped == {"damaged navigation records": 4}


def test_joined_files_lose_nothing(read):
    files = [
        header() + kepler("G05"),
        header(version=2.01, kind="G") + record("12 24  6 24  0 15  0.0", GLONASS, indent=3),
        header(("    18", "LEAP SECONDS"), version=4.0) + "> EPH E11 INAV\n" + kepler("E11"),
    ]
    apart = [one for text in files for one in read(text)[0]]
    assert len(apart) == 4 and read("".join(files)) == (apart, {})
    found, skipped = read("".join(files) + header()[:100])
    assert found == apart and sum(skipped.values()) == 1


def test_refusals(read):
    with pytest.raises(InputError, match="no navigation records"):
        read(header())
    with pytest.raises(InputError, match="not a RINEX navigation"):
        read(header(kind="O"))
