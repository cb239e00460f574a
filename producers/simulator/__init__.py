"""A simulated pack and aircraft, flown from a scenario file."""

from .flight import Flight, simulate
from .scenario import Scenario, built_in_scenarios, load_scenario

__all__ = ["Flight", "Scenario", "built_in_scenarios", "load_scenario", "simulate"]
