"""The interface control document: which ARINC 429 label carries what.

No standard assigns labels to cells, so these are the project's own. They keep to custom where there is one:
270–276 for discretes, 350–354 for maintenance and 377 for the equipment id.
"""

from dataclasses import dataclass
from enum import IntEnum, IntFlag

CELLS_PER_LABEL = 4  # one for each SDI
MAX_CELLS_PER_CHANNEL = 128
EQUIPMENT_ID = 0x0BA


class Encoding(IntEnum):
    BNR = 0
    BCD = 1
    DISCRETE = 2


class Phase(IntEnum):
    """Values of the `phase` word. Without that word, the current tells PARKED, CHARGE and FLIGHT apart."""

    PARKED = 0
    TAXI = 1
    TAKE_OFF = 2
    CLIMB = 3
    CRUISE = 4
    DESCENT = 5
    CHARGE = 6
    FLIGHT = 7
    LOAD_TEST = 8


class Protection(IntFlag):
    """Bits of the `protection` word: what the BMU is doing to look after its pack."""

    CHARGE_CC = 1
    CHARGE_CV = 2
    BALANCING = 4
    DERATED = 8  # the stages of power-down on temperature, in their order
    ESSENTIAL_ONLY = 16
    SHUT_DOWN = 32
    VOLTAGE_CUT_OFF = 64
    FUSE_BLOWN = 128


@dataclass(frozen=True)
class Label:
    name: str
    number: int
    encoding: Encoding
    range: float  # BNR spans ±range; a schedule replaces it for the current and the pack voltage
    bits: int  # without the sign; for BCD, the number of digits
    unit: str
    meaning: str

    @property
    def resolution(self) -> float:
        steps = {Encoding.BNR: 2**self.bits, Encoding.BCD: 8 * 10 ** (self.bits - 1), Encoding.DISCRETE: self.range}
        return float(self.range / steps[self.encoding])


def _bnr(name: str, number: int, span: float, bits: int, unit: str, meaning: str) -> Label:
    return Label(name, number, Encoding.BNR, span, bits, unit, meaning)


def _discrete(name: str, number: int, bits: int, meaning: str) -> Label:
    return Label(name, number, Encoding.DISCRETE, 2**bits, bits, "", meaning)


# From the BMU, once a frame on its first channel.
PACK_LABELS = (
    _bnr("current_a", 0o040, 256, 18, "A", "String current, discharge positive"),
    _bnr("pack_v", 0o041, 64, 18, "V", "Voltage of the whole string, measured apart from the cells"),
    _bnr("temp_c", 0o042, 1024, 16, "°C", "Temperature of the pack"),
    _bnr("cell_min_v", 0o043, 8, 18, "V", "Lowest cell voltage"),
    _bnr("cell_max_v", 0o044, 8, 18, "V", "Highest cell voltage"),
    _bnr("ambient_c", 0o045, 1024, 16, "°C", "Temperature of the air in the battery case"),
    _bnr("power_share", 0o046, 2, 14, "", "Share of the pack's rated power that the BMU allows"),
    _bnr("demand_kw", 0o050, 4096, 18, "kW", "Shaft power that the propeller demands"),
    _bnr("airspeed_m_s", 0o051, 512, 16, "m/s", "True airspeed"),
    _bnr("engine_kw", 0o052, 4096, 18, "kW", "Shaft power of the engine"),
    _bnr("motor_kw", 0o053, 4096, 18, "kW", "Shaft power of the motor, negative when it generates"),
    _discrete("phase", 0o270, 4, "Flight phase"),
    _discrete("protection", 0o271, 8, "What the BMU is doing to protect the pack, a bit for each state"),
    _discrete("equipment_id", 0o377, 12, "Equipment id of the sender"),
)

# From the BMU, once a frame for each cell. Cell k of a channel, from 0, has label number + k // 4 and SDI k % 4.
CELL_LABELS = (
    _bnr("cell_v", 0o100, 8, 18, "V", "Cell voltage"),
    _bnr("cell_c", 0o140, 1024, 16, "°C", "Cell temperature"),
    _bnr("cell_balance_a", 0o200, 64, 18, "A", "Current that the balancer draws from the cell, besides the string's"),
)

# From the monitor, with each status. A word carries the status column of the same name.
STATUS_LABELS = (
    Label("soc", 0o020, Encoding.BCD, 8, 5, "", "State of charge, for display"),
    _bnr("soc_low", 0o060, 2, 14, "", "State of charge, cautious side"),
    _bnr("soh", 0o061, 2, 14, "", "State of health"),
    _discrete("dispatch", 0o275, 1, "Clear to Dispatch"),
    _discrete("clear_to_start", 0o276, 1, "Clear to Start"),
    _discrete("reasons", 0o350, 19, "Why dispatch is withheld, a bit for each reason"),
    _discrete("open_alerts", 0o351, 19, "Number of open alerts"),
    _discrete("limiting_cell", 0o352, 19, "The cell with the least charge, from 1"),
)

LABELS = {label.name: label for label in (*PACK_LABELS, *CELL_LABELS, *STATUS_LABELS)}

# Where a decoded frame keeps each reading: its index in `Frame.signals`, or its row in `Frame.cells`.
SIGNALS = {label.name: index for index, label in enumerate(PACK_LABELS)}
QUANTITIES = {label.name: index for index, label in enumerate(CELL_LABELS)}


def find_label(number: int, sdi: int) -> tuple[Label, int | None] | None:
    """The row for a word's label and, for a cell word, the cell's place in its channel (from 0)."""
    for label in CELL_LABELS:
        place = (number - label.number) * CELLS_PER_LABEL + sdi
        if 0 <= place < MAX_CELLS_PER_CHANNEL:
            return label, place
    return next(((label, None) for label in LABELS.values() if label.number == number), None)
