"""The maintenance store: one SQLite file."""
