"""What the chain works with: the model of a pack, which never changes, and its state, which snapshots keep."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..models.circuit import Circuit, circuit_of
from ..models.observer import Gains, gains_of
from ..schemas.frames import Layout, Tally, layout_of
from ..schemas.kernel import Cells, Floats
from ..schemas.pack import Pack
from ..schemas.schedule import Schedule
from ..schemas.status import Row
from ..schemas.struct import Struct
from .alerts import Alerts, new_alerts
from .charge.cells import inverse_curve
from .charge.state import Gauge, new_gauge
from .diagnosis.string import Diagnosis, new_diagnosis
from .dispatch import Gate
from .health import Health, HealthModel, health_model, new_health
from .readings import Reading
from .settings import Settings, settings_of
from .tick import Tick

TRACES = ("cell_v", "cell_c", "residual_v")
_ROWS, _TRACE_VALUES = 4096, 1 << 14


class Model(NamedTuple):
    layout: Layout
    settings: Settings
    circuit: Circuit
    inverse: Cells
    gains: Gains
    health: HealthModel


class Flow(Struct):
    """What has passed since the last tick."""

    second: float = math.nan  # of that tick
    step_s: float
    sensed_ah: float
    drawn_ah: float
    discharged_ah: float
    since_cells_s: float = math.inf  # since each cell's charge was brought up to date
    activity: float  # 1 while charge flows, fading to 0 at rest
    top_spread_v: float
    bottom_spread_v: float
    fallen_s: float  # for which the lowest cell has been empty alone
    emptiest: int
    mission_in_reach: bool


class Totals(Struct):
    """Of the present leg."""

    off_s: float  # before it
    frames: int
    gaps: int
    drawn_ah: float
    discharged_ah: float
    monitored_s: float
    next_trace_s: float = -math.inf
    next_period_s: float = 5.0  # of monitored time
    next_period_frame: int
    lost_frames: int  # not yet reported
    tally: Tally


class State(NamedTuple):
    reading: Reading
    flow: Flow
    totals: Totals
    tick: Tick
    row: Row  # the one in the making
    gate: Gate
    alerts: Alerts
    diagnosis: Diagnosis
    gauge: Gauge
    health: Health


class Cursor(Struct):
    """How far a run of the chain has come in its input and its output."""

    frame: int
    word: int
    rows: int
    traces: int
    period_due: bool


class Output(NamedTuple):
    cursor: Cursor
    rows: Any
    trace_times_s: Floats
    traces: Cells  # [quantity, time, cell]


def model_of(pack: Pack, schedule: Schedule) -> Model:
    circuit = circuit_of(pack.cell, pack.capacity_ah)
    cell = circuit, inverse_curve(circuit), gains_of(pack.cell), health_model(pack)
    return Model(layout_of(schedule), settings_of(pack, schedule), *cell)


def new_state(pack: Pack) -> State:
    scalars = Reading.new(), Flow.new(), Totals.new(), Tick.new(), Row.new(), Gate.new()
    return State(*scalars, new_alerts(), new_diagnosis(pack.series), new_gauge(pack.series), new_health(pack))


def new_output(series: int) -> Output:
    times = max(_TRACE_VALUES // series, 1)
    rows = np.empty(_ROWS, Row.array(0).dtype).view(np.recarray)
    return Output(Cursor.new(), rows, np.empty(times), np.empty((len(TRACES), times, series), np.float32))
