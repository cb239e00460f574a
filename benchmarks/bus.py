"""What a record and a commit cost on a bus, beside the barest way to move the same bytes.

    python benchmarks/bus.py [kafka://host:port/prefix]

Without a URL it times a temporary embedded bus beside a plain file. With one, it times Kafka beside
kafka-python as it comes, without transactions; the broker's own work is not counted.
"""

import os
import sys
import tempfile
import time
import uuid
from pathlib import Path

import numpy as np

from cellbus.bus import open_bus
from cellbus.bus.interface import Message
from cellbus.schemas.records import Topic

WORDS, STATUS = os.urandom(40_000), os.urandom(700)  # a frame of 10,000 cells, and what comes of it
AIRCRAFT, ROUNDS, COMMITS = 50, 60, 200


def cpu_us_a_record(one_round):
    one_round()
    began = time.process_time()
    for _ in range(ROUNDS):
        one_round()
    return 1e6 * (time.process_time() - began) / (ROUNDS * AIRCRAFT)


def median_ms(call):
    times_s = []
    for _ in range(COMMITS):
        time.sleep(0.01)
        began = time.perf_counter()
        call()
        times_s.append(time.perf_counter() - began)
    return 1e3 * np.median(times_s)


def ours(url):
    """Publish words, read them, and commit a status for each."""
    words = [Message(Topic.WORDS, b"N%d" % number, WORDS) for number in range(AIRCRAFT)]
    with open_bus(url) as bus, bus.join(Topic.WORDS, "benchmark") as member:
        positions = {}

        def one_round():
            bus.publish(words)
            waiting = AIRCRAFT
            while waiting:
                if records := member.poll(0.05).records:
                    positions.update((record.partition, record.offset + 1) for record in records)
                    member.commit([Message(Topic.HEALTH, record.key, STATUS) for record in records], positions)
                    waiting -= len(records)

        cpu_us, one = cpu_us_a_record(one_round), dict([positions.popitem()])
        return cpu_us, median_ms(lambda: member.commit([Message(Topic.HEALTH, b"N0", STATUS)], one))


def plain_file(path):
    with path.open("ab", buffering=0) as out, path.open("rb", buffering=0) as back:

        def write(value, count):
            for _ in range(count):
                out.write(value)
            os.fsync(out.fileno())

        def one_round():
            back.seek(0, os.SEEK_END)
            write(WORDS, AIRCRAFT)
            for _ in range(AIRCRAFT):
                back.read(len(WORDS))
            write(STATUS, AIRCRAFT)

        return cpu_us_a_record(one_round), median_ms(lambda: write(STATUS, 1))


def plain_kafka(url):
    from kafka import KafkaConsumer, KafkaProducer, TopicPartition

    from cellbus.bus.kafka.settings import parse

    open_bus(url).close()
    servers, prefix, settings, _ = parse(url)
    producer = KafkaProducer(bootstrap_servers=servers)
    consumer = KafkaConsumer(bootstrap_servers=servers, auto_offset_reset="earliest")
    consumer.assign([TopicPartition(f"{prefix}.words", number) for number in range(settings.partitions)])

    def write(topic, value, count):
        for number in range(count):
            producer.send(f"{prefix}.{topic}", value, b"N%d" % number)
        producer.flush()

    def one_round():
        write("words", WORDS, AIRCRAFT)
        waiting = AIRCRAFT
        while waiting:
            waiting -= sum(map(len, consumer.poll(50).values()))
        write("health", STATUS, AIRCRAFT)

    figures = cpu_us_a_record(one_round), median_ms(lambda: write("health", STATUS, 1))
    producer.close()
    consumer.close()
    return figures


def main(url=None):
    with tempfile.TemporaryDirectory() as folder:
        if url:
            url = f"{url}-{uuid.uuid4().hex[:6]}"
            rows = {"Kafka bus": ours(url), "kafka-python": plain_kafka(f"{url}-plain")}
        else:
            rows = {"embedded bus": ours(Path(folder, "bus.db")), "plain file": plain_file(Path(folder, "plain"))}
    rows["ratio"] = np.divide(*rows.values())
    print(f"{'':14}{'CPU µs a record':>18}{'ms a commit':>14}")
    for name, (cpu_us, commit_ms) in rows.items():
        print(f"{name:14}{cpu_us:18.1f}{commit_ms:14.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
