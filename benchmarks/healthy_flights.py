"""Simulated healthy flights, varied in cell, size, temperature, spread, age and load. None should raise a diagnosis."""

import argparse
import collections

import numpy as np
from measured import diagnoses

from cellbus.api.monitor import monitor_log
from cellbus.producers.simulator import load_scenario, simulate


def scenario_of(seed):
    dice, healthy = np.random.default_rng(seed), load_scenario("healthy")
    cell, soh, load = (
        str(dice.choice(["lfp", "nca", "nmc", "lipo", "lihv"])),
        dice.uniform(0.8, 1),
        dice.uniform(0.4, 1.1),
    )
    mission = [segment.model_dump(exclude_unset=True) for segment in healthy.mission]
    for segment in (segment for segment in mission if "c_rate" in segment):
        segment["c_rate"] *= load
    spreads = {"soc_spread": 0.01, "capacity_spread": 0.02, "resistance_spread": 0.08}
    known = {"soh": soh} if dice.random() < 0.5 else {}
    return healthy.changed(
        seed=seed,
        rate_hz=float(dice.choice([1, 2, 5, 10])),
        ambient_c=dice.uniform(-5, 40),
        mission=mission,
        pack={"cell": cell, "series": int(dice.choice([2, 4, 8, 14, 24])), "parallel": int(dice.choice([1, 4]))}
        | known,
        cells={name: dice.uniform(0, most) for name, most in spreads.items()}
        | {"soh": soh, "soc": dice.uniform(0.8, 1)},
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("flights", nargs="?", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments, hours, kinds, flights = parser.parse_args(), 0.0, collections.Counter(), 0
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.flights):
        scenario = scenario_of(seed)
        flight = simulate(scenario)
        hours += flight.log.time_s[-1] / 3600
        if false := diagnoses(monitor_log(flight.log, flight.pack, scenario.rate_hz)):
            first, flights = false[0], flights + 1
            kinds.update(one.kind for one in false)
            what = f"{scenario.pack.series}S {scenario.pack.cell} at {scenario.ambient_c:.0f} °C"
            print(f"Seed {seed}, {what}: {first.kind} of {first.size:.3g}, {first.phase}, {first.time_s:.0f} s")
    print(f"{arguments.flights:,} flights, {hours:,.0f} h: {flights} raised a diagnosis. {dict(kinds) or ''}")
    return bool(flights)


if __name__ == "__main__":
    raise SystemExit(main())
