"""The hooks, and the registry that finds what plugins offer through them."""
