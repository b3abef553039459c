"""Names of UBX messages. One that is not listed is named by class and id in hex, such as ``08-10``."""

import re
from functools import lru_cache

_CLASSES = {
    ("NAV", 0x01): "01 POSECEF 02 POSLLH 03 STATUS 04 DOP 05 ATT 06 SOL 07 PVT 09 ODO 11 VELECEF 12 VELNED "
    "13 HPPOSECEF 14 HPPOSLLH 17 PVAT 20 TIMEGPS 21 TIMEUTC 22 CLOCK 23 TIMEGLO 24 TIMEBDS 25 TIMEGAL "
    "26 TIMELS 27 TIMEQZSS 30 SVINFO 31 DGPS 32 SBAS 34 ORB 35 SAT 36 COV 39 GEOFENCE 3B SVIN 3C RELPOSNED "
    "3D EELL 42 SLAS 43 SIG 60 AOPSTATUS 61 EOE 62 PL",
    ("RXM", 0x02): "10 RAW 11 SFRB 13 SFRBX 14 MEASX 15 RAWX 20 SVSI 32 RTCM 33 SPARTN 34 COR 59 RLM 72 PMP",
    ("INF", 0x04): "00 ERROR 01 WARNING 02 NOTICE 03 TEST 04 DEBUG",
    ("ACK", 0x05): "00 NAK 01 ACK",
    ("CFG", 0x06): "00 PRT 01 MSG 04 RST 08 RATE 09 CFG 24 NAV5 3E GNSS 8A VALSET 8B VALGET 8C VALDEL",
    ("MON", 0x0A): "02 IO 04 VER 06 MSGPP 07 RXBUF 08 TXBUF 09 HW 0B HW2 21 RXR 28 GNSS 31 SPAN 36 COMMS "
    "37 HW3 38 RF 39 SYS",
    ("TIM", 0x0D): "01 TP 03 TM2 04 SVIN 06 VRFY",
    ("ESF", 0x10): "02 MEAS 03 RAW 10 STATUS 14 ALG 15 INS",
    ("SEC", 0x27): "03 UNIQID 09 SIG 10 SIGLOG",
    ("HNR", 0x28): "00 PVT 01 ATT 02 INS",
}
_NUMBERS = {
    f"{group}-{name}": (class_id, int(number, 16))
    for (group, class_id), members in _CLASSES.items()
    for number, name in re.findall(r"(\w+) (\w+)", members)
}
_NAMES = {numbers: name for name, numbers in _NUMBERS.items()}


@lru_cache(maxsize=256)
def name_of(class_id: int, message_id: int) -> str:
    return _NAMES.get((class_id, message_id)) or f"{class_id:02X}-{message_id:02X}"


def identify(name: str) -> tuple[int, int]:
    if re.fullmatch(r"[0-9A-F]{2}-[0-9A-F]{2}", name):
        return int(name[:2], 16), int(name[3:], 16)
    if name not in _NUMBERS:
        raise ValueError(f"no UBX message is called {name!r}")
    return _NUMBERS[name]
