"""A simulated Blue Robotics Ping, which answers requests as the instrument does."""

from typing import Any

import numpy as np

from leadline.hydrography.seabed import Acoustics
from leadline_edge.ping import ABSORPTION_DB_PER_KM, SOUND_SPEED_M_S
from leadline_edge.seabed import Model
from leadline_protocols import Decoder, Message, ping

__all__ = ["PingSounder"]

_SAMPLES = 200
_GAINS = (0.6, 1.8, 5.5, 12.9, 30.2, 66.1, 144.0)
_PULSE_S = 2e-4
_COUNTS_PER_PRESSURE = 1000.0  # at a gain of 1; the sounder's gains then cover the simulated depths
_FULL_SCALE = 253
_AIM = 200.0  # the automatic gain keeps the bottom under this count
_RANGE_OVER_DEPTH = 2.8  # the automatic range, which here is long enough for the second echo
_SOFTEST = 0.02  # the rule's normal laws reach below zero, and a reflection coefficient cannot


class PingSounder:
    """A Ping with linear samples, over ground that is 4 to 12 m deep and passes the six seabed classes.

    It does no input or output: give `answer` what a port receives, and send what it returns.

    Parameters
    ----------
    seed
        The seed of the random numbers.
    patch
        How many pings lie on each class in turn.
    draught_m
        The transducer's depth under the surface, in metres.

    Attributes
    ----------
    truth : list of tuple
        For each profile sent: the range to the bottom in metres, the reflection coefficient and the class.
    """

    def __init__(self, *, seed: int = 0, patch: int = 48, draught_m: float = 0.3) -> None:
        self._random, self._patch, self._decoder = np.random.default_rng(seed), patch, Decoder()
        self._classes = Model().document["classes"]
        self._acoustics = Acoustics(
            pulse_m=_PULSE_S * SOUND_SPEED_M_S / 2,
            draught_m=draught_m,
            absorption_db_per_km=ABSORPTION_DB_PER_KM,
        )
        self._state: dict[str, Any] = {
            "device_type": 1,
            "device_model": 1,
            "major": 1,
            "firmware_major": 3,
            "firmware_minor": 29,
            "supply_v": 5.0,
            "sound_speed_m_s": SOUND_SPEED_M_S,
            "ping_interval_s": 0.1,
            "ping_enabled": 1,
            "mode_auto": 1,
            "pulse_s": _PULSE_S,
            "scan_start_m": 0.0,
            "scan_length_m": 30.0,
            "gain_setting": 2,
            "confidence_percent": 100,
        }
        self.truth: list[tuple[float, float, str]] = []

    def answer(self, data: bytes) -> bytes:
        """Take bytes from the host.

        Parameters
        ----------
        data
            Any part of the stream of requests and settings.

        Returns
        -------
        bytes
            The replies to the requests that these bytes complete. Each profile or distance is a new ping.
        """
        return b"".join(self._reply(found) for found in self._decoder.feed(data) if found.protocol == "PING")

    def _reply(self, message: Message) -> bytes:
        if message.type.startswith("set_"):
            self._state |= message.fields
            return b""
        number = message.fields.get("requested_id")
        name = message.type if number is None else ping.NAMES.get(number, "")
        if name not in ping.FIELDS:
            return ping.build("nack", nacked_id=number or 0, text="unknown message")
        if "distance_m" in ping.FIELDS[name]:
            self._ping()
        return ping.build(name, **{key: self._state[key] for key in ping.FIELDS[name] & self._state.keys()})

    def _ping(self) -> None:
        state, number = self._state, len(self.truth)
        bed = self._classes[number // self._patch % len(self._classes)]
        depth = 8 + 4 * np.sin(number / 90) + self._random.normal(0, 0.02)
        reflection = max(self._random.normal(bed["mean"][0], bed["covariance"][0][0] ** 0.5), _SOFTEST)
        if state["mode_auto"]:
            bottom = _COUNTS_PER_PRESSURE * reflection / (2 * depth)
            state["gain_setting"] = max(int(np.searchsorted(_GAINS, _AIM / bottom)) - 1, 0)
            state["scan_start_m"], state["scan_length_m"] = 0.0, float(np.ceil(_RANGE_OVER_DEPTH * depth))
        spacing = state["scan_length_m"] / _SAMPLES
        hidden = round(state["scan_start_m"] / spacing)
        pressure = self._acoustics.amplitudes(depth, reflection, spacing, hidden + _SAMPLES, self._random)
        counts = _COUNTS_PER_PRESSURE * _GAINS[state["gain_setting"]] * pressure[hidden:]
        state["samples"] = np.minimum(counts.round(), _FULL_SCALE).astype(np.uint8).tobytes()
        state["distance_m"], state["ping_number"] = depth, number
        self.truth.append((float(depth), reflection, bed["name"]))
