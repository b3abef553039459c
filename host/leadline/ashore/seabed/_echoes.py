"""The job of `leadline seabed echoes`."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from leadline._findings import warn
from leadline.ashore.seabed._inputs import PLACE, Files, Measured, listed, read_channels, stacked, title
from leadline.ashore.seabed._series import Classified, agreement, classified, read_model, suited
from leadline.files.opening import FilePath
from leadline.hydrography import seabed
from leadline.report.hydrography.echoes import add_channel, echoes_page
from leadline.report.page import Page
from leadline.report.publishing import Summary, job, publish

_DECIMALS = {"depth_m": 3} | seabed.DECIMALS


def _median(values: np.ndarray) -> float | None:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else None


def _facts(track: Measured, found: Classified | None) -> dict[str, Any]:
    bottom, depth = track.columns["bottom_m"], track.columns["depth_m"]
    stated = np.isfinite(depth)
    return {
        "sounder": track.sounder,
        "calibrated": track.calibrated,
        "pings": len(bottom),
        "status": dict(Counter(track.columns["status"].tolist()).most_common()),
        "median_bottom_m": _median(bottom),
        "share_near_instrument": seabed.agrees(bottom, depth)[stated].mean() if stated.any() else None,
        "instrument_on_later_echo": seabed.on_multiple(bottom, depth).sum(),
        "median_reflection": _median(track.columns["reflection"]),
        "classes_from": found and found.origin,
        "classes": dict(Counter(found.columns["class"].tolist()).most_common()) if found else {},
    }


@job
def echoes(
    files: Files,
    *,
    channel: str | None = None,
    sounder: seabed.EchoOptions | None = None,
    model: FilePath | None = None,
    clusters: int | None = None,
    features: Sequence[str] = (),
    series: int = 8,
    out: FilePath | None = None,
    report: bool = True,
) -> Summary:
    """Find the bottom in each ping of a single-beam sounder, and measure its first and second echoes.

    Parameters
    ----------
    files
        Simrad .raw, Humminbird SON or Lowrance .sl2 files, logs of a Ping, or runs that recorded one.
    channel
        The only channel to read, such as ``"200kHz"``. By default each is measured by itself.
    sounder
        What is known of the sounder beyond its files.
    model
        The file of a trained model, for the classes. Without one, known reflection coefficients get the
        MGG-1's classes, and other echoes get unnamed classes.
    clusters
        Find this many unnamed classes.
    features
        The echo measures in which to find unnamed classes.
    series
        How many pings make a series, which gets one class.
    out
        The folder for echoes.csv, summary.json and report.html. Without it, nothing is written.
    report
        Whether to write report.html.

    Returns
    -------
    dict
        The summary, with the figures of each channel under "channels".
    """
    paths, skipped = listed(files), Counter[str]()
    given = read_model(model, clusters, features)
    tracks = read_channels(paths, channel, sounder, skipped)
    found: dict[int, Classified] = {}
    for track in suited(tracks, given, channel):
        try:
            found[id(track)] = classified(track, given, clusters, features, series=series)
        except seabed.TooFewSamples as error:
            if given or clusters or features:
                warn(f"there are no classes: {error.cause}")
    channels = [(track, found.get(id(track))) for track in tracks]
    names = [track.name for track in tracks]
    facts = {
        track.name if names.count(track.name) == 1 else track.sounder: _facts(track, classes)
        for track, classes in channels
    }
    summary = {
        "files": len(paths),
        "pings": sum(len(track.lines) for track in tracks),
        "channels": facts,
        "agreement": agreement(list(found.values())),
        "skipped": skipped,
    }

    def page() -> Page:
        page = echoes_page(title(paths), summary)
        for (name, own), (track, classes) in zip(facts.items(), channels, strict=True):
            drawn = (classes.model, classes.by_row) if classes else None
            add_channel(page, name, own, track.columns, track.echograms, drawn)
        page.skipped(skipped)
        return page

    with publish(out, summary, report, page, inputs=[*paths, model]) as results:
        table = stacked([track.columns | ({"class": own.by_row} if own else {}) for track, own in channels])
        order = [name for name in (*PLACE, *_DECIMALS, "status", "class") if name in table]
        decimals = _DECIMALS | {"lat_deg": 8, "lon_deg": 8}
        results.csv("echoes.csv", {name: table[name] for name in order}, decimals=decimals)
    return summary
