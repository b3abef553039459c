"""North-up GeoTIFF with square cells in a map projection, through tifffile.

The keys are those of OGC GeoTIFF 1.1. The bands' names and the gap mark are in GDAL's two tags.
"""

import struct
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree

import numpy as np

from leadline import InputError
from leadline.files.opening import MAX_BYTES, FilePath

__all__ = ["Raster", "is_tiff", "read_geotiff", "write_geotiff"]

_PIXEL_SCALE, _TIE_POINT, _GEO_KEYS, _GDAL_METADATA, _GDAL_NODATA = 33550, 33922, 34735, 42112, 42113
_MODEL_KEY, _RASTER_KEY, _PROJECTION_KEY = 1024, 1025, 3072
_PROJECTED, _PIXEL_IS_AREA, _PIXEL_IS_POINT, _USER_DEFINED = 1, 1, 2, 32767
_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_TILE = (256, 256)
# What tifffile raises for damage, or for a compression that it cannot undo.
_UNREADABLE = (ValueError, LookupError, RuntimeError, ImportError, SyntaxError, struct.error, zlib.error)


@dataclass(frozen=True)
class Raster:
    """Named bands on one grid.

    Attributes
    ----------
    bands
        (rows, columns) arrays of one type, with the northern row first. An empty cell is NaN in a band of
        floats, and 0 in a band of whole numbers.
    west_m, north_m
        The outer corner of the first cell, in the projection.
    cell_m
        The side of a cell.
    epsg
        The projection's EPSG code, or None if it is not known.
    notes
        Short texts by name, which GDAL shows as the file's metadata.
    """

    bands: Mapping[str, np.ndarray]
    west_m: float
    north_m: float
    cell_m: float
    epsg: int | None = None
    notes: Mapping[str, str] = field(default_factory=dict)


def _metadata(raster: Raster) -> bytes:
    root = ElementTree.Element("GDALMetadata")
    for name, text in raster.notes.items():
        ElementTree.SubElement(root, "Item", name=name).text = text
    for band, name in enumerate(raster.bands):
        item = ElementTree.SubElement(root, "Item", name="DESCRIPTION", sample=str(band), role="description")
        item.text = name
    return ElementTree.tostring(root)


def write_geotiff(path: FilePath, raster: Raster, *, colours: Sequence[str] = ()) -> None:
    """Write a tiled and compressed GeoTIFF.

    Parameters
    ----------
    path
        The file to write.
    raster
        Its bands and their place.
    colours
        For a single band of type uint8: the colours of the values from 1 upward, each as ``"#rrggbb"``.
    """
    import tifffile

    first = next(iter(raster.bands.values()))
    tags: list[Any] = [
        (_PIXEL_SCALE, "d", 3, (raster.cell_m, raster.cell_m, 0.0)),
        (_TIE_POINT, "d", 6, (0.0, 0.0, 0.0, raster.west_m, raster.north_m, 0.0)),
        (_GDAL_METADATA, "s", 0, _metadata(raster)),
        (_GDAL_NODATA, "s", 0, "nan" if first.dtype.kind == "f" else "0"),
    ]
    if raster.epsg:
        keys = {_MODEL_KEY: _PROJECTED, _RASTER_KEY: _PIXEL_IS_AREA, _PROJECTION_KEY: raster.epsg}
        directory = [
            1,
            1,
            0,
            len(keys),
            *(word for key, value in keys.items() for word in (key, 0, 1, value)),
        ]
        tags.append((_GEO_KEYS, "H", len(directory), directory))
    palette = np.zeros((3, 256), np.uint16)
    for value, colour in enumerate(colours, 1):
        palette[:, value] = [257 * part for part in bytes.fromhex(colour.removeprefix("#"))]
    tiles = (
        band[row : row + _TILE[0], column : column + _TILE[1]]
        for band in raster.bands.values()
        for row in range(0, first.shape[0], _TILE[0])
        for column in range(0, first.shape[1], _TILE[1])
    )
    several = len(raster.bands) > 1
    tifffile.imwrite(
        path,
        tiles,
        shape=(len(raster.bands), *first.shape) if several else first.shape,
        dtype=first.dtype,
        photometric="palette" if colours else "minisblack",
        colormap=palette if colours else None,
        planarconfig="separate" if several else None,
        tile=_TILE,
        compression="zlib",
        compressionargs={"level": 1},
        metadata=None,
        software="leadline",
        extratags=tags,
    )


def is_tiff(path: FilePath) -> bool:
    """Whether a file begins as a TIFF does.

    Parameters
    ----------
    path
        The file. For a folder or an absent file the answer is no.
    """
    try:
        with open(path, "rb") as file:
            return file.read(4) in _SIGNATURES
    except OSError:
        return False


def _raster(values: np.ndarray, tags: Mapping[int, Any], path: FilePath) -> Raster:
    directory = tags.get(_GEO_KEYS, ())
    keys = dict(zip(directory[4::4], directory[7::4], strict=True))
    if _PIXEL_SCALE not in tags or _TIE_POINT not in tags or keys.get(_MODEL_KEY, _PROJECTED) != _PROJECTED:
        raise InputError("is not a north-up GeoTIFF in a map projection", path)
    (width, height, _), (column, row, _, east, north, *_) = tags[_PIXEL_SCALE], tags[_TIE_POINT]
    if not (width > 0 and np.isclose(width, height)):
        raise InputError(f"its cells must be square, not {width:g} by {height:g}", path)
    if keys.get(_RASTER_KEY) == _PIXEL_IS_POINT:
        column, row = column + 0.5, row + 0.5
    if _GDAL_NODATA in tags and float(tags[_GDAL_NODATA]) != 0:
        empty = values == float(tags[_GDAL_NODATA])
        values = np.where(empty, np.float32("nan"), values) if empty.any() else values
    items = ElementTree.fromstring(tags.get(_GDAL_METADATA, "<none/>"))
    names = {item.get("sample"): item.text for item in items if item.get("role") == "description"}
    epsg = keys.get(_PROJECTION_KEY, _USER_DEFINED)
    return Raster(
        {names.get(str(band)) or f"band_{band + 1}": values[band] for band in range(len(values))},
        east - column * width,
        north + row * width,
        width,
        None if epsg == _USER_DEFINED else int(epsg),
        {item.get("name", ""): item.text or "" for item in items if item.get("sample") is None},
    )


def read_geotiff(path: FilePath) -> Raster:
    """Read a GeoTIFF whole. Bands with no names are called band_1, band_2 and so on.

    Parameters
    ----------
    path
        The file, which must be north-up and have square cells.
    """
    import tifffile

    if not is_tiff(path):
        raise InputError("is not a TIFF file", path)
    try:
        with tifffile.TiffFile(path) as file:
            page = file.pages.first
            if page.nbytes > MAX_BYTES:
                raise InputError(f"is larger than the limit of {MAX_BYTES >> 20} MiB when unpacked", path)
            values = page.asarray()
            values = np.moveaxis(values, page.axes.index("S"), 0) if "S" in page.axes else values[None]
            return _raster(values, {tag.code: tag.value for tag in page.tags}, path)
    except InputError:
        raise
    except _UNREADABLE as error:
        raise InputError(f"is a TIFF file that cannot be read: {error}", path) from None
