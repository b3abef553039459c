"""Tables that would give wrong numbers, and no message, if they were read at face value."""

import gzip
import json

import numpy as np
import pytest

from leadline import InputError
from leadline.files._toml import read_toml
from leadline.files.rinex import read_observations
from leadline.files.seabed_model import read_seabed_model
from leadline.files.table import Column, TableOptions, read_table
from leadline_edge.seabed import Model

PLACE = [Column("lat_deg", "latitude"), Column("lon_deg", "longitude")]
HEIGHT = [*PLACE, Column("height_m", required=False)]
TIME = [Column("time", "time")]
VALUE = [Column("value", any_name=True)]


def read(text, columns, **keywords):
    return read_table("table.csv", columns, text=text, options=TableOptions(), **keywords)


@pytest.mark.parametrize(
    "text",
    [
        "lat,NS,lon,EW\n33.5,S,70.25,W\n",
        "lat,N/S,lon,E/W\n-33.5,South,-70.25,West\n",
        "lat,lat_dir,lon,lon_dir\n3330.00,S,07015.00,W\n",
        "Hemisphere;Lat;Hemisphere;Lon\nS;33,5;W;70,25\n",
        "lat_deg,lat_min,lon_deg,lon_min\n-33,30.0,-70,15.0\n",
        "Lat deg,min,sec,,Lon deg,min,sec,\n33,30,0,S,70,15,0,W\n",
        "heading,lat,lon,direction\nN,-33.5,-70.25,E\n",
    ],
)
def test_an_angle_spread_over_columns(text):
    table = read(text, PLACE)
    assert (table["lat_deg"][0], table["lon_deg"][0]) == (-33.5, -70.25)


def test_an_angle_that_lacks_a_part_is_no_value():
    table = read("lat,min,lon\n33,30,1\n34,,1\n", PLACE)
    assert (table["lat_deg"].tolist(), table.skipped) == ([33.5], {"no value for lat_deg": 1})


@pytest.mark.parametrize(
    "text",
    [
        "date,hour,A\n2024-01-31,13,5\n",
        "date,hh,mm,ss,A\n31.01.2024,13,0,0,5\n",
        "Date,Time (GMT),A\n2024-01-31,13:00,5\n",
        "date,time,AM/PM,A\n2024-01-31,1:00,PM,5\n",
        "time,zone,A\n2024-01-31 16:00,+03:00,5\n",
    ],
)
def test_a_time_spread_over_columns(text):
    table = read(text, TIME, others=True)
    assert table["time"][0] == np.datetime64("2024-01-31T13:00")
    assert list(table.others) == ["A"]


@pytest.mark.parametrize(
    ("text", "columns", "cause"),
    [
        ("time,A\nCET,mm\n2024-01-31 14:00,5\n", TIME, "must be UTC"),
        ("time,tz\n2024-01-31 14:00,CET\n", TIME, "not a clear date"),
        ("lat,lon,Height,HEIGHT\n1,2,3,4\n", HEIGHT, "two columns are called"),
        ("lat;lon;height\n1,5;2;1.234\n1;2;0,987\n1;2;12.5\n", HEIGHT, "both decimal marks"),
    ],
)
def test_what_is_in_doubt_is_refused(text, columns, cause):
    with pytest.raises(InputError, match=cause):
        read(text, columns)


def test_a_column_of_decimal_points_among_decimal_commas():
    assert read("lat;lon;height\n1,5;2;1.234\n1,5;2;0.987\n", HEIGHT)["height_m"].tolist() == [1.234, 0.987]


def test_a_column_in_feet_is_not_passed_over_in_silence():
    assert read("lat,lon,Height (ft)\n1,2,30\n", HEIGHT).skipped == {
        "column Height (ft), which is not in m": 1
    }


def test_averages_below_the_table_are_not_points():
    rows = "name,lat,lon\na,1,2\nMax,3,4\n"
    assert len(read(rows, PLACE)) == 2
    table = read(rows + "b,5,6\nAverage,3,4\nCount,3,3\n", PLACE)
    assert (table["lat_deg"].tolist(), table.skipped) == ([1, 3, 5], {"totals row": 2})


def test_a_file_cut_inside_its_last_number():
    rows = "lat,lon,height\n" + "1,2,49.655\n" * 60
    assert read(rows + "1,2,4", HEIGHT).skipped == {"last row cut short": 1}
    assert len(read(rows + "1,2,4\n", HEIGHT)) == len(read(rows + "1,2,4.125", HEIGHT)) == 61


@pytest.mark.parametrize("text", ["depth_m,remark\n12.43,checked\n12.5,\n", "depth_m,\n12.43,\n12.5,\n"])
def test_one_column_of_numbers_beside_another(text):
    assert read(text, VALUE, headerless=["value"])["value"].tolist() == [12.43, 12.5]


def test_blanks_and_decimal_commas_with_no_header():
    table = read("59,5 18,25\n59,75 18,5\n", PLACE, headerless=["lat_deg", "lon_deg"])
    assert table["lon_deg"].tolist() == [18.25, 18.5]


def test_a_row_of_units_is_not_the_header():
    columns = [Column("time", "time", aliases=("month", "mm")), *VALUE]
    assert read("month,level\n,mm\n2001-01,7087\n2001-02,7001\n", columns)["value"].tolist() == [7087, 7001]


def test_a_side_table_advises_no_option_that_would_not_reach_it():
    with pytest.raises(
        InputError, match=r"no column for lon_deg; name one lon_deg \(the columns are lat, x\)"
    ):
        read_table("stations.csv", PLACE, text="lat,x\n1,2\n")


@pytest.mark.parametrize(
    ("command", "header"),
    [
        ("accuracy mean", "a,b,value"),
        ("seabed classify --series 1", "lat,lon,reflection"),
        ("multibeam soundings", "lat,lon,depth"),
    ],
)
def test_minus_9999_is_a_gap(cli, tmp_path, command, header):
    (tmp_path / "a.csv").write_text(f"{header}\n60,5,0.2\n60,5.1,-9999\n60,5.2,0.3\n60,5.3,0.25\n")
    assert cli(*command.split(), tmp_path / "a.csv", "--out", tmp_path, "--no-report").status == 0
    assert list(json.loads((tmp_path / "summary.json").read_text())["skipped"].values()) == [1]


def test_a_seabed_model_is_opened_like_any_other_text(tmp_path):
    text = json.dumps(Model().document).replace('"sand"', '"песок"')
    (tmp_path / "model.json").write_bytes(gzip.compress(text.encode("cp1251")))
    assert "песок" in read_seabed_model(tmp_path / "model.json").names


def test_a_windows_path_in_toml_gets_advice(tmp_path):
    (tmp_path / "a.toml").write_text(r'out = "C:\Users\survey"')
    with pytest.raises(InputError, match="single quotes"):
        read_toml(tmp_path / "a.toml", version=1)


def test_rinex_2_whose_line_ends_were_doubled(tmp_path):
    head = {
        "RINEX VERSION / TYPE": "     2.11           OBSERVATION DATA    G",
        "# / TYPES OF OBSERV": "     1    C1",
        "END OF HEADER": "",
    }
    lines = [f"{text:60}{label}" for label, text in head.items()]
    lines += [" 24  1 31  0  0  0.0000000  0  3G01G02G03", "  21000000.000", "", "  23000000.000"]
    (tmp_path / "a.24o").write_text("\n\n".join(lines) + "\n\n")
    found = read_observations(tmp_path / "a.24o")
    assert (found.satellite.tolist(), found.code_m.tolist()) == ([1, 3], [21e6, 23e6])


def test_an_error_names_the_file_at_fault(cli, tmp_path):
    (tmp_path / "cast.csv").write_text("time,depth_m,temperature_c\n2024-01-31,0,5\n")
    assert "cast.csv: the casts share" in cli("profiles", "analyse", tmp_path / "cast.csv").err
    (tmp_path / "line.csv").write_text("x,y,z\n" + "".join(f"{n % 9},{n // 9},50\n" for n in range(81)))
    (tmp_path / "range.csv").write_text("x,y,z\n500,500,0\n")
    done = cli("multibeam", "accept", tmp_path / "line.csv", "--reference", tmp_path / "range.csv")
    assert "range.csv: no reference soundings" in done.err


def test_a_short_row_is_counted(tmp_path):
    (tmp_path / "short.csv").write_text("a,b,c\n1,2,3\n4,6\n7,8,9\n")
    table = read_table(tmp_path / "short.csv", [Column("a"), Column("b")])
    assert table.skipped == {"last cells of a short row": 1}
