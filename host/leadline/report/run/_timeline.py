"""The report's sections on the sources, and on what happened to them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from leadline.report.charts import Span, timeline
from leadline.report.page import COLOURS, Page

_SENDING, _OTHER_EVENT = "sending", "other event"
_TROUBLES = ("silent", "garbage", "lost")  # the words that begin an event which lasts
_RECOVERIES = ("returned", "opened", "ended")
_COLOURS = {
    _SENDING: "#a9d3ea",
    "silent": COLOURS[4],
    "garbage": COLOURS[3],
    "lost": COLOURS[1],
    _OTHER_EVENT: "#1c2733",
}
_WHOLE_RUN = "the run"  # the lane of an event that has no source
_MOST_TYPES = 6
_MOST_LISTED = 200


def add_sources(page: Page, sources: Mapping[str, Mapping[str, Any]]) -> None:
    def commonest(counts: Mapping[str, int]) -> str:
        shown = ", ".join(f"{count} {kind}" for kind, count in list(counts.items())[:_MOST_TYPES])
        return shown + (f" and {len(counts) - _MOST_TYPES} more types" if len(counts) > _MOST_TYPES else "")

    page.heading("Sources")
    page.records(
        [
            {
                "source": name,
                "address": source["address"],
                "bytes": source["bytes"],
                "unreadable bytes": source["damage"]["skipped_bytes"],
                "outages": source["outages"],
                "silences": source.get("silences", 0),
                "messages": commonest(source["messages"]),
            }
            for name, source in sources.items()
        ]
    )


def _moment(text: str) -> np.datetime64:
    return np.datetime64(text.removesuffix("Z"), "ms")


def _word(event: Mapping[str, str]) -> str:
    return next((word for word in (*_TROUBLES, *_RECOVERIES) if event["event"].startswith(word)), "")


def _lanes(
    sources: Mapping[str, Mapping[str, Any]], events: Sequence[Mapping[str, str]]
) -> dict[str, list[Span]]:
    lanes = {
        name: [Span(_moment(source["first_utc"]), _moment(source["last_utc"]), _SENDING)]
        if source.get("first_utc")
        else []
        for name, source in sources.items()
    }
    times = [span.end for lane in lanes.values() for span in lane if span.end] + [
        _moment(one["time_utc"]) for one in events
    ]
    troubles: dict[str, Span] = {}  # those that go on
    for event in events:
        name, time, word = event["source"] or _WHOLE_RUN, _moment(event["time_utc"]), _word(event)
        lane = lanes.setdefault(name, [])
        if word and name in troubles:
            lane.append(troubles.pop(name)._replace(end=time))
        if word in _TROUBLES:
            troubles[name] = Span(time, max(times), word)
        elif not word:
            lane.append(Span(time, None, _OTHER_EVENT))
    for name, span in troubles.items():
        lanes[name].append(span)
    return lanes


def add_timeline(
    page: Page, sources: Mapping[str, Mapping[str, Any]], events: Sequence[Mapping[str, str]]
) -> None:
    events = sorted(events, key=lambda event: event["time_utc"] or "")
    lanes = _lanes(sources, [event for event in events if event["time_utc"]])
    is_eventful = any(event["event"] not in ("opened", "ended") for event in events)
    if not (is_eventful or any(lanes.values())):
        return
    page.heading("Timeline")
    if any(lanes.values()):
        caption = (
            "When each source sent, and what happened to it. A port's times are the recording computer's."
        )
        page.drawing(caption, timeline(lanes, _COLOURS))
    if not is_eventful:
        page.text("No source fell silent, turned to garbage or was lost.")
        return
    listed = [
        {
            "time (UTC)": (one["time_utc"] or "")[:19].replace("T", " "),
            "source": one["source"],
            "event": one["event"],
        }
        for one in events[-_MOST_LISTED:]
    ]
    page.records(listed, caption="The latest events." if len(events) > len(listed) else "")
