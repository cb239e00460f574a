import os
import subprocess
import uuid

import brokers
import pytest
import services

from cellbus.bus import open_bus

_SCRAM = "org.apache.kafka.common.security.scram.ScramLoginModule"
_LOGINS = 'org.apache.kafka.common.security.plain.PlainLoginModule required user_mechanic="torque-wrench";'


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """A test of the bus that is skipped has shown nothing, so it fails."""
    report = yield
    if report.skipped:
        report.outcome, report.longrepr = "failed", f"{item.name} was skipped: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def own_broker(tmp_path_factory):
    """A broker that tests may restart. It also listens for SASL and TLS, with `both.pem` as everyone's certificate."""
    folder = tmp_path_factory.mktemp("kafka")
    key, certificate, both = folder / "key.pem", folder / "certificate.pem", folder / "both.pem"
    request = "req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=kafka -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(["openssl", *request.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    both.write_text(key.read_text() + certificate.read_text())
    settings = {
        "sasl.enabled.mechanisms": "PLAIN",
        "listener.name.sasl_plaintext.plain.sasl.jaas.config": _LOGINS,
        "listener.name.sasl_ssl.plain.sasl.jaas.config": _LOGINS,
        "listener.name.sasl_ssl.sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512",
        "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": f"{_SCRAM} required;",
        "listener.name.ssl.ssl.client.auth": "required",
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": both,
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": certificate,
    }
    broker = brokers.Broker(folder, ("PLAINTEXT", "SASL_PLAINTEXT", "SASL_SSL", "SSL"), extra=settings)
    with brokers.running(broker):
        yield broker


@pytest.fixture(scope="session")
def kafka_address(request):
    """The broker that CELLBUS_TEST_KAFKA names, else one in a container, else our own."""
    if named := os.environ.get("CELLBUS_TEST_KAFKA"):
        yield named
    elif brokers.docker_answers():
        with brokers.container() as address:
            yield address
    else:
        yield request.getfixturevalue("own_broker").address


@pytest.fixture
def url_at(tmp_path):
    """Makes the URL of a new bus on the brokers at an address."""

    def url_at(address, settings="", session_s=3):
        prefix = f"test-{uuid.uuid4().hex[:8]}"
        file = tmp_path / f"{prefix}.toml"
        file.write_text(f"partitions = 4\nsession_s = {session_s}\n{settings}")
        return f"kafka://{address}/{prefix}?settings={file}"

    return url_at


@pytest.fixture
def kafka_url(kafka_address, url_at):
    return url_at(kafka_address)


@pytest.fixture(params=["embedded", "kafka"])
def url(request, tmp_path):
    return request.getfixturevalue("kafka_url") if request.param == "kafka" else str(tmp_path / "bus.db")


@pytest.fixture
def bus(url):
    with open_bus(url) as bus:
        yield bus


@pytest.fixture
def start(tmp_path):
    with services.starter(tmp_path) as start:
        yield start


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store.db"
