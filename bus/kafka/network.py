"""kafka-python's network client, with large reads.

It reads a socket 4 KB at a time, and each read gives up Python's lock. For records of words, that costs more
than all the rest of a processor's work.
"""

from typing import Any

from kafka.net.compat import KafkaNetClient
from kafka.net.manager import KafkaConnectionManager
from kafka.net.selector import NetworkSelector

_READ_BYTES = 1 << 20


class _Manager(KafkaConnectionManager):  # type: ignore[misc]
    async def _build_transport(self, *args: Any, **options: Any) -> Any:
        transport = await super()._build_transport(*args, **options)
        if self.ssl_enabled:  # TLS hands over 16 KB at most, however much is asked for
            return transport
        usual, buffer = transport._sock_recv, memoryview(bytearray(_READ_BYTES))

        def receive() -> Any:
            try:
                size = transport._sock.recv_into(buffer)
            except OSError:
                size = 0
            return (buffer[:size], None) if size else usual()  # which knows what to do with a closed socket

        transport._sock_recv = receive
        return transport


def network_client(**options: Any) -> Any:
    selector = NetworkSelector(**options)
    return KafkaNetClient(selector, _Manager(selector, **options))
