"""The stand-alone firmware's arithmetic, against Python's own doubles, fractions and calendar."""

import math
import struct
from datetime import datetime, timedelta
from fractions import Fraction

import numpy as np
import pyproj
import pytest
import standalone_layouts

from leadline.bench._single import single_precision
from leadline_edge.standalone import _nmea
from leadline_edge.standalone._fixed import METRE, ONE, SECOND, TURN, from_double


def test_the_layouts_are_those_of_the_construct_definitions():
    assert standalone_layouts.PATH.read_text() == standalone_layouts.source()


def test_sines_keep_11_digits_in_single_precision():
    sine_cosine = single_precision("standalone._fixed").sine_cosine
    for angle in np.random.default_rng(0).integers(-3 * TURN, 3 * TURN, 500).tolist():
        exact = math.sin(2 * math.pi * angle / TURN), math.cos(2 * math.pi * angle / TURN)
        assert np.array(sine_cosine(angle)) / ONE == pytest.approx(exact, abs=1e-11)


@pytest.mark.parametrize("value", [0.0, 5e-324, -0.5, 21_345_678.123456, -112_345_678.987, 604_799.999])
def test_a_double_is_taken_apart_exactly(value):
    (bits,) = struct.unpack("<Q", struct.pack("<d", value))
    assert from_double(bits, SECOND) == int(Fraction(value) * SECOND)


@pytest.mark.parametrize("value", [math.nan, math.inf, -1e300])
def test_a_double_that_no_receiver_means_is_none(value):
    assert from_double(*struct.unpack("<Q", struct.pack("<d", value)), METRE) is None


@pytest.mark.parametrize("latitude", [0, 54.5, -33.9, 89.999, -90])
@pytest.mark.parametrize(
    ("longitude", "height"), [(3, 40), (-179.9999999, -400), (180, 12_000), (95, 60_000)]
)
def test_places_agree_with_proj_in_single_precision(latitude, longitude, height):
    to_earth_fixed = pyproj.Transformer.from_crs(4979, 4978).transform
    point = to_earth_fixed(latitude, longitude, height)
    place = single_precision("standalone._earth").Place(tuple(round(part * METRE) for part in point))
    found = to_earth_fixed(
        min(abs(place.latitude / TURN), 0.25) * math.copysign(360, latitude),
        360 * place.longitude / TURN,
        place.height,
    )
    assert math.dist(found, point) < 0.002 + 1e-7 * height  # the height itself is a float


def test_times_and_dates_are_the_calendars():
    for days in [*range(15_700, 16_200), *range(43_870, 43_900)]:  # through 2024's leap day, and 2100's lack
        moment = datetime(1980, 1, 6) + timedelta(days=days, seconds=86_399.99)
        time = (days * 86_400 + 86_399 + 18) * SECOND + round(0.994 * SECOND)
        assert _nmea.utc(time, 18) == ("235959.99", f"{moment:%d%m%y}")
        assert _nmea.utc(time + SECOND // 500, 18) == ("000000.00", f"{moment + timedelta(1):%d%m%y}")
