import gzip
import lzma

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from leadline import InputError
from leadline.files.opening import read_bytes
from leadline.files.table import Column, TableOptions, _body, read_table
from leadline.files.table import _read as table_module
from leadline.files.table._cells import parse_angle, parse_number
from leadline.files.table._times import parse_time

COLUMNS = [Column("time", "time"), Column("lat_deg", "latitude"), Column("height_m")]
CLEAN = "time,lat_deg,height_m\n2024-02-01T06:30:00Z,59.5,1234.5\n2024-02-13T00:00:00Z,-9.25,-2.25\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
HEAD, FIRST, SECOND = CLEAN.splitlines()


@pytest.fixture
def read(tmp_path):
    def run(content, columns=COLUMNS, others=False, headerless=(), roles=None, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(
            path,
            columns,
            options=TableOptions(columns=roles or {}, **options),
            others=others,
            headerless=headerless,
        )

    return run


FORMS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "cp1251": EUROPEAN.replace("time;lat_deg", "Время;Широта").encode("cp1251"),
    "cp1252": ("Levé à Brest\n" + CLEAN.replace("59.5", "59°30'N")).encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "xz": lzma.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "blanks": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", ", "),
    "quoted decimal commas": '"' + EUROPEAN.strip().replace(";", '","').replace("\n", '"\n"') + '"',
    "thousands": EUROPEAN.replace("1234,5", "1.234,5"),
    "sep line": "sep=;\n" + EUROPEAN,
    "titles": f"Time series of height\n# exported 2024\n,,\n{CLEAN}",
    "commented header": "# " + CLEAN,
    "words": CLEAN.replace(HEAD, "TIME,Latitude (°),Height [m]"),
    "units row": f"{HEAD}\nUTC,deg,m\n{FIRST}\n{SECOND}",
    "two files joined": f"{HEAD}\n{FIRST}\n\n{HEAD}\n{SECOND}\nTotal,50.25,1232.25\n,,\n",
    "trailing separators": CLEAN.replace("5\n", "5,\n"),
    "day first": f"{HEAD}\n01/02/2024 06:30,59.5,1234.5\n13/02/2024,-9.25,-2.25\n",
    "month first": f"{HEAD}\n2/1/2024 6:30 AM,59 30 00 N,1234.5 m\n2/13/2024,S9 15,\u22122.25\n",
    "date and time apart": "date time lat height\n2024-02-01 06:30 59.5 1234.5\n2024-02-13 00:00 -9.25 -2.25",
    "line break in a remark": f'{HEAD},remark\n{FIRST},"a,\nb"\n{SECOND},#2\n',
}


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_gives_the_clean_result(read, form):
    table = read(FORMS[form])
    assert list(table["time"]) == [np.datetime64("2024-02-01T06:30"), np.datetime64("2024-02-13")]
    assert (list(table["lat_deg"]), list(table["height_m"])) == ([59.5, -9.25], [1234.5, -2.25])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEAD, "no rows"),
        (b"PK\x03\x04\x00", "workbook"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "cut short"),
        (CLEAN.replace("height_m", "height_ft"), "--column height_m=NAME"),
        (f"{HEAD}\nUTC,deg,ft\n{FIRST}", "line 2: height_m must be numbers in m"),
        (f"{HEAD},height_m\n{FIRST},1", "two columns"),
        (f"{HEAD}\n01/02/2024,1,1", "line 2: .*--date-order"),
        (f"{HEAD}\n45323.5,1,1", "day number"),
        (f'{HEAD}\n2024-01-01,1,"1,234"', "--decimal"),
        (CLEAN + "2024-03-01,59,5,12,5\n", "line 4: 5 cells"),
        (CLEAN.replace("59.5", "95"), "line 2: lat_deg: 95 lies outside"),
        (CLEAN.replace("59.5", "59 30 E"), "not an angle"),
        (CLEAN.replace("-2.25", "1_0"), "line 3: .*not a number"),
        (CLEAN.replace("02-13", "02-30"), "line 3"),
        pytest.param(CLEAN + "1" * 2_000_000, "line 4: is longer", id="long line"),
    ],
)
def test_the_cause_is_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_options_settle_what_is_ambiguous(read):
    content = 'when,lat,z\n01/02/2024,1,"1,234"\n'
    columns = {"time": "WHEN", "height_m": "3"}
    table = read(content, date_order="mdy", decimal=".", roles=columns)
    assert (table["time"][0], table["height_m"][0]) == (np.datetime64("2024-01-02"), 1234)


def test_skipped_rows_are_counted_by_cause(read):
    table = read(
        f"{CLEAN}\n# note\n2024-03-01,1,n/a\n2024-03-02,1,x\n{FIRST}\n2024-03-03,1", skip_bad_rows=True
    )
    causes = ["empty row", "comment row", "no value for height_m", "unreadable row", "last row cut short"]
    assert table.skipped == dict.fromkeys(causes, 1)
    assert list(table.lines) == [2, 3, 8]


def test_other_columns_keep_their_gaps(read):
    table = read(
        "time;A;Б;note\n2024-01-01;1,5;;ok\n2024-01-02;-999;2;ok\n", COLUMNS[:1], Column("", missing=(-999,))
    )
    np.testing.assert_equal(table.others, {"A": [1.5, np.nan], "Б": [np.nan, 2]})


def test_tables_without_a_header(read):
    assert list(read(f"{FIRST}\n{SECOND}", headerless=["time", "lat", "height"])["lat_deg"]) == [59.5, -9.25]
    assert list(read("1 2\n3 4\n", [Column("y")], roles={"y": "2"})["y"]) == [2, 4]
    assert list(read("0,5\n1,5\n", [Column("y")], headerless=["y"])["y"]) == [0.5, 1.5]


def test_blocks_join_without_loss(read, monkeypatch):
    monkeypatch.setattr(_body, "_BLOCK", 64)
    table = read(
        "a,b\n" + "".join(f"{n},{n / 4}\n" + "\n" * (n % 50 == 0) for n in range(300)), [Column("b")]
    )
    assert list(table["b"] * 4) == list(range(300))
    assert (table.skipped, table.lines[-1]) == ({"empty row": 6}, 307)


@pytest.mark.parametrize("separator", [",", ";", " "])
@pytest.mark.parametrize(
    "odd",
    [
        "2024-01-01T00:00:00Z|a|x|n/a",
        "2024-01-01T00:00:00Z|a|x",
        "2024-01-01T00:00:00Z|a|x|1|2\n2024-01-01T00:00:00Z|a|1",
        "2024-01-01T05:30:00+05:30|NA|x|1e2",
        "13.01.2024|a|x|inf",
        "2024-02-30T00:00:00Z|a|x|1",
        "2024-01-01T00:00:00Z|a|x|1_0",
        "time|name|note|b",
        "|||",
        "",
        "# remark",
    ],
)
def test_the_vectorised_path_reads_what_the_careful_one_does(read, monkeypatch, separator, odd):
    rows = [f"2024-01-01T00:{n // 60:02}:{n % 60:02}Z|p{n}|x|{n / 7:.6f}" for n in range(200)]
    text = "\n".join(["time|name|note|b", *rows[:90], odd, *rows[90:]]).replace("|", separator)
    text = text.replace(".", ",").replace("13,01,", "13.01.") if separator == ";" else text
    columns = [Column("time", "time"), Column("name", "text"), Column("b")]
    careful, bulk = read(text, columns, skip_bad_rows=True), []
    monkeypatch.setattr(_body, "_BLOCK", 1000)
    monkeypatch.setattr(table_module, "LONG_TABLE", 0)
    real = table_module.read_bulk
    monkeypatch.setattr(table_module, "read_bulk", lambda *given: bulk.append(real(*given)) or bulk[-1])
    np.testing.assert_equal(vars(read(text, columns, skip_bad_rows=True)), vars(careful))
    assert sum(map(bool, bulk)) >= 4


@given(st.text('0123456789.,;:-"\n\t #eNT/°', max_size=60), st.sampled_from(["", HEAD + "\n", CLEAN]))
def test_any_text_is_read_or_refused(text, start):
    try:
        table = read_table("fuzz", COLUMNS, text=start + text)
    except InputError as error:
        assert str(error).startswith("fuzz")
    else:
        assert np.isfinite(table["height_m"]).all()


@pytest.mark.parametrize(
    "cell",
    [
        "2024-01-31 18:00",
        "2024/01/31 18:00:00 UTC",
        "31.01.2024 18:00",
        "31 Jan 2024 6:00 pm",
        "January 31st, 2024 18:00",
        "31 января 2024 18:00",
        "2024-01-31T23:30:00+05:30",
        "2024-01-31T13:00-0500",
        "20240131T180000Z",
        "202401311800",
        "1706724000",
        "1706724000000",
    ],
)
def test_date_spellings(cell):
    assert parse_time(cell) == np.datetime64("2024-01-31T18:00")


@pytest.mark.parametrize(
    "cell", ["-0 30", "0°30′W", "W 000 30.0", "00030.00W", "0:30:00 S", "0,5 ю.ш.", "-5e-1"]
)
def test_angle_spellings(cell):
    assert parse_angle(cell) == -0.5


@pytest.mark.parametrize("cell", ["-1 234.5", "(1,234.5)", "1234.5-", "-1.2345D+03", "－１２３４.５"])
def test_number_spellings(cell):
    assert parse_number(cell) == -1234.5


def test_unpacked_size_is_limited(tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress(bytes(3 << 20)))
    with pytest.raises(InputError, match="limit of 2 MiB"):
        read_bytes(tmp_path / "a.gz", limit=2 << 20)
