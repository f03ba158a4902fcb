"""The study: a public face over the folders before it."""
