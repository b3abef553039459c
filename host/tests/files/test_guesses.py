"""What the table reader guesses is shown, and can be overridden."""

import math
import zipfile

import numpy as np
import pytest

from leadline import InputError
from leadline._errors import ColumnError
from leadline._findings import collecting
from leadline.files.table import Column, TableOptions, read_table

WAVES = np.random.default_rng(1).gamma(6, 0.4, 300).round(2)


def read(text, columns, carry=False, **options):
    with collecting() as findings:
        table = read_table("t.csv", columns, text=text, options=TableOptions(**options), carry=carry)
    return table, {guess.what: guess.value for guess in findings.assumed}, findings.warnings


def read_values(values, **options):
    return read("value\n" + "".join(f"{value}\n" for value in values), [Column("value")], **options)


@pytest.mark.parametrize("mark", [99.0, 999.9, -99.99, -32767, 9999, 65535, 9.96921e36])
@pytest.mark.parametrize("count", [1, 400])
def test_a_gap_mark_is_found_and_shown(mark, count):
    table, guesses, _ = read_values([*WAVES, *[mark] * count])
    assert list(table["value"]) == list(WAVES)
    assert float(guesses["gap mark in value"]) == mark and table.skipped == {"no value for value": count}


def test_two_marks_and_a_spike_beyond_them():
    assert read_values([*WAVES, 150, *[99.0] * 9, -999])[0]["value"].max() == 150
    assert len(read_values([*WAVES, 150, *[99.0] * 9, -999])[0]) == len(WAVES) + 1


@pytest.mark.parametrize(
    "values",
    [np.arange(9900, 10300) / 10, [*range(40, 99), *[98, 99] * 30], [12, 15, 99], range(100), [99.0] * 20],
    ids=["pressures", "humidities", "three heights", "a count", "a station's height"],
)
def test_readings_that_look_like_marks_are_kept(values):
    table, guesses, warnings = read_values(values)
    assert (list(table["value"]), guesses, warnings) == (list(values), {}, [])


@pytest.mark.parametrize(
    ("role", "values"),
    [
        ("heading_deg", [*[99.0] * 300, *np.linspace(277, 281, 41)]),
        ("depth_m", [0, 5, 10, 15, 20, 25, 30, 40, 99] * 5),
        ("depth_m", [*range(99), *[99] * 200]),
        ("lon_deg", [*np.linspace(98, 98.4, 9), 99]),
        ("value", [*np.linspace(1010, 1014, 30), 999.9]),
    ],
    ids=["a steady leg", "bottles", "a stop at the bottom", "a further station", "a low pressure"],
)
def test_a_credible_reading_that_stands_apart_is_kept_and_doubted(role, values):
    table, guesses, warnings = read(f"{role}\n" + "".join(f"{v}\n" for v in values), [Column(role)])
    assert (list(table[role]), guesses) == (values, {}) and "--missing" in warnings[0]


@pytest.mark.parametrize(("role", "scale", "mark"), [("tide_m", 1, 99), ("heading_deg", 50, 999)])
def test_marks_are_still_found_in_metres_and_degrees(role, scale, mark):
    text = f"{role}\n" + "".join(f"{v}\n" for v in [*scale * WAVES, mark])
    assert len(read(text, [Column(role)])[0]) == len(WAVES)


def test_a_mark_among_the_readings_is_warned_of_and_the_option_settles_it():
    values = [*np.linspace(-150, 150, 80), *[-99.9] * 30]
    assert "--missing -99.9" in read_values(values)[2][0]
    assert len(read_values(values, missing=(-99.9,))[0]) == 80
    assert read_values([*WAVES, 99.0], missing=(math.nan,))[0]["value"].max() == 99


def test_the_layout_is_shown_unless_the_user_gave_it():
    text, columns = "time;height\n13/02/2024;1,5\n", [Column("time", "time"), Column("height_m")]
    assert read(text, columns)[1] == {
        "separator": "semicolon",
        "columns and their units": "height_m=height",
        "decimal mark": "comma",
        "date order": "dmy",
    }
    options = TableOptions(separator=";", decimal=",", date_order="dmy", columns={"height_m": "height"})
    with collecting() as findings:
        read_table("t.csv", columns, text=text, options=options)
    assert not findings.assumed


def test_a_no_break_space_is_a_space():
    table = read("line,x\nnorth leg,1\nnorth\xa0leg\u200b,2\n", [Column("line", "text"), Column("x")])[0]
    assert set(table["line"]) == {"north leg"}


def test_other_columns_are_carried_as_text():
    text = "x;Depth;Remarks;Remarks;\n1,5;12,5;rock, weed;007;\n;1;lost;;\n2;;mud;;\n"
    carried = read(text, [Column("x")], carry=True)[0].carried
    expected = {"Depth": ["12.5", ""], "Remarks": ["rock, weed", "mud"], "Remarks_4": ["007", ""]}
    assert {name: list(cells) for name, cells in carried.items()} == expected


@pytest.mark.parametrize("cell", ["deep", "12", '"1,234"'])
def test_a_bad_cell_names_its_role(cell):
    with pytest.raises(ColumnError) as caught:
        read(f"x,y\n1,1\n1,{cell}\n", [Column("x"), Column("y", limits=(0, 9))])
    assert (caught.value.role, caught.value.place) == ("y", "line 3")


def test_the_table_of_a_run_is_found_by_its_columns(tmp_path):
    (tmp_path / "instruments").mkdir()
    (tmp_path / "track.csv").write_text("time_utc,lat_deg\n2024-01-01,1\n")
    for day in (1, 2):
        name = f"instruments/probe-2024-01-0{day}.csv"
        (tmp_path / name).write_text(f"arrival_utc,salinity\n2024-01-0{day},3{day}\n")
    columns = [Column("time", "time"), Column("salinity")]
    with collecting() as findings:
        assert list(read_table(tmp_path, columns)["salinity"]) == [31, 32]
    assert findings.assumed[0].value == "instruments/probe.csv"
    (tmp_path / "other.csv").write_text("time,salinity\n2024-01-01,7\n")
    with pytest.raises(InputError, match=r"several tables.*other\.csv"):
        read_table(tmp_path, columns)
    with pytest.raises(InputError, match="no table has the columns depth_m"):
        read_table(tmp_path, [Column("depth_m")])


def test_the_rows_of_an_archives_files_do_not_run_together(tmp_path):
    with zipfile.ZipFile(tmp_path / "days.zip", "w") as archive:
        archive.writestr("day1.csv", "value\n3\n1")
        archive.writestr("day2.csv", "2\n4\n")
    assert list(read_table(tmp_path / "days.zip", [Column("value")])["value"]) == [3, 1, 2, 4]
