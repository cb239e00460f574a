"""Real Kafka brokers for the tests."""

import contextlib
import os
import socket
import subprocess
import time
from pathlib import Path

import local_kafka


class Broker:
    """One node on 127.0.0.1, which a test may kill and start again."""

    def __init__(self, folder, protocols=("PLAINTEXT",), controller_ports=None, node=0, extra=None):
        *ports, controller_port = local_kafka.free_ports(len(protocols) + 1)
        self.folder, self.ports = folder, dict(zip(protocols, ports, strict=True))
        self.address = f"127.0.0.1:{self.ports['PLAINTEXT']}"
        self._command = local_kafka.prepare(folder, self.ports, controller_ports or [controller_port], node, extra)

    def start(self):
        with (self.folder / "log").open("ab") as log:
            self._process = subprocess.Popen(self._command, stdout=log, stderr=log)

    def wait(self):
        """Kafka opens its ports when it is ready."""
        while self._process.poll() is None:
            with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self.ports["PLAINTEXT"])):
                return
            time.sleep(0.1)
        raise AssertionError(f"Kafka did not start:\n{(self.folder / 'log').read_text()}")

    def kill(self):
        self._process.kill()
        self._process.wait()


@contextlib.contextmanager
def running(*brokers):
    with contextlib.ExitStack() as stack:
        for broker in brokers:
            broker.start()
            stack.callback(broker.kill)
        for broker in brokers:
            broker.wait()
        yield


def docker_answers():
    if not (os.environ.get("DOCKER_HOST") or Path("/var/run/docker.sock").exists()):
        return False
    import docker

    try:
        with contextlib.closing(docker.from_env(timeout=5)) as engine:
            return engine.ping()
    except (docker.errors.DockerException, OSError):
        return False


@contextlib.contextmanager
def container():
    """Yields the address of a broker in a container."""
    from testcontainers.kafka import KafkaContainer

    broker = KafkaContainer().with_kraft().with_env("KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS", "0")
    for setting in ("REPLICATION_FACTOR", "MIN_ISR"):
        broker.with_env(f"KAFKA_TRANSACTION_STATE_LOG_{setting}", "1")
    with broker.with_env("KAFKA_GROUP_MIN_SESSION_TIMEOUT_MS", "1000"):
        yield broker.get_bootstrap_server()
