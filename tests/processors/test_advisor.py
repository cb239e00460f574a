"""The power advisor's two levels and its limits, a row at a time."""

import itertools
import math

import numpy as np
import pytest

from cellbus.models.hybrid import equivalent_flow, fuel_flow, pack_current, settlement_kg
from cellbus.models.hybrid_optimum import best_split, plan
from cellbus.processors.advisor import advise, new_advisor
from cellbus.processors.advisor.rules import RULE_COUNT, fire
from cellbus.processors.advisor.split import ENGINE, descend, engine_share, output, price_of_charge
from cellbus.producers.simulator.tracking import new_tracker, track
from cellbus.schemas.hybrid import Mode
from cellbus.schemas.pack import PackFile
from cellbus.schemas.status import Reason, Row

PACK = PackFile(series=96, cell="nca", capacity_ah=80, hybrid={}).complete()
USUAL = {"airspeed_m_s": 55, "current_a": 0, "cell_min_v": 3.7, "cell_max_v": 3.7, "power_share": 1}


def advised(count=1, **columns):
    rows = Row.array(count, **USUAL | {"time_s": np.arange(count), "soc_low": columns["soc"]} | columns)
    advise(new_advisor(PACK), rows)
    return rows


@pytest.mark.parametrize(
    ("soc", "airspeed_m_s", "demand_kw", "mode"),
    [
        (0.9, 55, 10, Mode.ELECTRIC),  # the one rule that the paper prints
        (0.35, 5, 48, Mode.ENGINE),
        (0.7, 40, 100, Mode.HYBRID),
        (0.2, 55, 40, Mode.RECHARGE),
        (0.5, 45, -5, Mode.REGENERATION),
    ],
)
def test_each_mode_has_its_place(soc, airspeed_m_s, demand_kw, mode):
    row = advised(soc=soc, airspeed_m_s=airspeed_m_s, demand_kw=demand_kw)[0]
    assert row.advice_mode == mode
    assert row.advice_engine_kw + row.advice_motor_kw == pytest.approx(demand_kw)


def test_rule_strengths_are_products_of_triangles():
    peaks, strengths = new_advisor(PACK).rules.peaks, np.empty(RULE_COUNT)
    for inputs in np.random.default_rng(0).uniform(0, (1, 80, 140), (50, 3)):
        fire(peaks, *inputs, strengths)
        sets = ([np.interp(value, at, unit) for unit in np.eye(3)] for value, at in zip(inputs, peaks, strict=True))
        np.testing.assert_allclose(strengths, np.einsum("i,j,k->ijk", *sets).ravel(), atol=1e-12)


def test_the_learning_rule_follows_the_gradient():
    split, dice = new_advisor(PACK).boost, np.random.default_rng(0)
    strengths, (means, widths) = dice.uniform(size=RULE_COUNT), (split.means[0].copy(), split.widths[0].copy())

    def power(means, widths):
        return strengths @ (means * widths) / (strengths @ widths)

    assert output(split, ENGINE, strengths)[0] == pytest.approx(power(means, widths))
    by_mean = [power(means + nudge, widths) - power(means, widths) for nudge in 1e-7 * np.eye(RULE_COUNT)]
    by_width = [power(means, widths + nudge) - power(means, widths) for nudge in 1e-7 * np.eye(RULE_COUNT)]
    descend(split, ENGINE, strengths, 0.01)
    np.testing.assert_allclose(means - split.means[0], 1e5 * np.array(by_mean), rtol=1e-4)
    np.testing.assert_allclose(widths - split.widths[0], 1e5 * np.array(by_width) * widths**2, rtol=1e-3, atol=1e-10)


def test_learning_brings_the_split_close_to_the_cheapest():
    def excess(advisor):
        train, strengths, shares = advisor.train, np.empty(RULE_COUNT), []
        for soc, demand_kw in itertools.product((0.25, 0.4, 0.6, 0.8), (25.0, 40.0, 55.0, 70.0, 90.0, 110.0)):
            split, price = advisor.recharge if demand_kw < 60 else advisor.boost, price_of_charge(train, soc).item()
            fire(split.peaks, soc, 50.0, demand_kw, strengths)
            engines_kw = [min(80 * engine_share(split, strengths, demand_kw / 80), 80), *np.linspace(25, 80, 56)]
            costs = [equivalent_flow(train, soc, kw, demand_kw - kw, price) for kw in engines_kw]
            shares.append(costs[0] / min(costs) - 1)
        return np.mean(shares)

    assert excess(new_advisor(PACK)) < 0.01 < 0.03 < excess(new_advisor(PACK, trained=False))


def test_advice_keeps_the_floor_the_derating_and_the_ratings():
    dice, train = np.random.default_rng(0), new_advisor(PACK).train
    soc, share = dice.uniform(0, 1, 3000), dice.choice([1, 0.5, 0.15, 0], 3000)
    rows = advised(3000, soc=soc, power_share=share, demand_kw=dice.uniform(-20, 150, 3000))
    amps = np.array([pack_current(train, row.soc, row.advice_motor_kw) for row in rows])
    assert (amps[soc <= 0.1] <= 0).all()
    assert (amps[soc >= 0.95] >= 0).all()
    assert ((-share * train.max_charge_a <= amps) & (amps <= share * train.max_discharge_a)).all()
    assert (rows.advice_engine_kw.min(), rows.advice_engine_kw.max(), rows.advice_motor_kw.max()) == (0, 80, 60)
    easy = (rows.demand_kw > 0) & (rows.demand_kw < 80)
    np.testing.assert_allclose((rows.advice_engine_kw + rows.advice_motor_kw)[easy], rows.demand_kw[easy])


@pytest.mark.parametrize("doubt", [{"soc": math.nan}, {"power_share": math.nan}, {"latched_alerts": 1}])
def test_a_doubtful_pack_is_left_alone(doubt):
    row = advised(**{"soc": 0.8, "demand_kw": 20} | doubt)[0]
    assert (row.advice_mode, row.advice_engine_kw, row.advice_motor_kw) == (Mode.ENGINE, 20, 0)


def test_after_a_diagnosis_more_charge_is_kept_back():
    rows = advised(3, soc=0.15, demand_kw=100, reasons=[0, Reason.DIAGNOSIS, 0])
    np.testing.assert_allclose(rows.advice_motor_kw, [20, 0, 0])


def test_without_a_demand_there_is_no_advice():
    assert math.isnan(advised(soc=0.8)[0].advice_mode)


@pytest.mark.parametrize("soc", [0.3, 0.4, 0.5, 0.8])
def test_noise_on_a_slow_rise_in_demand_starts_the_engine_once(soc):
    demand_kw = np.linspace(1, 70, 2000) + np.random.default_rng(0).uniform(-0.5, 0.5, 2000)
    assert np.count_nonzero(np.diff(advised(2000, soc=soc, demand_kw=demand_kw).advice_engine_kw > 0)) == 1


def test_the_optimum_agrees_with_trying_every_sequence():
    train, demands_kw, step_s = new_advisor(PACK).train, np.array([20.0, 100.0, 45.0, 10.0]), 120.0

    def cost_kg(choose):
        soc, total_kg, running = 0.36, 0.0, False
        for step, demand_kw in enumerate(demands_kw):
            engine_kw = choose(step, soc, running)
            if abs(demand_kw - engine_kw) > train.motor_kw:
                return math.inf
            total_kg += fuel_flow(train, engine_kw) * step_s + train.start_kg * (engine_kw > 0 and not running)
            soc -= pack_current(train, soc, demand_kw - engine_kw) * step_s / 3600 / train.capacity_ah
            running = engine_kw > 0
        return total_kg + settlement_kg(train, soc)

    made, every = plan(train, demands_kw, step_s), itertools.product((0.0, 20, 44, 52, 56, 60, 64, 72), repeat=4)
    least_kg = min(cost_kg(lambda step, *_, powers=powers: float(powers[step])) for powers in every)
    assert cost_kg(lambda *now: best_split(train, made, *now)[0]) == pytest.approx(least_kg, rel=0.002)


def test_the_set_point_controller_learns_its_machine():
    def last_error(adaptation_per_s):
        tracker, actual = new_tracker(0.8, adaptation_per_s), 0.0
        for _ in range(600):
            actual -= math.expm1(-0.05 / 0.8) * (0.85 * track(tracker, 0.6, actual, 0.05) ** 1.3 - actual)
        return abs(actual - 0.6)

    assert last_error(1.0) < 0.002 < 0.05 < last_error(0.0)
