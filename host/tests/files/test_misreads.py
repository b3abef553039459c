"""Tables that would give wrong numbers, and no message, if they were read at face value."""

import gzip
import json

import numpy as np
import pytest

from leadline import InputError
from leadline.files.rinex import read_observations
from leadline.files.seabed_model import read_seabed_model
from leadline.files.table import Column, TableOptions, read_table
from leadline.files.toml import read_toml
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
        "date;Uhrzeit;A\n31.01.2024;13:00;5\n",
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
        ('name,lat,lon\n"a,1,2\nb,3,4\n"c",5,6\n', PLACE, "line 2: a quote is not closed"),
        ('lat,lon,note\n1,2,"big\n3,4,x\n5,6,"ok"\n', PLACE, "line 2: a quote is not closed"),
        ("lat,lon\n1,2\n3,4\n\nlat,lon,height\n5,6,7\n", HEIGHT, "line 5: a second table"),
        ("height\n0,987\n1.234\n1,105\n", VALUE, "line 3: the point in '1.234' could mark"),
        ("lat,lon,height\n1,2,12.5¹\n", HEIGHT, "not a number"),
        ("lat,lon,height,unit\n1,2,30,ft\n", HEIGHT, "must be numbers in m, but the column unit says 'ft'"),
        ("time\n2024-01-31 14:00+99\n", TIME, "not a clear date"),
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


@pytest.mark.parametrize(
    ("text", "as_points", "as_commas"),
    [
        ("lat;lon;height\n59,5;18;1.234\n59,5;18;-999\n", 1.234, 1234),
        ("lat\tlon\theight\n59,5\t18\t1.234\n", 1.234, 1234),
        ("lat;lon;height\n59.5;18;1,234\n", 1234, 1.234),
        ('height\n"1,234"\n"2,500"\n', 1234, 1.234),
    ],
)
def test_a_mark_that_could_be_decimals_or_thousands_is_asked_about(text, as_points, as_commas):
    columns = [Column("lat_deg", required=False), Column("height_m")]

    def first(**options):
        table = read_table("table.csv", columns, text=text, options=TableOptions(**options))
        assert table.columns.get("lat_deg", [59.5])[0] == 59.5
        return table["height_m"][0]

    with pytest.raises(InputError, match=r"line 2: .*'1.234' could mark decimals or thousands.*--decimal"):
        first(skip_bad_rows=True)
    assert (first(decimal="."), first(decimal=",")) == (as_points, as_commas)


@pytest.mark.parametrize("proof", ["1.234,5", "1.234.567"])
def test_a_column_that_shows_its_points_to_be_thousands(proof):
    assert read(f"lat;lon;height\n1,5;2;1.234\n1,5;2;{proof}\n", HEIGHT)["height_m"][0] == 1234


STATIONS = "time,A,B\n2024-01-01,1.5,2.5\n2024-01-02,2.5,1.5\n"


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (STATIONS + "2024-01-03,2.0\n2024-01-04,1,1\n", TIME),
        (STATIONS + "2024-01-03,2.0,\n" + "2024-01-04,2.0\n" * 5, TIME),
        ("lat,lon,height,sigma\n" + "59.5,18.5,40.0,0.1\n" * 2 + "59.5,40.0,0.1\n" * 5, HEIGHT),
        ("lat,lon,height,remark\n59.5,18.5,40.0,ok\n59.5,40.0,ok\n59.5,18.5,40.0,\n", HEIGHT),
    ],
)
def test_a_row_that_may_have_lost_a_cell_from_its_middle_is_refused(text, columns):
    with pytest.raises(InputError, match=r"line \d: \d cells where .* unclear which is missing"):
        read(text, columns, others=columns is TIME)
    table = read_table(
        "table.csv", columns, text=text, others=columns is TIME, options=TableOptions(skip_bad_rows=True)
    )
    assert len(table) + table.skipped["unreadable row"] == text.count("\n") - 1


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("lat,lon,height,remark\n59.5,18.5,40,ok\n59.5,18.5,41\n59.5,18.5,42,\n", 1),
        ("lat,lon,height,sigma\n59.5,18.5,40,0.1\n59.5,18.5,41\n59.5,18.5,42,0.2\n", 1),
        ("lat,lon,height,remark\n59.5,18.5,40\n59.5,18.5,41\n59.5,18.5,42\n", 3),
    ],
)
def test_a_row_that_plainly_lacks_its_last_cell_is_kept_and_counted(text, count):
    table = read(text, HEIGHT)
    assert (table["height_m"].tolist(), table.skipped) == ([40, 41, 42], {"last cells of a short row": count})


def test_a_table_that_never_writes_an_empty_last_cell():
    table = read(STATIONS + "2024-01-03,2.0\n2024-01-04,1.0\n", TIME, others=True)
    np.testing.assert_equal(table.others, {"A": [1.5, 2.5, 2, 1], "B": [2.5, 1.5, np.nan, np.nan]})


def test_a_short_row_that_lacks_a_needed_value_is_left_out():
    table = read("lat,lon\n1,2\n2\n2,1\n", PLACE)
    assert (table["lat_deg"].tolist(), table.skipped["no value for lon_deg"]) == ([1, 2], 1)


def test_headers_that_name_the_positive_direction():
    table = read("Latitude (°N),Longitude (°E)\n-33.5,70.25\n", PLACE)
    assert (table["lat_deg"][0], table["lon_deg"][0]) == (-33.5, 70.25)


@pytest.mark.parametrize("first", ["NaN", "n/a", "#DIV/0!", "Inf"])
def test_a_gap_at_the_top_of_a_lone_column_is_not_its_header(first):
    table = read(f"depth_m\n{first}\n12.5\n12.6\n", VALUE)
    assert (table.names, table.skipped) == ({"value": "depth_m"}, {"no value for value": 1})


def test_a_spoilt_number_at_the_top_of_a_lone_column_is_not_its_header():
    with pytest.raises(InputError, match=r"line 2: value: 'about 12\.4' is not a number"):
        read("depth_m\nabout 12.4\n12.5\n12.6\n", VALUE)


def test_an_accent_is_one_letter_however_it_is_stored():
    table = read("code,lat\nLev\u00e9,1\nLeve\u0301,2\n", [Column("code", "text")])
    assert table["code"].tolist() == ["Lev\u00e9"] * 2
