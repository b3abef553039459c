"""MkDocs hooks. The navigation follows docs/index.md, and the reference pages come from the code."""

import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from mkdocs.structure.files import File

sys.path.insert(0, str(Path(__file__).parent))

from public_surface import commands, public_modules

from leadline.cli._catalogue import NAMES

_LISTED_PAGE = re.compile(r"\]\(([\w/-]+\.md)\)")


def _help(words: list[str], command) -> str:
    settings = {"help_option_names": ["-h", "--help"], "terminal_width": 92}
    return command.get_help(
        command.context_class(command, info_name=" ".join(["leadline", *words]), **settings)
    )


def _reference() -> Iterator[tuple[str, str, str, str]]:
    """The section, title, path and text of each generated page."""
    for name in NAMES:
        parts = [
            f"{'#' * len(words)} leadline {' '.join(words)}\n\n```text\n{_help(words, command)}\n```\n"
            for words, command in commands(name)
        ]
        yield "Commands", name, f"commands/{name}.md", "\n".join(parts)
    for module in public_modules():
        name, members = module.__name__, json.dumps(list(module.__all__))
        yield (
            "Python API",
            name,
            f"api/{name}.md",
            f"# `{name}`\n\n::: {name}\n    options:\n      members: {members}\n",
        )


def on_config(config):
    sections: dict[str, list] = {}
    for part in Path(config.docs_dir, "index.md").read_text("utf-8").split("\n## ")[1:]:
        if pages := _LISTED_PAGE.findall(part):
            sections[part.partition("\n")[0]] = pages
    for section, title, path, _ in _reference():
        sections.setdefault(section, []).append({title: path})
    config.nav = [{"Home": "index.md"}, *({title: pages} for title, pages in sections.items())]


def on_files(files, config):
    for *_, path, text in _reference():
        files.append(File.generated(config, path, content=text))
