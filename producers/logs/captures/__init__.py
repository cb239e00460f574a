"""Captures of raw ARINC 429 words, and how a label table makes a log of them."""

from pathlib import Path

import numpy as np

from ....schemas.errors import InputError
from ....schemas.files import parse_toml, read_toml, validate
from ....schemas.kernel import Floats
from ....schemas.labels import QUANTITIES, SIGNALS
from ..listing import Capture, is_listing, read_listing
from ..options import ReadOptions
from ..readings import Convention, Readings, nearest
from ..source import NotALog, Source, counted, natural_order
from ..text import text_pieces
from .chapter10 import SYNC, read_chapter10
from .decode import BAD_PARITY, FAILURE, Decoded, decode
from .table import LabelTable


def is_capture(source: Source) -> bool:
    try:
        return source.head.startswith(SYNC) or is_listing(next(text_pieces(source), ""))
    except NotALog:
        return False


def read_capture(source: Source) -> Capture:
    return read_chapter10(source) if source.head.startswith(SYNC) else read_listing(source)


def table_for(capture: Capture, path: Path | None, origin: object) -> LabelTable | None:
    """The user's table, or else the capture's own."""
    if path:
        return validate(LabelTable, read_toml(path), path)
    where = f"{origin}, in its label table"
    return validate(LabelTable, parse_toml(capture.table, where), where) if capture.table else None


def read(source: Source, options: ReadOptions) -> list[Readings]:
    capture = read_capture(source)
    if (table := table_for(capture, options.labels, source)) is None:
        raise InputError(f"{source} holds raw ARINC 429 words. Say what they mean with --labels TABLE.toml.")
    packs: dict[str, list[Decoded]] = {}
    for signal in decode(capture, table):
        if signal.row.name in SIGNALS.keys() - {"equipment_id"} | QUANTITIES.keys():
            packs.setdefault(signal.row.pack, []).append(signal)
    signals = [signal for pack in packs.values() for signal in pack]
    if not any(len(signal.at) for signal in signals):
        channels = ", ".join(capture.channels[:20])
        raise InputError(
            f"{source}: no word matches the label table. See the labels with `cellbus words`; "
            f"the channels are {channels or 'not named'}."
        )
    if bad := sum(int((signal.states == BAD_PARITY).sum()) for signal in signals):
        source.warn(f"Took {counted(bad, 'word')} with bad parity for missing readings.")
    return [_assemble(source, capture, table, packs[name]) for name in sorted(packs, key=natural_order)]


def _assemble(source: Source, capture: Capture, table: LabelTable, signals: list[Decoded]) -> Readings:
    """Each word of the most frequent signal makes a frame, and the others give the word that is nearest in time."""
    pace = max(signals, key=lambda signal: (len(signal.at), signal.row.name == "current_a"))
    times_s = capture.time_s if np.isfinite(capture.time_s).any() else _times_by_order(source, capture, table, signals)
    readings = Readings(capture.format, times_s[pace.at], {}, {}, pace.row.pack)
    readings.start_epoch_s = capture.start_epoch_s if table.start_epoch_s is None else table.start_epoch_s
    readings.convention = Convention.EXACT
    for signal in signals:
        row, rows = signal.row, len(pace.at)
        values = np.where(signal.states == FAILURE, np.inf, signal.values)  # so that it goes on as a failure warning
        if signal is not pace:
            values = nearest(readings.time_s, times_s[signal.at], values) if len(values) else np.full(rows, np.nan)
        if signal.cell is None:
            readings.signals[row.name] = values
        else:
            if row.name not in readings.cells:
                count = max(other.cell or 0 for other in signals if other.row.name == row.name)
                readings.cells[row.name] = np.full((rows, count), np.nan)
            readings.cells[row.name][:, signal.cell - 1] = values
        readings.columns.setdefault(row.name, f"label {row.label}" + (" onwards" if signal.cell else ""))
    return readings


def _times_by_order(source: Source, capture: Capture, table: LabelTable, signals: list[Decoded]) -> Floats:
    """A frame starts with each word of the signal that comes first."""
    if table.rate_hz is None:
        raise InputError(f"{source} gives no times. Set rate_hz, the frames a second, in the label table.")
    most = max(len(signal.at) for signal in signals)
    frequent = [signal.at for signal in signals if len(signal.at) > 0.9 * most] or [np.zeros(1, np.int64)]
    starts = min(frequent, key=lambda at: int(at[0]))
    return (np.searchsorted(starts, np.arange(len(capture.words)), side="right") - 1) / table.rate_hz
