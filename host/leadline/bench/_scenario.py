"""Scenarios: which instruments, which faults, which limits."""

from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

from leadline import InputError
from leadline.bench.ship import MOST_IN_VIEW
from leadline.files.toml import Section, read_toml

_BUILT_IN = Path(__file__).with_name("scenarios")
SCENARIOS = tuple(sorted(path.stem for path in _BUILT_IN.glob("*.toml")))
SIMULATED_EPOCHS, MAX_EPOCHS = 60, 200_000

# Each kind's keys, with default, least and greatest value.
_FAULTS: dict[str, dict[str, tuple[float, float, float]]] = {
    "bit_flips": {"rate": (1e-4, 0, 1)},
    "lost_bytes": {"rate": (1e-4, 0, 1)},
    "repeated_bytes": {"rate": (1e-4, 0, 1)},
    "repeated_frames": {"rate": (0.2, 0, 1)},
    "pacing": {"baud": (115200, 300, 12e6)},
    "stall": {"seconds": (1, 0, 600)},
    "unplug": {"seconds": (1, 0, 600)},
    "reset": {},
    "outliers": {"share": (0.25, 0, 1), "size_m": (100, -1e6, 1e6)},
    "slips": {"share": (0.25, 0, 1), "cycles": (50, -1e9, 1e9)},
    "clock_jump": {"milliseconds": (1, -100, 100)},
    "loss_of_sky": {"share": (1, 0, 1)},
}
_MOMENTARY = ("stall", "unplug", "reset")
_PERMANENT = ("slips", "clock_jump")


@dataclass(frozen=True)
class Fault:
    """A fault that is in force at the epochs of `during`, counted from 0."""

    kind: str
    during: range
    values: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """See docs/bench.md for the keys. Limits that are None follow from the device's float size."""

    name: str
    description: str
    seed: int
    epochs: int | None
    satellites: int
    receiver: Path | None
    navigation: tuple[Path, ...]
    sounder: Path | None
    seabed_field: tuple[str, ...]
    seabed_model: Path | None
    faults: tuple[Fault, ...]
    position_m: float | None
    deadline_s: float
    deadline_misses: int
    patience_s: float
    state_bytes: int
    step_bytes: int
    growth_bytes: int

    def check_faults(self, epochs: int) -> None:
        """Refuse a fault that would begin after the last of so many epochs."""
        for fault in self.faults:
            if fault.during.start >= epochs:
                cause = (
                    f"the {fault.kind} at epoch {fault.during.start} would come after the last, {epochs - 1}"
                )
                raise InputError(cause, self.name)


def _fault(section: Section) -> Fault:
    kind = section.text("kind", choices=_FAULTS)
    first = section.integer("at_epoch", 0, low=0, high=MAX_EPOCHS)
    length = 1 if kind in _MOMENTARY else MAX_EPOCHS
    if kind not in _MOMENTARY + _PERMANENT:
        length = section.integer("epochs", length, low=1, high=MAX_EPOCHS)
    values = {
        key: section.number(key, default, low=low, high=high)
        for key, (default, low, high) in _FAULTS[kind].items()
    }
    return Fault(kind, range(first, first + length), values)


def read_scenario(source: str | PathLike[str]) -> Scenario:
    """Read a scenario.

    Parameters
    ----------
    source
        A TOML file, or the name of one of the built-in `SCENARIOS`.
    """
    path = _BUILT_IN / f"{source}.toml" if source in SCENARIOS else Path(source)
    if not path.exists():
        raise InputError(f"neither a file nor a built-in scenario ({', '.join(SCENARIOS)})", source)
    top = read_toml(path, version=1)
    instruments, limits = top.section("instruments"), top.section("limits")
    scenario = Scenario(
        name=path.stem,
        description=top.text("description", ""),
        seed=top.integer("seed", 1, low=0),
        epochs=top.integer("epochs", None, low=1, high=MAX_EPOCHS),
        satellites=instruments.integer("satellites", 20, low=4, high=MOST_IN_VIEW),
        receiver=instruments.path("receiver", None),
        navigation=tuple(path.parent / name for name in instruments.texts("navigation", [])),
        sounder=instruments.path("sounder", None),
        seabed_field=tuple(instruments.texts("seabed_field", [])),
        seabed_model=instruments.path("seabed_model", None),
        faults=tuple(_fault(section) for section in top.sections("fault")),
        position_m=limits.number("position_m", None, low=0),
        deadline_s=limits.number("deadline_s", 1.0, above=0),
        deadline_misses=limits.integer("deadline_misses", 0, low=0),
        patience_s=limits.number("patience_s", 10.0, above=0, high=3600),
        state_bytes=limits.integer("state_bytes", 16384, low=0),
        step_bytes=limits.integer("step_bytes", 49152, low=0),
        growth_bytes=limits.integer("growth_bytes", 1024, low=0),
    )
    top.finish()
    if scenario.navigation and not scenario.receiver:
        raise instruments.error("navigation", "is for a recorded receiver, and none is named")
    return scenario
