"""Files in their providers' layouts."""

import zipfile
from collections import Counter

import gsw
import numpy as np
import pytest
import xarray

from leadline import InputError
from leadline._findings import collecting
from leadline.files.casts import read_casts
from leadline.files.monthly import read_monthly
from leadline.files.table import TableOptions
from leadline.ocean.profiles import to_levels

DAYS = np.arange("1998-01-01", "2000-01-01", dtype="datetime64[D]").tolist()
BY_MONTH = np.tile(np.arange(1.0, 13), (2, 1))


def ndbc_year(year, header, row):
    return header + "\n" + "".join(row(day) + "\n" for day in DAYS if day.year == year)


def test_ndbc_years_with_their_different_headers(tmp_path):
    old = ndbc_year(
        1998,
        "YY MM DD hh WD   WSPD WVHT  BAR",
        lambda d: f"{d:%y %m %d} 03 999 06.2 {99 if d.day == 9 else d.month:05.2f} {999 + d.month}.0",
    )
    new = ndbc_year(
        1999,
        "#YY  MM DD hh mm WDIR WSPD GST  WVHT   PRES\n#yr  mo dy hr mn degT m/s  m/s     m    hPa",
        lambda d: f"{d:%Y %m %d} 12 50 231  5.6   MM {'MM' if d.day == 9 else d.month} {999 + d.month}.0",
    )
    with zipfile.ZipFile(tmp_path / "buoy.zip", "w") as archive:
        archive.writestr("41001h1998.txt", old)
        archive.writestr("41001h1999.txt", new)
    series = read_monthly(tmp_path / "buoy.zip")
    assert (series.first_year, series.unit, series.values.tolist()) == (1998, "m", BY_MONTH.tolist())
    pressure = read_monthly(tmp_path / "buoy.zip", options=TableOptions(columns={"value": "pres"}))
    assert (pressure.unit, pressure.values.tolist()) == ("hPa", (999 + BY_MONTH).tolist())
    with pytest.raises(InputError, match="direction"):
        read_monthly(tmp_path / "buoy.zip", options=TableOptions(columns={"value": "WDIR"}))


def test_ndbc_rows_are_not_read_under_the_header_of_another_time(tmp_path):
    old = "YYYY MM DD hh WD WSPD GST WVHT\n2004 12 31 23 270 8.0 9.5 2.00"
    new = "#YY  MM DD hh mm WDIR WSPD GST WVHT\n2005 01 01 00 50 270 8.0 9.5 3.00\n"
    (tmp_path / "joined").write_text(old + new)  # with no line end between the years
    values = read_monthly(tmp_path / "joined", completeness=0).values
    assert values[np.isfinite(values)].tolist() == [2, 3]
    (tmp_path / "joined").write_text(old + new[new.index("\n") :])
    with pytest.raises(InputError, match="own header"):
        read_monthly(tmp_path / "joined")


def fields(values):
    return "".join(f"{value:5}" for value in values)


@pytest.mark.parametrize("layout", ["research", "fast"])
def test_uhslc_daily_archives(tmp_path, layout):
    level = {day: 9999 if day.day == 9 else 1500 + day.month for day in DAYS}
    records = ["901A Madeup             Nowhere             1998-1999 10000N 020000W 1 00000R MM"]
    for year in (1998, 1999) if layout == "research" else ():
        days = [value for day, value in level.items() if day.year == year] + [-9999] * 7
        records += [f"901A Made {year} {n + 1:3}J {fields(days[n : n + 12])}" for n in range(0, 365, 12)]
    for first in (day for day in DAYS if day.day == 1 and layout == "fast"):
        days = [value for day, value in level.items() if day.replace(day=1) == first]
        start = f"901MADEUP  {first.year}{first.month:2}"
        records += [f"{start}{n + 1} {fields(days[11 * n : 11 * n + 11]):61}" for n in range(3)]
    (tmp_path / "d901.dat").write_text("\n".join(records))
    series = read_monthly(tmp_path / "d901.dat")
    assert (series.first_year, series.unit, series.values.tolist()) == (
        1998,
        "mm",
        (1500 + BY_MONTH).tolist(),
    )
    if layout == "research":
        (tmp_path / "d901.dat").write_text("\n".join([*records, records[1].replace("901A", "901B")]))
        with pytest.raises(InputError, match="901A, 901B"):
            read_monthly(tmp_path / "d901.dat")


@pytest.mark.parametrize("layout", ["daily", "titled", "hourly", "archive", "netcdf"])
def test_uhslc(tmp_path, layout):
    level = np.array([[1500.0 + day.month] * 24 for day in DAYS])
    level[::7] = 9999 if layout == "archive" else -32767
    path, rows = tmp_path / "station", list(zip(DAYS, level.astype(int).tolist(), strict=True))
    if layout in ("daily", "titled"):
        title = "Station 901, Madeup, Nowhere\nDaily means, mm,,\n\n" * (layout == "titled")
        path.write_text(title + "".join(f"{d.year},{d.month},{d.day},{v[0]}\n" for d, v in rows))
    elif layout == "hourly":
        path.write_text("".join(f"{d.year},{d.month},{d.day},{h},{v[h]}\n" for d, v in rows for h in (0, 13)))
    elif layout == "archive":
        records = (
            f"057B Hono  {d.year}{d.month:2}{d.day:2}{half + 1}" + "".join(f"{x:5}" for x in v[:12])
            for d, v in rows
            for half in (0, 1)
        )
        path.write_text("057B Honolulu           USA                 1998 21184N\n" + "\n".join(records))
    else:
        time = ("time", 72318 + np.arange(level.size) / 24, {"units": "days since 1800-01-01 00:00:00"})
        levels = (("record_id", "time"), level.reshape(1, -1), {"_FillValue": -32767.0, "units": "mm"})
        flags = (("record_id", "time"), np.ones((1, level.size), "i2"))
        xarray.Dataset({"sea_level": levels, "quality": flags}, {"time": time}).to_netcdf(path)
    with collecting() as findings:
        series = read_monthly(path)
    assert (series.first_year, series.unit, findings.warnings) == (1998, "mm", [])
    np.testing.assert_allclose(series.values, 1500 + BY_MONTH)


def cnv(tmp_path, columns, preamble="", chosen=None, year=2024):
    names = "".join(f"# name {n} = {name}\n" for n, name in enumerate(columns))
    rows = "".join("".join(f"{x:11.6g}" for x in row) + "\n" for row in zip(*columns.values(), strict=True))
    place = "** Latitude: 45 00.0 N\n** Longitude: 030 00.0 W\n"
    header = f"* Sea-Bird SBE 9 Data File:\n{preamble}{place}{names}# start_time = May 01 {year} 12:00:00\n"
    (tmp_path / "cast.cnv").write_text(f"{header}*END*\n{rows}")
    skipped = Counter()
    with collecting() as findings:
        (cast,) = read_casts(
            tmp_path / "cast.cnv", skipped=skipped, options=TableOptions(columns=chosen or {})
        )
    return cast, +skipped, findings.warnings


PRESSURE = np.arange(0.0, 1000, 20)
DEPTH, WARMTH = -gsw.z_from_p(PRESSURE, 45), 15 - PRESSURE / 100


@pytest.mark.parametrize(
    "columns",
    [
        {"prDE: Pressure, Digiquartz [psi]": PRESSURE * 1.450377, "t4990C: Temperature": WARMTH},
        {"prdM: Pressure, Strain Gauge [db]": PRESSURE, "tv290F: Temperature": WARMTH * 1.8 + 32},
        {"depSF: Depth [salt water, ft]": DEPTH / 0.3048, "t068: temperature [IPTS-68]": WARMTH * 1.00024},
        {"pr50E1: Pressure, SBE 50, 2": PRESSURE * 1.450377, "t38_90C: Temperature": WARMTH},
    ],
)
@pytest.mark.parametrize(("name", "scale"), [("c0S/m", 0.1), ("cond0mS/cm", 1), ("c_uS/cm", 1000)])
def test_sea_birds_names_and_units(tmp_path, columns, name, scale):
    conductivity = {f"{name}: Conductivity": scale * gsw.C_from_SP(35, WARMTH, PRESSURE)}
    cast, skipped, warnings = cnv(tmp_path, columns | conductivity, preamble="* a remark\n" * 900)
    assert (cast.position, skipped, warnings) == ((45, -30), {}, [])
    assert cast.depth_m == pytest.approx(DEPTH, abs=0.01)
    assert cast.values["temperature_c"] == pytest.approx(WARMTH, abs=2e-4)
    assert cast.values["salinity"] == pytest.approx(35, abs=1e-3)


def test_impossible_values_and_spikes_are_dropped_and_counted(tmp_path):
    spoiled = WARMTH.copy()
    spoiled[[5, 40]] = 98, 31.8
    cast, skipped, _ = cnv(tmp_path, {"prDM": PRESSURE, "t090C": spoiled})
    assert np.flatnonzero(np.isnan(cast.values["temperature_c"])).tolist() == [5, 40]
    assert skipped == {"temperature outside -3 to 45 °C": 1, "spike in temperature": 1}


def test_a_dropped_value_is_counted_once(tmp_path):
    spoiled = np.where(PRESSURE > 900, 31.8, WARMTH)
    spoiled[[5, 7]] = 98, -9.99e-29
    cast, skipped, _ = cnv(tmp_path, {"prDM": PRESSURE, "t090C": spoiled, "t190C": WARMTH})
    assert skipped + Counter(to_levels([cast]).skipped) == {
        "temperature outside -3 to 45 °C": 1,
        "temperature that a second sensor contradicts": 4,
        "no value for temperature_c": 1,
    }


@pytest.mark.parametrize(("row", "spike"), [(0, 160), (30, 160), (30, 0), (-1, 160)])
def test_a_spike_in_depth_does_not_cut_the_cast(tmp_path, row, spike):
    depth = np.r_[1:45:0.5, 45:1:-0.5]
    depth[row] = spike
    cast, skipped, _ = cnv(tmp_path, {"depSM": depth, "t090C": 15 - depth / 10})
    assert (len(cast.depth_m) >= 88, cast.depth_m.max(), skipped["spike in depth"]) == (True, 45, 1)


@pytest.mark.parametrize("on_deck_dbar", [-0.3, 0.3])
def test_scans_on_deck_are_not_the_surface(tmp_path, on_deck_dbar):
    pressure, salinity = np.r_[[on_deck_dbar] * 20, 1:50], np.r_[[0.3] * 20, [30] * 49]
    cast, skipped, _ = cnv(tmp_path, {"prDM": pressure, "sal00": salinity})
    assert set(cast.values["salinity"]) == {30} and skipped == {"row taken in air": 20}


def test_an_earlier_descent_is_no_soak_and_1903_is_2003(tmp_path):
    depth = np.r_[1:80, 80:1:-1, 1:100]
    cast, _, warnings = cnv(tmp_path, {"depSM": depth, "t090C": 15 - depth / 10}, year=1903)
    assert "descent to 80 m" in warnings[0] and str(cast.time).startswith("2003-05-01T12:00")


def test_a_second_sensor_exposes_a_long_fault(tmp_path):
    columns = {"prDM": PRESSURE, "t090C": np.where(PRESSURE > 800, 31.8, WARMTH), "t190C": WARMTH + 0.002}
    cast, _, warnings = cnv(tmp_path, columns)
    assert np.nanmax(cast.values["temperature_c"]) == 15 and "disagree in 9 samples" in warnings[0]
    cast, _, warnings = cnv(tmp_path, columns, chosen={"temperature_c": "t190C"})
    assert cast.values["temperature_c"] == pytest.approx(WARMTH, abs=0.01) and not warnings


def test_the_soak_is_left_out_but_not_the_heave(tmp_path):
    soak, down = np.r_[0:10:0.5, 10:1:-0.5], np.arange(1, 100, 0.25) + 1.5 * np.sin(np.arange(396) / 3)
    depth = np.concatenate([soak, down, down[::-1] - 1])
    cast, skipped, _ = cnv(tmp_path, {"depSM": depth, "sal00": np.where(np.arange(len(depth)) < 30, 20, 34)})
    assert set(cast.values["salinity"]) == {34} and cast.depth_m.min() == 1
    assert skipped["row of the soak"] == len(soak)


def test_the_casts_of_a_ctd_that_a_run_logged(tmp_path):
    soak, down = np.r_[0:8:0.5, 8:1:-0.5], np.arange(1.0, 100)
    depth = np.tile(np.concatenate([soak, down, down[::-1] - 0.5]), 3)
    salinity = np.tile(np.repeat([20, 34, 33], [len(soak), len(down), len(down)]), 3)
    time = np.datetime64("2024-05-01T12:00:00") + np.arange(len(depth))
    (tmp_path / "instruments").mkdir()
    rows = "".join(f"{t}Z,{z},{s}\n" for t, z, s in zip(time, depth, salinity, strict=True))
    (tmp_path / "instruments" / "ctd.csv").write_text("arrival_utc,depth_m,salinity\n" + rows)
    (tmp_path / "track.csv").write_text("time_utc,lat_deg,lon_deg,depth_m\n2024-05-01T12:00:00Z,50,-5,120\n")
    casts = read_casts(tmp_path)
    assert [(cast.depth_m.min(), cast.depth_m.max()) for cast in casts] == [(1, 99)] * 3
    assert all(set(cast.values["salinity"]) == {34} for cast in casts)


def test_shallow_casts_beside_deep_ones_in_a_log_that_is_mostly_on_deck(tmp_path):
    deck, bottoms = np.full(1500, -0.1), [500, 60, 400, 45]
    depth = np.concatenate([np.r_[deck, 1:10, 10:1:-1, 1:bottom, bottom:0:-1] for bottom in bottoms])
    time = np.datetime64("2024-05-01T12:00:00") + np.arange(len(depth))
    rows = "".join(f"{t}Z,{z},{15 - z / 50:.2f}\n" for t, z in zip(time, depth, strict=True))
    (tmp_path / "ctd.csv").write_text("arrival_utc,depth_m,temperature_c\n" + rows)
    casts = read_casts(tmp_path / "ctd.csv")
    assert [cast.depth_m.tolist() for cast in casts] == [list(range(1, bottom + 1)) for bottom in bottoms]


def test_a_castaway_table(tmp_path):
    head = "% Cast time (UTC),2020-03-04 05:06:07\n% Start latitude,-30.5\n% Start longitude,20.25\n% \n"
    names = "Pressure (Decibar),Depth (Meter),Temperature (Celsius),Salinity (Practical Salinity Scale)\n"
    (tmp_path / "a.csv").write_text(head + names + "1.01,1,16.5,35.1\n2.02,2,16.25,35.2\n")
    (cast,) = read_casts(tmp_path / "a.csv")
    assert (str(cast.time)[:19], cast.position) == ("2020-03-04T05:06:07", (-30.5, 20.25))
    assert [list(cast.depth_m), *map(list, cast.values.values())] == [[1, 2], [16.5, 16.25], [35.1, 35.2]]


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_argo_modes_and_flags(tmp_path, form):
    import netCDF4

    def letters(*rows):
        return np.array([list(row) for row in rows], "S1")

    grid, schemes = ("N_PROF", "N_LEVELS"), ["Primary sampling"] * 3 + ["Near-surface    "]
    variables = {
        "JULD": (("N_PROF",), np.array([25567.5, 25577, 25587, 25577])),
        "LATITUDE": (("N_PROF",), np.full(4, 45.0)),
        "LONGITUDE": (("N_PROF",), np.full(4, -30.0)),
        "JULD_QC": (("N_PROF",), letters("1141")[0]),
        "POSITION_QC": (("N_PROF",), letters("1411")[0]),
        "DATA_MODE": (("N_PROF",), letters("DRDR")[0]),
        "VERTICAL_SAMPLING_SCHEME": (("N_PROF", "STRING"), letters(*schemes)),
    }
    for name, raw, flags in (("PRES", [10.0, 500, 99999], "11 "), ("TEMP", [12.0, 8, 99999], "14 ")):
        variables[name] = grid, np.tile(raw, (4, 1))
        variables[f"{name}_QC"] = grid, letters(*[flags] * 4)
        variables[f"{name}_ADJUSTED"] = grid, np.tile([raw[0] + 1, raw[1] + 1, 99999], (4, 1))
        variables[f"{name}_ADJUSTED_QC"] = grid, letters(*["12 "] * 4)
    with netCDF4.Dataset(tmp_path / "float.nc", "w", format=form) as file:
        for name, size in {"N_PROF": 4, "N_LEVELS": 3, "STRING": 16}.items():
            file.createDimension(name, size)
        for name, (dimensions, values) in variables.items():
            fill = b" " if values.dtype.kind == "S" else 99999.0
            file.createVariable(name, values.dtype, dimensions, fill_value=fill)[:] = values
    delayed, real_time = read_casts(tmp_path / "float.nc")
    assert (str(delayed.time), delayed.position, real_time.position) == (
        "2020-01-01T12:00:00",
        (45, -30),
        None,
    )
    assert delayed.depth_m == pytest.approx(-gsw.z_from_p([11, 501], 45))
    np.testing.assert_equal(
        [cast.values["temperature_c"] for cast in (delayed, real_time)], [[13, 9], [12, np.nan]]
    )
    with xarray.open_dataset(tmp_path / "float.nc") as whole:
        whole.isel(N_PROF=[0]).to_netcdf(tmp_path / "cycle.nc")
    (alone,) = read_casts(tmp_path / "cycle.nc")
    assert (alone.time, alone.values["temperature_c"].tolist()) == (delayed.time, [13, 9])
