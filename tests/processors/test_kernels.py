"""The vector kernels against plain, slow arithmetic."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from cellbus.models import aging, circuit
from cellbus.processors.charge import filter as ekf
from cellbus.processors.charge.cells import follow_leads, inverse_curve
from cellbus.processors.diagnosis import residuals
from cellbus.processors.diagnosis.learning import recentre
from cellbus.processors.diagnosis.terms import new_string
from cellbus.processors.diagnosis.weak import follow_drift, new_drift
from cellbus.processors.health import health_model, new_health
from cellbus.processors.health.belief import NO_BIAS, weigh
from cellbus.processors.health.tracker import share_out
from cellbus.processors.readings import screen
from cellbus.schemas.pack import PackFile

PACK = PackFile(series=37, cell="nca").complete()
CIRCUIT = circuit.circuit_of(PACK.cell, PACK.capacity_ah)
seeds = pytest.mark.parametrize("seed", range(5))


@seeds
def test_screen(seed):
    dice = np.random.default_rng(seed)
    values = dice.choice([*dice.uniform(-1, 7, 20), np.nan, np.inf], dice.integers(30, 300)).astype(np.float32)
    good = values[(values >= 0.02) & (values <= 5.5)]
    expected = len(good), np.sum(~np.isnan(values)) - len(good), good.sum(), good.min(), good.max()
    assert screen(values, 0.02, 5.5) == pytest.approx(expected, rel=1e-4, abs=1e-4)
    assert np.array_equal(values[~np.isnan(values)], good)


@seeds
def test_the_circuit_against_a_differential_equation_solver(seed):
    amps, lags = np.random.default_rng(seed).uniform(-3, 6, 30), circuit.Lags.new()
    taus_s, lagged_a = np.array([CIRCUIT.tau1_s, CIRCUIT.tau2_s, CIRCUIT.diffusion_tau_s]), np.zeros(3)
    for current_a in amps:
        circuit.relax(lags, CIRCUIT, current_a, 7.0, circuit.decays(CIRCUIT, 7.0))
        solved = solve_ivp(
            lambda _, i, held: (held - i) / taus_s, (0, 7), lagged_a, args=(current_a,), rtol=1e-9, atol=1e-12
        )
        lagged_a = solved.y[:, -1]
    assert [lags.branch1_a, lags.branch2_a, lags.diffusion_a] == pytest.approx(lagged_a)
    given = PACK.cell.circuit
    ohms = [np.interp(0.5, given.soc, table[-1]) for table in (given.r0_ohm, given.r1_ohm, given.r2_ohm)]
    drop_v = circuit.voltage_parts(CIRCUIT, lags, 0.5, amps[-1], given.temp_c[-1])[1]
    assert drop_v == pytest.approx(np.dot(ohms, [amps[-1], *lagged_a[:2]]), abs=0.003)


@pytest.mark.parametrize("soc", [0.03, 0.31, 0.5, 0.97])
def test_the_curve_and_its_inverse(soc):
    ocv = PACK.cell.ocv
    volts = np.interp(soc, ocv.soc, np.subtract(ocv.volts, ocv.hysteresis_v))
    assert circuit.open_circuit_v(CIRCUIT, soc, -1.0) == pytest.approx(volts, abs=1e-4)
    assert circuit.soc_at_rest(CIRCUIT, volts, -1.0) == pytest.approx(soc, abs=1e-3)


@seeds
def test_the_string_learns_what_least_squares_finds(seed):
    dice, string = np.random.default_rng(seed), new_string(37)
    string.common.ohms = string.common.most_ohms = 0.03
    amps = np.repeat(dice.uniform(-2, 6, 200), 3)
    differences_v = dice.normal(0, 0.005, 37) - np.outer(amps, dice.normal(0, 0.002, 37))
    volts = dice.normal(3.8 - 0.03 * amps[:, None] + differences_v, 0.0005).astype(np.float32)
    assert not any(
        residuals.compare(string, row, current_a, 1.0, 3.0) for row, current_a in zip(volts, amps, strict=True)
    )
    recentre(string)
    slope, level = np.polyfit(amps, volts - volts.mean(axis=1, keepdims=True), 1)
    assert string.extra_ohms == pytest.approx(-slope, abs=1e-4)
    assert string.offset_v - string.lag_ohms * amps.mean() == pytest.approx(level, abs=1e-3)

    faulty = volts[-1] + np.float32(0.05) * np.eye(37, dtype=np.float32)[11]
    assert residuals.compare(string, faulty, amps[-1], 1.0, 3.0) == 1
    assert string.residual_v == pytest.approx(0.05 * np.eye(37)[11], abs=0.0025)


@pytest.mark.parametrize("count", range(1, 16))
def test_the_median(count):
    values = np.random.default_rng(count).integers(0, 6, 15).astype(float)
    assert residuals._median(values, count) == np.median(values[:count])


@seeds
def test_the_filters_correction_is_the_kalman_update(seed):
    dice = np.random.default_rng(seed)
    root, h, ph = dice.normal(0, 0.01, (6, 6)), dice.normal(0, 1, 6), np.empty(6)
    x, p = np.array([0.5, 1, 0, 0, 0, 0]), root @ root.T
    variance = h @ p @ h + 1e-4
    gain = p @ h / variance
    expected = x + gain * 0.002, p - np.outer(gain, h @ p)
    ekf.correct(x, p, ph, 0.002, ekf.spread(p, h, ph) + 1e-4, 5.0)
    assert x == pytest.approx(expected[0])
    assert p == pytest.approx(expected[1])


@seeds
def test_leads_move_only_as_far_as_the_voltage_demands(seed):
    dice = np.random.default_rng(seed)
    offset_v, lead = (dice.normal(0, sd, 37).astype(np.float32) for sd in (0.03, 0.03))
    centre_v = circuit.open_circuit_v(CIRCUIT, 0.6, 0.0)
    bounds = (
        [circuit.soc_at_rest(CIRCUIT, centre_v + one + side, 0.0) - 0.6 for one in offset_v] for side in (-0.01, 0.01)
    )
    expected = np.clip(lead, *bounds)
    assert follow_leads(lead, offset_v, CIRCUIT, inverse_curve(CIRCUIT), 0.6, 0.01) == lead.argmin()
    assert lead == pytest.approx(expected, abs=0.003)


def test_drift_is_a_running_mean_of_offsets_as_charge():
    drift, offsets_v = new_drift(37), np.random.default_rng(0).normal(0, 0.01, (50, 37)).astype(np.float32)
    for offset_v in offsets_v:
        follow_drift(drift, offset_v, 0.8, 10.0)
    assert drift.lead == pytest.approx(offsets_v.mean(axis=0) / 0.8, abs=1e-6)


def test_wear_is_shared_out_by_arrhenius():
    health, cell_c = new_health(PACK), np.linspace(22, 38, 37, dtype=np.float32)
    health.outlook.spell_wear = 0.01
    share_out(health, health_model(PACK), 30.0, cell_c)
    expected = 0.01 * np.exp(PACK.cell.aging.activation_k * (1 / 303.15 - 1 / (cell_c + 273.15)))
    assert health.leg_wear == pytest.approx(expected, rel=0.05)
    assert health.surplus.argmin() == 36


def test_the_fade_curve_and_its_inverse():
    law, given = aging.law_of(PACK.cell.aging), PACK.cell.aging
    for wear in np.linspace(0, given.cycles, 14):
        fade = 1 - np.interp(wear, np.linspace(0, given.cycles, len(given.soh)), given.soh)
        assert (aging.fade_at(law, wear), aging.wear_at(law, fade)) == pytest.approx((fade, wear), abs=1e-6)


def test_readings_of_health_combine_by_inverse_variance():
    health, readings = new_health(PACK), [(0.9, 0.03), (0.93, 0.02), (0.91, 0.04)]
    for soh, sd in readings:
        weigh(health, health_model(PACK), soh, sd, NO_BIAS, False)
    sohs, sds = np.array([(1.0, 0.1), *readings]).T
    assert health.pack.soh == pytest.approx(np.average(sohs, weights=sds**-2))
