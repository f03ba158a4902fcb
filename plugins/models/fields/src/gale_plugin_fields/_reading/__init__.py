"""Reads a field from a solver's file."""
