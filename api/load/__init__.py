"""The load test: a simulated fleet, paced by the clock, through the real pipeline."""
