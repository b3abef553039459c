"""Draw the pictures of the track, the live page and the boat's walk-through, from the simulated boat."""

import shutil
import socket
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

from _common import peer
from _pictures import lift, save

from leadline import live
from leadline.bench.boat import write_logs

_SHOWN_AT = b"2025-06-18T10:06:50"  # while the main receiver is silent
_NO_NETWORK = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]


def _free_port(kind: int) -> int:
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def _play(logs: list[Path], ports: dict[str, int], opened: threading.Event, stop: threading.Event) -> None:
    """Quickly up to the moment shown, and from there at real speed."""
    lines = sorted((line, log.stem) for log in logs for line in log.read_bytes().splitlines(keepends=True))
    opened.wait()
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for line, name in lines:
            sender.sendto(line, ("127.0.0.1", ports[name]))
            if stop.wait(0.002 if line < _SHOWN_AT else 1 / 6):
                return


def _photograph(url: str) -> None:
    with peer("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=_NO_NETWORK)
        with closing(browser):
            for name, width, height, scheme in (
                ("live-page", 1000, 930, "light"),
                ("live-page-phone", 390, 844, "dark"),
            ):
                page = browser.new_page(viewport={"width": width, "height": height}, color_scheme=scheme)
                page.goto(url)
                page.locator("#alarms li").first.wait_for(timeout=120_000)
                page.wait_for_timeout(2500)
                save(name, page.screenshot(), colours=256)
                page.close()


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(2) as pool:
        folder = Path(scratch)
        logs = write_logs(folder)
        live.run(logs, out=folder / "logs")
        for caption, name in (("The track", "map"), ("Depth below", "depth"), ("When each", "timeline")):
            lift(folder / "logs/report.html", caption, f"track-{name}")

        ports, web = {log.stem: _free_port(socket.SOCK_DGRAM) for log in logs}, _free_port(socket.SOCK_STREAM)
        sources = [f"{name}=udp://127.0.0.1:{port}" for name, port in ports.items()]
        opened, stop = threading.Event(), threading.Event()

        def log(text: str) -> None:
            if text.startswith("recording to"):
                opened.set()

        pool.submit(_play, logs, ports, opened, stop)
        run = pool.submit(
            live.run, sources, out=folder / "trip", web=f":{web}", stop=stop, log=log, report=False
        )
        try:
            opened.wait(60)
            _photograph(f"http://127.0.0.1:{web}/")
        finally:
            stop.set()
            opened.set()
        run.result()


if __name__ == "__main__":
    main()
