"""A log file as readers see it: unpacked, and within the limits."""

import contextlib
import io
import re
import stat
import zlib
from collections.abc import Iterator
from pathlib import Path

from ...schemas.errors import InputError

MAX_BYTES = 2 << 30  # unpacked
MAX_LINE_BYTES = 4 << 20
MAX_CELLS = 50_000
MAX_VALUES = 250_000_000  # rows times the columns in use

_PIECE_BYTES = 1 << 20
_GZIP = b"\x1f\x8b"
_BEST_GZIP_RATIO = 1032
_STEP_BYTES = 1 << 12  # damage in a gzip file costs what one step unpacks


class NotALog(InputError):
    """The file is something else. In a folder of logs it is passed over."""


class Source:
    """Prints as its path. A reader adds to `notes` whatever concerns the whole file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.notes: list[str] = []
        try:
            status = path.stat()
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}. Check the path.") from error
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is not a regular file. Save the log to one, and name that.")
        self.check_size(status.st_size)
        self.head = next(self.pieces(), b"")
        if not self.head:
            raise NotALog(f"{path} is empty.")
        if status.st_size * _BEST_GZIP_RATIO > MAX_BYTES and self._zipped:
            for _ in self.pieces():  # unpacking alone is quick, so refuse before the slow work
                pass

    def __str__(self) -> str:
        return str(self.path)

    def check_size(self, size: int, most: int | None = None) -> None:
        if size > (most := most or MAX_BYTES):
            raise InputError(f"{self} is over {most >> 20:,} MiB unpacked. Split it, and replay the parts as legs.")

    def warn(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def cut_off(self) -> None:
        self.warn("The log is cut off in mid-record, as by a power loss. What is whole was used.")

    def damaged(self, skipped_bytes: int) -> None:
        if skipped_bytes:
            self.warn(f"The log is damaged: {counted(skipped_bytes, 'byte')} could not be read. The rest was used.")

    def pieces(self) -> Iterator[bytes]:
        """The content, about a mebibyte at a time."""
        size = 0
        try:
            with self.path.open("rb") as file:
                self._zipped = file.peek(2).startswith(_GZIP)
                for piece in self._unzipped(file) if self._zipped else iter(lambda: file.read(_PIECE_BYTES), b""):
                    self.check_size(size := size + len(piece))
                    yield piece
        except OSError as error:
            raise InputError(f"{self}: {error.strerror}.") from error

    def read(self) -> bytes:
        return b"".join(self.pieces())

    def _unzipped(self, file: io.BufferedReader) -> Iterator[bytes]:
        """Unlike the gzip module, this hands over all that comes before the end of a file that was cut off."""
        unpacker, held = zlib.decompressobj(wbits=31), bytearray()
        while data := unpacker.unused_data or file.read(_STEP_BYTES):
            if unpacker.eof:
                if not _GZIP.startswith(data[:2]):
                    break  # padding
                unpacker = zlib.decompressobj(wbits=31)
            try:
                held += unpacker.decompress(data)
            except zlib.error as error:
                # What came before may be wrong as well, and nothing tells from where on.
                raise InputError(f"{self}: the gzip data is damaged ({error}). Copy or pack the log again.") from error
            while len(held) >= _PIECE_BYTES:
                yield bytes(held[:_PIECE_BYTES])
                del held[:_PIECE_BYTES]
        if not unpacker.eof:
            self.cut_off()
        yield bytes(held)

    @contextlib.contextmanager
    def parsing(self, what: str) -> Iterator[None]:
        """Around a library's parser. On damage they print, and raise anything at all, Rust's panics included."""
        try:
            with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
                yield
        except (InputError, KeyboardInterrupt, GeneratorExit):
            raise
        except BaseException as error:
            why = " ".join(str(error).split())[:120] or type(error).__name__
            raise InputError(f"{self} is too damaged to read as {what} ({why}). Copy it again.") from error


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def natural_order(name: str) -> list[tuple[int, str]]:
    """A sort key under which log2 comes before log10."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [(len(part.lstrip("0")), part.lstrip("0")) if at % 2 else (0, part) for at, part in enumerate(parts)]
