"""GALE: adaptive sampling for global fit.

It chooses the next runs of an expensive simulation so that a surrogate becomes accurate everywhere
with few runs. Start with `run`, or with `Study` to run the simulations yourself.
"""

from gale._arrays import Array
from gale._errors import GaleError, GaleWarning, LostRunError, SimulationError
from gale._modelling.accuracy import Accuracy
from gale._modelling.validation import Validation
from gale._plugins.hookspecs import API_VERSION, hookimpl
from gale._plugins.protocols import (
    Acquisition,
    ArrayModel,
    Benchmark,
    FidelityModel,
    Objective,
    Optimizer,
    Surrogate,
)
from gale._plugins.registry import Component, available, broken_plugins, create, find, installed
from gale._record.trial import Trial
from gale._running.runner import run
from gale._sampling.context import Context
from gale._sampling.levels import Spending
from gale._sampling.search import Search
from gale._space.formula import Formula
from gale._space.inputs import Choice, Fidelity, Integer, Ordered, Real
from gale._space.outputs import Curve, Derived, Output, Vector
from gale._study.study import Study, load

__version__ = "0.1.0"

__all__ = [
    "API_VERSION",
    "Accuracy",
    "Acquisition",
    "Array",
    "ArrayModel",
    "Benchmark",
    "Choice",
    "Component",
    "Context",
    "Curve",
    "Derived",
    "Fidelity",
    "FidelityModel",
    "Formula",
    "GaleError",
    "GaleWarning",
    "Integer",
    "LostRunError",
    "Objective",
    "Optimizer",
    "Ordered",
    "Output",
    "Real",
    "Search",
    "SimulationError",
    "Spending",
    "Study",
    "Surrogate",
    "Trial",
    "Validation",
    "Vector",
    "available",
    "broken_plugins",
    "create",
    "find",
    "hookimpl",
    "installed",
    "load",
    "run",
]
