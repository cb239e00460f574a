"""The bus URL, the settings file, TLS and SASL."""

import contextlib
import socket

import pytest
from kafka import KafkaAdminClient
from kafka.admin import UserScramCredentialUpsertion
from waiting import everything

from cellbus.bus import open_bus
from cellbus.bus.interface import Message
from cellbus.bus.kafka import cluster
from cellbus.bus.kafka.settings import SETTINGS_VARIABLE, parse
from cellbus.schemas.errors import CellbusError, InputError
from cellbus.schemas.records import Topic

SASL = 'sasl = "PLAIN"\nusername = "mechanic"\npassword = "{password}"\n'
TLS = 'tls = true\nca_file = "{folder}/certificate.pem"\n'


@pytest.fixture
def secured(own_broker, url_at):
    def secured(protocol, settings, password="torque-wrench"):
        filled = settings.format(folder=own_broker.folder, password=password)
        return url_at(f"127.0.0.1:{own_broker.ports[protocol]}", filled)

    return secured


@pytest.mark.parametrize(
    ("protocol", "settings"),
    [("SASL_PLAINTEXT", SASL), ("SASL_SSL", SASL + TLS), ("SSL", TLS + 'certificate_file = "{folder}/both.pem"')],
    ids=["sasl", "sasl over tls", "client certificate"],
)
def test_the_right_credentials_get_in(secured, protocol, settings):
    value = b"words" * 100_000
    with open_bus(secured(protocol, settings)) as bus:
        bus.publish([Message(Topic.WORDS, b"N1", value)])
        assert [record.value for record in everything(bus, Topic.WORDS)] == [value]


def test_scram_lets_the_right_password_in_and_keeps_the_wrong_one_out(secured, own_broker):
    with contextlib.closing(KafkaAdminClient(bootstrap_servers=own_broker.address)) as admin:
        user = UserScramCredentialUpsertion("mechanic", "SCRAM-SHA-512", "torque-wrench")
        admin.alter_user_scram_credentials([user])
    settings = SASL.replace("PLAIN", "scram-sha-512") + TLS
    open_bus(secured("SASL_SSL", settings)).close()
    with pytest.raises(InputError, match="refused the user"):
        open_bus(secured("SASL_SSL", settings, "adjustable-spanner"))


def test_a_wrong_password_is_kept_out_and_not_shown(secured, start):
    refused = start("process", "--bus", secured("SASL_SSL", SASL + TLS, "adjustable-spanner"))
    assert refused.ended() == 2
    assert "refused the user 'mechanic'" in refused.log
    assert "spanner" not in refused.log
    assert len(refused.log.splitlines()) == 1


@pytest.mark.parametrize(
    ("protocol", "settings", "told"),
    [
        ("SASL_SSL", SASL + "tls = true", "certificate that is not trusted"),
        ("SASL_PLAINTEXT", SASL.replace("PLAIN", "SCRAM-SHA-512"), "does not offer SASL SCRAM-SHA-512"),
        ("SASL_PLAINTEXT", "", "TLS or SASL"),
        ("SSL", TLS, "cannot reach"),
    ],
    ids=["unknown authority", "other mechanism", "no login", "no client certificate"],
)
def test_other_mismatches_are_explained(secured, monkeypatch, protocol, settings, told):
    monkeypatch.setattr(cluster, "_CONNECT_S", 1.5)
    with pytest.raises(CellbusError, match=told):
        open_bus(secured(protocol, settings))


@pytest.mark.parametrize("listening", [False, True], ids=["refusing", "mute"])
def test_an_unreachable_broker_is_an_error_at_the_start(monkeypatch, listening):
    monkeypatch.setattr(cluster, "_CONNECT_S", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if listening:
            ours.listen()
        address = f"127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(CellbusError, match=f"cannot reach Kafka at {address}"):
            open_bus(f"kafka://{address}/fleet")


@pytest.mark.parametrize(
    ("url", "told"),
    [
        ("kafka://mechanic:hush@one:1/fleet", "settings file"),
        ("kafka://one:1/fleet?password=hush", "cannot read the bus URL"),
        ("kafka:/one", "cannot read the bus URL"),
        ("kafka://one:70000/fleet", "host and port"),
        ("kafka://one:1/our fleet", "prefix"),
    ],
)
def test_a_bad_url_is_explained_without_its_secret(url, told):
    with pytest.raises(InputError, match=told) as refusal:
        parse(url)
    assert "hush" not in str(refusal.value)


@pytest.mark.parametrize(
    ("settings", "told"),
    [
        ('pasword = "hush"', "Did you mean password"),
        ("password = hush\n", "at line 1.*quotes"),
        ('password = ["hush"]', "quotes"),
        ('password = "hush"', "Set all three"),
        ('ca_file = "ca.pem"', "Set tls = true"),
        ('tls = true\nca_file = "ca.pem"', "cannot load ca_file"),
        ('tls = true\ncertificate_file = "me.pem"\nkey_password = "hush"', "Check certificate_file"),
    ],
)
def test_bad_settings_are_explained_without_their_secret(tmp_path, monkeypatch, settings, told):
    (tmp_path / "kafka.toml").write_text(settings)
    monkeypatch.setenv(SETTINGS_VARIABLE, str(tmp_path / "kafka.toml"))
    with pytest.raises(InputError, match=f"kafka.toml.*{told}") as refusal:
        parse("kafka://one:1,[::1]:2/fleet")
    assert "hush" not in str(refusal.value)
