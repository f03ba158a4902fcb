"""Read tables as solvers, instruments and spreadsheets write them.

`Table` gives the rows of a file by a study's names, and `Column` one column of a solver's file.
Both find names, numbers, units, comments and footers by the same rules.
"""

from gale_plugin_tables._absent import check_unused
from gale_plugin_tables._beside import unit_beside
from gale_plugin_tables._column import Column
from gale_plugin_tables._endings import with_unit
from gale_plugin_tables._files import Content, load, text_of
from gale_plugin_tables._lines import NOT_FINITE, WITHDRAW
from gale_plugin_tables._names import is_misspelt
from gale_plugin_tables._names import parts as name_and_unit
from gale_plugin_tables._numerals import digits, is_unset, number
from gale_plugin_tables._printed.columns import TABLES
from gale_plugin_tables._series import Cell, Doubt, Ending, Series
from gale_plugin_tables._table import Table
from gale_plugin_tables._text import decode, encoding_advice, encoding_named, line_at, read_bytes
from gale_plugin_tables._units import Unit

__all__ = [
    "NOT_FINITE",
    "TABLES",
    "WITHDRAW",
    "Cell",
    "Column",
    "Content",
    "Doubt",
    "Ending",
    "Series",
    "Table",
    "Unit",
    "check_unused",
    "decode",
    "digits",
    "encoding_advice",
    "encoding_named",
    "is_misspelt",
    "is_unset",
    "line_at",
    "load",
    "name_and_unit",
    "number",
    "read_bytes",
    "text_of",
    "unit_beside",
    "with_unit",
]
