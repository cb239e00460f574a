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

MAX_BYTES = 16 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_BEFORE_COMMENT = re.compile(r"""^(?:"[^"]*"|'[^']*'|[^#])*""")
_HINTS = (
    (r"=\s*-?\d+,\d", "Write numbers with a decimal point, and nothing between thousands."),
    ("[“”„‘’]", 'Use straight "quotes".'),
    (r'=\s*".*\\', "Write a Windows path with / or in 'single quotes'."),
    (r"=\s*-?[\d.]+ ?[^\d\s#.]", "Write the number alone: its unit is in the key's name."),
    ("", 'Lines read key = value, with text in "quotes".'),
)


class Section(BaseModel):
    """A table in a file that users write."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from error
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES >> 20} MiB, too large for a TOML file. Check the path.")
    return parse_toml(_decode(raw, path), path)


def unicode_encoding(head: bytes) -> str | None:
    """The encoding that a text's byte-order mark gives, or its pattern of zeros."""
    if marked := next((name for mark, name in _MARKS if head.startswith(mark)), None):
        return marked
    even, odd = head[:256:2].count(0), head[1:256:2].count(0)
    if max(even, odd) > len(head[:256]) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode(raw: bytes, path: Path) -> str:
    """A comment may be in any code page. A value may not, as nothing tells which one it is."""
    text = raw.decode(unicode_encoding(raw) or "utf-8", "replace").rstrip("\x1a\0")
    text = re.sub(r"\r\r\n|\r\n?", "\n", text)
    for number, line in enumerate(text.split("\n"), 1):
        if "\ufffd" in line and "\ufffd" in _BEFORE_COMMENT.findall(line)[0]:
            raise InputError(f"{path}, line {number}: the text is not UTF-8. Save the file as UTF-8.")
    return text


def parse_toml(text: str, source: object) -> dict[str, Any]:
    """Keys may be in any letter case."""
    try:
        return dict(_lower_keys(tomllib.loads(text.replace("\xa0", " ")), source))
    except RecursionError:
        raise InputError(f"{source}: its lists or tables are nested too deeply. Check that it is TOML.") from None
    except InputError:
        raise
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = (text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]).strip()
        hint = next(hint for pattern, hint in _HINTS if re.search(pattern, line))
        raise InputError(f"{source}: {error}: {line!r:.60}. {hint}") from error


def _lower_keys(value: Any, source: object) -> Any:
    if isinstance(value, list):
        return [_lower_keys(item, source) for item in value]
    if not isinstance(value, dict):
        return value
    lowered = {key.strip().lower(): _lower_keys(item, source) for key, item in value.items()}
    if len(lowered) < len(value):
        twice = next(key for key in value if key not in lowered)
        raise InputError(f"{source}: {twice} is given twice, in different letter case. Remove one.")
    return lowered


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
