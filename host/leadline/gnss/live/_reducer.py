"""Live epochs reduced about the predicted position.

Most of the model changes slowly: which satellites serve, their group delays, the local axes and the broadcast
ionosphere. That part is a `Scene`, which serves for up to a second while the signals stay the same.
"""

import math
from typing import NamedTuple

import numpy as np

from leadline._earth import local_axes, to_geodetic
from leadline.gnss._navigation import Navigation
from leadline.gnss._observations import Observations
from leadline.gnss._rows import OneEpoch, median
from leadline.gnss.live._arcs import Arcs
from leadline.gnss.model import atmosphere, reduction
from leadline.gnss.model.reduction import Reduced, Sky
from leadline.gnss.model.signals import Selection, SignalPlan
from leadline.gnss.model.snapshot import rough_positions
from leadline.gnss.model.system_clocks import LEAST_STEP_M, SystemClocks, group_medians
from leadline_edge.range_model import ASTRAY_M
from leadline_protocols.ephemeris import Klobuchar
from leadline_protocols.gps_time import WEEK

# In this time an aircraft's local axes turn, and the ionosphere changes, by a millimetre or two of range.
# It is just under a second, so that each epoch at 1 Hz has a scene of its own.
_SCENE_SECONDS = 0.95
# Even a reference that was never checked is right if so many ranges, and such a share of all, lie this near
# to the others of their system.
_AMPLE, _AMPLE_SHARE, _NEAR_M = 8, 0.8, 30.0
_GROSS_M = 1e4  # a code this far out puts the time of transmission, and so the carrier, out by centimetres


class Scene(NamedTuple):
    time: float
    revision: int  # of the navigation
    offered: Selection  # all satellites heard
    used: Selection  # the highest of those with an ephemeris
    identities: np.ndarray
    epochs: OneEpoch
    arcs: Arcs
    terms: reduction.Terms
    origin: np.ndarray  # the reference at `time`
    axes: np.ndarray
    zenith_delay: float
    thinning: np.ndarray  # (3,) the gradient of that delay
    klobuchar: Klobuchar
    broadcast: np.ndarray


class Epoch(NamedTuple):
    scene: Scene
    reference: np.ndarray
    sky: Sky
    rows: Reduced


class Reducer:
    """Keeps at most `channels` satellites, above the elevation `mask` in radians."""

    def __init__(self, navigation: Navigation, mask: float, channels: int) -> None:
        self._navigation, self._least_sine, self._channels = navigation, math.sin(mask), channels
        self._plan, self._clocks = SignalPlan(), SystemClocks()
        self._scene: Scene | None = None
        self._arcs: Arcs | None = None  # of all satellites with an ephemeris

    def reduce(
        self, observations: Observations, predicted: np.ndarray | None, doubtful: bool
    ) -> Epoch | None:
        """About the `predicted` point, unless there is none or the ranges say that it is far out."""
        navigation, scene = self._navigation, self._scene
        offered = self._plan.select(observations, navigation._has_e5b_delays)
        time = observations.week.item() * WEEK + observations.seconds.item()
        epoch = None
        if predicted is not None:
            if (
                scene is not None
                and scene.offered is offered
                and scene.revision == navigation._revision
                and 0 <= time - scene.time < _SCENE_SECONDS
            ):
                epoch = _in_scene(scene, observations, predicted)
            else:
                epoch = self._afresh(observations, offered, time, predicted)
            if epoch is not None and self._screen(epoch, epoch.scene is not scene, doubtful):
                return epoch
        if found := self._afresh(observations, offered, time, None):
            self._screen(found, True, doubtful)
        return found or epoch

    def _afresh(
        self, observations: Observations, offered: Selection, time: float, reference: np.ndarray | None
    ) -> Epoch | None:
        """The epoch in a new scene. Without a `reference`, the ranges must give one."""
        navigation, pairs = self._navigation, offered.pairs(observations)
        transmitted = reduction.transmission(pairs, observations)
        usable, ephemeris = navigation._select(pairs.satellite, np.add.reduce(transmitted))
        if not len(served := usable.nonzero()[0]):
            return None
        transmitted = transmitted.take(served, axis=1)
        if self._arcs is None or not self._arcs.serve(ephemeris, transmitted):
            self._arcs = Arcs.fit(navigation, ephemeris, transmitted)
        sky = Sky(pairs.take(served), ephemeris, transmitted, self._arcs.states(transmitted))
        if reference is None:
            reference = rough_positions(sky, 1)[0]
            if np.isnan(reference[0]):
                return None
        latitude, longitude, height = to_geodetic(reference)
        axes = local_axes(latitude, longitude)
        sine = reduction.above(sky.states, reference[:, None], axes[2][:, None])
        highest = (-sine).argsort(kind="stable")[: self._channels]
        if not len(kept := np.sort(highest[sine[highest] >= self._least_sine])):
            return None
        sky, klobuchar = sky.take(kept), navigation._klobuchar(time)
        here, higher = atmosphere.zenith_delay(latitude, height + np.arange(2), np.array(time)).tolist()
        seen = reduction.view(sky.states, reference[:, None], axes, here)
        self._scene = scene = Scene(
            time=time,
            revision=navigation._revision,
            offered=offered,
            used=offered.take(served[kept]),
            identities=self._plan.identities(sky.pairs.satellite),
            epochs=OneEpoch(len(kept)),
            arcs=self._arcs.take(kept),
            terms=reduction.terms(sky.pairs, sky.ephemeris),
            origin=reference,
            axes=axes,
            zenith_delay=here,
            thinning=(higher - here) * axes[2],
            klobuchar=klobuchar,
            broadcast=reduction.broadcast_delays(klobuchar, sky, seen, latitude, longitude, slice(None)),
        )
        return Epoch(scene, reference, sky, reduction.subtract(sky.pairs, scene.terms, seen, scene.broadcast))

    def _screen(self, epoch: Epoch, new_scene: bool, doubtful: bool) -> bool:
        """Take the systems' offsets out of the codes. Returns whether most ranges fit the reference."""
        rows, clocks = epoch.rows, self._clocks
        codes = rows.code[0]
        levelled = codes - np.array(clocks.offsets)[rows.group] if any(clocks.offsets) else codes
        apart = np.maximum.reduce(levelled) - np.minimum.reduce(levelled) > LEAST_STEP_M
        if apart or new_scene:
            medians = group_medians(codes, rows.group, epoch.scene.epochs)[0]
            if doubtful:
                agreeing = np.count_nonzero(np.abs(codes - medians[rows.group, 0]) < _NEAR_M)
                doubtful = bool(agreeing < max(_AMPLE, _AMPLE_SHARE * len(codes)))
            for group in clocks.follow(medians.tolist(), doubtful):
                rows.slip[:, rows.group == group] = True
        if any(clocks.offsets):
            rows.code[:] -= np.array(clocks.offsets)[rows.group]
        if not apart:
            return True
        departures = np.abs(codes - median(codes))
        rows.phase[:, departures > _GROSS_M] = np.nan
        return median(departures) <= ASTRAY_M


def _in_scene(scene: Scene, observations: Observations, reference: np.ndarray) -> Epoch:
    pairs = scene.used.pairs(observations)
    transmitted = reduction.transmission(pairs, observations)
    sky = Sky(pairs, scene.arcs.ephemeris, transmitted, scene.arcs.states(transmitted))
    zenith_delay = scene.zenith_delay + scene.thinning @ (reference - scene.origin)
    seen = reduction.view(sky.states, reference[:, None], scene.axes, zenith_delay)
    return Epoch(scene, reference, sky, reduction.subtract(pairs, scene.terms, seen, scene.broadcast))
