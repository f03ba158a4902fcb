"""The default estimate of accuracy."""

from typing import Any

import gale

GALE_API = 1


@gale.hookimpl
def gale_estimators() -> dict[str, type]:
    from gale_plugin_accuracy._estimator import AccuracyEstimator

    return {"auto": AccuracyEstimator}


@gale.hookimpl
def gale_validate(study: Any, data: Any, models: Any, codes: Any, results: Any) -> Any:
    from gale_plugin_accuracy._validation import validate

    return validate(study, data, models, codes, results)
