"""How fast the console answers on a store of 100 aircraft and 1,000 legs, and how fast the report is written.

Each kind of leg goes through the real pipeline once. Its records are then stored under many names. Requests go
over loopback to `cellbus console` in a process of its own. Exits with 1 if any answer takes more than 300 ms.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import httpx
import numpy as np

from cellbus.api.produce import plan_leg
from cellbus.api.replay import replay_legs
from cellbus.bus import open_bus
from cellbus.producers.simulator import load_scenario, simulate
from cellbus.schemas import wire
from cellbus.schemas.records import Finding, OfLeg, Status, Topic
from cellbus.sinks.report import render_report
from cellbus.sinks.store import Store
from cellbus.sinks.store.alerts import cases
from cellbus.sinks.store.writer import write_leg

AIRCRAFT, LEGS_EACH, LARGE_PACK, LONG_ROWS = 100, 10, 10_000, 500_000
TARGET_MS, REQUESTS = 300, 20


def health_records(scenario, folder):
    flight = simulate(scenario)
    replay_legs([plan_leg(flight.log, flight.pack)], folder, folder / "bus.db")
    with open_bus(folder / "bus.db") as bus:
        return [wire.decode(one.value) for part in bus.ends(Topic.HEALTH) for one in bus.read(Topic.HEALTH, part)]


def add_leg(store, records, aircraft, leg):
    named = [replace(record, aircraft=aircraft, leg=leg) for record in records]
    named = [replace(one, id=f"{aircraft}-{leg}-{one.id}") if isinstance(one, Finding) else one for one in named]
    with store.database.transaction():
        write_leg(store, OfLeg(aircraft, leg, "1"), [(record, wire.encode(record)) for record in named])


def repeated(records, rows):
    """The leg's statuses again and again, each time later, until there are so many rows."""
    statuses = [record for record in records if isinstance(record, Status)]
    times_s = np.concatenate([status.columns()["time_s"] for status in statuses])
    yield from (record for record in records if not isinstance(record, Status))
    for later_s in (times_s[-1] + 1) * np.arange(-(-rows // len(times_s))):
        for status in statuses:
            own_s, traced_s = (np.frombuffer(raw) + later_s for raw in (status.rows["time_s"], status.trace_times_s))
            yield replace(status, rows=status.rows | {"time_s": own_s.tobytes()}, trace_times_s=traced_s.tobytes())


def routes(store, aircraft):
    (leg,) = store.present_legs(aircraft)
    alert = cases(store, "legs.id = ?", (leg.id,))[0].alert.id
    pages = [f"/{page}?aircraft={aircraft}" for page in ("status", "aging", "bus")]
    pages += [f"/legs/{leg.id}", f"/legs/{leg.id}/cells/5", f"/alerts/{alert}"]
    return pages + [f"/drawings{page}" for page in (*pages[3:], f"/legs/{leg.id}/cells", f"/legs/{leg.id}/aging")]


def time_requests(path, groups):
    """Prints a row for each route, and returns the slowest answer in milliseconds."""
    command = [Path(sys.executable).with_name("cellbus"), "console", "--store", path, "--port", "0"]
    slowest_ms = 0.0
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as console:
        try:
            client = httpx.Client(base_url=console.stdout.readline().split()[-1], trust_env=False, timeout=60)
            print(f"{'':12}{'route':54}{'median ms':>10}{'slowest ms':>12}{'kB':>7}")
            for group, urls in groups.items():
                for url in urls:
                    answers = [client.get(url).raise_for_status() for _ in range(REQUESTS)]
                    times_ms = [1000 * answer.elapsed.total_seconds() for answer in answers]
                    slowest_ms, size = max(slowest_ms, *times_ms), len(answers[0].content) / 1000
                    print(f"{group:12}{url[:52]:54}{statistics.median(times_ms):10.0f}{max(times_ms):12.0f}{size:7.0f}")
        finally:
            console.terminate()
    return slowest_ms


def main(folder):
    demo = load_scenario("demo")
    faulty, healthy = health_records(demo, folder / "a"), health_records(demo.changed(fault=[]), folder / "b")
    short = {"kind": "internal_short", "cell": LARGE_PACK // 2, "start_s": 300}
    flight = [segment.model_dump(exclude_unset=True) for segment in demo.mission[:8]]
    large = demo.changed(pack={"series": LARGE_PACK, "parallel": 1}, rate_hz=1, mission=flight, fault=[short])
    with Store(folder / "store.db") as store:
        for leg in range(LEGS_EACH):
            for aircraft in range(AIRCRAFT):
                add_leg(store, healthy if (aircraft + leg + 1) % 5 else faulty, f"N{aircraft:03}", f"leg{leg}")
        add_leg(store, health_records(large, folder / "c"), "LARGE", "leg0")
        fleet = ["/", "/alerts", "/legs", "/aging", "/audit", "/api/v1/packs", "/api/v1/legs", "/api/v1/alerts"]
        groups = {"fleet": fleet, "8 cells": routes(store, "N000"), "10,000": routes(store, "LARGE")}
        print(f"{len(store.legs()):,} legs in {store.database.path.stat().st_size / 1e6:,.0f} MB")
    slowest_ms = time_requests(folder / "store.db", groups)
    print(f"Slowest answer, first ones included: {slowest_ms:.0f} ms, against a target of {TARGET_MS} ms")
    for name, records in (("one leg", faulty), (f"{LONG_ROWS:,} rows", repeated(faulty, LONG_ROWS))):
        with Store(folder / f"{name}.db") as store:
            add_leg(store, records, "N000", "leg0")
            began_s = time.perf_counter()
            size = len(render_report(store, store.legs()))
            print(f"Report of {name}: {time.perf_counter() - began_s:.2f} s, {size / 1e6:.1f} MB")
    return int(slowest_ms > TARGET_MS)


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    with tempfile.TemporaryDirectory(prefix="cellbus-") as scratch:
        sys.exit(main(Path(scratch)))
