"""Metrics, the health check, falling behind, rejected records and `cellbus tail`."""

import json
import logging
import socket
import threading
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from fleet import FRAMES, Fleet, leg_of
from typer.testing import CliRunner
from waiting import everything, until

from cellbus.api import lag, metrics, service
from cellbus.bus import open_bus
from cellbus.bus.interface import Message, message
from cellbus.cli.main import app
from cellbus.processors import partition
from cellbus.processors.worker import Processor
from cellbus.schemas import wire
from cellbus.schemas.errors import CellbusError, InputError
from cellbus.schemas.records import LegEnd, Topic

UNKNOWN_SCHEMA = b"\xc3\x01" + bytes(12)


def tail(url, *words):
    result = CliRunner().invoke(app, ["tail", *words, "--bus", url], catch_exceptions=False)
    return [json.loads(line, parse_constant=pytest.fail) for line in result.stdout.splitlines()]


def test_metrics_count_what_was_committed_and_a_silent_pack_is_not_clear(tmp_path, start, store):
    url, leg = tmp_path / "not-yet" / "bus.db", leg_of('N"1\n')
    processor, sink = start("process", "--bus", url), start("sink", "--bus", url, "--store", store)
    until(lambda: processor.get("/health") == sink.get("/health") == (200, '{"status": "ok"}'))
    sent = [next(leg) for _ in range(8)]
    record = wire.decode(sent[1].value)
    sent[1] = message(Topic.WORDS, replace(record, words=bytes([record.words[0] ^ 1]) + record.words[1:]))
    with open_bus(url) as bus:
        bus.publish([*sent, Message(Topic.WORDS, b"N2", UNKNOWN_SCHEMA)])
        until(lambda: processor.metric("records_total") == 9)
        findings = [line["value"] for line in tail(url, "health") if line["type"] == "Finding"]
    counts = {"frames": 7 * FRAMES, "words": 7 * len(record.words) // 4, "parity_errors": 1, "rejected_records": 1}
    counts["alerts"] = sum(finding["state"] == "raised" for finding in findings)
    assert {name: processor.metric(f"{name}_total") for name in counts} == counts
    assert counts["alerts"] > 0
    assert processor.metric("latency_seconds_count") == 7
    until(lambda: sink.metric("status_stale"))
    assert 'cellbus_clear_to_dispatch{aircraft="N\\"1\\n",pack="1"} 0.0' in sink.get("/metrics")[1]
    assert processor.get("/")[0] == 404
    for one in (processor, sink):
        one.stop()
        assert "Stopped." in one.log


def test_a_processor_that_falls_behind_says_so_and_catches_up(url, bus, store, monkeypatch, caplog):
    clock = SimpleNamespace(now=0.0)
    for module in (lag, metrics):
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: clock.now))
    fleet, figures = Fleet(url), metrics.Metrics()
    assert figures.health() == (503, "starting")
    with Processor(bus) as processor, caplog.at_level(logging.WARNING, "cellbus"):
        behind = lag.Lag(bus, processor)
        for clock.now in np.arange(8.0):
            fleet.send(bus)
            behind.look()
        figures.report([behind], [])
        assert (behind.seconds, figures.health()) == (7, (200, "behind"))
        service.serve(bus, [processor], drain=True)
        behind.look()
    figures.report([behind], [])
    assert figures.health() == (200, "ok")
    assert caplog.messages == [
        "The processor is 5 s behind. The records wait on the bus.",
        "The processor has caught up.",
    ]
    clock.now += 60
    assert figures.health() == (503, "stalled")
    fleet.check_results(store)


def test_state_is_saved_when_the_words_stop_and_when_the_processor_does(url, bus, monkeypatch):
    fleet, stop = Fleet(url), threading.Event()
    fleet.send(bus, 2)
    service.process(url, drain=True)
    first = {record.key: wire.decode(record.value).position for record in everything(bus, Topic.STATE)}
    assert len(first) == 8
    monkeypatch.setattr(partition, "SNAPSHOT_EVERY_S", 1)
    fleet.send(bus)

    def stop_once_saved(_lags):
        saved = {record.key: wire.decode(record.value).position for record in everything(bus, Topic.STATE)}
        if all(saved[key] > first[key] for key in first):
            stop.set()

    with Processor(bus) as processor:
        service.serve(bus, [processor], stop=stop, report=stop_once_saved)


def test_a_state_that_cannot_be_read_stops_the_processor_until_it_is_withdrawn(url, bus, store):
    fleet = Fleet(url)
    fleet.send(bus, 8)
    bus.publish([Message(Topic.STATE, b"N1", UNKNOWN_SCHEMA)])
    with pytest.raises(CellbusError, match=r"state of 'N1' cannot be read.*upgrade"):
        service.process(url, drain=True)
    bus.publish([Message(Topic.STATE, b"N1", b"")])
    fleet.check_results(store)


def test_a_record_with_a_huge_name_is_rejected_and_blocks_nothing(url, bus):
    bus.publish([message(Topic.WORDS, LegEnd("N" * 400_000, "1", "1", 0))])
    service.process(url, drain=True)
    (rejected,) = tail(url, "rejected")
    assert "longer than" in rejected["value"]["reason"]


def test_an_unknown_schema_is_rejected_and_tail_prints_every_topic(url, bus, store):
    bus.publish([Message(Topic.WORDS, b"N1", UNKNOWN_SCHEMA)])
    Fleet(url, size=2).send(bus, 8)
    service.process(url, drain=True)
    service.sink(url, store, drain=True)
    lines = {topic: tail(url, topic, "--aircraft", "N1") for topic in Topic}
    assert [line["type"] for line in lines[Topic.WORDS]] == [None, "Leg", *["Words"] * 7]
    assert lines[Topic.WORDS][2]["value"]["times_s"] == list(range(FRAMES))
    assert {len(word) for word in lines[Topic.WORDS][2]["value"]["words"]} == {8}
    (rejected,) = (line["value"] for line in lines[Topic.REJECTED])
    assert (rejected["offset"], rejected["value"]) == (lines[Topic.WORDS][0]["offset"], "wwEAAAAAAAAAAAAAAAA=")
    assert "unknown schema" in rejected["reason"]
    rows = [line["value"]["rows"] for line in lines[Topic.HEALTH] if line["type"] == "Status"]
    assert [time_s for row in rows for time_s in row["time_s"]] == list(range(7 * FRAMES))
    assert {line["type"] for line in lines[Topic.AHMS]} == {"Alert", "Dispatch"}
    assert [line["type"] for line in lines[Topic.STATE]] == ["Snapshot"]
    assert len(tail(url, "words")) == 17


def test_bad_options_are_explained(tmp_path):
    path = tmp_path / "bus.db"
    with pytest.raises(InputError, match="Did you mean ahms"):
        tail(path, "AHMS")
    with pytest.raises(InputError, match="no bus here"):
        tail(path, "ahms")
    with pytest.raises(InputError, match="must be a port"):
        service.process(path, metrics="everywhere")
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InputError, match="already in use"):
        service.process(path, metrics=str(taken.getsockname()[1]))
    assert not path.exists()
