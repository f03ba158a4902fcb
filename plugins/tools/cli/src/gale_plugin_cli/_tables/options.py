"""The options of every command that reads a table."""

from pathlib import Path
from typing import Annotated

import typer

Decimal = Annotated[
    str | None, typer.Option(metavar=".|,", help="The table's decimal mark, where that is unclear.")
]
Encoding = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The table's, if its names are in a code page: cp1251."),
]
TableFile = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="FILE", help="Write the table as .csv or .xlsx."),
]
