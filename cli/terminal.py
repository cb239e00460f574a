"""What commands show while they work. All of it goes to stderr; results go to stdout."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import typer

INTERRUPTED = 130
_PLAIN_LINE_EVERY_S = 10.0


def plain(text: object) -> str:
    """Text from a user's file, with nothing in it that a terminal would obey."""
    return "".join(char if char.isprintable() or char == "\n" else ascii(char)[1:-1] for char in str(text))


def say(text: object) -> None:
    print(plain(text), file=sys.stderr, flush=True)


def print_table(rows: list[list[str]]) -> None:
    """A result, so it goes to stdout."""
    rows = [[plain(field) for field in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


@contextlib.contextmanager
def working(stopped: str = "Stopped.") -> Iterator[None]:
    """Around a command's work: says when kernels are being compiled, and ends on Ctrl-C with `stopped`."""
    try:
        from numba.core import event

        class Notice(event.Listener):  # type: ignore[misc]
            told = False

            def on_start(self, _event: Any) -> None:
                if not self.told:
                    self.told = True
                    say("Compiling kernels. That happens once, and can take a minute or two.")

            def on_end(self, _event: Any) -> None:
                """One notice covers them all."""

        with event.install_listener("numba:compile", Notice()):
            yield
    except KeyboardInterrupt:
        say(stopped)
        raise typer.Exit(INTERRUPTED) from None


@contextlib.contextmanager
def progress(title: str) -> Iterator[Callable[[float], None]]:
    """Yields a function to call with the share that is done: a bar on a terminal, else a line now and then."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(escape(plain(title)), total=1.0)
            yield lambda share: bar.update(task, completed=share)
        return
    told_s = time.monotonic()

    def tell(share: float) -> None:
        nonlocal told_s
        if time.monotonic() - told_s >= _PLAIN_LINE_EVERY_S:
            told_s = time.monotonic()
            say(f"{title}: {share:.0%}")

    yield tell
