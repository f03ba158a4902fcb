"""One output's part of the page."""

from __future__ import annotations

import base64
import io
import math
import warnings
from typing import Any

import gale
import matplotlib
import numpy as np

from gale_plugin_report import _axes, _findings, _input_plots, _ranges, _verdict, plots
from gale_plugin_report._sensitivity import sampled_intervals, usual_samples

_MOST_EFFECTS = 12
_FEWEST_SAMPLES = 256
# An array, and what is derived from it, can take far longer to predict than a number.
_SECONDS_FOR_A_PLOT = 3.0


def section(study: gale.Study, name: str) -> dict[str, Any]:
    accuracy, declared = study.accuracy()[name], study.declared[name]
    words, style = _verdict.grade(accuracy)
    plain, account = _verdict.model(study, name)
    exact, results = _verdict.is_exact(study, name), study.results(name)
    lacking = int(np.isnan(results.reshape(len(results), -1)[:, 0]).sum())
    is_array = declared.size and not declared.figures
    return {
        "name": name,
        "unit": declared.unit,
        "exact": exact,
        "grade": words,
        "style": style,
        "r2": _verdict.r2_text(accuracy.r2),
        "rmse": _verdict.number(accuracy.rmse, 3),
        "caveat": accuracy.caveat or "",
        "outlook": _verdict.outlook(study, name),
        "plain": plain,
        "account": account,
        "lacking": lacking,
        "fault": _verdict.fault_of_indices(accuracy),
        "accuracy": None if exact else image(plots.accuracy(study, name)),
        "predictions": None if exact else image(plots.predictions(study, name)),
        "of": f"The field's {declared.figures[0]}. " if declared.figures else "",
        "array": image(plots.array(study, name)) if is_array else None,
        "worst": image(plots.worst_run(study, name)) if is_array else None,
    } | _influences(study, name)


def _influences(study: gale.Study, name: str) -> dict[str, Any]:
    found: dict[str, Any] = {"sensitivity": None, "surface": None, "effects": [], "costly": False}
    ranked, declared = list(_ranges.free(study)), study.declared[name]
    is_plain = isinstance(declared, gale.Output) or _verdict.is_exact(study, name)

    def samples(wanted: int, each: int, with_std: bool = False) -> int:
        """A power of 2, up to `wanted`, that can be afforded `each` times."""
        if is_plain:
            return wanted
        most = _ranges.affordable(study, name, _SECONDS_FOR_A_PLOT, with_std) / each
        return min(wanted, 2 ** int(math.log2(most))) if most >= 1 else 0

    if declared.figures:
        return found
    if len(ranked) > 1:
        wanted = usual_samples(study) // (1 if is_plain else 2)
        if (count := samples(wanted, len(ranked) + 2)) < _FEWEST_SAMPLES:
            return found | {"costly": True}
        shares = sampled_intervals(study, name, count)
        ranked = shares.ranked
        found |= {"sensitivity": image(_input_plots.bars(study, name, shares))}
        found |= {"region": shares.region, "findings": _findings.findings(shares)}
        found["indices"] = [
            (
                key,
                _findings.span(shares.inputs[key].first),
                _findings.span(shares.inputs[key].total),
            )
            for key in ranked
        ]
    if declared.size:
        return found
    if len(ranked) > 1:
        found["surface"] = image(plots.surface(study, name, ranked[:2]))
        found["fixed"] = {key: _ranges.middle(study)[key][0] for key in ranked[2:]}
    ranked = ranked[:_MOST_EFFECTS]
    if (count := samples(64, 33 * len(ranked), with_std=True)) < 4:
        return found | {"costly": True}
    effects = [_input_plots.averaged(study, name, [key], count) for key in ranked]
    limits = [limit for figure in effects for limit in figure.axes[0].get_ylim()]
    for figure in effects:
        figure.axes[0].set_ylim(min(limits), max(limits))
        if figure.axes[0].get_yscale() == "log":
            _axes.log_axis(figure.axes[0], "y", min(limits), max(limits))
    return found | {"effects": list(zip(ranked, map(image, effects), strict=True))}


def image(figure: Any) -> str:
    buffer = io.BytesIO()
    # The browser sets the text, so it has whatever script the user's names are in.
    with matplotlib.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format="svg", dpi=150, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
