"""Brings each run's values to the reference once, and keeps them in the study's file."""

from __future__ import annotations

import contextlib
import io
import zipfile
from typing import Any

import attrs
import numpy as np
from gale import Array, GaleError, Runs, kit
from gale.kit import progress

from gale_plugin_fields._mapping.reference import Reference, Unlike
from gale_plugin_fields._mesh import MeshData, unpacked

MOST_IN_ALL = 400_000_000
# What is kept is made anew if it was made by another method.
_METHOD = 1


@attrs.frozen(eq=False)
class Mapped:
    """One run on the reference. Its `relation` and `shape` are those of its `Match`.

    Attributes
    ----------
    level, pattern
        The mean of its values, and those less that mean in a row, in single precision.
    error
        The root mean square of what is lost on the way there and back.
    """

    relation: str = attrs.field(converter=str)
    level: float = attrs.field(converter=float)
    pattern: Array
    shape: Array
    error: float = attrs.field(converter=float)


def keys(runs: Runs) -> list[str]:
    """A run's figures change with its field, so they tell whether that is still the same."""
    ids = range(len(runs)) if runs.ids is None else runs.ids
    return [f"{run}/{kit.digest(y[:0], y)}" for run, y in zip(ids, runs.y, strict=True)]


class Gathering:
    """The run with the `key` is the reference. The `slot` is this output's in the cache."""

    def __init__(self, runs: Runs, key: str, slot: int) -> None:
        assert runs.values is not None
        self.key, self._slot, self._known = key, slot, dict[str, Mapped]()
        self.reference = Reference(unpacked(runs.values[keys(runs).index(key)]))
        count = self.reference.components
        self.weights = np.repeat(self.reference.part.weights, count) / count

    def mapped(self, runs: Runs) -> list[Mapped]:
        """If one run is remeshed, those with moved nodes count as remeshed too."""
        own = keys(runs)
        self._gather(runs, [row for row, key in enumerate(own) if key not in self._known], False)
        if any(self._known[key].relation == "remeshed" for key in own):
            self._gather(
                runs, [r for r, k in enumerate(own) if self._known[k].relation == "moved"], True
            )
        return [self._known[key] for key in own]

    def _gather(self, runs: Runs, rows: list[int], by_warp: bool) -> None:
        assert runs.values is not None
        own = keys(runs)
        with progress("mapping the meshes", len(rows)) as advance:
            for row in rows:
                each = (known.pattern.size + known.shape.size for known in self._known.values())
                if (total := len(runs) * max(each, default=len(self.weights))) > MOST_IN_ALL:
                    raise GaleError(
                        f"Its {len(runs)} runs have {total:,} values and moved coordinates in all, "
                        f"and the limit is {MOST_IN_ALL:,}. Take the surface, a part or one "
                        "component."
                    )
                run, tag = own[row].partition("/")[0], f"{_METHOD} {self.key} {own[row]}"
                found = _loaded(runs.cache(slot := f"field/{self._slot}/{run}"), tag)
                if found is None or (by_warp and found.relation == "moved"):
                    try:
                        found = self._mapped(unpacked(runs.values[row]), by_warp)
                    except Unlike as unlike:
                        raise GaleError(self._refusal(run, unlike)) from None
                    np.savez(saved := io.BytesIO(), tag=tag, **attrs.asdict(found))
                    runs.cache(slot, saved.getvalue())
                self._known[own[row]] = found
                advance()

    def _mapped(self, mesh: MeshData, by_warp: bool) -> Mapped:
        assert mesh.values is not None
        reference, values = self.reference, mesh.values.reshape(len(mesh.values), -1)
        if values.shape[1] != reference.components:
            raise Unlike(f"{values.shape[1]} components", str(reference.components))
        there, error = reference.gathered(match := reference.match(mesh, by_warp), values)
        level = self.weights @ there.ravel()
        shape: Any = () if match.shape is None else match.shape
        single = (np.ravel(each).astype(np.float32) for each in (there - level, shape))
        return Mapped(match.relation, level, next(single), next(single), error)

    def _refusal(self, run: str, unlike: Unlike) -> str:
        return (
            f"The mesh of run {run} has {unlike}, and that of run {self.key.partition('/')[0]} has "
            f"{unlike.beside}. One model of the field cannot span such a change of topology. Keep "
            "the inputs to one side of it, and withdraw the other runs."
        )


def _loaded(saved: bytes | None, tag: str) -> Mapped | None:
    with contextlib.suppress(zipfile.BadZipFile, ValueError, KeyError, EOFError):
        if saved and (found := np.load(io.BytesIO(saved)))["tag"] == tag:
            return Mapped(*(found[name] for name in attrs.fields_dict(Mapped)))
    return None
