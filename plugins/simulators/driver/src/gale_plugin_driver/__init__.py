"""Drive an external solver from templates, and read its results.

`Program` is the interface for users. `described` and the modules `text`, `fields` and `scripts` are
shared with the gale command.
"""

from gale_plugin_driver._program import Program
from gale_plugin_driver._program import described as described

__all__ = ["Program"]
