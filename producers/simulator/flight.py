"""Flying a scenario's mission from start to end."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...schemas.errors import InputError
from ...schemas.kernel import Floats
from ...schemas.labels import Phase
from ...schemas.pack import Pack
from ...schemas.schedule import Schedule
from ..bmu import Burst
from ..log import Log
from .rig import Order, Rig, Stop, Truth
from .scenario import Scenario, Segment
from .sensors import Sensors
from .wiring import disturb

MAX_READINGS = 50_000_000  # samples times series elements; the log and the truth then take about 3 GB
_CHUNK_READINGS = 1 << 16
_OFF_STEP_S = 60.0
_LOAD_TEST_REST_S, _LOAD_TEST_STEP_S, _LOAD_TEST_C_RATE = 60.0, 10.0, 4.0


@dataclass(frozen=True)
class Flight:
    scenario: Scenario
    pack: Pack
    log: Log  # what the sensors read
    truth: Truth  # a sample for each of the log's
    events: tuple[str, ...]  # where the pack did not do what the mission asked

    def disturb(self, burst: Burst, schedule: Schedule) -> Burst:
        """Put the scenario's bus faults into a burst of this flight's words."""
        return disturb(self.scenario, burst, schedule)


def simulate(scenario: Scenario, progress: Callable[[float], None] = lambda _share: None) -> Flight:
    """Fly the mission. `progress` is told the share that is done."""
    if any(segment.shaft_kw is not None for segment in scenario.mission):
        raise InputError(f"{scenario.name}: a mission with shaft_kw needs a power split. Run it with `cellbus fly`.")
    rig, dice = Rig(scenario), np.random.default_rng([scenario.seed, 2])
    parts, events, readings = list[Truth](), list[str](), 0
    segments = scenario.mission * scenario.repeat
    for number, segment in enumerate(segments, 1):
        for part, stop in _fly(rig, scenario, segment, dice):
            parts.append(part)
            if (readings := readings + part.soc.size) > MAX_READINGS:
                raise InputError(
                    f"{scenario.name}: by {rig.time_s:.0f} s the log has over {MAX_READINGS:,} cell samples. "
                    "Lower rate_hz or repeat, or shorten the mission."
                )
            if stop == Stop.EMPTY and segment.until_soc != 0:
                events.append(f"At {rig.time_s:.0f} s the pack could give no more, and {segment.phase} was cut short.")
        progress(number / len(segments))
    if not parts:
        raise InputError(f"{scenario.name}: the BMU is off for the whole mission, so there is nothing to log.")
    truth = join(parts)
    return Flight(scenario, rig.pack, Sensors(scenario, rig.pack).read(truth), truth, tuple(events))


def join(parts: list[Truth]) -> Truth:
    moments, *cells = (np.concatenate(column) for column in zip(*parts, strict=True))
    return Truth(moments.view(np.recarray), *cells)


def wander(segment: Segment, steps: int, rate_hz: float, dice: np.random.Generator) -> Floats:
    """Factors on a load: a new level every `vary_s`, reached in the first quarter of that time."""
    if not segment.vary:
        return np.ones(steps)
    place = np.arange(steps) / max(segment.vary_s * rate_hz, 1.0)
    levels, whole = dice.uniform(1 - segment.vary, 1 + segment.vary, int(place[-1]) + 2), place.astype(int)
    return np.asarray(levels[whole] + (levels[whole + 1] - levels[whole]) * np.minimum(4 * (place - whole), 1))


def _fly(rig: Rig, scenario: Scenario, segment: Segment, dice: np.random.Generator) -> Iterator[tuple[Truth, Stop]]:
    pack, rate_hz = rig.pack, scenario.rate_hz
    order = Order.new(
        phase=Phase.PARKED if segment.phase == "off" else Phase[segment.phase.upper()],
        in_watts=segment.power_kw is not None,
        ambient_c=scenario.ambient_c if segment.ambient_c is None else segment.ambient_c,
        until_soc=math.nan if segment.until_soc is None else segment.until_soc,
        stops_when_empty=scenario.bmu is None or segment.duration_s is None,
    )
    load = segment.load * (1000 if order.in_watts else pack.capacity_ah if segment.c_rate else 1)
    amps = abs(load) / (pack.series * pack.cell.full_v if order.in_watts else 1)
    # A pack that leaks or has shut down may never get there.
    duration_s = segment.duration_s or 3600 * (3 * pack.capacity_ah / amps + 2)
    off = segment.phase == "off"
    steps = math.ceil(duration_s / _OFF_STEP_S) if off else max(round(duration_s * rate_hz), 1)
    chunk, stop = max(_CHUNK_READINGS // pack.series, 256), Stop.NOT_YET
    for done in range(0, steps, chunk):
        demand = wander(segment, min(chunk, steps - done), rate_hz, dice) * (
            -abs(load) if segment.phase == "charge" else load
        )
        part, stop = rig.run(order, demand, duration_s / steps if off else None)
        if not off:
            yield part, stop
        if stop:
            break
    if stop == Stop.CHARGED:
        yield from _load_test(rig, order.ambient_c, rate_hz)


def _load_test(rig: Rig, ambient_c: float, rate_hz: float) -> Iterator[tuple[Truth, Stop]]:
    """Boost's impedance test at the end of a charge: a rest, then 1C, then a high rate."""
    high = min(_LOAD_TEST_C_RATE, 0.8 * rig.pack.limits.max_discharge_c_rate)
    for phase, c_rate, duration_s in (
        (Phase.PARKED, 0.0, _LOAD_TEST_REST_S),
        (Phase.LOAD_TEST, min(1.0, high / 2), _LOAD_TEST_STEP_S),
        (Phase.LOAD_TEST, high, _LOAD_TEST_STEP_S),
    ):
        demand = np.full(math.ceil(duration_s * rate_hz), c_rate * rig.pack.capacity_ah)
        yield rig.run(Order.new(phase=phase, ambient_c=ambient_c), demand)
