"""A clean stop on Ctrl-C, SIGTERM or a closed terminal."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def stop_on_signals(again: Callable[[], None] = lambda: sys.exit(130)) -> Iterator[threading.Event]:
    """An event that the first signal sets. Later ones call `again`."""
    stop = threading.Event()

    def handle(*_: object) -> None:
        if stop.is_set():
            again()
        # The handler may have interrupted this very event's wait, with its lock held.
        threading.Thread(target=stop.set).start()

    earlier = {}
    if threading.current_thread() is threading.main_thread():
        for name in ("SIGINT", "SIGTERM", "SIGHUP"):
            number = getattr(signal, name, None)
            if number and (name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN):  # as nohup asks
                earlier[number] = signal.signal(number, handle)
    try:
        yield stop
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
