"""The report of a ship that has no raw GNSS."""

import base64
import re
import subprocess
import sys

import pytest

from leadline import InputError, live
from leadline.bench.boat import write_logs
from leadline_protocols import nmea


def read_report(out):
    """Its words, and the text in each plot by the plot's caption."""
    page = (out / "report.html").read_text()
    plots = re.findall(r'<img alt="([^"]*)" src="data:image/svg\+xml;base64,([^"]*)"', page)
    labels = {
        caption: re.findall(r">([^<]+)</text>", base64.b64decode(svg).decode()) for caption, svg in plots
    }
    return re.sub(r"<[^>]*>", " ", page), labels


def test_the_simulated_boat_gets_plots_and_a_timeline_without_matplotlib(tmp_path):
    script = "import sys; from leadline import live; live.run(sys.argv[2:], out=sys.argv[1])\n"
    script += "assert not {'matplotlib', 'scipy', 'pandas', 'aiohttp'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", script, tmp_path / "trip", *write_logs(tmp_path)], check=True)
    words, plots = read_report(tmp_path / "trip")
    track, depth, motion, attitude, timeline, others = plots.values()
    assert {"gps", "plotter", "jump", "north (m)"} <= set(track) and {"depth (m)", "spike"} <= set(depth)
    assert {"heading", "roll", "speed (m/s)"} <= {*motion, *attitude} and {"gps", "silent"} <= set(timeline)
    assert "instruments, MWV-T: speed" in others
    assert "1.80" in words and "gives the position, in place of gps" in words  # ten minutes at 3 m/s
    assert not re.search("0 of 0|[Nn]o fixes|Epochs", words)


def test_the_boats_logs_replace_no_other(tmp_path):
    (tmp_path / "plotter.log").write_text("mine")
    with pytest.raises(InputError, match="is there already"):
        write_logs(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    "bodies",
    [
        ["GPGLL,5430.0,N,00300.0,W,120000,A", "SDDPT,5.0,0"],
        ["GPZDA,120000,01,05,2024,,", "SDDPT,5.0,0", "HEHDT,1.0,T"],
        ["SDDPT,5.0,0", "SDDPT,5.1,0"],
    ],
)
def test_the_shortest_logs_get_a_plot(bodies, tmp_path):
    (tmp_path / "log").write_bytes(b"".join(map(nmea.sentence, bodies)))
    live.run(tmp_path / "log", out=tmp_path / "trip")
    assert any("depth" in label for labels in read_report(tmp_path / "trip")[1].values() for label in labels)


@pytest.mark.parametrize(
    ("name", "positions", "has_depth"),
    [
        ("bundg_zeus_9", 149, True),
        ("gofree-merrimac", 142, True),
        ("hemi", 11, False),
        ("humminbird-M37", 24, True),
        ("nais400-merrimac", 16, False),
        ("sounder", 243, True),
        ("tnt-revolution", 0, False),  # a compass alone
    ],
)
def test_real_boats(name, positions, has_depth, data, tmp_path):
    """`positions` is the number of seconds from the log's first valid position to its latest."""
    summary = live.run(data / f"serial/boats/{name}.log", out=tmp_path)
    words, plots = read_report(tmp_path)
    assert (summary["track"]["rows_with_position"], summary["track"]["flags"]) == (positions, {})
    assert plots and any("depth (m)" in labels for labels in plots.values()) == has_depth
    assert "0 of 0" not in words
