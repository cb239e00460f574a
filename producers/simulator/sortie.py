"""A hybrid mission, flown a second at a time so that advice can steer it."""

import itertools
from dataclasses import replace

import numpy as np

from ...models.hybrid import powertrain_of
from ...schemas.errors import InputError
from ...schemas.kernel import Floats
from ...schemas.labels import Phase
from ..log import Log
from .aircraft import Advice, Shaft, drive, hold_to_pack, new_aircraft
from .flight import MAX_READINGS, Flight, join, wander
from .rig import Order, Rig, Truth
from .scenario import Scenario
from .sensors import Sensors

_LEVER_S, _ACCELERATION_S = 3.0, 20.0  # how long demand and airspeed take to reach a new segment's
_SIGNALS = ("demand_kw", "airspeed_m_s", "engine_kw", "motor_kw")


class Sortie:
    def __init__(self, scenario: Scenario) -> None:
        _check(scenario)
        self.scenario, self._rig = scenario, Rig(scenario)
        self.pack = self._rig.pack
        self.aircraft, self._sensors = new_aircraft(powertrain_of(self.pack)), Sensors(scenario, self.pack)

        segments, rate_hz = scenario.mission * scenario.repeat, scenario.rate_hz
        counts = [max(round((segment.duration_s or 0) * rate_hz), 1) for segment in segments]
        dice = np.random.default_rng([scenario.seed, 2])
        loads = [part.load * wander(part, count, rate_hz, dice) for part, count in zip(segments, counts, strict=True)]
        self.shaft = Shaft.array(
            sum(counts),
            demand_kw=_eased(np.concatenate(loads), _LEVER_S * rate_hz),
            airspeed_m_s=_eased(np.repeat([part.airspeed_m_s for part in segments], counts), _ACCELERATION_S * rate_hz),
        ).view(np.ndarray)
        self.time_s = np.arange(sum(counts)) * round(1e6 / rate_hz) / 1e6
        self._phases = np.repeat([Phase[part.phase.upper()] for part in segments], counts)
        airs_c = [scenario.ambient_c if part.ambient_c is None else part.ambient_c for part in segments]
        self._ambients_c, self._order = np.repeat(airs_c, counts), Order.new(in_watts=True)

        # The monitor speaks at the first frame of each second, so that is where each stretch ends.
        stops = sorted({0, *(np.flatnonzero(np.diff(self.time_s // 1, prepend=-1)) + 1), len(self.time_s)})
        self.stretches = [slice(start, stop) for start, stop in itertools.pairwise(stops)]
        self._truths, self._logs = list[Truth](), list[Log]()

    @property
    def true_soc(self) -> float:
        """Of the lowest cell, after the latest stretch."""
        return float(self._truths[-1].soc[-1].min())

    def fly(self, stretch: slice, advice: Advice) -> Log:
        """Fly the next of `stretches`, and return what the sensors read."""
        samples, pack_w = self.shaft[stretch], np.empty(stretch.stop - stretch.start)
        drive(self.aircraft, advice, samples, 1 / self.scenario.rate_hz, pack_w)
        self._order.phase, self._order.ambient_c = self._phases[stretch.start], self._ambients_c[stretch.start]
        truth, _ = self._rig.run(self._order, pack_w)
        hold_to_pack(self.aircraft, samples, pack_w, truth.pack)
        log = self._sensors.read(truth)
        log.signals.update({name: samples[name] for name in _SIGNALS})
        self._truths.append(truth)
        self._logs.append(log)
        return log

    def flight(self) -> Flight:
        """All that has been flown."""
        logs = self._logs
        whole = replace(
            logs[0],
            time_s=np.concatenate([log.time_s for log in logs]),
            signals={name: np.concatenate([log.signals[name] for log in logs]) for name in logs[0].signals},
            cells={name: np.concatenate([log.cells[name] for log in logs]) for name in logs[0].cells},
        )
        return Flight(self.scenario, self.pack, whole, join(self._truths), ())


def _eased(values: Floats, samples: float) -> Floats:
    """A moving mean that starts from zero."""
    width = max(round(samples), 1)
    return np.convolve(values, np.full(width, 1 / width))[: len(values)]


def _check(scenario: Scenario) -> None:
    name = scenario.name
    if all(segment.shaft_kw is None for segment in scenario.mission):
        raise InputError(f"{name}: no segment has shaft_kw, so there is no power to split. Use `cellbus simulate`.")
    for number, segment in enumerate(scenario.mission, 1):
        if (segment.shaft_kw is None and segment.phase != "parked") or segment.until_soc is not None:
            raise InputError(f"{name}: mission[{number}] must be parked or have shaft_kw, and end by duration_s alone.")
    if scenario.pack.hybrid is None:
        raise InputError(f"{name}: the pack has no engine or motor. Add a [pack.hybrid] table; it may be empty.")
    if scenario.rate_hz < 1:
        raise InputError(f"{name}: rate_hz is {scenario.rate_hz:g}, but advice comes each second. Set it to 1 or more.")
    duration_s = scenario.repeat * sum(segment.duration_s or 0 for segment in scenario.mission)
    if duration_s * scenario.rate_hz * max(scenario.pack.series or 1, 30) > MAX_READINGS:
        raise InputError(f"{name}: {duration_s:,.0f} s is too long to fly. Lower rate_hz or repeat, or shorten it.")
