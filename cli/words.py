"""`cellbus words`."""

import json
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..schemas.errors import InputError
from . import legs
from .terminal import plain, say, working

if TYPE_CHECKING:
    from ..producers.logs.listing import Capture

_DRAWN_WORDS = 4  # so few are also drawn bit by bit
_HEADING = f"{'Time, s':>14} {'Channel':>7}  Word      Label SDI Data  SSM Parity Meaning"


@legs.reads_logs
def words(
    given: legs.Given,
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE_OR_HEX...",
            help="Words in hex; a Chapter 10 recording or a hex listing; or a flight log, for the words it is sent as.",
        ),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="A line of JSON for each word.")] = False,
    export: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a listing that reads back.")] = None,
) -> None:
    """Decode ARINC 429 words."""
    with working():
        from ..api.words import describe_words, write_listing
        from ..producers.logs.captures import table_for
        from ..producers.logs.captures.table import own_table

        capture = _capture(given, sources)
        if export:
            if export.exists() and os.path.lexists(sources[0]) and export.samefile(sources[0]):
                raise InputError(f"{export} is the file that is being read. Choose another for --export.")
            write_listing(capture, export)
            print(plain(f"{export}: {len(capture.words):,} words."))
            return
        table = table_for(capture, given.read_options().labels, sources[0])
        if table is None and capture.flagged is None:  # no recorder's, so it may well be ours
            table = own_table()
            say("Meanings are by cellbus's own labels and default ranges. For other equipment, give --labels.")
        described = describe_words(capture, table)
        if as_json:
            sys.stdout.writelines(json.dumps(word) + "\n" for word in described)
            return
        print(_HEADING)
        sys.stdout.writelines(_as_text(word) + "\n" for word in described)
        for word in capture.words.tolist() if len(capture.words) <= _DRAWN_WORDS else ():
            print(f"\n{word:08X}\n{_drawing(word)}")


def _capture(given: legs.Given, sources: list[str]) -> "Capture":
    from ..api.words import capture_of_leg, capture_of_words
    from ..producers.logs import Source
    from ..producers.logs.captures import is_capture, read_capture
    from ..producers.logs.listing import parse_word

    if len(sources) > 1 or not os.path.lexists(sources[0]):
        parsed = {text: parse_word(text) for text in " ".join(sources).replace(",", " ").split() or [""]}
        if wrong := [text for text, word in parsed.items() if word is None]:
            raise InputError(
                f"{(wrong[0] if len(sources) > 1 else sources[0])!r:.200} is neither a word nor the one file to read. "
                "A word is 8 hex digits, such as 634080A1."
            )
        return capture_of_words([parsed[text] or 0 for text in " ".join(sources).replace(",", " ").split()])
    source = Source(Path(sources[0]))
    if not is_capture(source):
        planned = given.plan([source.path])
        legs.tell_legs(planned)
        return capture_of_leg(planned)
    capture = read_capture(source)
    for note in source.notes:
        say(note)
    return capture


def _as_text(word: dict[str, Any]) -> str:
    meaning = ""
    if "name" in word:
        name = word["name"].replace("cell", f"cell_{word['cell']}") if word["cell"] else word["name"]
        meaning = (
            f"{name} = {word['value']:.7g} {word['unit']}" if word["value"] is not None else f"{name}: {word['state']}"
        )
    time = "" if word["time_s"] is None else f"{word['time_s']:.6f}"
    parity = "BAD" if not word["parity_ok"] else "FAULT" if word["recorder_fault"] else "ok"
    fields = f"{word['word']}  {word['label']}   {word['sdi']}   {word['data']:05X} {word['ssm']:02b}  {parity:<6}"
    return f"{time:>14} {plain(word['channel'] or ''):>7}  {fields} {meaning}".rstrip()


def _drawing(word: int) -> str:
    from arinc429.common import ArincWord

    first, second, third, fourth = word.to_bytes(4, "little")
    return str(ArincWord(byte1=first, byte2=second, byte3=third, byte4=fourth).visualize())
