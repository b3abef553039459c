"""What the scripts that draw docs/pictures/ share. They run as `python tools/pictures_AREA.py`."""

import base64
import html
import io
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from _common import ROOT
from PIL import Image

FOLDER = ROOT / "docs/pictures"
_WIDEST = 1000  # pixels; the manual's column is narrower
_PLOT = re.compile(r'<img alt="([^"]*)" src="data:image/(png|svg\+xml);base64,([^"]*)"')


def save(name: str, png: bytes, colours: int = 128) -> Path:
    """Store a PNG as docs/pictures/NAME.png, with few colours so that the repository stays small."""
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    picture.thumbnail((_WIDEST, picture.height), Image.Resampling.LANCZOS)
    FOLDER.mkdir(exist_ok=True)
    few = picture.quantize(colours, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    few.save(path := FOLDER / f"{name}.png", optimize=True)
    return path


def lift(report: Path, caption: str, name: str) -> Path:
    """Store the first plot of a report whose caption holds `caption`, as NAME.png or NAME.svg."""
    for text, form, content in _PLOT.findall(report.read_text("utf-8")):
        if caption in html.unescape(text):
            if form == "png":
                return save(name, base64.b64decode(content))
            FOLDER.mkdir(exist_ok=True)
            (path := FOLDER / f"{name}.svg").write_bytes(base64.b64decode(content))
            return path
    raise SystemExit(f"{report} has no plot with {caption!r} in its caption")


def photograph(page: Path, name: str, height: int) -> Path:
    """Store the top `height` pixels of an HTML file as NAME.png, as Chromium shows it."""
    if not (browser := shutil.which("chromium")):
        raise SystemExit("this picture needs chromium on the PATH")
    quiet = [
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
    ]
    as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
    with tempfile.TemporaryDirectory() as scratch:
        shot = [
            f"--user-data-dir={scratch}",
            f"--screenshot={scratch}/page.png",
            f"--window-size={_WIDEST},{height}",
        ]
        command = [
            browser,
            "--headless",
            "--hide-scrollbars",
            *quiet,
            *as_root,
            *shot,
            page.resolve().as_uri(),
        ]
        subprocess.run(command, check=True, capture_output=True)
        return save(name, Path(scratch, "page.png").read_bytes())
