"""Processors that join, leave, die and stall, while words keep coming."""

import signal

from fleet import Fleet
from services import after_call, before_commit, short_sessions
from waiting import until

from cellbus.schemas.records import Topic


def test_a_second_processor_joins_and_leaves_and_a_third_dies(url, bus, start, store):
    fleet, every = Fleet(url), len(bus.ends(Topic.WORDS))
    with fleet.flying():
        first = start("process", "--bus", url, sabotage=short_sessions)
        sink = start("sink", "--bus", url, "--store", store)
        first.works()
        for end in (signal.SIGTERM, signal.SIGKILL):
            other = start("process", "--bus", url, sabotage=short_sessions)
            other.works()
            assert 0 < other.metric("aircraft") < 8
            first.works()
            other.signal(end)
            until(lambda: first.metric("partitions") == every)
            first.works()
        first.stop()
        sink.stop()
    fleet.check_results(store)


def pause_and_resume(url, start, store, pause):
    fleet = Fleet(url)
    with fleet.flying():
        stalled = start("process", "--bus", url, sabotage=pause)
        until(lambda: "sabotaged" in stalled.log)
        other = start("process", "--bus", url, sabotage=short_sessions)
        until(lambda: other.metric("aircraft") == 8 and other.metric("records_total"))
        stalled.signal(signal.SIGCONT)
        until(lambda: "A commit was refused" in stalled.log)
        until(lambda: 0 < other.metric("aircraft") < 8)
        other.stop()
        until(lambda: stalled.metric("aircraft") == 8)
        stalled.works()
        stalled.stop()
    fleet.check_results(store)


def test_a_processor_paused_with_results_in_hand_is_fenced_and_joins_again(url, start, store):
    pause_and_resume(url, start, store, before_commit(signal.SIGSTOP))


def test_a_processor_paused_in_an_open_transaction_is_fenced_and_joins_again(kafka_url, start, store):
    """Its positions are already in the transaction, so the next owner must wait until Kafka has aborted that."""
    pause_and_resume(kafka_url, start, store, after_call("send_offsets_to_transaction", number=signal.SIGSTOP))
