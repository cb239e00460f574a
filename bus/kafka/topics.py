"""Creating the topics of a prefix, and checking those that exist."""

from typing import Any

from kafka import errors

from ...schemas.errors import InputError
from ...schemas.records import Topic
from .cluster import Cluster
from .settings import Settings

_DAY_MS = 86_400_000
_KEEP_RESULTS_DAYS = 90  # for the topics that people and other systems read


def ensure_topics(cluster: Cluster, create: bool) -> int:
    """Returns the number of partitions, which all topics share so that state follows its words."""
    words = cluster.name(Topic.WORDS)
    if not (create or cluster.ask(lambda admin: _partition_counts(admin, [words]))):
        raise InputError(f"Kafka at {cluster.address.servers} has no topic {words}. Check the prefix in the bus URL.")
    counts = cluster.ask(lambda admin: _create_missing(cluster, admin))
    if len(set(counts.values())) > 1:
        listing = ", ".join(f"{name} has {count}" for name, count in counts.items())
        raise InputError(f"the topics must have equally many partitions, but {listing}. Choose another prefix.")
    return counts[words]


def _create_missing(cluster: Cluster, admin: Any) -> dict[str, int]:
    topics, settings = {cluster.name(topic): topic for topic in Topic}, cluster.address.settings
    counts = _partition_counts(admin, list(topics))
    if not (missing := [name for name in topics if name not in counts]):
        return counts
    replicas = settings.replicas or min(3, len(admin.describe_cluster()["brokers"]))
    shape = {"num_partitions": max(counts.values(), default=settings.partitions), "replication_factor": replicas}
    wanted = {name: shape | {"configs": _config(topics[name], settings, replicas)} for name in missing}
    for result in admin.create_topics(wanted, raise_errors=False)["topics"]:
        error = errors.for_code(result["error_code"])
        if error not in (errors.NoError, errors.TopicAlreadyExistsError):
            raise error(f"cannot create {result['name']}: {result['error_message']}")
    admin.wait_for_topics(missing)
    return _create_missing(cluster, admin)


def _partition_counts(admin: Any, names: list[str]) -> dict[str, int]:
    return {topic["name"]: len(topic["partitions"]) for topic in admin.describe_topics(names) if topic["partitions"]}


def _config(topic: Topic, settings: Settings, replicas: int) -> dict[str, str]:
    config: dict[str, object] = {"min.insync.replicas": replicas // 2 + 1 if replicas > 2 else 1}
    if topic == Topic.STATE:
        # A worker that takes over reads all that is not yet compacted, and the open segment never is.
        config |= {"cleanup.policy": "compact", "segment.bytes": 16 << 20, "min.cleanable.dirty.ratio": 0.2}
    else:
        days = settings.retention_days
        if topic in (Topic.AHMS, Topic.REJECTED):
            days = max(days, _KEEP_RESULTS_DAYS)
        config |= {"cleanup.policy": "delete", "retention.ms": round(days * _DAY_MS)}
    return {key: str(value) for key, value in config.items()}
