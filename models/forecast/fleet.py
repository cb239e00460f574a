"""From a study to the arrays that the kernels take: the service that a pack sees, and packs drawn at random."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np

from ...schemas.duty import Demand
from ...schemas.pack import Pack
from ...schemas.study import Study, Use
from ..aging import law_of, wear_at
from ..circuit import circuit_of
from .flight import Service, Step, Terms, fly
from .life import CAUSES, apply_wear
from .network import Cell, pack_soh

STEP_S = 30.0
_GOLDEN = (math.sqrt(5) - 1) / 2
_MOST_STEPS = 400  # beyond this many, a long mission takes longer steps
# Take-off, climb, cruise and descent, as seconds and kW for each kWh of the pack. They take half of its energy.
_USUAL_MISSION = ((60, 2.5), (300, 1.5), (1500, 0.7), (400, 0.3))


def mission_of(pack: Pack) -> tuple[Demand, ...]:
    """The pack's own, or else a short flight that is scaled to it."""
    ocv = pack.cell.ocv
    energy_kwh = pack.series * pack.capacity_ah * float(np.trapezoid(ocv.volts, ocv.soc)) / 1000
    usual = (Demand(duration_s=duration_s, power_kw=rate * energy_kwh) for duration_s, rate in _USUAL_MISSION)
    return pack.mission or tuple(usual)


def service_of(pack: Pack, use: Use, step_s: float = STEP_S) -> Service:
    mission, limits, cell_ah = mission_of(pack), pack.limits, pack.capacity_ah / pack.parallel
    step_s = max(step_s, step_s / STEP_S * sum(part.duration_s for part in mission) / _MOST_STEPS)
    counts = [math.ceil(part.duration_s / step_s) for part in mission]
    loads = [
        1000 * (part.power_kw or 0) + (part.current_a or 0) + (part.c_rate or 0) * pack.capacity_ah for part in mission
    ]
    steps = Step.array(
        sum(counts),
        step_s=np.repeat([part.duration_s / count for part, count in zip(mission, counts, strict=True)], counts),
        load=use.load_share * np.repeat(loads, counts),
        in_watts=np.repeat([part.power_kw is not None for part in mission], counts),
    )
    terms = Terms.new(
        **use.model_dump(include={"ambient_c", "cooling_s", "charge_soc", "charge_c_rate"}),
        **limits.model_dump(include={"min_v", "max_v", "max_c"}),
        in_strings=use.topology == "strings",
        every_s=86400 / use.flights_per_day,
        end_soh=pack.end_of_life_soh,
        reserve_soc=pack.reserve_soc,
        full_v=pack.cell.full_v,
        max_a=limits.max_discharge_c_rate * cell_ah,
    )
    return Service(circuit_of(pack.cell, cell_ah), law_of(pack.cell.aging), terms, steps)


def uncoupled(service: Service, pack: Pack) -> Service:
    """The same service for cells taken alone: each keeps the current that it has in a new pack of equal cells."""
    alone = own_copy(service)
    cells = equal_cells(pack)
    apply_wear(service.law, cells)
    fly(alone, cells, np.empty(len(CAUSES)))
    alone.terms.coupled = False
    return alone


def own_copy(service: Service) -> Service:
    """Flying writes to the steps, so each thread needs its own."""
    terms: Any = service.terms
    return service._replace(terms=terms.copy(), steps=service.steps.copy())


def equal_cells(pack: Pack) -> Any:
    return Cell.array(pack.series * pack.parallel).reshape(pack.series, pack.parallel)


def draw_cells(study: Study, pack: Pack, service: Service, number: int) -> Any:
    """The pack of one life. It is the same in every case, so that cases differ by their use alone."""
    dice, spread, law, cells = np.random.default_rng([study.seed, number]), study.spread, service.law, equal_cells(pack)
    pack_rate = pack.cell.aging.rate_spread if spread.pack_rate is None else spread.pack_rate
    for name, sd in (
        ("new_size", spread.capacity),
        ("new_resistance", spread.resistance),
        ("aging_rate", spread.cell_rate),
    ):
        cells[name] = np.exp(sd * dice.standard_normal(cells.shape).clip(-3, 3))
    # Steps of the golden ratio cover the range evenly, so that a few lives already give a steady median.
    cells["aging_rate"] *= math.exp(pack_rate * NormalDist().inv_cdf((0.5 + number * _GOLDEN) % 1))
    if pack.soh:
        cells["wear"] = wear_at(law, law.soh[0] - pack.soh)
        apply_wear(law, cells)
        cells["new_size"] *= pack.soh / pack_soh(cells, service.terms.in_strings)
    for module in study.module:
        place = module.cell - 1, slice(None) if module.strand is None else module.strand - 1
        cells["wear"][place], cells["new_size"][place] = wear_at(law, law.soh[0] - module.soh), 1.0
    apply_wear(law, cells)
    return cells
