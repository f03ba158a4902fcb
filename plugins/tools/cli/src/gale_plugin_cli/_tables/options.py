"""The options of every command that reads a table."""

from typing import Annotated

import typer

Decimal = Annotated[
    str | None, typer.Option(metavar=".|,", help="The table's decimal mark, where that is unclear.")
]
Encoding = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The table's, if its names are in a code page: cp1251."),
]
