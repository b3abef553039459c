"""Good surveys spoiled in ordinary ways: each outcome is right within its sigma, refused or warned of."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from leadline import InputError
from leadline.ashore.gravity import estimate
from leadline.gravity import simulate, simulate_cruise


@cache
def survey(platform):
    made = (
        simulate(lines=2, minutes=10, rate_hz=1, seed=5)
        if platform == "air"
        else simulate_cruise(lines=2, minutes=25, seed=5)
    )
    names = ["time_s", "lat_deg", "lon_deg", "height_m"] + ["line"] * (platform == "air")
    table = pd.DataFrame({name: getattr(made.readings, name) for name in names})
    return table.assign(fz=made.readings.gravity, truth=made.anomaly_mgal)


def held(table, *columns, rows=slice(300, 420)):
    table = table.copy()
    for column in columns:
        table.loc[table.index[rows], column] = table[column].iloc[rows.start]
    return table


def marked(table, column, mark, rows=slice(100, None, 211)):
    table = table.copy()
    table.loc[table.index[rows], column] = mark
    return table


def second_half(table):
    return np.arange(len(table)) >= (table.line != "100").argmax() if "line" in table else table.index > 1700


# The platform, the harm, any options, and the cause that must be named. With none, the result must be right.
SPOILS = {
    "nothing in the air": ("air", lambda t: t, {}, None),
    "nothing at sea": ("sea", lambda t: t, {}, None),
    "force in Gal": ("sea", lambda t: t.assign(fz=t.fz / 1e3), {}, "--scale 1000"),
    "force in µm/s²": ("air", lambda t: t.assign(fz=t.fz * 10), {}, "--scale 0.1"),
    "force downward": ("air", lambda t: t.assign(fz=2 * t.fz.median() - t.fz), {}, "sign"),
    "heights in feet": ("air", lambda t: t.assign(height_m=t.height_m / 0.3048), {}, "units"),
    "times in minutes": ("air", lambda t: t.assign(time_s=t.time_s / 60), {}, "in seconds"),
    "times in milliseconds": ("air", lambda t: t.assign(time_s=t.time_s * 1e3)[:300], {}, "platform"),
    "gap marks in force": ("air", lambda t: marked(t, "fz", -9999), {}, None),
    "zeros in force": ("sea", lambda t: marked(t, "fz", 0), {}, None),
    "gap marks in height": ("air", lambda t: marked(t, "height_m", -9999.0), {}, None),
    "zeros in height": ("air", lambda t: marked(t, "height_m", 0), {}, None),
    "no fix for minutes": ("sea", lambda t: marked(t, ["lat_deg", "lon_deg"], 0, slice(500, 700)), {}, None),
    "stuck meter": ("sea", lambda t: held(t, "fz"), {}, "reading was stuck"),
    "dead meter": ("sea", lambda t: t.assign(fz=980_900.0), {}, "stuck"),
    "stuck position": ("sea", lambda t: held(t, "lat_deg", "lon_deg"), {}, "position was stuck"),
    "stuck height": ("air", lambda t: held(t, "height_m"), {}, "height was stuck"),
    "one name for all": ("air", lambda t: t.assign(line="1"), {}, None),
    "two days in seconds": (
        "air",
        lambda t: t.assign(line="1", time_s=t.time_s - 800.5 * second_half(t)),
        {},
        None,
    ),
    "another bias": ("air", lambda t: t.assign(fz=t.fz + 80 * (t.line == "110")), {}, "bias"),
    "a tare": ("sea", lambda t: t.assign(fz=t.fz + 30 * second_half(t)), {}, "bias"),
    "too short": ("sea", lambda t: t[:200], {}, "long enough"),
    "barely long enough": ("air", lambda t: t[:200], {}, "stationary"),
    "a ship called an aircraft": ("sea", lambda t: t, {"platform": "air"}, "suggests sea"),
    "an aircraft called a ship": ("air", lambda t: t, {"platform": "sea"}, "suggests air"),
    "filtered already": (
        "sea",
        lambda t: t.drop(columns="fz").assign(reduced_mgal=t.truth.round(1)),
        {},
        "filtered",
    ),
}


@pytest.mark.parametrize("name", SPOILS)
def test_a_spoiled_survey(name, tmp_path):
    platform, spoil, options, cause = SPOILS[name]
    table = spoil(survey(platform))
    dated = table.assign(time_s=pd.to_datetime(table.time_s, unit="s")).rename(columns={"time_s": "time_utc"})
    (dated if platform == "sea" else table).drop(columns="truth").to_csv(tmp_path / "in.csv", index=False)
    must_be_right = cause is None or "was stuck" in cause
    try:
        out = tmp_path if must_be_right else None
        said = " ".join(estimate([tmp_path / "in.csv"], out=out, report=False, **options)["warnings"])
    except InputError as error:
        assert cause and cause in str(error)
        return
    assert (
        cause in said
        if cause
        else said in ("", "too little unbroken data for states: the smoother is stationary, and sigma rough")
    )
    if must_be_right:
        found = pd.read_csv(tmp_path / "anomaly.csv").merge(table[["time_s", "truth"]], on="time_s")
        errors = (found.anomaly_mgal - found.truth).abs()
        assert len(found) > 0.7 * len(table)
        assert np.mean(errors < 3 * found.sigma_mgal) > 0.9
        assert np.median(found.sigma_mgal) < (6 if platform == "air" else 0.7)
