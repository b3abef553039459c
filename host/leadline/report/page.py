"""The one report builder: a self-contained page, put together from top to bottom.

    page = Page("Wet delay", subtitle=file.name)
    page.verdict(True, "All 12 windows converged.")
    page.facts({"Rows": 2880, "Noise (mm)": 1.23})
    page.heading("Series")
    with page.plot("Wet delay and its smoothed path.") as axes:
        axes.plot(time, delay)
    page.table({"window": names, "phi_mm2_per_day": phi})
    page.html()

All text is escaped, in plots too. matplotlib and jinja2 load only when they are needed.
"""

import base64
import io
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib import resources
from typing import Any

import numpy as np

from leadline.files.results import plain
from leadline.report.charts import Canvas

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
_STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "text.parse_math": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.edgecolor": "#8a96a3",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10.5,
    "axes.formatter.useoffset": False,
    "grid.color": "#e4e9ee",
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "legend.framealpha": 0.9,
    "legend.edgecolor": "none",
    "date.converter": "concise",
    "agg.path.chunksize": 10_000,
}


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        whole_digits = int(math.log10(abs(value))) + 1 if value else 1
        return f"{value:.{min(max(4, whole_digits + 1), 12)}g}"
    if isinstance(value, list):
        return ", ".join(map(_shown, value)) or "none"
    if isinstance(value, dict):
        return ", ".join(f"{key}: {_shown(item)}" for key, item in value.items()) or "none"
    return "\u2013" if value is None else str(value)


def _plain_logarithms(figure: Any) -> None:
    """Logarithmic axes label themselves in math text, which is off so that user text stays text."""
    from matplotlib.ticker import FuncFormatter, LogFormatterMathtext

    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if isinstance(axis.get_major_formatter(), LogFormatterMathtext):
                axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            if isinstance(axis.get_minor_formatter(), LogFormatterMathtext):
                low, high = sorted(axis.get_view_interval())
                if axis.get_scale() == "log" and high < 20 * low:
                    axis.set_minor_formatter(FuncFormatter(lambda v, _: f"{v:g}" * (f"{v:e}"[0] in "2357")))
                else:
                    axis.set_minor_formatter(FuncFormatter(lambda *_: ""))


class Page:
    """A report. Floats are shown to about four digits; pass a string for any other form."""

    def __init__(self, title: str, *, subtitle: str = "") -> None:
        self.title, self.subtitle = title, subtitle
        self._blocks: list[dict[str, Any]] = []

    def _add(self, kind: str, **content: Any) -> None:
        self._blocks.append({"kind": kind, **content})

    def heading(self, text: str) -> None:
        self._add("heading", text=text)

    def text(self, text: str) -> None:
        """A paragraph."""
        self._add("text", text=text)

    def code(self, text: str) -> None:
        """Text kept as it is laid out, such as a log."""
        self._add("code", text=text)

    def warning(self, text: str) -> None:
        """Something the reader must not miss, such as a fit that did not converge."""
        self._add("banner", style="warning", label="Note", text=text)

    def verdict(self, passed: bool, text: str = "") -> None:
        self._add("banner", style="pass" if passed else "fail", label="Pass" if passed else "Fail", text=text)

    def facts(self, facts: Mapping[str, Any]) -> None:
        """Key figures as cards, by label."""
        self._add("facts", facts={label: _shown(value) for label, value in plain(facts).items()})

    def table(
        self,
        columns: Mapping[str, Any],
        *,
        caption: str = "",
        limit: int = 200,
        links: Mapping[str, Any] | None = None,
    ) -> None:
        """The first `limit` rows of columns of one length. Cells "pass" and "fail" are coloured.

        `links` gives, for a column's name, a relative path or None for each of its cells.
        """
        total = max(map(len, columns.values()), default=0)
        values = [
            plain(c[:limit] if isinstance(c, np.ndarray) else list(c)[:limit]) for c in columns.values()
        ]
        numeric = [all(v is None or type(v) in (int, float) for v in column) for column in values]
        targets = [(links or {}).get(name, [None] * total) for name in columns]
        rows = [
            [(_shown(value), numeric[n], targets[n][row]) for n, value in enumerate(cells)]
            for row, cells in enumerate(zip(*values, strict=True))
        ]
        if total > limit:
            caption = f"{caption} The first {limit} of {total} rows.".strip()
        self._add("table", head=list(zip(columns, numeric, strict=True)), rows=rows, caption=caption)

    def records(self, rows: Sequence[Mapping[str, Any]], *, caption: str = "") -> None:
        """A table from its rows, which share their keys."""
        self.table({key: [row[key] for row in rows] for key in (rows[0] if rows else ())}, caption=caption)

    def skipped(self, counts: Mapping[str, int]) -> None:
        """What was left out of the input, by cause. Adds nothing if nothing was."""
        if counts:
            self.heading("Left out")
            self.table({"cause": list(counts), "count": list(counts.values())})

    def findings(self, assumed: Sequence[Mapping[str, str]], doubts: Sequence[str]) -> None:
        """Put the warnings that the page lacks at its top, and the table of guesses at its end."""
        body, self._blocks = self._blocks, []
        shown = {block["text"] for block in body if block["kind"] == "banner"}
        for text in doubts:
            if text not in shown:
                self.warning(text)
        self._blocks += body
        if assumed:
            self.heading("Assumed")
            self.records(
                assumed, caption="The input did not say these things. Each option overrides its guess."
            )

    @contextmanager
    def plot(
        self, caption: str, rows: int = 1, columns: int = 1, *, height: float | None = None, **subplots: Any
    ) -> Iterator[Any]:
        """Axes to draw on, as `Figure.subplots` gives them; `height` is in inches, of a width of 9.6."""
        from matplotlib import rc_context
        from matplotlib.figure import Figure
        from matplotlib.rcsetup import cycler

        with rc_context(_STYLE | {"axes.prop_cycle": cycler(color=COLOURS)}), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure = Figure(figsize=(9.6, height or 1.2 + 2.2 * rows), layout="constrained")
            yield figure.subplots(rows, columns, **subplots)
            _plain_logarithms(figure)
            picture = io.BytesIO()
            figure.savefig(picture, format="png", dpi=130, metadata={"Software": None})
        self._picture(caption, "png", picture.getvalue())

    def drawing(self, caption: str, canvas: Canvas) -> None:
        """A plot from `charts`, which needs no matplotlib."""
        self._picture(caption, "svg+xml", canvas.svg().encode())

    def _picture(self, caption: str, form: str, content: bytes) -> None:
        self._add("plot", caption=caption, form=form, content=base64.b64encode(content).decode())

    def html(self) -> str:
        import jinja2

        environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
        template = resources.files("leadline.report").joinpath("page.html").read_text(encoding="utf-8")
        return environment.from_string(template).render(
            title=self.title, subtitle=self.subtitle, blocks=self._blocks
        )
