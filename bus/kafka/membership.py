"""A worker's place in a consumer group.

A thread of its own answers the group, for two reasons. A long step, such as the first compile, must not hold up
the other workers. And kafka-python throws away a join that completes between two polls, and joins again.
"""

import contextlib
import threading
import time
import uuid
from collections.abc import Iterable
from typing import Any, NamedTuple

from kafka import ConsumerRebalanceListener, KafkaConsumer, errors
from kafka.admin import MemberToRemove
from kafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor

from ...schemas.errors import InputError
from ...schemas.records import Topic
from ..interface import BusError, Replaced
from .cluster import Cluster
from .patience import within
from .settings import NAME

_STALL_S = 300.0  # a worker that has not polled for this long gives up its partitions
_TURN_S = 0.2


class Share(NamedTuple):
    partitions: frozenset[int]
    proof: Any  # the group's generation and our id in it, which a commit must show


class Membership(ConsumerRebalanceListener):  # type: ignore[misc]
    """The consumer here fetches no records. All members are static; one without a name gets a random one."""

    def __init__(self, cluster: Cluster, topic: Topic, group: str, worker: str | None) -> None:
        if worker is not None and not NAME.fullmatch(worker):
            raise InputError(f"the worker name {worker!r} may hold only letters, digits, '.', '_' and '-'.")
        self._cluster, self._group = cluster, group
        self.worker = worker or uuid.uuid4().hex
        session_ms = round(1000 * cluster.address.settings.session_s)
        self._consumer = cluster.patience.insist(
            lambda: cluster.client(
                KafkaConsumer,
                group_id=group,
                group_instance_id=self.worker,
                partition_assignment_strategy=[RoundRobinPartitionAssignor],
                session_timeout_ms=session_ms,
                heartbeat_interval_ms=min(500, session_ms // 4),  # how soon a rebalance is noticed
                max_poll_interval_ms=max(30_000, session_ms),
                retry_backoff_ms=50,
                enable_auto_commit=False,
                allow_auto_create_topics=False,
                metrics_enabled=False,
            )
        )
        self._consumer.subscribe([cluster.name(topic)], listener=self)
        # A leader that has not yet heard of the topic's partitions would hand out none.
        cluster.patience.insist(lambda: self._consumer.beginning_offsets([cluster.place(topic, 0)], timeout_ms=2000))
        self._share: Share | None = None
        self._error: Exception | None = None
        self._polled_at = time.monotonic()
        self._joined, self._leaving = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._answer_the_group, name=f"{group} membership", daemon=True)
        self._thread.start()

    def on_partitions_revoked(self, revoked: Iterable[Any]) -> None:
        self._joined.clear()
        self._share = None

    def on_partitions_assigned(self, assigned: set[Any]) -> None:
        for place in assigned:
            self._consumer.pause(place)
            self._consumer.seek(place, 0)  # or it would look for a position
        self._share = Share(frozenset(place.partition for place in assigned), self._consumer.group_metadata())
        self._joined.set()

    def _answer_the_group(self) -> None:
        while not self._leaving.is_set():
            if time.monotonic() - self._polled_at > _STALL_S:
                self._leaving.wait(_TURN_S)
                continue
            try:
                self._consumer.poll(1000 * _TURN_S)
            except errors.RetriableError:
                self._leaving.wait(_TURN_S)
            except Exception as error:  # `share` raises it in the worker's thread
                self._error = error
                return

    def share(self, timeout_s: float) -> Share | None:
        """None while the group is dealing out the partitions."""
        self._polled_at = time.monotonic()
        self._joined.wait(timeout_s)
        if isinstance(self._error, errors.FencedInstanceIdError):
            raise Replaced(self.worker)
        if self._error:
            raise BusError(f"Kafka keeps this worker out of the group {self._group}: {self._error}") from self._error
        return self._share

    def check_not_replaced(self) -> None:
        """kafka-python only logs it when a heartbeat finds that a later worker has taken our name."""
        share = self._share
        members = self._cluster.ask(lambda admin: admin.describe_groups([self._group]))[self._group]["members"]
        holders = {member["member_id"] for member in members if member["group_instance_id"] == self.worker}
        if share and holders - {share.proof.member_id} and self._consumer.group_metadata() == share.proof:
            raise Replaced(self.worker)

    def close(self) -> None:
        """Leave at once. Kafka would keep a static member's partitions for it until its session ran out."""
        self._leaving.set()
        self._thread.join()
        # With our own id in the request, it cannot remove a later worker of the same name.
        member_id = self._consumer.group_metadata().member_id
        self._consumer.close(autocommit=False, timeout_ms=1000)
        if member_id:
            us = [MemberToRemove(member_id, self.worker)]
            with contextlib.suppress(errors.KafkaError):
                within(2, lambda: self._cluster.ask_once(lambda admin: admin.remove_group_members(self._group, us)))
