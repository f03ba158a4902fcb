"""The toolkit for questions to a study: its cube, formulas, limits, draws and confirming runs."""

from gale_plugin_quantities._arguments import check_folders as check_folders
from gale_plugin_quantities._arguments import json_text as json_text
from gale_plugin_quantities._arguments import whole_number as whole_number
from gale_plugin_quantities._assignments import assignments, input_value
from gale_plugin_quantities._assignments import fixed_inputs as fixed_inputs
from gale_plugin_quantities._assignments import variable as variable
from gale_plugin_quantities._basis import basis as basis
from gale_plugin_quantities._basis import outdated as outdated
from gale_plugin_quantities._confirmation import Confirmation
from gale_plugin_quantities._cube import Axis, Cube
from gale_plugin_quantities._distributions import DISTRIBUTIONS as DISTRIBUTIONS
from gale_plugin_quantities._distributions import Marginal, distribution
from gale_plugin_quantities._distributions import named_inputs as named_inputs
from gale_plugin_quantities._draws import hold_in_draws, margins_in_draws, values_in_draws
from gale_plugin_quantities._figures import check_picture as check_picture
from gale_plugin_quantities._figures import save as save
from gale_plugin_quantities._figures import save_figure as save_figure
from gale_plugin_quantities._forecast import Forecast, cautions
from gale_plugin_quantities._forecast import bounded as bounded
from gale_plugin_quantities._forecast import formula_sources as formula_sources
from gale_plugin_quantities._limits import Limit
from gale_plugin_quantities._noise import is_noisy, noise
from gale_plugin_quantities._quantity import Quantity
from gale_plugin_quantities._runs import fine_results, is_same_value
from gale_plugin_quantities._runs import has_failure_region as has_failure_region
from gale_plugin_quantities._runs import has_failures as has_failures
from gale_plugin_quantities._runs import lacks_output as lacks_output

# The other names above serve GALE's own commands, and may change.
__all__ = [
    "Axis",
    "Confirmation",
    "Cube",
    "Forecast",
    "Limit",
    "Marginal",
    "Quantity",
    "assignments",
    "cautions",
    "distribution",
    "fine_results",
    "hold_in_draws",
    "input_value",
    "is_noisy",
    "is_same_value",
    "margins_in_draws",
    "noise",
    "values_in_draws",
]
