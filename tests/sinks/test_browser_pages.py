"""Chromium on stores made by hand."""

import functools
import http.server
import threading
from urllib.parse import urlencode

import numpy as np
import pytest
from health_records import Flight
from playwright.sync_api import expect

from cellbus.sinks.console import Access, Console
from cellbus.sinks.results import write_results
from cellbus.sinks.store.audit import act, entries

FLIGHT = Flight()


@pytest.fixture
def url(store):
    with Console(store.database.path, 0) as console:
        yield console.url


def test_names_and_notes_stay_text_in_pages_and_in_the_report(page, url, store, record, tmp_path):
    text = "\"'></script></title><u id=planted>{{7*7}}&amp;/../#?"
    flight = Flight(aircraft=text, leg=text, pack=text, serial=text)
    record(flight.leg(text, notes=[text]), flight.status([0, 1]), flight.finding(1.0, text, id="a"), flight.period(1.0))
    act(store, store.legs()[0], "acknowledge", text, text, "a")
    write_results(store, tmp_path / "out")
    named = [f"/{name}?{urlencode({'aircraft': text})}" for name in ("status", "aging", "bus")]
    paths = ["/", "/alerts", "/alerts/a", "/legs", "/legs/1", "/legs/1/cells/3", "/aging", "/audit", *named]
    for address in [url + path for path in paths] + [(tmp_path / "out/report.html").as_uri()]:
        page.goto(address)
        expect(page.locator("main")).to_contain_text(text)
        assert page.locator("#planted").count() == 0
    page.goto(url)
    page.get_by_role("link", name=text).first.click()
    expect(page.locator("h1")).to_contain_text(text)


def test_a_page_of_another_site_cannot_act(page, url, store, record, tmp_path):
    record(*FLIGHT.whole(), FLIGHT.finding(1.0, id="a"))
    (tmp_path / "index.html").write_text("<title>Another site</title>")
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    post = """([url, mode]) => fetch(`${url}/api/v1/alerts/a/actions`, {
        method: "POST", mode, headers: {"Content-Type": "application/json"},
        body: '{"action": "acknowledge", "who": "x"}'
    }).then((answer) => answer.status, () => 0)"""
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as other:
        threading.Thread(target=other.serve_forever, daemon=True).start()
        page.goto(f"http://127.0.0.1:{other.server_port}/")
        other.shutdown()
    assert ([page.evaluate(post, [url, mode]) for mode in ("cors", "no-cors")], entries(store)) == ([0, 0], [])
    page.goto(url)
    assert page.evaluate(post, [url, "cors"]) == 201


def test_a_browser_logs_in_with_the_token(page, store):
    with Console(store.database.path, 0, Access(token="0123456789abcdef")) as console:
        page.goto(console.url)
        for token, shown in (("wrong", "not the console's token"), ("0123456789abcdef", "The store is empty")):
            page.get_by_label("token").fill(token)
            page.get_by_role("button", name="Log in").click()
            expect(page.get_by_text(shown)).to_be_visible()


def test_nothing_stays_green_without_a_connection(page, url, store, record):
    record(FLIGHT.leg(speed=0.001), FLIGHT.status([0]))
    for path in ("/", "/status?aircraft=N1"):
        page.goto(url + path)
        answer = page.locator(".answer").first
        expect(answer).to_have_text("Yes")
        page.context.set_offline(True)
        expect(answer).to_have_text("No data")
        expect(page.locator(".verdict.go:visible, .said.go:has-text('Clear')")).to_have_count(0)
        page.context.set_offline(False)
        expect(answer).to_have_text("Yes")


def test_a_cell_of_ten_thousand_opens_from_the_heat_map_on_a_tablet(browser, url, record):
    flight = Flight(series=10_000)
    record(*flight.whole(), flight.finding(5.0, cell=7777))
    with browser.new_context(viewport={"width": 768, "height": 1024}, has_touch=True) as context:
        page = context.new_page()
        page.goto(f"{url}/status?aircraft=N1")
        canvas = page.get_by_label("Voltage of 10000 modules, 150 to a row")
        expect(canvas).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") <= 768
        side = canvas.evaluate("canvas => canvas.clientWidth") / 150
        canvas.tap(position={"x": (7776 % 150 + 2) * side, "y": 7776 // 150 * side})  # a little beside it
        expect(page.get_by_role("heading", name="Module 7777")).to_be_visible()


def test_zooming_in_fetches_what_thinning_left_out(page, url, record):
    times_s = np.arange(10_000)
    record(FLIGHT.leg(), FLIGHT.status(times_s, current_a=np.sin(times_s)))
    page.goto(f"{url}/legs/1")
    plot = page.locator(".panel", has_text="Current").locator(".plot")
    plot.scroll_into_view_if_needed()
    expect(plot.locator(".scatterlayer .trace")).to_have_count(1)
    every_sample = "plot => plot.data[0].x.every((x, k, all) => !k || x - all[k - 1] === 1)"
    assert not plot.evaluate(every_sample)
    box = plot.bounding_box()
    page.mouse.move(box["x"] + 200, box["y"] + 60)
    page.mouse.down()
    page.mouse.move(box["x"] + 230, box["y"] + 60, steps=3)
    page.mouse.up()
    page.wait_for_function(every_sample, arg=plot.element_handle())
