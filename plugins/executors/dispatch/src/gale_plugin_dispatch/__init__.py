"""Hands runs to any executor, and keeps their time."""

from typing import Any

import gale

GALE_API = 1


@gale.hookimpl
def gale_dispatch(study: gale.Study, simulator: Any, options: dict[str, Any]) -> Any:
    from gale_plugin_dispatch._starting import dispatcher

    return dispatcher(study, simulator, **options)
