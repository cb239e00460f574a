"""The bus URL and the client settings file. No message from here repeats a secret."""

import os
import re
import ssl
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self
from urllib.parse import unquote

from pydantic import Field, SecretStr, field_validator, model_validator

from ...schemas.errors import InputError
from ...schemas.files import Section, read_toml, validate

SETTINGS_VARIABLE = "CELLBUS_KAFKA_SETTINGS"
NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,99}")  # of a prefix or a worker, within what Kafka allows
_URL = re.compile(r"(?i:kafka)://(?P<servers>[^/?]+)(?:/(?P<prefix>[^?]*?)/?)?(?:\?settings=(?P<file>[^&]+))?")
_SERVER = re.compile(r"(?:[\w.-]+|\[[0-9A-Fa-f:.]+\])(?::(?P<port>[0-9]{1,5}))?")
_FORM = "A Kafka bus reads kafka://host:port/prefix, and may end in ?settings=FILE."


class Settings(Section):
    tls: bool = False
    ca_file: Path | None = None
    certificate_file: Path | None = None
    key_file: Path | None = None
    key_password: SecretStr | None = None
    sasl: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] | None = None
    username: str | None = None
    password: SecretStr | None = None
    session_s: float = Field(default=10.0, ge=1, le=300)  # a worker that is silent this long loses its partitions
    # These shape the topics when they are created.
    partitions: int = Field(default=12, ge=1)
    replicas: int | None = Field(default=None, ge=1)
    retention_days: float = Field(default=7.0, gt=0)

    @field_validator("password", "key_password", mode="before")
    @classmethod
    def _is_text(cls, secret: object) -> object:
        if not isinstance(secret, str):  # the usual message would show the value
            raise ValueError('put it in "quotes".')
        return secret

    @field_validator("sasl", mode="before")
    @classmethod
    def _in_capitals(cls, mechanism: object) -> object:
        return mechanism.upper() if isinstance(mechanism, str) else mechanism

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if len({self.sasl is None, self.username is None, self.password is None}) > 1:
            raise ValueError("sasl, username and password go together. Set all three.")
        if (self.ca_file or self.certificate_file) and not self.tls:
            raise ValueError("certificates are named, but TLS is off. Set tls = true.")
        if (self.key_file or self.key_password) and not self.certificate_file:
            raise ValueError("a key needs its certificate_file.")
        return self


class Address(NamedTuple):
    servers: str
    prefix: str
    settings: Settings
    security: dict[str, Any]  # as kafka-python's clients take it


def parse(url: str) -> Address:
    parts = _URL.fullmatch(url)
    if "@" in url.partition("?")[0]:
        raise InputError(f"a user name and password go in a settings file, not in the bus URL. {_FORM}")
    if not parts:
        raise InputError(f"cannot read the bus URL. {_FORM}")
    for server in parts["servers"].split(","):
        if not (found := _SERVER.fullmatch(server)) or not 0 < int(found["port"] or 9092) < 65536:
            raise InputError(f"cannot read the host and port in the bus URL. {_FORM}")
    if not NAME.fullmatch(prefix := parts["prefix"] or "cellbus"):
        raise InputError(f"the topic prefix {prefix!r} may hold only letters, digits, '.', '_' and '-'.")
    if not (file := unquote(parts["file"] or "") or os.environ.get(SETTINGS_VARIABLE)):
        return Address(parts["servers"], prefix, Settings(), {})
    path = Path(file).expanduser()
    settings = validate(Settings, _read(path), path)
    return Address(parts["servers"], prefix, settings, _security(settings, path))


def _read(path: Path) -> dict[str, Any]:
    try:
        return read_toml(path)
    except InputError as error:
        if not isinstance(error.__cause__, ValueError):
            raise
        # The usual message quotes the line.
        place = "".join(re.findall(r" at line \d+", str(error.__cause__).replace("(", " "))[-1:])
        raise InputError(f'{path}: it is not TOML{place}. Lines read key = value, with text in "quotes".') from None


def _security(settings: Settings, path: Path) -> dict[str, Any]:
    return {
        "security_protocol": ("SASL_" if settings.sasl else "") + ("SSL" if settings.tls else "PLAINTEXT"),
        "ssl_context": _tls(settings, path) if settings.tls else None,
        "sasl_mechanism": settings.sasl,
        "sasl_plain_username": settings.username,
        "sasl_plain_password": _reveal(settings.password),
    }


def _reveal(secret: SecretStr | None) -> str:
    return secret.get_secret_value() if secret else ""


def _tls(settings: Settings, path: Path) -> ssl.SSLContext:
    """The files are found from the folder of the settings file."""
    authority, certificate, key = (
        file and path.parent / file.expanduser()
        for file in (settings.ca_file, settings.certificate_file, settings.key_file)
    )
    try:
        context = ssl.create_default_context(cafile=authority)
    except OSError as error:
        raise InputError(f"{path}: cannot load ca_file {authority} as PEM: {error.strerror}.") from error
    if certificate:
        try:
            context.load_cert_chain(certificate, key, _reveal(settings.key_password))
        except OSError as error:
            raise InputError(
                f"{path}: cannot load {certificate} and its key as PEM: {error.strerror}."
                " Check certificate_file, key_file and key_password."
            ) from error
    return context
