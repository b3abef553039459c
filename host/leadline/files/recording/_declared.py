"""The declared records of a run, and the sources to which they are tied."""

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from itertools import combinations
from typing import Any

from leadline_protocols.records import Record, declare, hides

Declaration = Mapping[str, Any]


def ties(declaration: Declaration) -> list[str]:
    """The names, or patterns of names, in its `source` key. With none it is read from every source."""
    given = declaration.get("source", [])
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise ValueError("source must be the name of a source, or a list of names")
    return names


def applies(declaration: Declaration, source: str) -> bool:
    names = ties(declaration)
    return not names or any(fnmatchcase(source.lower(), name.lower()) for name in names)


def declared(declaration: Declaration) -> Record:
    """Raises ValueError if the declaration is wrong."""
    ties(declaration)
    return declare({key: value for key, value in declaration.items() if key != "source"})


def formats_of(
    declarations: Sequence[Declaration], source: str
) -> tuple[list[Record], list[tuple[Record, Record]]]:
    """The records that can be read from a source, and the pairs that cannot be told apart there.

    Those that are tied to the source come first, and take the place of untied ones that look the same.
    """
    tied = [declared(one) for one in declarations if ties(one) and applies(one, source)]
    untied = [declared(one) for one in declarations if not ties(one)]
    alike = [pair for group in (tied, untied) for pair in combinations(group, 2) if hides(*pair)]
    alike = [pair for pair in alike if pair[0] in tied or not any(hides(one, pair[0]) for one in tied)]
    return [one for one in (*tied, *untied) if not any(one in pair for pair in alike)], alike
