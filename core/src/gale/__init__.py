"""GALE: adaptive sampling for global fit.

It chooses the next runs of an expensive simulation so that a surrogate becomes accurate everywhere
with few runs. Start with `run`, or with `Study` to run the simulations yourself.
"""

from gale._accuracy import Accuracy
from gale._context import Context
from gale._errors import GaleError, GaleWarning, SimulationError
from gale._hookspecs import API_VERSION, hookimpl
from gale._inputs import Choice, Integer, Real
from gale._protocols import Acquisition, Array, Benchmark, Objective, Optimizer, Surrogate
from gale._registry import Component, available, broken_plugins, create, find, installed
from gale._runner import run
from gale._search import Search
from gale._study import Study, load
from gale._trial import Trial

__version__ = "0.1.0"

__all__ = [
    "API_VERSION",
    "Accuracy",
    "Acquisition",
    "Array",
    "Benchmark",
    "Choice",
    "Component",
    "Context",
    "GaleError",
    "GaleWarning",
    "Integer",
    "Objective",
    "Optimizer",
    "Real",
    "Search",
    "SimulationError",
    "Study",
    "Surrogate",
    "Trial",
    "available",
    "broken_plugins",
    "create",
    "find",
    "hookimpl",
    "installed",
    "load",
    "run",
]
