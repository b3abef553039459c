"""Install the last commit from a built wheel and from a git URL, outside the checkout, and run the demo.

It makes a fresh environment for each, so it needs a package index and a few minutes.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from _common import ROOT, peer


def call(*command: object, folder: Path) -> str:
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    done = subprocess.run(
        list(map(str, command)), cwd=folder, env=environment, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(f"failed: {' '.join(map(str, command))}\n{done.stdout}{done.stderr}")
    return done.stdout


def check(label: str, requirement: object, folder: Path) -> None:
    folder.mkdir()
    call(sys.executable, "-m", "venv", "env", folder=folder)
    python = folder / "env/bin/python"
    call(python, "-m", "pip", "install", "--no-compile", requirement, folder=folder)
    origin = call(python, "-c", "import leadline; print(leadline.__file__)", folder=folder)
    if not origin.startswith(str(folder)):
        sys.exit(f"{label}: leadline was imported from {origin}")
    call(folder / "env/bin/leadline", "demo", folder=folder)
    summary = json.loads((folder / "leadline-demo/summary.json").read_text())
    robust, plain = (summary["errors"][key]["rms_3d_m"] for key in ("robust", "least_squares"))
    if not (robust < plain and (folder / "leadline-demo/report.html").stat().st_size):
        sys.exit(f"{label}: the demo's results are wrong")
    print(
        f"{label}: the demo runs; 3D RMS {robust:.2f} m, against {plain:.2f} m by least squares", flush=True
    )


def main() -> None:
    peer("build")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name).resolve()
        call("git", "clone", "--quiet", ROOT, "clone", folder=scratch)
        call(sys.executable, "-m", "build", "--outdir", "dist", "clone", folder=scratch)
        check("wheel", next(scratch.glob("dist/*.whl")), scratch / "wheel")
        check("git URL", f"git+{ROOT.as_uri()}", scratch / "git")


if __name__ == "__main__":
    main()
