"""State of health, damage and remaining life: the slow time scale."""

from .outlook import look_ahead
from .period import close_period
from .state import Health, HealthModel, Source, begin_leg, health_model, new_health, replace
from .tracker import observe

__all__ = [
    "Health",
    "HealthModel",
    "Source",
    "begin_leg",
    "close_period",
    "health_model",
    "look_ahead",
    "new_health",
    "observe",
    "replace",
]
