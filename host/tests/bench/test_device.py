"""The proxy that `leadline run --device` uses, over a pty."""

import os

import numpy as np
import pytest

from leadline import InputError
from leadline.bench import open_target, read_scenario
from leadline.bench._instruments import read_instruments
from leadline.gnss import Positioner
from leadline.live.device import Device


def test_the_host_takes_over_from_a_dead_device_with_no_step_lost():
    navigation, epochs, *_ = read_instruments(read_scenario("clean"))
    warnings = []
    with open_target("cpython") as target, Device(target.address.path, warn=warnings.append) as device:
        host, remote = Positioner(navigation), Positioner(navigation, core=device.position_filter())
        for number, epoch in enumerate(epochs[:40]):
            if number == 30:
                assert not warnings
                target.process.kill()
                device.link.patience_s = 0.2
            np.testing.assert_allclose(
                remote.update(epoch).ecef_m, host.update(epoch).ecef_m, atol=1e-6, rtol=0
            )
        assert len(warnings) == 1 and "the host does the filtering" in warnings[0]
        assert "no answer" in device.summary()["failure"]
        with pytest.raises(InputError, match="only the adaptive"):
            device.position_filter(weights="huber")


def test_a_port_with_no_device_is_refused(tmp_path):
    master, slave = os.openpty()
    try:
        with pytest.raises(InputError, match="not a working leadline device"):
            Device(os.ttyname(slave), patience_s=0.2)
    finally:
        os.close(master)
        os.close(slave)
    with pytest.raises(InputError, match="must be a serial port"):
        Device(str(tmp_path))
