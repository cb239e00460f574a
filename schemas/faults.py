"""The fault table: everything that an alert can be about, how long it must last, and what to do about it."""

from dataclasses import dataclass
from enum import StrEnum

from .status import Reason


class Severity(StrEnum):
    ADVISORY = "advisory"
    CAUTION = "caution"
    WARNING = "warning"


class Category(StrEnum):
    DIAGNOSIS = "diagnosis"
    LIMIT = "limit"
    DATA = "data"
    PROTECTION = "protection"
    MAINTENANCE = "maintenance"


# The reason that a status gives while a fault of the category withholds dispatch.
REASONS = {
    Category.DIAGNOSIS: Reason.DIAGNOSIS,
    Category.LIMIT: Reason.LIMIT,
    Category.DATA: Reason.DATA,
    Category.PROTECTION: Reason.PROTECTION,
}


@dataclass(frozen=True)
class Fault:
    kind: str
    title: str
    category: Category
    severity: Severity
    ata: str  # chapter 24, electrical power; the section and subject numbers are the project's own
    evidence: str  # a format for the finding's `size` and `threshold`
    action: str
    raise_after_s: float = 2.0
    clear_after_s: float = 5.0
    fold_s: float = 0.0  # once it has recurred, it stays one alert until it has been away this long
    latches: bool = False  # only a recorded repair clears it
    withdraws_dispatch: bool = True


# fmt: off
_TABLE = (
    Fault("over_charge", "Over-charge damage", Category.DIAGNOSIS, Severity.WARNING, "24-32-11",
          "Resistance rose suddenly: {size:+.0%} against its neighbours.",
          "Do not charge. Remove the module, inspect it for swelling and test the charger's cut-off."),
    Fault("over_discharge", "Over-discharge damage", Category.DIAGNOSIS, Severity.WARNING, "24-32-12",
          "Resistance fell suddenly: {size:+.0%} against its neighbours.",
          "Remove the module for a capacity test, and test the BMU's low-voltage cut-off."),
    Fault("voltage_sensor", "Voltage sensor fault", Category.DIAGNOSIS, Severity.CAUTION, "24-32-21",
          "The reading is off by {size:+.3f} V.",
          "Check the sense lead and connector against a meter. Replace the BMU board if they are sound."),
    Fault("current_sensor", "Current sensor fault", Category.DIAGNOSIS, Severity.CAUTION, "24-32-22",
          "The reading is off by {size:+.2f} A: the cell voltages do not follow it.",
          "Check the sensor's zero with the contactor open. Recalibrate or replace it.",
          raise_after_s=4.0),
    Fault("internal_short", "Internal short", Category.DIAGNOSIS, Severity.WARNING, "24-32-13",
          "Voltage fell by {size:.3f} V against its neighbours, and the load does not explain it.",
          "Disconnect the pack and watch for heat or smoke. Do not charge. Quarantine and replace the module.",
          latches=True),
    Fault("thermal_runaway", "Thermal runaway", Category.DIAGNOSIS, Severity.WARNING, "24-32-14",
          "Temperature is {size:.0f} °C and rising fast.",
          "Follow the lithium battery fire procedure. When the pack is cold, replace it.",
          raise_after_s=1.0, latches=True),
    Fault("weak_cell", "Weak cell", Category.DIAGNOSIS, Severity.CAUTION, "24-32-15",
          "It has drifted to {size:.1%} less charge than its neighbours.",
          "Balance the pack and test the module for self-discharge. Replace it if it drifts again.",
          raise_after_s=60.0, clear_after_s=600.0),
    Fault("over_voltage", "Over-voltage", Category.LIMIT, Severity.WARNING, "24-32-31",
          "{size:.3f} V is above the limit of {threshold:.3f} V.",
          "Stop charging. Check the charger's set point and the balance of the pack.", fold_s=60.0),
    Fault("under_voltage", "Under-voltage", Category.LIMIT, Severity.CAUTION, "24-32-32",
          "{size:.3f} V is below the limit of {threshold:.3f} V.",
          "Shed load and recharge. Test the module's capacity if this comes early in a flight.", fold_s=60.0),
    Fault("over_current", "Over-current", Category.LIMIT, Severity.CAUTION, "24-32-33",
          "{size:.1f} A is beyond the limit of {threshold:.1f} A.",
          "Find the load or charger that caused it. Inspect the terminals and the fuse.", fold_s=60.0),
    Fault("over_temperature", "Over-temperature", Category.LIMIT, Severity.WARNING, "24-32-34",
          "{size:.1f} °C is above the limit of {threshold:.1f} °C.",
          "Shed load and let the pack cool. Check its cooling before the next flight.", fold_s=60.0),
    Fault("under_temperature", "Under-temperature", Category.LIMIT, Severity.CAUTION, "24-32-35",
          "{size:.1f} °C is below the limit of {threshold:.1f} °C.",
          "Warm the pack before it is charged or loaded.", fold_s=60.0),
    Fault("data_lost", "Readings missing", Category.DATA, Severity.CAUTION, "24-32-41",
          "Readings missing from a frame: {size:.0f}.",
          "Check the BMU's sense harness and its ARINC 429 wiring.", raise_after_s=3.0, fold_s=3600.0),
    Fault("bad_words", "Corrupt words", Category.DATA, Severity.ADVISORY, "24-32-42",
          "Words in a frame with bad parity or an unknown label: {size:.0f}.",
          "Check the shield and the connectors of the ARINC 429 pair.",
          raise_after_s=0.0, clear_after_s=30.0, fold_s=3600.0, withdraws_dispatch=False),
    Fault("sensor_failed", "Impossible reading", Category.DATA, Severity.CAUTION, "24-32-43",
          "Readings in a frame that no working sensor gives: {size:.0f}.",
          "Test the sensor and its wiring, and check the ranges in the pack file.", fold_s=3600.0),
    Fault("stuck_sensor", "Stuck sensor", Category.DATA, Severity.CAUTION, "24-32-44",
          "The reading stayed the same while its neighbours moved by {size:.3f} V.",
          "Power-cycle the BMU. Replace its board if the reading is still frozen.", fold_s=3600.0),
    Fault("open_wire", "Open sense wire", Category.DATA, Severity.CAUTION, "24-32-45",
          "This cell and the next read {size:.3f} V off in opposite directions.",
          "Repair the sense wire between this module and the next.", fold_s=3600.0),
    Fault("records_lost", "Records lost on the bus", Category.DATA, Severity.CAUTION, "24-32-46",
          "Frames that never reached the processor: {size:.0f}.",
          "Lengthen the bus's retention or add processors. The lost stretch was not monitored.",
          raise_after_s=0.0, clear_after_s=10.0),
    Fault("power_down", "Power reduced for heat", Category.PROTECTION, Severity.CAUTION, "24-32-51",
          "The BMU has reached stage {size:.0f} of 3 of its power-down.",
          "Let the pack cool, and check its cooling before the next flight.", raise_after_s=0.0),
    Fault("cut_off", "Cut off on voltage", Category.PROTECTION, Severity.WARNING, "24-32-52",
          "The BMU has opened the contactor.",
          "Recharge, and test the capacity of the lowest module.", raise_after_s=0.0),
    Fault("fuse_blown", "Fuse blown", Category.PROTECTION, Severity.WARNING, "24-32-53",
          "The over-current fuse has opened.",
          "Find and repair the external short, then replace the fuse.", raise_after_s=0.0),
    Fault("replace_soon", "Near end of life", Category.MAINTENANCE, Severity.ADVISORY, "24-32-61",
          "Health is {size:.1%}, and life ends at {threshold:.0%}.",
          "Order a replacement, and plan the change for the next scheduled check.",
          raise_after_s=0.0, withdraws_dispatch=False),
)
# fmt: on

FAULTS = {fault.kind: fault for fault in _TABLE}
KINDS = {kind: row for row, kind in enumerate(FAULTS)}  # snapshots store these numbers, so new rows go at the end
