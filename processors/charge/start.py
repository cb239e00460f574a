"""Taking up the charge from the voltage alone: at power-on, in mid-flight, and after a gap.

On a flat curve one voltage fits many states of charge. So several accounts start, spread over those that fit.
"""

import math

from ...models.circuit import Circuit, decays, relax, resistances, voltage_parts
from ...schemas.kernel import kernel
from ..settings import Settings
from .bank import ACCOUNTS, Bank, branch, rank
from .filter import BIAS, GAIN, LOAD, PAST, SLOW, SOC, SOUND, UNUSED, Account, restart
from .steps import Sample, Steps

_GRID, _GROUPS = 400, 5
_WORN_GAIN, _WORN_SD = 1.18, 0.08
_DISTURBED_ODDS = -1.0  # that the pack was charged or used while the power was off
_SHORT_GAP_S = 60.0
_RESTING_C, _RESTED_C, _PAST_C = 0.02, 0.05, 0.2


@kernel
def first_account(bank: Bank, gain: float, gain_sd: float) -> None:
    """The pack before any reading. `take_up` gives it a charge."""
    bank.ledger.best, bank.accounts[0].kind = 0, SOUND
    x, p = bank.x[0], bank.p[0]
    restart(x, p, GAIN, gain, max(gain_sd, bank.tuning.gain_sd))
    restart(x, p, BIAS, 0.0, bank.tuning.offset_c)


@kernel
def take_up(bank: Bank, steps: Steps, circuit: Circuit, settings: Settings, sample: Sample, gap_s: float) -> None:
    """`gap_s` is infinite at the very first reading, when there is no account to go on with."""
    best, accounts = bank.ledger.best, bank.accounts
    for slot in range(ACCOUNTS):
        if slot != best and (accounts[slot].kind != SOUND or accounts[slot].log_weight < -5):
            accounts[slot].kind = UNUSED
        elif gap_s < math.inf and accounts[slot].kind != UNUSED:
            _wait(bank, steps, slot, circuit, sample, gap_s)
    steps.lags.branch1_a = steps.lags.branch2_a = steps.lags.diffusion_a = 0.0
    steps.smooth_v = math.nan
    template = branch(bank, best, 0.0)
    _spread_over_charge(bank, steps, template, circuit, settings, sample, 0.0 if gap_s == math.inf else _DISTURBED_ODDS)
    accounts[template].kind = UNUSED
    if gap_s == math.inf:
        accounts[best].kind = UNUSED
        rank(bank)
        for slot in range(ACCOUNTS if bank.ledger.maybe_worn else 0):
            if accounts[slot].kind != UNUSED and not accounts[slot].worn:
                twin = branch(bank, slot, bank.tuning.worn_odds)
                accounts[twin].worn = True
                restart(bank.x[twin], bank.p[twin], GAIN, _WORN_GAIN, _WORN_SD)
    rank(bank)


@kernel
def _wait(bank: Bank, steps: Steps, slot: int, circuit: Circuit, sample: Sample, gap_s: float) -> None:
    """Take the gap for a rest. After a short one the load may as well have gone on."""
    x, p, amps = bank.x[slot], bank.p[slot], sample.now_a if gap_s < _SHORT_GAP_S else 0.0
    unseen = bank.accounts[slot].unseen
    unseen.branch1_a += steps.lags.branch1_a
    unseen.branch2_a += steps.lags.branch2_a
    unseen.diffusion_a += steps.lags.diffusion_a
    relax(unseen, circuit, amps, gap_s, decays(circuit, gap_s))
    missed = max(abs(sample.now_a), abs(sample.mean_a)) * min(gap_s, _SHORT_GAP_S) / (3600 * circuit.capacity_ah)
    x[SOC] -= amps * gap_s / (3600 * circuit.capacity_ah)
    p[SOC, SOC] += missed**2 + min(0.003**2 * gap_s / 86400, 0.05**2)
    restart(x, p, SLOW, 0.0, bank.accounts[slot].slow_v)
    restart(x, p, LOAD, 0.0, 1.0)


@kernel
def _assume_history(account: Account, circuit: Circuit, soc: float, amps: float) -> None:
    """A pack that is met under load has been under some such load since it was full, or empty."""
    lags, loaded = account.unseen, abs(amps) > 0.05 * circuit.capacity_ah
    passed_ah = (1 - soc if amps > 0 else soc) * circuit.capacity_ah
    usual_a = math.copysign(min(abs(amps), circuit.capacity_ah), amps)
    loaded_s = 3600 * passed_ah / abs(usual_a) if loaded else 0.0
    left = decays(circuit, loaded_s)
    lags.branch1_a, lags.branch2_a = (amps + usual_a) / 2 * (1 - left[0]), 0.7 * usual_a * (1 - left[1])
    lags.diffusion_a = 0.7 * usual_a * (1 - left[2])
    account.hysteresis = lags.hysteresis = (
        -math.copysign(1.0, amps) if loaded and loaded_s > 60 else max(20 * soc - 19, 0.0)
    )


@kernel
def _fit(
    bank: Bank, steps: Steps, slot: int, circuit: Circuit, settings: Settings, sample: Sample, soc: float
) -> tuple[float, float]:
    """How likely the voltage is at this charge, and the part of its error that comes from the unknown past."""
    account, scale = bank.accounts[slot], steps.scale
    _assume_history(account, circuit, soc, sample.now_a)
    rest_v, drop_v = voltage_parts(circuit, account.unseen, soc, sample.now_a, sample.temp_c)
    _, r1_ohm, r2_ohm, _ = resistances(circuit, soc, sample.temp_c)
    # A pack that is met at rest has most likely rested for long.
    least_a = circuit.capacity_ah * (_PAST_C if abs(sample.now_a) > _RESTING_C * circuit.capacity_ah else _RESTED_C)
    past_v = bank.tuning.past_share * scale * (r1_ohm + r2_ohm) * max(abs(account.unseen.branch2_a), least_a)
    load_v2 = drop_v**2 * (steps.scale_v2 + (settings.load_error_share * scale) ** 2)
    variance_v2 = 2 * settings.rest_error_v**2 + load_v2 + past_v**2
    oddness = (sample.volts - rest_v + scale * drop_v) ** 2 / variance_v2
    return (1 + oddness / 10) ** -5.5 / math.sqrt(variance_v2) + 1e-200, past_v


@kernel
def _spread_over_charge(
    bank: Bank, steps: Steps, template: int, circuit: Circuit, settings: Settings, sample: Sample, log_odds: float
) -> None:
    """Cut the likelihood over the charge into groups of equal weight, and open an account for each."""
    total = 0.0
    for point in range(_GRID + 1):
        total += _fit(bank, steps, template, circuit, settings, sample, point / _GRID)[0]
    done = weight = mean = square = 0.0
    groups = 0
    for point in range(_GRID + 1):
        soc = point / _GRID
        likelihood = _fit(bank, steps, template, circuit, settings, sample, soc)[0] / total
        done, weight = done + likelihood, weight + likelihood
        mean, square = mean + likelihood * soc, square + likelihood * soc * soc
        if done < (groups + 1) / _GROUPS - 1e-9:
            continue
        centre, groups = mean / weight, int(done * _GROUPS + 1e-6)
        likelihood, past_v = _fit(bank, steps, template, circuit, settings, sample, centre)
        # The filter weighs this voltage again, so the weight goes back to what the group had before it.
        slot = branch(
            bank, template, log_odds + math.log(weight) + bank.tuning.tempering * math.log(total / _GRID / likelihood)
        )
        x, p = bank.x[slot], bank.p[slot]
        restart(x, p, SOC, centre, math.sqrt(max(square / weight - centre**2, 0.0) + 0.001**2))
        restart(x, p, SLOW, 0.0, 0.0)
        bank.accounts[slot].slow_v = 0.0
        restart(x, p, LOAD, 0.0, 1.0)
        restart(x, p, PAST, 0.0, past_v)
        weight = mean = square = 0.0
