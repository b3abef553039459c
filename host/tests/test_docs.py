"""The manual: its examples run, its links lead somewhere, and it covers every command.

A page's ```sh and ```python blocks run in order, in an empty folder with a copy of examples/. Shell lines
are `leadline ...`, to end with status 0 or as a comment `# exits with N` says. make, git and pip are skipped.
"""

import re
import shlex
import shutil
import subprocess
from glob import glob
from pathlib import Path
from urllib.parse import unquote

import pytest

from leadline.cli._catalogue import NAMES, parser

ROOT = Path(__file__).parents[2]
PAGES = ["README.md", *sorted(page.relative_to(ROOT).as_posix() for page in ROOT.glob("docs/**/*.md"))]
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
RUN, NOT_RUN = ("sh", "python"), ("text", "toml", "json", "ini", "csv")
INSTALLERS = ("make", "git", "pip")


def read(page):
    return (ROOT / page).read_text("utf-8")


def blocks(page):
    """Each fenced block's language, first line and text."""
    text = read(page)
    return [
        (found[2], text.count("\n", 0, found.start()) + 2, re.sub(f"(?m)^{found[1]}", "", found[3]))
        for found in FENCE.finditer(text)
    ]


def run_line(line, cli):
    words = shlex.split(line, comments=True)
    if not words or words[0] in INSTALLERS:
        return
    assert Path(words[0]).name == "leadline", f"fence this as text, as it cannot be run here: {line}"
    assert not {"|", ">", "<", "&", "&&", ";"} & set(words), f"needs a shell: {line}"
    done = cli(*(name for word in words[1:] for name in ("*" in word and sorted(glob(word))) or [word]))
    expected = re.search(r"# exits with (\d+)", line)
    assert done.status == (int(expected[1]) if expected else 0), f"{line}\n{done.err}"


@pytest.mark.parametrize("page", [page for page in PAGES if any(kind in RUN for kind, *_ in blocks(page))])
def test_the_examples_run(page, cli, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples", ignore=shutil.ignore_patterns("*-results"))
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for kind, first, text in blocks(page):
        if kind == "python":
            exec(compile("\n" * (first - 1) + text, ROOT / page, "exec"), names)
        elif kind == "sh":
            for line in text.replace("\\\n", "").splitlines():
                run_line(line, cli)


def test_the_firmware_examples_run_on_micropython(tmp_path):
    from leadline.bench import _interpreter, install_folder

    firmware = read("docs/edge.md").partition("## In your own firmware")[2]
    examples = [text for _, kind, text in FENCE.findall(firmware) if kind == "python"]
    assert len(examples) >= 5
    install_folder(tmp_path, compiled=False, main=False)
    (tmp_path / "main.py").write_text("\n".join([*examples, "print('finished')"]))
    done = subprocess.run(
        _interpreter.command(tmp_path), input="", capture_output=True, text=True, timeout=120
    )
    assert done.stdout.strip() == "finished"


def test_no_example_escapes_by_its_fence():
    known = RUN + NOT_RUN
    assert [f"{page}:{line}" for page in PAGES for kind, line, _ in blocks(page) if kind not in known] == []
    assert [page for page in PAGES if "```" in FENCE.sub("", read(page))] == []


def links(page):
    """Each link within the repository, as a path and an anchor."""
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", read(page)))
    for target in re.findall(r"\]\(([^)\s]+)\)", prose):
        if not re.match(r"\w+:", target):
            path, _, anchor = unquote(target).partition("#")
            yield ((ROOT / page).parent / path if path else ROOT / page).resolve(), anchor


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.+)", FENCE.sub("", read(page)))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_resolve():
    broken = [
        f"{page}: {path.name}#{anchor}"
        for page in PAGES
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert broken == []


def test_the_readme_and_the_index_lead_to_every_page():
    linked = {path for path, _ in (*links("README.md"), *links("docs/index.md"))}
    assert [page for page in PAGES[1:] if (ROOT / page).resolve() not in linked] == []


@pytest.mark.parametrize("name", NAMES)
def test_a_command_has_help_and_a_page(name, cli):
    assert re.search(rf"(?m)^  {name} ", cli("--help").out)
    command = parser(name)
    calls = [f"{name} {part}" for part in getattr(command, "commands", ())]
    manual = "\n".join(read(page) for page in PAGES[1:] if not page.startswith("docs/figures"))
    for call in [name, *calls]:
        done = cli(*call.split(), "--help")
        assert (done.status, done.err) == (0, "")
        assert done.out.startswith(f"Usage: leadline {call} ")
        assert re.search(rf"(leadline |`){call}\b", manual), f"no page of docs/ has {call}"
