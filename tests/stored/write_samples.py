"""Writes a folder of samples in this release's formats: `python tests/stored/write_samples.py NAME`.

Add a folder when a format changes. Never change or remove one: `test_stored.py` must go on opening them all.
"""

import dataclasses
import gzip
import json
import sys
import tempfile
from pathlib import Path

from cellbus.api import service
from cellbus.api.simulate import plan_flight
from cellbus.bus import open_bus
from cellbus.bus.interface import Message, message
from cellbus.models.fitting.data import Recording
from cellbus.models.fitting.life import fit_life
from cellbus.producers.bmu import Bmu
from cellbus.producers.simulator import load_scenario, simulate
from cellbus.schemas import wire
from cellbus.schemas.cell import cell_toml, load_cell
from cellbus.schemas.records import Repair, Topic
from cellbus.sinks.results import write_results
from cellbus.sinks.store import Store, audit

PACK = """version = 1
series = 4
parallel = 2
cell = "cell.toml"
serial = "S-17"
soh = 0.95
start_a = 20
mission = [{ duration_s = 600, c_rate = 1 }]
"""


def aged_cell():
    cycle = [{"phase": "charge", "c_rate": 1}, {"phase": "cruise", "until_soc": 0, "c_rate": 1}]
    keys = {"pack": {"cell": "nca", "series": 1, "parallel": 1}, "cells": {"life_cycles": 40, "soc": 0.5}}
    log = simulate(load_scenario("healthy").changed(mission=cycle, repeat=40, rate_hz=0.05, **keys)).log
    life = Recording.of("life", log.time_s, log.signals["current_a"], log.cells["cell_v"][:, 0], None)
    return fit_life(load_cell("nca"), [life]).cell


def leg(**keys):
    rest = [{"phase": "parked", "duration_s": 60}]
    scenario = load_scenario("healthy").changed(mission=rest, rate_hz=1, pack={"cell": "nca", "series": 4}, **keys)
    planned = plan_flight(simulate(scenario), "N1")
    bmu = Bmu(planned.leg)
    return [bmu.leg, *(bmu.record(burst, 0.0) for burst in bmu.bursts(planned.log)), bmu.end()]


def write_bus_and_store(bus, store):
    """A first leg has latched a short. A repair and a second leg wait on the bus, unread."""
    shorted = leg(fault=[{"kind": "internal_short", "cell": 3, "start_s": 30}])
    with open_bus(bus) as opened:
        opened.publish([*(message(Topic.WORDS, one) for one in shorted), Message(Topic.WORDS, b"N1", b"not a record")])
        service.process(bus, drain=True)
        service.sink(bus, store, drain=True)
        waiting = [Repair("N1", "1", "r1", "replace_module", 3, note="swollen"), *leg(seed=2)]
        opened.publish([message(Topic.WORDS, one) for one in waiting])
        records = [one for topic in Topic for number in opened.ends(topic) for one in opened.read(topic, number)]
    return {type(wire.decode(one.value)).__name__: one.value for one in records if one.value != b"not a record"}


def main(folder):
    folder.mkdir()
    (folder / "cell.toml").write_text(cell_toml(aged_cell()))
    (folder / "pack.toml").write_text(PACK)
    with tempfile.TemporaryDirectory() as scratch:
        bus, store = Path(scratch, "bus.db"), Path(scratch, "store.db")
        records = write_bus_and_store(bus, store)
        alert = wire.decode(records["Alert"])
        with Store(store) as kept:
            audit.act(kept, kept.present_legs()[0], "acknowledge", "line 2", "seen", alert.id)
            write_results(kept, Path(scratch))
        for name in ("bus.db", "store.db", "pack.csv", "cells.csv", "alerts.jsonl"):
            (folder / f"{name}.gz").write_bytes(gzip.compress(Path(scratch, name).read_bytes(), mtime=0))
    for name, value in records.items():
        (folder / f"{name}.avro").write_bytes(value)
    fields = {name: [field.name for field in dataclasses.fields(wire.decode(value))] for name, value in records.items()}
    (folder / "fields.json").write_text(json.dumps(fields) + "\n")


if __name__ == "__main__":
    main(Path(__file__).with_name(sys.argv[1]))
