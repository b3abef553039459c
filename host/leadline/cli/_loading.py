"""One set of input options for several commands."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

Command = Callable[..., None]


def loads_with(loader: Callable[..., Any]) -> Callable[[Command], Command]:
    """Give a command the arguments and options of `loader` in place of its first parameter.

    That parameter receives the loader with their values bound. The loader's keyword-only parameters are
    left for the command to pass.
    """
    shared = [p for p in inspect.signature(loader).parameters.values() if p.kind != p.KEYWORD_ONLY]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def wrapper(**arguments: Any) -> None:
            command(functools.partial(loader, **{p.name: arguments.pop(p.name) for p in shared}), **arguments)

        own = list(inspect.signature(command).parameters.values())[1:]
        parameters = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in (*own, *shared)]
        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        return wrapper

    return decorate
