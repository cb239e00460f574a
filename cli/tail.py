"""`cellbus tail`."""

import contextlib
import json
from typing import Annotated

import typer

from .daemon import BusOption


def tail(
    topic: Annotated[str, typer.Argument(help="words, health, ahms, state or rejected.")],
    bus: BusOption,
    aircraft: Annotated[str | None, typer.Option(metavar="ID", help="Only this aircraft's records.")] = None,
    follow: Annotated[bool, typer.Option("--follow", "-f", help="Go on with records as they come.")] = False,
    new: Annotated[bool, typer.Option("--new", help="Follow, and skip what is there already.")] = False,
) -> None:
    """Print a topic as JSON, a record a line."""
    from ..api.tail import tail as records
    from ..schemas.errors import InputError
    from ..schemas.files import suggest
    from ..schemas.records import Topic

    if topic not in list(Topic):
        raise InputError(f"there is no topic {topic!r}. {suggest(topic, list(Topic))}")
    with contextlib.suppress(KeyboardInterrupt):
        for record in records(bus, Topic(topic), aircraft, new, follow):
            print(json.dumps(record), flush=follow or new)
