"""Which files of the edge core a device needs, and the name of their build."""

import ast
import hashlib
from collections.abc import Iterable, Iterator
from pathlib import Path

import leadline_edge


def core_folder(changed: Path | None = None) -> Path:
    """The folder of the core's source: a `changed` copy, or else this installation's."""
    return changed or Path(leadline_edge.__file__).parent


def core_files(modules: Iterable[str] | None = None, changed: Path | None = None) -> list[Path]:
    """The files, relative to the core's folder, of some `modules` and all that they import; else every file.

    An import inside a function is not followed: it is how a module leaves another one optional.
    """
    folder = core_folder(changed)
    if modules is None:
        return sorted(path.relative_to(folder) for path in folder.rglob("*.py"))
    found: set[Path] = set()
    waiting = [Path(*name.split(".")) for name in modules]
    while waiting:
        module = waiting.pop()
        for file in (
            module.with_name(f"{module.name}.py"),
            *(p / "__init__.py" for p in (module, *module.parents)),
        ):
            if file not in found and (folder / file).is_file():
                found.add(file)
                waiting += _imports(folder, file)
    return sorted(found)


def _imports(folder: Path, file: Path) -> Iterator[Path]:
    """What a file imports from the core, as paths with no suffix. Those that name no module do no harm."""
    try:
        statements = ast.parse((folder / file).read_bytes()).body
    except SyntaxError:  # whoever compiles or runs the file says so better
        return
    for node in statements:
        if isinstance(node, ast.ImportFrom) and node.level:
            package = file.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            yield from [package] if node.module else (package / alias.name for alias in node.names)


def core_name(changed: Path | None = None, modules: Iterable[str] = ("device",)) -> str:
    """A short digest of the source of a device's `modules`, by which it tells what it runs."""
    source = "".join((core_folder(changed) / name).read_text("utf8") for name in core_files(modules, changed))
    return hashlib.sha256(source.encode()).hexdigest()[:12]
