"""What the page's explorer needs: the surrogate in JavaScript, and its columns as data."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Container
from importlib import resources
from typing import Any

import gale
import numpy as np
from gale import kit
from gale_plugin_export import javascript, record, record_constraints, record_function

from gale_plugin_report import _ranges, _verdict
from gale_plugin_report._deviations import Deviations

_MOST_NUMBERS, _MOST_VALUES = 400_000, 10_000
_SCRIPTS = ("chart.js", "typed.js", "controls.js", "deviation.js", "explorer.js")


@kit.progress("building the sliders")
def explorer(study: gale.Study, judged: list[str]) -> dict[str, Any]:
    """A ``note``; and if any of these outputs can be shown, ``script``, ``digest`` and ``data``."""
    try:
        graph, names = record(study, extrapolate=True), list[str]()
        deviations = Deviations(study)
        unsure = [
            k for k in judged if not _verdict.is_exact(study, k) and _ranges.has_deviation(study, k)
        ]
        for name in sorted(judged, key=lambda name: study.declared[name].size or 0):
            size = graph.only(part := [*names, name]).size
            size += deviations.size([k for k in part if k in unsure])
            if size <= _MOST_NUMBERS and (study.declared[name].size or 1) <= _MOST_VALUES:
                names.append(name)
        note = ""
        if left := [name for name in judged if name not in names]:
            note = (
                f"Too large to explore here: {', '.join(left)}. The page takes a model of up to "
                f"{_MOST_NUMBERS:,} numbers, and arrays of up to {_MOST_VALUES:,} values. Use "
                "gale predict or gale export."
            )
        if not names:
            return {"script": None, "note": note}
        graph, views = graph.only(names), dict[str, tuple[str, Any]]()
        for name in (name for name in names if hasattr(study.declared[name], "view")):
            try:
                views[name] = _view(study, name)
            except gale.GaleError as error:
                note += f" There is no picture of {name}. {error}"
        predict = javascript(graph)
        holding = javascript(record_constraints(study)) if any(study.constraints) else "() => []"
    except gale.GaleError as error:
        return {"script": None, "note": f"There is no explorer for this study. {error}"}
    files = resources.files("gale_plugin_report")
    own = "\n".join((files / name).read_text("utf-8") for name in _SCRIPTS)
    viewers = ",\n".join(
        views[e["name"]][0] if e["name"] in views else "null" for e in graph.outputs
    )
    script = f'"use strict";\nconst predict = {predict};\nconst holding = {holding};\n'
    script += f"const viewers = [{viewers}];\n{own}"
    middle = _ranges.middle(study)
    held = {k: [v.fix] for k, v in study.inputs.items() if v.fix is not None}
    inputs = [
        entry | {"start": _start(entry, (middle | held)[entry["name"]][0], held)} | _labels(entry)
        for entry in graph.inputs
    ]
    with kit.one_thread():
        networks = {name: deviations.of(name) for name in unsure if name in names}
    return {
        "script": script,
        "digest": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        "data": {
            "inputs": inputs,
            "outputs": [
                e | _scale(study, e["name"]) | {"deviation": networks.get(e["name"])}
                for e in graph.outputs
            ],
            "views": [views.get(e["name"], [None])[-1] for e in graph.outputs],
            "landmarks": [group.tolist() for group in deviations.landmarks if networks],
            "constraints": list(dict.fromkeys(filter(None, study.constraints))),
        },
        "note": note.strip(),
        "tolerances": {k: n["tolerance"] for k, n in networks.items() if "tolerance" in n},
        "unchecked": None in study.constraints,
    }


def _view(study: gale.Study, name: str) -> tuple[str, Any]:
    """The script and the data of an output whose kind draws it."""
    declared: Any = study.declared[name]
    view = declared.view(study, name)
    factors = javascript(record_function(study, view["mean"]))
    return f"{{factors: {factors}, start:\n{view['script']}}}", view["data"]


def _start(entry: dict[str, Any], middle: Any, held: Container[str]) -> float:
    if entry["kind"] == "choice":
        return entry["choices"].index(middle)
    is_free = entry["log"] and "step" not in entry and entry["high"] > 2 * entry["low"]
    return float(f"{middle:.{3 if is_free and entry['name'] not in held else 15}g}")


def _labels(entry: dict[str, Any]) -> dict[str, Any]:
    return {"choices": list(map(str, entry["choices"]))} if "choices" in entry else {}


def _scale(study: gale.Study, name: str) -> dict[str, Any]:
    """The results' range, which keeps an array's axis still while the inputs move."""
    values = study.results(name)[_ranges.fine(study)]
    values = values[np.abs(values) < 1e100]
    return {
        "range": [float(values.min()), float(values.max())] if values.size else [],
        "decades": _ranges.log_range(study, name) is not None,
        "exact": _verdict.is_exact(study, name),
    }
