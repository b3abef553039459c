"""Draw the picture of the page on campaigns."""

import tempfile
from pathlib import Path

from _common import ROOT
from _pictures import photograph

from leadline import campaign

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        campaign.run(ROOT / "examples/campaign.toml", out=scratch, serial=True)
        photograph(Path(scratch, "index.html"), "campaign-index", 1000)
