"""The errors and the warning that GALE raises."""

from typing import Any


class GaleError(Exception):
    """A fault that the user can mend. The message names the cause and the remedy."""


class SimulationError(GaleError):
    """Simulations failed.

    A simulator raises it to fail one run with a plain reason. `gale.run` raises it when run after
    run fails, and then `study` holds the study.
    """

    study: Any = None


class GaleWarning(UserWarning):
    """Something that the user should know, and that does not stop the study."""
