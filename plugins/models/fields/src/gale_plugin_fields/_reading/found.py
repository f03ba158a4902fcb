"""What the readers of all formats return, and the choices that they all make."""

from __future__ import annotations

from collections.abc import Iterable

import attrs
import numpy as np
from gale import Array, SimulationError

DAMAGED = "it is damaged or cut off"


@attrs.frozen(eq=False)
class Found:
    """A field as its file has it. `values` has a row for each node, or each cell in their order.

    Only the rows that are `given` stood in the file, and only the `chosen` cells are of the part.
    `step` says in words which of several steps it is.
    """

    points: Array
    cells: dict[str, Array]
    values: Array
    on: str
    given: Array | None = None
    chosen: Array | None = None
    step: str = ""


def one_of(wanted: str, names: Iterable[str], noun: str) -> str:
    """The name as the file spells it. Its letter case counts only where it must."""
    names = list(dict.fromkeys(names))
    alike = [name for name in names if name.casefold() == wanted.casefold()]
    if wanted in names or len(alike) == 1:
        return wanted if wanted in names else alike[0]
    raise SimulationError(f"it has no {noun} {wanted!r}. It has: {', '.join(names[:30]) or 'none'}")


def rows_of(wanted: Array, labels: Array) -> Array:
    """Where each of the `wanted` numbers stands among the `labels` of the nodes or cells."""
    order = np.argsort(labels, kind="stable")
    rows = order[np.searchsorted(labels, wanted, sorter=order).clip(max=len(labels) - 1)]
    if (labels[rows] != wanted).any():
        raise ValueError("it names a node or an element that it does not define")
    return np.asarray(rows)


def spread_over(labels: Array, table: Array) -> tuple[Array, Array]:
    """The values and `given` of a `Found`, from rows of a label and its values."""
    rows = rows_of(table[:, 0], labels)
    values, given = np.zeros((len(labels), table.shape[1] - 1)), np.zeros(len(labels), bool)
    values[rows], given[rows] = table[:, 1:], True
    return values, given
