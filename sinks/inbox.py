"""Records of the health topic as every sink reads them: checked, and with findings put into words."""

import math
from typing import TypeAlias

import numpy as np

from ..schemas import wire
from ..schemas.errors import InputError
from ..schemas.faults import FAULTS, Category, Fault, Severity
from ..schemas.records import Alert, Finding, Leg, Period, Status

HealthRecord: TypeAlias = Leg | Status | Period | Finding

_ROW_ESSENTIALS = {"time_s", "dispatch", "reasons"}


def read_health(value: bytes) -> HealthRecord:
    """Raises InputError, with the reason, for a record that a sink could not use."""
    record = wire.decode(value)
    if isinstance(record, Status):
        _check_status(record)
    elif isinstance(record, Leg):
        try:
            record.schedule(record.described_pack())
        except ValueError as error:
            raise InputError(f"the leg does not describe a pack: {error}") from error
    elif isinstance(record, Period | Finding):
        if not math.isfinite(record.time_s):
            raise InputError("its time is not a number.")
        if isinstance(record, Period):
            _common_size(record.cells, 4)
    else:
        raise InputError(f"a {type(record).__name__} record does not belong on the health topic.")
    return record


def _check_status(status: Status) -> None:
    if _common_size(status.rows, 8):
        if missing := _ROW_ESSENTIALS - status.rows.keys():
            raise InputError(f"its rows have no {', '.join(sorted(missing))}.")
        if not np.isfinite(np.frombuffer(status.rows["time_s"] + status.rows["reasons"], "<f8")).all():
            raise InputError("the time or the reasons of a row are not a number.")
    samples, odd = divmod(len(status.trace_times_s), 8)
    if odd or (samples and not np.isfinite(np.frombuffer(status.trace_times_s, "<f8")).all()):
        raise InputError("the time of a trace is not a number.")
    if samples and status.traces and not _common_size(status.traces, 4 * samples):
        raise InputError("its traces are empty.")


def _common_size(columns: dict[str, bytes], unit: int) -> int:
    sizes = set(map(len, columns.values())) or {0}
    size = sizes.pop()
    if sizes or size % unit:
        raise InputError("its columns are cut short, or differ in length.")
    return size


def fault_of(kind: str) -> Fault:
    """The row of the fault table. A kind from a later processor still reaches the mechanic."""
    return FAULTS.get(kind) or Fault(
        kind, kind, Category.DIAGNOSIS, Severity.CAUTION, "24-32-00", "", "Upgrade cellbus, which does not know it."
    )


def alert_of(finding: Finding) -> Alert:
    fault = fault_of(finding.kind)
    told = math.isfinite(finding.size) or "{size" not in fault.evidence
    evidence = fault.evidence.format(size=finding.size, threshold=finding.threshold) if told else ""
    return Alert(
        **vars(finding),
        title=fault.title,
        severity=fault.severity.value,
        ata=fault.ata,
        latched=fault.latches,
        evidence=evidence,
        action=fault.action,
    )
