"""Records of the health topic, made by hand for the tests of the sinks."""

import time

import numpy as np

from cellbus.bus.interface import message
from cellbus.schemas.pack import PackFile
from cellbus.schemas.records import Finding, Leg, Period, Status, Topic


class Flight:
    """One leg of one pack."""

    def __init__(self, aircraft="N1", leg="leg1", pack="1", series=4, **keys):
        self.source, self.series = (aircraft, leg, pack), series
        self.pack = PackFile(series=series, cell="lfp", **keys).complete()

    def leg(self, source="flight.csv", **fields):
        described = self.pack.model_dump_json(), 1.0, ["current_a"], ["cell_v"], 256.0, 64.0
        return Leg(*self.source, *described, source, **fields)

    def volts(self, times_s):
        return (3.3 - 1e-5 * np.asarray(times_s)[:, None] + 1e-3 * (np.arange(self.series) % 16)).astype("<f4")

    def status(self, times_s, due_epoch_s=None, volts=None, **columns):
        times_s = np.asarray(times_s, "<f8")
        columns = {"time_s": times_s, "soc": 1 - times_s / 1e6, "soh": 0.95, "dispatch": 1, "reasons": 0} | columns
        rows = {name: (np.zeros(len(times_s)) + values).tobytes() for name, values in columns.items()}
        traces = {"cell_v": (self.volts(times_s) if volts is None else volts).tobytes()}
        timing = len(times_s), due_epoch_s or time.time(), 5.0
        return Status(*self.source, *timing, rows, times_s.tobytes(), traces, b"", b"", {"words": 5 * len(times_s)})

    def period(self, time_s, final=True, **figures):
        cells = {"soc": np.full(self.series, 0.5, "<f4").tobytes(), "cell_v": self.volts([time_s]).tobytes()}
        return Period(
            *self.source, time_s, final, {"drawn_ah": 1.5, "discharged_ah": 2.0, "soh": 0.95} | figures, cells
        )

    def finding(self, time_s, kind="internal_short", cell=3, state="raised", id=None, size=0.3, occurrences=1):
        id = id or f"{self.source[0]}-{self.source[2]}-{kind}-{cell}"
        return Finding(*self.source, id, time_s, kind, cell, state, size, 0.05, occurrences, "cruise")

    def whole(self, seconds=10):
        return [self.leg(), self.status(range(seconds)), self.period(seconds - 1.0)]


def publish(bus, records):
    bus.publish([message(Topic.HEALTH, record) for record in records])


def drain(worker):
    with worker:
        while worker.step(0):
            pass
