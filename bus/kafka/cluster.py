"""One cluster and prefix: makes the clients, and asks the questions that need an admin client."""

import logging
import ssl
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from kafka import KafkaAdminClient, OffsetSpec, TopicPartition, errors

from ...schemas.errors import InputError
from ...schemas.records import Topic
from ..interface import BusError
from .network import network_client
from .patience import Patience, within
from .settings import SETTINGS_VARIABLE, Address

_Result = TypeVar("_Result")
_CONNECT_S = 6.0
_COMMON = {
    "client_id": "cellbus",
    "bootstrap_timeout_ms": 1000 * _CONNECT_S,
    "request_timeout_ms": 15_000,
    "reconnect_backoff_max_ms": 1000,
    # Also the wait before a transaction is begun again while the last one's markers are still being written.
    "retry_backoff_ms": 10,
}


class Cluster:
    def __init__(self, address: Address) -> None:
        self.address = address
        self.patience = Patience(address.servers)
        causes = _Causes()
        logging.getLogger("kafka.net").addHandler(causes)
        try:
            self._admin: Any = self.client(KafkaAdminClient)
        except errors.KafkaError as error:
            raise _explain(address, causes.latest or error) from None
        finally:
            logging.getLogger("kafka.net").removeHandler(causes)

    def close(self) -> None:
        if self._admin:
            self._admin.close()
            self._admin = None

    def name(self, topic_or_group: str) -> str:
        return f"{self.address.prefix}.{topic_or_group}"

    def place(self, topic: Topic, partition: int) -> Any:
        return TopicPartition(self.name(topic), partition)

    def client(self, kind: Callable[..., Any], **config: Any) -> Any:
        networks = []

        def network(**options: Any) -> Any:
            networks.append(network_client(**options))
            return networks[0]

        config = _COMMON | self.address.security | config
        try:
            # A TLS handshake has no time limit of its own.
            return within(_CONNECT_S + 1, lambda: kind(bootstrap_servers=self._servers, kafka_client=network, **config))
        except errors.KafkaError:
            for unused in networks:  # a client that fails to start leaves its thread and sockets behind
                unused.close()
            raise

    @property
    def _servers(self) -> list[str]:
        return self.address.servers.split(",")

    def ask_once(self, question: Callable[[Any], _Result]) -> _Result:
        self._admin = self._admin or self.client(KafkaAdminClient)
        try:
            return question(self._admin)
        except errors.KafkaError:
            self.close()  # it would go on asking a coordinator that has moved
            raise

    def ask(self, question: Callable[[Any], _Result]) -> _Result:
        return self.patience.insist(lambda: self.ask_once(question))

    def ends(self, topic: Topic, partitions: Iterable[int]) -> dict[int, int]:
        """The high watermarks. The last stable offsets will not do: they trail a commit that has just returned."""
        return self._offsets(topic, partitions, OffsetSpec.LATEST)

    def beginnings(self, topic: Topic, partitions: Iterable[int]) -> dict[int, int]:
        return self._offsets(topic, partitions, OffsetSpec.EARLIEST)

    def _offsets(self, topic: Topic, partitions: Iterable[int], which: Any) -> dict[int, int]:
        wanted = {self.place(topic, partition): which for partition in partitions}
        found = self.ask(lambda admin: admin.list_partition_offsets(wanted))
        return {place.partition: found[place].offset for place in wanted}


class _Causes(logging.Handler):
    """kafka-python reports every failure to connect as a time-out, and gives the cause only to its log."""

    latest: Exception | None = None

    def emit(self, record: logging.LogRecord) -> None:
        if str(record.msg).startswith("Bootstrap connection to") and not isinstance(self.latest, _LOGIN_ERRORS):
            self.latest = next((arg for arg in record.args or () if isinstance(arg, Exception)), self.latest)


_LOGIN_ERRORS = (
    errors.SaslAuthenticationFailedError,
    errors.UnsupportedSaslMechanismError,
    errors.IllegalSaslStateError,
)


def _explain(address: Address, cause: Exception) -> Exception:
    kafka, settings = f"Kafka at {address.servers}", address.settings
    if isinstance(cause, errors.SaslAuthenticationFailedError):
        return InputError(f"{kafka} refused the user {settings.username!r}. Check the username and password.")
    if isinstance(cause, _LOGIN_ERRORS):
        return InputError(f"{kafka} does not offer SASL {settings.sasl} on this port. Check sasl in the settings.")
    if isinstance(distrust := cause.__context__, ssl.SSLCertVerificationError):
        return InputError(f"{kafka} has a certificate that is not trusted: {distrust.verify_message}. Check ca_file.")
    return BusError(
        f"cannot reach {kafka} ({cause}). Check that it runs at this address."
        f" If it needs TLS or SASL, name a settings file in {SETTINGS_VARIABLE}."
    )
