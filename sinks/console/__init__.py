"""The maintenance web console."""
