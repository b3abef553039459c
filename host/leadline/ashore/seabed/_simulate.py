"""The job of `leadline seabed simulate`."""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime

import numpy as np

from leadline import InputError
from leadline.files.opening import FilePath
from leadline.files.seabed_model import read_seabed_model
from leadline.hydrography import seabed
from leadline.report.publishing import Summary, job, publish
from leadline_edge.seabed import Model
from leadline_protocols import nmea
from leadline_protocols.sounders import simrad

_LINE, _STRETCH = 240, 48  # measurements in a line, and on one class
_GRABS_EVERY = _STRETCH // 2
_START_S = datetime(2024, 6, 1, tzinfo=UTC).timestamp()
_FREQUENCY_HZ, _SOUND_SPEED_M_S, _INTERVAL_S, _SAMPLES = 38e3, 1500.0, 128e-6, 640
_WATER = seabed.Acoustics(pulse_m=0.384, draught_m=1.0)
_SOFTEST = 0.02  # the rule's normal laws reach below zero, and a reflection coefficient cannot


def _ek60(track: Mapping[str, np.ndarray], seed: int) -> Iterator[bytes]:
    """A ping a second over the track, each after its position."""
    random = np.random.default_rng(seed)
    names = {"survey": "simulated", "sounder": "ER60", "channel_id": "38 kHz", "frequency_hz": _FREQUENCY_HZ}
    yield simrad.build(b"CON0", _START_S, simrad.CON0.build(names))
    settings = simrad.RAW0.build(
        {
            "channel": 1,
            "mode": 1,
            "draught_m": _WATER.draught_m,
            "frequency_hz": _FREQUENCY_HZ,
            "power_w": 1000,
            "pulse_s": 2 * _WATER.pulse_m / _SOUND_SPEED_M_S,
            "interval_s": _INTERVAL_S,
            "sound_speed_m_s": _SOUND_SPEED_M_S,
            "absorption_db_per_m": _WATER.absorption_db_per_km / 1000,
            "count": _SAMPLES,
        }
    )
    rows = zip(
        *(track[name].tolist() for name in ("lat_deg", "lon_deg", "bottom_m", "reflection")), strict=True
    )
    for second, (lat, lon, bottom, reflection) in enumerate(rows):
        fix = {"time_of_day_s": second, "lat_deg": lat, "lon_deg": lon, "quality": 1}
        yield simrad.build(b"NME0", _START_S + second, nmea.build("GGA", fix, talker="GP"))
        pressure = _WATER.amplitudes(bottom, reflection, _INTERVAL_S * _SOUND_SPEED_M_S / 2, _SAMPLES, random)
        counts = (20 * np.log10(pressure) / simrad.DB_PER_COUNT).round().astype("<i2")
        yield simrad.build(b"RAW0", _START_S + second, settings + counts.tobytes())


@job
def simulate(*, out: FilePath, model: FilePath | None = None, echoes: bool = False, seed: int = 0) -> Summary:
    """Write a simulated track with its true classes, to train on or to classify.

    Parameters
    ----------
    out
        The folder for track.csv and summary.json.
    model
        The file of a model whose classes are drawn. By default they are the six of the MGG-1.
    echoes
        Also write survey.raw, which is what an EK60 would record over the track, and grabs.csv.
    seed
        The seed of the random numbers.

    Returns
    -------
    dict
        The summary.
    """
    classes = read_seabed_model(model) if model else Model()
    values, labels = seabed.simulate(model=classes, length=_STRETCH, seed=seed)
    line, step = np.divmod(np.arange(len(labels)), _LINE)
    east = np.where(line % 2, _LINE - 1 - step, step)
    track = {"line": line + 1, "lat_deg": 60 + line * 1e-3, "lon_deg": 27 + east * 1e-4}
    track |= dict(zip(classes.features, values.T, strict=True)) | {"class": labels}
    summary = {"simulated": True, "samples": len(labels)}
    with publish(out, summary, inputs=[model]) as results:
        if echoes:
            if "reflection" not in classes.features:
                raise InputError(
                    "echoes can be simulated only from a model of the reflection coefficient", model
                )
            track["reflection"] = track["reflection"].clip(_SOFTEST, 1)
            track["bottom_m"] = (16 + 7 * np.sin(east / 50) + line / 2).round(3)
            results.text("survey.raw", b"".join(_ek60(track, seed)))
            grabs = slice(_GRABS_EVERY // 2, None, _GRABS_EVERY)
            results.csv("grabs.csv", {name: track[name][grabs] for name in ("lat_deg", "lon_deg", "class")})
        results.csv("track.csv", track, decimals=dict.fromkeys(classes.features, 6))
    return summary
