"""Spoilt input gives fixes that are right within their sigmas, or a warning or cause that names it."""

from dataclasses import replace

import numpy as np
import pytest

from leadline import InputError
from leadline._earth import LIGHT_SPEED
from leadline._findings import collecting
from leadline.bench.ship import Outage
from leadline.gnss import ROW_FIELDS, Navigation, Positioner, satellite_name, solve
from leadline.gnss.live._arcs import Arcs
from leadline_protocols.gps_time import WEEK

EPOCHS = 36


class Spoiler:
    """Each method gives the columns of a voyage's observations that it changes."""

    def __init__(self, observations, seed):
        self.was, self.random = observations, np.random.default_rng(seed)
        self.epoch = np.repeat(np.arange(len(observations)), np.diff(observations.start))
        self.galileo, self.first = observations.satellite > 200, observations.signal == b"1C"
        self.wavelength = LIGHT_SPEED / observations.frequency_hz

    def scaled(self, name, factor):
        return {name: getattr(self.was, name) * factor}

    def marked(self, name, mark):
        return {name: np.where(self.random.random(len(self.epoch)) < 0.1, mark, getattr(self.was, name))}

    def stuck(self, *names):
        row = np.where(self.epoch < 12, np.arange(len(self.epoch)), -1)
        last = {(self.was.satellite[at], self.first[at]): at for at in np.flatnonzero(self.epoch == 11)}
        for at in np.flatnonzero(row < 0):
            row[at] = last.get((self.was.satellite[at], self.first[at]), at)
        return {name: getattr(self.was, name)[row] for name in names}

    def longer(self, metres):
        return {"code_m": self.was.code_m + metres}


# How it is spoilt, and the words of the cause or warning; None if every epoch must have a right fix unwarned.
SPOILS = {
    "nothing": (lambda s: {}, None),
    "codes in km": (lambda s: s.scaled("code_m", 1e-3), "usable code"),
    "codes in feet": (lambda s: s.scaled("code_m", 1 / 0.3048), "agree on no position|usable code"),
    "phases in metres": (lambda s: s.scaled("phase_cycles", s.wavelength), "unit and sign"),
    "Doppler in m/s": (lambda s: s.scaled("doppler_hz", s.wavelength), None),
    "strength from 1 to 9": (lambda s: s.scaled("cn0_dbhz", 1 / 6), None),
    "gap marks in the codes": (lambda s: s.marked("code_m", 9999999.999), None),
    "gap marks in the phases": (lambda s: s.marked("phase_cycles", 999999999.999), None),
    "a stuck receiver": (lambda s: s.stuck("code_m", "phase_cycles", "doppler_hz"), "repeats codes"),
    "stuck Doppler": (lambda s: s.stuck("doppler_hz"), None),
    "tags in UTC": (lambda s: {"seconds": s.was.seconds - 18}, "time tags"),
    "tags 20 ms early": (lambda s: {"seconds": s.was.seconds - 0.02}, "time tags are about 0.02"),
    "tags a second late": (lambda s: {"seconds": s.was.seconds + 1}, "time tags"),
    "tags that step": (lambda s: {"seconds": s.was.seconds + (np.arange(EPOCHS) > 9)}, "time tags"),
    "a system 500 m long": (lambda s: s.longer(500 * s.galileo), None),
    "the wrong week": (lambda s: {"week": s.was.week - 1}, "with an ephemeris"),
    "a band 50 m long": (lambda s: s.longer(50 * ~s.first), None),
    "a band 2 km long": (lambda s: s.longer(2000 * ~s.first), "second band of GPS"),
    "a system 1 ms long": (lambda s: s.longer(LIGHT_SPEED / 1000 * s.galileo), None),
    "a system that toggles": (
        lambda s: s.longer(1875 * s.galileo * (s.epoch // 5 % 2)),
        "Galileo jump by 187",
    ),
    "codes that drift": (lambda s: s.longer(0.9 * s.epoch), None),
}


def outcome(voyage, mode):
    """The fixes, and all that was said."""
    with collecting() as findings:
        if mode == "live":
            return voyage.live(), findings.warnings
        solution = solve(voyage.observations, Navigation(voyage.records))
        return solution.fixes, [*findings.warnings, *solution.skipped]


def worst_sigmas(voyage, fixes):
    """Fixes are matched to the truth by their epochs, since the time tags may be spoilt."""
    epochs = [np.abs(voyage.observations.seconds - fix.gps_seconds).argmin() for fix in fixes]
    errors = [
        np.linalg.norm(fix.ecef_m - voyage.truths[k].ecef_m) for fix, k in zip(fixes, epochs, strict=True)
    ]
    return max(np.divide(errors, [np.linalg.norm(fix.sigma_m) for fix in fixes]), default=0.0)


@pytest.mark.parametrize("mode", ["live", "batch"])
@pytest.mark.parametrize("name", SPOILS)
def test_spoilt_input_is_right_or_named(sail, name, mode):
    (spoil, words), seed = SPOILS[name], len(name)
    clean = sail(duration_s=EPOCHS, satellites=16, seed=seed % 3)
    voyage = clean.altered(**spoil(Spoiler(clean.observations, seed)))
    fixes, said = outcome(voyage, mode)
    if words is None:
        assert (len(fixes), said) == (EPOCHS, [])
    elif fixes or mode == "batch":  # a live run that has no fixes says why by itself
        assert any(word in text for text in said for word in words.split("|"))
    assert worst_sigmas(voyage, fixes) < 3


@pytest.fixture(scope="module")
def short(sail):
    return sail(duration_s=EPOCHS, satellites=16, seed=0)


@pytest.mark.parametrize("mode", ["live", "batch"])
@pytest.mark.parametrize("name", ["a system that toggles", "a system 1 ms long", "codes that drift"])
def test_what_a_whole_system_or_all_codes_do_is_a_clock(short, name, mode):
    fixes, _ = outcome(short.altered(**SPOILS[name][0](Spoiler(short.observations, 0))), mode)
    assert [fix.status for fix in fixes] == ["ok"] * EPOCHS
    assert short.rms(fixes) < short.rms(outcome(short, mode)[0]) + 0.5


@pytest.mark.parametrize("mode", ["live", "batch"])
def test_exchanged_bands_are_named(short, mode):
    was = short.observations
    names = {name: getattr(was, name).reshape(-1, 2)[:, ::-1].ravel() for name in ("signal", "frequency_hz")}
    _, said = outcome(short.altered(**names), mode)
    assert sum("names are exchanged" in text for text in said) == 1


@pytest.mark.parametrize("mode", ["live", "batch"])
def test_a_faulty_range_is_not_taken_for_wrong_time_tags(short, mode):
    for satellite in np.unique(short.observations.satellite)[:3]:
        faulty = Spoiler(short.observations, 0).longer(60 * (short.observations.satellite == satellite))
        assert outcome(short.altered(**faulty), mode)[1] == []


def test_a_slow_drift_is_a_clock_at_a_high_rate_and_without_carriers(sail, estimate):
    voyage = sail(duration_s=20, rate_hz=5, satellites=12)
    spoiler = Spoiler(voyage.observations, 0)
    for others in ({}, spoiler.scaled("phase_cycles", np.nan)):
        fixes = estimate(voyage.altered(**spoiler.longer(0.9 * spoiler.epoch / 5), **others))
        assert {fix.status for fix in fixes} == {"ok"} and voyage.rms(fixes) < 2


def test_codes_that_the_receiver_smooths_against_a_drift_are_not_flagged(sail, estimate):
    voyage = sail(duration_s=60, satellites=16)
    spoiler = Spoiler(voyage.observations, 0)
    lag = ~spoiler.galileo * np.minimum(
        (spoiler.epoch + 7 * voyage.observations.satellite) % 25, spoiler.epoch
    )
    voyage = voyage.altered(**spoiler.longer(0.9 * (spoiler.epoch - lag)))
    fixes = estimate(voyage)
    assert np.mean([fix.status == "ok" for fix in fixes]) > 0.9 and worst_sigmas(voyage, fixes) < 3


@pytest.mark.parametrize("mode", ["live", "batch"])
def test_a_broken_band_on_some_satellites_gives_what_the_other_gives_alone(short, mode):
    spoiler = Spoiler(short.observations, 0)
    bias = np.where(spoiler.first, 0.0, np.where(short.observations.satellite % 3, 2000.0, np.nan))
    fixes, said = outcome(short.altered(**spoiler.longer(bias)), mode)
    alone = getattr(short, mode)(exclude=["L2", "E5b"])
    assert said and short.errors(fixes) == pytest.approx(short.errors(alone), abs=0.3)


def with_only(voyage, numbers):
    observations = voyage.observations
    return replace(voyage, observations=observations.keep(np.isin(observations.satellite, numbers)))


@pytest.mark.parametrize("mode", ["live", "batch"])
@pytest.mark.parametrize("gps", [2, 3])
def test_the_sigmas_of_a_start_with_no_spare_range_cover_an_offset_between_systems(short, gps, mode):
    seen = short.batch()[0].satellites
    numbers = seen.number[np.argsort(-seen.elevation_deg)]
    voyage = with_only(short, [*numbers[numbers < 100][::2][:gps], *numbers[numbers > 200][1::3][:2]])
    voyage = voyage.altered(code_m=voyage.observations.code_m + 110 * (voyage.observations.satellite > 200))
    fixes, _ = outcome(voyage, mode)
    assert {fix.status for fix in fixes} <= {"unchecked", "coasting"}
    assert len(fixes) > EPOCHS / 2 and worst_sigmas(voyage, fixes) < 3


def test_two_satellites_above_the_mask_give_no_fixes_and_the_cause(short):
    seen = short.batch()[0].satellites
    order = np.argsort(-seen.elevation_deg)
    voyage, mask = with_only(short, seen.number[order[[0, 1, -2, -1]]]), seen.elevation_deg[order[-2]] + 3
    solution = solve(voyage.observations, Navigation(voyage.records), elevation_mask_deg=mask)
    assert solution.fixes == voyage.live(elevation_mask_deg=mask) == []
    assert solution.skipped == {"too few satellites with an ephemeris above the elevation mask": EPOCHS}


def test_a_position_is_carried_for_half_a_minute_at_most(sail):
    fixes, said = outcome(sail(faults=[Outage(start_s=20, duration_s=80, keep=2)]), "batch")
    assert len(fixes) == 20 + 30 and any("only 50 of 100 epochs" in text for text in said)


@pytest.mark.parametrize("mode", ["live", "batch"])
def test_records_of_two_places_joined_with_no_time_between(sail, mode):
    voyage = sail(duration_s=60).leaping_to(sail(duration_s=60, lat_deg=54.5009), 30)
    fixes, said = outcome(voyage, mode)
    assert said and worst_sigmas(voyage, fixes) < 3
    assert mode == "batch" or voyage.rms(fixes[-10:]) < 3  # the live filter starts afresh


def test_a_moving_antenna_that_is_declared_static(short, sail):
    with collecting() as findings:
        sail(duration_s=EPOCHS, speed_m_s=0, heave_m=0).batch(static=True)
        assert findings.warnings == []
        fixes = short.batch(static=True)
    assert any("leave out --static" in text for text in findings.warnings)
    assert not fixes or worst_sigmas(short, fixes) < 3


def guessed_bands(voyage, **options):
    with collecting() as findings:
        fixes = voyage.batch(**options)
    return fixes, next(guess.value for guess in findings.assumed if guess.what == "bands")


@pytest.mark.parametrize(
    ("exclude", "bands"),
    [
        ([], "GPS L1 and L2, Galileo E1 and E5b"),
        (["galileo"], "GPS L1 and L2"),
        (["G"], "Galileo E1 and E5b"),
        (["L2,e5b"], "GPS L1, Galileo E1"),
        (["GPS:L1"], "GPS L2, Galileo E1 and E5b"),
        (["L1"], "GPS L2, Galileo E5b"),
    ],
)
def test_a_system_or_a_band_is_left_out(short, exclude, bands):
    fixes, used = guessed_bands(short, exclude=exclude)
    assert (len(fixes), used) == (EPOCHS, bands)


def test_a_satellite_is_left_out_and_an_unknown_name_refused(short, estimate):
    first, *others = short.batch()[0].satellites.number.tolist()
    assert estimate(short, exclude=[satellite_name(first)])[0].satellites.number.tolist() == others
    for name in ("G7", "L9", "GPS:E5a", "Navstar:L1"):
        with pytest.raises(InputError, match="cannot exclude"):
            Positioner(Navigation(), exclude=[name])


def test_galileo_with_fnav_alone_uses_e5a(short):
    """The simulated satellites' two group delays are equal, as are the E5a and E5b codes made here."""
    was = short.observations
    twice = np.repeat(np.arange(len(was.signal)), 1 + (was.signal == b"7Q"))
    copy = np.diff(twice, prepend=-1) == 0
    columns = {name: getattr(was, name)[twice] for name in ROW_FIELDS}
    columns["signal"][copy], columns["frequency_hz"][copy], columns["phase_cycles"][copy] = (
        b"5Q",
        1176.45e6,
        np.nan,
    )
    voyage = short.altered(start=np.searchsorted(twice, was.start), **columns)
    fnav = [
        replace(record, message="FNAV", tgd2=0.0) if getattr(record, "message", "") == "INAV" else record
        for record in short.records
    ]
    assert guessed_bands(voyage)[1].endswith("E1 and E5b")
    assert guessed_bands(replace(voyage, records=fnav))[1].endswith("E1 and E5a")
    # With no E5a to turn to, its delay stands in for E5b's.
    assert short.errors(replace(short, records=fnav).batch()) == pytest.approx(
        short.errors(short.batch()), abs=0.4
    )


def test_the_live_orbits_equal_the_ephemerides(short):
    navigation, observations = Navigation(short.records), short.observations
    numbers = np.unique(observations.satellite)
    times = np.tile([[observations.week[0] * float(WEEK)], [observations.seconds[0]]], len(numbers))
    _, ephemeris = navigation._select(numbers, times.sum(axis=0))
    arcs = Arcs.fit(navigation, ephemeris, times)
    for seconds in (0.0, 11.3, 115.0):
        later = times + np.array([[0.0], [seconds]])
        assert arcs.serve(ephemeris, later)
        exact = np.vstack(navigation._states(ephemeris, later))
        assert np.vstack(arcs.states(later)) == pytest.approx(exact, abs=1e-4, rel=0)
    assert not arcs.serve(ephemeris, times + np.array([[0.0], [119.0]]))
