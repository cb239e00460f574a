"""Hold the codec against published ARINC 429 words: vectors.py VECTORS.csv. Exits with 1 on any disagreement.

The columns are word_hex, label_octal, sdi, ssm_bits, encoding, msb, lsb, resolution, value and parity_ok.
"""

import argparse
import csv
import math
import sys
from pathlib import Path

from cellbus.schemas import codec

PARITY_BIT = 1 << 31


def decoded(word: int, encoding: str, msb: int, lsb: int) -> float:
    if encoding == "BNR":
        return codec.signed_field(word, msb, lsb)
    if encoding == "DISCRETE":
        return codec.unsigned_field(word, msb, lsb)
    sign = {"BCD": -1 if codec.ssm_of(word) == codec.BCD_MINUS else 1, "BCD_UNSIGNED": 1}[encoding]
    return sign * codec.bcd_field(word, msb, lsb)


def comparisons(row: dict[str, str]) -> dict[str, tuple[float, float]]:
    """What the codec gives, and what was published."""
    word, label, sdi, ssm = (
        int(row["word_hex"], 16),
        int(row["label_octal"], 8),
        int(row["sdi"]),
        int(row["ssm_bits"], 2),
    )
    encoding, msb, lsb = row["encoding"], int(row["msb"]), int(row["lsb"])
    resolution, value, parity_ok = float(row["resolution"]), float(row["value"]), row["parity_ok"] == "true"
    address, sound = codec.address_of(label, sdi), word if parity_ok else word ^ PARITY_BIT
    found = {
        "label": (codec.label_of(word), label),
        "SDI": (codec.sdi_of(word), sdi),
        "SSM": (codec.ssm_of(word), ssm),
        "parity": (codec.parity_ok(word), parity_ok),
        "value": (decoded(word, encoding, msb, lsb) * resolution, value),
        "assembled word": (codec.assemble(address, codec.unsigned_field(word, 29, 11), ssm), sound),
    }
    # The encoders write whole words of one value, with a normal SSM and no pad bit set.
    if encoding == "BNR" and msb == 29 and lsb >= 11 and ssm == codec.BNR_NORMAL:
        pads = word & (1 << lsb - 1) - (1 << 10)
        clean = sound ^ pads ^ PARITY_BIT * (pads.bit_count() % 2)
        found["encoded word"] = codec.encode_bnr(address, value, resolution, 29 - lsb), clean
        found["decoded word"] = codec.decode_bnr(sound, resolution, 29 - lsb), value
    elif encoding == "BCD" and (msb, lsb) == (29, 11):
        found["encoded word"] = codec.encode_bcd(address, value, resolution), sound
        found["decoded word"] = codec.decode_bcd(sound, resolution), value
    elif encoding == "DISCRETE" and (msb, lsb) == (29, 11):
        found["encoded word"] = codec.encode_discrete(address, value, codec.DATA_BITS), sound
        found["decoded word"] = codec.decode_discrete(sound, codec.DATA_BITS), value
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("vectors", type=Path)
    with parser.parse_args().vectors.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    agreeing = encoded = 0
    for line, row in enumerate(rows, 2):
        found = comparisons(row)
        wrong = {name: pair for name, pair in found.items() if not math.isclose(*pair, rel_tol=1e-12)}
        for name, (ours, published) in wrong.items():
            print(f"line {line}, {row['word_hex']}: the {name} is {ours}, but {published} was published")
        agreeing, encoded = agreeing + (not wrong), encoded + ("encoded word" in found)
    print(f"{agreeing} of {len(rows)} vectors agree; {encoded} of them were also encoded from their value.")
    sys.exit(not rows or agreeing < len(rows))


if __name__ == "__main__":
    main()
