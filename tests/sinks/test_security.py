"""Each rule of docs/console.md. The foreign names here stand only in headers: nothing connects to them."""

import csv
import io
from urllib.parse import urlsplit

import httpx
import pytest
from fastapi.testclient import TestClient
from health_records import Flight

from cellbus.schemas.errors import InputError
from cellbus.sinks.console import Access, Console, create_app

TOKEN = "0123456789abcdef"
ACTIONS = "/api/v1/alerts/a/actions"
ACKNOWLEDGE = {"action": "acknowledge", "who": "mechanic"}


@pytest.fixture
def alert(record):
    record(*Flight().whole(), Flight().finding(1.0, id="a"))


@pytest.fixture
def guarded(store, alert):
    app = create_app(store.database.path, Access("0.0.0.0", TOKEN, ("hangar.example",)))
    return TestClient(app, "http://127.0.0.1", follow_redirects=False)


def test_it_listens_on_loopback_by_default_and_says_when_the_port_is_taken(command, store):
    process, url = command("console", "--store", store.database.path, "--port", 0)
    assert urlsplit(url).hostname == "127.0.0.1"  # as the socket itself reports it
    assert httpx.get(url, trust_env=False).status_code == 200
    with pytest.raises(InputError, match="Choose another --port"):
        Console(store.database.path, urlsplit(url).port)
    process.terminate()
    assert process.wait(30) == 0


@pytest.mark.parametrize("keys", [{"host": "0.0.0.0"}, {"host": "::"}, {"host": ""}, {"names": ("hangar.example",)}])
def test_anywhere_else_it_needs_a_token(keys):
    with pytest.raises(InputError, match="needs a token"):
        Access(**keys)
    with pytest.raises(InputError, match="16 or more"):
        Access(token="short", **keys)
    assert Access(token=TOKEN, **keys).accepts(TOKEN)


def test_the_token_guards_every_route(guarded):
    pages = ["/", "/alerts/a", "/legs/1/report.csv", "/drawings/legs/1", "/api/v1/packs", "/api/v1/openapi.json"]
    for headers in ({}, {"Authorization": "Bearer wrong"}, {"Cookie": f"cellbus_session={TOKEN}"}):
        assert {guarded.get(page, headers=headers).status_code for page in pages} == {401}
        assert guarded.post(ACTIONS, json=ACKNOWLEDGE, headers=headers).status_code == 401
    assert guarded.get(f"/?token={TOKEN}", headers={"Accept": "text/html"}).headers["Location"] == "/login"
    assert {guarded.get(page, headers={"Authorization": f"Bearer {TOKEN}"}).status_code for page in pages} == {200}


def test_logging_in_gives_a_cookie_that_scripts_and_other_sites_cannot_use(guarded):
    assert guarded.post("/login", json={"token": "wröng"}).status_code == 401
    cookie = guarded.post("/login", json={"token": TOKEN}).headers["Set-Cookie"]
    assert "HttpOnly" in cookie and "SameSite=strict" in cookie and TOKEN not in cookie
    assert guarded.get("/api/v1/packs").status_code == 200


@pytest.mark.parametrize(
    ("host", "known", "known_with_token"),
    [
        ("localhost:8429", True, True),
        ("[::1]:8429", True, True),
        ("Hangar.example", False, True),
        ("192.0.2.7:8429", False, True),
        ("other.example", False, False),
        ("localhost.other.example", False, False),
        ("127.0.0.1.other.example:8429", False, False),
        ("other.example@localhost", False, False),
        ("", False, False),
    ],
)
def test_a_foreign_host_header_is_refused(client, guarded, host, known, known_with_token):
    headers = {"Host": host, "Authorization": f"Bearer {TOKEN}"}
    assert client.get("/api/v1/packs", headers=headers).status_code == (200 if known else 400)
    assert guarded.get("/api/v1/packs", headers=headers).status_code == (200 if known_with_token else 400)


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "http://127.0.0.1", "Sec-Fetch-Site": "same-origin"}, 201),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "http://127.0.0.1:8000"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Content-Type": "text/plain"}, 415),
        ({"Content-Length": "1000000"}, 413),
    ],
)
def test_other_sites_cannot_forge_requests(client, alert, headers, status):
    assert client.post(ACTIONS, json=ACKNOWLEDGE, headers=headers).status_code == status
    assert client.get("/api/v1/alerts/a").json()["acknowledged"] == (status == 201)


def test_other_sites_can_neither_read_nor_frame_it(client):
    headers = client.get("/", headers={"Origin": "http://other.example"}).headers
    assert "frame-ancestors 'none'" in headers["Content-Security-Policy"]
    assert "Access-Control-Allow-Origin" not in headers


def test_names_and_notes_stay_text_in_sql(client, record):
    name = "N1'; DROP TABLE legs; --"
    record(*Flight().whole(), *Flight(aircraft=name).whole(), Flight(aircraft=name).finding(1.0, id="a"))
    assert client.post(ACTIONS, json=ACKNOWLEDGE | {"note": name}).json()["note"] == name
    for route in ("packs", "legs", "alerts", "audit"):
        listed = client.get(f"/api/v1/{route}", params={"aircraft": name}).json()["items"]
        assert [item["aircraft"] for item in listed] == [name]
        assert client.get(f"/api/v1/{route}", params={"aircraft": "' OR ''='"}).json()["total"] == 0


def test_names_stay_text_in_the_exported_spreadsheet(client, record):
    flight = Flight(aircraft="=1+1", pack="@A1")
    record(flight.leg('-2,"é"\r\n.csv'), flight.status([0]), flight.finding(0.0))
    answer = client.get("/legs/1/report.csv")
    (row,) = csv.DictReader(io.StringIO(answer.content.decode("utf-8-sig"), newline=""))
    assert (row["aircraft"], row["pack"], row["source"]) == ("'=1+1", "'@A1", '\'-2,"é"\r\n.csv')
    assert answer.headers["Content-Disposition"] == 'attachment; filename="leg-1.csv"'
