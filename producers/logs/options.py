"""What a user can say about how to read a log: as options, or in a mapping file."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, field_validator

from ...schemas.errors import InputError
from ...schemas.files import Section, read_toml, validate


class ReadOptions(Section):
    """What is left out is worked out from the log, or asked for."""

    version: Literal[1] = 1
    columns: dict[str, str] = Field(default_factory=dict)  # role: "NAME" or "NAME:UNIT"
    discharge: Literal["positive", "negative"] | None = None  # the sign of the current
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    sheet: str | None = Field(default=None, coerce_numbers_to_str=True)
    battery: str | None = Field(default=None, coerce_numbers_to_str=True)  # only this one of the log's packs
    labels: Path | None = None  # a label table, for a capture of words
    start: datetime | None = None  # of the first sample

    @field_validator("start", mode="before")
    @classmethod
    def _iso(cls, value: object) -> object:
        try:
            return datetime.fromisoformat(value.strip()) if isinstance(value, str) else value
        except ValueError:
            raise ValueError(f"{value!r:.60} is not a date and time. Write it like 2025-07-09T12:15:00.") from None

    @property
    def start_epoch_s(self) -> float | None:
        return self.start.replace(tzinfo=self.start.tzinfo or UTC).timestamp() if self.start else None


def load_read_options(path: Path | None = None, column: list[str] | None = None, **options: Any) -> ReadOptions:
    """Read a mapping file, if there is one. `column` holds ROLE=NAME; it and `options` take the place of its keys."""
    keys: dict[str, Any] = {}
    if path:
        mapping = validate(ReadOptions, read_toml(path), path)
        keys = mapping.model_dump() | {"labels": mapping.labels and path.parent / mapping.labels}
    for text in column or ():
        role, equals, name = text.partition("=")
        if not equals:
            raise InputError(f"--column {text!r:.60} has no '='. Write ROLE=NAME, such as current_a=Amps.")
        keys["columns"] = keys.get("columns", {}) | {role.strip(): name.strip()}
    return validate(ReadOptions, keys | {key: value for key, value in options.items() if value is not None}, "options")
