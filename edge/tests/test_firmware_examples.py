"""The manual's firmware examples, on the real interpreter."""

import re
import subprocess
from pathlib import Path

from leadline.bench import _interpreter, install_folder


def test_the_firmware_examples_run_on_micropython(tmp_path):
    page = (Path(__file__).parents[2] / "docs/edge.md").read_text()
    examples = re.findall(r"(?s)```python\n(.*?)```", page.partition("## In your own firmware")[2])
    assert len(examples) >= 5
    install_folder(tmp_path, compiled=False, main=False)
    (tmp_path / "main.py").write_text("\n".join([*examples, "print('finished')"]))
    done = subprocess.run(
        _interpreter.command(tmp_path), input="", capture_output=True, text=True, timeout=120
    )
    assert done.stdout.strip() == "finished"
