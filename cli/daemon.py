"""What the commands that run as services share: their options, their log, and stopping on a signal."""

import contextlib
import logging
import signal
import threading
from collections.abc import Iterator
from typing import Annotated

import typer

from .terminal import INTERRUPTED, working

BusOption = Annotated[str, typer.Option(metavar="URL", help="A file path, or kafka://host:port/prefix.")]
DrainOption = Annotated[bool, typer.Option("--drain", help="End once what is on the bus now has been handled.")]
WorkerOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="A lasting name, so that a restart takes over at once.")
]
MetricsOption = Annotated[
    str | None, typer.Option(metavar="[HOST:]PORT", help="Serve /metrics and /health here; the host is 127.0.0.1.")
]

_GRACE_S = 5

_log = logging.getLogger(__name__)


class _Overdue(BaseException):
    """The step in hand did not end in time. Breaking it off is as safe as any crash."""


@contextlib.contextmanager
def until_stopped(drain: bool) -> Iterator[threading.Event]:
    """Log to stderr, and set the event on SIGTERM or Ctrl-C. A second signal, or a few seconds, end the block."""
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%S%z"))
    ours = logging.getLogger("cellbus")
    ours.handlers, ours.propagate = [handler], False
    ours.setLevel(logging.INFO)
    stop = threading.Event()

    def on_signal(*_: object) -> None:
        if stop.is_set():
            signal.alarm(1)  # closing must not hang either
            raise _Overdue
        signal.alarm(_GRACE_S)
        stop.set()

    before = {number: signal.signal(number, on_signal) for number in (signal.SIGTERM, signal.SIGINT, signal.SIGALRM)}
    try:
        with contextlib.suppress(_Overdue), working():
            yield stop
    finally:
        signal.alarm(0)
        for number, earlier in before.items():
            signal.signal(number, earlier)
    if stop.is_set():
        _log.info("Stopped. The next start goes on from the last commit.")
        if drain:  # it was asked to catch up, and has not
            raise typer.Exit(INTERRUPTED)
