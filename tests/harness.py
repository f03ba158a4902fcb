"""Test settings for every package, loaded by pytest before collection.

``@pytest.mark.needs("tensorflow")`` names a module or a program that a test cannot run without.
Where it is missing the test is skipped with that reason, except in CI, where it fails.
"""

import importlib.util
import os
import shutil

import pytest
from hypothesis import settings

# Small matrices gain nothing from BLAS threads, and parallel test workers would fight over cores.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

settings.register_profile("gale", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("gale")


def pytest_configure(config):
    config.addinivalue_line("markers", "needs(*names): modules or programs that the test requires")


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    for name in (name for mark in item.iter_markers("needs") for name in mark.args):
        if importlib.util.find_spec(name) is None and shutil.which(name) is None:
            report = pytest.fail if os.environ.get("CI") else pytest.skip
            report(f"{name} is not installed")
