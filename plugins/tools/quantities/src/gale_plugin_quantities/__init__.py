"""Distributions of inputs, and formulas with the surrogate's own error carried through.

Only GALE's own tools may use this package: its names may change in any release.
"""

from gale_plugin_quantities._arguments import check_folders, json_text, whole_number
from gale_plugin_quantities._assignments import assignments, fixed_inputs, input_value, variable
from gale_plugin_quantities._distributions import DISTRIBUTIONS, Marginal, distribution
from gale_plugin_quantities._draws import hold_in_draws, margins_in_draws
from gale_plugin_quantities._figures import check_picture, save, save_figure
from gale_plugin_quantities._forecast import Forecast, bounded, cautions, formula_sources
from gale_plugin_quantities._limits import Limit
from gale_plugin_quantities._quantity import Quantity
from gale_plugin_quantities._runs import fine_results, is_under_way

__all__ = [
    "DISTRIBUTIONS",
    "Forecast",
    "Limit",
    "Marginal",
    "Quantity",
    "assignments",
    "bounded",
    "cautions",
    "check_folders",
    "check_picture",
    "distribution",
    "fine_results",
    "fixed_inputs",
    "formula_sources",
    "hold_in_draws",
    "input_value",
    "is_under_way",
    "json_text",
    "margins_in_draws",
    "save",
    "save_figure",
    "variable",
    "whole_number",
]
