"""`leadline towfish`."""

from pathlib import Path
from typing import Annotated

import typer

from leadline.ashore import towfish
from leadline.cli._app import new_app
from leadline.cli._options import NoReport, Out, show

app = new_app("Test the stability of a towed body whose coefficients are known only within intervals.")


@app.callback()
def _group() -> None:
    pass


@app.command()
def stability(
    file: Annotated[Path, typer.Argument(help="The TOML file with the coefficients of each channel.")],
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Test each channel of a TOML file. The exit status is 1 if one is unstable or outside its region."""
    summary = towfish.stability(file, out=out, report=not no_report)
    show(summary, out)
    raise typer.Exit(0 if summary["passed"] else 1)
