"""Text and numbers as other programs write them."""

from gale_plugin_tables import decode, number, read_bytes

__all__ = ["decode", "number", "read_bytes"]
