"""The figures at the end of an aging period: health, damage, and the life that is left."""

import math
from statistics import NormalDist
from typing import TypeAlias

import numpy as np

from ...models.aging import Law, fade_at, wear_at
from ...schemas.kernel import Cells, Floats
from .state import RATE, Health, HealthModel, Source
from .tracker import share_out

Figures: TypeAlias = dict[str, float | str | None]

_CAUSES = ("cycling", "heat", "rate", "charge", "calendar")
_KNOWN_AFTER_CYCLES = 2.5
_SHAPE_SD, _LEVEL_SD = 0.2, 0.01  # of the log of life, and of health: no cell follows another's fade curve
_SCORES = np.array([NormalDist().inv_cdf((k + 0.5) / 20) for k in range(20)])
_QUANTILES = {"": 200, "_low": 20, "_high": 380}  # of the 400 pairs of scores


def close_period(health: Health, model: HealthModel, mean_c: float, cell_c: Cells) -> tuple[Figures, dict[str, Cells]]:
    """Damage is the share of a new cell's life that is used: 0 when new and 1 at the end of life."""
    share_out(health, model, mean_c, cell_c)
    pack, law, outlook, rate = health.pack, model.law, health.outlook, math.exp(health.x[RATE])
    life_fade = max(law.soh[0] - model.terms.end_of_life_soh, 0.05)
    life_wear = wear_at(law, life_fade)
    per_wear = np.float32(rate / life_wear)
    causes = {f"life_used_{cause}": float(getattr(health.leg, cause) * per_wear) for cause in _CAUSES}
    figures: Figures = {
        "soh": float(pack.soh),
        "soh_sd": float(pack.soh_sd),
        "soh_source": Source(pack.source).name.lower(),
        "end_of_life_soh": float(model.terms.end_of_life_soh),
        "aging_rate": rate,
        "aging_residual_v": float(outlook.residual_v_s / outlook.loaded_s) if outlook.loaded_s else None,
        "load_test_ohm": None if math.isnan(health.impedance.tested_ohm) else float(health.impedance.tested_ohm),
        "life_used": sum(causes.values()),
        **causes,
    }
    soh = health.surplus + np.float32(pack.soh)
    # Capacity follows the fade curve, and resistance grows evenly with wear.
    damage_per_wear = np.float32(rate * (fade_at(law, pack.wear + 1) - fade_at(law, pack.wear)) / life_fade)
    cells = {
        "soh": soh,
        "soh_sd": np.full_like(soh, pack.soh_sd),
        "damage": np.maximum((np.float32(law.soh[0]) - soh) / np.float32(life_fade), 0),
        "damage_increment": health.period_wear * damage_per_wear,
        "resistance_damage_increment": health.period_wear * per_wear,
        "leg_damage": health.leg_wear * per_wear,
    }
    health.period_wear[:], outlook.residual_v_s, outlook.loaded_s = 0, 0.0, 0.0
    of_pack, of_cells = _remaining_life(health, model)
    return figures | of_pack, cells | of_cells


def _remaining_life(health: Health, model: HealthModel) -> tuple[Figures, dict[str, Cells]]:
    """At the use of the last hundred cycles or so, with a 90% interval."""
    pack, use, terms = health.pack, health.life, model.terms
    figures: Figures = {f"rul{side}_{unit}": None for unit in ("ah", "flights", "days") for side in _QUANTILES}
    if not terms.measurable or use.discharged_ah < _KNOWN_AFTER_CYCLES * terms.capacity_ah:
        return figures, {}
    margin, margin_sd = pack.soh - terms.end_of_life_soh, math.hypot(pack.soh_sd, _LEVEL_SD)
    rates = np.exp(health.x[RATE] + math.sqrt(health.p[RATE, RATE] + _SHAPE_SD**2) * _SCORES)
    wears = np.sort(_wear_to_go(model.law, pack.wear, margin + margin_sd * _SCORES)[:, None] / rates, axis=None)
    wear = sum(getattr(use, cause) for cause in _CAUSES)
    dated = use.elapsed_s > 86400 and not use.undated
    amounts = {"ah": use.discharged_ah, "flights": use.flights, "days": use.elapsed_s / 86400 if dated else 0}
    for unit, amount in amounts.items():
        for side, place in _QUANTILES.items():
            figures[f"rul{side}_{unit}"] = float(wears[place] * amount / wear) if amount else None
    extra = _wear_to_go(model.law, pack.wear, margin + health.surplus) - _wear_to_go(model.law, pack.wear, margin)
    cells = {
        f"rul{side}_ah": ((wears[place] + extra / rates[-1 - place // 20]) * use.discharged_ah / wear).astype(
            np.float32
        )
        for side, place in _QUANTILES.items()
    }
    return figures, cells


def _wear_to_go(law: Law, wear: float, margin: Floats | Cells | float) -> Floats:
    wears = np.append(np.linspace(0, law.cycles, len(law.soh)), 100 * law.cycles)
    fades = np.append(law.soh[0] - law.soh, fade_at(law, wears[-1]))
    return np.asarray(np.interp(fade_at(law, wear) + margin, fades, wears) - wear).clip(0)
