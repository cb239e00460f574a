import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

import chromium
import pytest
from fastapi.testclient import TestClient
from health_records import drain, publish
from playwright.sync_api import expect, sync_playwright

from cellbus.bus import open_bus
from cellbus.sinks.console import create_app
from cellbus.sinks.store import Recorder, Store


@pytest.fixture
def bus(tmp_path):
    with open_bus(tmp_path / "bus.db") as bus:
        yield bus


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "store.db") as store:
        yield store


@pytest.fixture
def record(bus, store):
    """Sends records over the bus into the store."""

    def record(*records):
        publish(bus, records)
        drain(Recorder(bus, store))

    return record


@pytest.fixture(scope="session")
def app():
    """It is slow to build, so each test only points it at its own store."""
    return create_app(Path())


@pytest.fixture
def client(app, store):
    """Asks the console's application directly, without a socket."""
    app.state.store = store.database.path
    with TestClient(app, "http://127.0.0.1") as client:
        yield client


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        path = chromium.find(playwright)
        assert path, "There is no Chromium. Run `python tests/chromium.py`, as `make test` does."
        expect.set_options(timeout=60_000)
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def page(browser):
    """A test fails if a script does, or if the page asks anything of another server than its own."""
    with browser.new_context(viewport={"width": 1280, "height": 1400}) as context:
        page, errors, hosts = context.new_page(), [], set()
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: hosts.add(urlsplit(request.url).hostname))
        page.on("dialog", lambda dialog: dialog.accept())
        yield page
    assert not errors
    assert hosts <= {"127.0.0.1", None}


@pytest.fixture
def command():
    """Starts a command that serves a console. Returns the process and the address that it printed."""
    started = []

    def command(*words):
        line = [Path(sys.executable).with_name("cellbus"), *map(str, words)]
        started.append(subprocess.Popen(line, stdout=subprocess.PIPE, text=True))
        return started[-1], next(line.split()[1] for line in started[-1].stdout if line.startswith("Console:"))

    yield command
    for process in started:
        with process:
            process.kill()
