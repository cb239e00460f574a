"""Textbook estimators on one cell, with the product's own cell model, for `accuracy.py` to score."""

import numba
import numpy as np

from cellbus.models.circuit import ocv_slope, open_circuit_v, resistances, soc_at_rest


def first_soc(circuit, log):
    """From the first voltage, less the ohmic drop."""
    drop_v = resistances(circuit, 0.8, log["temp_c"][0])[0] * log["current_a"][0]
    return soc_at_rest(circuit, log["cell_1_v"][0] + drop_v, -1.0 if drop_v > 0.01 else 1.0)


def counting(circuit, log):
    drawn_ah = np.cumsum(log["current_a"] * np.diff(log["time_s"], prepend=log["time_s"][0])) / 3600
    return np.clip(first_soc(circuit, log) - drawn_ah / circuit.capacity_ah, 0, 1)


def ekf(circuit, log):
    return _ekf(circuit, first_soc(circuit, log), log["time_s"], log["current_a"], log["cell_1_v"], log["temp_c"])


@numba.njit
def _ekf(circuit, soc, time_s, current_a, volts, temp_c):
    """Charge and two RC branches, with the model's error taken as white noise of 30 mV."""
    x, p, socs = np.array([soc, 0.0, 0.0]), np.diag(np.array([0.01, 1e-4, 1e-4])), np.empty(len(time_s))
    for k in range(len(time_s)):
        step_s, (r0, r1, r2, _) = time_s[k] - time_s[max(k - 1, 0)], resistances(circuit, x[0], temp_c[k])
        a = np.exp(np.array([0, -step_s / circuit.tau1_s, -step_s / circuit.tau2_s]))
        x = a * x + current_a[k] * np.array([-step_s / 3600 / circuit.capacity_ah, r1 * (1 - a[1]), r2 * (1 - a[2])])
        p = p * np.outer(a, a) + np.diag(np.array([1e-10, 1e-7, 1e-7])) * step_s
        hysteresis = max(40 * x[0] - 39, -1.0)
        h = np.array([ocv_slope(circuit, x[0], hysteresis, 0.01), -1, -1])
        gain = p @ h / (h @ p @ h + 0.03**2)
        x += gain * (volts[k] - open_circuit_v(circuit, x[0], hysteresis) + x[1] + x[2] + r0 * current_a[k])
        p -= np.outer(gain, h @ p)
        socs[k] = x[0] = min(max(x[0], 0.0), 1.0)
    return socs


@numba.njit
def fmb_as_published(circuit, time_s, current_a, volts, temp_c, true_soc):
    """Hashemi's rule, given the true charge: the nearest of three factors. 0 is healthy, and −1 no verdict."""
    verdicts, branch1_v, branch2_v = np.full(len(time_s), -1), 0.0, 0.0
    for k in range(len(time_s)):
        step_s, (r0, r1, r2, _) = time_s[k] - time_s[max(k - 1, 0)], resistances(circuit, true_soc[k], temp_c[k])
        branch1_v += (r1 * current_a[k] - branch1_v) * -np.expm1(-step_s / circuit.tau1_s)
        branch2_v += (r2 * current_a[k] - branch2_v) * -np.expm1(-step_s / circuit.tau2_s)
        if abs(current_a[k]) > 0.25 * circuit.capacity_ah:
            measured = (volts[k] - open_circuit_v(circuit, true_soc[k], -1.0)) / current_a[k]
            expected = -(branch1_v + branch2_v + r0 * current_a[k]) / current_a[k]
            verdicts[k] = np.abs(measured - expected * np.array([1.0, 6.66, 0.658])).argmin()
    return verdicts
