"""Reading the TOML files that users write, with errors that say what to change."""

import codecs
import difflib
import re
import tomllib
import typing
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from .errors import InputError

_Model = TypeVar("_Model", bound=BaseModel)


class Section(BaseModel):
    """A table in a file that users write."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from error
    try:
        text = raw.decode("utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: the text is not UTF-8. Save the file as UTF-8.") from error
    try:
        return tomllib.loads(re.sub(r"\r\n?", "\n", text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f'{path}: {error}. Lines read key = value, with text in "quotes".') from error


def validate(model: type[_Model], content: dict[str, Any], source: object) -> _Model:
    """Check `content` against `model`. `source` names the file or option that it came from."""
    try:
        return model.model_validate(content)
    except ValidationError as invalid:
        # A misspelt key also leaves the right one missing, and the misspelling is the more useful message.
        error = min(invalid.errors(), key=lambda error: error["type"] != "extra_forbidden")
        key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in error["loc"]).lstrip(".")
        if error["type"] == "extra_forbidden":
            problem = f"unknown key {key}. {suggest(str(error['loc'][-1]), _keys(model, error['loc'][:-1]))}"
        elif error["type"] == "missing":
            problem = f"{key} is missing."
        elif error["type"] == "value_error":
            problem = f"{key + ': ' if key else ''}{error['ctx']['error']}"
        else:
            problem = f"{key} is {error['input']!r:.60}, but {error['msg'].replace('Input', 'it', 1)}."
        raise InputError(f"{source}: {problem}") from None


def suggest(wrong: str, choices: list[str]) -> str:
    nearest = difflib.get_close_matches(wrong.lower(), choices, 1, cutoff=0.5)
    return f"Did you mean {nearest[0]}?" if nearest else f"Choose from {', '.join(choices)}."


def _keys(annotation: Any, place: tuple[int | str, ...]) -> list[str]:
    """The keys that are allowed at a place in a model."""
    names = [part for part in place if isinstance(part, str)]
    if not (isinstance(annotation, type) and issubclass(annotation, BaseModel)):
        return [key for inner in typing.get_args(annotation) for key in _keys(inner, place)]
    if names and names[0] in annotation.model_fields:
        return _keys(annotation.model_fields[names[0]].annotation, tuple(names[1:]))
    return list(annotation.model_fields)
