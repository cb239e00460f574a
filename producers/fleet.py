"""Aircraft for load tests. They are cheap to simulate, so that the load falls on the monitor.

One circuit flies the load. Each cell differs from it in voltage, resistance and temperature, and has noise.
"""

import math
from typing import NamedTuple

import numpy as np

from ..models.circuit import Lags, circuit_of, decays, relax, resistances, voltage_parts
from ..schemas.kernel import Cells, summing_kernel
from ..schemas.pack import PackFile
from .bmu import Bmu, Burst, open_leg
from .log import Log

MOST_CELLS = 10_000  # on one aircraft
_CAPACITY_AH, _TEMP_C = 60.0, 27.0
_NOISE_V, _NOISE_VALUES = 0.001, 1 << 18
_LOWEST_SOC, _HIGHEST_SOC = 0.4, 0.85
# Each fault as a share of the ohmic resistance, and as volts.
_FAULTS = {"over_charge": (5.66, 0.0), "over_discharge": (-0.342, 0.0), "voltage_sensor": (0.0, 0.1)}


class Instant(NamedTuple):
    time_s: float
    current_a: float
    volts: float
    ohmic_v: float


class Flight:
    """The load that the fleet flies: it swings about 1.5C, and turns to a charge and back as the pack needs."""

    def __init__(self, rate_hz: float) -> None:
        self._circuit = circuit_of(PackFile(cell="nca", series=1).complete().cell, _CAPACITY_AH)
        self._step_s, self._lags, self._soc, self._sign = 1 / rate_hz, Lags.new(hysteresis=-1.0), _HIGHEST_SOC, 1

    def advance(self, frame: int) -> Instant:
        circuit, time_s = self._circuit, frame * self._step_s
        self._sign = -1 if self._soc < _LOWEST_SOC else 1 if self._soc > _HIGHEST_SOC else self._sign
        current_a = _CAPACITY_AH * (1.5 + 0.9 * math.sin(1.3 * time_s)) * (1 if self._sign > 0 else -0.3)
        self._soc -= current_a * self._step_s / (3600 * _CAPACITY_AH)
        relax(self._lags, circuit, current_a, self._step_s, decays(circuit, self._step_s))
        rest_v, drop_v = voltage_parts(circuit, self._lags, self._soc, current_a, _TEMP_C)
        return Instant(time_s, current_a, rest_v - drop_v, resistances(circuit, self._soc, _TEMP_C)[0] * current_a)


class Aircraft:
    def __init__(self, name: str, cells: int, rate_hz: float, seed: int, cell_temperatures: bool) -> None:
        self._dice = dice = np.random.default_rng(seed)
        self._offset_v, self._extra = (dice.normal(0, sd, cells).astype(np.float32) for sd in (0.002, 0.02))
        self._sensor_error_v = 0.0
        self._signals = {name: np.full(1, _TEMP_C) for name in ("current_a", "pack_v", "temp_c")}
        self._cells = {"cell_v": np.empty((1, cells), np.float32)}
        if cell_temperatures:
            self._cells["cell_c"] = dice.normal(_TEMP_C, 0.5, (1, cells)).astype(np.float32)
        pack = PackFile(cell="nca", series=cells, capacity_ah=_CAPACITY_AH, soh=1.0, rate_hz=rate_hz).complete()
        self.bmu = Bmu(
            open_leg(Log(np.zeros(1), self._signals, self._cells, source="load test"), pack, name, "load", 1.0)
        )
        # A string of fewer cells has no majority to hold a faulty one against.
        places = dice.choice(np.arange(0, cells, 3), min(cells // 8, len(_FAULTS)), replace=False)
        self.faults = [(kind, int(place) + 1) for kind, place in zip(_FAULTS, places, strict=False)]

    def plant_faults(self) -> None:
        for kind, cell in self.faults:
            self._extra[cell - 1] += _FAULTS[kind][0]
            self._offset_v[cell - 1] += _FAULTS[kind][1]
            self._sensor_error_v += _FAULTS[kind][1]

    def frame(self, now: Instant) -> Burst:
        noise_v = _NOISE[self._dice.integers(_NOISE_VALUES) :]
        sum_v = _read_cells(now.volts, now.ohmic_v, self._offset_v, self._extra, noise_v, self._cells["cell_v"][0])
        self._signals["current_a"][0], self._signals["pack_v"][0] = now.current_a, sum_v - self._sensor_error_v
        return self.bmu.encode(np.array([now.time_s]), self._signals, self._cells)


_NOISE = np.random.default_rng(0).normal(0, _NOISE_V, _NOISE_VALUES + 1_000_000).astype(np.float32)


@summing_kernel
def _read_cells(volts: float, ohmic_v: float, offset_v: Cells, extra: Cells, noise_v: Cells, cell_v: Cells) -> float:
    level_v, drop_v, total_v = np.float32(volts), np.float32(ohmic_v), 0.0
    for cell in range(cell_v.size):
        cell_v[cell] = level_v + offset_v[cell] - extra[cell] * drop_v + noise_v[cell]
        total_v += cell_v[cell]
    return total_v
