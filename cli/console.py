"""`cellbus console`."""

import contextlib
import os
import signal
import threading
from pathlib import Path
from typing import Annotated

import typer

from .terminal import say, working

PORT = 8429
Port = Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="The console's port; 0 takes any free one.")]


def console(
    store: Annotated[Path, typer.Option(metavar="FILE", help="The maintenance store that a sink or a replay writes.")],
    port: Port = PORT,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where to listen. Beyond loopback, set CELLBUS_TOKEN.")
    ] = "127.0.0.1",
    allow_host: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A name by which browsers reach it. Repeat for more.")
    ] = None,
) -> None:
    """Serve the maintenance web console."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with working(), contextlib.suppress(KeyboardInterrupt):
        from ..sinks.console.guard import TOKEN_VARIABLE, Access
        from ..sinks.console.server import Console

        access, new = Access(host, os.environ.get(TOKEN_VARIABLE) or None, tuple(allow_host or ())), not store.exists()
        with Console(store, port, access) as running:
            if new:
                say(f"{store} is a new, empty store. Aircraft appear when a sink or a replay writes to it.")
            print(f"Console: {running.url}", flush=True)
            threading.Event().wait()
