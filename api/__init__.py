"""Whole jobs that join producers, processors and sinks."""
