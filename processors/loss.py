"""Alerts for words that retention removed before they were read.

A monitor sees a hole in the middle of its leg by the frame numbers. These are the losses that it cannot see.
"""

import hashlib
import math
from dataclasses import replace

from ..schemas.records import Finding, LegEnd, OfLeg, Words
from .aircraft import Aircraft

KIND = "records_lost"


def unseen_loss(aircraft: Aircraft, position: int, told: set[tuple[str, str]]) -> list[Finding]:
    """Its partition lost the words before `position`, perhaps whole legs. That is past, so the alert clears at once.

    `told` has the aircraft and packs that have noticed the loss by themselves.
    """
    findings = []
    for monitor in (aircraft.monitors[name] for name in aircraft.fitted.values()):
        if (monitor.leg.aircraft, monitor.leg.pack) not in told:
            time_s = float(monitor.state.reading.time_s)
            raised = _raised(monitor.leg, f"before {position}", time_s if math.isfinite(time_s) else 0.0, math.nan)
            findings += [raised, replace(raised, state="cleared")]
    return findings


def headless_leg(aircraft: Aircraft, record: Words | LegEnd) -> list[Finding]:
    """The start of the leg is lost, and with it the key to its words. The alert lasts until the leg ends."""
    frames = record.first_frame if isinstance(record, Words) else record.frames
    raised, mark = _raised(record, "headless", 0.0, frames), f"headless {record.pack}/{record.leg}"
    findings = [raised] if aircraft.is_new(mark) else []
    if isinstance(record, LegEnd) and aircraft.is_new(f"{mark} ended"):
        findings.append(replace(raised, state="cleared"))
    return findings


def _raised(of: OfLeg, why: str, time_s: float, frames: float) -> Finding:
    source = of.aircraft, of.leg, of.pack
    alert_id = hashlib.sha256(repr((*source, KIND, why)).encode()).hexdigest()[:16]
    return Finding(*source, alert_id, time_s, KIND, None, "raised", frames, 0.0, 1, "unknown")
