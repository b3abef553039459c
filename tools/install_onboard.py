"""Install leadline for an onboard computer: `python tools/install_onboard.py DIR`, or `make onboard`.

DIR becomes a virtual environment with only the dependencies that pyproject.toml lists as `onboard`.
"""

import re
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def requirements() -> list[str]:
    """The onboard dependencies, with the same bounds as the full install has."""
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    wanted = settings["tool"]["leadline"]["onboard"]
    return [line for line in settings["project"]["dependencies"] if re.split(r"[^\w.-]", line)[0] in wanted]


def install(prefix: Path) -> None:
    if (
        prefix.exists()
        and not (prefix / "pyvenv.cfg").exists()
        and (prefix.is_file() or any(prefix.iterdir()))
    ):
        sys.exit(f"{prefix} holds other things; give a new folder, or that of an earlier install")
    venv.create(prefix, with_pip=True, symlinks=sys.platform != "win32")
    scripts = prefix / ("Scripts" if sys.platform == "win32" else "bin")
    for step in (
        ["uninstall", "--yes", "setuptools"],  # Python 3.11 adds it, and nothing here needs it
        ["install", "--no-warn-conflicts", *requirements()],  # the ashore libraries are left out on purpose
        ["install", "--no-deps", "--force-reinstall", ROOT],
    ):
        pip = [scripts / "python", "-m", "pip", "--quiet", "--disable-pip-version-check"]
        if subprocess.run([*pip, *step]).returncode:
            sys.exit(f"pip could not install into {prefix}")
    size = sum(path.lstat().st_size for path in prefix.rglob("*") if not path.is_dir())
    print(f"Installed {size / 1e6:.0f} MB. The command is {scripts / 'leadline'}")


if __name__ == "__main__":
    if len(sys.argv) != 2 or not sys.argv[1]:
        sys.exit("name the folder to install into: make onboard PREFIX=DIR")
    install(Path(sys.argv[1]).expanduser().absolute())
