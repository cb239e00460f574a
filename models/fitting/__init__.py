"""Fitting a cell model to a slow test and to drives."""
