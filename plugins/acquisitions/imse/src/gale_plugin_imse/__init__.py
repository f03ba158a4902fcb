"""Integrated variance reduction, weighted by local error."""

import gale

GALE_API = 1


@gale.hookimpl
def gale_acquisitions() -> dict[str, type]:
    from gale_plugin_imse._imse import IMSE

    return {"imse": IMSE}


@gale.hookimpl
def gale_default(kind: str) -> str | None:
    return "imse" if kind == "acquisition" else None
