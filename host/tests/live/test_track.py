"""The track: its clock, its choice of sources, its flags and its sentences."""

import csv
import math
import pickle
from collections import Counter, defaultdict
from datetime import UTC, date, datetime, timedelta

import pynmea2
import pytest

from leadline import InputError, live
from leadline.live.track import Logbook, Row, Track, track_sentences
from leadline_protocols import Decoder, Message, nmea, ubx

NOON = datetime(2024, 5, 1, 12, tzinfo=UTC)
METRE_DEG = 1 / 111_314  # of latitude at 54.5°, on WGS 84
SPEED_MPS = 5.0


def north_m(row):
    return (float(row["lat_deg"]) - 54.5) / METRE_DEG


def fix(second, kind="RMC", *, error_m=0.0, start=NOON, lon_deg=3.0, **fields):
    """Of a ship that sails north."""
    moment = start + timedelta(seconds=second)
    fields |= {"time_of_day_s": moment.timestamp() % 86400, "lon_deg": lon_deg}
    fields["lat_deg"] = 54.5 + (SPEED_MPS * second + error_m) * METRE_DEG
    usual = {"RMC": {"status": "A", "date": moment.date()}, "GGA": {"quality": 1}, "GLL": {"status": "A"}}
    return nmea.build(kind, usual[kind] | fields)


def stamped(second, line):
    return (NOON + timedelta(seconds=second)).strftime("%Y-%m-%dT%H:%M:%S.%fZ ").encode() + line


class Sailed:
    """A track that is fed lines, as (source, line) from files or (source, line, arrival) from ports."""

    def __init__(self, lines, sources=("a", "b", "c"), **options):
        self.events, self.warnings, self.sent, self.skipped = [], [], [], Counter()
        self._tables, self._decoders = {}, defaultdict(Decoder)
        self.track = Track(
            Logbook(),
            sources,
            write=lambda name, header, rows: self._tables.setdefault(name, [header]).append(rows),
            warn=self.warnings.append,
            skipped=self.skipped,
            on_event=lambda source, text, time: self.events.append(f"{source} {text}"),
            on_row=self.sent.append,
            **options,
        )
        for line in lines:
            self.take(*line)

    def take(self, source, data, arrived=None):
        for message in self._decoders[source].feed(data):
            self.track.take(source, message, arrived)

    def table(self, name="track.csv"):
        self.track.finish()
        return list(csv.DictReader("".join(self._tables.get(name, ())).splitlines()))

    def column(self, name):
        return [row[name] for row in self.table()]


def clock_times(*seconds):
    return [f"{NOON + timedelta(seconds=second):%Y-%m-%dT%H:%M:%SZ}" for second in seconds]


@pytest.mark.parametrize(("every_s", "phase_s"), [(1, 0), (1, 0.4), (0.2, 0.1), (2, 0), (10, 0)])
def test_each_second_has_the_position_of_that_second(every_s, phase_s):
    rows = Sailed(("a", fix(phase_s + every_s * n)) for n in range(round(30 / every_s) + 1)).table()[:31]
    assert [row["time_utc"] for row in rows] == clock_times(*range(31))
    assert [north_m(row) for row in rows] == pytest.approx([SPEED_MPS * n for n in range(31)], abs=0.02)
    assert (float(rows[20]["speed_mps"]), rows[20]["course_deg"]) == (pytest.approx(SPEED_MPS, abs=0.01), "0")


def test_rare_positions_are_not_joined():
    assert Sailed(("a", fix(n, speed_knots=9.7)) for n in (0, 30, 60)).column("time_utc") == clock_times(
        0, 30, 60
    )


def test_a_meters_own_time_and_position_make_a_track_when_there_is_nothing_else():
    line = "980000.1 25000 {:.3f} 5.0 855000.0 BGM3 S210 GPS: 54.5 3.0\n"
    sailed = Sailed(("a", line.format(NOON.timestamp() + n).encode()) for n in range(3))
    assert (sailed.column("time_utc"), sailed.column("lat_deg")) == (clock_times(0, 1, 2), ["54.5"] * 3)


def test_a_date_that_comes_late_and_after_midnight_dates_the_first_rows():
    start = datetime(2023, 12, 31, 23, 59, 55, tzinfo=UTC)
    sailed = Sailed(("a", fix(n, "RMC" if n == 9 else "GGA", start=start)) for n in range(12))
    assert sailed.column("time_utc")[4:6] == ["2023-12-31T23:59:59Z", "2024-01-01T00:00:00Z"]
    assert sailed.events == sailed.warnings == []


def test_a_log_with_no_date_says_so_unless_it_is_given_one():
    lines = [("a", fix(n, "GLL")) for n in range(3)]
    undated, dated = Sailed(lines), Sailed(lines, date=date(2024, 5, 1))
    assert undated.column("time_utc")[0] == "1970-01-01T12:00:00Z" and "--date" in undated.warnings[0]
    assert (dated.column("time_utc"), dated.warnings) == (clock_times(0, 1, 2), [])


@pytest.mark.parametrize(("computer_s", "speed"), [(NOON.timestamp(), 1), (1e9, 1), (2e9, 50)])
def test_ports_follow_the_receivers_time_whatever_the_computers_clock(computer_s, speed):
    lines = [("b", nmea.sentence("SDDPT,19.9,0"), computer_s)]
    for n in range(20):
        lines.append(("a", fix(n), computer_s + (n + 0.1) / speed))
        lines.append(("b", nmea.sentence(f"SDDPT,{20 + n / 10},0"), computer_s + (n + 0.2) / speed))
    sailed = Sailed(lines)
    assert sailed.column("time_utc") == clock_times(*range(20)) and not sailed.events
    assert sailed.column("depth_m")[1:] == [f"{20 + n / 10:g}" for n in range(1, 20)]


def test_rows_go_on_without_a_position_through_a_step_of_the_computers_clock():
    sailed = Sailed([])
    for n in range(30):
        if n == 15:
            sailed.track.clock_stepped(-3600)
        arrived = 1e9 + n - 3600 * (n >= 15)
        sailed.take("a", fix(n) * (not 10 <= n < 25), arrived)
        sailed.take("b", nmea.sentence("HEHDT,10.0,T"), arrived + 0.1)
    assert sailed.column("time_utc") == clock_times(*range(30))
    assert [n for n, lat in enumerate(sailed.column("lat_deg")) if not lat] == list(range(12, 25))


def test_stamped_logs_that_reach_their_ports_at_different_rates_still_line_up():
    depths = [("b", stamped(n, nmea.sentence(f"SDDPT,{20 + n / 10},0")), 1e9) for n in range(60)]
    fixes = [("a", stamped(n + 0.2, fix(n)), 1e9) for n in range(60)]
    rows = Sailed(depths[:30] + fixes[:50] + depths[30:] + fixes[50:]).table()
    assert [(round(north_m(row)), float(row["depth_m"])) for row in rows] == [
        (5 * n, 20 + n / 10) for n in range(60)
    ]


def test_a_fast_motion_sensor_still_gives_each_second_its_own_attitude():
    lines = []
    for n in range(500):
        lines.append(("a", fix(n / 100) * (n % 100 == 0), 1e9 + n / 100))
        lines.append(
            ("b", nmea.sentence("PSXN,20,1,0,0,0") + nmea.sentence(f"PSXN,23,{n / 100},0,0,0"), 1e9 + n / 100)
        )
    assert [float(roll) for roll in Sailed(lines).column("roll_deg")[:5]] == pytest.approx(range(5), abs=0.15)


def test_a_short_step_back_repeats_no_second_and_a_long_one_loses_none():
    short = Sailed(("a", fix(n)) for n in [*range(20), *range(10, 25)])
    assert short.column("time_utc") == clock_times(*range(25)) and short.events == [
        "a the time steps back by 9 s"
    ]
    long = Sailed(("a", fix(n)) for n in [*range(500, 505), *range(5)])
    assert long.column("time_utc") == clock_times(*range(500, 505), *range(5))
    assert "not in order of time" in long.warnings[0]


def test_a_receiver_whose_date_is_1024_weeks_early_does_not_set_the_date():
    old = NOON - timedelta(weeks=1024)
    lines = [one for n in range(5) for one in (("a", fix(n, start=old), 5.0 + n), ("b", fix(n), 5.1 + n))]
    assert Sailed(lines).column("time_utc") == clock_times(*range(5))


def test_a_spare_receiver_on_gps_time_neither_takes_the_clock_nor_disagrees():
    ahead = NOON + timedelta(seconds=18)
    lines = [one for n in range(40) for one in (("a", fix(n), 5.0 + n), ("b", fix(n, start=ahead), 5.1 + n))]
    sailed = Sailed(lines)
    assert sailed.column("time_utc") == clock_times(*range(40)) and not sailed.table("flags.csv")
    assert set(sailed.warnings) == {"b: its own time is not that of a, which the track follows"}


def test_in_a_quick_replay_the_spare_receiver_takes_the_clock_without_a_gap():
    lines = [(name, fix(n), 5 + n / 100) for n in range(40) for name in "ab" if name == "b" or n < 10]
    assert "".join(Sailed(lines).column("position_source")) == "a" * 12 + "b" * 28


def two_receivers(a_error_m=lambda n: 0, a_silent=(), seconds=40):
    for n in range(seconds):
        if n not in a_silent:
            yield "a", stamped(n + 0.1, fix(n, "GGA", hdop=0.8, error_m=a_error_m(n)))
        yield "b", stamped(n + 0.2, fix(n, "GGA", hdop=2.5, error_m=30))


@pytest.mark.parametrize("sources", ["ab", "ba"])
def test_the_better_receiver_is_used_and_the_other_stands_in(sources):
    sailed = Sailed(two_receivers(a_silent=range(10, 20)), sources)
    assert "".join(sailed.column("position_source")) == "a" * 12 + "b" * 8 + "a" * 20
    assert sailed.events == ["b gives the position, in place of a", "a gives the position, in place of b"]
    assert not sailed.table("flags.csv")  # antennas 30 m apart are no disagreement


def test_the_users_order_comes_before_quality():
    assert set(Sailed(two_receivers(), position_sources=["B"]).column("position_source")) == {"b"}
    with pytest.raises(
        InputError, match="--position-source names the source gps; they are a, b, c, leadline"
    ):
        Sailed([], position_sources=["gps"])


def test_a_jump_is_bridged_and_its_raw_position_kept():
    sailed = Sailed(("a", fix(n, error_m=300 * (n == 10))) for n in range(20))
    row, (flag,) = sailed.table()[10], sailed.table("flags.csv")
    assert (row["flags"], north_m(row)) == ("position_jump", pytest.approx(50, abs=0.1))
    assert (north_m(flag), flag["lat_deg"]) == (pytest.approx(350, abs=0.1), row["raw_lat_deg"])
    assert float(flag["miss_m"]) == pytest.approx(300, abs=0.5) and float(flag["weight"]) < 0.1


def test_a_lone_receivers_lasting_jump_is_believed_and_so_is_its_return():
    sailed = Sailed(("a", fix(n, error_m=300 * (10 <= n < 30))) for n in range(40))
    assert [n for n, flags in enumerate(sailed.column("flags")) if flags] == list(range(10, 20))
    assert sailed.events == ["a its position jumped by 300 m, and stayed there"]


def test_of_two_receivers_that_disagree_the_one_that_jumped_is_not_used():
    sailed = Sailed(two_receivers(lambda n: 500 * (10 <= n < 60), seconds=70))
    rows = sailed.table()
    assert max(abs(north_m(row) - SPEED_MPS * n) for n, row in enumerate(rows)) < 31
    assert {row["flags"] for row in rows[20:60]} == {"receivers_disagree"} and rows[-1][
        "position_source"
    ] == "a"
    assert "a disagrees with b by 440 m" in sailed.events


def test_a_wrong_first_position_is_soon_given_up():
    rows = Sailed(("a", fix(n, error_m=5000 * (n == 0))) for n in range(10)).table()
    assert [round(north_m(row)) for row in rows[2:]] == [5 * n for n in range(2, 10)]


def test_the_date_line_is_no_jump():
    lons = [math.remainder(179.9995 + n * 1e-4, 360) for n in range(12)]
    sailed = Sailed(("a", fix(2 * n, lon_deg=lon)) for n, lon in enumerate(lons))
    assert all(abs(float(lon)) > 179.999 for lon in sailed.column("lon_deg")) and not sailed.table(
        "flags.csv"
    )


def with_fixes(bodies):
    """One sentence, or several, after each second's position."""
    for n, body in enumerate(bodies):
        yield "a", fix(n) + b"".join(map(nmea.sentence, body.split()))


def test_a_spike_is_left_out_and_kept_and_a_lost_bottom_is_no_depth():
    depths = [10, 10.1, 10.2, 20.4, 10.3, 0, 0, 0, 0, 10.4]
    sailed = Sailed(
        with_fixes(
            f"SDDBT,,f,99,M,,F SDDPT,{depth},1.5" if n else "SDDPT,10,1.5"
            for n, depth in enumerate(depths[:5])
        )
    )
    rows = sailed.table()
    assert [row["depth_m"] for row in rows] == ["11.5", "11.6", "11.7", "11.7", "11.8"]
    assert [rows[3][name] for name in ("flags", "raw_depth_m", "depth_below")] == [
        "depth_spike",
        "21.9",
        "surface",
    ]
    lost = Sailed(with_fixes(f"SDDPT,{depth},-1.5" for depth in depths[4:]))
    assert lost.column("depth_m") == ["10.3", "10.3", "10.3", "", "", "10.4"]
    assert lost.column("depth_below")[0] == "transducer"


@pytest.mark.parametrize(
    ("bodies", "expected"),
    [
        ("HCHDG,358.0,1.0,E,4.0,E", {"heading_deg": "3"}),
        ("HCHDG,100.0,,,4.0,W HEHDT,97.5,T", {"heading_deg": "97.5"}),
        ("HCHDG,100.0,,,,", {"heading_deg": ""}),
        ("HEHDT,999.9,T", {"heading_deg": ""}),
        ("GPVTG,12.0,T,,M,10.0,N,,K", {"speed_mps": "5.144", "course_deg": "12"}),
        ("PSXN,23,1.5,-2.5,90.0,0.3", {"roll_deg": "1.5", "pitch_deg": "-2.5", "heave_up_m": "-0.3"}),
        ("IIXDR,A,-3.0,D,HEEL,A,2.0,D,TRIM", {"roll_deg": "-3", "pitch_deg": "2"}),
        ("HCXDR,A,171,D,PITCH,A,-37,D,ROLL", {"roll_deg": "", "pitch_deg": ""}),
        ("SDDBT,32.8,f,,M,,F", {"depth_m": "9.997"}),
        ("SDDPT,99999,0", {"depth_m": ""}),
    ],
)
def test_what_a_sentence_adds_to_its_row(bodies, expected):
    sailed = Sailed(with_fixes([bodies] * 2))
    assert {name: sailed.table()[1][name] for name in expected} == expected
    assert any("variation" in text for text in sailed.warnings) == (bodies == "HCHDG,100.0,,,,")


def test_a_gravimeter_with_no_feed_places_nothing_at_0_north_0_east():
    meter = b"$UW,81246,-608,-525,4807955,309,882,214,2183,7645,-12,263,266,4899552,0.0,0.0,0.0,0.0,1\r\n"
    sailed = Sailed(one for n in range(5) for one in (("a", fix(n), 9.0 + n), ("b", meter, 9.5 + n)))
    assert sailed.track.place("b") == (NOON + timedelta(seconds=4), pytest.approx(54.5 + 20 * METRE_DEG), 3.0)
    assert set(sailed.column("position_source")) == {"a"} and not sailed.table("flags.csv")


WEEK, NOON_OF_WEEK_S = 2312, 3 * 86400 + 43200 + 18
UBX_POSITIONS = {
    "NAV-PVT": {
        "year": 2024,
        "month": 5,
        "day": 1,
        "hour": 12,
        "lat_deg": 45.0,
        "lon_deg": 90.0,
        "fix_type": 3,
        "fix_ok": True,
    },
    "NAV-POSLLH": {"lat_deg": 45.0, "lon_deg": 90.0, "horizontal_accuracy_m": 2.0},
    # 45° N 90° E on WGS 84
    "NAV-SOL": {
        "week": WEEK,
        "week_valid": True,
        "fix_type": 3,
        "fix_ok": True,
        "y_m": 4517590.88,
        "z_m": 4487348.41,
    },
}


@pytest.mark.parametrize("kind", UBX_POSITIONS)
def test_a_ublox_receivers_own_positions_make_a_track(kind, rows, tmp_path):
    fields = UBX_POSITIONS[kind] | {"seconds": NOON_OF_WEEK_S}
    no_fix = fields | ({"fix_ok": False} if "fix_ok" in fields else {"horizontal_accuracy_m": 4e6})
    (tmp_path / "rover.ubx").write_bytes(
        ubx.build(kind, no_fix | {"seconds": NOON_OF_WEEK_S - 1}) + ubx.build(kind, fields)
    )
    day = "2024-05-01" if kind == "NAV-POSLLH" else None
    live.run(tmp_path / "rover.ubx", out=tmp_path / "trip", date=day, report=False)
    (row,) = rows(tmp_path / "trip/track.csv")
    assert (row["time_utc"], row["position_source"]) == ("2024-05-01T12:00:00Z", "rover")
    assert (float(row["lat_deg"]), float(row["lon_deg"])) == pytest.approx((45, 90), abs=1e-6)


def test_our_own_fixes_come_before_the_receivers(log, ship, rows, tmp_path):
    live.run(log, out=tmp_path / "trip", report=False)
    track = rows(tmp_path / "trip/track.csv")
    assert [row["position_source"] for row in track] == ["leadline"] * len(ship.ticks)
    true = [tick.truth.lat_deg for tick in ship.ticks]
    assert [float(row["lat_deg"]) for row in track] == pytest.approx(true, abs=5 * METRE_DEG)


def test_another_parser_reads_the_track_from_its_sentences():
    sailed = Sailed(with_fixes(["HEHDT,12.5,T SDDPT,20.0,1.0 GPVTG,10.0,T,,M,9.7,N,,K"] * 3))
    lines = track_sentences(sailed.sent[1], talker="GP").decode().split()
    gga, rmc, vtg, hdt, dpt = (pynmea2.parse(line, check=True) for line in lines)
    assert (gga.latitude, gga.longitude, gga.gps_qual) == (pytest.approx(54.5 + 5 * METRE_DEG), 3, 1)
    assert (rmc.datetime, rmc.status, rmc.spd_over_grnd) == (NOON + timedelta(seconds=1), "A", 9.7)
    assert (vtg.true_track, float(hdt.heading), float(dpt.depth)) == (10, 12.5, 21)


def test_a_real_gravimeters_log_alone_makes_a_track(data):
    track = live.run(data / "gravity/at1m/DGStest_laptop.dat")["track"]
    assert (track["rows_with_position"], track["start_utc"]) == (1001, "2019-07-11T00:00:00Z")


def test_the_research_ship(data, rows, tmp_path):
    logs = []
    for name, lines in (("PCOD", 600), ("gp02", 600), ("gyr1", 300), ("mbdp", 13), ("s330", 480)):
        text = (data / f"serial/research_ship/NBP1406_{name}-2014-08-01").read_bytes()
        logs.append(tmp_path / name)
        logs[-1].write_bytes(b"".join(text.splitlines(keepends=True)[:lines]))
    summary = live.run(logs, out=tmp_path / "trip", report=False)
    track = rows(tmp_path / "trip/track.csv")
    assert list(dict.fromkeys(row["position_source"] for row in track[:200])) == ["s330", "PCOD", "gp02"]
    assert [row["time_utc"] for row in track[:2]] == ["2014-08-01T00:00:00Z", "2014-08-01T00:00:01Z"]
    # In the logs: s330 at 0.16 s, the gyro at 0.18 s, and the ping at 19.9 s with its draught.
    assert (float(track[0]["lat_deg"]), track[0]["heading_deg"]) == (
        pytest.approx(-22.001848, abs=1e-5),
        "218.53",
    )
    assert track[20]["depth_m"] == "4415.2" and set(summary["track"]["flags"]) == {"depth_spike"}


def test_the_logbook_stops_growing():
    logbook, sizes = Logbook(), []
    for second in range(16_000):  # its stores are thinned by halves, so the two ends are a doubling apart
        logbook.add(Row(NOON + timedelta(seconds=second), 54.5 + second * METRE_DEG, 3.0, "a"))
        logbook.traces.take("a", Message("NMEA", "MTW", b"", fields={"water_c": 9.0}), second)
        if second + 1 in (8_000, 16_000):
            sizes.append(len(pickle.dumps(logbook)))
    assert sizes[1] < 1.15 * sizes[0]  # fewer of the thinned rows are among the recent ones too
