"""The figures at the end of an aging period."""

from ...schemas.kernel import Cells
from .state import Health, HealthModel, Source


def close_period(
    health: Health, model: HealthModel, final: bool
) -> tuple[dict[str, float | str | None], dict[str, Cells]]:
    figures: dict[str, float | str | None] = {
        "soh": float(health.pack.soh),
        "soh_sd": float(health.pack.soh_sd),
        "soh_source": Source(health.pack.source).name.lower(),
    }
    figures |= dict.fromkeys(("rul_ah", "rul_low_ah", "rul_high_ah"))
    return figures, {"damage": health.damage, "leg_damage": health.leg_damage}
