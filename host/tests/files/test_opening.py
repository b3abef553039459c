import gzip
import zipfile

import ncompress
import numpy as np
import pytest

from leadline import InputError
from leadline._findings import collecting
from leadline.files.netcdf import read_netcdf
from leadline.files.opening import decode, members, read_bytes, read_text


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


def test_unix_compress_opens(tmp_path):
    (tmp_path / "a").write_bytes(ncompress.compress(b"depth\n" * 5000))
    assert read_bytes(tmp_path / "a") == b"depth\n" * 5000


def test_the_days_of_a_zip_are_joined_in_order_and_unpacked(tmp_path):
    days = {"d10.gz": gzip.compress(b"c"), "d2.gz": gzip.compress(b"a"), "d9.gz": ncompress.compress(b"b")}
    path = zipped(tmp_path / "year.zip", days | {"README.txt": "notes", "__MACOSX/._d2.gz": "x"})
    with collecting() as findings:
        assert read_text(path) == "a\nb\nc"
    assert findings.assumed[0].value == "one record in 3 parts"


def test_unlike_files_of_a_zip_are_opened_by_name(tmp_path):
    path = zipped(tmp_path / "site.zip", {"day/site.24o": "ranges", "day/site.24n": "orbits"})
    with pytest.raises(InputError, match=r"ARCHIVE\.zip/day/site\.24n"):
        read_text(path)
    assert [read_text(member) for member in members(path)] == ["orbits", "ranges"]


def test_a_workbook_and_a_cut_zip_are_refused(tmp_path):
    with pytest.raises(InputError, match="save it as CSV"):
        read_text(zipped(tmp_path / "book", {"[Content_Types].xml": "", "xl/workbook.xml": ""}))
    (tmp_path / "cut").write_bytes(zipped(tmp_path / "whole", {"a": "text"}).read_bytes()[:-30])
    with pytest.raises(InputError, match="cut short"):
        read_text(tmp_path / "cut")


def test_a_huge_file_is_refused_unread(tmp_path, monkeypatch):
    with open(tmp_path / "sparse", "wb") as file:
        file.truncate(3 << 30)
    monkeypatch.setattr("leadline.files.opening._archives._numbered_chunks", None)
    with pytest.raises(InputError, match="limit of 2048 MiB"):
        read_text(tmp_path / "sparse")


@pytest.mark.parametrize(
    ("name", "page"),
    [
        ("青岛港", "gb18030"),
        ("北京海洋测量站", "gb18030"),
        ("東京湾の観測点", "cp932"),
        ("부산항 관측소 인천 등대", "cp949"),
        ("高雄港測站", "big5"),
        ("Łeba Świnoujście", "cp1250"),
        ("Πειραιάς λιμάνι", "cp1253"),
        ("Маяк Толбухин", "cp1251"),
        ("МАЯК", "cp1251"),
        ("Маяк Толбухин", "koi8_r"),
        ("Маяк Толбухин", "cp866"),
        ("Levé à Brest, 12 °C", "cp1252"),
        ("Ålesund São João Größe", "cp1252"),
    ],
)
def test_the_code_page_is_found_and_named(name, page):
    text = f"name,lat_deg\n{name},59.5\nbuoy,60\n"
    with collecting() as findings:
        assert decode(text.encode(page), "points.csv") == text
    (guess,) = findings.assumed
    assert guess.value.startswith(page) and guess.option == "--encoding"


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_64BIT", "NETCDF3_CLASSIC"])
def test_each_kind_of_netcdf_opens_and_a_cut_one_is_refused(tmp_path, form):
    import xarray

    xarray.Dataset({"depth": ("n", np.arange(500.0))}).to_netcdf(tmp_path / "a.nc", format=form)
    whole = (tmp_path / "a.nc").read_bytes()
    assert read_netcdf(zipped(tmp_path / "a.zip", {"a.nc": whole}))["depth"].sum() == 499 * 250
    with pytest.raises(InputError, match="cut short"):
        read_netcdf("cut.nc", whole[:-1000])
