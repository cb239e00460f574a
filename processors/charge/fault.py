"""The size of a sensor fault, by which the readings are corrected."""

from ...models import observer
from ...models.circuit import Circuit
from ...schemas.kernel import kernel
from .filter import BIAS, CURRENT_OFF, SOC, SOUND, VOLTAGE_OFF
from .state import Gauge, sum_lags


@kernel
def follow_fault(gauge: Gauge, circuit: Circuit, gains: observer.Gains) -> None:
    """The bank decides whether a sensor is wrong. From there the observer follows the size of the fault."""
    needle, bank, sample, estimate = gauge.needle, gauge.bank, gauge.sample, gauge.estimate
    if needle.fault != SOUND:
        amps, bias = (sample.mean_a, sample.now_a), bank.x[needle.leader, BIAS]
        observer.observe(estimate, gains, circuit, amps, sample.volts, sample.temp_c, sample.step_s)
        # The observer knows nothing of model error. Where that has led it away, it starts afresh from the bank.
        if gauge.block.step_s == 0 and (needle.fault_is_new or abs(estimate.fault - bias) > 0.05 * abs(bias)):
            estimate.sensor = observer.CURRENT if needle.fault == CURRENT_OFF else observer.VOLTAGE
            estimate.soc, estimate.fault, estimate.scale = bank.x[needle.leader, SOC], bias, gauge.steps.scale
            sum_lags(estimate.lags, gauge.steps.lags, bank.accounts[needle.leader])
            estimate.trim_v, needle.fault_is_new = 0.0, False
            trim_v = sample.volts - observer.expected_v(estimate, circuit, sample.now_a, sample.temp_c)
            estimate.trim_v = trim_v if trim_v == trim_v else 0.0
    needle.bias_a = estimate.fault * circuit.capacity_ah if needle.fault == CURRENT_OFF else 0.0
    needle.bias_v = estimate.fault if needle.fault == VOLTAGE_OFF else 0.0
