"""A channel's pings through the edge core's echo meter, with the guesses that it needs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from leadline import InputError
from leadline._checks import named_choice
from leadline._findings import assume, warn
from leadline._limits import WATER_DEPTH
from leadline.hydrography.seabed import _echo_checks as checks
from leadline.hydrography.seabed._limits import ABSORPTION, CEILING, DRAUGHT, PULSE, SPACING
from leadline.hydrography.seabed._water import absorption
from leadline_edge.echo import SATURATED, Echo, EchoMeter
from leadline_protocols.sounders import Ping

# The measures that echoes.csv holds, and their decimals.
DECIMALS = {"bottom_m": 3, "first_echo": 2, "second_echo": 2, "echo_width": 4, "reflection": 4, "weight": 3}
GAP_PINGS = 50  # a series does not reach across this many pings that are left out

_PILE = 3  # this many pings that peak at one and the same highest value show a receiver that clips there
_PILE_DB = 0.1  # unless as many peak within this of it, as steady echoes do
_PILE_RANGE = 0.1  # over this share of its range, an echo that is not clipped changes by about 1 dB
_RESCALE = (0.2, 0.9, 1.1, 5.0)  # a guessed spacing is corrected by a factor outside the inner two
_FEWEST_TO_RESCALE = 20


@dataclass(frozen=True)
class Channel:
    """The pings of one transducer at one frequency, in the order of time.

    Attributes
    ----------
    name
        Its name in its file, such as ``"200kHz"``.
    pings
        The pings.
    sounder
        The kind of sounder and channel. Relative features compare only between pings of the same kind.
    scale
        What the samples are: ``"linear"`` amplitudes, power in ``"db"``, or a receiver's ``"counts"``.
    calibrated
        Whether the samples truly follow that scale.
    ceiling
        The value at which the receiver clips, in the samples' unit, if the format has one.
    spacing_is_guess
        Whether the format leaves out the range between samples.
    """

    name: str
    pings: Sequence[Ping]
    sounder: str = ""
    scale: str = "linear"
    calibrated: bool = True
    ceiling: float | None = None
    spacing_is_guess: bool = False


@dataclass(frozen=True, kw_only=True)
class EchoOptions:
    """What the user knows of a sounder. Each overrides the file, and the guess that would replace it.

    Attributes
    ----------
    scale
        ``"linear"`` declares that an uncalibrated sounder's samples are proportional to the sound pressure,
        with no time-varied gain. ``"uncalibrated"`` withholds the reflection coefficient of any sounder.
    draught_m
        The transducer's depth under the surface, in metres.
    absorption_db_per_km
        The water's absorption, in dB/km.
    spacing_m
        The range from one sample to the next, in metres.
    ceiling
        The value at which the receiver clips, in counts or in dB as the samples are.
    """

    scale: str | None = None
    draught_m: float | None = None
    absorption_db_per_km: float | None = None
    spacing_m: float | None = None
    ceiling: float | None = None

    def __post_init__(self) -> None:
        if self.scale is not None:
            scale = named_choice(self.scale, "--echo-scale", ("linear", "uncalibrated"))
            object.__setattr__(self, "scale", scale)
        given = (self.draught_m, self.absorption_db_per_km, self.spacing_m, self.ceiling)
        for quantity, value in zip((DRAUGHT, ABSORPTION, SPACING, CEILING), given, strict=True):
            if value is not None:
                quantity.require(value)


@dataclass(frozen=True)
class Echoes:
    """The measures of a channel's pings.

    Attributes
    ----------
    channel
        The channel as it was measured, with the options and the guesses applied.
    columns
        An (n,) array for each field of `leadline_edge.echo.Echo`, and `depth_m`, the instrument's own.
    """

    channel: Channel
    columns: dict[str, np.ndarray]


def _with_scale(channel: Channel, scale: str | None) -> Channel:
    if scale == "uncalibrated":
        return replace(channel, calibrated=False)
    if scale == "linear" and not channel.calibrated:
        channel = replace(channel, scale="linear", calibrated=True)
    elif not channel.calibrated:
        because = "its maker gives no scale for its samples, so they show relative features only"
        assume(channel.sounder or channel.name, "uncalibrated", because=because, option="--echo-scale")
    return channel


def _with_spacing(channel: Channel, spacing_m: float) -> Channel:
    pings = [ping._replace(spacing_m=spacing_m) for ping in channel.pings]
    return replace(channel, pings=pings, spacing_is_guess=False)


def _piled_ceiling(channel: Channel) -> float | None:
    """The value under the format's own ceiling, if any, at which the receiver is seen to clip."""
    pings = [ping for ping in channel.pings if len(ping.samples) and ping.spacing_m > 0]
    peaks = np.array([ping.samples.max() for ping in pings], float)
    top = peaks[np.isfinite(peaks)].max(initial=-np.inf)
    near = top - _PILE_DB if channel.scale == "db" else top * 10 ** (-_PILE_DB / 20)
    piled = [ping for ping, peak in zip(pings, peaks, strict=True) if peak == top]
    almost = int(np.count_nonzero(peaks > near)) - len(piled)
    if len(piled) < max(_PILE, almost) or top >= (channel.ceiling or np.inf):
        return None
    # An even bottom at one depth makes a pile too. Clipping holds at any range, or for longer than a pulse.
    tops = [ping.start_m + ping.spacing_m * np.flatnonzero(ping.samples == top) for ping in piled]
    firsts, pulse_m = np.array([ranges[0] for ranges in tops]), piled[0].pulse_m + 2 * piled[0].spacing_m
    is_long = np.median([np.ptp(ranges) for ranges in tops]) > pulse_m
    is_anywhere = firsts.min() < pulse_m or np.ptp(firsts) > pulse_m + _PILE_RANGE * firsts.min()
    return float(top) if is_long or is_anywhere else None


def _draught(channel: Channel) -> float | None:
    stated = [ping.draught_m for ping in channel.pings if DRAUGHT.low <= ping.draught_m <= DRAUGHT.high]
    return float(np.median(stated)) if stated else None


def _absorption(channel: Channel, ping: Ping) -> float:
    if ABSORPTION.low <= ping.absorption_db_per_km <= ABSORPTION.high:
        return ping.absorption_db_per_km
    if channel.scale == "counts":
        return 0.0  # counts are not decibels, so no loss in decibels can be put back
    try:
        value, is_guess = absorption(ping.frequency_hz, ping.water), ping.water is None
    except InputError:
        value, is_guess = 0.0, True
    if is_guess:
        because = "that of sea water at 10 degrees C" if value else "the frequency or the water is not known"
        assume(f"absorption for {channel.name}", f"{value:.1f} dB/km", because=because, option="--absorption")
    return value


def _run(channel: Channel, draught_m: float | None, given: float | None) -> dict[str, np.ndarray]:
    pings = channel.pings
    meter = EchoMeter(
        max(len(ping.samples) for ping in pings),
        scale=channel.scale,
        calibrated=channel.calibrated,
        ceiling=channel.ceiling,
        resolution=float(pings[0].samples.dtype.kind in "iu"),
        draught_m=draught_m,
    )
    echoes = []
    for ping in pings:
        is_sound = (
            SPACING.low <= ping.spacing_m <= SPACING.high
            and PULSE.low <= ping.pulse_m <= PULSE.high
            and abs(ping.start_m) <= WATER_DEPTH.high
        )
        early = math.ceil(max(-ping.start_m, 0) / ping.spacing_m) if is_sound else len(ping.samples)
        echoes.append(
            meter.update(
                ping.samples[early:],
                ping.spacing_m if is_sound else 0.0,
                start_m=max(ping.start_m + early * ping.spacing_m, 0.0),
                pulse_m=ping.pulse_m if is_sound else 0.0,
                absorption_db_per_km=_absorption(channel, ping) if given is None else given,
                gain_db=ping.gain_db,
            )
        )
    columns = {
        name: np.array(values) for name, values in zip(Echo._fields, zip(*echoes, strict=True), strict=True)
    }
    depths = np.array([ping.depth_m for ping in pings], float)
    return columns | {"depth_m": np.where(WATER_DEPTH.impossible(depths), np.nan, depths)}


def _spacing_factor(columns: dict[str, np.ndarray]) -> float:
    """What would bring our bottoms to the instrument's depths, if nearly all of them are off one way."""
    ratios = columns["depth_m"] / columns["bottom_m"]
    ratios = ratios[np.isfinite(ratios)]
    if len(ratios) < _FEWEST_TO_RESCALE:
        return 1.0
    low, middle, high = np.quantile(ratios, (0.15, 0.5, 0.75))  # its own errors are mostly multiples
    least, short, long, most = _RESCALE
    return float(middle) if (high < short or low > long) and least < middle < most else 1.0


def measure(channel: Channel, options: EchoOptions | None = None) -> Echoes:
    """Find the bottom in each ping and measure its echoes, as `leadline_edge.echo.EchoMeter` does live.

    Parameters
    ----------
    channel
        The pings, with what their format says of their scale.
    options
        What the user knows besides.

    Returns
    -------
    Echoes
        The measures. Doubts about them are warned of.
    """
    if not channel.pings:
        raise InputError("there are no pings")
    options = options or EchoOptions()
    channel = _with_scale(channel, options.scale)
    piled = _piled_ceiling(channel) if options.ceiling is None else None
    ceilings = (options.ceiling, piled, channel.ceiling)
    channel = replace(channel, ceiling=next((value for value in ceilings if value is not None), None))
    if options.spacing_m is not None:
        channel = _with_spacing(channel, options.spacing_m)
    draught_m = _draught(channel) if options.draught_m is None else options.draught_m
    columns = _run(channel, draught_m, options.absorption_db_per_km)
    if channel.spacing_is_guess:
        factor, because = _spacing_factor(columns), "the format does not give it, and this is usual"
        spacing_m = channel.pings[0].spacing_m * factor
        if factor != 1:
            channel, because = _with_spacing(channel, spacing_m), "it fits the instrument's own depths"
            columns = _run(channel, draught_m, options.absorption_db_per_km)
        what = f"sample spacing of {channel.name}"
        assume(what, f"{spacing_m:.4g} m", because=because, option="--sample-spacing")
    if channel.calibrated and checks.has_time_varied_gain(channel.pings, columns["bottom_m"], channel.scale):
        warn(
            f"{channel.name}: the noise grows with range, as under a time-varied gain, so the "
            "reflection is withheld; switch that gain off"
        )
        channel = replace(channel, calibrated=False)
        columns = _run(channel, draught_m, options.absorption_db_per_km)
    if piled is not None and SATURATED in columns["status"]:
        because = "many pings peak at exactly this value, and none above it"
        assume(f"ceiling of {channel.name}", f"{piled:.4g}", because=because, option="--ceiling")
    checks.check(channel.name, channel.pings, columns, calibrated=channel.calibrated, draught_m=draught_m)
    return Echoes(channel, columns)
