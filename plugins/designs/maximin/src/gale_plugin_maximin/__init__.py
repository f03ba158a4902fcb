"""The default start design."""

import gale

GALE_API = 1


@gale.hookimpl
def gale_designs() -> dict[str, type]:
    from gale_plugin_maximin._hypercube import Maximin

    return {"maximin": Maximin}


@gale.hookimpl
def gale_default(kind: str) -> str | None:
    return "maximin" if kind == "design" else None
