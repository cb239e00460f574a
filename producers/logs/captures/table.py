"""Label tables: what the words of a BMU mean. A user writes one for a capture; our own listings carry theirs."""

from collections.abc import Iterator
from typing import Literal, NamedTuple, Self

from pydantic import Field, PositiveFloat, field_validator, model_validator

from ....schemas.files import Section, suggest
from ....schemas.labels import (
    CELL_LABELS,
    CELLS_PER_LABEL,
    LABELS,
    MAX_CELLS_PER_CHANNEL,
    QUANTITIES,
    Encoding,
    Label,
)
from ....schemas.schedule import Schedule
from ..source import MAX_CELLS


class Row(Section):
    """One signal, or a run of cells. value = field × resolution + offset, with bits counted from 1."""

    name: str
    label: str = Field(pattern="^[0-3]?[0-7]{1,2}$", coerce_numbers_to_str=True)  # octal
    sdi: int | None = Field(default=None, ge=0, le=3)  # by default any
    channel: str | None = Field(default=None, coerce_numbers_to_str=True)  # by default any
    pack: str = Field(default="1", coerce_numbers_to_str=True, max_length=40)
    encoding: Literal["bnr", "unsigned", "bcd", "discrete"] = "bnr"
    msb: int = Field(default=29, ge=9, le=29)  # for bnr, the sign
    lsb: int = Field(default=11, ge=9, le=29)
    resolution: float = 1.0
    offset: float = 0.0
    first_cell: int = Field(default=1, ge=1, le=MAX_CELLS)
    cells: int = Field(default=1, ge=1, le=1024)
    cells_per_label: Literal[1, 2, 3, 4] = 4  # the SDI counts through them

    @field_validator("name")
    @classmethod
    def _known(cls, name: str) -> str:
        if name not in LABELS:
            raise ValueError(f"no reading is called {name!r:.40}. {suggest(name, list(LABELS))}")
        return name

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.lsb > self.msb:
            raise ValueError(f"lsb is {self.lsb}, but it must not be above msb, which is {self.msb}.")
        if self.name not in QUANTITIES and (self.cells, self.first_cell) != (1, 1):
            raise ValueError(f"{self.name} is not a reading of each cell, so leave out cells and first_cell.")
        if max(place.label for place in self.places()) > 0o377:
            raise ValueError(f"{self.cells} cells from label {self.label} on would need labels above 377.")
        return self

    def places(self) -> Iterator["Place"]:
        for k in range(self.cells):
            step, sdi = divmod(k, self.cells_per_label)
            shared = self.cells > 1 and self.cells_per_label > 1
            cell = self.first_cell + k if self.name in QUANTITIES else None
            yield Place(int(self.label, 8) + step, (self.sdi or 0) + sdi if shared else self.sdi, cell)


class Place(NamedTuple):
    label: int
    sdi: int | None
    cell: int | None  # from 1


class LabelTable(Section):
    version: Literal[1] = 1
    rate_hz: PositiveFloat | None = None  # of the frames; needed only where the capture has no times
    start_epoch_s: float | None = None  # Unix time of the capture's zero
    word: tuple[Row, ...] = Field(min_length=1)


def _row(label: Label, **keys: object) -> Row:
    bits = {
        Encoding.BNR: {"lsb": 29 - label.bits},
        Encoding.BCD: {},
        Encoding.DISCRETE: {"msb": 10 + label.bits},
    }[label.encoding]
    common = {"name": label.name, "label": f"{label.number:03o}", "encoding": label.encoding.name.lower(), "sdi": 0}
    return Row.model_validate(common | {"resolution": label.resolution} | bits | keys)


def own_table() -> LabelTable:
    """The project's labels, on any channel, with the ranges that stand until a pack sets its own."""
    cells = {label.name: {"cells": MAX_CELLS_PER_CHANNEL, "cells_per_label": CELLS_PER_LABEL} for label in CELL_LABELS}
    return LabelTable(word=tuple(_row(label, **cells.get(name, {})) for name, label in LABELS.items()))


def rows_of(schedule: Schedule, pack: str, channels: list[str]) -> list[Row]:
    """What a BMU that keeps to `schedule` sends on channels of these names."""
    rows = [_row(schedule.label(name), pack=pack, channel=channels[0]) for name in schedule.signals]
    for channel, first in zip(channels, range(0, schedule.series, schedule.cells_per_channel), strict=True):
        run = {"first_cell": first + 1, "cells": min(schedule.cells_per_channel, schedule.series - first)}
        rows += [_row(schedule.label(name), pack=pack, channel=channel, **run) for name in schedule.quantities]
    return rows
