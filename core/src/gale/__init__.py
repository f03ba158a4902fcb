"""GALE: adaptive sampling for global fit.

It chooses the next runs of an expensive simulation so that a surrogate becomes accurate everywhere
with few runs. Start with `run`, or with `Study` to run the simulations yourself.
"""

from gale._arrays import Array
from gale._errors import GaleError, GaleWarning, LostRunError, ModelChangedError, SimulationError
from gale._fingerprint.fingerprint import Fingerprint
from gale._modelling.accuracy import Accuracy, Assessment, Evidence
from gale._modelling.validation import Validation
from gale._plugins.hookspecs import API_VERSION, hookimpl, hookspec
from gale._plugins.protocols import (
    Acquisition,
    Allocator,
    ArrayModel,
    Benchmark,
    DerivedModel,
    Design,
    Estimator,
    FailureModel,
    FidelityModel,
    Modeller,
    Objective,
    Optimizer,
    Surrogate,
)
from gale._plugins.registry import (
    Component,
    available,
    broken_plugins,
    create,
    find,
    installed,
    kinds,
)
from gale._record.snapshot import Snapshot
from gale._record.trial import Trial
from gale._running.runner import run, simulate
from gale._sampling.allocation import Part, Plan, Step
from gale._sampling.context import Context
from gale._sampling.costs import Spending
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
    "Allocator",
    "Array",
    "ArrayModel",
    "Assessment",
    "Benchmark",
    "Choice",
    "Component",
    "Context",
    "Curve",
    "Derived",
    "DerivedModel",
    "Design",
    "Estimator",
    "Evidence",
    "FailureModel",
    "Fidelity",
    "FidelityModel",
    "Fingerprint",
    "Formula",
    "GaleError",
    "GaleWarning",
    "Integer",
    "LostRunError",
    "ModelChangedError",
    "Modeller",
    "Objective",
    "Optimizer",
    "Ordered",
    "Output",
    "Part",
    "Plan",
    "Real",
    "Search",
    "SimulationError",
    "Snapshot",
    "Spending",
    "Step",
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
    "hookspec",
    "installed",
    "kinds",
    "load",
    "run",
    "simulate",
]
