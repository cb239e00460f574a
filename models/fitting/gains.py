"""Gains for the Takagi-Sugeno fault observer, from linear matrix inequalities (Kamal and Adouane 2017).

The error state is e = (V₁, V₂, SoC, f), with f the sensor's fault in C or in volts. Local model i has the OCV
slope sᵢ:  ė = (A − Lᵢ·Cᵢ)·e. One Lyapunov matrix P must prove every blend of neighbouring models stable. Among
such gains we take those that pass the least noise into the estimate (an H₂ bound).
"""

import itertools

import numpy as np

from ...schemas.cell import CellModel, Observer
from ...schemas.errors import CellbusError
from ...schemas.kernel import Floats
from ..circuit import ROOM_C, circuit_of, resistances

_RULES = 4
_UNIT_S = 100.0  # the solver works in these units, which keep the matrices near 1
_UNITS = np.array([0.01, 0.01, 0.01, 0.1])
# A constant voltage fault cannot be told from a charge error on a straight stretch of the curve. Letting the
# design assume that a fault fades over hours makes it detectable; the observer itself holds it.
_FAULT_FADE_S = 20000.0


def local_models(cell: CellModel, sensor: str, slopes_v: Floats) -> tuple[Floats, Floats]:
    """A, and a row of C for each slope, in seconds and volts. `sensor` is "current" or "voltage"."""
    r0, r1, r2, _ = np.array(resistances(circuit_of(cell, cell.capacity_ah), 0.5, ROOM_C)) * cell.capacity_ah
    tau1_s, tau2_s = cell.circuit.tau1_s, cell.circuit.tau2_s
    dynamics = np.diag([-1 / tau1_s, -1 / tau2_s, 0, 0])
    if sensor == "current":
        dynamics[:3, 3] = -r1 / tau1_s, -r2 / tau2_s, 1 / 3600
    else:
        dynamics[3, 3] = -1 / _FAULT_FADE_S
    return dynamics, np.array([[-1, -1, slope_v, r0 if sensor == "current" else 1] for slope_v in slopes_v])


def observer_gains(cell: CellModel) -> Observer:
    slopes = np.gradient(cell.ocv.volts, cell.ocv.soc)[np.abs(np.array(cell.ocv.soc) - 0.5) < 0.43]
    slopes_v = np.geomspace(max(slopes.min(), 0.03), max(slopes.max(), 0.1), _RULES).round(3)
    current, voltage = (_solve(*local_models(cell, sensor, slopes_v), sensor) for sensor in ("current", "voltage"))
    return Observer(slopes_v=slopes_v.tolist(), current_gains=current.tolist(), voltage_gains=voltage.tolist())


def _solve(dynamics: Floats, outputs: Floats, sensor: str) -> Floats:
    import cvxpy as cp

    a = dynamics * _UNIT_S * _UNITS / _UNITS[:, None]
    c = outputs * _UNITS / 0.01
    disturbance = np.diag([0.03, 0.03, 1.0 if sensor == "current" else 0.01, 1.2])
    lyapunov = cp.Variable((4, 4), symmetric=True)
    products = [cp.Variable((4, 1)) for _ in c]  # P·Lᵢ
    bound = cp.Variable((1, 1))

    def derivative(gain: int, model: int) -> cp.Expression:
        half = lyapunov @ a - products[gain] @ c[model : model + 1]
        return half + half.T + np.diag([0.01, 0.01, 1, 1])

    rules = range(len(c))
    conditions = [derivative(i, i) << 0 for i in rules]
    conditions += [derivative(i, j) + derivative(j, i) << 0 for i, j in itertools.pairwise(rules)]
    conditions += [cp.bmat([[bound, product.T], [product, lyapunov]]) >> 0 for product in products]
    problem = cp.Problem(cp.Minimize(cp.trace(disturbance @ lyapunov @ disturbance) + bound[0, 0]), conditions)
    problem.solve(solver=cp.CLARABEL)
    if lyapunov.value is None:
        raise CellbusError(f"no stable observer exists for a {sensor} fault on this cell ({problem.status}).")
    gains = np.array([np.linalg.solve(lyapunov.value, product.value)[:, 0] for product in products])
    return np.vectorize(lambda gain: float(f"{gain:.4g}"))(gains * _UNITS / 0.01 / _UNIT_S)  # type: ignore[no-any-return]
