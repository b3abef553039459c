"""The echo meter on pings whose echoes are boxes of known energy, and the Ping's reader."""

import numpy as np
import pytest

from leadline_edge import ping as board
from leadline_edge.echo import EchoMeter, features
from leadline_protocols import ping

SPACING, PULSE = 0.05, 0.3


def boxes(depth, reflection, *, draught=0.0, absorption=0.0, reach=60.0, noise=1e-6, seed=0, extra=()):
    """The transmitted pulse, three echoes from mirror images, and `extra` pairs of range and amplitude."""
    ranges = np.arange(round(reach / SPACING)) * SPACING
    echoes = [(0.0, 1.0), *extra]
    for n in (1, 2, 3):
        at = n * depth + (n - 1) * draught
        echoes.append((at, reflection**n / (2 * at) * 10 ** (-absorption * 2 * at / 20_000)))
    power = np.random.default_rng(seed).exponential(noise**2, len(ranges))
    for at, amplitude in echoes:
        power[round(at / SPACING) : round(at / SPACING) + round(PULSE / SPACING)] += amplitude**2
    return np.sqrt(power)


def measure(samples, meter=None, **settings):
    return (meter or EchoMeter(1200)).update(samples, SPACING, pulse_m=PULSE, **settings)


@pytest.mark.parametrize("gain", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize(
    ("depth", "draught", "stated"), [(3, 1.5, 1.5), (3, 1.5, None), (4, 6, 6), (25, 0, None)]
)
def test_the_reflection_is_the_true_one_whatever_the_gain(gain, depth, draught, stated):
    samples = gain * boxes(depth, 0.27, draught=draught, absorption=50)
    for scale, values in (("linear", samples), ("db", 20 * np.log10(samples))):
        echo = measure(values, EchoMeter(1200, scale=scale, draught_m=stated), absorption_db_per_km=50)
        assert (echo.status, echo.bottom_m) == ("ok", pytest.approx(depth))
        assert echo.reflection == pytest.approx(0.27, abs=0.002)


def test_the_tail_of_a_long_first_echo_is_not_taken_for_the_second():
    ranges = np.arange(400) * SPACING
    power = 1e-12 + sum(
        (0.09**n / (2 * at)) ** 2 * np.exp(-(((ranges - at) / 0.55) ** 2)) for n, at in ((1, 3), (2, 7))
    )
    echo = EchoMeter(400, draught_m=1.0).update(np.sqrt(power), SPACING, pulse_m=0.77)
    assert echo.reflection == pytest.approx(0.09, abs=0.02)


def test_the_echoes_energies_do_not_follow_the_depth_or_a_known_gain():
    near, far = measure(boxes(5, 0.3)), measure(10 * boxes(20, 0.3)[40:], start_m=2.0, gain_db=20)
    assert far.bottom_m == pytest.approx(20)
    assert near.first_echo == pytest.approx(10 * np.log10(0.3**2 * PULSE), abs=0.05)
    assert (far.first_echo, far.second_echo) == pytest.approx((near.first_echo, near.second_echo), abs=0.05)


@pytest.mark.parametrize(
    ("samples", "options", "status"),
    [
        (np.minimum(boxes(10, 0.4), 0.01), {"ceiling": 0.01}, "saturated"),
        (boxes(10, 0.05, noise=1e-4), {}, "no_second_echo"),
        (boxes(10, 0.4, reach=18), {}, "short_record"),
        (boxes(10, 0.4, extra=[(20, 0.012)]), {}, "impossible"),
        (boxes(100, 0.4), {}, "no_bottom"),
        (np.zeros(200), {}, "no_bottom"),
        (np.full(200, np.nan), {}, "no_bottom"),
        (np.ones(3), {}, "no_bottom"),
    ],
)
def test_a_ping_that_cannot_give_the_reflection_is_marked_and_left_out(samples, options, status):
    echo = measure(samples, EchoMeter(1200, **options))
    assert (echo.status, features(echo, ["reflection"])) == (status, None)


def test_an_uncalibrated_sounder_gives_energies_and_no_reflection():
    for meter in (EchoMeter(1200, calibrated=False), EchoMeter(1200, scale="counts")):
        samples = boxes(10, 0.3)
        echo = measure(samples if meter._db_per_unit == 0 else 40 * np.log10(samples) + 250, meter)
        assert features(echo, ["reflection"]) is None
        first, second = features(echo, ["first_echo", "second_echo"])
        assert second - first == pytest.approx(20 * np.log10(0.3), abs=0.1)


@pytest.mark.parametrize("shoal_m", [6.0, 10.0, 14.0])
def test_the_track_holds_under_a_shoal_that_outshines_the_bottom(shoal_m):
    meter = EchoMeter(1200)
    for number in range(30):
        shoal = [(shoal_m, 0.2)] if 10 <= number < 20 else []
        echo = measure(boxes(20, 0.2, extra=shoal, seed=number), meter)
        assert (echo.bottom_m, echo.reflection) == pytest.approx((20, 0.2), abs=0.01)


def test_the_track_follows_a_cliff():
    meter = EchoMeter(1200)
    depths = [20] * 8 + [10] * 8 + [24] * 8
    found = [measure(boxes(depth, 0.3, seed=n), meter).bottom_m for n, depth in enumerate(depths)]
    assert found == pytest.approx(depths)


def test_without_a_second_echo_a_jump_must_repeat_to_be_believed():
    meter = EchoMeter(1200)
    depths = [40] * 5 + [50] + [40] * 3 + [33] * 4
    found = [measure(boxes(depth, 0.3, seed=n), meter).status == "outlier" for n, depth in enumerate(depths)]
    assert np.flatnonzero(found).tolist() == [5, 9, 10]


def profile(number, depth=5.0):
    counts = np.minimum(5000 * boxes(depth, 0.4, reach=14, noise=1e-4), 253).round().astype(np.uint8)
    settings = {"scan_length_m": 14.0, "pulse_s": 4e-4, "gain_setting": 2, "distance_m": depth + 0.1}
    return ping.build("profile", ping_number=number, samples=counts.tobytes(), **settings)


def test_the_board_and_the_protocol_agree_on_the_requests():
    assert (board.POLLS, board.WAKE, board.BAUD) == (ping.POLLS, ping.WAKE, ping.BAUD)


@pytest.mark.parametrize("size", [1, 7, 300])
def test_the_reader_passes_over_damage_and_repeats(size):
    broken = bytearray(profile(2))
    broken[99] ^= 1
    stream = (
        b"noise BR" + profile(1) * 2 + broken + profile(3)[:50] + profile(4) + ping.build("ack") + profile(5)
    )
    reader = board.PingReader(linear=True, absorption_db_per_km=0, capacity=280)
    found = [echo for at in range(0, len(stream), size) if (echo := reader.feed(stream[at : at + size]))]
    assert [echo.reflection for echo in found] == pytest.approx([0.4] * 3, abs=0.01)
    assert (reader.depth_m, reader.bad_frames) == (5.1, 3)
