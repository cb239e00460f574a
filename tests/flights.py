"""Simulated flights through the monitor, without a bus."""

import numpy as np

from cellbus.api.monitor import monitor_log, results_of
from cellbus.processors.monitor import Monitor
from cellbus.producers.bmu import Bmu, open_leg
from cellbus.producers.simulator import load_scenario, simulate
from cellbus.schemas.faults import FAULTS, Category

CRUISE = [{"phase": "parked", "duration_s": 60}, {"phase": "cruise", "duration_s": 540, "c_rate": 1.5, "vary": 0.5}]


def fly(**keys):
    """The healthy scenario with other keys: the flight, and what the monitor made of it."""
    flight = simulate(load_scenario("healthy").changed(**keys))
    bmu = Bmu(open_leg(flight.log, flight.pack, "a", "leg"))
    monitor = Monitor(bmu.leg)
    records = [
        result
        for burst in bmu.bursts(flight.log)
        for result in monitor.feed(bmu.record(flight.disturb(burst, bmu.schedule), 0.0))
    ]
    return flight, results_of([*records, *monitor.end()])


def watch(log, pack):
    return monitor_log(log, pack, 1 / np.median(np.diff(log.time_s)))


def raised(results):
    return [(alert.kind, alert.cell) for alert in results.alerts if alert.state == "raised"]


def diagnoses(results):
    return [(kind, cell) for kind, cell in raised(results) if FAULTS[kind].category == Category.DIAGNOSIS]


def at(results, column, time_s):
    """The column's value in the last row up to each time."""
    return results.rows[column][np.searchsorted(results.rows["time_s"], time_s, "right") - 1]


def soc_error(flight, results):
    """For each row, against the emptiest cell."""
    return results.rows["soc"] - np.interp(results.rows["time_s"], flight.log.time_s, flight.truth.soc.min(axis=1))
