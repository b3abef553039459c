"""The core in true single precision."""

import numpy as np
import pytest

from leadline.bench._single import _inverse, single_precision
from leadline.bench.ship._voyage import Ship, typical_faults
from leadline.files.receiver import read_receiver_file
from leadline.gnss import Navigation, Positioner


def test_plain_python_arithmetic_is_rounded_too():
    epsilon, k = np.float32(0.1), np.float32(30)
    expected = np.sqrt(np.float32(np.pi) / np.float32(6)) * epsilon / ((1 - epsilon) * k)
    found = single_precision("robust").contamination(float(epsilon), 30.0)
    assert found == float(np.float32(found)) == pytest.approx(expected, rel=2e-7)


def test_the_inverse_has_single_precision_and_no_more():
    hilbert = 1 / (np.arange(4)[:, None] + np.arange(1, 5)).astype(np.float32)  # condition number 15,514
    error = np.abs(_inverse(hilbert) / np.linalg.inv(hilbert.astype(float)) - 1).max()
    assert 1e-6 < error < 15_514 * 1.2e-7
    with pytest.raises(ValueError, match="singular"):
        _inverse(np.ones((2, 2), np.float32) + np.diag([0, 1e-8]))


def test_fixes_stay_within_5_cm_for_a_day_and_1000_km(tmp_path):
    """An epoch every four minutes; tools/figures_edge.py takes more."""
    ship = Ship(duration_s=86400, rate_hz=1 / 240, ping_hz=0, speed_m_s=21, faults=typical_faults(86400))
    (tmp_path / "day.ubx").write_bytes(b"".join(tick.receiver for tick in ship))
    epochs, records, _ = read_receiver_file(tmp_path / "day.ubx")
    navigation, core = Navigation(records), single_precision("position").PositionFilter()

    class Single:
        channels = core.channels

        def step(self, *arguments):
            *scalars, block = (np.float32(argument) for argument in arguments)
            result = core.step(*scalars, block)
            assert result.dtype == np.float32
            return result

    double, single = Positioner(navigation), Positioner(navigation, core=Single())
    pairs = [(double.update(epoch), single.update(epoch)) for epoch in epochs]
    distances = [np.linalg.norm(first.ecef_m - second.ecef_m) for first, second in pairs if first]
    assert len(distances) > 340 and 0 < max(distances) < 0.05
