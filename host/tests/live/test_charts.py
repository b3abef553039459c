"""The SVG plots, read back as a viewer would."""

import base64
import re
from xml.etree import ElementTree

import numpy as np
import pytest

from leadline import live
from leadline.report.charts._chart import Panel, Series, heat_map, sky, stacked

RED = "#ff0000"
TIMES = np.array(["2024-02-28T23:58", "2024-02-29T00:00", "2024-02-29T00:04"], "M8[us]")


def labels(canvas):
    found = ElementTree.fromstring(canvas.svg()).findall(".//{*}text")
    return {one.text: np.array(re.findall(r"[\d.]+", one.get("transform"))[:2], float) for one in found}


def red_path(canvas):
    found = ElementTree.fromstring(canvas.svg()).findall(".//{*}path")
    return next(one.get("d") for one in found if RED in (one.get("stroke"), one.get("fill")))


def red_points(canvas):
    return np.array(re.findall(r"(-?[\d.]+),(-?[\d.]+)", red_path(canvas)), float)


@pytest.mark.parametrize(
    ("scale", "values", "texts"),
    [
        ("linear", [-20.0, 0, 30], ["−20", "0", "30"]),
        ("linear", [54.5001, 54.5003, 54.5005], ["54.5001", "54.5003", "54.5005"]),
        ("log", [0.1, 1, 10], ["0.1", "1", "10"]),
    ],
)
def test_points_lie_at_the_ticks_that_name_them(scale, values, texts):
    canvas = stacked([Panel([Series(TIMES, np.array(values), RED)], "m", "UTC", y_scale=scale)], 300)
    at, times = labels(canvas), ["23:58", "2024-02-29", "00:04"]
    expected = [(at[time][0], at[text][1]) for time, text in zip(times, texts, strict=True)]
    assert red_points(canvas) == pytest.approx(np.array(expected), abs=0.1)
    assert expected[0][1] > expected[2][1] and "2024-02-28" in at


def test_a_plan_keeps_its_aspect_and_a_line_breaks_at_a_gap():
    series = Series(np.array([0.0, 2, np.nan, 2]), np.array([0.0, 0, 0, 1]), RED)
    canvas = stacked([Panel([series], "latitude", "longitude", aspect=2)], 300)
    first, corner, last = red_points(canvas)
    assert corner[0] - first[0] == pytest.approx(corner[1] - last[1], abs=0.2)
    assert red_path(canvas).count("M") == 2


def test_east_is_to_the_right_of_the_zenith():
    canvas = sky([Series(np.array([0.0, 90]), np.array([90.0, 45]), RED, style="dot")], [])
    (zenith, east), at = red_points(canvas), labels(canvas)
    assert zenith == pytest.approx([at["N"][0], at["E"][1]])
    assert east == pytest.approx((zenith + at["E"]) / 2, abs=10) and east[0] > zenith[0]


def test_a_cell_lies_at_its_name_and_time():
    grid = np.array([[1, 1, 1], [0, np.nan, 1]])
    canvas = heat_map(grid, ["G01", "G02"], TIMES[[0, 2]], [RED, "#0000ff"], "weight")
    left, top, right, bottom = map(float, re.findall(r"[\d.]+", red_path(canvas))[:4])
    at = labels(canvas)
    assert [left, right, (top + bottom) / 2] == pytest.approx(
        [at["23:58"][0], at["2024-02-29"][0], at["G02"][1]], abs=0.1
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scale", ["linear", "from zero", "log"])
@pytest.mark.parametrize("values", [[0.0], [5.0, 5, 5], [np.nan] * 3, [np.inf, 1, -1], [1e-30, 1, 1e30]])
def test_any_values_and_any_label_can_be_drawn(scale, values):
    series = Series(TIMES[: len(values)], np.array(values), RED, "<b>&\0")
    canvas = stacked([Panel([series], "m", "UTC", y_scale=scale)], 100)
    assert "<b>& " in labels(canvas) and not re.search(r"nan|inf", canvas.svg())


@pytest.mark.filterwarnings("error")
def test_the_report_of_one_fix_and_one_series(log, ship, tmp_path):
    log.write_bytes(ship.ticks[0].receiver + ship.ticks[0].sounder)
    live.run(log, out=tmp_path / "trip")
    pictures = re.findall(r'svg\+xml;base64,([^"]+)', (tmp_path / "trip/report.html").read_text())
    assert len([ElementTree.fromstring(base64.b64decode(picture)) for picture in pictures]) == 9
