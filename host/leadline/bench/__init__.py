"""The hardware-in-the-loop bench, and the edge core's way onto a board.

Names load on first use, so that the simulated instruments in this package stay cheap to import.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from leadline.bench._bundle import install_board, install_folder
    from leadline.bench._outcome import junit_xml
    from leadline.bench._run import run_scenario
    from leadline.bench._scenario import SCENARIOS, read_scenario
    from leadline.bench._targets import open_target

__all__ = [
    "SCENARIOS",
    "install_board",
    "install_folder",
    "junit_xml",
    "open_target",
    "read_scenario",
    "run_scenario",
]


def __getattr__(name: str) -> Any:
    if name in __all__:
        for module in ("_bundle", "_targets", "_scenario", "_outcome", "_run"):
            if found := getattr(import_module(f"{__name__}.{module}"), name, None):
                return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
