"""Field-by-field comparison of the decoder with pyubx2, pynmea2 and pyrtcm, for the figures and the tests."""

import gzip
import io
import math
from collections import Counter
from dataclasses import dataclass, field
from functools import cache

import pynmea2
import pyrtcm
import pyubx2

from leadline_protocols import Decoder

LIGHT_MS = 299792.458


@dataclass
class Tally:
    messages: int = 0
    values: int = 0
    differences: Counter = field(default_factory=Counter)

    def compare(self, label, ours, theirs, tolerance=1e-12):
        self.values += 1
        if isinstance(ours, float) and not isinstance(theirs, str | None):
            same = math.isclose(ours, theirs, rel_tol=tolerance) or (math.isnan(ours) and math.isnan(theirs))
        else:
            same = ours == theirs
        if not same:
            self.differences[label] += 1


def files(data):
    patterns = ("gnss/ubx_*/*.ubx*", "gnss/ubx_*/*.log", "gnss/rtcm_*/*", "serial/*/*", "gravity/bgm3/*seap*")
    return sorted(path for pattern in patterns for path in data.glob(pattern))


def read(path):
    return gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()


def decode(data):
    decoder = Decoder()
    return decoder.feed(data) + decoder.flush()


@cache
def _pairs(text):
    """``ours=theirs`` or ``ours=theirs*scale``, separated by blanks."""
    parts = (item.replace("*", "=").split("=") for item in text.split())
    return [(ours, theirs, float(scale[0]) if scale else None) for ours, theirs, *scale in parts]


def _compare_all(tally, message, names, ours, peer, suffix="", tolerance=1e-12):
    for name, other, scale in _pairs(names):
        value = getattr(peer, other + suffix)
        tally.compare(f"{message.type} {name}", ours[name], value * scale if scale else value, tolerance)


_UBX = {
    "RXM-RAWX": "seconds=rcvTow week=week leap_seconds=leapS leap_known=leapSec clock_reset=clkReset",
    "RXM-SFRBX": "gnss_id=gnssId sv_id=svId signal_id=sigId frequency_id=freqId channel=chn version=version",
    "RXM-RAW": "seconds=iTOW*1e-3 week=week",
    "RXM-SFRB": "channel=chn sv_id=svid",
    "NAV-POSLLH": """seconds=iTOW*1e-3 lon_deg=lon lat_deg=lat height_m=height*1e-3 altitude_m=hMSL*1e-3
        horizontal_accuracy_m=hAcc*1e-3 vertical_accuracy_m=vAcc*1e-3""",
    "NAV-SOL": """seconds=iTOW*1e-3 nanoseconds=fTOW week=week fix_type=gpsFix fix_ok=gpsfixOK
        differential=diffSoln week_valid=wknSet seconds_valid=towSet x_m=ecefX*1e-2 y_m=ecefY*1e-2
        z_m=ecefZ*1e-2 position_accuracy_m=pAcc*1e-2 vx_mps=ecefVX*1e-2 vy_mps=ecefVY*1e-2 vz_mps=ecefVZ*1e-2
        speed_accuracy_mps=sAcc*1e-2 pdop=pDOP satellites=numSV""",
    "NAV-PVT": """seconds=iTOW*1e-3 year=year month=month day=day hour=hour minute=min second=second
        date_valid=validDate time_valid=validTime fully_resolved=fullyResolved time_accuracy_ns=tAcc
        nanoseconds=nano fix_type=fixType fix_ok=gnssFixOk differential=diffSoln heading_valid=headVehValid
        carrier_solution=carrSoln date_confirmed=confirmedDate time_confirmed=confirmedTime satellites=numSV
        lon_deg=lon lat_deg=lat height_m=height*1e-3 altitude_m=hMSL*1e-3 horizontal_accuracy_m=hAcc*1e-3
        vertical_accuracy_m=vAcc*1e-3 north_mps=velN*1e-3 east_mps=velE*1e-3 down_mps=velD*1e-3
        speed_mps=gSpeed*1e-3 course_deg=headMot speed_accuracy_mps=sAcc*1e-3 course_accuracy_deg=headAcc
        pdop=pDOP position_invalid=invalidLlh correction_age_index=lastCorrectionAge heading_deg=headVeh
        declination_deg=magDec declination_accuracy_deg=magAcc""",
}
_MEASUREMENT = """code_m=prMes phase_cycles=cpMes doppler_hz=doMes gnss_id=gnssId sv_id=svId signal_id=sigId
    frequency_id=freqId lock_ms=locktime cn0_dbhz=cno code_sigma_index=prStd phase_sigma_index=cpStd
    doppler_sigma_index=doStd bit0=prValid bit1=cpValid bit2=halfCyc bit3=subHalfCyc"""
_OLD_MEASUREMENT = """code_m=prMes phase_cycles=cpMes doppler_hz=doMes sv_id=sv quality=mesQI cn0_dbhz=cno
    loss_of_lock=lli"""


def peer_frames(data, protocol):
    """The frames that the peer's own framer finds."""
    if protocol == "UBX":
        reader = pyubx2.UBXReader(
            io.BytesIO(data), protfilter=pyubx2.UBX_PROTOCOL, parsing=False, quitonerror=0
        )
    else:
        reader = pyrtcm.RTCMReader(io.BytesIO(data), parsed=False, quitonerror=0)
    return [raw for raw, _ in reader]


def compare_ubx(message, tally):
    peer, fields = pyubx2.UBXReader.parse(message.raw), message.fields
    tally.messages += 1
    if not message.type[0].isdigit():
        tally.compare("UBX name", message.type, peer.identity)
    if message.type in _UBX:
        _compare_all(tally, message, _UBX[message.type], fields, peer)
    if message.type == "RXM-RAWX":
        rows = fields["measurements"]
        tally.compare("RXM-RAWX count", len(rows), peer.numMeas)
        for k, values in enumerate(rows.tolist(), 1):
            row = dict(zip(rows.dtype.names, values, strict=True))
            row |= {f"bit{bit}": row["tracking"] >> bit & 1 for bit in range(4)}
            row |= {name: row[name] & 15 for name in row if name.endswith("index")}
            _compare_all(tally, message, _MEASUREMENT, row, peer, f"_{k:02d}")
    elif message.type == "RXM-RAW":
        tally.compare("RXM-RAW count", len(fields["measurements"]), peer.numSV)
        for k, row in enumerate(fields["measurements"], 1):
            _compare_all(tally, message, _OLD_MEASUREMENT, row, peer, f"_{k:02d}")
    elif message.type == "RXM-SFRB":
        words = [int.from_bytes(getattr(peer, f"dwrd_{k:02d}"), "little") for k in range(1, 11)]
        tally.compare("RXM-SFRB words", fields["words"], words)
    elif message.type == "RXM-SFRBX":
        words = [getattr(peer, f"dwrd_{k:02d}") for k in range(1, peer.numWords + 1)]
        tally.compare("RXM-SFRBX words", fields["words"], words)
    elif message.type.startswith("ACK") and not fields["message"][0].isdigit():
        tally.compare("ACK", fields["message"], pyubx2.UBX_MSGIDS[bytes([peer.clsID, peer.msgID])])


_FIX = "time_of_day_s=timestamp lat_deg=latitude lon_deg=longitude"
_WIND = """wind_direction_deg=direction_true magnetic_wind_direction_deg=direction_magnetic
    wind_speed_knots=wind_speed_knots wind_speed_mps=wind_speed_meters"""
_NMEA = {
    "GGA": f"""{_FIX} quality=gps_qual satellites=num_sats hdop=horizontal_dil altitude_m=altitude
        geoid_separation_m=geo_sep correction_age_s=age_gps_data station=ref_station_id""",
    "RMC": f"""{_FIX} status=status speed_knots=spd_over_grnd course_deg=true_course date=datestamp
        variation_deg=mag_variation mode=mode_indicator navigation_status=nav_status""",
    "GLL": f"{_FIX} status=status mode=faa_mode",
    "ZDA": "time_of_day_s=timestamp date=datestamp zone_hours=local_zone zone_minutes=local_zone_minutes",
    "VTG": """course_deg=true_track magnetic_course_deg=mag_track speed_knots=spd_over_grnd_kts
        speed_kmh=spd_over_grnd_kmph mode=faa_mode""",
    "GST": """time_of_day_s=timestamp range_rms_m=rms semi_major_m=std_dev_major semi_minor_m=std_dev_minor
        orientation_deg=orientation sigma_north_m=std_dev_latitude sigma_east_m=std_dev_longitude
        sigma_up_m=std_dev_altitude""",
    "GBS": """time_of_day_s=timestamp sigma_north_m=lat_err sigma_east_m=lon_err sigma_up_m=alt_err
        satellite=sat_prn_num_f miss_probability=pro_miss bias_m=est_bias sigma_bias_m=est_bias_dev""",
    "HDT": "heading_deg=heading",
    "HDG": "magnetic_heading_deg=heading deviation_deg=deviation variation_deg=variation",
    "DPT": "depth_m=depth offset_m=offset range_m=range",
    "DBT": "depth_feet=depth_feet depth_m=depth_meters depth_fathoms=depth_fathoms",
    "MWV": "angle_deg=wind_angle reference=reference speed=wind_speed unit=wind_speed_units status=status",
    "PASHR": """time_of_day_s=timestamp heading_deg=true_heading roll_deg=roll pitch_deg=pitch heave_m=heave
        sigma_roll_deg=roll_accuracy sigma_pitch_deg=pitch_accuracy sigma_heading_deg=heading_accuracy
        aiding=aiding_status imu_status=imu_status""",
    "GNS": """time_of_day_s=timestamp lat_deg=latitude lon_deg=longitude mode=mode_indicator
        satellites=num_sats hdop=hdop altitude_m=altitude geoid_separation_m=geo_sep
        correction_age_s=age_gps_data station=diferential""",
    "GSA": "selection=mode fix_type=mode_fix_type pdop=pdop hdop=hdop vdop=vdop",
    "GSV": "sentences=num_messages sentence=msg_num in_view=num_sv_in_view",
    "HDM": "magnetic_heading_deg=heading",
    "ROT": "turn_deg_per_min=rate_of_turn status=status",
    "VHW": """heading_deg=heading_true magnetic_heading_deg=heading_magnetic
        water_speed_knots=water_speed_knots water_speed_kmh=water_speed_km""",
    "VBW": """water_ahead_knots=lon_water_spd water_starboard_knots=trans_water_spd
        water_status=data_validity_water_spd ground_ahead_knots=lon_grnd_spd
        ground_starboard_knots=trans_grnd_spd ground_status=data_validity_grnd_spd""",
    "VLW": "water_total_nmi=trip_distance water_trip_nmi=trip_distance_reset",
    "XTE": """status=warning_flag lock_status=lock_flag cross_track=cross_track_err_dist
        steer=correction_dir unit=dist_units""",
    "DBS": "depth_feet=depth_feet depth_m=depth_meter",
    "MTW": "water_c=temperature",
    "MWD": _WIND,
    "MDA": f"""pressure_inhg=b_pressure_inch pressure_bar=b_pressure_bar air_c=air_temp water_c=water_temp
        humidity_percent=rel_humidity absolute_humidity=abs_humidity dew_point_c=dew_point {_WIND}""",
    20: """horizontal_quality=horiz_qual height_quality=hgt_qual heading_quality=head_qual
        attitude_quality=rp_qual""",
    22: "gyro_calibration_deg=gyro_calib gyro_offset_deg=gyro_ffs",
    23: "roll_deg=roll pitch_deg=pitch heading_deg=head heave_down_m=heave",
}
_IN_VIEW = "satellite=sv_prn_num elevation_deg=elevation_deg azimuth_deg=azimuth cn0_dbhz=snr"
_SIDES = {"mag_variation": "mag_var_dir", "deviation": "dev_dir", "variation": "var_dir"}


def _nmea_value(peer, name, ours):
    """pynmea2's value in our terms: it leaves some numbers as text, and signs in fields of their own."""
    if name == "datestamp" and peer.sentence_type == "ZDA" and peer.day is None:
        return None
    if (value := getattr(peer, name)) in ("", None):
        return None
    if name == "timestamp":
        return value.hour * 3600 + value.minute * 60 + value.second + value.microsecond / 1e6
    if isinstance(ours, int | float):
        return float(value) * (-1 if name in _SIDES and getattr(peer, _SIDES[name]) == "W" else 1)
    return value


def compare_nmea(message, tally):
    fields = message.fields
    try:
        peer = pynmea2.parse(message.raw.decode())
    except pynmea2.ParseError:
        if "values" not in fields:
            tally.differences[f"{message.type} refused"] += 1
        return
    tally.messages += 1
    if message.type == "GSA":
        ids = (getattr(peer, f"sv_id{slot:02d}") for slot in range(1, 13))
        tally.compare("GSA satellites", fields["satellite_ids"], [int(text) for text in ids if text])
    elif message.type == "GSV":
        for slot, group in enumerate(fields["measurements"], 1):
            for name, other, _ in _pairs(_IN_VIEW):
                tally.compare(f"GSV {name}", group[name], _nmea_value(peer, f"{other}_{slot}", group[name]))
    if "values" in fields and message.type not in _NMEA:
        texts = peer.data[1:] if isinstance(peer, pynmea2.ProprietarySentence) else peer.data
        tally.compare(f"{message.type} values", fields["values"], texts)
    elif message.type == "XDR":
        ours = [tuple(group.values()) for group in fields["measurements"]]
        groups = map(peer.get_transducer, range(peer.num_transducers))
        try:
            theirs = [
                (kind, float(x) if x else None, unit or None, name or None) for kind, x, unit, name in groups
            ]
        except ValueError:
            theirs = None
        tally.compare("XDR malformed" if message.malformed or message.mended else "XDR", ours, theirs)
    else:
        for name, other, _ in _pairs(_NMEA[fields.get("number", message.type)]):
            ours, theirs = fields[name], _nmea_value(peer, other, fields[name])
            empty = other in ("latitude", "longitude") and ours is None and not getattr(peer, other[:3])
            short = name == "date" and ours and theirs == ours.replace(year=ours.year % 100 or 100)
            label = "empty position" if empty else "two-digit year" if short else f"{message.type} {name}"
            tally.compare(label, ours, theirs, 1e-10)


def _kepler(first, names):
    """The data fields of an ephemeris are numbered in a row; those in semicircles are marked."""
    return " ".join(
        f"{name.rstrip('@')}=DF{number:03d}{f'*{math.pi}' if '@' in name else ''}"
        for number, name in enumerate(names.split(), first)
    )


_ORBIT = "crs delta_n@ m0@ cuc e cus sqrt_a toe cic omega0@ cis i0@ crc omega@ omega_dot@"
_GALILEO = "prn=DF252 week=DF289 issue=DF290 " + _kepler(292, f"idot@ toc af2 af1 af0 {_ORBIT} tgd")
_STATION = "station=DF003 gps=DF022 glonass=DF023 galileo=DF024 virtual=DF141 x_m=DF025 y_m=DF026 z_m=DF027"
_RTCM = {
    "1005": _STATION,
    "1006": f"{_STATION} antenna_height_m=DF028",
    "1013": "station=DF003 mjd=DF051 time_of_day_s=DF052 leap_seconds=DF054",
    "1019": "prn=DF009 issue=DF071 "
    + _kepler(76, "week ura l2_codes idot@")
    + " "
    + _kepler(81, f"toc af2 af1 af0 clock_issue {_ORBIT} tgd health"),
    "1020": f"""prn=DF038 frequency_id=DF040 unhealthy=DF108 tb=DF110*900
        vx=DF111*1e3 x=DF112*1e3 ax=DF113*1e3
        vy=DF114*1e3 y=DF115*1e3 ay=DF116*1e3 vz=DF117*1e3 z=DF118*1e3 az=DF119*1e3 gamma=DF121*{2**-40}
        malfunction=DF123 tau=DF124*{2**-30} delta_tau=DF125*{2**-30} age_days=DF126 day=DF129 cycle=DF134""",
    "1042": _kepler(488, f"prn week ura idot@ issue toc af2 af1 af0 clock_issue {_ORBIT}")
    + " tgd=DF513*1e-9 tgd2=DF514*1e-9 health=DF515",
    "1044": _kepler(
        429, f"prn toc af2 af1 af0 issue {_ORBIT} idot@ l2_codes week ura health tgd clock_issue"
    ),
    "1045": f"{_GALILEO} sisa=DF291 e5a_health=DF314 e5a_invalid=DF315",
    "1046": f"{_GALILEO} sisa=DF286 tgd2=DF313 e5b_health=DF316 e5b_invalid=DF317 "
    "e1_health=DF287 e1_invalid=DF288",
}
_EQUIPMENT = "antenna=DF030 antenna_serial=DF033 receiver=DF228 firmware=DF230 receiver_serial=DF232"
_EPOCH = {"G": "DF004", "S": "DF004", "R": "DF034", "E": "DF248", "J": "DF428", "C": "DF427", "I": "DF546"}
_PRN_OFFSET = {"S": 100, "J": 192}


def compare_rtcm(message, tally):
    peer, fields = pyrtcm.RTCMReader.parse(message.raw), message.fields
    tally.messages += 1
    tally.compare("RTCM type", message.type, peer.identity.partition("_")[0])
    if message.type in _RTCM:
        _compare_all(tally, message, _RTCM[message.type], fields, peer)
    elif message.type in ("1002", "1004", "1010", "1012"):
        _compare_legacy(message, peer, tally)
    elif "antenna" in fields:
        _compare_all(tally, message, "station=DF003 antenna_setup=DF031", fields, peer)
        for name, other, _ in _pairs(_EQUIPMENT):
            letters = (value for key, value in vars(peer).items() if key.partition("_")[0] == other)
            tally.compare(
                f"{message.type} {name}", fields.get(name, "").rstrip("\0"), "".join(letters).rstrip("\0")
            )
    elif fields:
        names = f"station=DF003 more=DF393 station_issue=DF409 seconds={_EPOCH[fields['system']]}*1e-3"
        _compare_all(tally, message, names, fields, peer)
        tally.compare("MSM cells", len(fields["measurements"]), peer.NCell)
        _compare_cells(message, peer, tally)


# Where each stretch of the standard's table of lock times starts, its slope and its offset, in seconds.
_LEGACY_LOCK = ((127, 0, 937), (120, 32, -3096), (96, 16, -1176), (72, 8, -408), (48, 4, -120), (24, 2, -24))


def _compare_legacy(message, peer, tally):
    glonass = message.type >= "1010"
    names = f"station=DF003 more=DF005 seconds={_EPOCH['R' if glonass else 'G']}*1e-3"
    _compare_all(tally, message, names, message.fields, peer)
    numbers = (38, 39, *range(41, 51), 40) if glonass else (*range(9, 21), 0)
    theirs = []
    for k in range(1, (peer.DF035 if glonass else peer.DF006) + 1):
        prn, first, rest, phase, lock, moduli, cn0, second, *l2, channel = (
            getattr(peer, f"DF{number:03d}_{k:02d}", None) for number in numbers
        )
        distance = rest + moduli * LIGHT_MS * (2 if glonass else 1)
        bands = [("1" + "CP"[first], 0, phase, lock, cn0)]
        if second is not None and (l2[0] > -163.83 or l2[1] > -262.1438):
            bands.append(("2" + ("CP" if glonass else "XPDW")[second], *l2))
        for signal, code, phase, lock, cn0 in bands:
            seconds = next((a * lock + b for start, a, b in _LEGACY_LOCK if lock >= start), lock)
            code, phase = (code if code > -163.83 else math.nan), (phase if phase > -262.1438 else math.nan)
            values = (distance + code, distance + phase, math.nan, cn0 or math.nan, 1000 * seconds, False)
            theirs.append((prn, signal.encode(), *values, channel - 7 if glonass else -128))
    rows = message.fields["measurements"]
    tally.compare("legacy rows", len(rows), len(theirs))
    for row, other in zip(rows.tolist(), theirs, strict=False):
        for name, ours, value in zip(rows.dtype.names, row, other, strict=True):
            tally.compare(f"legacy {name}", ours, value)


def _compare_cells(message, peer, tally):
    def get(name, k, absent=None):
        value = getattr(peer, f"{name}_{k:02d}", math.nan)
        return math.nan if absent is not None and math.isclose(value, absent, rel_tol=1e-9) else value

    fine = int(message.type) % 10 > 5
    code, phase, lock, cn0 = (
        ("DF405", "DF406", "DF407", "DF408") if fine else ("DF400", "DF401", "DF402", "DF403")
    )
    satellites = {get("PRN", k): k for k in range(1, peer.NSat + 1)}
    for k, row in enumerate(message.fields["measurements"].tolist(), 1):
        prn, signal = get("CELLPRN", k), get("CELLSIG", k)
        at = satellites[prn]
        rough = get("DF397", at, 255) + get("DF398", at)
        indicator, channel = get(lock, k), get("DF419", at)
        # The least lock time, by the standard's tables.
        doublings = max(indicator // 32 - 1, 0)
        theirs = (
            None if prn == "N/A" else int(prn) - _PRN_OFFSET.get(message.fields["system"], 0),
            row[1] if signal in ("N/A", "/") and row[1].startswith(b"?") else signal.encode(),
            (rough + get(code, k, -(2**-10))) * LIGHT_MS,
            (rough + get(phase, k, -(2**-8))) * LIGHT_MS,
            get("DF399", at, -8192) + get("DF404", k, -1.6384),
            get(cn0, k, 0),
            (indicator - 32 * doublings) * 2**doublings if fine else indicator and 2 ** (indicator + 4),
            get("DF420", k),
            channel - 7 if channel < 14 else -128,
        )
        for name, ours, value in zip(message.fields["measurements"].dtype.names, row, theirs, strict=True):
            tally.compare(
                "GLONASS slot above 24" if value is None and ours > 24 else f"MSM {name}", ours, value
            )


COMPARE = {"UBX": compare_ubx, "NMEA": compare_nmea, "RTCM3": compare_rtcm}
