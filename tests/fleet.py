"""A small fleet that flies for as long as a test needs, and what the pipeline must make of it."""

import contextlib
import itertools
import threading
import time

import numpy as np
from waiting import everything

from cellbus.api import service
from cellbus.bus import open_bus
from cellbus.bus.interface import message
from cellbus.producers.bmu import Bmu, open_leg
from cellbus.producers.log import Log
from cellbus.schemas.pack import PackFile
from cellbus.schemas.records import Topic
from cellbus.sinks.store import Store
from cellbus.sinks.store.alerts import findings_of
from cellbus.sinks.store.history import read_cells, read_rows

FRAMES = 20  # in a record, a second apart


def leg_of(aircraft, leg="leg1", series=8):
    """Messages without end: a leg's opening, then its words. A voltage sensor fails in every eighth record."""
    log = Log(np.arange(2.0), {"current_a": np.zeros(2)}, {"cell_v": np.zeros((2, series), np.float32)})
    bmu = Bmu(open_leg(log, PackFile(series=series, cell="lfp").complete(), aircraft, leg))
    dice = np.random.default_rng(list(aircraft.encode()))
    yield message(Topic.WORDS, bmu.leg)
    for record in itertools.count():
        times_s = np.arange(FRAMES * record, FRAMES * (record + 1), dtype=float)
        current_a = 0.5 * np.sin(times_s / 7)
        volts = 3.3 - 0.01 * current_a[:, None] + dice.normal(0, 0.001, (FRAMES, series))
        if record % 8 == 5:
            volts[:, record // 8 % series] += 0.25
        burst = bmu.encode(times_s, {"current_a": current_a}, {"cell_v": volts.astype(np.float32)})
        yield message(Topic.WORDS, bmu.record(burst, time.time()))


class Fleet:
    def __init__(self, url, size=8, series=8):
        self.url, self.sent = url, []
        self._legs = [leg_of(f"N{number}", series=series) for number in range(size)]

    def send(self, bus, records=1):
        messages = [next(leg) for _ in range(records) for leg in self._legs]
        bus.publish(messages)
        self.sent += messages

    @contextlib.contextmanager
    def flying(self):
        """Words keep coming throughout the block."""
        landed, errors = threading.Event(), []

        def fly(bus):
            try:
                while not landed.wait(0.15):
                    self.send(bus)
            except Exception as error:
                errors.append(error)

        with open_bus(self.url) as bus:
            self.send(bus, 8)
            thread = threading.Thread(target=fly, args=(bus,), daemon=True)
            thread.start()
            try:
                yield
            finally:
                landed.set()
                thread.join(60)
        assert not errors
        assert not thread.is_alive()

    def check_results(self, store):
        """Drain the bus. Its words, its AHMS topic and the store must equal those of an undisturbed run."""
        calm = store.with_name("calm-bus.db")
        with open_bus(calm) as bus:
            bus.publish(self.sent)
        expected, got = _drained(calm, store.with_name("calm-store.db")), _drained(self.url, store)
        assert sum(len(leg["alerts"]) for leg in expected["store"].values()) >= len(self._legs)
        for part, aircraft in expected.items():
            assert got[part].keys() == aircraft.keys(), part
            for name in aircraft:
                assert got[part][name] == aircraft[name], (part, name)


def _drained(url, path):
    service.process(url, worker="a", drain=True)
    service.sink(url, path, worker="a", drain=True)
    results = {Topic.WORDS: {}, Topic.AHMS: {}, Topic.REJECTED: {}}
    with open_bus(url) as bus:
        for topic, by_key in results.items():
            for record in everything(bus, topic):
                by_key.setdefault(record.key, []).append(record.value)
    with Store(path) as store:
        return results | {"store": {leg.aircraft: _stored(store, leg) for leg in store.legs()}}


def _stored(store, leg):
    tables = {name: column.tobytes() for name, column in (read_rows(store, leg) | read_cells(store, leg)).items()}
    return {"alerts": [repr(alert) for alert in findings_of(store, leg)], "tally": leg.tally, **tables}
