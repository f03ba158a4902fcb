"""What every ``gale run`` does first. The process that the tests fork from does it once."""

import gale
import gale_plugin_cli._main
import pytest  # noqa: F401 (multiprocessing imports the main script)

gale_plugin_cli._main._application()
gale.installed("executor")
gale.run(sum, [(0, 1)], budget=2, surrogate="gp", acquisition="guess")
