"""Fitted surrogates, and how far they can be trusted."""
