"""Conformance checks for plugins, to call from pytest.

Each takes as its `subject` an installed name, or the class or function that builds the method.
`options` are passed to that. A `surrogate` is the model with which the subject is tried. A check
that fails raises `AssertionError`, which says what to correct.
"""

from gale.testing._estimators import check_estimator
from gale.testing._executors import check_executor
from gale.testing._kinds import check_input_kind, check_output_kind
from gale.testing._models import (
    check_array_model,
    check_failure_model,
    check_fidelity_model,
    check_modeller,
)
from gale.testing._others import check_benchmark, check_command
from gale.testing._sampling import (
    check_acquisition,
    check_allocator,
    check_design,
    check_optimizer,
    context,
)
from gale.testing._surrogates import check_surrogate

__all__ = [
    "check_acquisition",
    "check_allocator",
    "check_array_model",
    "check_benchmark",
    "check_command",
    "check_design",
    "check_estimator",
    "check_executor",
    "check_failure_model",
    "check_fidelity_model",
    "check_input_kind",
    "check_modeller",
    "check_optimizer",
    "check_output_kind",
    "check_surrogate",
    "context",
]
