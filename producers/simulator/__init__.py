"""A simulated pack and aircraft, flown from a scenario file."""
