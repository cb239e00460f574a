"""The simulator's kernels against plain, slow solutions."""

import numpy as np
import pytest
from nodal import cell_currents
from scipy.integrate import solve_ivp

from cellbus.models.circuit import open_circuit_v, resistances
from cellbus.producers.simulator import Scenario, simulate
from cellbus.producers.simulator.physics import advance, gains_for, prepare
from cellbus.producers.simulator.rig import Order, Rig

UNEVEN = {"soc": 0.7, "soc_spread": 0.03, "capacity_spread": 0.05, "resistance_spread": 0.2}


def scenario_of(cell="nca", series=3, parallel=2, **keys):
    pack, mission = {"series": series, "parallel": parallel, "cell": cell}, [{"phase": "parked", "duration_s": 1}]
    return Scenario.model_validate({"pack": pack, "cells": UNEVEN, "mission": mission} | keys)


class PlainPack:
    """The equations of `physics.py` as differential equations, with the currents from nodal analysis."""

    def __init__(self, battery):
        self.circuit, self.cells = battery.circuit, battery.cells.copy()
        self.state = np.zeros((8, *self.cells.shape))
        self.state[:3] = self.cells["soc"], self.cells["temp_c"], self.cells["hysteresis"]

    def solve(self, state, load_a):
        soc, temp_c, hysteresis, lag_soc, *held_v = state
        tables = np.vectorize(lambda *at: resistances(self.circuit, *at))(soc, temp_c)
        r0, r1, r2, diffusion_s = self.cells["new_resistance"] * np.array(tables)
        rest_v = np.vectorize(lambda *at: open_circuit_v(self.circuit, *at))(soc - lag_soc, hysteresis)
        amps, pack_v = cell_currents(rest_v - sum(held_v), r0, load_a)
        return amps, pack_v, amps * (sum(held_v) + r0 * amps), r1, r2, diffusion_s

    def rates(self, _time_s, flat, load_a):
        _, temp_c, hysteresis, lag_soc, transfer_v, *slow_v = state = flat.reshape(self.state.shape)
        amps, _, heat_w, r1, r2, diffusion_s = self.solve(state, load_a)
        circuit, drawn = self.circuit, amps / (3600 * self.cells["new_ah"])
        thermal_v, edged = 2 * 8.617e-5 * (temp_c + 273.15), np.pad(temp_c, 1, "edge")
        beside_k = edged[:-2, 1:-1] + edged[2:, 1:-1] + edged[1:-1, :-2] + edged[1:-1, 2:] - 4 * temp_c
        branches = zip(slow_v, (0.25, 0.5, 0.25), circuit.tau2_s * np.array([1 / 3, 1, 3]), strict=True)
        return np.ravel(
            [
                -drawn,
                heat_w / (25 * self.cells["new_ah"]) + beside_k / 1500 - self.cells["cooling_per_s"] * (temp_c - 25),
                -2 * (abs(drawn) * hysteresis + drawn) / circuit.hysteresis_soc,
                (drawn * (diffusion_s + 3) - lag_soc) / circuit.diffusion_tau_s,
                (0.7 * amps * r1 + 0.3 * thermal_v * np.arcsinh(amps * r1 / thermal_v) - transfer_v) / circuit.tau1_s,
                *((share * r2 * amps - volts) / tau_s for volts, share, tau_s in branches),
            ]
        )

    def run(self, load_a, duration_s):
        solved = solve_ivp(self.rates, (0, duration_s), self.state.ravel(), args=(load_a,), rtol=1e-6, atol=1e-8)
        self.state = solved.y[:, -1].reshape(self.state.shape)
        return self.solve(self.state, load_a)[:2]


@pytest.mark.parametrize("cell", ["lfp", "nca"])
def test_steps_agree_with_the_differential_equations(cell):
    rig = Rig(scenario_of(cell))
    plain, cells = PlainPack(rig.battery), rig.battery.cells
    for load_a, duration_s in ((15.0, 120), (0.0, 60), (-5.0, 60), (30.0, 5)):
        truth, _ = rig.run(Order.new(ambient_c=25.0), np.full(10 * duration_s, load_a))
        amps, pack_v = plain.run(load_a, duration_s)
        assert truth.pack["pack_v"][-1] == pytest.approx(pack_v, abs=0.001)
        np.testing.assert_allclose(cells["current_a"], amps, atol=0.01)
        np.testing.assert_allclose(cells["soc"], plain.state[0], atol=1e-4)
        np.testing.assert_allclose(cells["temp_c"], plain.state[1], atol=0.05)


def test_parallel_currents_agree_with_nodal_analysis():
    battery = Rig(scenario_of(series=4, parallel=5)).battery
    cells, gains = battery.cells, gains_for(battery, 1.0)
    for load_a in (40.0, 40.0, 0.0, -10.0):
        prepare(battery, gains)
        advance(battery, gains, load_a, 25.0)
        amps, pack_v = cell_currents(cells["emf_v"], cells["ohm"], load_a)
        np.testing.assert_allclose(cells["current_a"], amps, atol=1e-8)
        assert battery.volts.sum() == pytest.approx(pack_v)
    assert np.ptp(amps) > 0.1


@pytest.mark.parametrize("cell", ["lfp", "nca", "lipo"])
def test_long_steps_stay_stable_and_keep_the_charge(cell):
    mission = [{"phase": "cruise", "c_rate": 1, "duration_s": 1200}, {"phase": "parked", "duration_s": 36000}]
    rig = Rig(scenario := scenario_of(cell, rate_hz=1 / 60, mission=mission))
    truth, first = simulate(scenario).truth, rig.battery.cells
    drawn_ah = (first.soc * first.new_ah).sum(axis=1) - (truth.soc * truth.soh)[-1] * rig.pack.capacity_ah
    np.testing.assert_allclose(drawn_ah, rig.pack.capacity_ah / 3, rtol=0.002)
    assert np.abs(np.diff(truth.cell_v[-100:], axis=0)).max() < 1e-4


def test_a_demanded_power_is_delivered():
    moments = simulate(scenario_of(mission=[{"phase": "climb", "power_kw": 0.1, "duration_s": 300}])).truth.pack
    np.testing.assert_allclose(moments.current_a * moments.pack_v, 100.0, rtol=1e-9)
    assert moments.current_a[-1] > 1.05 * moments.current_a[0]


def test_cells_wear_out_at_about_their_stated_life():
    mission = [{"phase": "cruise", "c_rate": 1, "until_soc": 0}, {"phase": "charge", "c_rate": 1}]
    cells = {"life_cycles": 10, "cooling_s": 10}
    soh = simulate(scenario_of("nmc", rate_hz=0.1, repeat=12, cells=cells, mission=mission)).truth.soh.mean(axis=1)
    assert (np.diff(soh) <= 1e-6).all()
    assert soh[-1] == pytest.approx(0.8, abs=0.03)
