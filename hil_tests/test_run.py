"""`leadline run --device`, from the instruments' bytes to its tables."""

import csv
import json

import pytest

from leadline.bench.ship._voyage import Ship


def column(path, name):
    with path.open() as file:
        return [row[name] for row in csv.DictReader(file)]


def test_a_run_on_the_device_gives_the_hosts_tables(target, cli, tmp_path):
    log, host, device = tmp_path / "ship.ubx", tmp_path / "host", tmp_path / "device"
    log.write_bytes(b"".join(tick.receiver + tick.sounder for tick in Ship(duration_s=20)))
    assert cli("run", log, "--no-report", "--out", host).status == 0
    assert cli("run", log, "--no-report", "--out", device, "--device", target.address.text).status == 0
    link = json.loads((device / "summary.json").read_text())["device"]
    assert link["failure"] is None and link["requests"] > 60
    expected, found = ([*map(float, column(out / "fixes.csv", "height_m"))] for out in (host, device))
    assert len(found) == 20 and found == pytest.approx(expected, abs=0.002)
    assert len(classes := column(device / "seabed.csv", "class")) == 5
    assert classes == column(host / "seabed.csv", "class")
