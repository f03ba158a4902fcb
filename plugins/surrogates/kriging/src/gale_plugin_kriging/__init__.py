"""The building blocks of Gaussian processes."""
