from datetime import UTC, date, datetime

import _protocol_peers as peers
import pynmea2
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from leadline_protocols import Decoder, nmea


def run(data, **options):
    decoder = Decoder(**options)
    return decoder.feed(data) + decoder.flush(), decoder.damage


def only(data, **options):
    (message,) = run(data, **options)[0]
    return message


def steps(low, high, step=0.1):
    return st.integers(round(low / step), round(high / step)).map(lambda k: k * step)


TIME = {"time_of_day_s": steps(0, 86400.9, 0.001)}
PLACE = {"lat_deg": st.floats(-90, 90), "lon_deg": st.floats(-180, 180)}
DAY = {"date": st.dates(date(1980, 1, 1), date(2079, 12, 31))}
SIZE, TURN = steps(0, 9999), steps(-180, 180)
FIELDS = {
    "GGA": {**TIME, **PLACE, "quality": st.integers(0, 8), "altitude_m": TURN, "station": st.just("0042")},
    "RMC": {
        **TIME,
        **PLACE,
        **DAY,
        "variation_deg": TURN,
        "mode": st.sampled_from("ADN"),
        "speed_knots": SIZE,
    },
    "GLL": {**TIME, **PLACE, "status": st.sampled_from("AV")},
    "ZDA": {**TIME, **DAY, "zone_hours": st.integers(-13, 13)},
    "VTG": {"course_deg": SIZE, "magnetic_course_deg": SIZE, "speed_knots": SIZE, "speed_kmh": SIZE},
    "GST": {**TIME, "semi_major_m": SIZE, "sigma_north_m": SIZE, "sigma_up_m": SIZE},
    "GBS": {**TIME, "satellite": st.integers(1, 99), "bias_m": TURN, "signal_id": st.just("B")},
    "HDT": {"heading_deg": SIZE},
    "HDG": {"magnetic_heading_deg": SIZE, "deviation_deg": TURN, "variation_deg": TURN},
    "DPT": {"depth_m": SIZE, "offset_m": TURN, "range_m": SIZE},
    "DBT": {"depth_feet": SIZE, "depth_m": SIZE, "depth_fathoms": SIZE},
    "MWV": {
        "angle_deg": SIZE,
        "reference": st.sampled_from("RT"),
        "speed": SIZE,
        "unit": st.sampled_from("KMN"),
    },
    "PASHR": {
        **TIME,
        "heading_deg": SIZE,
        "roll_deg": TURN,
        "heave_m": TURN,
        "imu_status": st.integers(0, 1),
    },
    "PSXN": {"roll_deg": TURN, "pitch_deg": TURN, "heading_deg": SIZE, "heave_down_m": TURN},
}


@pytest.mark.parametrize("type", FIELDS)
@settings(max_examples=25)
@given(data=st.data())
def test_round_trip(type, data):
    fields = data.draw(st.fixed_dictionaries({name: st.none() | kind for name, kind in FIELDS[type].items()}))
    fields |= {"number": 23} if type == "PSXN" else {}
    line = nmea.build(type, fields)
    pynmea2.parse(line.decode(), check=True)
    message = only(line)
    assert (message.type, message.malformed) == (type, ())
    assert {name: message.fields[name] for name in fields} == pytest.approx(fields, abs=1e-8)
    assert nmea.build(type, message.fields) == line or 0 in map(message.fields.get, PLACE)  # 0 S becomes 0 N


def test_transducers_and_unknown_sentences_round_trip():
    for body in ("IIXDR,A,-1.5,D,HEEL,P,,B,BARO", "SDMTW,17.9,C", "PSXN,10,019,1.2e-3", "PASHR,POS,0,09"):
        message = only(nmea.sentence(body))
        assert nmea.build(message.type, message.fields) == nmea.sentence(body)


@settings(max_examples=300)
@given(
    st.sampled_from(
        [*(f"GP{type}" for type in [*FIELDS, "XDR"] if len(type) == 3), "GPGSA", "GPGSV", "PASHR", "PSXN,23"]
    ),
    st.lists(
        st.text("0123456789.-+ ANEWSe", max_size=9) | st.sampled_from(["120000", "9999", "0"]), max_size=15
    ),
)
def test_any_fields_under_a_valid_checksum_are_delivered(address, texts):
    message = only(nmea.sentence(",".join([address, *texts])))
    assert all(message.fields[name] is None for name in message.malformed if name != "measurements")


@pytest.mark.parametrize("text", ["1.-3", "nan", "inf", "1e5", "1_0", "1.2.3", "-", "9" * 400])
def test_a_malformed_field_under_a_valid_checksum_spoils_only_itself(text):
    (message,), damage = run(nmea.sentence(f"SDDPT,{text},0.5"))
    assert (message.fields["depth_m"], message.fields["offset_m"]) == (None, 0.5)
    assert (message.malformed, damage.malformed_messages) == (("depth_m",), 1)


def test_impossible_times_places_and_dates_are_malformed():
    message = only(nmea.sentence("GPRMC,246000,A,9130.0,N,00575.0,E,1.0,2.0,310299,3.0,X"))
    assert message.malformed == ("time_of_day_s", "lat_deg", "lon_deg", "date", "variation_deg")


def test_stray_fields_do_not_shift_the_transducers():
    line = nmea.sentence("IIXDR,C,C,10.7,C,AIR,A,-1.-3,D,TRIM,P,1.026,B,BARO,A,A,4.0,D,RUDDER")
    values = {group["name"]: group["value"] for group in only(line).fields["measurements"]}
    assert values == {"AIR": 10.7, "TRIM": -1.3, "BARO": 1.026, "RUDDER": 4.0}


def test_signs_and_units():
    fields = only(nmea.sentence("INRMC,194101.5,A,4430.0,S,07145.0,W,5.2,77.3,160906,15.8,W")).fields
    assert (fields["lat_deg"], fields["lon_deg"], fields["variation_deg"]) == (-44.5, -71.75, -15.8)
    assert (fields["talker"], fields["time_utc"]) == ("IN", datetime(2006, 9, 16, 19, 41, 1, 500000, UTC))
    assert only(nmea.sentence("GPVTG,054.7,034.4,005.5,010.2")).fields["speed_knots"] == 5.5


def test_rounding_never_gives_sixty_minutes_or_the_next_day():
    line = nmea.build("GLL", {"lat_deg": 59.9999999999, "lon_deg": float("nan"), "time_of_day_s": 86399.9999})
    assert line.startswith(b"$GPGLL,6000.000000,N,,,235959.999,")


def test_checksums_may_be_absent_or_lower_case_but_not_wrong():
    messages, damage = run(b"$GPHDT,1.5,T\n$KIDPT,4419.96,8.20,12000.0*7e\n$HEHDT,218.53,T*13\n$GPHDT,2.5,T")
    assert [(m.type, m.fields["checked"]) for m in messages] == [
        ("HDT", False),
        ("DPT", True),
        ("HDT", False),
    ]
    assert damage.bad_sentences == 1


@pytest.mark.parametrize(
    "broken", [b"$SDDPT,1", b"$SDDPT,12.5,0.5761", b"$SDDPT,12.5,0.5X61", b"$SDDPT,12.5,0.561"]
)
def test_a_sentence_that_lost_its_checksum_is_not_taken_for_one_without(broken):
    good = nmea.sentence("SDDPT,12.5,0.5")
    broken = broken.replace(b"61", good[-4:-2])
    messages, damage = run(good + broken + b"\r\n$SDDPT,13.5,0.5\r\n")
    assert ([m.fields["depth_m"] for m in messages], damage.bad_sentences) == ([12.5, 13.5], 1)


@pytest.mark.parametrize(
    "prefix",
    [
        "2014-08-01T12:30:05.25Z ",
        "2014-08-01 14:30:05.250+02:00,",
        "[2014-08-01 12:30:05.25] ",
        "gyro\t2014-08-01T12:30:05.2500Z\t",
        "gyro\t2014:213:12:30:05.2500\t",
        "08/01/2014,12:30:05.250,",
        "HDT 2014/08/01 12:30:05.250 GYRO ",
        "1406896205.25 ",
        "1406896205250;N;",
    ],
)
@pytest.mark.parametrize("line", [b"$HEHDT,218.53,T*12", b"$HEHDT,218.53,T"])
def test_loggers_prefixes(prefix, line):
    (message,), damage = run(prefix.encode() + line)
    assert message.logger_time == datetime(2014, 8, 1, 12, 30, 5, 250000, UTC)
    assert (message.raw, message.offset, damage.skipped_bytes) == (line, len(prefix), 0)


def test_tag_blocks():
    line = nmea.sentence("HEHDT,1.0,T", tags={"s": "gyro", "c": 1406896205})
    message = only(line)
    assert message.tags == {"s": "gyro", "c": "1406896205"}
    assert message.logger_time == datetime(2014, 8, 1, 12, 30, 5, tzinfo=UTC)
    (message,), damage = run(line.replace(b"gyro", b"giro"))
    assert (message.tags, message.logger_time, damage.bad_tag_blocks) == (None, None, 1)


EARLY = nmea.sentence("GPZDA,000001.00,16,12,1994,00,00")  # 1024 weeks before 2014-08-01


@pytest.mark.parametrize(
    ("before", "today", "day", "weeks"),
    [
        (b"2014-08-01T00:00:01Z ", None, date(2014, 8, 1), 1024),
        (b"", date(2014, 8, 3), date(2014, 8, 1), 1024),
        (b"", date(2034, 3, 17), date(2034, 3, 17), 2048),
        (nmea.sentence("GPZDA,235959.00,31,07,2014,00,00"), None, date(2014, 8, 1), 1024),
        (b"", None, date(1994, 12, 16), 0),
        (b"", date(2020, 1, 1), date(1994, 12, 16), 0),  # an old log played back
        (b"1994-12-16T00:00:01Z ", date(2014, 8, 1), date(1994, 12, 16), 0),
    ],
)
def test_dates_1024_weeks_early(before, today, day, weeks):
    fields = run(before + EARLY, today=today)[0][-1].fields
    assert (fields["time_utc"].date(), fields["rollover_weeks"], fields["date"].year) == (day, weeks, 1994)


@pytest.mark.parametrize(
    ("type", "fields"),
    [("GGA", {"lat": 1}), ("GGA", {"lat_deg": 91}), ("GGA", {"station": "a*b"}), ("VDM", {}), ("PSXN", {})],
)
def test_what_cannot_be_built_is_refused(type, fields):
    with pytest.raises(ValueError):
        nmea.build(type, fields)


COMMON = [
    "WIMWD,328.2,T,326.8,M,11.2,N,5.8,M",
    "SDVHW,231.3,T,229.9,M,6.6,N,12.3,K",
    "VDVBW,9.7,-0.2,A,8.6,0.1,V",
    "VDVLW,2166.5,N,68.04,N",
    "HCHDM,186.5,M",
    "HEROT,-12.5,A",
    "SDMTW,-1.5,C",
    "WIMDA,29.9,I,1.013,B,8.5,C,2.5,C,64.0,9.1,1.4,C,5.5,T,3.1,M,7.5,N,3.9,M",
    "GPGSA,A,3,04,05,09,12,24,,,,,,,,2.5,1.3,2.1",
    "GPGSV,3,3,10,22,42,067,42,24,04,311,",
    "GNGNS,014035.00,4332.692620,S,17235.485490,E,RR,13,0.9,25.63,11.24,1.5,0012",
    "GPXTE,A,V,0.67,L,N",
    "SDDBS,41.0,f,12.5,M,6.8,F",
]


@pytest.mark.parametrize("body", COMMON)
def test_the_common_sentences_agree_with_pynmea2_and_keep_their_texts(body):
    message, tally = only(nmea.sentence(body)), peers.Tally()
    peers.compare_nmea(message, tally)
    assert tally.values and not tally.differences and not message.malformed
    assert message.fields["values"] == body.split(",")[1:]
    assert nmea.build(message.type, message.fields) == nmea.sentence(body)


def test_what_later_versions_added():
    def fields(body):
        return only(nmea.sentence(body)).fields

    assert fields("HETHS,77.52,E").items() >= {"heading_deg": 77.52, "mode": "E"}.items()
    assert fields("VDVLW,1.0,N,2.0,N,3.0,N,4.0,N")["ground_trip_nmi"] == 4
    assert nmea.build("VLW", {"ground_total_nmi": 3.0}).startswith(b"$GPVLW,,N,,N,3.0,N*")
    seen = fields("GAGSV,1,1,01,07,42,067,40,7")
    assert (seen["signal_id"], len(seen["measurements"])) == ("7", 1)
    used = fields("GNGSA,A,3," + ",".join(map(str, range(1, 17))) + ",2.5,1.3,2.1,4")
    assert (len(used["satellite_ids"]), used["pdop"], used["system_id"]) == (16, 2.5, 4)


@pytest.mark.parametrize(("text", "value"), [("-1.-6", -1.6), ("0.-6", -0.6), ("-12.-25", -12.25)])
def test_a_number_with_two_signs_is_mended_and_marked(text, value):
    message = only(nmea.sentence(f"SDDPT,7.3,{text},"))
    assert (message.fields["offset_m"], message.malformed) == (value, ())
    assert message.as_json()["mended"] == ["offset_m"]
    assert only(nmea.sentence(f"SDMTW,{text},C")).fields["water_c"] == value


def test_a_checksum_of_one_digit_is_taken_only_when_it_is_right():
    lines = (nmea.sentence(f"GPHDT,{heading}.5,T") for heading in range(360))
    whole = next(line for line in lines if line[-4:-3] == b"0")
    short = whole[:-4] + whole[-3:]
    (message,), damage = run(short + short.replace(b".5", b".6"))
    assert (message.fields["checked"], message.raw, damage.bad_sentences) == (True, short.rstrip(), 1)


@pytest.mark.parametrize("line", [nmea.sentence("02HDM,186.5,M"), b"$2AHDM,186.5,M\n"])
def test_a_talker_may_be_a_gateways_number(line):
    assert only(line).fields["magnetic_heading_deg"] == 186.5


@pytest.mark.parametrize("altitude", [12.345, 10123.456, 35123.456, -999.999])
def test_a_standard_sentence_fits_82_characters(altitude):
    place = {"time_of_day_s": 86399.999, "lat_deg": -45.123456789, "lon_deg": -179.123456789}
    rest = {"quality": 1, "satellites": 40, "hdop": 12.34, "geoid_separation_m": -105.678}
    line = nmea.build("GGA", place | rest | {"altitude_m": altitude})
    peer = pynmea2.parse(line.decode(), check=True)
    assert len(line) <= 82 and peer.longitude == pytest.approx(place["lon_deg"], abs=1e-8)
    assert peer.altitude == pytest.approx(altitude, abs=0.051)


@pytest.mark.parametrize("year", ["0001", "9999"])
def test_an_absurd_year_makes_no_time(year):
    message = only(f"{year}-12-31T23:59:59Z ".encode() + nmea.sentence(f"GPZDA,235959,31,12,{year}"))
    assert (message.logger_time, message.fields["time_utc"]) == (None, None)


@pytest.mark.parametrize("stamp", [b"", b"2024-05-01T12:00:00Z "])
@pytest.mark.parametrize(
    "body",
    [
        "GPGSV,1,1,02,04,05,175,46,07,x,026,48",
        "GNGSA,A,3,12,31,,,,,,,,,,,2.02,0.82,1.85,3",
        "IIXDR,A,-1.-6,D,ROLL",
        "GPAAM,V,V,0.05,N,",
    ],
)
def test_a_sentence_that_comes_again_is_decoded_alike_whatever_was_done_to_the_last(body, stamp):
    line, decoder = stamp + nmea.sentence(body), Decoder()
    expected = Decoder().feed(line)[0].as_json()
    for count in range(3):
        (message,) = decoder.feed(line)
        assert message.as_json() == expected | {"offset": count * len(line) + len(stamp)}
        for group in message.fields.get("measurements", ()):
            group.clear()
        for value in message.fields.values():
            if isinstance(value, list):
                value.clear()
        message.fields.clear()
    assert decoder.feed(nmea.sentence(body))[0].logger_time is None
