"""TOML files with a format version and typed, checked keys.

    settings = read_toml(path, version=1)
    rate = settings.number("rate_hz", 1.0, above=0)
    for port in settings.sections("port"):
        name = port.text("name")
    settings.finish()  # refuses keys that nobody asked for, at any depth

A key with no default is required. Keys match in any letter case.
"""

import difflib
import math
import re
import tomllib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, TypeVar

from leadline import InputError
from leadline.files.opening import FilePath, read_text

_MAX_BYTES = 16 << 20
_REQUIRED: Any = object()
_Default = TypeVar("_Default")


class Section:
    """One TOML table. Every getter raises `InputError` with the file and the key."""

    def __init__(self, values: dict[str, Any], file: FilePath, prefix: str = "") -> None:
        self.file = file
        self._prefix = prefix
        self._names = {key.lower(): key for key in values}
        self._values = values
        self._asked: set[str] = set()
        self._children: list[Section] = []
        if len(self._names) < len(values):
            raise self.error(next(key for key in values if self._names[key.lower()] != key), "is given twice")

    def __contains__(self, key: str) -> bool:
        return key.lower() in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def error(self, key: str, cause: str) -> InputError:
        """An error to raise about one key."""
        return InputError(cause, self.file, self._prefix + key)

    def value(self, key: str, default: Any = _REQUIRED) -> Any:
        """The value as TOML gave it, unchecked."""
        self._asked.add(key.lower())
        if key in self:
            return self._values[self._names[key.lower()]]
        if default is _REQUIRED:
            near = difflib.get_close_matches(key, self._names.keys() - self._asked, 1, 0.8)
            raise self.error(key, "is missing" + (f"; is {near[0]!r} meant to be it?" if near else ""))
        return default

    def _typed(self, key: str, default: Any, kind: type, wanted: str) -> Any:
        value = self.value(key, default)
        if key in self and type(value) is not kind:
            raise self.error(key, f"must be {wanted}, not {value!r:.40}")
        return value

    def _number(self, key: str, value: Any, low: float, high: float, above: float = -math.inf) -> float:
        if type(value) not in (int, float) or not abs(value) < 1e300:
            raise self.error(key, f"must be a finite number, not {value!r:.40}")
        for wrong, rule in (
            (value < low, f"at least {low:g}"),
            (value > high, f"at most {high:g}"),
            (value <= above, f"above {above:g}"),
        ):
            if wrong:
                raise self.error(key, f"must be {rule}, not {value:g}")
        return float(value)

    def number(
        self,
        key: str,
        default: _Default = _REQUIRED,
        *,
        low: float = -math.inf,
        high: float = math.inf,
        above: float = -math.inf,
    ) -> float | _Default:
        """A finite number from `low` to `high` inclusive, and strictly over `above`."""
        value = self.value(key, default)
        return self._number(key, value, low, high, above) if key in self else value

    def integer(
        self, key: str, default: _Default = _REQUIRED, *, low: float = -math.inf, high: float = math.inf
    ) -> int | _Default:
        value = self.number(key, default, low=low, high=high)
        if key not in self:
            return default
        if value != int(self.value(key)):
            raise self.error(key, f"must be a whole number, not {value}")
        return int(self.value(key))

    def numbers(
        self,
        key: str,
        default: _Default = _REQUIRED,
        *,
        length: int | None = None,
        low: float = -math.inf,
        high: float = math.inf,
    ) -> list[float] | _Default:
        values = self._typed(key, default, list, "a list of numbers")
        if key not in self:
            return default
        if length is not None and len(values) != length:
            raise self.error(key, f"must have {length} numbers, not {len(values)}")
        return [self._number(key, value, low, high) for value in values]

    def flag(self, key: str, default: _Default = _REQUIRED) -> bool | _Default:
        return self._typed(key, default, bool, "true or false")

    def text(
        self, key: str, default: _Default = _REQUIRED, *, choices: Collection[str] = ()
    ) -> str | _Default:
        """A string; with `choices`, the one of them that it spells in any case."""
        value = self._typed(key, default, str, "text in quotes")
        if not choices or key not in self:
            return value
        for choice in choices:
            if choice.lower() == value.strip().lower():
                return choice
        raise self.error(key, f"must be one of {', '.join(choices)}, not {value!r:.40}")

    def texts(self, key: str, default: _Default = _REQUIRED) -> list[str] | _Default:
        """A list of strings; one string counts as a list of one."""
        value = self.value(key, default)
        if key not in self:
            return default
        values = value if isinstance(value, list) else [value]
        if not all(isinstance(item, str) for item in values):
            raise self.error(key, "must be a list of texts in quotes")
        return values

    def path(self, key: str, default: _Default = _REQUIRED) -> Path | _Default:
        """A path, taken from the TOML file's own folder."""
        value = self._typed(key, default, str, "a path in quotes")
        return Path(self.file).parent / value if key in self else default

    def section(self, key: str, *, required: bool = False) -> "Section":
        """A ``[key]`` table; an empty one if it is absent."""
        values = self._typed(key, _REQUIRED if required else {}, dict, f"a [{key}] table")
        self._children.append(Section(values, self.file, f"{self._prefix}{key}."))
        return self._children[-1]

    def sections(self, key: str) -> list["Section"]:
        """The ``[[key]]`` tables; none if absent."""
        value = self.value(key, [])
        tables = value if isinstance(value, list) else [value]
        if not all(isinstance(table, dict) for table in tables):
            raise self.error(key, f"must be [[{key}]] tables")
        found = [Section(t, self.file, f"{self._prefix}{key}[{n}].") for n, t in enumerate(tables, 1)]
        self._children += found
        return found

    def finish(self) -> None:
        """Refuse any key, here or below, that no getter asked for: it is most likely misspelt."""
        for lower, key in self._names.items():
            if lower not in self._asked:
                near = difflib.get_close_matches(lower, self._asked, 1)
                advice = (
                    f"did you mean {near[0]}?" if near else f"the keys are {', '.join(sorted(self._asked))}"
                )
                raise self.error(key, f"is not a known key; {advice}")
        for child in self._children:
            child.finish()


def read_toml(path: FilePath, *, version: int) -> Section:
    """The top table. Its `version` key, 1 if left out, may not exceed the `version` that we read."""
    text = read_text(path, limit=_MAX_BYTES)
    try:
        try:
            values = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            # Text pasted from a page or a word processor.
            values = tomllib.loads(text.translate(str.maketrans("\xa0“”\u2212", ' ""-')))
    except (ValueError, RecursionError) as error:
        cause, place = re.findall(r"(?s)^(.*?)(?: \(at ([^()]*)\))?$", str(error))[0]
        if re.search(r"Unescaped '\\'|hex value|Unicode scalar", cause):
            cause += "; write a Windows path with / or in 'single quotes'"
        raise InputError(f"is not valid TOML: {cause}", path, place) from None
    top = Section(values, path)
    if (found := top.integer("version", 1, low=1)) > version:
        raise top.error("version", f"is {found}, but this leadline reads up to {version}; upgrade leadline")
    return top
