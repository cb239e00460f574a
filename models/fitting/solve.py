"""Least squares for the circuit of `models/circuit.py`."""

from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.optimize

from ...schemas.cell import Circuit, Ocv
from ...schemas.kernel import Floats, allocating_kernel
from ..circuit import arrhenius, hats
from .data import Recording, SlowTest

_ROWS = 7000  # samples kept, shared between the drives; each comes with the one before it
_OHM_SOC = np.array([0, 0.1, 0.15, 0.2, 0.3, 0.5, 0.7, 0.9, 1])
_OCV_SOC = np.linspace(0, 1, 21)
_FILE_SOC = np.unique(np.r_[0:20:2, 20:980:10, 980:1001]) / 1000  # closer at the steep ends
_ACTIVATION_K = 2500.0
_STEP_SCALE_V = 0.0005
_SCALE_V = 0.005  # the error at which a sample starts to count as an outlier

# Logarithms of: τ₁, τ₂, the diffusion's τ and D (seconds), the hysteresis width, and the diffusion's activation.
_DYNAMICS = np.log([10, 150, 3000, 200, 0.05, 3500])
_DYNAMICS_LOW, _DYNAMICS_HIGH = np.log([1, 40, 200, 1, 0.01, 500]), np.log([30, 1000, 10000, 2000, 0.5, 8000])


class _Parts(NamedTuple):
    """The vector of unknowns, cut up."""

    dynamics: Floats
    log_ohms: Floats  # [R₀ R₁ R₂, temperature, soc], referred to room temperature
    shift_v: Floats  # of the slow discharge curve
    log_hysteresis: Floats  # against the slow test's


@allocating_kernel
def _lagged(time_s: Floats, current_a: Floats, tau_s: float) -> Floats:
    lagged_a = np.zeros(len(time_s))
    for k in range(1, len(time_s)):
        lagged_a[k] = current_a[k] + (lagged_a[k - 1] - current_a[k]) * np.exp((time_s[k - 1] - time_s[k]) / tau_s)
    return lagged_a


@allocating_kernel
def _hysteresis(soc: Floats, width: float) -> Floats:
    state = np.full(len(soc), 1.0 if soc[0] > 0.95 else -1.0)
    for k in range(1, len(soc)):
        state[k] = min(max(state[k - 1] + 2 * (soc[k] - soc[k - 1]) / width, -1.0), 1.0)
    return state


def _paired(rows: Floats) -> Floats:
    """Each sample, then its step from the one before. Without the steps, R₀ would bend to mend the level."""
    paired = rows.copy()
    paired[1::2] = rows[::2] - rows[1::2]
    return paired


class _Problem:
    def __init__(self, slow: SlowTest, drives: list[Recording], socs: list[Floats]) -> None:
        self.slow, self.drives, self.socs = slow, drives, socs
        dice = np.random.default_rng(0)
        picks = (1 + dice.permutation(len(soc) - 1)[: _ROWS // len(drives)] for soc in socs)
        self.picks = [np.column_stack([pick, pick - 1]).ravel() for pick in picks]
        self.soc, self.volts = self._pick(socs), self._pick([drive.volts for drive in drives])
        self.temp_c = self._pick([drive.temp_c for drive in drives])
        self.current_a = self._pick([drive.current_a for drive in drives])
        self.temp_knots = _temperature_knots(drives)
        self.basis = np.einsum("nt,ns->nts", hats(self.temp_c, self.temp_knots), hats(self.soc, _OHM_SOC))
        self.basis = self.basis.reshape(len(self.soc), -1)
        half_gap_v = 0.003 + 0 * slow.soc if slow.charge_v is None else (slow.charge_v - slow.discharge_v) / 2
        # At the ends the gap is mostly polarisation, not hysteresis.
        self.hysteresis_v = np.clip(half_gap_v, 0.001, max(0.001, 1.2 * np.median(half_gap_v))) * 0.7
        steepness = np.interp(self.soc, slow.soc, np.abs(np.gradient(slow.discharge_v, slow.soc)))
        load_v = np.abs(np.interp(self.soc, slow.soc, slow.discharge_v) - self.volts)
        self.weights = 1 / np.hypot(np.hypot(_SCALE_V, 0.05 * load_v), 0.003 * steepness)
        self.weights[1::2] = 1 / np.hypot(_STEP_SCALE_V, 0.1 * _paired(self.volts)[1::2])

        steps = [(np.diff(drive.current_a), np.diff(drive.volts)) for drive in drives]
        ohms = np.median([max(-(amps @ volts) / (amps @ amps + 1e-12), 1e-5) for amps, volts in steps])
        tables = np.full(3 * self.basis.shape[1], np.log(ohms))
        self.start = np.r_[_DYNAMICS, tables, np.zeros(len(_OCV_SOC) + len(_OHM_SOC))]
        self.prior = self._prior()

    def _pick(self, columns: list[Floats]) -> Floats:
        return np.concatenate([column[pick] for column, pick in zip(columns, self.picks, strict=True)])

    def _prior(self) -> Floats:
        """Rows that keep the tables smooth, and near the start where the data says nothing."""

        def smooth(count: int) -> Floats:
            return np.diff(np.eye(count), axis=0)

        temps, socs = np.eye(len(self.temp_knots)), np.eye(len(_OHM_SOC))
        one_table = np.r_[np.kron(temps, smooth(len(socs))) * 10, np.kron(smooth(len(temps)), socs) * 5]
        blocks = [np.eye(len(_DYNAMICS)) * 3, *[np.r_[one_table, np.kron(temps, socs) * 0.3]] * 3]
        blocks += [
            np.r_[np.eye(len(_OCV_SOC)) * 100, smooth(len(_OCV_SOC)) * 1000],
            np.r_[socs * 4, smooth(len(socs)) * 10],
        ]
        return np.asarray(scipy.linalg.block_diag(*blocks))

    def split(self, unknowns: Floats) -> _Parts:
        dynamics, tables, shift_v, hysteresis = np.split(
            unknowns, np.cumsum([len(_DYNAMICS), 3 * self.basis.shape[1], len(_OCV_SOC)])
        )
        return _Parts(dynamics, tables.reshape(3, len(self.temp_knots), -1), shift_v, hysteresis)

    def _terms(self, unknowns: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The model's voltage, and what its derivatives need: the three drops, the surface and the hysteresis."""
        parts, slow = self.split(unknowns), self.slow
        *taus_s, diffusion_s, width, activation_k = np.exp(parts.dynamics)
        lags_a = [self._pick([_lagged(d.time_s, d.current_a, tau_s) for d in self.drives]) for tau_s in taus_s]
        ohms = np.exp(parts.log_ohms.reshape(3, -1) @ self.basis.T) * arrhenius(self.temp_c, _ACTIVATION_K)
        drops_v = ohms * [self.current_a, lags_a[0], lags_a[1]]
        surface = self.soc - diffusion_s * arrhenius(self.temp_c, activation_k) * lags_a[2] / (3600 * slow.capacity_ah)
        discharge_v, hysteresis_v = self.curves(parts)
        state = self._pick([_hysteresis(soc, width) for soc in self.socs])
        lift_v = (1 + state) * np.interp(surface, slow.soc, hysteresis_v)
        return np.interp(surface, slow.soc, discharge_v) + lift_v - drops_v.sum(0), drops_v, surface, lift_v

    def curves(self, parts: _Parts) -> tuple[Floats, Floats]:
        soc = self.slow.soc
        return (
            self.slow.discharge_v + np.interp(soc, _OCV_SOC, parts.shift_v),
            self.hysteresis_v * np.exp(np.interp(soc, _OHM_SOC, parts.log_hysteresis)),
        )

    def residuals(self, unknowns: Floats) -> Floats:
        """The inverse hyperbolic sine makes the loss robust without weakening the prior."""
        misfit = _paired(self._terms(unknowns)[0] - self.volts) * self.weights
        return np.asarray(np.r_[np.arcsinh(misfit), self.prior @ (unknowns - self.start)])

    def jacobian(self, unknowns: Floats) -> Floats:
        volts, drops_v, surface, lift_v = self._terms(unknowns)
        nudges = np.eye(len(unknowns))[: len(_DYNAMICS)] * 1e-3
        columns = [np.column_stack([(self._terms(unknowns + nudge)[0] - volts) / 1e-3 for nudge in nudges])]
        columns += [-drop_v[:, None] * self.basis for drop_v in drops_v]
        columns += [hats(surface, _OCV_SOC), lift_v[:, None] * hats(surface, _OHM_SOC)]
        scale = self.weights / np.hypot(1, _paired(volts - self.volts) * self.weights)
        return np.asarray(np.r_[_paired(np.hstack(columns)) * scale[:, None], self.prior])


def _temperature_knots(drives: list[Recording]) -> Floats:
    """One for each group of drives at about the same temperature."""
    knots: list[float] = []
    for temp_c in sorted(float(np.median(drive.temp_c)) for drive in drives):
        if not knots or temp_c > knots[-1] + 7:
            knots.append(round(temp_c))
    return np.array(knots, float)


def solve(slow: SlowTest, drives: list[Recording], socs: list[Floats]) -> tuple[Ocv, Circuit]:
    problem = _Problem(slow, drives, socs)
    free = np.full(len(problem.start) - len(_DYNAMICS), np.inf)
    bounds = np.r_[_DYNAMICS_LOW, -free], np.r_[_DYNAMICS_HIGH, free]
    best = scipy.optimize.least_squares(
        problem.residuals, problem.start, problem.jacobian, bounds, x_scale="jac", ftol=1e-4, max_nfev=40
    )
    parts = problem.split(best.x)
    tau1_s, tau2_s, diffusion_tau_s, diffusion_s, width, activation_k = _rounded(np.exp(parts.dynamics))

    discharge_v, hysteresis_v = (np.interp(_FILE_SOC, slow.soc, curve) for curve in problem.curves(parts))
    # The filter inverts the curve, so it has to rise everywhere.
    least_rise_v = 0.005 * _FILE_SOC + 1e-5 * np.arange(len(_FILE_SOC))
    volts = scipy.optimize.isotonic_regression(discharge_v - least_rise_v).x + least_rise_v
    volts = np.maximum.accumulate(volts + hysteresis_v - least_rise_v) + least_rise_v
    ocv = Ocv(
        soc=_FILE_SOC.tolist(), volts=volts.round(5).tolist(), hysteresis_v=_rounded(hysteresis_v), hysteresis_soc=width
    )
    ohms = np.exp(parts.log_ohms) * arrhenius(problem.temp_knots, _ACTIVATION_K)[:, None]
    r0_ohm, r1_ohm, r2_ohm = (tuple(_rounded(row) for row in table) for table in ohms)
    return ocv, Circuit(
        soc=_rounded(_OHM_SOC),
        temp_c=_rounded(problem.temp_knots),
        r0_ohm=r0_ohm,
        r1_ohm=r1_ohm,
        r2_ohm=r2_ohm,
        tau1_s=tau1_s,
        tau2_s=tau2_s,
        activation_k=_ACTIVATION_K,
        diffusion_s=diffusion_s,
        diffusion_tau_s=diffusion_tau_s,
        diffusion_activation_k=activation_k,
    )


def _rounded(values: Floats) -> tuple[float, ...]:
    return tuple(float(f"{value:.4g}") for value in values)
