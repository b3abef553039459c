"""A small HTTP server in a thread of its own, on which no client can spend more than a fixed share.

Each connection carries one request and has a short life, and their number and rate are limited. So a client
that is slow, stuck or greedy holds neither memory nor the processor.
"""

import asyncio
import logging
import socket
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress

from aiohttp import web

MOST_CONNECTIONS = 100  # beyond these the oldest is dropped, so stuck clients cannot shut a new one out
LIFE_S = 20.0
_ACCEPT_EVERY_S = 0.01  # a hundred requests a second: about thirty open pages
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src 'self'; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
}
_UNHEARD = logging.Logger("leadline.web", logging.CRITICAL)  # a client's bad request is no news of the run

# From a path and its query to a content type and a body, or None if there is no such thing.
Answer = Callable[[str, Mapping[str, str]], tuple[str, bytes] | None]


class Server:
    """Serves on `listener`, and closes it at the end. `answer` is called in the server's thread."""

    def __init__(self, listener: socket.socket, answer: Answer) -> None:
        self._listener, self._answer = listener, answer
        listener.setblocking(False)
        self._loop = asyncio.new_event_loop()
        self._closing = asyncio.Event()
        self._open: dict[socket.socket, asyncio.Transport] = {}  # the oldest first
        self._thread = threading.Thread(target=self._run, name="web page", daemon=True)
        self._thread.start()

    def close(self) -> None:
        with suppress(RuntimeError):  # it is closed already
            self._loop.call_soon_threadsafe(self._closing.set)
        self._thread.join(LIFE_S)

    def _run(self) -> None:
        with self._listener, asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve())

    async def _serve(self) -> None:
        accepting = asyncio.create_task(self._accept())
        await self._closing.wait()
        accepting.cancel()
        for transport in self._open.values():
            transport.abort()

    async def _accept(self) -> None:
        http = web.Server(self._respond, access_log=None, logger=_UNHEARD, lingering_time=0)
        while True:
            with suppress(OSError):  # the client has gone, or no descriptor is free
                client, _ = await self._loop.sock_accept(self._listener)
                transport, _ = await self._loop.connect_accepted_socket(http, client)
                self._loop.call_later(LIFE_S, transport.abort)
                self._open = {one: its for one, its in self._open.items() if one.fileno() >= 0}
                self._open[client] = transport
                if len(self._open) > MOST_CONNECTIONS:
                    self._open.pop(next(iter(self._open))).abort()
            await asyncio.sleep(_ACCEPT_EVERY_S)

    async def _respond(self, request: web.BaseRequest) -> web.Response:
        if request.method not in ("GET", "HEAD"):
            response = web.Response(
                status=405, text="This page is read-only.", headers={"Allow": "GET, HEAD"}
            )
        elif found := self._answer(request.path, request.query):
            response = web.Response(body=found[1], content_type=found[0], charset="utf-8")
        else:
            response = web.Response(status=404, text="There is no such page.")
        response.headers.update(_HEADERS)
        response.force_close()
        return response
