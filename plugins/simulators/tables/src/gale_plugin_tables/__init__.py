"""Reads tables and numbers as solvers, instruments and spreadsheets write them."""
