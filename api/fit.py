"""Cell models from cycler logs."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..models.fitting.cell import Fit, fit_cell
from ..models.fitting.data import Recording
from ..models.fitting.life import LifeFit, fit_life, rated
from ..producers.logs import read_logs
from ..schemas.cell import CellModel, load_cell
from ..schemas.errors import InputError


@dataclass(frozen=True)
class Fitted:
    cell: CellModel
    circuit: Fit | None
    aging: LifeFit | None

    @property
    def shortcomings(self) -> list[str]:
        return [text for part in (self.circuit, self.aging) if part for text in part.shortcomings]


def fit(
    name: str,
    ocv: Sequence[Path] = (),
    drives: Sequence[Path] = (),
    lives: Sequence[Path] = (),
    base: str | None = None,
    capacity_ah: float | None = None,
    credit: str | None = None,
) -> Fitted:
    """The circuit from `ocv` and `drives`, the aging from `lives`, and what is not fitted from `base`."""
    if bool(ocv) != bool(drives):
        raise InputError(f"a circuit needs a slow test and a drive. Add {'--drive' if ocv else '--ocv'} LOG.")
    if ocv and capacity_ah is not None and not lives:
        raise InputError("the slow test gives the capacity. Leave out --capacity-ah, or put it in the pack file.")
    if capacity_ah is not None and not 0 < capacity_ah < 1e6:
        raise InputError(f"--capacity-ah is {capacity_ah:g}, but it must be above 0.")
    cell = known = load_cell(base) if base else None
    slow_logs, drive_logs, life_logs = ([_recording(path) for path in paths] for paths in (ocv, drives, lives))
    circuit = fit_cell(name, slow_logs, drive_logs, cell) if ocv else None
    cell = circuit.cell if circuit else cell
    if cell is None or not (circuit or lives):
        raise InputError("give --ocv and --drive to fit a circuit, or --base and --life to fit aging.")
    aging = fit_life(rated(cell, capacity_ah or cell.capacity_ah), life_logs) if lives else None
    cell = aging.cell if aging else cell
    return Fitted(
        cell.model_copy(update={"name": name, "credit": credit or (known.credit if known else "")}), circuit, aging
    )


def _recording(path: Path) -> Recording:
    log, *others = read_logs(path)
    cell_v, cell_c = log.cells.get("cell_v"), log.cells.get("cell_c")
    if others or cell_v is None or cell_v.shape[1] != 1:
        raise InputError(f"{path}: a fit needs the log of one cell, with time_s, current_a and cell_1_v.")
    temp_c = log.signals.get("temp_c") if cell_c is None else cell_c[:, 0].astype(float)
    return Recording.of(str(path), log.time_s, log.signals["current_a"], cell_v[:, 0].astype(float), temp_c)
