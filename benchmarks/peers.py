"""The estimators that cellbus is timed against. Each takes readings that are already floats, and the same cell."""

import warnings

import numba
import numpy as np
from filterpy.kalman import ExtendedKalmanFilter

from cellbus.models.circuit import ROOM_C, resistances

RATIOS = (1.0, 6.66, 0.658)  # of the resistances: healthy, over-charged, over-discharged
_NOISE_V2, _WANDER = 0.01**2, 1e-9


class TwoRc:
    """The circuit at half charge, as x = (SoC, V₁, V₂) ← a·x + b·I and V = OCV(SoC) − V₁ − V₂ − R₀·I."""

    def __init__(self, circuit, step_s):
        self.r0_ohm, r1_ohm, r2_ohm, _ = resistances(circuit, 0.5, ROOM_C)
        self.a = np.exp([0, -step_s / circuit.tau1_s, -step_s / circuit.tau2_s])
        self.b = np.array([-step_s / 3600 / circuit.capacity_ah, r1_ohm * (1 - self.a[1]), r2_ohm * (1 - self.a[2])])
        self.ocv_v = circuit.ocv[::10, 0].copy()

    def ocv(self, soc):
        """The voltage and its slope."""
        at = min(max(int(soc * 100), 0), 99)
        slope_v = 100 * (self.ocv_v[at + 1] - self.ocv_v[at])
        return self.ocv_v[at] + slope_v * (soc - at / 100), slope_v


def filterpy_ekf(cell, amps, volts):
    ekf = ExtendedKalmanFilter(3, 1, 1)
    ekf.x, ekf.F, ekf.B = np.array([[0.8], [0], [0]]), np.diag(cell.a), cell.b[:, None]
    ekf.P, ekf.Q, ekf.R = np.diag([0.01, 1e-4, 1e-4]), np.eye(3) * _WANDER, np.eye(1) * _NOISE_V2

    def jacobian(x):
        return np.array([[cell.ocv(x[0, 0])[1], -1, -1]])

    def measure(x, current_a):
        return np.array([[cell.ocv(x[0, 0])[0] - x[1, 0] - x[2, 0] - cell.r0_ohm * current_a]])

    for current_a, cell_v in zip(amps.tolist(), volts.tolist(), strict=True):
        ekf.predict(current_a)
        ekf.update(cell_v, jacobian, measure, hx_args=current_a)
    return ekf.x[0, 0]


def progpy_ukf(cell, amps, volts):
    from progpy import PrognosticsModel
    from progpy.state_estimators import UnscentedKalmanFilter

    class Model(PrognosticsModel):
        inputs, states, outputs = ["i"], ["soc", "v1", "v2", "drop"], ["v"]

        def next_state(self, x, u, dt):
            lagged = cell.a * [x["soc"], x["v1"], x["v2"]] + cell.b * u["i"]
            return self.StateContainer(np.append(lagged, cell.r0_ohm * u["i"])[:, None])

        def output(self, x):
            return self.OutputContainer({"v": cell.ocv(x["soc"])[0] - x["v1"] - x["v2"] - x["drop"]})

    model = Model(process_noise=0, measurement_noise=0)
    start = model.StateContainer({"soc": 0.8, "v1": 0.0, "v2": 0.0, "drop": 0.0})
    warnings.filterwarnings("ignore", "Use UncertainData")
    ukf = UnscentedKalmanFilter(model, start, Q=np.eye(4) * 1e-6, R=np.eye(1) * _NOISE_V2)
    for step, (current_a, cell_v) in enumerate(zip(amps.tolist(), volts.tolist(), strict=True), 1):
        ukf.estimate(float(step), model.InputContainer({"i": current_a}), model.OutputContainer({"v": cell_v}))
    return ukf.x.mean["soc"]


class EkfBank:
    """Three EKFs a cell, weighed by their residuals: the multiple-model method that FMB is meant to beat.

    One array a quantity, the symmetric half of each covariance, no allocation, and loops without branches.
    """

    def __init__(self, cell, series):
        self.cell = cell
        self.state = np.zeros((3, 10, series))  # [model, (x, P's upper half, log weight), cell]
        self.state[:, 0], self.state[:, 3], self.state[:, [6, 8]] = 0.8, 0.01, 1e-4
        self.scratch, self.verdict = np.empty((2, series)), np.zeros(series, np.int8)

    def run(self, amps, volts):
        cell = self.cell
        _run_bank(self.state, self.scratch, self.verdict, cell.a, cell.b, cell.r0_ohm, cell.ocv_v, amps, volts)


@numba.njit(fastmath=True, error_model="numpy")
def _run_bank(state, scratch, verdict, a, b, r0_ohm, ocv_v, amps, volts):
    for frame in range(len(amps)):
        for model in range(3):
            _look_up(state[model, 0], b[0] * amps[frame], ocv_v, scratch[0], scratch[1])
            _update(state[model], scratch[0], scratch[1], a, b, RATIOS[model], r0_ohm, amps[frame], volts[frame])
        healthy, over, under = state[0, 9], state[1, 9], state[2, 9]
        for k in range(verdict.size):
            verdict[k] = 0 if healthy[k] >= max(over[k], under[k]) else 1 if over[k] > under[k] else 2


@numba.njit(fastmath=True, error_model="numpy")
def _look_up(soc, drawn, ocv_v, rest_v, slope_v):
    for k in range(soc.size):
        soc[k] += drawn
        at = np.uint32(min(max(soc[k] * 100, 0.0), 99.0))
        slope_v[k] = 100 * (ocv_v[at + np.uint32(1)] - ocv_v[at])
        rest_v[k] = ocv_v[at] + slope_v[k] * (soc[k] - at * 0.01)


@numba.njit(fastmath=True, error_model="numpy")
def _update(state, rest_v, slope_v, a, b, ratio, r0_ohm, amps, volts):
    soc, v1, v2, weight = state[0], state[1], state[2], state[9]
    p00, p01, p02, p11, p12, p22 = state[3], state[4], state[5], state[6], state[7], state[8]
    a1, a2, in1, in2, drop_v = a[1], a[2], ratio * b[1] * amps, ratio * b[2] * amps, ratio * r0_ohm * amps
    for k in range(soc.size):
        x1, x2, h = a1 * v1[k] + in1, a2 * v2[k] + in2, slope_v[k]
        q00, q01, q02 = p00[k] + _WANDER, a1 * p01[k], a2 * p02[k]
        q11, q12, q22 = a1 * a1 * p11[k] + _WANDER, a1 * a2 * p12[k], a2 * a2 * p22[k] + _WANDER
        g0, g1, g2 = h * q00 - q01 - q02, h * q01 - q11 - q12, h * q02 - q12 - q22
        per_v2 = 1 / (h * g0 - g1 - g2 + _NOISE_V2)
        error_v = volts[k] - rest_v[k] + x1 + x2 + drop_v
        step = error_v * per_v2
        soc[k], v1[k], v2[k] = soc[k] + g0 * step, x1 + g1 * step, x2 + g2 * step
        p00[k], p01[k], p02[k] = q00 - g0 * g0 * per_v2, q01 - g0 * g1 * per_v2, q02 - g0 * g2 * per_v2
        p11[k], p12[k], p22[k] = q11 - g1 * g1 * per_v2, q12 - g1 * g2 * per_v2, q22 - g2 * g2 * per_v2
        weight[k] = 0.99 * weight[k] - 0.5 * error_v * step
