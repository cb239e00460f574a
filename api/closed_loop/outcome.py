"""What a closed-loop flight cost, and where it could not be flown."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from ...models.hybrid import life_per_s, settlement_kg
from ...producers.simulator import Flight
from ...producers.simulator.sortie import Sortie
from ...schemas.labels import Protection
from ...schemas.records import Finding

VERSION = 1
_SHORT_SHARE, _SHORT_S = 0.03, 5.0  # of the engine's rating; a briefer lack is the machines' lag
_RESPITE_S = 60.0  # shortfalls closer together than this are one
_NEAR_FLOOR_SOC = 0.085  # the advisor's margins
_BMU_REASONS = {
    Protection.FUSE_BLOWN: "the pack's fuse has blown",
    Protection.VOLTAGE_CUT_OFF: "the BMU has cut the pack off on voltage",
    Protection.SHUT_DOWN: "the BMU has shut the pack down for heat",
    Protection.ESSENTIAL_ONLY | Protection.DERATED: "the BMU has reduced the pack's power for heat",
}


@dataclass(frozen=True)
class Shortfall:
    """A stretch in which the propeller got less than it needed. The powers are those of a typical moment."""

    start_s: float
    end_s: float
    demand_kw: float
    delivered_kw: float
    why: str


@dataclass(frozen=True)
class Outcome:
    scenario: str
    strategy: str
    duration_s: float
    fuel_kg: float  # as if the pack had landed at target_soc
    burnt_kg: float
    shaft_kwh: float
    battery_kwh: float  # net, at the terminals
    lowest_soc: float  # this and the next are the true charge of the lowest cell
    final_soc: float
    life_used: float  # the share of its life that the hardest-worked cell lost
    engine_starts: int
    shortfalls: list[Shortfall]
    findings: list[Finding]
    flight: Flight = field(repr=False)
    rows: Any = field(repr=False)  # an array of Row, with the advice that was followed

    def summary(self) -> dict[str, Any]:
        """For JSON."""
        plain = {item.name: getattr(self, item.name) for item in fields(self) if item.repr}
        findings = [{key: vars(each)[key] for key in ("time_s", "kind", "cell", "state")} for each in self.findings]
        lists = {"shortfalls": [vars(each) for each in self.shortfalls], "findings": findings}
        return {"version": VERSION, "flown": not self.shortfalls} | plain | lists


def outcome_of(sortie: Sortie, strategy: str, rows: Any, findings: list[Finding]) -> Outcome:
    flight, shaft, step_s = sortie.flight(), sortie.shaft, 1 / sortie.scenario.rate_hz
    truth, burnt_kg = flight.truth, float(shaft["fuel_kg"][-1])
    soc, current_a = truth.soc.min(axis=1).astype(float), truth.pack["current_a"]
    return Outcome(
        scenario=sortie.scenario.name,
        strategy=strategy,
        duration_s=len(shaft) * step_s,
        fuel_kg=burnt_kg + settlement_kg(sortie.aircraft.train, soc[-1]),
        burnt_kg=burnt_kg,
        shaft_kwh=float((shaft["engine_kw"] + shaft["motor_kw"]).sum() * step_s / 3600),
        battery_kwh=float(current_a @ truth.pack["pack_v"] * step_s / 3.6e6),
        lowest_soc=float(soc.min()),
        final_soc=float(soc[-1]),
        life_used=float(life_per_s(sortie.pack, soc, truth.cell_c.max(axis=1).astype(float), current_a).sum() * step_s),
        engine_starts=int(sortie.aircraft.machines.starts),
        shortfalls=_shortfalls(sortie, flight, rows),
        findings=findings,
        flight=flight,
        rows=rows,
    )


def _shortfalls(sortie: Sortie, flight: Flight, rows: Any) -> list[Shortfall]:
    time_s, demand_kw = sortie.time_s, sortie.shaft["demand_kw"]
    lack_kw = demand_kw - sortie.shaft["engine_kw"] - sortie.shaft["motor_kw"]
    short = lack_kw > _SHORT_SHARE * sortie.aircraft.train.engine_kw
    edges = np.flatnonzero(np.diff(short, prepend=0, append=0))
    spans, found = list[tuple[int, int]](), []
    for start, stop in edges.reshape(-1, 2):
        if time_s[stop - 1] - time_s[start] >= _SHORT_S:
            goes_on = spans and time_s[start] - time_s[spans[-1][1]] < _RESPITE_S
            spans.append((spans.pop()[0] if goes_on else start, stop))
    for start, stop in spans:
        lacking = start + np.flatnonzero(short[start:stop])
        typical = lacking[lack_kw[lacking].argsort()[len(lacking) // 2]]
        row = rows[np.searchsorted(rows["time_s"], time_s[typical], "right") - 1]
        why = _why(sortie, demand_kw[typical], int(flight.truth.pack["protection"][typical]), row)
        powers_kw = float(demand_kw[typical]), float(demand_kw[typical] - lack_kw[typical])
        found.append(Shortfall(float(time_s[start]), float(time_s[stop - 1]), *powers_kw, why))
    return found


def _why(sortie: Sortie, demand_kw: float, protection: int, row: Any) -> str:
    train = sortie.aircraft.train
    if demand_kw > train.engine_kw + train.motor_kw:
        return f"engine and motor together are rated at {train.engine_kw + train.motor_kw:g} kW"
    for bits, reason in _BMU_REASONS.items():
        if protection & bits:
            return reason
    if row["latched_alerts"]:
        return "the pack has a latched fault and must not be used"
    if np.isnan([row[name] for name in ("soc_low", "current_a", "cell_min_v", "advice_mode")]).any():
        return "readings are missing, so the pack is left alone"
    if row["soc_low"] < train.floor_soc + _NEAR_FLOOR_SOC:
        return f"the pack's charge is not surely above its floor of {train.floor_soc:.0%}"
    return "the pack is at its limit of current or voltage"
