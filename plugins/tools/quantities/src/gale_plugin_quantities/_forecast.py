"""What the surrogate says at some points, and what there is to say against it."""

from __future__ import annotations

import contextlib
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import attrs
import gale
import numpy as np
from gale import kit

from gale_plugin_quantities._runs import lacks_output

_ENTRIES_AT_ONCE = 4_000_000


@attrs.frozen(eq=False)
class Forecast:
    """`values` has inputs and outputs by name, and `errors` the outputs' deviations.

    If the values are the results of runs, it is `simulated`.
    """

    values: dict[str, Any]
    errors: dict[str, gale.Array] = attrs.field(factory=dict)
    simulated: bool = attrs.field(default=False, kw_only=True)

    @classmethod
    def of(
        cls,
        study: gale.Study,
        points: Mapping[str, Any],
        names: Iterable[str],
        with_errors: Iterable[str] = (),
    ) -> Forecast:
        """Predict those of `names` that are outputs, at `points`, which are columns by name."""
        found, asked, wanted = cls(dict(points)), set(names), set(with_errors)
        outputs = {name: output for name, output in study.declared.items() if name in asked}
        with without_warnings_of_failures():
            for name in sorted(outputs, key=lambda name: isinstance(outputs[name], gale.Derived)):
                if name in wanted:
                    found.values[name], found.errors[name] = _with_error(study, points, name)
                elif (derived := _derived(study, name, found.values)) is not None:
                    found.values[name] = derived
                else:
                    found.values[name] = study.predict(points, output=name)
        return found

    @staticmethod
    def parts(study: gale.Study, points: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
        """The points in parts that are small enough to predict every output for."""
        rows = max(_ENTRIES_AT_ONCE // sum(d.size or 1 for d in study.declared.values()), 1)
        for start in range(0, len(next(iter(points.values()))), rows):
            yield {name: column[start : start + rows] for name, column in points.items()}


@contextlib.contextmanager
def without_warnings_of_failures() -> Iterator[None]:
    """Callers say for themselves where runs fail or lack an output."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gale.FailureWarning)
        yield


def grids(study: gale.Study) -> dict[str, Any]:
    """What `gale.Formula` takes under that name."""
    found = {k: frozenset(v.choices) for k, v in study.inputs.items() if isinstance(v, gale.Choice)}
    return found | kit.grids(study.declared)


def formula_sources(study: gale.Study, name: str) -> list[str] | None:
    """If an output is predicted as its formula, the outputs whose models it rests on."""
    if not isinstance(study.declared[name], gale.Derived):
        return None
    try:
        sources = getattr(study.surrogate(name), "sources", None)
    except gale.GaleError:  # no run has given it, so it is predicted as NaN
        return None
    return None if sources is None else list(sources)


def _derived(study: gale.Study, name: str, values: Mapping[str, Any]) -> gale.Array | None:
    """A derived output from what is already predicted, which spares predicting an array again."""
    output = study.declared[name]
    if not isinstance(output, gale.Derived) or formula_sources(study, name) is None:
        return None
    if not values.keys() >= set((formula := gale.Formula(output.formula)).names):
        return None
    found = formula(values, grids(study)).astype(float)
    return bounded(output, np.where(np.isfinite(found), found, np.nan))


def bounded(output: Any, values: gale.Array) -> gale.Array:
    low, high = output.low, output.high
    return np.clip(values, -np.inf if low is None else low, np.inf if high is None else high)


def _with_error(study: gale.Study, points: Mapping[str, Any], name: str) -> tuple[Any, Any]:
    try:
        return study.predict(points, True, output=name)
    except gale.GaleError:
        # A surrogate need not give a deviation. Any other fault is raised again here.
        mean = study.predict(points, output=name)
        return mean, np.full(mean.shape, study.accuracy()[name].rmse)


def cautions(study: gale.Study, names: Iterable[str]) -> list[str]:
    """What whoever acts on these outputs' predictions must know."""
    accuracy = study.accuracy()
    caveats = {name: accuracy[name].caveat or "" for name in names if name in accuracy}
    doubted = {name: caveat for name, caveat in caveats.items() if not accuracy[name].trusted}
    found = [_distrust(doubted)] if doubted else []
    for name, caveat in caveats.items():
        if caveat and name not in doubted:
            found.append(f"On {name}: {caveat}")
        if lacks_output(study, name).any():
            found.append(f"Some runs have no {name}. Where it exists is only roughly known.")
    return found


def _distrust(caveats: Mapping[str, str]) -> str:
    """What holds for all of the outputs, such as a region without runs, is said once."""
    each = {name: re.split(r"(?<=\.) ", caveat) for name, caveat in caveats.items()}
    first, *others = each.values()
    shared = [sentence for sentence in first if all(sentence in other for other in others)]
    parts = [f"Do not yet trust the accuracy of {', '.join(each)}.", *shared]
    for name, sentences in each.items():
        if own := " ".join(sentence for sentence in sentences if sentence not in shared):
            parts.append(f"On {name}: {own}")
    return " ".join(parts).strip()
