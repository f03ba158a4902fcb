"""Conformance checks for plugins, to call from pytest.

Each takes a registered name or a factory, and options. It raises `AssertionError` with what to
mend::

    def test_contract():
        gale.testing.check_acquisition("mine")
"""

from gale.testing._others import check_acquisition, check_benchmark, check_optimizer, context
from gale.testing._surrogates import check_surrogate

__all__ = ["check_acquisition", "check_benchmark", "check_optimizer", "check_surrogate", "context"]
