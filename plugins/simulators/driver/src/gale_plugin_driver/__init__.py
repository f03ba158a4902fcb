"""Drive an external solver from templates, and read its results.

`Program` is the interface for users. `described`, `Parameters` and the modules `text`, `fields` and
`scripts` are shared with the gale command.
"""

from gale_plugin_driver._parameters import Parameters as Parameters
from gale_plugin_driver._program import Program
from gale_plugin_driver._program import described as described

__all__ = ["Program"]
