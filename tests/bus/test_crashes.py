"""SIGKILL at each step of a commit, while words keep coming."""

import signal

from fleet import Fleet
from services import after_call, before_statement, with_snapshots

POSITIONS = "INSERT OR REPLACE INTO positions"
EMBEDDED_STEPS = [
    before_statement("INSERT INTO records", count=1),  # nothing is written
    before_statement("INSERT INTO records", count=3),  # some of the results are
    before_statement(POSITIONS, following="INSERT INTO records"),  # all of them
    before_statement("COMMIT", following=POSITIONS),  # and the positions
    before_statement("BEGIN", following=POSITIONS),  # it is committed, but retention has not been told
]
KAFKA_STEPS = [
    after_call("begin_transaction"),
    after_call("send", count=3),
    after_call("send_offsets_to_transaction"),
    after_call("commit_transaction"),
]
BOOKMARKS = "INSERT OR REPLACE INTO bookmarks"
STORE_STEPS = [
    before_statement(BOOKMARKS, count=1),
    before_statement("COMMIT", following=BOOKMARKS),
    before_statement("BEGIN", following=BOOKMARKS),
]


def steps_of(url):
    return KAFKA_STEPS if url.startswith("kafka:") else EMBEDDED_STEPS


def test_a_processor_killed_at_each_step_of_a_commit(url, start, store):
    fleet = Fleet(url)
    with fleet.flying():
        for sabotage in [*steps_of(url), *map(with_snapshots, steps_of(url)[-3:])]:
            assert start("process", "--bus", url, "--worker", "a", sabotage=sabotage).ended() == -signal.SIGKILL
    fleet.check_results(store)


def test_a_sink_killed_at_each_step_of_its_two_commits(url, start, store):
    fleet = Fleet(url)
    with fleet.flying():
        processor = start("process", "--bus", url)
        for sabotage in [*steps_of(url), *STORE_STEPS]:
            sink = start("sink", "--bus", url, "--store", store, "--worker", "a", sabotage=sabotage)
            assert sink.ended() == -signal.SIGKILL
        processor.stop()
    fleet.check_results(store)
