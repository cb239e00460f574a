"""The power advisor in closed loop: fuel against a threshold rule and the optimum, and fuel against pack life.

python benchmarks/hybrid.py [fuel] [trade] [bias]
"""

import sys
from pathlib import Path

import numpy as np
import plotly.graph_objects as go
from hybrid_missions import random_mission

from cellbus.api.fly import fly
from cellbus.producers.simulator import load_scenario

UNSEEN_SEEDS = range(1000, 1020)  # the rules' peaks and the threshold were chosen on seeds below 100
STRATEGIES = ("fuzzy", "untrained", "threshold", "optimal")
WEIGHTS_KG = (0, 500, 1000, 2000, 4000, 8000)
CURVE = Path("out/hybrid-trade.html")


def row(*fields: object) -> None:
    print("|", " | ".join(map(str, fields)), "|", flush=True)


def heading(*names: str) -> None:
    print()
    row(*names)
    print("|---" * len(names) + "|")


def fuel() -> None:
    heading("Seed", "Optimum, kg", "Advisor", "Untrained", "Threshold", "Advisor's final charge")
    excess = []
    for seed in UNSEEN_SEEDS:
        *others, best = outcomes = [fly(random_mission(seed), strategy) for strategy in STRATEGIES]
        excess.append([outcome.fuel_kg / best.fuel_kg - 1 for outcome in others])
        short = [f" ({outcome.strategy} fell short)" for outcome in outcomes if outcome.shortfalls]
        shares = (f"{share:+.2%}" for share in excess[-1])
        row(f"{seed}{''.join(short)}", f"{best.fuel_kg:.2f}", *shares, f"{others[0].final_soc:.0%}")
    row("Mean", "", *(f"{share:+.2%}" for share in np.mean(excess, axis=0)), "")
    advisor, untrained, threshold = np.transpose(excess)
    print(
        f"\nOf {len(excess)} missions the advisor beats the threshold rule on {sum(advisor < threshold)} and its "
        f"untrained self on {sum(advisor < untrained)}, and is within 5% of the optimum on {sum(advisor < 0.05)}."
    )


def trade() -> None:
    heading("life_weight_kg", "Advisor: fuel, kg", "life used", "Optimum: fuel, kg", "life used")
    curves = {"fuzzy": [], "optimal": []}
    for weight_kg in WEIGHTS_KG:
        pair = [fly("hybrid", strategy, life_weight_kg=weight_kg) for strategy in curves]
        for outcome in pair:
            curves[outcome.strategy].append((outcome.life_used, outcome.fuel_kg))
        row(weight_kg, *(text for one in pair for text in (f"{one.fuel_kg:.2f}", f"{one.life_used:.3%}")))
    figure = go.Figure(layout={"template": "plotly_white", "title": "Fuel against pack life, by life_weight_kg"})
    for strategy, points in curves.items():
        life, fuel_kg = np.transpose(points)
        figure.add_scatter(x=life, y=fuel_kg, name=strategy, text=WEIGHTS_KG, mode="lines+markers+text")
    figure.update_traces(textposition="top right").update_yaxes(title="Fuel at equal final charge, kg")
    CURVE.parent.mkdir(exist_ok=True)
    figure.update_xaxes(title="Pack life used in one flight", tickformat=".3%").write_html(CURVE)
    print(f"\nThe curve: {CURVE}")


def bias() -> None:
    heading("Bias from 2,406 s", "Lowest true charge, corrected", "Uncorrected")
    scenario = load_scenario("hybrid-reserve")
    faults = {"none": []}
    for sign in (1, -1):
        faults[f"{20 * sign:+} A"] = [{"kind": "current_sensor", "start_s": 2406, "size": sign * 20 / 80}]
        faults[f"{0.1 * sign:+} V"] = [{"kind": "voltage_sensor", "start_s": 2406, "size": sign * 0.1, "cell": 3}]
    for name, fault in faults.items():
        row(name, *(f"{fly(scenario.changed(fault=fault), corrected=on).lowest_soc:.1%}" for on in (True, False)))


if __name__ == "__main__":
    for part in (fuel, trade, bias):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
