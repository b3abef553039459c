"""tools/figures.py, on stand-ins for the areas' tools."""

import runpy
from pathlib import Path

TOOLS = Path(__file__).parents[2] / "tools"


def test_only_the_named_parts_are_replaced_and_a_failure_keeps_the_old_one(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(TOOLS)
    main = runpy.run_path(str(TOOLS / "figures.py"))["main"]
    (tmp_path / "tools").mkdir()

    def tool(area, code):
        (tmp_path / f"tools/figures_{area}.py").write_text(code)

    def headings():
        pages = sorted(tmp_path.glob("docs/figures/*.md"))
        return [line for page in pages for line in page.read_text().splitlines() if line[:2] == "##"]

    tool("ocean", "print('## Extremes\\n\\n## Profiles')")
    tool("gnss", "raise SystemExit(1)")
    (tmp_path / "gnss.md").write_text("## Saved\n")
    assert main(["--saved", str(tmp_path)], tmp_path) == 0
    assert headings() == ["## Saved", "## Extremes", "## Profiles"]
    tool("ocean", "print('## Newer')")
    assert main(["ocean"], tmp_path) == 0
    assert headings() == ["## Saved", "## Newer"]
    tool("ocean", "print('## Half'); raise SystemExit(1)")
    assert main([], tmp_path) == 1
    assert headings() == ["## Saved", "## Newer"]
