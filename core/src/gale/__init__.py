"""GALE: adaptive sampling for global fit.

It chooses the next runs of an expensive simulation so that a surrogate becomes accurate everywhere
with few runs. Start with `run`, or with `Study` to run the simulations yourself.
"""

from gale._arrays import Array
from gale._contracts import (
    Acquisition,
    Allocator,
    Benchmark,
    CompositeModel,
    Design,
    Dispatcher,
    Estimator,
    FailureModel,
    Guard,
    Modeller,
    Objective,
    Optimizer,
    Surrogate,
)
from gale._errors import (
    FailureWarning,
    GaleError,
    GaleWarning,
    LostRunError,
    ModelChangedError,
    SimulationError,
)
from gale._modelling.accuracy import Accuracy, Assessment, Evidence, Validation
from gale._plugins.hookspecs import API_VERSION, hookimpl, hookspec
from gale._plugins.registry import (
    Component,
    available,
    broken_plugins,
    create,
    find,
    hooks,
    installed,
    kinds,
)
from gale._record.runs import Runs
from gale._record.snapshot import Snapshot
from gale._record.store import Store
from gale._record.trial import Trial
from gale._running.runner import run, simulate
from gale._sampling.allocation import Part, Plan, Step
from gale._sampling.context import Context
from gale._sampling.costs import Spending
from gale._sampling.search import Search
from gale._space.formula import Formula
from gale._space.inputs import Choice, Fidelity, Integer, Ordered, Real
from gale._space.outputs import Curve, Derived, Output, Vector
from gale._study.assembly import Setup
from gale._study.study import Study, load

__version__ = "0.1.0"

__all__ = [
    "API_VERSION",
    "Accuracy",
    "Acquisition",
    "Allocator",
    "Array",
    "Assessment",
    "Benchmark",
    "Choice",
    "Component",
    "CompositeModel",
    "Context",
    "Curve",
    "Derived",
    "Design",
    "Dispatcher",
    "Estimator",
    "Evidence",
    "FailureModel",
    "FailureWarning",
    "Fidelity",
    "Formula",
    "GaleError",
    "GaleWarning",
    "Guard",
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
    "Runs",
    "Search",
    "Setup",
    "SimulationError",
    "Snapshot",
    "Spending",
    "Step",
    "Store",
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
    "hooks",
    "hookspec",
    "installed",
    "kinds",
    "load",
    "run",
    "simulate",
]
