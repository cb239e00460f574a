"""The label table, and the page that documents it."""

import re
from pathlib import Path

from cellbus.schemas.labels import LABELS, QUANTITIES, Encoding, Phase, Protection, find_label

PAGE = (Path(__file__).parents[2] / "docs" / "labels.md").read_text(encoding="utf-8")


def row_of(label):
    number = f"{label.number:03o}" + (f"–{label.number + 31:03o}" if label.name in QUANTITIES else "")
    if label.encoding == Encoding.DISCRETE:
        size = "", label.bits, ""
    elif label.name in ("current_a", "pack_v"):
        size = "by pack", label.bits, "range / 2¹⁸"
    else:
        digits = f"{label.bits} digits" if label.encoding == Encoding.BCD else label.bits
        size = f"±{label.range:g}", digits, f"{label.resolution:.3g}"
    kind = "discrete" if label.encoding == Encoding.DISCRETE else label.encoding.name
    return "| " + " | ".join(map(str, (number, f"`{label.name}`", kind, *size, label.unit, label.meaning))) + " |"


def test_the_page_has_every_label_and_no_other():
    assert re.findall(r"^\| [0-3][0-7]{2}\b.* `.*", PAGE, re.MULTILINE) == [*map(row_of, LABELS.values())]


def test_the_page_has_the_values_of_the_discretes():
    for member in (*Phase, *Protection):
        assert f"{member.value} {member.name.lower()}" in " ".join(PAGE.split())


def test_no_two_rows_share_a_label():
    owners = [find_label(number, 0) for number in range(256)]
    for label in LABELS.values():
        assert sum(bool(owner) and owner[0] is label for owner in owners) == (32 if label.name in QUANTITIES else 1)
