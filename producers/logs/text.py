"""A text file as pieces of whole lines, in whatever encoding and with whatever line ends it was saved."""

import codecs
import re
from collections.abc import Iterator

from ...schemas.errors import InputError
from ...schemas.files import unicode_encoding
from .source import MAX_LINE_BYTES, NotALog, Source

_SAMPLE_BYTES = 1 << 14
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1e]")
FORMATS = "PX4 ULog, ArduPilot DataFlash, MAVLink tlog, Chapter 10, and tables in CSV, xlsx or Parquet"


def encoding_of(head: bytes) -> str:
    if marked := unicode_encoding(head):
        return marked
    sample = head[:_SAMPLE_BYTES]
    try:
        codecs.getincrementaldecoder("utf-8")().decode(sample)
    except UnicodeDecodeError:
        if not re.search(rb"[\x80-\xff]{4}", sample):  # a degree sign or an accent here and there
            return "cp1252"
        import charset_normalizer

        words = b"\n".join(line for line in sample.splitlines() if not line.isascii())
        best = charset_normalizer.from_bytes(words).best()
        # The numbers matter most, and they are ASCII in every code page.
        return best.encoding if best and not best.encoding.startswith("utf") else "cp1252"
    return "utf-8"


def text_pieces(source: Source) -> Iterator[str]:
    """Each piece ends in a line feed, but for a last line that has none, which comes alone."""
    decoder, rest, line = codecs.getincrementaldecoder(encoding_of(source.head))("replace"), "", 1
    for number, data in enumerate(source.pieces()):
        text = rest + decoder.decode(data)
        sample = text[:_SAMPLE_BYTES].rstrip("\0")
        if number == 0 and (not sample or len(_CONTROL.findall(sample)) > len(sample) / 20):
            raise NotALog(f"{source} is not a log that cellbus knows. It reads {FORMATS}.")
        held = "\r" if text.endswith("\r") else ""  # its line feed may start the next piece
        if "\r" in text:
            text = re.sub(r"\r\r\n|\r\n?", "\n", text.removesuffix(held))
        whole, newline, rest = text.rpartition("\n")
        # Any other line lies within one piece of the file, and those are shorter than the limit.
        _check_length(source, line, whole.partition("\n")[0])
        line += whole.count("\n") + len(newline)
        _check_length(source, line, rest.rstrip("\0"))
        if "\0" in rest:  # a memory card holds zeros where the power failed
            rest = re.sub("\0+", "\0", rest)
        rest += held
        if newline:
            yield whole + newline
    if rest.strip("\0\x1a \t"):
        yield rest.replace("\r", "\n").rstrip("\x1a")


def _check_length(source: Source, number: int, line: str) -> None:
    if len(line) > MAX_LINE_BYTES:
        raise InputError(
            f"{source}, line {number}: it is longer than {MAX_LINE_BYTES >> 20} MiB. A log has a line for each sample."
        )
