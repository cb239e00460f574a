"""What `bus.interface` promises. Every test runs on both buses."""

import random

import pytest
from waiting import everything, until

from cellbus.bus import open_bus
from cellbus.bus.interface import BusError, Fenced, Message
from cellbus.schemas.records import Topic


def words(count, keys=8):
    return [Message(Topic.WORDS, b"N%d" % (n % keys), b"%d" % n) for n in range(count)]


def values(records):
    return [record.value for record in records]


def after(records):
    return {record.partition: record.offset + 1 for record in records}


def follow_to_the_end(bus, topic, positions):
    records, ends = [], bus.ends(topic)
    with bus.follow(topic, positions) as follower:
        until(lambda: records.extend(follower.poll(0.05)) or follower.reached(ends))
    return records


class Copier:
    """A member that copies words to the health topic."""

    def __init__(self, member):
        self.member, self.partitions = member, set()

    def poll(self):
        revoked, assigned, _lost, records = self.member.poll(0.02)
        assert revoked <= self.partitions
        self.partitions = (self.partitions - revoked) | assigned.keys()
        assert {record.partition for record in records} <= self.partitions
        return records

    def commit(self, records):
        self.member.commit([Message(Topic.HEALTH, record.key, record.value) for record in records], after(records))

    def step(self):
        if records := self.poll():
            try:
                self.commit(records)
            except Fenced:
                return

    def drain(self, bus):
        ends = bus.ends(Topic.WORDS)
        until(lambda: self.step() or self.member.reached(ends))


def copied_once(bus):
    return values(everything(bus, Topic.HEALTH)) == values(everything(bus, Topic.WORDS))


def test_a_key_keeps_its_order_and_its_partition_on_every_topic(bus):
    sent = words(200)
    bus.publish(sent[:50])
    bus.publish([*sent[50:], *(one._replace(topic=Topic.HEALTH) for one in sent[:8])])
    got = follow_to_the_end(bus, Topic.WORDS, {})
    for key in {one.key for one in sent}:
        assert values(r for r in got if r.key == key) == values(one for one in sent if one.key == key)
    places = {(record.key, record.partition) for record in got}
    assert places == {(record.key, record.partition) for record in everything(bus, Topic.HEALTH)}
    assert len(places) == 8
    assert len({partition for _, partition in places}) > 1


def test_reading_starts_and_stops_where_it_is_told(bus):
    assert not everything(bus, Topic.WORDS)
    bus.publish([one._replace(partition=2) for one in words(10)])
    offsets = [record.offset for record in bus.read(Topic.WORDS, 2)]
    assert values(bus.read(Topic.WORDS, 2, offsets[3], offsets[6])) == [b"3", b"4", b"5"]
    assert values(bus.read(Topic.WORDS, 2, offsets[8], offsets[9] + 1000)) == [b"8", b"9"]
    assert not list(bus.read(Topic.WORDS, 2, offsets[9] + 1000))
    assert values(follow_to_the_end(bus, Topic.WORDS, {2: offsets[7]})) == [b"7", b"8", b"9"]
    assert bus.ends(Topic.WORDS)[2] == offsets[-1] + 1


def test_a_follower_gets_what_comes_later_from_elsewhere(bus, url):
    with bus.follow(Topic.WORDS, {}) as follower, open_bus(url) as other:
        assert follower.poll(0.05) == []
        other.publish(words(1))
        assert not follower.reached(bus.ends(Topic.WORDS))
        assert values(until(lambda: follower.poll(0.05))) == [b"0"]


def test_empty_and_huge_values_arrive_whole_and_a_poll_is_bounded(bus):
    dice = random.Random(1)
    sent = [b"", *(dice.randbytes(size) for size in (960 << 10, (960 << 10) + 1, 5 << 20, 12 << 20, 7 << 20)), b"end"]
    bus.publish([Message(Topic.WORDS, b"N1", value) for value in sent])
    got = everything(bus, Topic.WORDS)
    assert values(got) == sent
    assert values(bus.read(Topic.WORDS, got[3].partition, got[3].offset, got[3].offset + 1)) == [sent[3]]
    with bus.follow(Topic.WORDS, {}) as follower:
        assert len(until(lambda: follower.poll(0.05))) < len(sent) - 1


def test_the_latest_state_of_each_key_is_there_even_if_larger_than_a_request(bus):
    states = [(b"N1", b"old" * (1 << 20)), (b"N2", b"only"), (b"N1", b"new!" * (3 << 20))]
    with bus.join(Topic.WORDS, "copy") as member:
        until(lambda: member.poll(0.02).assigned)
        for key, value in states:
            member.commit([Message(Topic.STATE, key, value, 1)], {1: 0})
    assert {record.key: record.value for record in bus.read(Topic.STATE, 1)} == dict(states)


def test_what_was_polled_but_not_committed_comes_again(bus):
    bus.publish(words(20))
    with bus.join(Topic.WORDS, "copy") as member:
        Copier(member).drain(bus)
        bus.publish(words(5))
        until(lambda: member.poll(0.02).records)
        assert not member.reached(bus.ends(Topic.WORDS))
    with bus.join(Topic.WORDS, "copy") as member:
        Copier(member).drain(bus)
    assert copied_once(bus)


def test_each_group_gets_everything_and_reaches_the_end_of_committed_output(bus):
    bus.publish(words(20))
    with bus.join(Topic.WORDS, "copy") as member:
        Copier(member).drain(bus)
    ends = bus.ends(Topic.HEALTH)  # on Kafka, each partition now ends in a transaction marker
    for group in ("first", "second"):
        got = []
        with bus.join(Topic.HEALTH, group) as member:
            while not member.reached(ends):
                if records := member.poll(0.02).records:
                    member.commit([], after(records))
                    got += records
        assert sorted(values(got)) == sorted(values(words(20)))


def test_members_share_the_partitions_and_take_back_those_of_one_that_leaves(bus, url):
    every = set(bus.ends(Topic.WORDS))
    with bus.join(Topic.WORDS, "copy") as member:
        first = Copier(member)
        until(lambda: first.step() or first.partitions == every)
        with open_bus(url) as other, other.join(Topic.WORDS, "copy") as member:
            second = Copier(member)

            def shared():
                bus.publish(words(8))
                first.step(), second.step()
                return first.partitions and second.partitions and first.partitions ^ second.partitions == every

            until(shared)
        bus.publish(words(8))
        first.drain(bus)
        until(lambda: first.step() or first.partitions == every)
    assert copied_once(bus)


def test_a_worker_that_was_replaced_cannot_commit_and_is_told_so(bus, url):
    bus.publish(words(8))
    with bus.join(Topic.WORDS, "copy", "a") as member, open_bus(url) as other:
        earlier = Copier(member)
        in_hand = until(earlier.poll)
        with other.join(Topic.WORDS, "copy", "a") as member:
            later = Copier(member)
            later.drain(other)
            with pytest.raises(Fenced):
                earlier.commit(in_hand)
            with pytest.raises(BusError, match="another worker named 'a'"):
                until(lambda: earlier.poll() and False, 20)
            earlier.member.close()
            bus.publish(words(8))
            later.drain(other)
    assert copied_once(bus)
