"""scikit-learn regressors as GALE surrogates, and the reverse: `Regressor`."""

from typing import TYPE_CHECKING, Any

import gale
from gale import kit

if TYPE_CHECKING:
    from gale_plugin_sklearn._regressor import Regressor

GALE_API = 1

__all__ = ["Regressor"]


@gale.hookimpl
def gale_surrogates() -> dict[str, type]:
    from gale_plugin_sklearn._surrogate import Sklearn

    return {"sklearn": Sklearn}


@gale.hookimpl
def gale_adapt(kind: str, given: Any) -> dict[str, Any] | None:
    """A regressor that gives a deviation is a surrogate as it is."""
    is_regressor = kind == "surrogate" and hasattr(given, "get_params")
    if is_regressor and not kit.Model(given, lambda: given).has_std:
        return {"name": "sklearn", "estimator": given}
    return None


def __getattr__(name: str) -> Any:
    # Every gale command imports this module, and scikit-learn takes most of a second to load.
    if name != "Regressor":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from gale_plugin_sklearn._regressor import Regressor

    return Regressor
