"""Missions drawn at random, for judging the advisor on flights that played no part in its design."""

import numpy as np

from cellbus.producers.simulator import Scenario, load_scenario


def random_mission(seed: int) -> Scenario:
    """One to three hops of different height, length and cruise power, on one of three packs."""
    dice, mission = np.random.default_rng(seed), []

    def add(phase: str, duration_s: tuple, shaft_kw: tuple, airspeed_m_s: float | None = None, vary: float = 0.4):
        power_kw = dice.uniform(*shaft_kw)
        segment = {"phase": phase, "duration_s": round(dice.uniform(*duration_s)), "shaft_kw": power_kw}
        segment["airspeed_m_s"] = airspeed_m_s or 55 * (power_kw / 54) ** 0.5
        mission.append(segment | {"vary": dice.uniform(0, vary), "vary_s": dice.uniform(10, 60)})

    hops = dice.integers(1, 4)
    for _ in range(hops):
        add("taxi", (60, 300), (5, 11), 5)
        add("take_off", (25, 50), (100, 118), 30, vary=0)
        add("climb", (100, 600 / hops), (72, 92), 40, vary=0.08)
        for _ in range(dice.integers(1, 4)):
            add("cruise", (900 / hops, 2000 / hops), (26, 72), vary=0.25)
        add("descent", (100, 400), (-8, 22), 50)
        add("descent", (60, 180), (12, 30), 33)
    add("taxi", (60, 240), (5, 11), 5)
    pack, cells = {"series": int(dice.choice([64, 80, 96]))}, {"soc": round(dice.uniform(0.55, 0.95), 2)}
    return load_scenario("hybrid").changed(name=f"random {seed}", seed=seed, mission=mission, pack=pack, cells=cells)
