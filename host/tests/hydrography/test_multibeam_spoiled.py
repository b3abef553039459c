"""Good soundings spoiled in ordinary ways: each outcome is right, or is refused or warned of by its cause."""

import json

import numpy as np
import pandas as pd
import pytest

from leadline import InputError
from leadline.ashore import multibeam
from leadline.files.geotiff import read_geotiff
from leadline.files.multibeam import read_soundings
from leadline.hydrography.multibeam import position_swaths, simulate_range
from leadline_protocols.multibeam import build_all

RANGE = simulate_range(pings=60, beams=64, seed=3)
TIDE = "time_utc,tide_m\n2025-06-15 15:00,{}\n2025-06-15 15:10,{}\n2025-06-15 15:20,{}\n"


def written(folder, name, columns):
    pd.DataFrame(columns).to_csv(folder / name, index=False)
    return folder / name


def line_file(folder, number=0):
    (folder / f"{number}.all").write_bytes(b"".join(map(build_all, RANGE.lines[number])))
    return folder / f"{number}.all"


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    return written(tmp_path_factory.mktemp("range"), "reference.csv", RANGE.reference.columns)


def some(table, share=0.02):
    return np.random.default_rng(0).random(len(table)) < share


# How the second of two crossing lines is spoiled, and what `grid` and `accept` must then say, if anything.
SPOILS = {
    "nothing": (lambda t: t, None, None),
    "heights": (lambda t: t.assign(depth_m=-t.depth_m), None, None),
    "gap marks": (lambda t: t.assign(depth_m=t.depth_m.mask(some(t), -9999)), None, None),
    "other gap marks": (lambda t: t.assign(depth_m=t.depth_m.mask(some(t), 9999.0)), None, None),
    "zero for no bottom": (lambda t: t.assign(depth_m=t.depth_m.mask(some(t), 0)), None, None),
    "feet": (lambda t: t.assign(depth_m=t.depth_m / 0.3048), "unit", "unit"),
    "centimetres": (lambda t: t.assign(depth_m=t.depth_m * 100), "unit", "unit"),
    "another datum": (lambda t: t.assign(depth_m=t.depth_m + 8), "tide", "datum"),
    "radians": (lambda t: t.assign(angle_deg=np.radians(t.angle_deg)), "radians", "radians"),
    "stuck depth": (lambda t: t.assign(depth_m=50.0), "stuck", "stuck"),
    "stuck position": (lambda t: t.assign(lat_deg=60.0, lon_deg=4.5), "one spot", "one spot"),
    "no fix": (lambda t: t.assign(lat_deg=t.lat_deg.mask(t.ping == 9, 0)), "far from all", None),
    "another area": (
        lambda t: t.assign(lat_deg=t.lat_deg + 20, lon_deg=t.lon_deg + 3),
        "each area",
        None,
    ),
}


@pytest.mark.parametrize("name", SPOILS)
def test_a_spoiled_line(name, reference, tmp_path):
    spoil, *causes = SPOILS[name]
    names = ["ping", "beam", "angle_deg", "lat_deg", "lon_deg", "depth_m"]
    first, second = (pd.DataFrame(position_swaths(RANGE.lines[n]).columns)[names] for n in (0, 2))
    files = [written(tmp_path, "a.csv", first), written(tmp_path, "b.csv", spoil(second))]
    jobs = (
        lambda: multibeam.grid(files, out=tmp_path / "out", report=False),
        lambda: multibeam.accept(files, reference=[reference]),
    )
    for job, cause in zip(jobs, causes, strict=True):
        try:
            summary = job()
            said = " ".join(summary["warnings"] + summary["notes"])
        except InputError as error:
            summary, said = None, str(error)
        if cause:
            assert cause in said
        elif "verdict" in summary:
            assert (summary["verdict"], summary["bias_m"]) == ("pass", pytest.approx(0, abs=0.02))
        else:
            depth = read_geotiff(tmp_path / "out/surface.tif").bands["depth_m"]
            assert (summary["warnings"], np.nanmax(np.abs(depth - 50)) < 2) == ([], True)


def test_too_short_a_line_cannot_pass(reference, tmp_path):
    columns = pd.DataFrame(position_swaths(RANGE.lines[0]).columns).query("ping == 30")
    file = written(tmp_path, "a.csv", columns)
    assert multibeam.accept([file], reference=[reference])["verdict"] == "inconclusive"
    assert "too few swaths" in " ".join(multibeam.grid([file])["warnings"])


def test_a_file_given_twice_counts_once(tmp_path):
    summary = multibeam.grid([line_file(tmp_path)] * 2)
    assert (summary["files"], "only once" in summary["warnings"][0]) == (1, True)


def test_a_wild_fix_moves_no_sounding():
    line = list(RANGE.lines[0])
    line[40] = line[40]._replace(lat_deg=60.5)
    found, good = position_swaths(line), position_swaths(RANGE.lines[0])
    assert found.skipped["positions far off the track"] == 1
    np.testing.assert_allclose(found.columns["lat_deg"], good.columns["lat_deg"], atol=1e-7, rtol=0)


def test_a_tide_is_never_taken_off_twice(tmp_path):
    (tide := tmp_path / "tide.csv").write_text(TIDE.format(3, 3, 3))
    raw = multibeam.soundings(line_file(tmp_path))
    multibeam.soundings(line_file(tmp_path), tide=tide, out=tmp_path, report=False)
    again = multibeam.soundings(tmp_path / "soundings.csv", tide=tide)
    assert again["min_depth_m"] == pytest.approx(raw["min_depth_m"] - 3, abs=0.002)


def test_a_tide_in_centimetres_is_doubted(tmp_path):
    (tide := tmp_path / "tide.csv").write_text(TIDE.format(12, 21, 29))
    assert "no tide does" in multibeam.soundings(line_file(tmp_path), tide=tide)["warnings"][0]


@pytest.mark.parametrize(("number", "depths", "bias_m"), [(0, None, 0), (1, None, 0), (1, "reduced", -3)])
def test_a_raw_reference_gets_the_tide_too(tmp_path, number, depths, bias_m):
    (tide := tmp_path / "tide.csv").write_text(TIDE.format(3, 3, 3))
    known = [line_file(tmp_path, number)]
    summary = multibeam.accept([line_file(tmp_path)], reference=known, reference_depths=depths, tide=tide)
    assert summary["bias_m"] == pytest.approx(bias_m, abs=0.02)


def test_a_reduced_reference_gets_no_tide(reference, tmp_path):
    (tide := tmp_path / "tide.csv").write_text(TIDE.format(0.3, 0.3, 0.3))
    summary = multibeam.accept([line_file(tmp_path)], reference=[reference], tide=tide)
    assert summary["bias_m"] == pytest.approx(-0.3, abs=0.02)


def test_a_recording_gives_the_soundings_of_the_file(tmp_path):
    """A sounder sends each datagram by UDP without the length that it has in a file."""
    datagrams = [build_all(message)[4:] for message in RANGE.lines[0]]
    (folder := tmp_path / "trip/recording").mkdir(parents=True)
    (folder / "0001-20250615T150000Z.em.raw").write_bytes(b"".join(datagrams))
    (folder / "0001-20250615T150000Z.gyro.raw").write_bytes(b"$HEHDT,10.0,T*1E\r\n")
    sources = [{"name": name, "kind": "udp", "address": ":1"} for name in ("em", "gyro")]
    header = {"format": "leadline-recording", "version": 1, "started": 1.75e9, "continues": False}
    index = [json.dumps(header | {"sources": sources, "settings": {}}), "1750000000.0,1,18"]
    ends = np.cumsum(list(map(len, datagrams)))
    index += [f"{1750000000 + number}.0,0,{end}" for number, end in enumerate(ends)]
    (folder / "0001-20250615T150000Z.index").write_text("\n".join(index) + "\n")
    np.testing.assert_equal(
        read_soundings(tmp_path / "trip").columns, read_soundings(line_file(tmp_path)).columns
    )
    assert multibeam.grid([tmp_path / "trip"])["assumed"][0]["value"] == "em"


def test_a_projection_of_another_place_is_doubted(tmp_path):
    assert "--crs" in multibeam.grid([line_file(tmp_path)], crs="EPSG:32638")["warnings"][0]
