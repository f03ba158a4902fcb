"""One entry of ``read``: where an output stands, and what is made of its values."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Mapping
from typing import Any

import attrs
import gale
import numpy as np
from gale import kit
from gale_plugin_tables import (
    Column,
    Content,
    Doubt,
    Ending,
    Series,
    Unit,
    encoding_advice,
    is_unset,
    name_and_unit,
    text_of,
)

from gale_plugin_driver._reading import curves, documents, matches, reductions, settings

# Of more values behind a peak, a study keeps the extremes of each stretch.
_MOST_KEPT = 50_000
_UNSET = "a number that programs write for a value that they have not set"

_Source = re.Pattern[str] | str | Column


@attrs.frozen
class Reading:
    """A value, how many values it was reduced from, and the line of the one nearest to it.

    An array's value is a list, and its line the first. `among` are the values of which it is the
    largest or smallest. It `is_converted` from a unit that the file states. `ending` says how far
    its table got, if a cut at a row's end would change it. `stated` is its unit in the file.
    """

    value: float | list[float]
    count: int
    file: str
    line: int
    text: str
    notes: list[str]
    among: gale.Array | None = attrs.field(default=None, eq=False, repr=False)
    is_converted: bool = False
    ending: Ending | None = attrs.field(default=None, repr=False)
    stated: str | None = None


@attrs.frozen
class Reader:
    """`source` is a pattern, the dotted key of a JSON document, or a table's column.

    `along` is a second one of the same kind, for the values' places. `scales` is the setting
    ``suffixes``. `array` is the output's declaration, if it has many values. `unit` is the
    study's for the values, and `axis` that for their places.
    """

    output: str
    file: str
    source: _Source
    reduce: str | None
    along: _Source | None = None
    scales: str | None = None
    stretch: bool = False
    beyond: float | str | None = None
    scale: float | None = None
    relative: bool = False
    array: gale.Curve | gale.Vector | None = None
    unit: Unit = attrs.field(factory=Unit)
    axis: Unit = attrs.field(factory=Unit)

    @classmethod
    def parse(cls, output: str, table: Any) -> Reader:
        return cls(output, **settings.parse(output, table))

    def serving(self, outputs: Mapping[str, Any], inputs: Mapping[str, Any]) -> Reader:
        """The reader in a study that has these outputs and inputs."""
        where, declared = f"simulator.read.{self.output}", outputs.get(self.output)
        owner = kit.extra_owner(outputs, self.output)
        if self.relative and self.output != f"{owner}_std":
            raise gale.GaleError(
                f"{where} has relative, which is for a deviation. Name it OUTPUT_std, and declare "
                "that output with noise = true."
            )
        unit = Unit("1") if self.relative else Unit.of(self.output, inputs, outputs)
        if owner and outputs[owner].size and not (self.reduce and self.output == f"{owner}_std"):
            declared = outputs[owner]
        if hasattr(declared, "reader"):
            raise gale.GaleError(
                f'{where} is for a field, so write it as {{ file = "job.frd", field = "STRESS" }}.'
            )
        if declared is None:
            return attrs.evolve(self, unit=unit)
        is_array, is_curve = getattr(declared, "size", None), isinstance(declared, gale.Curve)
        if self.along is not None and not is_curve and self.reduce not in reductions.WEIGHTED:
            raise gale.GaleError(
                f"{where} has along, which is for a curve. Give {self.output} a grid as an output, "
                'or give reduce = "average" or "integral".'
            )
        if is_array and self.reduce:
            raise gale.GaleError(
                f"{where} has reduce, but {self.output} is an array. Drop reduce, and derive the "
                "single number by a formula."
            )
        axis = Unit(name_and_unit(getattr(declared, "axis", None) or "")[1])
        return attrs.evolve(self, array=declared if is_array else None, unit=unit, axis=axis)

    @property
    def description(self) -> list[Any]:
        """JSON data that differs whenever another quantity may be read.

        Studies store it, so a setting that is left out must add nothing.
        """
        whole = [] if self.array is None else [_described(self.along), self.array.size]
        tables = self.source.tables if isinstance(self.source, Column) else None
        options = {
            "along": _described(self.along) if self.reduce in reductions.WEIGHTED else None,
            "tables": None if tables == "last" else tables,
            "suffixes": self.scales,
            "stretch": self.stretch or None,
            "beyond": self.beyond,
            "scale": self.scale,
            "relative": self.relative or None,
            "decimal": self.source.decimal if isinstance(self.source, Column) else None,
        }
        given = [[key, value] for key, value in options.items() if value is not None]
        return [self.file, _described(self.source), self.reduce or "last", *whole, *given]

    def read(self, content: Content, file: str) -> Reading:
        series, along = self._series(content, file)
        count = len(series.values)
        is_whole = self.array is not None
        used = range(count) if is_whole else reductions.counting(self.reduce or "last", count)
        doubts = self._doubts(series, used)
        for doubt in (doubt for doubt in doubts if not doubt.is_choice):
            raise self._refusal(doubt, file)
        values = self._finite(series, used)
        places = None if along is None else self._finite(along, range(len(along.values)))
        unset = is_unset(values)
        if places is not None and is_unset(places).any():
            raise gale.SimulationError(f"a place along {self.output} is {_UNSET}")
        factor = self._factor(series, along)
        with np.errstate(all="ignore"):
            values = np.where(unset, values, values * factor)
            value, nearest = self._reduced(values, places, file)
        # The least or the greatest is still right if it is not one of those.
        if unset[nearest] if self.reduce in ("min", "max") else unset.any():
            shown = series.cell(used[nearest if unset[nearest] else unset.argmax()]).text.strip()
            raise gale.SimulationError(f"{self.output} is {shown}, {_UNSET}")
        if not np.isfinite(value).all():
            what = self.reduce or "interpolation"
            raise gale.SimulationError(f"the {what} of {self.output} is too large for a number")
        if doubts and not self._is_the_same_in_all(value, content, file):
            raise self._refusal(doubts[0], file)
        notes = []
        among = values if self.reduce in reductions.EXTREMES and not unset.any() else None
        if among is not None and len(among) > _MOST_KEPT:
            notes.append(
                f"{self.output} is the peak of over {_MOST_KEPT:,} values, which are thinned. The "
                "surrogate may gain if the solver prints only the critical region."
            )
        if self.array is not None and self._is_a_kinds:
            among = self.array.behind(values)
        line, text = series.cell(used[nearest]).located(content)
        is_converted = series.is_converted or bool(along and along.is_converted)
        is_converted |= self.scale is None and factor != 1
        ending = series.ending if self.needs_the_end else None
        hidden = among, is_converted, ending, series.unit_of(used[nearest])
        return Reading(value, len(used), file, line, text, notes, *hidden)

    @property
    def _is_a_kinds(self) -> bool:
        """Whether a plugin's kind of output makes its numbers from the column."""
        is_plain = type(self.array).numbers is gale.Vector.numbers if self.array else True
        return not is_plain and self.along is None

    @property
    def needs_the_end(self) -> bool:
        """Whether the result rests on the end of a table, which is not said to vary."""
        may_vary = self.stretch or self.beyond is not None
        return isinstance(self.source, Column) and self.reduce != "first" and not may_vary

    def _series(self, content: Content, file: str) -> tuple[Series, Series | None]:
        """The values, and their places. Two columns come from the same tables."""
        # An integral is converted as a whole.
        own = Unit() if self.reduce == "integral" else self.unit
        units = [own if self.scale is None else None, None if self.stretch else self.axis]
        if isinstance(self.source, Column):
            along = self.along.column if isinstance(self.along, Column) else None
            found = self.source.read(content, file, units, along, self.scales)
        else:
            sources = (s for s in (self.source, self.along) if isinstance(s, str | re.Pattern))
            found = [
                self._listed(source, text_of(content), file, unit or Unit())
                for source, unit in zip(sources, units, strict=False)
            ]
        return found[0], found[1] if self.along is not None else None

    def _listed(self, source: re.Pattern[str] | str, content: str, file: str, unit: Unit) -> Series:
        if isinstance(source, str):
            several = self.reduce is not None or self.array is not None
            found = documents.cells(source, content, file, several=several)
        elif not (found := matches.cells(source, content, self.scales, unit, source is self.along)):
            raise gale.SimulationError(
                f"the pattern for {self.output}, {source.pattern}, matches nothing in {file}"
                + encoding_advice(not source.pattern.isascii() or "\0" in content[:100])
            )
        return Series.of(found, self.scales, unit)

    def _factor(self, series: Series, along: Series | None) -> float:
        """`scale`; or for an integral, what takes the product of two units to the study's."""
        if self.scale is not None or self.reduce != "integral" or not series.unit:
            return self.scale or 1.0
        product = f"({series.unit})*({along.unit})" if along and along.unit else series.unit
        found = attrs.evolve(self.unit, is_difference=True).find(product)
        if found is None:
            raise gale.SimulationError(
                f"{self.output} is an integral of {series.unit!r} along "
                f"{(along and along.unit) or 'a column with no unit'}, which cannot be converted "
                f"to {self.unit.text!r}. Correct the output's unit, or give scale"
            )
        return found.factor

    def _doubts(self, series: Series, used: range) -> list[Doubt]:
        """What lies before the last value cannot change it, nor what lies after the first."""
        if series.doubts and self.array is None and self.reduce in (None, "first", "last"):
            offset, side = series.cell(used[0]).offset, -1 if self.reduce == "first" else 1
            return [doubt for doubt in series.doubts if side * (doubt.offset - offset) >= 0]
        return list(series.doubts)

    def _refusal(self, doubt: Doubt, file: str) -> gale.SimulationError:
        return gale.SimulationError(f"{self.output} cannot be read from {file}: {doubt.message}")

    def _is_the_same_in_all(self, value: Any, content: Content, file: str) -> bool:
        """Whether the setting ``tables``, which was left out, would make no difference."""
        if not isinstance(self.source, Column) or self.source.tables is not None:
            return False
        try:
            whole = attrs.evolve(self, source=attrs.evolve(self.source, tables="all"))
            return bool(whole.read(content, file).value == value)
        except gale.SimulationError:
            return False

    def _finite(self, series: Series, used: range) -> gale.Array:
        values = series.values[used.start : used.stop]
        if not (finite := np.isfinite(values)).all():
            raise series.cell(used[finite.argmin()]).refusal(self.output)
        return values

    def _reduced(self, values: gale.Array, places: gale.Array | None, file: str) -> tuple[Any, int]:
        """The output, and the index of the value that is shown for it."""
        if self.array is not None:
            return self._whole(self.array, values, places, file).tolist(), 0
        return reductions.reduced(self.reduce or "last", values, places, self.output)

    def _whole(
        self, array: Any, values: gale.Array, places: gale.Array | None, file: str
    ) -> gale.Array:
        if places is not None:
            return curves.onto(array, places, values, self.output, self.stretch, self.beyond)
        if self._is_a_kinds:
            try:
                return np.asarray(array.numbers(values), dtype=float)
            except (TypeError, ValueError, LookupError) as error:
                raise gale.SimulationError(f"{self.output} in {file} is refused: {error}") from None
        if len(values) != array.size:
            advice = ". To interpolate, give along" * isinstance(array, gale.Curve)
            raise gale.SimulationError(
                f"{self.output} has {len(values)} values in {file}, and not {array.size}{advice}"
            )
        return values


def tokens(values: dict[str, Any]) -> dict[str, float | str | None]:
    """Results as short JSON data that can be compared. An array becomes its size and digest."""

    def token(value: Any) -> Any:
        if not np.ndim(value):
            return value
        digest = hashlib.sha256(np.asarray(value, "<f8").tobytes()).hexdigest()
        return f"{len(value)} values #{digest[:12]}"

    return {name: token(value) for name, value in values.items()}


def _described(source: Any) -> Any:
    if isinstance(source, Column):
        return [source.column, source.after and source.after.pattern, source.widths]
    return {"regex": source.pattern} if isinstance(source, re.Pattern) else source
