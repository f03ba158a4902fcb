"""One entry of ``read``: where an output stands, and what is made of its values."""

from __future__ import annotations

import glob
import hashlib
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import attrs
import gale
import numpy as np
from gale.kit import is_unset

from gale_plugin_driver import text
from gale_plugin_driver._reading import curves, documents, matches, reductions, suffixes
from gale_plugin_driver._reading.cell import Series, line_at
from gale_plugin_driver._reading.columns import TABLES, Column
from gale_plugin_driver.fields import Fields, suggestion

STDOUT, STDERR = "stdout.txt", "stderr.txt"
_MOST_MEGABYTES = 1000
# A study keeps no more of the values behind a peak.
_MOST_KEPT = 50_000
_UNSET = "a number that programs write for a value that they have not set"
_KEYS = ["regex", "json", "key", "column", "after", "widths", "reduce", "file", "along"]
_KEYS += ["tables", "stretch", "beyond", "suffixes"]

_Source = re.Pattern[str] | str | Column


@attrs.frozen
class Reading:
    """A value, how many values it was reduced from, and the line of the one nearest to it.

    An array's value is a list, and its line the first. `notes` say why it may not be what is meant.
    `among` are the values of which it is the largest or smallest.
    """

    value: float | list[float]
    count: int
    file: str
    line: int
    text: str
    notes: list[str]
    among: gale.Array | None = attrs.field(default=None, eq=False, repr=False)


@attrs.frozen
class Reader:
    """`source` is a pattern, the dotted key of a JSON document, or a table's column.

    `along` is a second one of the same kind, for the values' places. `scales` is the setting
    ``suffixes``. `array` is the output's declaration, if it has many values.
    """

    output: str
    file: str
    source: _Source
    reduce: str | None
    along: _Source | None = None
    scales: str | None = None
    stretch: bool = False
    beyond: float | str | None = None
    array: gale.Curve | gale.Vector | None = None

    @classmethod
    def parse(cls, output: str, table: Any) -> Reader:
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
        reduce = _one_of(fields, where, "reduce", reductions.NAMES)
        if reduce in reductions.WEIGHTED and "along" not in fields:
            raise gale.GaleError(
                f"{where} needs along for its {reduce}, such as the column of the time. For the "
                'plain mean or sum of the values, reduce is "mean" or "sum".'
            )
        return cls(
            output,
            fields.get("file", str) or STDOUT,
            sources[0],
            reduce,
            _along(fields, where, sources[0]),
            _one_of(fields, where, "suffixes", suffixes.KINDS),
            *_early_end(fields, where),
        )

    def serving(self, declared: Any) -> Reader:
        """The reader for an output that is declared so."""
        where, is_array = f"simulator.read.{self.output}", getattr(declared, "size", None)
        is_curve = isinstance(declared, gale.Curve)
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
        return attrs.evolve(self, array=declared if is_array else None)

    @property
    def description(self) -> list[Any]:
        """JSON data that differs whenever another quantity may be read.

        Studies store it, so a setting that is left out must add nothing.
        """
        whole = [] if self.array is None else [_described(self.along), self.array.size]
        tables = self.source.tables if isinstance(self.source, Column) else None
        settings = {
            "along": _described(self.along) if self.reduce in reductions.WEIGHTED else None,
            "tables": None if tables == "last" else tables,
            "suffixes": self.scales,
            "stretch": self.stretch or None,
            "beyond": self.beyond,
        }
        given = [[key, value] for key, value in settings.items() if value is not None]
        return [self.file, _described(self.source), self.reduce or "last", *whole, *given]

    def locate(self, folder: Path) -> str:
        """The file's name in the run's folder. A pattern must match exactly one."""
        if (folder / self.file).is_file():
            return self.file
        found = [n for n in glob.glob(self.file, root_dir=folder) if (folder / n).is_file()]
        if len(found) > 1:
            raise gale.SimulationError(f"{self.file} matches {len(found)} files, and not one")
        if not found:
            raise gale.SimulationError(f"the command wrote no {self.file}")
        return found[0]

    def read(self, content: str, file: str) -> Reading:
        series, along = self._series(content, file)
        count = len(series.values)
        is_whole = self.array is not None
        used = range(count) if is_whole else reductions.counting(self.reduce or "last", count)
        notes = self._notes(series, used, file)
        values = self._finite(series, used)
        places = None if along is None else self._finite(along, range(len(along.values)))
        unset = is_unset(values)
        if places is not None and is_unset(places).any():
            raise gale.SimulationError(f"a place along {self.output} is {_UNSET}")
        with np.errstate(all="ignore"):
            value, nearest = self._reduced(values, places, file)
        # The least or the greatest is still right if it is not one of those.
        if unset[nearest] if self.reduce in ("min", "max") else unset.any():
            shown = series.cell(used[nearest if unset[nearest] else unset.argmax()]).text.strip()
            raise gale.SimulationError(f"{self.output} is {shown}, {_UNSET}")
        if not np.isfinite(value).all():
            what = self.reduce or "interpolation"
            raise gale.SimulationError(f"the {what} of {self.output} is too large for a number")
        offset = series.cell(used[nearest]).offset
        line = content.count("\n", 0, offset) + 1
        among = values if self.reduce in reductions.EXTREMES and not unset.any() else None
        if among is not None and len(among) > _MOST_KEPT:
            among = None
            notes.append(
                f"{self.output} is the peak of over {_MOST_KEPT:,} values, so only the peak is "
                "learnt. The surrogate may gain if the solver prints only the critical region."
            )
        return Reading(value, len(used), file, line, line_at(content, offset), notes, among)

    def _series(self, content: str, file: str) -> tuple[Series, Series | None]:
        """The values, and their places. Two columns come from the same tables."""
        if isinstance(self.source, Column):
            chosen = self.source.choose(content, file)
            series = self.source.series(chosen, file, self.scales)
            if not isinstance(self.along, Column):
                return series, None
            along = self.along.series(chosen, file, self.scales)
        else:
            series = self._listed(self.source, content, file)
            if self.along is None or isinstance(self.along, Column):
                return series, None
            along = self._listed(self.along, content, file)
        return attrs.evolve(series, doubts=[*series.doubts, *along.doubts]), along

    def _listed(self, source: re.Pattern[str] | str, content: str, file: str) -> Series:
        if isinstance(source, str):
            several = self.reduce is not None or self.array is not None
            return Series.of(documents.cells(source, content, file, several=several), self.scales)
        if found := matches.cells(source, content, self.scales):
            return Series.of(found, self.scales)
        raise gale.SimulationError(
            f"the pattern for {self.output}, {source.pattern}, matches nothing in {file}"
        )

    def _notes(self, series: Series, used: range, file: str) -> list[str]:
        """What lies before the last value cannot change it, nor what lies after the first."""
        doubts = series.doubts
        if doubts and self.array is None and self.reduce in (None, "first", "last"):
            offset, side = series.cell(used[0]).offset, -1 if self.reduce == "first" else 1
            doubts = [doubt for doubt in doubts if side * (doubt.offset - offset) >= 0]
        for doubt in (doubt for doubt in doubts if doubt.fails):
            raise gale.SimulationError(f"{self.output} cannot be read from {file}: {doubt.message}")
        messages = list(dict.fromkeys(doubt.message for doubt in doubts))
        shown = messages[:1] + messages[1:][-1:]
        return [f"For {self.output} in {file}, {message}." for message in shown]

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


def _along(fields: Fields, where: str, source: Any) -> Any:
    if "along" not in fields:
        return None
    if isinstance(source, Column):
        if (column := fields.get("along", int, str)) == "" or (
            isinstance(column, int) and column < 1
        ):
            raise gale.GaleError(f"{where}.along must be a heading, or a position from 1.")
        return attrs.evolve(source, column=column)
    along = fields.get("along", str) if isinstance(source, str) else fields.pattern("along")
    if isinstance(along, re.Pattern) and along.groups != 1:
        raise gale.GaleError(f"{where}.along needs exactly one (group) around the number.")
    return along


def load(path: Path) -> str:
    """A file that a program wrote, with plain line ends."""
    try:
        raw = text.read_bytes(path, _MOST_MEGABYTES)
    except gale.GaleError as error:
        if isinstance(error.__cause__, OSError):
            raise gale.LostRunError(str(error)) from None
        raise
    return text.decode(raw).replace("\r\n", "\n").replace("\r", "\n")


def _column(fields: Fields, where: str) -> Column | None:
    column, widths = fields.get("column", int, str), fields.get("widths", list)
    if column is None:
        if any(key in fields for key in ("after", "widths", "tables")):
            raise gale.GaleError(
                f"{where} has after, widths or tables, which go with column. Add it."
            )
        return None
    if column == "" or (isinstance(column, int) and column < 1):
        raise gale.GaleError(f"{where}.column must be a heading, or a position from 1.")
    if widths is not None and not (widths and all(type(w) is int and w > 0 for w in widths)):
        raise gale.GaleError(f"{where}.widths must list each column's characters, as [8, 16, 16].")
    return Column(column, fields.pattern("after"), widths, _one_of(fields, where, "tables", TABLES))


def _one_of(fields: Fields, where: str, key: str, allowed: Sequence[str]) -> str | None:
    if (word := fields.get(key, str)) not in (None, *allowed):
        raise gale.GaleError(f"{where}.{key} cannot be {word!r}. {suggestion(word, allowed)}")
    return word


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
