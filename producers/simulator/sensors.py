"""What the sensors make of the truth: offsets, noise and faults."""

import numpy as np

from ...schemas.kernel import Cells, Floats
from ...schemas.pack import Pack
from ..log import Log
from .rig import Truth
from .scenario import SENSOR_FAULTS, Injection, Scenario


class Sensors:
    """Reads one stretch of truth after another."""

    def __init__(self, scenario: Scenario, pack: Pack) -> None:
        self._scenario, self._pack = scenario, pack
        self._dice = dice = np.random.default_rng([scenario.seed, 1])
        self._offsets_v = dice.normal(0, scenario.noise.voltage_offset_v, pack.series).astype(np.float32)
        self._offsets_c = dice.normal(0, scenario.noise.temp_offset_c, pack.series).astype(np.float32)
        self._offset_c_rate = dice.normal(0, scenario.noise.current_offset_c_rate)
        self._faults = [fault for fault in scenario.fault if fault.kind in SENSOR_FAULTS]
        self._stuck_v: dict[Injection, float] = {}
        self._past_s: Floats = np.empty(0)
        self._past_v: Cells = np.empty((0, pack.series), np.float32)

    def read(self, truth: Truth) -> Log:
        noise, dice, moments = self._scenario.noise, self._dice, truth.pack
        time_s, shape = moments["time_s"].copy(), truth.cell_v.shape
        error_c_rate = dice.normal(self._offset_c_rate, noise.current_c_rate, len(time_s))
        signals = {
            "current_a": moments["current_a"] + self._pack.capacity_ah * error_c_rate,
            "pack_v": dice.normal(moments["pack_v"], noise.voltage_v * self._pack.series**0.5),
            "phase": moments["phase"].astype(float),
        }
        cells = {
            "cell_v": self._sampled(time_s, truth.cell_v)
            + self._offsets_v
            + noise.voltage_v * dice.standard_normal(shape, np.float32),
            "cell_c": truth.cell_c + self._offsets_c + noise.temp_c * dice.standard_normal(shape, np.float32),
        }
        if self._scenario.bmu:
            signals |= {name: moments[name].astype(float) for name in ("ambient_c", "power_share", "protection")}
            cells["cell_balance_a"] = truth.cell_balance_a
        log = Log(time_s, signals, cells, source=self._scenario.name)
        for fault in self._faults:
            during = slice(*np.searchsorted(time_s, (fault.start_s, fault.end_s)))
            if during.start < during.stop:
                self._spoil(log, fault, during)
        return log

    def _sampled(self, time_s: Floats, volts: Cells) -> Cells:
        """With sampling skew, each cell is read a little earlier than the one before it."""
        skews = [fault for fault in self._faults if fault.kind == "sampling_skew"]
        if not skews:
            return volts
        known_s, known_v = np.concatenate([self._past_s, time_s]), np.concatenate([self._past_v, volts])
        kept = max(int(np.searchsorted(known_s, known_s[-1] - sum(fault.amount for fault in skews))) - 1, 0)
        self._past_s, self._past_v = known_s[kept:], known_v[kept:]
        late_s = sum(fault.amount * ((fault.start_s <= time_s) & (time_s < fault.end_s)) for fault in skews)
        shares = np.linspace(0, 1, self._pack.series)
        read = [np.interp(time_s - share * late_s, known_s, known_v[:, cell]) for cell, share in enumerate(shares)]
        return np.stack(read, axis=1).astype(np.float32)

    def _spoil(self, log: Log, fault: Injection, during: slice) -> None:
        volts, cell = log.cells["cell_v"][during], (fault.cell or 0) - 1
        match fault.kind:
            case "current_sensor":
                log.signals["current_a"][during] += fault.amount * self._pack.capacity_ah
            case "voltage_sensor":
                volts[:, cell] += fault.amount
            case "stuck_sensor":
                volts[:, cell] = self._stuck_v.setdefault(fault, volts[0, cell])
            case "open_wire":
                volts[:, cell : cell + 2] += (fault.amount, -fault.amount)
            case "dropout" if fault.cell:
                volts[:, cell] = np.nan
            case "dropout":
                for readings in (
                    log.signals["current_a"],
                    log.signals["pack_v"],
                    log.cells["cell_v"],
                    log.cells["cell_c"],
                ):
                    readings[during] = np.nan
