"""Learns a field from the runs on the reference."""
