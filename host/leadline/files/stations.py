"""A table of stations and their positions."""

from leadline import InputError
from leadline.files.opening import FilePath
from leadline.files.table import Column, TableOptions, read_table
from leadline.files.troposphere import Position

STATION_ALIASES = ("station", "wmo", "wmoid", "id", "site", "name")
PLACE = ("lat_deg", "lon_deg", "height_m")
# How a table of readings says when and where each was taken.
READING_COLUMNS = (
    Column("time", "time", aliases=("epoch",)),
    Column("station", "text", aliases=("site", "code")),
    Column("lat_deg", "latitude", required=False),
    Column("lon_deg", "longitude", required=False),
    Column("height_m", required=False, limits=(-500, 9000)),
)


def read_positions(
    path: FilePath, *, heights: bool = False, options: TableOptions | None = None, text: str | None = None
) -> dict[str, Position]:
    """Latitude, longitude and height by code. Unless `heights` are needed, they are left at zero."""
    columns = [
        Column("code", "text", aliases=STATION_ALIASES),
        Column("lat_deg", "latitude"),
        Column("lon_deg", "longitude"),
    ]
    table = read_table(
        path, columns + [Column("height_m", limits=(-500, 9000))] * heights, options=options, text=text
    )
    positions: dict[str, Position] = {}
    for row, code in enumerate(table["code"].tolist()):
        place = table["lat_deg"][row], table["lon_deg"][row], table["height_m"][row] if heights else 0.0
        if positions.setdefault(code, place) != place:
            raise InputError(
                f"station {code!r} has two different positions", path, f"line {table.lines[row]}"
            )
    return positions
