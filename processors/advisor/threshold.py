"""The plain rule that the advisor is measured against. It has the same limits, and knows the same engine."""

from typing import Any, NamedTuple

from ...models.hybrid import Powertrain, powertrain_of
from ...schemas.kernel import kernel
from ...schemas.pack import Pack
from ...schemas.struct import Struct
from .limits import Bounds, Reach, bounds_of, settle, update_reach

ELECTRIC_BELOW = 0.4  # of the engine's rating
_BAND_SOC = 0.05


class State(Struct):
    running: bool
    recharging: bool
    reach: Reach


class Thermostat(NamedTuple):
    state: State
    train: Powertrain
    bounds: Bounds
    electric_below_kw: float


def new_thermostat(pack: Pack, has_bmu_share: bool = True, electric_below: float = ELECTRIC_BELOW) -> Thermostat:
    train = powertrain_of(pack)
    return Thermostat(State.new(), train, bounds_of(pack, has_bmu_share), electric_below * train.engine_kw)


@kernel
def advise_by_threshold(rule: Thermostat, rows: Any) -> None:
    """Motor alone at low demand, and as a boost above the engine's best power. Recharge in a band round the target."""
    state, train = rule.state, rule.train
    for row in rows:
        if row.demand_kw != row.demand_kw:
            continue
        state.recharging = row.soc < train.target_soc + (_BAND_SOC if state.recharging else -_BAND_SOC)
        if row.demand_kw <= 0:
            engine_kw = 0.0
        elif state.recharging:
            engine_kw = max(row.demand_kw, train.economy_kw)
        elif row.demand_kw < rule.electric_below_kw * (0.9 if state.running else 1.1):
            engine_kw = 0.0
        else:
            engine_kw = min(row.demand_kw, train.economy_kw)
        update_reach(state.reach, train, rule.bounds, row)
        settle(train, row, engine_kw, state.reach)
        state.running = row.advice_engine_kw > 0
