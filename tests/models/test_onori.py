"""The results of Onori et al. 2012, and the forecast's kernels against plain, slow solutions."""

import numpy as np
import pytest
from nodal import cell_currents
from scipy.integrate import solve_ivp

from cellbus.models.aging import calendar_wear, wear_at, wear_per_s
from cellbus.models.circuit import open_circuit_v, resistances
from cellbus.models.forecast.fleet import equal_cells, service_of, uncoupled
from cellbus.models.forecast.flight import Step, fly, take_step
from cellbus.models.forecast.life import CAUSES, apply_wear, live
from cellbus.models.forecast.network import pack_soh, share_in_groups, share_in_strings
from cellbus.schemas.pack import PackFile
from cellbus.schemas.study import Use

WORN = 1000.0  # cycles, of the 1,200 that the nmc cell lasts


def set_up(series, parallel=1, load=None, **use):
    mission = [{"duration_s": 900} | load] if load else []
    pack = PackFile(series=series, parallel=parallel, cell="nmc", mission=mission, reserve_soc=0.05).complete()
    service, cells = service_of(pack, Use(**use)), equal_cells(pack)
    apply_wear(service.law, cells)
    return pack, service, cells


def start(service, cells, soc=1.0):
    apply_wear(service.law, cells)
    cells["soc"], cells["temp_c"] = soc, 25.0


def flight_wear(service, cells):
    apply_wear(service.law, cells)
    fly(service, cells, np.empty(len(CAUSES)))
    return cells["flight_wear"].copy()


@pytest.mark.parametrize(("damage_a", "damage_b"), [(0, 0), (0.8, 0.1), (0.2, 1.0)])
def test_equation_19(damage_a, damage_b):
    pack, service, cells = set_up(2)
    cells["wear"][:, 0] = pack.cell.aging.cycles * np.array([damage_a, damage_b])
    start(service, cells, soc=0.6)
    take_step(service, cells, Step.new(step_s=1e-6, load=150.0, in_watts=True))
    a_v, b_v = (cells["emf_v"] - cells["ohm"] * cells["current_a"])[:, 0]

    open_v, new_ohm = open_circuit_v(service.circuit, 0.6, 0.0), resistances(service.circuit, 0.6, 25.0)[0]
    slope_ohm = pack.cell.aging.resistance_growth * new_ohm
    ratio = (slope_ohm * damage_b + new_ohm) / (slope_ohm * damage_a + new_ohm)
    assert b_v == pytest.approx(open_v - ratio * (open_v - a_v), abs=1e-7)
    assert open_v - a_v > 0.05
    assert (a_v + b_v) * cells["current_a"][0, 0] == pytest.approx(150.0)


def neighbour_speed_up(load, cooling_s):
    _, service, cells = set_up(2, load=load, cooling_s=cooling_s)
    beside_new = flight_wear(service, cells)[1, 0]
    cells["wear"][0] = WORN
    return flight_wear(service, cells)[1, 0] / beside_new - 1


def test_an_aged_cell_ages_its_neighbour_at_constant_power_but_not_at_constant_current():
    # Cooled so hard that no heat reaches the neighbour, as in the paper.
    assert neighbour_speed_up({"power_kw": 0.15}, cooling_s=10) > 0.01
    assert neighbour_speed_up({"current_a": 20}, cooling_s=10) == pytest.approx(0, abs=1e-4)


def test_aging_also_spreads_through_heat():
    assert neighbour_speed_up({"current_a": 20}, cooling_s=3000) > 0.005


def charge_after_a_discharge(topology):
    _, service, cells = set_up(8, 3, {"c_rate": 2.0}, topology=topology)
    cells["wear"][0, 0] = WORN
    start(service, cells)
    for step in service.steps:
        take_step(service, cells, step)
    return cells["soc"]


def test_3p8s_and_8s3p_diverge_differently():
    strings, groups = charge_after_a_discharge("strings"), charge_after_a_discharge("groups")
    # In strings the damaged cell falls far behind, and holds back its own string while the others carry more.
    assert strings[0, 0] < strings[1:, 0].min() - 0.08
    assert strings[1:, 0].min() > strings[:, 1:].max() + 0.005
    # In groups its two partners carry its share, and no other group notices.
    assert groups[0, 1:].max() < groups[1:].min() - 0.02
    assert np.ptp(groups[1:]) < 0.001
    assert np.ptp(groups[0]) < np.ptp(strings) / 4


@pytest.mark.parametrize(("series", "parallel", "topology"), [(8, 1, "groups"), (8, 3, "groups"), (8, 3, "strings")])
def test_a_pack_lives_shorter_than_its_cells_taken_alone(series, parallel, topology):
    pack, service, cells = set_up(series, parallel, {"power_kw": 0.07 * series * parallel}, topology=topology)
    cells["aging_rate"] = np.random.default_rng(0).lognormal(0, 0.1, cells.shape)
    alone = live(uncoupled(service, pack), cells.copy()).points["flights"][-1]
    assert 0.8 * alone < live(service, cells).points["flights"][-1] < 0.995 * alone


def test_ignoring_coupling_costs_nothing_for_equal_cells_at_constant_current():
    pack, service, cells = set_up(4, 2, {"c_rate": 2.0})
    alone = live(uncoupled(service, pack), cells.copy()).points["flights"][-1]
    assert live(service, cells).points["flights"][-1] == pytest.approx(alone, rel=1e-9)


@pytest.mark.parametrize("in_strings", [False, True])
@pytest.mark.parametrize("shape", [(8, 3), (1, 4), (5, 1)])
def test_currents_agree_with_nodal_analysis(shape, in_strings):
    cells, dice = set_up(*shape)[2], np.random.default_rng(1)
    cells["emf_v"], cells["ohm"] = dice.uniform(3.5, 3.9, shape), dice.uniform(0.004, 0.012, shape)
    share = share_in_strings if in_strings else share_in_groups
    for load, in_watts in ((40.0, False), (-15.0, False), (0.0, False), (300.0, True), (-200.0, True)):
        pack_a = share(cells, load, in_watts)
        expected_a, pack_v = cell_currents(cells["emf_v"], cells["ohm"], pack_a, in_strings)
        np.testing.assert_allclose(cells["current_a"], expected_a, atol=1e-8)
        assert pack_a * (pack_v if in_watts else 1) == pytest.approx(load)


def test_long_steps_agree_with_the_differential_equations():
    _, service, cells = set_up(2, 2, {"current_a": 40})
    cells["wear"][0, 0] = WORN
    start(service, cells)
    circuit, law, soh, scale = service.circuit, service.law, cells["soh"].copy(), cells["resistance"].copy()

    def rates(_time_s, state):
        soc, branch1_a, branch2_a, hysteresis, temp_c, _ = state.reshape(6, 2, 2)
        r0, r1, r2 = scale * np.array(np.vectorize(lambda *at: resistances(circuit, *at))(soc, temp_c))[:3]
        open_v = np.vectorize(lambda *at: open_circuit_v(circuit, *at))(soc, hysteresis)
        held_v = r1 * branch1_a + r2 * branch2_a
        amps, _ = cell_currents(open_v - held_v, r0, 40.0)
        beside_k = temp_c[::-1] + temp_c[:, ::-1] - 2 * temp_c
        warming = amps * (held_v + r0 * amps) / 250 + beside_k / 1500 - (temp_c - 25) / 1200
        turning = -2 * amps / (36000 * circuit.hysteresis_soc) * (hysteresis > -1)
        wearing = np.vectorize(lambda *at: wear_per_s(law, *at))(soc, temp_c, amps / 10)
        lags = (amps - branch1_a) / circuit.tau1_s, (amps - branch2_a) / circuit.tau2_s
        return np.ravel([-amps / (36000 * soh), *lags, turning, warming, wearing])

    first = np.repeat([1.0, 0, 0, 0, 25, 0], 4)
    soc, *_, temp_c, wear = solve_ivp(rates, (0, 900), first, rtol=1e-5).y[:, -1].reshape(6, 2, 2)
    for step in service.steps:
        take_step(service, cells, step)
    np.testing.assert_allclose(cells["soc"], soc, atol=0.002)
    np.testing.assert_allclose(cells["temp_c"], temp_c, atol=0.2)
    np.testing.assert_allclose(cells["flight_wear"], wear, rtol=0.015)


@pytest.mark.parametrize(("power_kw", "cause"), [(0.2, "health"), (0.43, "reserve")])
def test_aging_periods_agree_with_flying_every_flight(power_kw, cause):
    _, service, cells = set_up(2, 2, {"power_kw": power_kw}, cooling_s=300)
    cells["aging_rate"] = [[1.0, 1.3], [0.9, 1.1]]
    life, margins, flights = live(service, cells.copy()), np.zeros(len(CAUSES)), -1
    while margins.min() >= 0 and pack_soh(cells, False) >= 0.8:
        fly(service, cells, margins)
        cells["wear"] += cells["flight_wear"]
        apply_wear(service.law, cells)
        flights += 1
    assert life.cause == cause
    assert life.points["flights"][-1] == pytest.approx(flights, rel=0.015)


def test_a_pack_that_hardly_flies_ages_by_the_calendar():
    _, service, cells = set_up(1, load={"c_rate": 0.01}, flights_per_day=0.01, charge_soc=0.5)
    shelf_days = wear_at(service.law, 0.2) / calendar_wear(service.law, 0.5, 25.0, 86400.0)
    assert live(service, cells).points["days"][-1] == pytest.approx(shelf_days, rel=0.001)
