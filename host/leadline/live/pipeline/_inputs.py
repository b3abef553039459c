"""What a pipeline works with besides its sources: the run's other files, and the edge filters."""

import json
from typing import TYPE_CHECKING, Any

from leadline import InputError
from leadline.files.receiver import Receiver, losses, navigation_day, read_receiver_file
from leadline.files.recording import Channel
from leadline.gnss import Navigation, Positioner
from leadline.live.outputs import Tally
from leadline.live.pipeline._seabed import load_model
from leadline.live.settings import Processing
from leadline_edge.seabed import Classifier, Model

if TYPE_CHECKING:
    from leadline.live.device import Device


class Inputs:
    """The files of a run besides its sources. Reading them checks them, before anything is written."""

    def __init__(self, processing: Processing, tally: Tally) -> None:
        self.processing = processing
        load_model(processing)
        content = read_receiver_file(*processing.observations, nav=processing.nav, date=processing.date)
        self.observations, self.records = content.observations or (), content.navigation
        tally.skipped.update(content.skipped)
        for text in losses(content.skipped):
            tally.warn(text)
        self._navigation_day = navigation_day(self.records)

    def receiver(self, channel: Channel) -> Receiver:
        """A log with no week of its own is taken to be of the day of its navigation files."""
        return Receiver(date=self.processing.date or (None if channel.is_port else self._navigation_day))


class Filters:
    """Where the edge filters run. A device has room for few, so there each is made once and used again."""

    def __init__(self, device: "Device | None") -> None:
        self._device = device
        self._made: dict[str, Any] = {}

    def positioner(self, navigation: Navigation, processing: Processing) -> Positioner:
        if self._device and processing.weights != "adaptive":
            raise InputError(f"a device has only the adaptive weights, not {processing.weights}")
        if self._device and "position" not in self._made:
            self._made["position"] = self._device.position_filter()
        mask, core = processing.elevation_mask_deg, self._made.get("position")
        return Positioner(
            navigation,
            weights=processing.weights,
            elevation_mask_deg=mask,
            core=core,
            exclude=processing.exclude,
        )

    def classifier(self, model: Model, *, series: int) -> Any:
        if self._device is None:
            return Classifier(model, series=series)
        if (key := json.dumps([model.document, series])) not in self._made:
            self._made[key] = self._device.seabed_classifier(model, series=series)
        return self._made[key]
