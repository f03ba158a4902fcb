"""The language of constraints, derived outputs and limits."""

import gale

from gale_plugin_formulas._evaluation import ParsedFormula
from gale_plugin_formulas._grammar import expanded as expanded

GALE_API = 1


@gale.hookimpl
def gale_formula(text: str) -> ParsedFormula:
    return ParsedFormula(text)
