"""What is checked, guessed and learnt of the station when a record is read for positioning."""

import io
import zipfile
from datetime import date

import ncompress
import numpy as np
import pytest

from leadline import InputError
from leadline._earth import to_cartesian
from leadline._findings import collecting
from leadline.bench.ship import Ship
from leadline.files.receiver import read_for_positioning
from leadline_protocols import Decoder, rtcm

POINT = to_cartesian(0.0, 0.0, 10.0)  # where up is X, east is Y and north is Z


def rinex(seconds, *, range_m=0.0, marker="A", system="G", records=()):
    header = [
        (f"{3.04:9.2f}{'':11}{'OBSERVATION DATA':20}M", "RINEX VERSION / TYPE"),
        (marker, "MARKER NAME"),
        *records,
        (f"{system}    1 C1C", "SYS / # / OBS TYPES"),
        ("", "END OF HEADER"),
    ]
    text = "".join(f"{content:60}{label}\n" for content, label in header)
    for second in seconds:
        text += f"> 2025 06 18 10 00{second:11.7f}  0  5\n"
        text += "".join(f"{system}{n:02d}{2e7 + n * (range_m + 100 * second):14.3f}\n" for n in range(1, 6))
    return text.encode()


def msm(seconds, station=7):
    cell = (5, b"1C", 2e7, 2e7 + 1, -100.0, 45, 524288, False, rtcm.NO_CHANNEL)
    fields = {"seconds": seconds, "station": station, "measurements": np.array([cell], rtcm.CELL)}
    return rtcm.build("1074", fields)


def zipped(**files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


@pytest.fixture(scope="module")
def ephemerides():
    """Of the day of `rinex`, as RXM-SFRBX, with the one epoch that dates them."""
    return next(iter(Ship(duration_s=1, ping_hz=0))).receiver


@pytest.fixture
def read(tmp_path):
    def read(*contents, nav=None, **options):
        paths = [tmp_path / f"file{number}" for number in range(len(contents))]
        for path, content in zip([*paths, tmp_path / "nav"], [*contents, nav or b""], strict=True):
            path.write_bytes(content)
        options = {"nav": [tmp_path / "nav"] if nav else [], "needs_ephemerides": bool(nav)} | options
        with collecting() as findings:
            return read_for_positioning(*paths, **options), findings

    return read


@pytest.mark.parametrize(
    "base",
    [np.arange(0, 20), np.arange(0, 20, 10), np.arange(0, 20) + 0.004, np.arange(0, 20) + 0.5],
    ids=["starts first", "slower", "clock not steered", "between the rover's epochs"],
)
def test_two_receivers_at_once_are_refused(read, base):
    rover, base = rinex(range(5, 30)), rinex(base, range_m=300.0)
    for contents in ([rover, base], [base, rover], [rover + base]):
        with pytest.raises(InputError, match=r"two receivers.*--base"):
            read(*contents)


@pytest.mark.parametrize(
    ("second", "epochs"),
    [
        (rinex(range(10, 30)), 30),
        (rinex(range(0, 20, 5)), 20),
        (rinex(range(20), system="E", range_m=9.0), 20),
    ],
    ids=["overlapping", "thinned", "another system"],
)
def test_one_receivers_files_are_joined_and_that_is_shown(read, second, epochs):
    record, findings = read(second, rinex(range(20)))
    assert len(record.observations) == epochs and findings.warnings == []
    assert [(guess.what, guess.option) for guess in findings.assumed] == [("receivers", "--base")]


def test_files_of_other_markers_one_after_the_other_are_warned_of(read):
    _, findings = read(rinex(range(10)), rinex(range(10, 20), marker="B", range_m=300.0))
    assert "different markers (A, B)" in findings.warnings[0]


def test_rinex_in_zip_and_unix_compress(read, ephemerides):
    text = rinex(range(10))
    for content in (ncompress.compress(text), zipped(a=text), zipped(a=ncompress.compress(text))):
        assert len(read(content)[0].observations) == 10
    record, _ = read(zipped(first=text, later=rinex(range(10, 20))), nav=zipped(nav=ephemerides))
    assert len(record.observations) == 20 and len(record.navigation) > 10


def test_ephemerides_of_another_day_are_named(read, ephemerides):
    with pytest.raises(InputError, match=r"are of 2025-06-11 09:59, but the ephemerides are of 2025-06-18"):
        read(rinex(range(3)).replace(b"06 18", b"06 11"), nav=ephemerides)


def test_a_week_taken_from_the_ephemerides_is_shown(read, ephemerides):
    stream = b"".join(msm(295_200.0 + second) for second in range(3))
    assert [guess.value for guess in read(stream, nav=ephemerides)[1].assumed] == ["2371"]
    assert read(stream, nav=ephemerides, date=date(2025, 6, 18))[1].assumed == []


def test_undated_rtcm_before_a_receivers_own_epochs_is_no_loss(read, ephemerides):
    record, findings = read(msm(295_200.0) + ephemerides)
    assert (record.skipped, findings.warnings) == ({"RTCM observation messages beside RXM-RAWX": 1}, [])


def test_exclusions_are_counted_and_one_that_matches_nothing_is_warned_of(read):
    record, findings = read(rinex(range(4)), exclude=["G02", "Galileo"])
    assert record.skipped == {"measurements of G02, excluded": 4}
    assert findings.warnings == ["--exclude Galileo matches no measurement"]
    with pytest.raises(InputError, match="leaves no measurements"):
        read(rinex(range(4)), exclude=["L1"])


def test_the_station_of_a_rinex_header(read):
    records = [
        ("".join(f"{axis:14.4f}" for axis in POINT), "APPROX POSITION XYZ"),
        (f"{1.5:14.4f}{0.2:14.4f}{0.3:14.4f}", "ANTENNA: DELTA H/E/N"),
        (f"{'123':20}TRM55971.00     NONE", "ANT # / TYPE"),
    ]
    station = read(rinex([0], records=records))[0].station
    assert station.antenna_ecef_m == pytest.approx(POINT + np.array([1.5, 0.2, 0.3]), abs=1e-4, rel=0)
    assert (station.name, station.antenna_type) == ("A", "TRM55971.00     NONE")
    unknown = [(f"{0:14.4f}" * 3, "APPROX POSITION XYZ")]
    assert read(rinex([0], records=unknown))[0].station.antenna_ecef_m is None


def test_the_station_of_an_rtcm_stream_is_the_one_that_measured(read):
    place = dict(zip(("x_m", "y_m", "z_m"), POINT, strict=True))
    stream = (
        rtcm.build("1005", {"station": 3, "y_m": 6.378e6})
        + rtcm.build("1006", {"station": 7, "antenna_height_m": 2.0, **place})
        + rtcm.build("1033", {"station": 7, "antenna": "LEIAR20         LEIM", "receiver": "LEICA GR30"})
        + msm(295_200.0)
    )
    station = read(stream, date=date(2025, 6, 18))[0].station
    assert station.antenna_ecef_m == pytest.approx(POINT, abs=1e-4, rel=0)
    assert station.marker_ecef_m[0] == pytest.approx(POINT[0] - 2, abs=1e-4, rel=0)
    assert (station.antenna_type, station.receiver_type) == ("LEIAR20         LEIM", "LEICA GR30")


def test_an_antenna_descriptor_written_byte_by_byte():
    whole, cut = (rtcm.frame(b"\x3e\xf0\x07\x03ANT\x01"[:size]) for size in (8, 6))
    first, second = Decoder().feed(whole + cut)
    assert (first.type, first.fields) == ("1007", {"station": 7, "antenna": "ANT", "antenna_setup": 1})
    assert second.malformed
