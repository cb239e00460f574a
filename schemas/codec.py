"""One ARINC 429 word.

Bits count from 1 at the least significant end: 1–8 label, 9–10 SDI, 11–29 data, 30–31 SSM, 32 odd parity.
The label goes out most significant bit first, so label 205 (octal) is the byte 0xA1.
"""

import math
from typing import Any

from numba import types
from numba.extending import intrinsic

from .kernel import kernel

DATA_BITS = 19

# The sign/status matrix. Only "no computed data" and "functional test" read the same in every encoding.
NO_COMPUTED_DATA = 0b01
FUNCTIONAL_TEST = 0b10
BNR_NORMAL, BNR_FAILURE = 0b11, 0b00
DISCRETE_NORMAL, DISCRETE_FAILURE = 0b00, 0b11
BCD_PLUS, BCD_MINUS = 0b00, 0b11

_BCD_LARGEST = 79999  # the leading digit has three bits


@intrinsic  # type: ignore[untyped-decorator]
def _count_ones(_typing: Any, _word: Any) -> Any:
    return types.uint32(types.uint32), lambda _context, builder, _signature, args: builder.ctpop(args[0])


@kernel
def parity_ok(word: int) -> bool:
    return bool(_count_ones(word) & 1)


@kernel
def with_parity(word: int) -> int:
    return word | (0 if parity_ok(word) else 1 << 31)


@kernel
def reverse_byte(byte: int) -> int:
    byte = (byte & 0x0F) << 4 | (byte & 0xF0) >> 4
    byte = (byte & 0x33) << 2 | (byte & 0xCC) >> 2
    return (byte & 0x55) << 1 | (byte & 0xAA) >> 1


@kernel
def address_of(label: int, sdi: int) -> int:
    """Bits 1–10 of a word."""
    return reverse_byte(label) | sdi << 8


@kernel
def label_of(word: int) -> int:
    return reverse_byte(word & 0xFF)


@kernel
def sdi_of(word: int) -> int:
    return word >> 8 & 0b11


@kernel
def ssm_of(word: int) -> int:
    return word >> 29 & 0b11


@kernel
def assemble(address: int, data: int, ssm: int) -> int:
    return with_parity(address | (data & (1 << DATA_BITS) - 1) << 10 | ssm << 29)


@kernel
def encode_bnr(address: int, value: float, resolution: float, bits: int) -> int:
    """Two's complement: the sign in bit 29, then `bits` more. A value that does not fit is a failure warning."""
    steps = math.floor(min(max(value / resolution, -1e9), 1e9) + 0.5) if value == value else 0
    fits = -(1 << bits) <= steps < 1 << bits
    ssm = NO_COMPUTED_DATA if value != value else BNR_NORMAL if fits else BNR_FAILURE
    return assemble(address, steps << (DATA_BITS - 1 - bits) if fits else 0, ssm)


@kernel
def encode_bcd(address: int, value: float, resolution: float) -> int:
    """Five decimal digits. The SSM holds the sign and has no failure code, so too large reads as no data."""
    if not abs(value) / resolution < _BCD_LARGEST + 0.5:
        return assemble(address, 0, NO_COMPUTED_DATA)
    steps, data = math.floor(abs(value) / resolution + 0.5), 0
    for digit in range(5):
        data |= steps % 10 << 4 * digit
        steps //= 10
    return assemble(address, data, BCD_MINUS if value < 0 and data else BCD_PLUS)


@kernel
def encode_discrete(address: int, value: float, bits: int) -> int:
    """An unsigned field that starts at bit 11."""
    if value != value:
        return assemble(address, 0, NO_COMPUTED_DATA)
    if not 0 <= value < 1 << bits:
        return assemble(address, 0, DISCRETE_FAILURE)
    return assemble(address, int(value), DISCRETE_NORMAL)


@kernel
def unsigned_field(word: int, msb: int, lsb: int) -> int:
    return word >> (lsb - 1) & (1 << (msb - lsb + 1)) - 1


@kernel
def signed_field(word: int, msb: int, lsb: int) -> int:
    sign = 1 << (msb - lsb)
    return (unsigned_field(word, msb, lsb) ^ sign) - sign


@kernel
def bcd_field(word: int, msb: int, lsb: int) -> float:
    """The digits as a number without sign; NaN if one of them is not decimal."""
    data, number, weight = unsigned_field(word, msb, lsb), 0, 1
    while data:
        if data & 0xF > 9:
            return math.nan
        number += (data & 0xF) * weight
        data, weight = data >> 4, weight * 10
    return float(number)


@kernel
def decode_bnr(word: int, resolution: float, bits: int) -> float:
    """The value, or NaN unless the parity is odd and the SSM says normal. So for the other two encodings."""
    if not parity_ok(word) or ssm_of(word) != BNR_NORMAL:
        return math.nan
    return signed_field(word, 29, 29 - bits) * resolution


@kernel
def decode_bcd(word: int, resolution: float) -> float:
    if not parity_ok(word) or ssm_of(word) in (NO_COMPUTED_DATA, FUNCTIONAL_TEST):
        return math.nan
    return bcd_field(word, 29, 11) * (-resolution if ssm_of(word) == BCD_MINUS else resolution)


@kernel
def decode_discrete(word: int, bits: int) -> float:
    if not parity_ok(word) or ssm_of(word) != DISCRETE_NORMAL:
        return math.nan
    return float(unsigned_field(word, 10 + bits, 11))
