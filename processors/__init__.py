"""Compiled kernels that turn words into verdicts, and the loop that feeds them from the bus."""
