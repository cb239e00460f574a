"""Writing a file so that it appears whole or not at all."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from .errors import InputError


@contextlib.contextmanager
def replacing(path: Path, advice: str) -> Iterator[Path]:
    """Gives the place to write to. An earlier file stays until the new one is whole. `advice` ends any error."""
    partial = path.parent / f".{path.name}.partial"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. {advice}") from error
