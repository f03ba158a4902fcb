"""The Sobol indices of all outputs together, and the inputs that matter to none."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs
import gale
import numpy as np
from gale_plugin_quantities import cautions

from gale_plugin_report._ranges import about_a_field
from gale_plugin_report._sensitivity import Index, Sensitivity, sobol_intervals

# The most that the held inputs' total indices may add up to, for any output. Their sum bounds the
# share of the variance that holding them all removes.
_NEGLIGIBLE = 0.01


@attrs.frozen
class Screening:
    """`can_fix` are inputs that can be held together, by the upper ends of their intervals."""

    outputs: dict[str, Sensitivity]
    can_fix: list[str]
    warnings: list[str]

    @classmethod
    def of(cls, study: gale.Study, inputs: Mapping[str, Any]) -> Screening:
        results = {name: study.results(name) for name in study.outputs}
        lacking = [name for name, y in results.items() if np.isnan(y).all()]
        if len(lacking) == len(results):
            raise gale.GaleError(
                "The study has no results yet. Start with `gale run` or `gale tell`."
            )
        fields = [name for name, declared in study.declared.items() if declared.figures]
        if not (names := [name for name in results if name not in [*lacking, *fields]]):
            raise gale.GaleError(about_a_field(fields[0]))
        outputs = {name: sobol_intervals(study, name, inputs) for name in names}
        warnings = [f"No run has given {name}." for name in lacking] + cautions(study, outputs)
        warnings += [
            f"The field {name} is left out, and any input may matter to it." for name in fields
        ]
        first = next(iter(outputs.values()))
        if first.outside >= 0.001:
            warnings.append(
                f"{first.outside:.1%} of the samples lie past the bounds, where the surrogate "
                "extrapolates. Widen the bounds, or truncate the distributions."
            )
        if any(each.region == "ignored" for each in outputs.values()):
            warnings.append("The constraints leave too little of the ranges, and are ignored.")
        if any(each.region == "respected" for each in outputs.values()):
            warnings.append(
                "Constraints or failed runs tie the inputs together, so the shares alone may add "
                "up to over 100%."
            )
        is_sure = not (lacking or fields) and all(each.trusted for each in outputs.values())
        return cls(outputs, _negligible(outputs) if is_sure else [], warnings)

    def text(self) -> str:
        lines = []
        for output, found in self.outputs.items():
            width = max(map(len, [*found.inputs, "input"]))
            lines += [output + " (not trusted)" * (not found.trusted) + ":"]
            lines += [f"  {'input':{width}}  {'alone':26}with its interactions"]
            for name, each in ((name, found.inputs[name]) for name in found.ranked):
                lines.append(f"  {name:{width}}  {_in_words(each.first):26}{_in_words(each.total)}")
        lines += ["", "Each is a share of the output's variance, with its 95% interval."]
        if self.can_fix:
            lines.append(
                f"You can hold {', '.join(self.can_fix)} with fix: together they cause under "
                f"{_NEGLIGIBLE:.0%} of any output's variance."
            )
        else:
            lines.append("No input is known to matter so little that it could be held.")
        return "\n".join(lines + [f"Warning: {warning}" for warning in self.warnings])

    def table(self) -> tuple[list[str], list[list[Any]]]:
        figures = [f"{kind}{end}" for kind in ("first", "total") for end in ("", "_low", "_high")]
        rows = [
            [output, name, *attrs.astuple(own.first), *attrs.astuple(own.total), found.trusted]
            for output, found in self.outputs.items()
            for name, own in found.inputs.items()
        ]
        return ["output", "input", *figures, "trusted"], rows


def _negligible(outputs: Mapping[str, Sensitivity]) -> list[str]:
    """One input is always left to vary."""
    names = list(next(iter(outputs.values())).inputs)
    totals = np.array([[each.inputs[k].total.high for each in outputs.values()] for k in names])
    order = np.argsort(totals.max(axis=1), kind="stable")[:-1]
    return [names[k] for k in order[np.cumsum(totals[order], axis=0).max(axis=1) < _NEGLIGIBLE]]


def _in_words(index: Index) -> str:
    return f"{index.value:6.1%} ({index.low:.1%} to {index.high:.1%})"
