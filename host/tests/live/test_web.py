"""The page, by HTTP and in a real browser. Everything stays on this test's own loopback port."""

import json
import shutil
import socket
import tracemalloc
from contextlib import ExitStack, closing, suppress
from types import SimpleNamespace
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import pytest

from leadline import InputError
from leadline.bench.boat import write_logs
from leadline.live.web import WebPage, _server

MARKUP = "<img src=icon.svg onload=document.title='ran'><b id=made>bold</b>"


def get(url, **options):
    with build_opener(ProxyHandler({})).open(Request(url, **options), timeout=60) as response:
        return json.load(response)


@pytest.fixture(scope="module")
def boat(tmp_path_factory):
    """The simulated boat's first four minutes, with its jump at 200 s, by instrument."""
    logs = write_logs(tmp_path_factory.mktemp("boat"))
    lines = {path.stem: path.read_bytes().splitlines(keepends=True) for path in logs}
    return {name: [line for line in own if line < b"2025-06-18T10:04"] for name, own in lines.items()}


@pytest.fixture
def watched(running, cable, free_port, boat, until):
    """A run with its page, which has had the boat's lines on one port. The other port is for the test."""
    port, feed, spare = free_port(), cable("boat"), cable("spare")
    run = running(feed.path, spare.path, web=f":{port}")
    feed.send(data := b"".join(sorted(boat["gps"] + boat["instruments"])))
    url = f"http://127.0.0.1:{port}/"
    until(lambda: get(url + "status.json")["totals"]["rows"] >= 239)
    return SimpleNamespace(run=run, url=url, port=port, feed=feed, spare=spare, data=data)


def test_the_status_and_the_plots_as_data(watched):
    status = get(watched.url + "status.json")
    assert (status["version"], status["track"]["position_source"]) == (1, "boat")
    assert (
        status["track"]["time_utc"].startswith("2025-06-18T10:03:5")
        and status["totals"]["flags"]["position_jump"] == 3
    )
    source = status["sources"]["boat"]
    assert source["bytes"] == len(watched.data) and "$YXMTW" in source["last_line"]
    assert "boat MTW water_c" in status["fields"]
    water = get(watched.url + "field.json?name=boat+MTW+water_c&span=all")["points"]
    assert len(water) == 240 and all(15 < value < 17 for _, value in water)
    assert get(watched.url + "track.json")["points"][0] == pytest.approx([54.5, 10.3], abs=1e-4)
    for path, method, code in (
        ("status.json", "POST", 405),
        ("field.json?name=x", "GET", 404),
        ("_page.py", "GET", 404),
    ):
        with pytest.raises(HTTPError) as refusal:
            get(watched.url + path, method=method)
        with refusal.value:
            assert refusal.value.code == code


@pytest.mark.parametrize("address", [":{}", "{}", "http://127.0.0.1:{}/"])
def test_it_listens_on_loopback_and_says_when_it_cannot(address, free_port):
    port = free_port()
    with closing(WebPage(address.format(port))) as page:
        assert page.url == f"http://127.0.0.1:{port}/" and get(page.url + "status.json")["track"] is None
        with pytest.raises(InputError, match="cannot be served here"):
            WebPage(f":{port}")
    with pytest.raises(InputError, match="HOST:PORT"):
        WebPage("bridge")


def stuck_clients(stack, port, count):
    """Some say nothing, some stop in mid-request, and some ask for much and never read."""
    clients = []
    for n in range(count):
        clients.append(stack.enter_context(socket.create_connection(("127.0.0.1", port), timeout=60)))
        clients[-1].sendall(
            [b"", b"GET / HTTP/1.1\r\nHo", b"GET /track.json HTTP/1.1\r\nHost: a\r\n\r\n" * 20][n % 3]
        )
    return clients


def test_fifty_stuck_clients_hold_up_neither_the_recording_nor_another_client(watched, recorded, until):
    with ExitStack() as stack:
        stuck_clients(stack, watched.port, 50)
        watched.spare.send(watched.data)
        until(lambda: get(watched.url + "status.json")["sources"]["spare"]["bytes"] == len(watched.data))
        watched.run.finish()
    assert recorded(watched.run.out, "spare") == watched.data


def test_stuck_clients_are_dropped_and_leave_no_memory_behind(free_port, monkeypatch):
    monkeypatch.setattr(_server, "MOST_CONNECTIONS", 10)
    monkeypatch.setattr(_server, "_ACCEPT_EVERY_S", 0)
    held = []
    with closing(WebPage(f":{(port := free_port())}")) as page, ExitStack() as stack:
        tracemalloc.start()
        stack.callback(tracemalloc.stop)
        for _ in range(4):
            oldest = stuck_clients(stack, port, 60)[0]
            get(page.url + "status.json")
            with suppress(ConnectionResetError):
                assert oldest.recv(1) == b""
            held.append(tracemalloc.get_traced_memory()[0])
    assert held[-1] - held[0] < 300_000  # the test's own sockets are part of it


def test_the_demo_serves_its_page_from_a_bare_option(spawn, tmp_path, until):
    process = spawn("demo", "--web", "--no-report", "--out", tmp_path / "trip", text=True)
    url = next(line for line in process.stderr if "the page is at" in line).split()[-1]
    assert url.startswith("http://127.0.0.1:")
    until(lambda: (get(url + "status.json")["track"] or {}).get("position_source") == "leadline")
    process.terminate()
    assert process.wait(60) == 0 and (tmp_path / "trip/track.csv").read_text().count("\n") > 1


@pytest.fixture
def browser():
    """Every host name fails to resolve in it, so it can reach only the loopback address."""
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("no chromium on PATH")
    closed = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]
    with (
        api.sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=path, args=closed)) as one,
    ):
        yield one


def test_on_a_phone_in_a_real_browser(watched, browser):
    page, asked, errors = browser.new_page(viewport={"width": 360, "height": 740}), [], []
    page.set_default_timeout(60_000)
    page.on("request", lambda request: asked.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.goto(watched.url)
    page.get_by_text("from boat").first.wait_for()
    assert "54°30." in page.inner_text("#state")
    page.locator("#map .line").wait_for()
    assert page.locator("#map .flagged").get_attribute("d").count("M") == 3

    page.get_by_label("Field to plot").first.select_option("boat MTW water_c")
    page.locator(".plot output b").filter(has_text="16.").or_(
        page.locator(".plot output b").filter(has_text="15.")
    ).first.wait_for()
    page.reload()
    assert page.get_by_label("Field to plot").first.input_value() == "boat MTW water_c"

    watched.spare.send(f"{MARKUP} {'w' * 200}\r\n".encode() * 2)
    page.locator("#sources code").filter(has_text=MARKUP).wait_for()
    assert page.locator("#made, main img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 360

    watched.spare.unplug()
    page.locator("#alarms li").filter(has_text="spare").wait_for()
    watched.run.finish()
    page.get_by_role("alert").filter(has_text="Lost the run").wait_for()
    assert errors == [] and all(url.startswith(watched.url) for url in asked)
