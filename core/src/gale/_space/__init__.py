"""Inputs, the unit cube, and distances in it."""
