"""Waiting for a cluster that does not answer, and saying so."""

import logging
import queue
import threading
import time
from collections.abc import Callable
from typing import TypeVar

from kafka import errors

from ..interface import BusError

_Result = TypeVar("_Result")
_log = logging.getLogger(__name__)
_REMIND_S = 30.0
_GRACE_S = 2.0  # a change of leader takes less, and is not worth a warning
_FOR_GOOD = (
    errors.AuthorizationError,
    errors.IncompatibleBrokerVersion,
    errors.InvalidReplicationFactorError,
    errors.InvalidSessionTimeoutError,
    errors.MessageSizeTooLargeError,
    errors.PolicyViolationError,
    errors.RecordListTooLargeError,
    errors.UnsupportedCodecError,
)


def within(timeout_s: float, call: Callable[[], _Result]) -> _Result:
    """Put a time limit on a call that has none, such as kafka-python's commit. A late call is left to itself."""
    outcome: queue.SimpleQueue[tuple[_Result] | Exception] = queue.SimpleQueue()

    def run() -> None:
        try:
            outcome.put((call(),))
        except Exception as error:
            outcome.put(error)

    threading.Thread(target=run, daemon=True).start()
    try:
        result = outcome.get(timeout=timeout_s)
    except queue.Empty:
        raise errors.KafkaTimeoutError(f"no answer in {timeout_s:g} s") from None
    if isinstance(result, Exception):
        raise result
    return result[0]


class Patience:
    def __init__(self, servers: str) -> None:
        self._servers = servers
        self._failing_since: float | None = None
        self._warned_at: float | None = None

    def refuse_if_lasting(self, error: Exception) -> None:
        """Raise BusError for what no retry will mend."""
        for cause in (error, *error.args):  # the producer wraps the error that stopped it
            if isinstance(cause, _FOR_GOOD):
                raise BusError(f"Kafka at {self._servers} refused: {cause}") from error

    def failed(self, error: Exception) -> None:
        self.refuse_if_lasting(error)
        now = time.monotonic()
        self._failing_since = self._failing_since or now
        due = self._warned_at + _REMIND_S if self._warned_at else self._failing_since + _GRACE_S
        if now >= due:
            _log.warning("Waiting for Kafka at %s, and trying again: %s", self._servers, error)
            self._warned_at = now

    def answered(self) -> None:
        if self._warned_at:
            _log.warning("Kafka at %s answers again.", self._servers)
        self._failing_since = self._warned_at = None

    def insist(self, call: Callable[[], _Result]) -> _Result:
        """Repeat the call until it goes through."""
        pause_s = 0.02
        while True:
            try:
                result = call()
            except errors.KafkaError as error:
                self.failed(error)
                time.sleep(pause_s)
                pause_s = min(2 * pause_s, 1.0)
            else:
                self.answered()
                return result
