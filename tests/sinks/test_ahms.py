import math
from dataclasses import replace

import pytest
from health_records import Flight, drain, publish

from cellbus.bus.interface import Message
from cellbus.schemas import codec, wire
from cellbus.schemas.faults import FAULTS
from cellbus.schemas.frames import decode_word, slot_of
from cellbus.schemas.labels import STATUS_LABELS
from cellbus.schemas.records import LegEnd, Topic
from cellbus.schemas.status import REASON_TEXT, Reason
from cellbus.sinks import ahms
from cellbus.sinks.ahms import Publisher, dispatches

FLIGHT = Flight()


def published(bus, topic=Topic.AHMS):
    return [wire.decode(record.value) for partition in bus.ends(topic) for record in bus.read(topic, partition)]


def test_each_finding_becomes_an_alert_from_the_fault_table(bus):
    publish(bus, [FLIGHT.finding(1.0, kind) for kind in FAULTS])
    drain(Publisher(bus))
    alerts = {alert.kind: alert for alert in published(bus)}
    assert alerts.keys() == FAULTS.keys()
    assert all(alert.ata.startswith("24-") and alert.action and alert.evidence for alert in alerts.values())
    short = alerts["internal_short"]
    assert (short.severity, short.latched, short.cell) == ("warning", True, 3)
    assert "0.300 V" in short.evidence


def test_a_kind_from_a_later_processor_is_still_published(bus):
    publish(bus, [FLIGHT.finding(1.0, "swelling")])
    drain(Publisher(bus))
    assert [(alert.title, alert.severity) for alert in published(bus)] == [("swelling", "caution")]


def test_dispatch_goes_out_at_both_ends_and_at_each_change():
    reasons, protection = [0, 0, 32, 32, 33, 33, 33, 33, 33], [math.nan] * 6 + [8] * 3
    status = FLIGHT.status(range(9), dispatch=[1, 1] + [0] * 7, reasons=reasons, protection=protection)
    sent = list(dispatches(status))
    assert [(one.time_s, one.clear) for one in sent] == [(0, True), (2, False), (4, False), (6, False), (8, False)]
    assert sent[1].reasons == [REASON_TEXT[Reason.LOW_CHARGE]]


def test_the_status_words_decode_to_the_row():
    (sent,) = dispatches(FLIGHT.status([0], soc=0.9321, limiting_cell=7))
    words = {label.name: (slot_of(label), word) for label, word in zip(STATUS_LABELS, sent.words, strict=True)}
    decoded = [decode_word(*words[name]) for name in ("soc", "soh", "dispatch", "limiting_cell")]
    assert decoded == pytest.approx([0.9321, 0.95, 1, 7], abs=1e-4)
    assert [codec.label_of(word) for word in sent.words] == [label.number for label in STATUS_LABELS]
    assert codec.ssm_of(words["clear_to_start"][1]) == codec.NO_COMPUTED_DATA


def test_a_missing_verdict_is_not_clear():
    assert [one.clear for one in dispatches(FLIGHT.status([0], dispatch=math.nan))] == [False]


def test_unreadable_records_are_rejected_and_the_rest_goes_on(bus):
    good = FLIGHT.status([0])
    bad = [
        LegEnd(*FLIGHT.source, 1),
        replace(good, rows=good.rows | {"soc": b"123"}),
        replace(good, rows={"time_s": good.rows["time_s"]}),
        replace(good, traces={"cell_v": b"12345"}),
        replace(FLIGHT.leg(), description="{}"),
        FLIGHT.status([math.nan]),
        FLIGHT.finding(math.inf),
    ]
    bus.publish([Message(Topic.HEALTH, b"N1", b"noise")])
    publish(bus, [*bad, FLIGHT.status([]), good])
    drain(Publisher(bus))
    assert [one.value for one in published(bus, Topic.REJECTED)] == [b"noise", *map(wire.encode, bad)]
    assert len(published(bus)) == 1


def test_a_fenced_publisher_adds_nothing(bus, monkeypatch):
    publish(bus, [FLIGHT.finding(1.0)])
    slow, translate = Publisher(bus, "a"), ahms._messages

    def overtaken(received):
        monkeypatch.undo()
        drain(Publisher(bus, "a"))
        return translate(received)

    monkeypatch.setattr(ahms, "_messages", overtaken)
    assert slow.step(0) == 0
    drain(slow)
    assert len(published(bus)) == 1
