"""Single ARINC 429 words of the project's label table."""

from dataclasses import dataclass, replace

from ..schemas import codec, frames
from ..schemas.errors import InputError
from ..schemas.files import suggest
from ..schemas.labels import CELLS_PER_LABEL, LABELS, MAX_CELLS_PER_CHANNEL, QUANTITIES, Label, find_label


@dataclass(frozen=True)
class Word:
    label: str  # three octal digits
    sdi: int
    ssm: int
    parity_ok: bool
    name: str | None  # None for a label that the table does not have
    cell: int | None  # its place in the channel, from 1
    value: float  # NaN unless the word is sound and carries data


def encode_word(name: str, value: float, cell: int | None = None, *, full_scale: float | None = None) -> int:
    """NaN gives No Computed Data, and a value out of range a Failure Warning.

    `full_scale` replaces the table's range, as a pack does for its current and its voltage.
    """
    if name not in LABELS:
        raise InputError(f"the label table has no {name!r}. {suggest(name, list(LABELS))}")
    if (name in QUANTITIES) != (cell is not None) or not 0 < (1 if cell is None else cell) <= MAX_CELLS_PER_CHANNEL:
        wanted = f"a cell from 1 to {MAX_CELLS_PER_CHANNEL}" if name in QUANTITIES else "no cell"
        raise InputError(f"{name} takes {wanted}, not {cell}.")
    label, (step, sdi) = _scaled(LABELS[name], full_scale), divmod((cell or 1) - 1, CELLS_PER_LABEL)
    body = frames.encode_word(frames.slot_of(label), float(value)) & 0x7FFFFC00
    return codec.with_parity(body | codec.address_of(label.number + step, sdi))


def decode_word(word: int, *, full_scale: float | None = None) -> Word:
    if not 0 <= word < 1 << 32:
        raise InputError(f"{word} does not fit in 32 bits.")
    number, sdi = codec.label_of(int(word)), codec.sdi_of(int(word))
    fields = f"{number:03o}", sdi, codec.ssm_of(int(word)), codec.parity_ok(int(word))
    if (found := find_label(number, sdi)) is None:
        return Word(*fields, None, None, float("nan"))
    value = frames.decode_word(frames.slot_of(_scaled(found[0], full_scale)), int(word))
    return Word(*fields, found[0].name, None if found[1] is None else found[1] + 1, value)


def _scaled(label: Label, full_scale: float | None) -> Label:
    if full_scale is not None and not full_scale > 0:
        raise InputError(f"full_scale is {full_scale}, but it must be above 0.")
    return replace(label, range=full_scale) if full_scale else label
