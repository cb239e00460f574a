"""What the pack can still do."""

from ...schemas.kernel import kernel
from ...schemas.status import Row
from ..tick import Tick
from .state import Health, HealthModel


@kernel
def look_ahead(health: Health, model: HealthModel, circuit: object, tick: Tick, row: Row) -> bool:
    """No mission can be set yet, so none is out of reach."""
    return True
