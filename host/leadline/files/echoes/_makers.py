"""Each maker's files as channels, with what the files beside them add."""

import math
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from leadline.files.echoes._positions import positions_at
from leadline.files.opening import FilePath, read_bytes
from leadline.files.recording.messages import position_of
from leadline.hydrography.seabed import Channel
from leadline_protocols import Decoder
from leadline_protocols.sounders import Ping, humminbird, lowrance, simrad

_BYTE = 255
_SAME_START_DEG = 0.005  # a DAT file belongs to pings that begin within about 500 m of its position
_HUMMINBIRD_YEARS = (1.0e9, 3.5e9)  # Unix times from 2001 to 2080
_LARGEST_DAT = 4096
_BOTTOM_FILES = (".bot", ".BOT", ".out", ".OUT")
_TIME_DECIMALS = 3  # of a second, to which a bottom datagram has its ping's time


def _by_channel(pings: Iterable[Ping]) -> dict[str, list[Ping]]:
    channels: dict[str, list[Ping]] = {}
    for ping in pings:
        channels.setdefault(ping.channel, []).append(ping)
    return channels


def lowrance_channels(path: FilePath, skipped: Counter[str]) -> list[Channel]:
    channels = _by_channel(lowrance.pings(read_bytes(path), skipped))
    names = [name for name in lowrance.DOWNWARD.values() if name in channels]
    return [Channel(name, channels[name], f"Lowrance {name}", "counts", False, _BYTE) for name in names]


def _humminbird_start(path: Path, pings: list[Ping]) -> float:
    """The Unix time from the DAT file, which lies beside the SON files' folder and has its name."""
    folder = path.absolute().parent
    first = next((ping for ping in pings if math.isfinite(ping.lat_deg)), pings[0])
    named = [folder.with_name(folder.name + end) for end in (".DAT", ".dat") if folder.name]
    for file in (*named, *sorted(folder.glob("*.[Dd][Aa][Tt]"))):
        if not file.is_file() or file.stat().st_size > _LARGEST_DAT:
            continue
        for unix_s, lat, lon in humminbird.starts(file.read_bytes()):
            apart = math.hypot(lat - first.lat_deg, lon - first.lon_deg)
            is_ours = apart < _SAME_START_DEG or (file in named and math.isnan(apart + lat))
            if is_ours and _HUMMINBIRD_YEARS[0] < unix_s < _HUMMINBIRD_YEARS[1]:
                return unix_s
    return math.nan


def humminbird_channels(path: FilePath, skipped: Counter[str]) -> list[Channel]:
    pings = list(humminbird.pings(read_bytes(path), skipped))
    start = _humminbird_start(Path(path), pings) if pings else math.nan
    channels = _by_channel(ping._replace(unix_s=start + ping.elapsed_s) for ping in pings)
    return [
        Channel(name, own, f"Humminbird {name}", "counts", False, _BYTE, spacing_is_guess=True)
        for name, own in channels.items()
    ]


def simrad_channels(path: FilePath, skipped: Counter[str]) -> list[Channel]:
    reader, decoder = simrad.Reader(skipped), Decoder()
    pings, depths = [], {}
    fixes: dict[str, list[tuple[float, float, float]]] = {}
    beside = [file for end in _BOTTOM_FILES if (file := Path(path).with_suffix(end)).is_file()]
    for part in (path, *(file for file in beside[:1] if file != Path(path))):
        for datagram in simrad.datagrams(read_bytes(part), skipped):
            if datagram.kind == b"NME0":
                for message in decoder.feed(bytes(datagram.body).partition(b"\0")[0] + b"\n"):
                    if position := position_of(message):
                        talker = f"{message.fields.get('talker', '')}{message.type}"
                        fixes.setdefault(talker, []).append((datagram.unix_s, *position))
            elif found := simrad.depths(datagram):
                depths[round(datagram.unix_s, _TIME_DECIMALS)] = found
            elif ping := reader.take(datagram):
                pings.append(ping)
    # Ships log several receivers, whose antennas lie apart. One kind of sentence gives one smooth track.
    places = positions_at([ping.unix_s for ping in pings], max(fixes.values(), key=len, default=[])).tolist()

    def completed(ping: Ping, lat: float, lon: float) -> Ping:
        found, place = depths.get(round(ping.unix_s, _TIME_DECIMALS), ()), reader.channels[ping.channel]
        depth = found[place] if 0 <= place < len(found) and found[place] > 0 else math.nan
        draught = ping.draught_m if math.isfinite(ping.draught_m) else 0.0
        return ping._replace(lat_deg=lat, lon_deg=lon, depth_m=depth - draught)

    channels = _by_channel(completed(ping, *place) for ping, place in zip(pings, places, strict=True))
    names = sorted(channels, key=lambda name: channels[name][0].frequency_hz)
    return [Channel(name, channels[name], f"Simrad {name}", "db") for name in names]
