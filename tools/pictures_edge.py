"""Draw the pictures of the edge core, the stand-alone board and the bench, from simulated instruments."""

import tempfile
from pathlib import Path

from _pictures import FOLDER, lift, photograph

from leadline.bench import play, run_bench
from leadline.bench.ship import Ship, typical_faults

_INK, _BOARD, _OTHER = "#1c2733", "#d8e9f7", "#f1f3f5"


class Diagram:
    """Boxes and labelled arrows, 760 pixels wide."""

    def __init__(self, height: int) -> None:
        self._parts = [
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 760 {height}" width="760" fill="{_INK}" '
            'font-family="sans-serif" font-size="13" text-anchor="middle">',
            '<marker id="tip" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="7" markerHeight="7" '
            'orient="auto"><path d="M0 0L8 4L0 8z"/></marker>',
            f'<rect width="760" height="{height}" fill="white"/>',
        ]

    def text(self, x: float, y: float, text: str, anchor: str = "middle", weight: str = "normal") -> None:
        self._parts.append(
            f'<text x="{x}" y="{y}" text-anchor="{anchor}" font-weight="{weight}">{text}</text>'
        )

    def box(
        self, x: int, y: int, width: int, height: int, name: str, note: str = "", fill: str = _OTHER
    ) -> None:
        size = f'x="{x}" y="{y}" width="{width}" height="{height}" rx="5"'
        self._parts.append(f'<rect {size} fill="{fill}" stroke="{_INK}"/>')
        self.text(x + width / 2, y + height / 2 + (-4 if note else 4), name, weight="bold")
        self.text(x + width / 2, y + height / 2 + 14, note)

    def arrow(self, start: int, end: int, y: int, label: str = "", tip: bool = True) -> None:
        marker = 'marker-end="url(#tip)"' * tip
        self._parts.append(f'<path d="M{start} {y}H{end}" stroke="{_INK}" {marker}/>')
        self.text((start + end) / 2, y - 6, label)

    def save(self, name: str) -> None:
        (FOLDER / f"{name}.svg").write_text("\n".join([*self._parts, "</svg>\n"]))


def roles() -> None:
    diagram = Diagram(290)
    for top, title in ((10, "The board works alone"), (105, "It serves a host"), (200, "Your own firmware")):
        diagram.text(10, top + 12, title, "start", "bold")
        diagram.box(10, top + 22, 140, 54, "Instruments", "receiver, sounder")
        diagram.arrow(150, 230, top + 49, "bytes")
    diagram.box(230, 32, 250, 54, "Board", "decoding, orbits and filters", _BOARD)
    diagram.arrow(480, 610, 59, "NMEA")
    diagram.box(610, 32, 140, 54, "Plotter or gpsd")
    diagram.box(230, 127, 250, 54, "Computer", "recording, decoding and orbits")
    diagram.arrow(480, 610, 146, "measurements")
    diagram.arrow(610, 480, 172, "results")
    diagram.box(610, 127, 140, 54, "Board", "filters", _BOARD)
    diagram.box(230, 222, 250, 54, "Board", "your code, which calls the filters", _BOARD)
    diagram.save("board-roles")


def wiring() -> None:
    diagram = Diagram(250)
    diagram.box(10, 40, 130, 170, "ZED-F9P", "receiver")
    diagram.box(250, 10, 190, 230, "Pico LiPo", "RP2040", _BOARD)
    for y, theirs, ours in (
        (60, "RX1", "GP0"),
        (90, "TX1", "GP1"),
        (170, "3.3 V", "3V3"),
        (198, "GND", "GND"),
    ):
        diagram.text(134, y + 4, theirs, "end")
        diagram.text(256, y + 4, ours, "start")
    diagram.arrow(250, 140, 60, "requests")
    diagram.arrow(140, 250, 90, "115200 baud")
    diagram.arrow(140, 250, 170, tip=False)
    diagram.arrow(140, 250, 198, tip=False)
    for y, pin, part, instrument in (
        (60, "GP5", "Opto-isolator", "Sounder"),
        (190, "GP4", "RS-422 driver", "Plotter"),
    ):
        diagram.text(434, y + 4, pin, "end")
        diagram.box(470, y - 22, 115, 44, part)
        diagram.box(670, y - 22, 80, 44, instrument)
    diagram.arrow(670, 585, 60, "4800 baud")
    diagram.arrow(470, 440, 60)
    diagram.arrow(440, 470, 190)
    diagram.arrow(585, 670, 190, "4800 baud")
    diagram.save("board-wiring")


def reports(folder: Path) -> None:
    ship = Ship(duration_s=600, faults=typical_faults(600))
    (folder / "trip").write_bytes(b"".join(tick.receiver + tick.sounder for tick in ship))
    play([folder / "trip"], out=folder / "played")
    lift(folder / "played/report.html", "Standard deviations", "standalone-play")
    run_bench(["sky"], target="float32", out=folder / "serving")
    lift(folder / "serving/report.html", "the limits", "bench-epochs")
    run_bench(["sky"], target="float32", standalone=True, out=folder / "alone")
    photograph(folder / "alone/report.html", "bench-report", 930)


if __name__ == "__main__":
    roles()
    wiring()
    with tempfile.TemporaryDirectory() as scratch:
        reports(Path(scratch))
