"""The real GNSS recordings, their truth, and errors against it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from leadline._earth import local_axes, to_cartesian, to_geodetic
from leadline.files.receiver import Receiver, read_receiver_file
from leadline.gnss import Fix, Navigation, Observations, Positioner
from leadline_protocols import Decoder


def _geodetic(lat_deg, lon_deg, height_m):
    return to_cartesian(np.radians(lat_deg), np.radians(lon_deg), height_m)


def _fixed(point):
    return lambda folder: (None, np.asarray(point, dtype=float))


def _esbjerg(folder):
    marker = np.array([3582104.7300, 532590.2159, 5232755.1625])
    return None, marker + 0.216 * local_axes(*to_geodetic(marker)[:2])[2]


def _published_track(folder):
    table = np.loadtxt(folder / "groundTruth_TST.csv", delimiter=",")
    return table[:, 1], _geodetic(*table[:, 2:].T)


def _receiver_track(folder):
    messages = Decoder().feed(next(folder.glob("*.ubx")).read_bytes())
    fields = [message.fields for message in messages if message.type == "NAV-PVT"]
    table = np.array([[row[key] for key in ("seconds", "lat_deg", "lon_deg", "height_m")] for row in fields])
    return table[:, 0], _geodetic(*table[:, 1:].T)


@dataclass(frozen=True)
class Recording:
    observations: str
    navigation: tuple[str, ...]
    truth: Callable  # folder -> seconds of week (None if at rest), Earth-centred positions


SETS = {
    "ubx_simulator": Recording("f9p_spirent.ubx", (), _fixed(_geodetic(30.0, 95.0, 0.0))),
    "ubx_walk": Recording("gnss_1730.ubx", (), _receiver_track),
    "ubx_campus": Recording("COM6___9600_250916_020025_blockz.ubx", (), _receiver_track),
    "rinex_urban_drive": Recording(
        "COM3_190428_124409.obs", ("hksc1180.19n", "hksc1180.19b"), _published_track
    ),
    "rinex_static_1hz": Recording(
        "rover.obs", ("base.nav",), _fixed(_geodetic(35.13469901, 136.97757549, 104.8626))
    ),
    "rinex2_static": Recording(
        "30400920.05o", ("30400920.05n",), _fixed([-3978241.958, 3382840.234, 3649900.853])
    ),
    "rtcm_week_rollover": Recording(
        "week-rollover-STR24.rtcm3", (), _fixed([-4467074.3577, 2683011.9038, -3667008.2845])
    ),
    "rinex_static_day": Recording(
        "ESBC00DNK_R_20201770000_01D_30S_MO.crx.gz", ("ESBC00DNK_R_20201770000_01D_MN.rnx.gz",), _esbjerg
    ),
}


def stream(folder: Path) -> list:
    """Epochs and navigation records in the order that a live run meets them."""
    recording = SETS[folder.name]
    path = folder / recording.observations
    if recording.navigation:
        records = [r for name in recording.navigation for r in read_receiver_file(folder / name).navigation]
        return [*records, *read_receiver_file(path).observations]
    receiver, decoder = Receiver(), Decoder()
    messages = decoder.feed(path.read_bytes()) + decoder.flush()
    return [item for message in messages for item in receiver.feed(message)] + receiver.flush()


def whole(items: list) -> tuple[Observations, Navigation]:
    epochs = [item for item in items if isinstance(item, Observations)]
    return Observations.join(epochs), Navigation(item for item in items if not isinstance(item, Observations))


def live(items: list, **options) -> list[Fix]:
    navigation = Navigation()
    positioner = Positioner(navigation, **options)
    fixes = [
        positioner.update(item) if isinstance(item, Observations) else navigation.add(item) for item in items
    ]
    return [fix for fix in fixes if fix is not None]


def errors(fixes: list[Fix], truth: tuple) -> tuple[list[Fix], np.ndarray]:
    """The fixes that have a truth within an eighth of a second, and their errors east, north and up."""
    seconds, points = truth
    if seconds is not None:
        own = np.array([fix.gps_seconds for fix in fixes])
        nearest = np.abs(own[:, None] - seconds).argmin(axis=1)
        near = np.abs(seconds[nearest] - own) < 0.125
        fixes, points = [fix for fix, keep in zip(fixes, near, strict=True) if keep], points[nearest[near]]
    offsets = np.array([fix.ecef_m for fix in fixes]) - points
    return fixes, np.einsum("...ij,...j->...i", local_axes(*to_geodetic(points)[:2]), offsets)


def rms(error: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.sum(error**2, axis=1))))


def coverage(fixes: list[Fix], error: np.ndarray) -> tuple[float, float]:
    """The share of horizontal errors inside the 95% ellipse, and the median of its longer radius."""
    covariance = np.array([fix.covariance_m2[:2, :2] for fix in fixes])
    distance = np.einsum("ni,nij,nj->n", error[:, :2], np.linalg.inv(covariance), error[:, :2])
    radius = np.sqrt(5.991 * np.linalg.eigvalsh(covariance)[:, 1])
    return float(np.mean(distance <= 5.991)), float(np.median(radius))
