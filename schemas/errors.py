"""Errors whose message is written for the user."""


class CellbusError(Exception):
    """A job could not be done. The command prints the message and exits with status 1."""


class InputError(CellbusError, ValueError):
    """Bad input or usage. The message names the file, the place and the fix; the exit status is 2."""
