"""Hooks, contracts, the registry, and the methods of one study."""
