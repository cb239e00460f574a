"""A whole cell model from measurements."""

from typing import NamedTuple

import numpy as np

from ...schemas.cell import CellModel, Error, Limits
from ...schemas.kernel import Floats, kernel
from ..circuit import Circuit, Lags, circuit_of, decays, relax, voltage_parts
from .data import Recording, shortcomings, slow_test, soc_of
from .gains import observer_gains
from .solve import solve


class Replayed(NamedTuple):
    """A drive beside the fitted model."""

    drive: Recording
    model_v: Floats
    drop_v: Floats

    @property
    def error_v(self) -> Floats:
        return self.drive.volts - self.model_v


class Fit(NamedTuple):
    cell: CellModel
    drives: list[Replayed]
    shortcomings: list[str]


def fit_cell(name: str, slow_logs: list[Recording], drives: list[Recording], base: CellModel | None = None) -> Fit:
    """Limits and aging come from `base`. Without one, the limits are those that the data reached."""
    slow = slow_test(slow_logs)
    socs = [soc_of(drive, slow) for drive in drives]
    missing = shortcomings(slow, drives, socs)
    ocv, circuit = solve(slow, drives, socs)
    c_rates = np.concatenate([drive.current_a for drive in drives]) / slow.capacity_ah
    limits = Limits(
        min_v=slow.empty_v,
        max_v=round(slow.full_v + 0.05, 2),
        min_c=-20,
        max_c=60,
        max_discharge_c_rate=max(10, np.ceil(1.5 * c_rates.max())),
        max_charge_c_rate=max(3, np.ceil(-1.5 * c_rates.min())),
    )
    cell = CellModel(
        name=name,
        source="fitted",
        capacity_ah=round(slow.capacity_ah, 4),
        full_v=slow.full_v,
        empty_v=slow.empty_v,
        limits=base.limits if base else limits,
        ocv=ocv,
        circuit=circuit,
    )
    replayed = [_replay(cell, drive, soc) for drive, soc in zip(drives, socs, strict=True)]
    found = {"error": _error(replayed, cell.capacity_ah), "observer": observer_gains(cell)} | (
        {"aging": base.aging} if base else {}
    )
    return Fit(cell.model_copy(update=found), replayed, missing)


def _replay(cell: CellModel, drive: Recording, soc: Floats) -> Replayed:
    """Through the kernels that the processor uses, so that the error reported is the one that it will meet."""
    parts_v, lags = np.empty((2, len(soc))), Lags.new(hysteresis=1.0 if soc[0] > 0.95 else -1.0)
    _run(circuit_of(cell, cell.capacity_ah), lags, drive.time_s, drive.current_a, drive.temp_c, soc, parts_v)
    return Replayed(drive, parts_v[0] - parts_v[1], parts_v[1])


@kernel
def _run(
    circuit: Circuit, lags: Lags, time_s: Floats, current_a: Floats, temp_c: Floats, soc: Floats, parts_v: Floats
) -> None:
    for k in range(len(time_s)):
        step_s = time_s[k] - time_s[max(k - 1, 0)]
        relax(lags, circuit, current_a[k], step_s, decays(circuit, step_s))
        parts_v[0, k], parts_v[1, k] = voltage_parts(circuit, lags, soc[k], current_a[k], temp_c[k])


def _error(drives: list[Replayed], capacity_ah: float) -> Error:
    """Robust spreads, with floors: the next cell of the kind will fit less well than this one did."""
    error_v = np.abs(np.concatenate([drive.error_v for drive in drives]))
    drop_v = np.abs(np.concatenate([drive.drop_v for drive in drives]))
    light = drop_v <= np.median(drop_v)
    rest_v = 1.48 * np.median(error_v[light])
    load_share = 1.48 * np.median(error_v[~light] / drop_v[~light])
    few = 1.6 if len(drives) < 3 else 1.0  # they show little of how one drive differs from the next
    return Error(
        rest_v=round(few * max(1.5 * rest_v, 0.005), 4),
        load_share=round(few * max(load_share, 0.06), 3),
        resistance_share=0.2,
        sustained_c_rate=round(max(0.01, *(_sustained_a(one.drive) / capacity_ah for one in drives)), 2),
    )


def _sustained_a(drive: Recording) -> float:
    """The mean load over five minutes that a quarter of the drive reaches."""
    drawn_ah = np.interp(np.arange(drive.time_s[0], drive.time_s[-1] + 300, 300), drive.time_s, drive.drawn_ah)
    return float(np.percentile(np.abs(np.diff(drawn_ah)), 75)) * 12
