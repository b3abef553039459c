"""The simulated ship: solved by RTKLIB, and its faults found where they were put."""

import shutil
import subprocess
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pynmea2
import pytest

from leadline import InputError
from leadline.bench.ship import ClockJump, CycleSlip, Outage, RangeFault, Ship
from leadline.files.receiver import Receiver
from leadline.gnss import Observations, satellite_name, satellite_number
from leadline_protocols import Decoder

LIGHT_MS = 299792.458


def observed(ship):
    decoder, receiver = Decoder(), Receiver()
    results = (
        one for tick in ship for message in decoder.feed(tick.receiver) for one in receiver.feed(message)
    )
    return [one for one in results if isinstance(one, Observations)]


@pytest.mark.skipif(not shutil.which("rnx2rtkp"), reason="needs RTKLIB")
def test_rtklib_finds_the_true_track_and_velocity(tmp_path):
    # Across a renewal of the ephemerides, the turn of the week and the antimeridian.
    start = datetime(2025, 6, 21, 23, 55, tzinfo=UTC)
    ticks = list(
        Ship(duration_s=600, rate_hz=0.2, ping_hz=0, start=start, lat_deg=-35, lon_deg=179.99, noise=0.1)
    )
    (tmp_path / "a.ubx").write_bytes(b"".join(tick.receiver for tick in ticks))
    (tmp_path / "conf").write_text(
        "pos1-ionoopt=dual-freq\npos1-tropopt=saas\nout-solformat=xyz\nout-outvel=on\n"
    )
    for command in (
        "convbin -r ubx -v 3.04 -od -oi a.ubx",
        "rnx2rtkp -k conf -p 0 -m 10 -o a.pos a.obs a.nav",
    ):
        subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    solved = np.loadtxt(tmp_path / "a.pos", comments="%", usecols=(2, 3, 4, 15, 16, 17))
    assert len(solved) == len(ticks)
    error = solved[:, :3] - [tick.truth.ecef_m for tick in ticks]
    assert np.linalg.norm(error, axis=1).max() < 2.5  # the broadcast orbits and clocks are wrong on purpose
    speeds = np.linalg.norm([tick.truth.velocity_m_s for tick in ticks], axis=1)
    assert np.abs(np.linalg.norm(solved[:, 3:], axis=1) - speeds).max() < 0.2


def test_it_repeats_exactly_and_follows_the_seed():
    ship = Ship(duration_s=3, satellites=5)
    first, again, other = ([tick[1:3] for tick in one] for one in (ship, ship, replace(ship, seed=1)))
    assert first == again != other


def test_forty_satellites_stay_in_view_for_a_day():
    ship = Ship(satellites=40)
    assert {len(ship.tracked(hour * 3600)) for hour in range(0, 25, 2)} == {40}


def test_phase_doppler_and_lock_run_on_across_blocks():
    whole = Observations.join(observed(Ship(duration_s=15, rate_hz=20, satellites=6, ping_hz=0)))
    phase, doppler = (values.reshape(300, 12) for values in (whole.phase_cycles, whole.doppler_hz))
    assert np.abs(np.diff(phase, axis=0) + (doppler[1:] + doppler[:-1]) / 2 / 20).max() < 0.15
    assert not whole.slip[12:].any()


def test_faults_change_only_what_they_name():
    ship = Ship(duration_s=12, satellites=8, ping_hz=0)
    first, second, third = ship.tracked(0)[:3]
    faults = (
        RangeFault(start_s=2, duration_s=3, step_m=50, ramp_m_s=2, satellites=(first,)),
        CycleSlip(start_s=6, cycles=7, flagged=False, signal=1, satellites=(second,)),
        CycleSlip(start_s=10, satellites=(third,)),
        ClockJump(start_s=8, milliseconds=-2, carrier=False),
    )
    faulty = replace(ship, faults=faults)
    clean, broken = (Observations.join(observed(one)) for one in (ship, faulty))
    code, phase, slip = np.zeros((12, 16)), np.zeros((12, 16)), np.zeros((12, 16), bool)
    code[2:5, :2], phase[6:, 3], slip[0], slip[10, 4] = [[50], [52], [54]], 7, True, True
    code[8:] -= 2 * LIGHT_MS
    assert broken.satellite[0] == satellite_number(first)
    np.testing.assert_allclose(broken.code_m - clean.code_m, code.ravel(), atol=1e-6)
    np.testing.assert_allclose(
        (broken.phase_cycles - clean.phase_cycles).reshape(12, 16)[:10], phase[:10], atol=1e-6
    )
    np.testing.assert_allclose(broken.seconds - clean.seconds, [0] * 8 + [-0.002] * 4, atol=1e-9)
    np.testing.assert_array_equal(broken.slip, slip.ravel())
    assert [tick.truth.range_faults_m for tick in faulty][1:4] == [{}, {first: 50}, {first: 52}]


def test_an_outage_keeps_the_highest_and_breaks_the_others_lock():
    found = observed(Ship(duration_s=6, satellites=8, faults=[Outage(start_s=2, duration_s=2, keep=3)]))
    assert [len(epoch.signal) // 2 for epoch in found] == [8, 8, 3, 3, 8, 8]
    unbroken = {satellite_name(number) for number in found[4].satellite[~found[4].slip]}
    assert unbroken == {satellite_name(number) for number in found[3].satellite}
    assert len(observed(Ship(duration_s=200, satellites=4, faults=[Outage(start_s=1, duration_s=999)]))) == 1


def test_the_sounder_has_the_papers_classes():
    means = {"liquid_silt": 0.09, "silt": 0.19, "sand": 0.27, "clay": 0.34, "gravel": 0.41, "rock": 0.55}
    reflections, depth_errors = {name: [] for name in means}, []
    for tick in Ship(duration_s=60, speed_m_s=30, ping_hz=10, satellites=1, heave_m=0):
        sentences = [pynmea2.parse(line, check=True) for line in tick.sounder.decode().splitlines()]
        depth_errors.append(float(sentences[1].depth + sentences[1].offset) - tick.truth.depth_m)
        reflections[tick.truth.seabed] += [float(xdr.value) for xdr in sentences[2::3]]
    for name, values in reflections.items():
        assert (
            len(values) == 100 and abs(np.mean(values) - means[name]) < 0.025 and 0.05 < np.std(values) < 0.09
        )
    assert np.abs(depth_errors).max() < 0.2


@pytest.mark.parametrize("options", [{"rate_hz": 21}, {"satellites": 41}, {"duration_s": np.nan}])
def test_limits(options):
    with pytest.raises(InputError, match="must lie between"):
        Ship(**options)
