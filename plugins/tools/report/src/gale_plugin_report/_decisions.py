"""Saved answers of `gale optimize` and `gale propagate`, as the page's opening."""

from __future__ import annotations

import json
import os
import re
from pathlib import Path
from typing import Any

import gale
from gale_plugin_quantities import outdated

from gale_plugin_report._verdict import number

_MOST_BYTES = 200_000_000
_BY_CHOICE = re.compile(r"""\((\w+) == ['"](.*)['"]\) \* (-?\d+\.?\d*(?:e[-+]?\d+)?)""")


def decision(study: gale.Study, path: str | os.PathLike[str]) -> dict[str, Any]:
    """What the page shows of one file. An answer that may no longer hold is refused."""
    try:
        if Path(path).stat().st_size > _MOST_BYTES:
            raise ValueError
        saved = json.loads(Path(path).read_bytes())
        if reason := outdated(study, saved["basis"]):
            raise gale.GaleError(f"{path} may not hold, since {reason}. Ask that question again.")
        shown = _front if "front" in saved else _design if "goals" in saved else _tolerances
        found = {"later": len(study.X) - len(saved["basis"]["runs"]), "file": Path(path).name}
        return found | {"scatter": dict(saved["scatter"])} | shown(study, saved)
    except OSError as error:
        raise gale.GaleError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except (ValueError, KeyError, TypeError, AttributeError, IndexError, RecursionError):
        raise gale.GaleError(
            f"{path} is no saved answer. Write one with `gale optimize -o FILE.json` or "
            "`gale propagate -o FILE.json`."
        ) from None


def parameters(study: gale.Study) -> dict[str, str]:
    """One that goes by a choice is stored as a sum of tests, and is shown as a list."""
    found = dict(study.notes.get("parameters", {}))
    for name, text in found.items():
        if all(terms := [_BY_CHOICE.fullmatch(term) for term in re.split(r" \+ (?=\()", text)]):
            found[name] = " or ".join(f"{number(float(t[3]), 10)} for {t[2]}" for t in terms if t)
        found[name] = found[name].removesuffix(".0")
    return found


def _design(study: gale.Study, saved: dict[str, Any]) -> dict[str, Any]:
    goals = {k: e for k, e in saved["goals"].items() if k not in saved["inputs"]}
    words = [f"{k} {_figure(e)}" for k, e in saved["goals"].items()]
    return {
        "kind": "design",
        "title": f"The best design: {', '.join(words)}",
        "trusted": bool(saved["trusted"]),
        "run": saved["run"] and int(saved["run"]),
        "start": saved["inputs"],
        "inputs": _inputs(study, saved["inputs"]),
        "figures": [
            (name, _figure(own), _interval(own))
            for name, own in (_named(study, *each) for each in (goals | saved["outputs"]).items())
        ],
        "limits": [(text, _margin(saved, text), _verdict(saved, text)) for text in saved["limits"]],
        "allowed": saved["allowed_failure"] and _one_in(saved["allowed_failure"]),
        "warnings": list(saved["warnings"]),
    }


def _front(study: gale.Study, saved: dict[str, Any]) -> dict[str, Any]:
    from gale_plugin_report._front_plots import pair
    from gale_plugin_report._section import image

    designs = saved["front"]
    goals = list(designs[0]["goals"])
    varied = [k for k in study.inputs if len({str(d["inputs"][k]) for d in designs}) > 1]
    varied = [name for name in varied if name not in goals]
    has_failure = bool(designs[0]["failure"])
    rows = [
        [
            *(_figure(d["goals"][goal]) for goal in goals),
            *(_inputs(study, d["inputs"])[name] for name in varied),
            *([_one_in(max(f["high"] for f in d["failure"].values()))] if has_failure else []),
            (f"run {d['run']}" if d["run"] else "predicted") + ", not trusted" * (not d["trusted"]),
        ]
        for d in designs
    ]
    return {
        "kind": "front",
        "title": f"The trade-off between {', '.join(goals[:-1])} and {goals[-1]}",
        "trusted": all(design["trusted"] for design in designs),
        "plots": {f"{k} against {goals[0]}": image(pair(designs, goals[0], k)) for k in goals[1:]},
        "header": [*goals, *varied, *["Failing parts, at most"] * has_failure, "Source"],
        "rows": list(zip((design["inputs"] for design in designs), rows, strict=True)),
        "limits": list(designs[0]["limits"]),
        "held": {
            k: v
            for k, v in _inputs(study, designs[0]["inputs"]).items()
            if k not in [*varied, *goals]
        },
        "warnings": list(dict.fromkeys(note for d in designs for note in d["warnings"])),
    }


def _tolerances(study: gale.Study, saved: dict[str, Any]) -> dict[str, Any]:
    single = {k: own for k, own in saved["outputs"].items() if not isinstance(own["mean"], list)}
    chances = saved["limits"] | (
        {"any of them": saved["together"]} if len(saved["limits"]) > 1 else {}
    )
    return {
        "kind": "tolerances",
        "title": "The effect of the tolerances",
        "trusted": all(own["trusted"] for own in (chances or single).values()),
        "held": _inputs(study, {k: v for k, v in saved["around"].items() if k in study.inputs}),
        "figures": [
            (
                name,
                _figure(own),
                f"{number(own['quantiles']['0.01'])} to {number(own['quantiles']['0.99'])}"
                + ", not trusted" * (not own["trusted"]),
            )
            for name, own in single.items()
        ],
        "limits": [
            (text, _fails(1 - own["probability"], 1 - own["high"], 1 - own["low"], own["trusted"]))
            for text, own in chances.items()
        ],
        "warnings": list(saved["warnings"]),
    }


def _inputs(study: gale.Study, params: dict[str, Any]) -> dict[str, str]:
    units = {name: getattr(study.inputs[name], "unit", None) for name in params}
    return {k: number(v, 6) + f" {units[k]}" * bool(units[k]) for k, v in params.items()}


def _named(study: gale.Study, name: str, estimate: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """A field's first figure stands for it."""
    if name not in study.declared or not (figures := study.declared[name].figures):
        return name, estimate
    first = {key: own[0] for key, own in estimate.items() if isinstance(own, list)}
    return f"{figures[0]}({name})", estimate | first


def _figure(estimate: dict[str, Any]) -> str:
    mean, unit = estimate["mean"], f" {estimate['unit']}" * bool(estimate["unit"])
    if not isinstance(mean, list):
        return number(mean) + unit * (mean is not None)
    known = [value for value in mean if value is not None] or [None]
    return f"{len(mean):,} values from {number(min(known))} to {number(max(known))}{unit}"


def _interval(estimate: dict[str, Any]) -> str:
    doubt = ", not trusted" * (not estimate["trusted"])
    if isinstance(estimate["std"], list):
        return "predicted" * any(estimate["std"]) + doubt
    if not estimate["std"]:
        return doubt[2:]
    return f"predicted: {number(estimate['low'])} to {number(estimate['high'])}{doubt}"


def _margin(saved: dict[str, Any], text: str) -> str:
    return number(saved["margins"][text], 3) if text in saved["margins"] else ""


def _verdict(saved: dict[str, Any], text: str) -> str:
    if own := saved["failure"].get(text):
        return _fails(own["value"], own["low"], own["high"], own["trusted"])
    if (confidence := saved["limits"][text]) == 1 and saved["run"]:
        return "holds"
    return f"holds with a confidence of {min(confidence, 0.999):.1%}"


def _fails(value: float, low: float, high: float, trusted: bool) -> str:
    doubt = ", not trusted" * (not trusted)
    if high < 1e-9:
        return f"parts that fail: under one in a billion{doubt}"
    interval = f"95% interval: {_one_in(low)} to {_one_in(high)}"
    return f"parts that fail: {_one_in(value)} ({interval}){doubt}"


def _one_in(share: float) -> str:
    if share >= 0.01:
        return f"{100 * share:.3g}%"
    return f"1 in {float(f'{1 / share:.3g}'):,.0f}" if share >= 1e-9 else "next to none"
