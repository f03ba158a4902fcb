"""A formula, whose language a plugin provides."""

from collections.abc import Callable, Mapping
from typing import Any

import attrs

from gale._arrays import Array
from gale._plugins.registry import answer


@attrs.frozen
class Formula:
    """A formula such as ``"max(abs(stress)) / limit < 1"``. It is parsed, and never run as code.

    It has numbers, names, ``+ - * / **``, comparisons, ``and or not``, indexing from 0, and
    ``abs sqrt exp log log10 sin cos tan``, with Python's precedence. ``min max sum mean rms``
    reduce one array along its own axis, or several arguments element by element.
    ``crossing(curve, level)`` is the last place on its grid where a curve passes that level,
    ``at(curve, place)`` its value there, and ``integral(curve)`` the area under it.
    ``material == 'steel'`` and ``material != 'steel'`` test a choice. Of a field there are
    ``max min mean rms``, and the place of the largest value: ``x_of_max y_of_max z_of_max``.

    In a comparison, sides that differ only by rounding are equal: ``0.1 + 0.2 <= 0.3`` holds.

    Parameters
    ----------
    text
        The formula, of at most 2,000 characters.
    """

    text: str
    _parsed: Any = attrs.field(init=False, repr=False, eq=False)

    def __attrs_post_init__(self) -> None:
        object.__setattr__(self, "_parsed", answer("formula", text=self.text))

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self.text,)

    @property
    def names(self) -> tuple[str, ...]:
        """The names that it needs values for, in the order of their first use."""
        return self._parsed.names

    def fold(self, step: Callable[[str, Any, list[Any]], Any], grids: Any = None) -> Any:
        """Translate it from the inside out, calling ``step(kind, label, operands)`` for each part.

        `operands` are what `step` returned for the inner parts. `kind` is a function's name,
        ``and``, ``or``, ``not``, ``**``, ``negative`` or ``positive``. The kinds with a `label` are
        ``number``, ``name``, ``index``; ``choice``, with an input's name and the text that it must
        equal; and ``chain`` and ``compare``, with the operators between the operands. With
        `grids`, as a call takes them, a field's figure comes as an ``index``.
        """
        return self._parsed.fold(step, grids)

    def __call__(self, values: Mapping[str, Any], grids: Mapping[str, Any] | None = None) -> Array:
        """Compute it at k points, as (k,) or (k, size).

        A condition gives booleans, and is false wherever it depends on a NaN. Arithmetic that has
        no answer gives NaN or infinity.

        Parameters
        ----------
        values
            For each of its `names`: an array, (k,) or (k, size), or one number for all points.
        grids
            The grid of each curve by name, for ``at``, ``integral`` and ``crossing``. For a
            choice, a frozenset of its values, so that a test of any other is refused. For a
            field, the tuple of its ``figures``.
        """
        return self._parsed(values, grids)
