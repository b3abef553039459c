"""Tables of laser shots."""

from leadline import InputError
from leadline._limits import PLATFORM_HEIGHT
from leadline.files.opening import FilePath
from leadline.files.table import Column, Table, TableOptions, read_table

_COLUMNS = (
    Column("time_utc", "time", required=False, gaps=True),
    Column("time_s", required=False, gaps=True, measured=False),
    Column("lat_deg", "latitude", required=False),
    Column("lon_deg", "longitude", required=False),
    Column("east_m", aliases=("easting",), required=False),
    Column("north_m", aliases=("northing",), required=False),
    Column("height_m", required=False, limits=PLATFORM_HEIGHT.limits),
    Column("roll_deg", limits=(-180, 180)),
    Column("pitch_deg", limits=(-90, 90)),
    Column("heading_deg", aliases=("yaw",), limits=(-360, 360)),
    Column("off_nadir_deg", aliases=("theta", "scan_angle"), limits=(-90, 90)),
    Column("azimuth_deg", aliases=("phi", "scan_azimuth"), limits=(-360, 360)),
    Column("altimeter_m", limits=(0, PLATFORM_HEIGHT.high)),
    Column("water_path_m", limits=(0, 500)),
)


def read_shots(path: FilePath, *, options: TableOptions | None = None) -> Table:
    """The shots, with the antenna's position in degrees or in metres."""
    table = read_table(path, _COLUMNS, options=options)
    if not ({"lat_deg", "lon_deg"} <= table.columns.keys() or {"east_m", "north_m"} <= table.columns.keys()):
        raise InputError("needs lat_deg and lon_deg, or east_m and north_m; see --column", path)
    return table
