"""Apache Kafka on 127.0.0.1 without Docker, for `make kafka` and the tests. Needs Java 17 and Maven."""

import contextlib
import hashlib
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

POM = Path(__file__).resolve().with_name("pom.xml")
BUILD = POM.parents[1] / "build"
_CLUSTER_ID = "Y2VsbGJ1cy1sb2NhbC0wMQ"
# Two cores are shared with the processors, so the JVM gets the quick compiler and no collector threads.
_LIGHT = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-Xmx512m", "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn"]


def java() -> list[str]:
    """The command that runs a class of the jars in pom.xml, which are fetched if they are missing."""
    for tool in ("java", "mvn"):
        if not shutil.which(tool):
            raise SystemExit(f"{tool} is missing. On Debian: apt-get install default-jdk-headless maven")
    jars = BUILD / f"kafka-jars-{hashlib.sha256(POM.read_bytes()).hexdigest()[:8]}"
    if not jars.exists():
        print("Fetching Kafka's jars with Maven.", file=sys.stderr)
        BUILD.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=BUILD) as scratch:
            fetched = Path(scratch, "jars")
            goal = ["dependency:copy-dependencies", f"-DoutputDirectory={fetched}"]
            subprocess.run(["mvn", "--quiet", "--batch-mode", "--file", POM, *goal], check=True)
            with contextlib.suppress(OSError):  # another process was quicker
                fetched.rename(jars)
    return ["java", *_LIGHT, "-cp", f"{jars}/*"]


def free_ports(count: int) -> list[int]:
    with contextlib.ExitStack() as held:
        return [held.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)]


def prepare(
    folder: Path,
    listeners: Mapping[str, int],
    controller_ports: list[int],
    node: int = 0,
    extra: Mapping[str, object] | None = None,
) -> list[str]:
    """Set up one node of a KRaft cluster in `folder`, and return the command that runs it.

    `listeners` gives the port of each security protocol, and `controller_ports` one port for each node.
    """
    replicas = len(controller_ports)
    addresses = ",".join(f"{protocol}://127.0.0.1:{port}" for protocol, port in listeners.items())
    properties = {
        "process.roles": "broker,controller",
        "node.id": node,
        "controller.quorum.voters": ",".join(f"{n}@127.0.0.1:{port}" for n, port in enumerate(controller_ports)),
        "controller.listener.names": "CONTROLLER",
        "listeners": f"{addresses},CONTROLLER://127.0.0.1:{controller_ports[node]}",
        "advertised.listeners": addresses,
        "listener.security.protocol.map": ",".join(["CONTROLLER:PLAINTEXT", *(f"{name}:{name}" for name in listeners)]),
        "log.dirs": folder / "data",
        "auto.create.topics.enable": "false",
        "offsets.topic.replication.factor": replicas,
        "offsets.topic.num.partitions": 3,
        "transaction.state.log.replication.factor": replicas,
        "transaction.state.log.min.isr": replicas // 2 + 1,
        "transaction.state.log.num.partitions": 3,
        "transaction.abort.timed.out.transaction.cleanup.interval.ms": 1000,
        "group.initial.rebalance.delay.ms": 0,
        "group.min.session.timeout.ms": 1000,
        "log.cleaner.dedupe.buffer.size": 16 << 20,
        "socket.send.buffer.bytes": -1,  # the system sizes them; Kafka's 100 KB holds about one record
        "socket.receive.buffer.bytes": -1,
        **(extra or {}),
    }
    folder.mkdir(parents=True, exist_ok=True)
    file = folder / "server.properties"
    file.write_text("".join(f"{key}={value}\n" for key, value in properties.items()), encoding="utf-8")
    if not (folder / "data" / "meta.properties").exists():
        arguments = ["format", "--cluster-id", _CLUSTER_ID, "--config", str(file)]
        subprocess.run([*java(), "kafka.tools.StorageTool", *arguments], check=True, stdout=subprocess.DEVNULL)
    return [*java(), "kafka.Kafka", str(file)]


def main(port: int) -> None:
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError as error:
        raise SystemExit(f"Port {port}: {error.strerror}. Choose another: make kafka KAFKA_PORT=N") from None
    folder = BUILD / f"kafka-{port}"
    command = prepare(folder, {"PLAINTEXT": port}, free_ports(1))
    print(f"Starting Kafka, with its data in {folder}. Use --bus kafka://127.0.0.1:{port}/fleet", file=sys.stderr)
    os.execvp(command[0], command)


if __name__ == "__main__":
    main(int(sys.argv[1]))
