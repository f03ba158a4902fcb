"""The building blocks of Gaussian processes.

This package loads SciPy, so a plugin should import it from inside its hook.
"""

from gale_plugin_kriging._cholesky import Cholesky
from gale_plugin_kriging._distances import export_distances, export_gaps, lift_points, lift_runs
from gale_plugin_kriging._posterior import Posterior, Surrogate
from gale_plugin_kriging._profiles import Matern, Profile, RationalQuadratic, SquaredExponential
from gale_plugin_kriging._queries import QueryCache, chunks
from gale_plugin_kriging._transforms import Asinh, BoxCox, SquareRoot, Transform

__all__ = [
    "Asinh",
    "BoxCox",
    "Cholesky",
    "Matern",
    "Posterior",
    "Profile",
    "QueryCache",
    "RationalQuadratic",
    "SquareRoot",
    "SquaredExponential",
    "Surrogate",
    "Transform",
    "chunks",
    "export_distances",
    "export_gaps",
    "lift_points",
    "lift_runs",
]
