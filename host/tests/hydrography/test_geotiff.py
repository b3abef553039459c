"""GeoTIFF against GDAL, in both directions."""

import numpy as np
import pytest

from leadline import InputError
from leadline.files.geotiff import Raster, read_geotiff, write_geotiff

rasterio = pytest.importorskip("rasterio")


@pytest.mark.parametrize("shape", [(1, 1), (3, 4), (300, 270)])
def test_gdal_finds_each_cell_in_its_place(tmp_path, shape):
    values = np.random.default_rng(0).random((3, *shape), np.float32)
    values[0, 0, 0] = np.nan
    raster = Raster(dict(zip(("a<", "é", "c"), values, strict=True)), 5e5, 6.65e6, 0.5, 32631, {"k": "v"})
    write_geotiff(tmp_path / "a.tif", raster)
    with rasterio.open(tmp_path / "a.tif") as file:
        assert (file.crs.to_epsg(), file.descriptions, file.tags()["k"]) == (32631, ("a<", "é", "c"), "v")
        assert file.xy(0, 0) == (500_000.25, 6_649_999.75)
        assert file.read(1, masked=True).mask.sum() == 1
        np.testing.assert_array_equal(file.read(), values)
    np.testing.assert_equal(vars(read_geotiff(tmp_path / "a.tif")), vars(raster))


def test_a_class_map_has_its_colours(tmp_path):
    classes = Raster({"class": np.array([[0, 1, 2]], np.uint8)}, 0, 0, 2, 32701)
    write_geotiff(tmp_path / "a.tif", classes, colours=["#ff0000", "#0072b2"])
    with rasterio.open(tmp_path / "a.tif") as file:
        assert (file.nodata, file.colormap(1)[2]) == (0, (0, 0x72, 0xB2, 255))


@pytest.mark.parametrize("convention", ["Area", "Point"])
def test_what_gdal_wrote_is_read(tmp_path, convention):
    place = {"crs": "EPSG:32755", "transform": rasterio.Affine(2, 0, 1000, 0, -2, 5000), "nodata": -9999}
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 2, 1, 2, dtype="int16", **place) as file:
        file.update_tags(AREA_OR_POINT=convention)
        file.write(np.array([[[1, -9999]], [[3, 4]]], np.int16))
    expected = Raster({"band_1": [[1, np.nan]], "band_2": [[3, 4]]}, 1000, 5000, 2, 32755)
    np.testing.assert_equal(vars(read_geotiff(tmp_path / "a.tif")), vars(expected))


@pytest.mark.parametrize("size", [2, 6, 100, -200])
def test_a_file_cut_short_is_refused(tmp_path, size):
    write_geotiff(path := tmp_path / "a.tif", Raster({"a": np.random.default_rng(0).random((9, 9))}, 0, 0, 1))
    path.write_bytes(path.read_bytes()[:size])
    with pytest.raises(InputError, match="TIFF"):
        read_geotiff(path)
