"""Repeatable options of the form NAME=VALUE."""

from leadline import InputError


def named(pairs: list[str] | None, option: str, form: str) -> dict[str, str]:
    """The values by name. `form` shows the user what was expected."""
    values = {}
    for pair in pairs or ():
        name, _, value = map(str.strip, pair.partition("="))
        if not name or not value:
            raise InputError(f"{option} takes {form}, not {pair!r}")
        if name in values:
            raise InputError(f"{option} gives {name!r} twice")
        values[name] = value
    return values
