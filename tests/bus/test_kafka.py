"""What only Kafka has: topics, retention by time, other clients, and brokers that go away."""

import contextlib
import json
import subprocess
import time

import brokers
import local_kafka
import pytest
from fleet import FRAMES, Fleet, leg_of
from kafka import KafkaAdminClient, TopicPartition
from kafka.admin import ConfigResource
from waiting import until

from cellbus.api import service
from cellbus.api.tail import tail
from cellbus.bus import open_bus
from cellbus.bus.interface import message
from cellbus.bus.kafka.settings import parse
from cellbus.schemas import wire
from cellbus.schemas.errors import InputError
from cellbus.schemas.records import LegEnd, Topic


@pytest.fixture
def admin(kafka_address):
    with contextlib.closing(KafkaAdminClient(bootstrap_servers=kafka_address)) as admin:
        yield admin


def test_topics_are_made_with_their_partitions_retention_and_compaction(kafka_address, url_at, admin):
    url = url_at(kafka_address, "retention_days = 2")
    with pytest.raises(InputError, match="Check the prefix"):
        open_bus(url, create=False)
    open_bus(url).close()
    names = {topic: f"{parse(url).prefix}.{topic}" for topic in Topic}
    assert [len(topic["partitions"]) for topic in admin.describe_topics(list(names.values()))] == [4] * 5
    found = admin.describe_configs([ConfigResource("topic", name) for name in names.values()])["topic"]
    policies = {topic: found[name]["cleanup.policy"]["value"] for topic, name in names.items()}
    assert policies == dict.fromkeys(Topic, "delete") | {Topic.STATE: "compact"}
    days = {topic: int(found[names[topic]]["retention.ms"]["value"]) / 86_400_000 for topic in ("words", "ahms")}
    assert days == {"words": 2, "ahms": 90}

    admin.create_partitions({names[Topic.WORDS]: 5})
    until(lambda: len(admin.describe_topics([names[Topic.WORDS]])[0]["partitions"]) == 5)
    with pytest.raises(InputError, match="equally many partitions"):
        open_bus(url)


@pytest.mark.parametrize("removed", ["the middle of a leg", "the start of a leg", "a whole leg"])
def test_an_alert_reports_words_that_retention_removed_unread(kafka_url, admin, store, removed):
    def take(leg, count):
        return [next(leg) for _ in range(count)]

    def end(leg, records):
        return [message(Topic.WORDS, LegEnd("N1", leg, "1", records * FRAMES))]

    first, second = leg_of("N1"), leg_of("N1", "leg2")
    read, lost, kept, expected = {
        "the middle of a leg": lambda: (take(first, 2), take(first, 2), take(first, 1), ("leg1", 2 * FRAMES)),
        "the start of a leg": lambda: ([], take(first, 2), take(first, 2) + end("leg1", 3), ("leg1", FRAMES)),
        "a whole leg": lambda: (take(first, 2) + end("leg1", 1), take(second, 2) + end("leg2", 1), [], ("leg1", None)),
    }[removed]()
    with open_bus(kafka_url) as bus:
        bus.publish(read)
        service.process(kafka_url, drain=True)
        bus.publish(lost)
        words = f"{parse(kafka_url).prefix}.words"
        admin.delete_records({TopicPartition(words, number): end for number, end in bus.ends(Topic.WORDS).items()})
        bus.publish(kept)
    for _ in range(2):
        service.process(kafka_url, drain=True)
    service.sink(kafka_url, store, drain=True)
    alerts = [line["value"] for line in tail(kafka_url, Topic.AHMS) if line["type"] == "Alert"]
    told = [(alert["kind"], alert["state"], alert["leg"], alert["size"]) for alert in alerts]
    assert [one[:2] for one in told] == [("records_lost", "raised"), ("records_lost", "cleared")]
    assert told[0][2:] == expected


def test_apache_s_java_clients_read_the_ahms_topic_from_the_schema_files(kafka_url, store):
    with open_bus(kafka_url) as bus:
        Fleet(kafka_url).send(bus, 10)
    service.process(kafka_url, drain=True)
    service.sink(kafka_url, store, drain=True)
    address, schemas = parse(kafka_url), wire.SCHEMA_FOLDER.glob("*.avsc")
    reader = [*local_kafka.java(), local_kafka.POM.with_name("ReadAhms.java"), address.servers]
    printed = subprocess.run([*reader, f"{address.prefix}.ahms", *schemas], check=True, stdout=subprocess.PIPE).stdout
    theirs = [json.loads(line) for line in printed.splitlines()]
    for dispatch in (line["value"] for line in theirs if line["type"] == "Dispatch"):
        dispatch["words"] = [f"{word:08X}" for word in dispatch["words"]]  # as `tail` shows them
    ours = [{"type": line["type"], "value": line["value"]} for line in tail(kafka_url, Topic.AHMS)]
    assert {line["type"] for line in theirs} == {"Alert", "Dispatch"}
    by_aircraft = [sorted(lines, key=lambda line: line["value"]["aircraft"]) for lines in (theirs, ours)]
    assert by_aircraft[0] == by_aircraft[1]


def test_a_broker_that_is_killed_and_started_again(own_broker, url_at, start, store, caplog):
    url = url_at(own_broker.address)
    fleet = Fleet(url)
    with fleet.flying():
        both = start("process", "--bus", url), start("sink", "--bus", url, "--store", store)
        third = start("process", "--bus", url)
        for one in (*both, third):
            one.works()
        own_broker.kill()
        try:
            until(lambda: all("Waiting for Kafka" in one.log for one in both) and "Waiting for Kafka" in caplog.text)
            sent = len(fleet.sent)
            time.sleep(0.5)
            assert len(fleet.sent) == sent, "the producer must wait, not pile up records"
            third.stop()  # SIGTERM works while it waits
        finally:
            own_broker.start()
            own_broker.wait()
        until(lambda: len(fleet.sent) > sent)
        for one in both:
            one.works()
        for one in both:
            one.stop()
    fleet.check_results(store)


@pytest.mark.slow
def test_the_loss_of_each_broker_of_three(tmp_path, url_at, start, store):
    """In turn, so that every leader and both kinds of coordinator are lost."""
    ports = local_kafka.free_ports(3)
    cluster = [brokers.Broker(tmp_path / f"node{node}", controller_ports=ports, node=node) for node in range(3)]
    servers = ",".join(broker.address for broker in cluster)
    with brokers.running(*cluster):
        url = url_at(servers, "replicas = 3", session_s=10)
        fleet = Fleet(url)

        def in_sync():
            with contextlib.closing(KafkaAdminClient(bootstrap_servers=servers.split(","))) as admin:
                topics = admin.describe_topics()
            return all(len(one["isr_nodes"]) == 3 for topic in topics for one in topic["partitions"])

        with fleet.flying():
            services = [start("process", "--bus", url), start("process", "--bus", url)]
            services.append(start("sink", "--bus", url, "--store", store))
            for broker in cluster:
                for one in services:
                    one.works()
                until(in_sync)
                broker.kill()
                sent = len(fleet.sent)
                until(lambda sent=sent: len(fleet.sent) > sent + 100)
                for one in services:
                    one.works()
                if broker is not cluster[-1]:
                    broker.start()
                    broker.wait()
            for one in services:
                one.stop()
        fleet.check_results(store)
