"""Trade-offs between goals."""
