"""A scenario's instruments, simulated or recorded, decoded as `leadline run` decodes them."""

from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple

from leadline import InputError
from leadline.bench._scenario import SIMULATED_EPOCHS, Scenario
from leadline.bench.ship import Ship
from leadline.files.opening import read_chunks
from leadline.files.receiver import Receiver, read_receiver_file
from leadline.gnss import Navigation, Observations
from leadline.live.pipeline import load_model
from leadline.live.settings import Processing
from leadline_edge.seabed import Model
from leadline_protocols import Decoder


class Instruments(NamedTuple):
    """`soundings` holds, for each epoch, the seabed measurements that come after it."""

    navigation: Navigation
    epochs: list[Observations]
    model: Model
    soundings: list[list[list[float]]]


def read_instruments(scenario: Scenario) -> Instruments:
    sounder: list[bytes] = []
    if scenario.receiver:
        observations, records, _ = read_receiver_file(scenario.receiver, nav=scenario.navigation)
        if observations is None:
            raise InputError("holds no raw observations", scenario.receiver)
        if not records:
            raise InputError("holds no ephemerides; name a file of them as `navigation`", scenario.receiver)
        epochs = list(observations.between(0, scenario.epochs or len(observations)))
    else:
        ship = Ship(
            duration_s=scenario.epochs or SIMULATED_EPOCHS,
            satellites=scenario.satellites,
            seed=scenario.seed,
        )
        decoder, receiver, found = Decoder(), Receiver(), []
        for tick in ship:
            found += [item for message in decoder.feed(tick.receiver) for item in receiver.feed(message)]
            sounder.append(tick.sounder)
        found += receiver.flush()
        epochs = [item for item in found if isinstance(item, Observations)]
        records = [item for item in found if not isinstance(item, Observations)]
    model, values = _soundings(scenario, read_chunks(scenario.sounder) if scenario.sounder else sounder)
    if not values and (scenario.sounder or scenario.seabed_field or scenario.seabed_model):
        wanted = ", ".join(scenario.seabed_field or model.features)
        raise InputError(
            f"the sounder has no {wanted}; see `seabed_field`", scenario.sounder or scenario.name
        )
    share = len(values) / len(epochs)
    spread = [values[round(k * share) : round((k + 1) * share)] for k in range(len(epochs))]
    return Instruments(Navigation(records), epochs, model, spread)


def _soundings(scenario: Scenario, chunks: Iterable[bytes]) -> tuple[Model, list[list[float]]]:
    model, fields = load_model(
        Processing(seabed_field=scenario.seabed_field, seabed_model=scenario.seabed_model)
    )
    columns: list[list[float]] = [[] for _ in fields]
    decoder = Decoder()
    for chunk in chain(chunks, [b"\n"]):
        for message in decoder.feed(chunk):
            for column, field in zip(columns, fields, strict=True):
                if (value := field.read("sounder", message)) is not None:
                    column.append(value)
    return model, [list(values) for values in zip(*columns, strict=False)]
