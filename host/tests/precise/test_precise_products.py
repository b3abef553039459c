"""SP3, clock RINEX and ANTEX, and the corrections that precise point positioning makes."""

import gzip
from collections import Counter
from datetime import UTC, datetime

import numpy as np
import pytest

from leadline import InputError, _niell
from leadline._earth import LIGHT_SPEED
from leadline.bench.ship import Sky
from leadline.files.product_kinds import product_kind
from leadline.files.products import read_products
from leadline.gnss.precise import Products, Samples, _tides
from leadline.gnss.precise._antennas import Attitude, receiver_antenna, satellite_antennas

WEEK_2000 = 2000 * 604800  # 6 May 2018
SP3 = """\
#dP2018  5  6  0  0  0.00000000       2 ORBIT IGS14 FIT TEST
%c M  cc GPS ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc
/* Positions in km, and clocks in microseconds
*  2018  5  6  0  0  0.00000000
PG01  15000.000001 -20000.000000   9000.000000    100.000000
PE11      0.000000      0.000000      0.000000 999999.999999
PL51   5000.000000   3000.000000   3000.000000 999999.999999
*  2018  5  6  0 15  0.00000000
P  1  16000.000000-120000.000000   9000.000000    100.000000
PE11 -15000.000000  20000.000000  16000.000000 999999.999999
PR02  15000.000000  200#0.000000   9000.000000      1.000000
PG02  15000.000000 -20000.000000   9000.0"""


def labelled(*rows):
    return "".join(f"{text:60}{label}\n" if label else f"{text}\n" for text, label in rows)


def antenna(kind, *rows, up):
    return labelled(
        ("", "START OF ANTENNA"),
        (kind, "TYPE / SERIAL NO"),
        ("     0.0  90.0  45.0", "ZEN1 / ZEN2 / DZEN"),
        *rows,
        *(
            row
            for band, height in up.items()
            for row in (
                (f"   {band}", "START OF FREQUENCY"),
                (f"     10.00      0.00{height:10.2f}", "NORTH / EAST / UP"),
                ("   NOAZI    0.00   -4.00    6.00", ""),
                ("     0.0    0.00   -9.00    9.00", ""),
                (f"   {band}", "END OF FREQUENCY"),
            )
        ),
        ("", "END OF ANTENNA"),
    )


ANTEX = (
    labelled(
        ("     1.4            M", "ANTEX VERSION / SYST"), ("A", "PCV TYPE / REFANT"), ("", "END OF HEADER")
    )
    + antenna(
        "BLOCK IIA           G01",
        ("  2011     1     1     0     0    0.0000000", "VALID UNTIL"),
        up={"G01": 2000},
    )
    + antenna(
        "BLOCK IIF           G01",
        ("  2011     7    16     0     0    0.0000000", "VALID FROM"),
        up={"G01": 1500},
    )
    + antenna("CHOKE           NONE", up={"G01": 90, "G02": 120})
    + antenna("CHOKE           DOME", up={"G01": 80})
)


def read(tmp_path, text, skipped=None):
    (tmp_path / "file").write_bytes(gzip.compress(text.encode()))
    return read_products(tmp_path / "file", skipped=skipped)


@pytest.mark.parametrize(("scale", "lag"), [("GPS", 0), ("UTC", 18), ("BDT", 14)])
def test_sp3_gives_what_is_sound_and_counts_the_rest(tmp_path, scale, lag):
    skipped = Counter()
    products = read(tmp_path, SP3.replace("GPS", scale).replace("\n", "\r\n"), skipped)
    (orbits,), (clocks,) = products.orbits, products.orbit_clocks
    assert orbits.satellite.tolist() == [1, 211] and (orbits.time_s - WEEK_2000 - lag).tolist() == [0, 900]
    assert orbits.value_m[0] == pytest.approx([15e6 + 0.001, -20e6, 9e6], abs=1e-6)
    assert clocks.value_m[0] == pytest.approx(1e-4 * LIGHT_SPEED) and 211 not in clocks.satellite
    assert +skipped == {"unreadable SP3 lines": 1, "orbit radius outside 20000 to 50000 km": 1}


@pytest.mark.parametrize(
    ("first", "line"),
    [
        ("     2.00           C", "AS G07  2018  5  6  0  0 30.000000  2   -0.123456789012E-03  0.1E-10"),
        ("     3.00           CLOCK DATA", "AS G07  2018 05 06 00 00 30.000000  1   -0.123456789012D-03"),
        ("3.04                 C", "AS G07       2018 05 06 00 00 30.000000  1   -1.234567890120e-04"),
    ],
)
def test_clock_files_of_each_version(tmp_path, first, line):
    header = labelled((first, "RINEX VERSION / TYPE"), ("", "END OF HEADER"))
    (clocks,) = read(tmp_path, f"{header}{line.replace('AS G07 ', 'AR ABCD')}\n{line}\n").clocks
    assert (clocks.satellite.tolist(), clocks.time_s.tolist()) == ([7], [WEEK_2000 + 30])
    assert clocks.value_m == pytest.approx([-0.123456789012e-3 * LIGHT_SPEED], abs=1e-6)


def test_antennas_by_date_radome_and_frequency(tmp_path):
    antennas = read(tmp_path, ANTEX).antennas
    assert satellite_antennas(antennas, np.array([1, 2]), WEEK_2000)[1].patterns["G1"].offset_m[2] == 1.5
    assert receiver_antenna(antennas, "choke dome").name == "CHOKE DOME"
    assert receiver_antenna(antennas, "OTHER") is receiver_antenna(antennas, "") is None
    choke = receiver_antenna(antennas, "CHOKE           CONE")
    # Toward the zenith and 45 degrees up in the north, on L1 and on L5, which borrows L2's pattern.
    toward, frequency = (
        np.array([[0, 0, 1], [0.5**0.5, 0, 0.5**0.5]]).T,
        np.repeat([[1575.42e6], [1176.45e6]], 2, 1),
    )
    expected = [[-90, -4 - 100 * 0.5**0.5], [-120, -4 - 130 * 0.5**0.5]]
    assert 1000 * choke._lengthening(frequency, toward) == pytest.approx(np.array(expected))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,x\n1,2\n", "is not SP3"),
        (SP3[:150], "no positions"),
        (
            labelled(("     3.00           C", "RINEX VERSION / TYPE"), ("", "END OF HEADER")),
            "no satellite clocks",
        ),
        (ANTEX.replace("A" + " " * 59 + "PCV", "R" + " " * 59 + "PCV"), "relative calibrations"),
        (ANTEX[:500], "no antenna"),
    ],
)
def test_files_that_cannot_be_used(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


def test_a_beidou_navigation_file_is_no_clock_file(tmp_path):
    (tmp_path / "nav").write_text(
        labelled(("     3.04           N: GNSS NAV DATA    C: BEIDOU", "RINEX VERSION / TYPE"))
    )
    assert product_kind(tmp_path / "nav") is None


def test_orbits_between_samples_and_where_they_end():
    sky, time, third = Sky(0, WEEK_2000, 20, 0.0), np.arange(0, 30_000, 900.0), np.array([2])
    time = time[(time < 15_000) | (time > 20_000)]
    samples = np.full(len(time), 3), WEEK_2000 + time
    products = Products(
        [Samples(*samples, sky.state(time[:, None], third)[0][:, 0])], [Samples(*samples, 0 * time)]
    )
    wanted = np.array([100.0, 7777.7, 25_000.0])
    states = products._states(np.full(3, 3), np.array([np.full(3, WEEK_2000), wanted]))
    before, now, after = (sky.state(wanted[:, None] + step, third)[0][:, 0].T for step in (-0.5, 0, 0.5))
    assert (
        np.abs(states.position - now).max() < 0.005
        and np.abs(states.velocity - (after - before)).max() < 1e-4
    )
    asked = np.array([-1000, -800, 17_500, 30_500, 31_000, 5000])
    covered = products._covers(np.array([3, 3, 3, 3, 3, 4]), WEEK_2000 + asked)
    assert covered.tolist() == [False, True, False, True, False, False]


def test_the_tide_of_the_iers_test_case(monkeypatch):
    station = np.array([[4075578.385, 931852.890, 4801570.154]])
    day = np.array([datetime(2009, 4, 13, tzinfo=UTC).timestamp()])
    sun, moon = np.array(
        [[137859926952.0, 54228127881.0, 23509422342.0], [-179996232.0, -312468450.0, -169288919.0]]
    )
    # The case gives both bodies in axes that do not turn with the Earth.
    for found, given in zip(_tides.sun_and_moon(day), (sun, moon), strict=True):
        level = (found[0, 0] + 1j * found[0, 1]) * np.exp(1j * _tides.sidereal_angle(day[0]))
        assert np.linalg.norm([level.real, level.imag, found[0, 2]] - given) < 0.005 * np.linalg.norm(given)
    monkeypatch.setattr(_tides, "sun_and_moon", lambda time: (sun[None], moon[None]))
    assert _tides.displacement(station, day)[0] == pytest.approx([0.0770042, 0.0630406, 0.0551657], abs=0.002)


def test_mapping_functions_agree_with_chao_s():
    elevation = np.radians([10.0, 30.0, 90.0])
    sine, tangent, latitude = np.sin(elevation), np.tan(elevation), np.radians(np.full(3, 45.0))
    dry = _niell.dry(latitude, sine, np.zeros(3), np.full(3, WEEK_2000))
    assert dry == pytest.approx(1 / (sine + 0.00143 / (tangent + 0.0445)), rel=2e-3)
    assert _niell.wet(latitude, sine) == pytest.approx(1 / (sine + 0.00035 / (tangent + 0.017)), rel=1e-2)


def test_a_satellite_overhead_winds_the_carrier_as_it_yaws():
    yaw = np.radians([0.0, 90.0, -45.0])  # of the Sun's side, from north through east
    up, east, north = np.eye(3)[:, :, None].repeat(3, axis=2)
    attitude = Attitude(26e6 * up, 1.5e11 * (np.cos(yaw) * north + np.sin(yaw) * east))
    assert attitude.wind_up(up, east, north) == pytest.approx([0, -0.25, 0.125], abs=1e-3)
    assert not attitude.turning.any() and Attitude(26e6 * up, 1.5e11 * (up + 0.02 * east)).turning.all()
