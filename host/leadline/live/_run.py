"""`run`, as a program calls it."""

import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from datetime import date as Date
from typing import Any

from leadline.files.opening import FilePath
from leadline.gnss import Fix
from leadline.live._job import Job
from leadline.live.outputs import Status
from leadline.live.settings import gather


def run(
    sources: FilePath | Sequence[FilePath] = (),
    *,
    out: FilePath | None = None,
    config: FilePath | None = None,
    report: bool = True,
    stop: threading.Event | None = None,
    hurry: threading.Event | None = None,
    on_fix: Callable[[Fix], None] | None = None,
    log: Callable[[str], None] | None = None,
    status: bool = False,
    baud: int | None = None,
    ublox: str | None = None,
    **settings: str | float | Date | FilePath | Sequence[Any] | Mapping[str, float] | None,
) -> dict[str, Any]:
    """Record the sources and turn them into tables, a track and fixes, until they end or `stop` is set.

    Parameters
    ----------
    sources
        Serial ports, network addresses, files, folders of logs, ``-`` for standard input, or one recording.
    out
        The folder of the recording and the results. Ports are always recorded: by default in
        ``leadline-run``, or the next free name. Files with no `out` give only the summary.
    config
        A TOML configuration. The arguments override it.
    report
        Whether to write report.html.
    stop
        Set it from any thread to end the recording. Up to 20 s more go to processing what is recorded.
    hurry
        Set it as well to end without that wait.
    on_fix
        Called with each fix. However long it takes, the recording goes on and no fix is missed.
    log
        Called with each line of news, such as a lost port or a silent instrument.
    status
        Whether to show the run's state on standard error, as the command does. The news goes there too,
        unless `log` is given.
    baud
        The rate in baud of the serial ports that name none.
    ublox
        ``usb``, ``uart1`` or ``uart2``: ask the first source for raw messages on that port of the receiver.
    settings
        Any top-level key of the configuration, such as `nav`, `date`, `web`, `nmea` or `duration_s`; and
        `ping`, the names of the sources that are Ping echo sounders.

    Returns
    -------
    dict
        The summary, as summary.json holds it. Unless `out` was given, the key ``out`` names any folder that
        was written.
    """
    listed = sources if isinstance(sources, Sequence) and not isinstance(sources, str) else [sources]
    gathered, watch = gather(listed, config, baud, ublox, out=out, **settings), None
    with ExitStack() as stack:
        if status:
            shown = stack.enter_context(closing(Status()))
            log, watch = log or shown.log, shown.watch
        job = Job(gathered, stop=stop, hurry=hurry, log=log, on_fix=on_fix, watch=watch)
        summary = job.run(report=report)
    return summary | ({"out": str(job.out)} if job.out and out is None else {})
