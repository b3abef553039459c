"""Good input, spoiled in ordinary ways. Each outcome is right, or refused or warned of by its cause."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from leadline import InputError
from leadline._findings import collecting
from leadline.ashore import mesoscale as mesoscale_jobs
from leadline.ashore import zwd
from leadline.atmosphere import mesoscale, tomography, wet_delay
from leadline.files.radiosondes import read_radiosondes
from leadline.files.slants import read_slants


def outcome(work):
    """What `work` returns, and all that it said against its input."""
    with collecting() as findings:
        try:
            result = work()
        except InputError as error:
            return None, str(error)
    return result, "; ".join(result["warnings"] if isinstance(result, dict) else findings.warnings)


def replaced(values, where, new):
    values = np.array(values)
    values[where] = new
    return values


DELAYS = {
    "clean": ("zwd_mm", lambda v: v, None),
    "metres": ("zwd", lambda v: v / 1000, None),
    "a total in metres": ("ztd", lambda v: (v + 2300) / 1000, None),
    "a total in centimetres": ("ZTD (cm)", lambda v: (v + 2300) / 10, None),
    "metres called millimetres": ("zwd_mm", lambda v: v / 1000, "--unit m"),
    "a total in metres called millimetres": ("ztd_mm", lambda v: (v + 2300) / 1000, "--unit"),
    "a run of gap marks": ("zwd_mm", lambda v: replaced(v, slice(300, 400), 999.9), None),
    "zeros for gaps": ("zwd_mm", lambda v: replaced(v, slice(300, 310), 0), "jumps"),
    "a stuck sensor": ("zwd_mm", lambda v: replaced(v, slice(300, 700), v[300]), "stuck"),
    "two records joined": ("zwd_mm", lambda v: replaced(v, slice(700, None), v[700:] + 25), "joined"),
    "six minutes": ("zwd_mm", lambda v: v[:6], "too short"),
}


@pytest.mark.parametrize("fault", DELAYS)
def test_wet_delays(tmp_path, fault):
    name, spoil, cause = DELAYS[fault]
    series, _ = wet_delay.simulate(days=1, seed=2)
    values = spoil(series.delay_mm)
    pd.DataFrame({"time": series.time[: len(values)], name: values}).to_csv(tmp_path / "in.csv", index=False)
    summary, said = outcome(lambda: zwd.fit([tmp_path / "in.csv"]))
    if cause:
        assert cause in said
    else:
        low, high = summary["phi_interval_mm2_per_day"]
        assert not said and low < 700 < high < 1.5 * low


@pytest.fixture(scope="module")
def air():
    return tomography.simulate(stations=6, hours=1, interval_s=900)


def first_station(slants, change):
    return replace(
        slants, delay_mm=np.where(slants.station == "S01", change(slants.delay_mm), slants.delay_mm)
    )


RAYS = {
    "clean": (lambda s: s, None),
    "gap marks": (lambda s: replace(s, delay_mm=replaced(s.delay_mm, slice(0, None, 20), 9999)), None),
    "metres": (lambda s: replace(s, delay_mm=s.delay_mm / 1000), "--unit m"),
    "total delays": (lambda s: replace(s, delay_mm=s.delay_mm * 9), "total delays"),
    "radians": (lambda s: replace(s, azimuth_deg=np.radians(s.azimuth_deg)), "radians"),
    "zenith angles": (lambda s: replace(s, elevation_deg=90 - s.elevation_deg), "elevations"),
    "a stuck station": (lambda s: first_station(s, lambda v: 400.0), "S01 gives one delay"),
    "a station in centimetres": (lambda s: first_station(s, lambda v: v / 10), "S01 has"),
    "one station": (lambda s: s.take(s.station == "S01"), "under 3 stations"),
}


@pytest.mark.parametrize("fault", RAYS)
def test_rays(air, fault):
    spoil, cause = RAYS[fault]
    solution, said = outcome(lambda: tomography.solve(spoil(air.slants), air.grid))
    if cause:
        assert cause in said
    else:
        inside = np.abs(solution.refractivity_ppm - air.truth_ppm) < 1.96 * solution.sigma_ppm
        assert not said and inside.mean() > 0.85


def test_total_delays_take_a_pressure_with_its_error(air, tmp_path):
    places = pd.DataFrame(
        {k: getattr(air.slants, k) for k in ("time", "station", "lat_deg", "lon_deg", "height_m")}
    )
    places = places.drop_duplicates()
    wet = 60 * np.exp(-places.height_m / 2000)
    dry = 2.2768 * 1025 * np.exp(-places.height_m / 8400) / (1 - 0.00266 * np.cos(np.radians(44.7)))
    places.assign(ztd_m=(wet + dry) / 1000).to_csv(tmp_path / "total.csv", index=False)
    places.assign(zwd_mm=wet).to_csv(tmp_path / "wet.csv", index=False)
    with collecting() as findings:
        true, given, guessed = (
            read_slants([tmp_path / name], pressure_hpa=pressure)[0]
            for name, pressure in (("wet.csv", None), ("total.csv", 1025), ("total.csv", None))
        )
    assert "--pressure-hpa" in [guess.option for guess in findings.assumed]
    assert given.delay_mm == pytest.approx(true.delay_mm, abs=1)
    assert guessed.delay_mm - true.delay_mm == pytest.approx(guessed.hydrostatic_sigma_mm, abs=2)
    right, doubtful = (tomography.solve(slants, air.grid) for slants in (true, guessed))
    assert np.all(np.abs(doubtful.refractivity_ppm - right.refractivity_ppm) < doubtful.sigma_ppm)


def station(change):
    return lambda v: replaced(v, (slice(None), 0), change(v[:, 0]))


SERIES = {
    "clean": (lambda v: v, None),
    "gap marks": (station(lambda v: replaced(v, slice(0, None, 9), 999.9)), None),
    "a slipped decimal point": (station(lambda v: replaced(v, 50, 85)), "S01 lies far"),
    "Fahrenheit": (station(lambda v: v * 1.8 + 32), "its unit"),
    "kelvin from halfway": (
        station(lambda v: replaced(v, slice(120, None), v[120:] + 273)),
        "change of unit",
    ),
    "a stuck sensor": (station(lambda v: replaced(v, slice(40, 80), 3.5)), "stuck"),
}


@pytest.mark.parametrize("fault", SERIES)
def test_a_network(tmp_path, fault):
    spoil, cause = SERIES[fault]
    whole = mesoscale.simulate(stations=6, days=100, missing_share=0, seed=1)
    rest = whole.without(5)
    pd.DataFrame(spoil(rest.values), pd.Index(rest.time, name="time"), rest.codes).to_csv(tmp_path / "in.csv")
    pd.DataFrame({"code": rest.codes, "lat_deg": rest.lat_deg, "lon_deg": rest.lon_deg}).to_csv(
        tmp_path / "at.csv", index=False
    )
    options = {"stations": tmp_path / "at.csv", "method": "gandin" if cause else "spacetime", "report": False}
    at = [(whole.lat_deg[5], whole.lon_deg[5])]
    _, said = outcome(lambda: mesoscale_jobs.predict([tmp_path / "in.csv"], at=at, out=tmp_path, **options))
    if cause:
        assert cause in said
    else:
        found = pd.read_csv(tmp_path / "prediction.csv")
        assert not said and np.mean(np.abs(found.value - whole.values[:, 5]) < 1.96 * found.sigma) > 0.88


def test_a_short_record_falls_back_on_gandins_interpolation():
    network = mesoscale.simulate(stations=5, days=11)
    with collecting() as findings:
        default = mesoscale.validate(network)
    assert (findings.assumed[0].value, findings.assumed[0].option) == ("gandin", "--no-fall-back")
    assert default.scores() == mesoscale.validate(network, method="gandin").scores()
    assert "range_km" in mesoscale.predict(network, 53, 24, fall_back=False).model


def test_a_soundings_unknown_place_is_filled_and_an_impossible_level_dropped(tmp_path):
    rows = (f"2012-01-01 00:00,-99.99,-99.99,{z},{t}\n" for z, t in ((70, 28), (570, 85), (1070, 22)))
    (tmp_path / "A1.csv").write_text("time,longitude,latitude,height_m,temperature_C\n" + "".join(rows))
    (tmp_path / "at.csv").write_text("code,lat_deg,lon_deg\nA1,-2.5,-54.75\n")
    (unplaced,), _ = read_radiosondes([tmp_path / "A1.csv"])
    (placed,), skipped = read_radiosondes([tmp_path / "A1.csv"], stations=tmp_path / "at.csv")
    assert np.isnan([unplaced.lat_deg, unplaced.lon_deg]).all() and (placed.lat_deg, placed.lon_deg) == (
        -2.5,
        -54.75,
    )
    assert skipped == {"air temperature outside -120 to 60 °C": 1}
