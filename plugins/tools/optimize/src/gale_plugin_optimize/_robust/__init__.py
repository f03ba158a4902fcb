"""Designs under scatter: failure probabilities as limits, and statistics as goals."""
