from pathlib import Path

import pytest

TOWFISH = """
[[task]]
name = "bodies"
files = "in/*.toml"
command = "towfish stability {file} --no-report"
"""


class Folder:
    """A campaign of towed bodies, whose command starts quickly. s + a is stable for a > 0, with eta = a."""

    def __init__(self, path):
        self.path, self.file, self.out = path, path / "trial.toml", path / "trial-results"
        self.file.write_text(TOWFISH)

    def write(self, name, text=""):
        (self.path / name).parent.mkdir(parents=True, exist_ok=True)
        (self.path / name).write_text(text)
        return self.path / name

    def body(self, name, a):
        return self.write(f"in/{name}.toml", f'[[channel]]\nname = "yaw"\ncoefficients = [1, {a}]\n')

    @staticmethod
    def contents(folder):
        return {
            path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()
        }


@pytest.fixture
def trial(tmp_path):
    return Folder(tmp_path)
