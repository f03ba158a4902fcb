"""Describes a simulator, so that a study notices when it has changed."""
