"""The errors and the warning that GALE raises."""

from typing import Any


class GaleError(Exception):
    """An error that the user can correct. The message names the cause and the remedy."""


class ModelChangedError(GaleError):
    """The simulator or a unit has changed since the stored runs. `Study.accept` clears that.

    Attributes
    ----------
    study
        The study that refused.
    """

    study: Any = None


class SimulationError(GaleError):
    """A simulation failed.

    Raise it in a simulator to fail one run with a plain reason. `gale.run` raises it when run after
    run fails.

    Attributes
    ----------
    study
        The study with its finished runs, if `gale.run` or `gale.simulate` raised the error.
    partial
        A simulator that could read only some outputs sets this to a dict of them. They are kept,
        and the run succeeds if the others are optional.
    seconds
        An executor that ended the run sets this to how long the run had taken.
    """

    study: Any = None
    partial: dict[str, Any] | None = None
    seconds: float | None = None


class LostRunError(SimulationError):
    """A run could not be made, or its result was lost, through no fault of the simulation.

    An executor or a simulator raises it, say for a cluster or a licence server that is down. The
    run stays pending and is tried again. If it is lost three times, `gale.run` stops with this
    error.
    """


class GaleWarning(UserWarning):
    """Something that the user should know, and that does not stop the study."""


class FailureWarning(GaleWarning):
    """A prediction was made where runs fail or lack the output. `Study.fails` tells the places."""
