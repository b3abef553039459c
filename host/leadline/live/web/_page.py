"""The page's addresses, and what stands behind each."""

import json
import socket
import time
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from leadline import InputError
from leadline.files.results import plain
from leadline.live.address import parse_address
from leadline.live.outputs import Tally
from leadline.live.sources import bind, describe
from leadline.live.track import Logbook, Row
from leadline.live.web import _data
from leadline.live.web._server import Server

_UPDATE_S = 0.9  # so that a page that asks once a second always finds news
_FILES = {
    "/": ("text/html", "page.html"),
    "/page.css": ("text/css", "page.css"),
    "/page.js": ("text/javascript", "page.js"),
    "/plots.js": ("text/javascript", "plots.js"),
    "/icon.svg": ("image/svg+xml", "icon.svg"),
}


def _json(value: Any) -> tuple[str, bytes]:
    return "application/json", json.dumps(plain(value), separators=(",", ":")).encode()


def _listen(text: str) -> tuple[socket.socket, str]:
    """A listening socket, and its URL."""
    try:
        address = parse_address("tcp://" + text.removeprefix("http://").rstrip("/"))
    except InputError:
        raise InputError(
            "write the page's address as HOST:PORT, or :PORT for this computer alone", text
        ) from None
    try:
        listener = bind(address, socket.SOCK_STREAM)
    except OSError as error:
        raise InputError(f"the page cannot be served here: {describe(error)}", text) from None
    host = socket.gethostname() if address.host in ("0.0.0.0", "::") else address.host
    return listener, f"http://{f'[{host}]' if ':' in host else host}:{address.port}/"


class WebPage:
    """Serves at `url` from the start. The run's thread calls `update`, which never waits for a client."""

    def __init__(self, address: str, *, title: str = "") -> None:
        folder = resources.files(__package__)
        self._files = {path: (kind, (folder / name).read_bytes()) for path, (kind, name) in _FILES.items()}
        self._title, self._began, self._updated = Path(title).name, time.monotonic(), -_UPDATE_S
        self._logbook = Logbook()
        self._row: tuple[Row | None, float] = None, self._began  # the latest, and when it was first seen
        self._status = _json(_data.status(Tally(lambda text: None), self._title, 0.0, 0.0))
        self._plots: dict[tuple[str | None, str], tuple[str, bytes]] = {}  # made since the last update
        listener, self.url = _listen(address)
        self._server = Server(listener, self._answer)

    def update(self, tally: Tally) -> None:
        now = time.monotonic()
        if now - self._updated < _UPDATE_S:
            return
        self._updated, self._logbook, self._plots = now, tally.logbook, {}
        if self._logbook.latest is not self._row[0]:
            self._row = self._logbook.latest, now
        self._status = _json(_data.status(tally, self._title, now - self._began, now - self._row[1]))

    def close(self) -> None:
        self._server.close()

    def _answer(self, path: str, query: Mapping[str, str]) -> tuple[str, bytes] | None:
        if path == "/status.json":
            return self._status
        span, plots = query.get("span", "recent"), self._plots
        if path not in ("/track.json", "/field.json") or span not in _data.SPANS_S:
            return self._files.get(path)
        name = query.get("name", "") if path == "/field.json" else None
        if (name, span) not in plots:
            found = (
                _data.track(self._logbook, span) if name is None else _data.field(self._logbook, name, span)
            )
            if found is None:
                return None
            plots[name, span] = _json(found)
        return plots[name, span]
