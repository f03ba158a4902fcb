"""Checks the settings of one entry of ``read``."""

from __future__ import annotations

import math
import re
from typing import Any

import attrs
import gale
from gale_plugin_tables import TABLES, Column, suffixes

from gale_plugin_driver._reading import reductions
from gale_plugin_driver._reading.files import STDOUT
from gale_plugin_driver.fields import Fields

_KEYS = ["regex", "json", "key", "column", "after", "widths", "reduce", "file", "along"]
_KEYS += ["tables", "stretch", "beyond", "suffixes", "scale", "relative", "decimal"]


def parse(output: str, table: Any) -> dict[str, Any]:
    """The attributes of a `Reader`."""
    where = f"simulator.read.{output}"
    fields = Fields(table, where, _KEYS)
    regex, key = fields.pattern("regex"), fields.get("json", str) or fields.get("key", str)
    sources = [s for s in (regex, key, _column(fields, where)) if s is not None]
    if len(sources) != 1:
        raise gale.GaleError(
            f'{where} needs one of regex = \'...\', json = "key" and column = 2 or "name".'
        )
    if regex is not None and regex.groups != 1:
        raise gale.GaleError(
            f"{where}.regex needs exactly one (group) around the number, and has "
            f"{regex.groups}. Write other groups as (?:...)."
        )
    reduce = fields.one_of("reduce", reductions.NAMES)
    if reduce in reductions.WEIGHTED and "along" not in fields:
        raise gale.GaleError(
            f"{where} needs along for its {reduce}, such as the column of the time. For the "
            'plain mean or sum of the values, reduce is "mean" or "sum".'
        )
    scale = fields.get("scale", float)
    if scale is not None and not 0 < abs(scale) < math.inf:
        raise gale.GaleError(f"{where}.scale must be a finite number other than 0, not {scale}.")
    stretch, beyond = _early_end(fields, where)
    return {
        "file": fields.get("file", str) or STDOUT,
        "source": sources[0],
        "reduce": reduce,
        "along": _along(fields, where, sources[0]),
        "scales": fields.one_of("suffixes", suffixes.KINDS),
        "stretch": stretch,
        "beyond": beyond,
        "scale": None if scale is None else float(scale),
        "relative": bool(fields.get("relative", bool)),
    }


def _along(fields: Fields, where: str, source: Any) -> Any:
    if "along" not in fields:
        return None
    if isinstance(source, Column):
        column = fields.get("along", int, str)
        if column == "" or (isinstance(column, int) and column < 1):
            raise gale.GaleError(f"{where}.along must be a heading, or a position from 1.")
        return attrs.evolve(source, column=column)
    along = fields.get("along", str) if isinstance(source, str) else fields.pattern("along")
    if isinstance(along, re.Pattern) and along.groups != 1:
        raise gale.GaleError(f"{where}.along needs exactly one (group) around the number.")
    return along


def _column(fields: Fields, where: str) -> Column | None:
    column, widths = fields.get("column", int, str), fields.get("widths", list)
    if column is None:
        if any(key in fields for key in ("after", "widths", "tables", "decimal")):
            raise gale.GaleError(
                f"{where} has after, widths, tables or decimal, which go with column. Add it."
            )
        return None
    if column == "" or (isinstance(column, int) and column < 1):
        raise gale.GaleError(f"{where}.column must be a heading, or a position from 1.")
    if widths is not None and not (widths and all(type(w) is int and w > 0 for w in widths)):
        raise gale.GaleError(f"{where}.widths must list each column's characters, as [8, 16, 16].")
    tables, decimal = fields.one_of("tables", TABLES), fields.one_of("decimal", (".", ","))
    return Column(column, fields.pattern("after"), widths, tables, decimal)


def _early_end(fields: Fields, where: str) -> tuple[bool, float | str | None]:
    """The settings ``stretch`` and ``beyond``."""
    stretch, beyond = bool(fields.get("stretch", bool)), fields.get("beyond", float, str)
    if beyond not in (None, "last") and (isinstance(beyond, str) or not abs(beyond) < math.inf):
        raise gale.GaleError(f'{where}.beyond must be a finite number or "last", not {beyond!r}.')
    if stretch and beyond is not None:
        raise gale.GaleError(f"{where} has both stretch and beyond. Keep one.")
    if (stretch or beyond is not None) and ("along" not in fields or "reduce" in fields):
        raise gale.GaleError(
            f"{where} has stretch or beyond, which are for a curve. Give along, and no reduce."
        )
    return stretch, beyond
