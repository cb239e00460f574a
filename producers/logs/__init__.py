"""Readers of flight logs, one file a format."""
