"""The hardware-in-the-loop bench, and the edge core's way onto a board.

Names load on first use, so that the simulated instruments in this package stay cheap to import.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from leadline.bench._bundle import install_folder
    from leadline.bench._install import install, install_board
    from leadline.bench._outcome import junit_xml
    from leadline.bench._run import run_scenario
    from leadline.bench._scenario import SCENARIOS, read_scenario
    from leadline.bench._suite import run_bench
    from leadline.bench._targets import open_target
    from leadline.bench.standalone.play import play

__all__ = [
    "SCENARIOS",
    "install",
    "install_board",
    "install_folder",
    "junit_xml",
    "open_target",
    "play",
    "read_scenario",
    "run_bench",
    "run_scenario",
]

_MODULES = ("_bundle", "_scenario", "_targets", "_outcome", "_run", "_install", "_suite", "standalone.play")


def __getattr__(name: str) -> Any:
    if name in __all__:
        for module in _MODULES:
            if found := getattr(import_module(f"{__name__}.{module}"), name, None):
                return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
