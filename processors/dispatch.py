"""Clear to Dispatch (Boost et al. 2014): withdrawn at once, and given only after the reasons have stayed away."""

from ..schemas.kernel import kernel
from ..schemas.status import Reason, Row
from ..schemas.struct import Struct
from .settings import Settings

_SETTLE_S = 3.0
_HYSTERESIS = 0.005  # of charge or of health


class Gate(Struct):
    reasons: int = Reason.SETTLING
    quiet_s: float


@kernel
def decide(gate: Gate, settings: Settings, row: Row, reasons: int, soh_assumed: bool, step_s: float) -> None:
    """Add the reasons of charge and health to those given, and write the verdict into the row. NaN never passes."""
    if not row.soc_low >= settings.dispatch_soc + _margin(gate, Reason.LOW_CHARGE.value):
        reasons |= Reason.LOW_CHARGE.value
    if not row.soh >= settings.dispatch_soh + _margin(gate, Reason.LOW_HEALTH.value):
        reasons |= Reason.LOW_HEALTH.value
    if settings.series_doubtful:
        reasons |= Reason.DATA.value
    if soh_assumed and not settings.dispatch_on_assumed_soh:
        reasons |= Reason.HEALTH_ASSUMED.value
    gate.quiet_s = 0.0 if reasons or step_s == 0 else gate.quiet_s + step_s
    gate.reasons = reasons if reasons or gate.quiet_s >= _SETTLE_S else Reason.SETTLING.value
    row.reasons, row.dispatch = gate.reasons, gate.reasons == 0


@kernel
def _margin(gate: Gate, reason: int) -> float:
    return _HYSTERESIS if gate.reasons & reason else 0.0
