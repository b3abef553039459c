import struct

import numpy as np
import pytest
import xarray

from leadline import InputError, InputWarning
from leadline.atmosphere import wet_delay
from leadline.files.delays import read_delays
from leadline.files.radiosondes import read_radiosondes
from leadline.files.refractivity import read_era5, read_refractivity
from leadline.files.slants import read_orbits, read_slants, read_surface

SINEX = """%=TRO 2.00 XXX 2024:026:00000 XXX 2024:014:00000 2024:015:00000 P MIX
+TROP/DESCRIPTION
 TIME SYSTEM                   G
 TROPO PARAMETER NAMES         TROTOT STDDEV PRESS
 TROPO PARAMETER UNITS          1  1e+03  1
-TROP/DESCRIPTION
+SITE/ID
 AAAA00XXX  A 10204M002 P Somewhere              10.000000  45.000000     0.000
-SITE/ID
+TROP/SOLUTION
 AAAA00XXX 2024:014:03600 2.4000 1.0 1000.0
-TROP/SOLUTION
%=ENDTRO
"""
SP3 = """#dP2024  2  4  0  0  0.00000000       1 ORBIT IGS20 FIT  XXX
%c M  cc GPS ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc
*  2024  2  4  0  0  0.00000000
PG01  19639.277000   8469.136000 -15628.536000    168.000000
PG02      0.000000      0.000000      0.000000 999999.999999
EOF
"""


def written(tmp_path, content, name="file"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return tmp_path / name


def radiometer(code, rows):
    return struct.pack("<iiffii", code, len(rows), 0, 0, 1, 0) + b"".join(
        struct.pack("<iBfi", *row) for row in rows
    )


def test_rpg_flags_slant_looks_and_a_companions_rain(tmp_path):
    rows = [
        (0, 1, 10, 900000000),
        (100, 6, 10, 900000000),
        (200, 2, 20, 300000000),
        (300, 2, 10, 900000000),
        (400, 2, 10, 900000000),
    ]
    files = [
        written(tmp_path, radiometer(594811000, rows)),
        written(tmp_path, radiometer(934501000, [(310, 1, 0, 0)]), "lwp"),
    ]
    delays = read_delays(files)
    assert delays.delay_mm.tolist() == [65] * 4 and delays.skipped == {"not at the zenith": 1}
    assert (delays.rain.tolist(), delays.low_quality.tolist()) == ([1, 0, 1, 0], [0, 1, 0, 0])
    with pytest.raises(InputError, match="not vapour"):
        read_delays(files[1:])


def test_sinex_units_time_scale_and_hydrostatic_delay(tmp_path):
    path = written(tmp_path, SINEX)
    delays = read_delays([path])
    assert (delays.quantity, delays.delay_mm[0], str(delays.time[0])[:19]) == (
        "total",
        2400,
        "2024-01-14T00:59:42",
    )
    slants, _ = read_slants([path])
    assert (slants.delay_mm[0], slants.elevation_deg[0], slants.lat_deg[0]) == pytest.approx(
        (2400 - 2276.8, 90, 45)
    )
    with pytest.raises(InputError, match="line 11"):
        read_delays([written(tmp_path, SINEX.replace("2.4000", "x"))])


def test_no_data_values_are_gaps_and_a_blank_first_line_hides_no_format(tmp_path):
    assert np.isnan(
        read_delays([written(tmp_path, "time,zwd_mm\n2024-01-01,-9999\n2024-01-02,5\n")]).delay_mm[0]
    )
    suominet = written(tmp_path, "\n 32.50000  -9.9   1.0 2153.2  -99.9  -3.0  86.0\n", "SITE_2016.plt")
    assert str(read_delays([suominet]).time[0])[:16] == "2016-02-01T12:00"
    assert len(read_orbits([written(tmp_path, "\n" + SP3)]).time) == 1


def test_sp3(tmp_path):
    orbits = read_orbits([written(tmp_path, SP3)])
    assert orbits.satellite.tolist() == ["G01"] and str(orbits.time[0])[:19] == "2024-02-03T23:59:42"
    assert orbits.position_m[0] == pytest.approx([19639277, 8469136, -15628536])


def test_a_version_1_field_opens_and_a_later_one_is_refused(tmp_path):
    variables = {
        "wet_refractivity": (("time", "height", "latitude", "longitude"), [[[[40.0]]]]),
        "height_bounds": (("height", "side"), [[0.0, 2000.0]]),
        "latitude_bounds": (("latitude", "side"), [[45.0, 46.0]]),
        "longitude_bounds": (("longitude", "side"), [[15.0, 17.0]]),
    }
    for version in (1, 2):
        time = {"time": ("time", [86400.0], {"units": "seconds since 1970-01-01"})}
        xarray.Dataset(variables, time, {"leadline_format": version}).to_netcdf(
            tmp_path / f"{version}.nc", engine="scipy"
        )
    grid, time, field = read_refractivity(tmp_path / "1.nc")
    assert (grid.lon_deg.tolist(), str(time[0])[:10], field.item()) == ([15, 17], "1970-01-02", 40)
    with pytest.raises(InputError, match="version 2"):
        read_refractivity(tmp_path / "2.nc")
    with pytest.raises(InputError, match="damaged"):
        read_refractivity(written(tmp_path, (tmp_path / "1.nc").read_bytes()[:100]))


@pytest.mark.parametrize(
    ("names", "step_s", "noise", "level"),
    [  # statsmodels' local level on the same grid
        (["radiometer/21060300.IWV", "radiometer/21060301.IWV"], 1, 0.2260, 0.001412),
        (["radiometer/21021700.IWV"], 1, 0.03915, 0.0003296),
        (["radiometer/payerne_20190803_iwv.csv"], 5, 0.008335, 0.06131),
        (["radiometer/payerne_20190803_iwv.csv"], 60, 0, 0.5445),
        (["gnss/SA46dy_2016.plt"], 1800, 0, 14.69),
    ],
)
def test_real_series_agree_with_statsmodels(data, names, step_s, noise, level):
    delays = read_delays([data / "troposphere" / name for name in names])
    result = wet_delay.fit(wet_delay.screen(delays.time, delays.delay_mm, step_s=step_s))
    assert (result.noise_mm**2, result.phi_mm2_per_day * step_s / 86400) == pytest.approx(
        (noise, level), rel=0.02
    )


def test_brightness_temperatures_give_the_published_regression(data):
    folder = data / "troposphere/radiometer"
    own = read_delays(
        [folder / "MWR_0-20000-0-06610_A201908040100.BRT"], retrieval=folder / "iwv_deb_rt00_90.nc"
    )
    assert own.delay_mm == pytest.approx(
        read_delays([folder / "payerne_20190803_iwv.csv"]).delay_mm, abs=0.01
    )


def test_real_sinex_old_and_new(data):
    folder = data / "troposphere/gnss"
    assert read_delays([folder / "ABMF.2008.246.trop"]).delay_mm.tolist() == [366.7, 366.6]
    assert read_delays([folder / "ABMF.2008.246.trop"], quantity="total").delay_mm[0] == 2662.8
    assert len(read_delays([folder / "cod0epnfin_2024014_tro_slice.tro"], station="wtzr").time) == 24
    slants, skipped = read_slants([folder / "sinex_tro_v2_example1.txt"])
    low = slants.elevation_deg.argmin()
    assert (len(slants), slants.mapped, skipped) == (5, False, {"ellipsis line": 2})
    assert (slants.delay_mm[low], slants.lat_deg[low]) == pytest.approx((603.3 + 10.4 + 1.1, 49.913706))


def test_bernese_delays_map_back_to_their_zenith(data):
    folder = data / "troposphere/tomography"
    slants, _ = read_slants(
        [folder / "trp/CO24035L.TRP.gz"],
        stations=folder / "WEEK2301.CRD",
        orbits=[folder / "satellites_hourly.csv.gz"],
    )
    first = slants.take(
        (slants.station == "BAIA") & (slants.time == slants.time.min()) & (slants.elevation_deg > 50)
    )
    assert first.delay_mm * np.sin(np.radians(first.elevation_deg)) == pytest.approx(80.69, abs=0.3)


def test_both_wyoming_forms_give_one_sounding(data):
    (new, old), _ = read_radiosondes(
        [data / f"mesoscale/wyoming_OUN_1999050400.{kind}" for kind in ("csv", "html")]
    )
    assert (old.station, str(old.time)[:13], old.lat_deg, old.height_m.min()) == (
        "72357",
        "1999-05-04T00",
        35.18,
        345,
    )
    assert old.values["north_wind_m_per_s"][0] == pytest.approx(
        18 * 0.514444 * np.cos(np.radians(20)), rel=1e-5
    )
    for quantity in new.values:
        assert new.layer_means(quantity, 345, 4000) == pytest.approx(
            old.layer_means(quantity, 345, 4000), abs=0.1
        )


def test_igra(data):
    vienna, _ = read_radiosondes([data / "mesoscale/AUM00011035-data.txt.gz"])
    assert len(vienna) == 321 and vienna[0].values["temperature_c"][0] == 3.8
    assert np.median([sounding.height_m.min() for sounding in vienna]) == pytest.approx(
        200, abs=10
    )  # Hohe Warte
    barrow, skipped = read_radiosondes([data / "mesoscale/USM00070026-data.txt"])
    assert (len(barrow), barrow[0].lon_deg, skipped) == (2, -156.7833, {"sounding cut short": 1})


def test_era5_has_a_tropical_zenith_delay(data):
    field = read_era5(data / "troposphere/era5/ERA-5_2018_03_27_T13_00_00.nc")
    assert 100 < np.trapezoid(field.refractivity_ppm, field.height_m, axis=0).mean() / 1000 < 300


def test_surface_humidity_becomes_refractivity_at_the_delays_stations(tmp_path):
    (tmp_path / "zenith.csv").write_text(
        "time,station,lat_deg,lon_deg,height_m,zwd_mm\n2024-02-04T12:00,B,47,19,120,90\n"
    )
    (tmp_path / "met.csv").write_text(
        "time,station,temperature_c,rh,dew_point_c\n2024-02-04T12:00,B,20,50,\n2024-02-04T12:10,B,20,,10\n"
        "2024-02-04T12:20,B,20,,\n2024-02-04T12:00,C,20,50,\n"
    )
    readings, skipped = read_surface(tmp_path / "met.csv", slants=read_slants([tmp_path / "zenith.csv"])[0])
    vapour_hpa = np.array([23.39 / 2, 12.28])  # steam tables at 20 and 10 °C
    assert readings.refractivity_ppm == pytest.approx(
        vapour_hpa * (22.1 / 293.15 + 3.739e5 / 293.15**2), rel=0.005
    )
    assert readings.height_m.tolist() == [120, 120] and sorted(skipped.values()) == [1, 1]
    with pytest.raises(InputError, match="needs lat_deg"):
        read_surface(tmp_path / "met.csv")
    with pytest.raises(InputError, match="needs temperature_c"):
        read_surface(tmp_path / "zenith.csv")


def test_precipitable_water_in_centimetres_is_converted_or_doubted(tmp_path):
    def read(header, **options):
        (tmp_path / "a.csv").write_text(f"time,{header}\n2024-01-01T00:00,2.0\n2024-01-01T00:05,2.5\n")
        return read_delays([tmp_path / "a.csv"], **options).delay_mm

    assert read("PWV (cm)") == pytest.approx([130, 162.5])
    assert read("pwv", unit="cm") == pytest.approx([130, 162.5])
    with pytest.warns(InputWarning, match="--unit cm"):
        assert read("pwv") == pytest.approx([13, 16.25])
