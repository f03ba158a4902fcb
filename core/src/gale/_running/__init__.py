"""Drives a study and a simulator until it is time to stop."""
