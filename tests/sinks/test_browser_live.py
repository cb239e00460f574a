"""Chromium follows a simulated flight through the real pipeline."""

import contextlib
import json
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from cellbus.api import service
from cellbus.api.produce import produce
from cellbus.api.replay import replay_legs
from cellbus.api.simulate import plan_flight, simulate
from cellbus.producers.simulator import load_scenario

SHORT = load_scenario(Path(__file__).parents[2] / "docs" / "short.toml")


@pytest.fixture
def fly(tmp_path):
    """A processor and a sink are running. Starts a producer, and returns a function that cuts it off."""
    bus, ended = tmp_path / "bus.db", threading.Event()
    replay_legs([plan_flight(simulate(SHORT))], tmp_path / "out")  # compiles the kernels before any clock runs

    def send(scenario, silenced):
        def go_on(_share):
            if silenced.is_set() or ended.is_set():
                raise InterruptedError

        with contextlib.suppress(InterruptedError):
            produce([plan_flight(simulate(scenario), "N1", 5)], bus, go_on)

    def fly(scenario):
        silenced = threading.Event()
        jobs.append(pool.submit(send, scenario, silenced))
        return silenced.set

    with ThreadPoolExecutor(4) as pool:
        jobs = [pool.submit(service.process, bus, stop=ended)]
        jobs.append(pool.submit(service.sink, bus, tmp_path / "store.db", stop=ended))
        yield fly
        ended.set()
        for job in jobs:
            job.result()


def test_a_fault_is_followed_to_its_repair(page, command, fly, tmp_path):
    console, url = command("console", "--store", tmp_path / "store.db", "--port", 0)
    dispatch, verdict = page.locator("[data-tile=dispatch] .answer"), page.locator("#standing .verdict h2")
    page.goto(url)
    expect(page.get_by_text("The store is empty")).to_be_visible()
    cut_off = fly(SHORT)
    page.get_by_role("link", name="N1", exact=True).click()
    expect(dispatch).to_have_text("Yes")
    expect(page.locator("[data-tile=start] .answer")).to_have_text("Yes")

    # The fault appears without a reload.
    page.evaluate("window.same = true")
    expect(verdict).to_have_text("Do not dispatch: pull module 3")
    expect(dispatch).to_have_text("No")
    expect(page.locator(".panel", has_text="Timeline")).to_contain_text("Internal short, module 3")
    assert page.evaluate("window.same")

    cut_off()
    expect(dispatch).to_have_text("No data")
    expect(verdict).to_have_text("Do not dispatch: pull module 3")

    # The cell is found, and leads to the alert and its evidence.
    page.locator(".cells .suspect a").click()
    expect(page.get_by_role("heading", name="Module 3")).to_be_visible()
    page.get_by_role("link", name="Internal short").click()
    expect(page.locator(".panel", has_text="Module voltage").locator(".legend")).to_contain_text("Module 234")
    page.get_by_label("Your name").fill("mechanic")
    page.get_by_role("button", name="Acknowledge").click()
    expect(page.locator(".states .tag")).to_have_text(["Latched", "Acknowledged"])

    # The console is killed. The page says so, and comes back by itself with the acknowledgement.
    console.kill()
    console.wait()
    expect(page.locator(".lost")).to_be_visible()
    command("console", "--store", tmp_path / "store.db", "--port", urlsplit(url).port)
    expect(page.locator(".lost")).to_be_hidden()
    expect(page.locator(".states .tag")).to_have_text(["Latched", "Acknowledged"])

    # The repair crosses the bus, and the processor releases the latch.
    page.get_by_label("Note").fill("Fitted a new module")
    page.get_by_role("button", name="Module 3 replaced").click()
    expect(page.locator(".states .tag")).to_have_text(["Cleared", "Acknowledged", "Repair recorded"])
    expect(page.locator("#trail")).to_contain_text("Fitted a new module")
    page.get_by_role("link", name="Status").click()
    expect(verdict).to_have_text("Do not dispatch yet")
    cut_off = fly(SHORT.changed(fault=[]))
    expect(verdict).to_have_text("Clear to dispatch")

    cut_off()
    expect(dispatch).to_have_text("No data")
    expect(verdict).to_have_text("No data")
    expect(page.locator(".tiles.stale")).to_be_visible()
    expect(page.locator(".go, .yes")).to_have_count(0)


def test_the_live_demo_flies_in_the_console_and_ends_on_ctrl_c(page, command, tmp_path):
    demo, url = command("demo", "--live", "--speed", 100, "--port", 0, "--out", tmp_path)
    page.goto(url)
    expect(page.locator(".cells .suspect")).to_have_text(["▲ 2", "▲ 5", "▲ 7"])
    demo.send_signal(signal.SIGINT)
    assert demo.wait(30) == 0
    (pack,) = json.loads((tmp_path / "summary.json").read_text())["packs"]
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.get_by_role("heading", name=pack["verdict"]["headline"])).to_be_in_viewport()
    expect(page.locator(".panel", has_text="Module voltage").first.locator(".scatterlayer .trace")).to_have_count(9)
