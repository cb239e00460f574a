"""The console's API and pages, on records made by hand."""

import csv
import io
import math
import time
from dataclasses import replace

import numpy as np
import pytest
from health_records import Flight, drain
from waiting import everything

from cellbus.producers.bmu import Bmu
from cellbus.schemas import wire
from cellbus.schemas.labels import Phase, Protection
from cellbus.schemas.records import Topic
from cellbus.schemas.status import Reason
from cellbus.sinks.store import Recorder
from cellbus.sinks.view.standing import standing_of

NOW_S = time.time()
FLIGHT = Flight()
SHORTED = (FLIGHT.leg(), FLIGHT.finding(1.0, id="a"), FLIGHT.status([0, 1], dispatch=0, reasons=1, open_alerts=1))


@pytest.fixture(autouse=True)
def stopped_clock(monkeypatch):
    """So that no status expires on a slow machine."""
    monkeypatch.setattr(time, "time", lambda: NOW_S)


def items(client, route, **params):
    return client.get(f"/api/v1/{route}", params=params).raise_for_status().json()["items"]


def act(client, action, **more):
    return client.post("/api/v1/alerts/a/actions", json={"action": action, "who": "mechanic"} | more)


def test_the_fleet_comes_worst_first_and_in_pages(client, record):
    flat, silent = Flight("flat"), Flight("silent")
    record(*Flight("fit").whole(), flat.leg(), flat.status([0], dispatch=0, reasons=int(Reason.LOW_CHARGE)))
    record(silent.leg(), silent.status([0], due_epoch_s=time.time() - 100), *SHORTED)
    pages = [items(client, "packs", limit=3, offset=offset) for offset in (0, 3, 6)]
    told = [[(pack["aircraft"], pack["dispatch"]) for pack in page] for page in pages]
    assert told == [[("N1", "no"), ("silent", "no_data"), ("flat", "no")], [("fit", "yes")], []]
    assert not pages[0][1]["verdict"]["clear"] and "dispatch" not in pages[0][1]["values"]


@pytest.mark.parametrize(
    ("speed", "age_s", "stale"),
    [(None, 4, False), (None, 6, True), (0.1, 40, False), (100, 2, False), (100, 4, True), (1, -60, True)],
)
def test_a_status_expires_by_the_wall_clock_and_the_pace(store, record, speed, age_s, stale):
    record(FLIGHT.leg(speed=speed), FLIGHT.status([0], clear_to_start=1))
    (leg,) = store.legs()
    standing = standing_of(store, leg, leg.arrived_epoch_s + age_s)
    assert {standing.answer("dispatch"), standing.answer("clear_to_start")} == {"no_data" if stale else "yes"}
    assert standing.verdict.headline == ("No data" if stale else "Clear to dispatch")


def test_nobody_is_told_to_charge_a_pack_that_is_flying(client, record):
    record(FLIGHT.leg(), FLIGHT.status([0], dispatch=0, reasons=int(Reason.LOW_CHARGE), phase=Phase.CRUISE))
    (pack,) = items(client, "packs")
    assert (pack["dispatch"], pack["verdict"]["headline"]) == ("no", "In flight, with no fault")
    record(FLIGHT.period(0.0))
    assert items(client, "packs")[0]["verdict"]["headline"] == "Only needs charging"


def test_a_fault_still_names_its_module_when_the_status_has_expired(store, record):
    record(*SHORTED)
    standing = standing_of(store, store.legs()[0], time.time() + 3600)
    assert (standing.answer("dispatch"), standing.verdict.cell) == ("no_data", 3)


def test_acknowledging_and_shelving_leave_the_alert_and_the_verdict(client, record, monkeypatch):
    record(*SHORTED)
    assert [act(client, "acknowledge").status_code, act(client, "shelve", hours=1).status_code] == [201, 201]
    (alert,) = items(client, "alerts", show="shelved")
    assert (alert["condition"], alert["acknowledged"], items(client, "alerts", show="active")) == ("latched", True, [])
    assert items(client, "packs")[0]["verdict"]["state"] == "fault"
    assert [entry["action"] for entry in items(client, "audit")] == ["shelve", "acknowledge"]
    later_s = time.time() + 3601
    monkeypatch.setattr(time, "time", lambda: later_s)
    assert [alert["shelved_until_epoch_s"] for alert in items(client, "alerts", show="active")] == [None]


def test_a_cleared_alert_stays_active_until_it_is_acknowledged(client, record):
    record(*FLIGHT.whole(), *(FLIGHT.finding(1.0, "over_charge", state=s, id="a") for s in ("raised", "cleared")))
    assert (len(items(client, "alerts", show="active")), items(client, "packs")[0]["verdict"]["state"]) == (
        1,
        "inspect",
    )
    act(client, "acknowledge")
    assert (items(client, "alerts", show="active"), items(client, "packs")[0]["verdict"]["state"]) == ([], "go")


def test_a_repair_waits_for_a_sink_and_goes_on_the_bus_once(client, record, bus, store):
    record(*SHORTED)
    assert act(client, "replace_module", note="New module").json()["unsent"] is True
    for _ in range(2):
        drain(Recorder(bus, store))
    (repair,) = (wire.decode(one.value) for one in everything(bus, Topic.WORDS))
    assert (repair.aircraft, repair.action, repair.cell, repair.alert_id) == ("N1", "replace_module", 3, "a")
    assert items(client, "audit")[0]["unsent"] is False
    record(FLIGHT.finding(1.0, id="a", state="cleared"))
    assert items(client, "packs")[0]["verdict"]["action"] == "Power up the BMU."


def test_an_alert_of_a_pack_that_was_taken_out_leaves_its_successor_alone(client, record):
    old = Flight(serial="A")
    record(old.leg(), old.finding(1.0, id="a"), *Flight(leg="leg2", serial="B").whole())
    assert items(client, "packs")[0]["open_alerts"] == []
    assert act(client, "replace_pack", note="Swapped").status_code == 409


def test_a_replaced_pack_starts_a_new_history(client, record):
    record(*FLIGHT.whole(), *Flight(leg="leg2").whole())
    replacement = {"aircraft": "N1", "pack": "1", "cell": None, "who": "mechanic"}
    assert client.post("/api/v1/replacements", json=replacement | {"cell": 5}).status_code == 404
    client.post("/api/v1/replacements", json=replacement).raise_for_status()
    record(*Flight(leg="leg3").whole())
    assert [len(items(client, f"legs/{leg}/aging")) for leg in (2, 3)] == [2, 1]


@pytest.mark.parametrize(
    "body", [{"action": "shelve"}, {"action": "shelve", "hours": 1e9}, {"action": "repair"}, {"who": " "}, {"x": 1}]
)
def test_an_incomplete_action_changes_nothing(client, record, body):
    record(*SHORTED)
    assert act(client, **{"action": "acknowledge"} | body).status_code == 422
    assert items(client, "audit") == []


def test_the_post_flight_report_tells_hard_from_intermittent(client, record):
    comings = [FLIGHT.finding(2.0, "over_voltage", 1, state, id) for id in "bc" for state in ("raised", "cleared")]
    record(*SHORTED, *comings, FLIGHT.period(3.0, life_used=0.002, life_used_heat=0.0005), Flight(leg="leg2").leg())
    rows = csv.DictReader(io.StringIO(client.get("/legs/1/report.csv").text))
    assert [(row["phase"], row["ata"], row["nature"], row["occurrences"], row["life_used"]) for row in rows] == [
        ("Cruise", "24-32-13", "hard", "1", "0.002"),
        ("Cruise", "24-32-31", "intermittent", "2", "0.002"),
    ]
    assert "25% of it" in client.get("/legs/1").text
    assert [item["phase"] for item in items(client, "legs/2/faults")] == ["Earlier leg"]


@pytest.mark.parametrize(
    ("figures", "due"),
    [
        ({}, "health is not measured yet"),
        ({"soh_source": "measured"}, "needs a few more cycles"),
        ({"soh_source": "measured", "rul_ah": 90.0, "rul_low_ah": 60.0, "rul_low_flights": 30.5}, "about 30 flights"),
        ({"soh_source": "measured", "rul_ah": 9.0, "rul_low_ah": 0.0}, "life may be at its end"),
        ({"soh_source": "measured", "rul_ah": 0.0, "rul_low_ah": 0.0}, "Replace the pack now"),
    ],
)
def test_maintenance_falls_due_by_the_low_end_of_the_forecast(client, record, figures, due):
    record(FLIGHT.leg(), FLIGHT.status([0]), FLIGHT.period(0.0, **figures))
    assert due in client.get("/aging?aircraft=N1").text


def test_protection_and_advice_are_shown_and_plotted(client, record):
    bmu = {"protection": [0, Protection.DERATED | Protection.BALANCING], "power_share": [1, 0.5]}
    record(FLIGHT.leg(), FLIGHT.status([0, 1], advice_mode=3, advice_engine_kw=40, advice_motor_kw=9, **bmu))
    page, panels = client.get("/status?aircraft=N1").text, client.get("/drawings/legs/1").json()["panels"]
    assert "Balancing, Derated" in page and "Hybrid: engine 40.0" in page
    assert {"BMU: Derated", "Advised mode"} <= set(panels[0]["lanes"])
    assert {"Power advice", "Power that the BMU allows"} <= {panel["title"] for panel in panels}


def test_the_bus_monitor_decodes_the_latest_frame(client, record):
    flight = Flight(series=130)
    volts = np.full((1, 130), 3.25, np.float32)
    volts[0, 129] = math.nan
    burst = Bmu(flight.leg()).encode(np.zeros(1), {"current_a": np.array([-12.5])}, {"cell_v": volts})
    burst.words[2] ^= 1 << 15
    frame = {"frame_counts": burst.counts.tobytes(), "frame_words": burst.words.tobytes()}
    record(flight.leg(), replace(flight.status([0]), **frame))
    first, second = (client.get("/api/v1/legs/1/words", params={"channel": k}).json() for k in (1, 2))
    assert [(one["words"], one["parity_errors"]) for one in first["channels"]] == [(129, 1), (2, 0)]
    assert first["channels"][0]["load"] == pytest.approx(129 * 36 / 100_000)
    assert [
        (word["label"], word["cell"], word["value"], word["status"]) for word in first["words"][:3] + second["words"]
    ] == [
        ("040", None, -12.5, "Normal"),
        ("100", 1, 3.25, "Normal"),
        ("100", 2, None, "Bad parity"),
        ("100", 129, 3.25, "Normal"),
        ("100", 130, None, "No computed data"),
    ]
    assert "Bad parity</span>" in client.get("/bus?aircraft=N1").text


@pytest.mark.parametrize(
    "records",
    [[FLIGHT.leg()], [FLIGHT.status([0], soc=math.nan, soh=math.nan)], [FLIGHT.period(0.0)], FLIGHT.whole(1)],
    ids=["only described", "start lost", "only a period", "one row"],
)
def test_every_route_answers_however_little_has_arrived(client, record, records):
    record(*records, FLIGHT.finding(0.0, id="a", cell=None, size=math.nan))
    routes = client.get("/api/v1/openapi.json").json()["paths"]
    urls = [url.format(leg_id=1, alert_id="a") for url in routes if "get" in routes[url] and "words" not in url]
    urls += [f"/{page}?aircraft=N1" for page in ("", "status", "alerts", "legs", "aging", "bus", "audit")]
    urls += ["/alerts", "/legs", "/aging", "/alerts/a", "/legs/1", "/legs/1/report.csv", "/drawings/alerts/a"]
    urls += [f"/drawings/legs/1{more}" for more in ("", "/cells", "/aging", "?last_s=60", "?start=5&stop=1")]
    assert {url: status for url in urls if (status := client.get(url).status_code) != 200} == {}


@pytest.mark.parametrize(
    ("url", "status"),
    [
        ("/status?aircraft=N2", 404),
        ("/status", 404),
        ("/legs/1/cells/0", 404),
        ("/legs/1/cells/5", 404),
        (f"/legs/{10**30}", 422),
        ("/api/v1/alerts/none", 404),
        ("/api/v1/legs/1/words", 404),
        ("/api/v1/legs?limit=0", 422),
    ],
)
def test_a_wrong_address_gets_one_sentence(client, record, url, status):
    record(*FLIGHT.whole())
    answer = client.get(url)
    assert answer.status_code == status and isinstance(answer.json()["detail"], str)
