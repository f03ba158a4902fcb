"""Which scalar models choose the next run, and with what weights."""

from __future__ import annotations

import attrs
import numpy as np
from gale import Array, Derived, Part, Snapshot, Step
from gale.kit import Model, spread

_ALL_SCORED_UP_TO = 8
_MOST_SCORED, _LEAST_WEIGHT = 3, 0.03
# An output that others are derived from is mostly wanted for their sake.
_AS_A_SOURCE = 0.15
# The points at which errors are compared: fewer for larger arrays.
_PROBES, _FEW_PROBES = 128, 24
_USUAL_VALUES, _MOST_VALUES = 10_000, 800_000


def weighted_parts(step: Step) -> list[Part]:
    """Each output has a weight of 1, shared out by the squared error that each part causes."""
    data, models = step.data, step.models()
    # A constant output has nothing to say about where to look.
    varying = [name for name in models if data.fine.varies(name)] or list(models)
    formulas = [name for name, d in data.outputs.items() if isinstance(d, Derived)]
    size = max(d.size or 0 for d in data.outputs.values())
    if not (size or formulas or len(data.levels) > 1):
        return [Part(name, models[name]) for name in varying]
    size = size or 1
    count = min(max(_USUAL_VALUES // size, _FEW_PROBES), _PROBES, _MOST_VALUES // size)
    X = data.sample(count, step.rng(2))
    derived = [k for k in formulas if k not in models and set(data.sources(k)) <= models.keys()]
    sources = {source for name in derived for source in data.sources(name, models)}
    means = data.numbers(X) | {name: models[name].mean(X) for name in sources}
    found, errors = [], []
    for name in varying:
        if len(data.levels) == 1 and not (data.outputs[name].size or name in sources):
            found.append(Part(name, models[name]))  # its one part has all its weight
            errors.append([float(other == name) for other in varying] + [0.0] * len(derived))
            continue
        unit = spread((whole := _whole(data, models, name)).y) or 1.0
        both = dict.fromkeys([models[name], whole])
        for level in range(len(data.levels)):
            parts = ((each, *part) for each in both for part in each.parts(X, level))
            for index, (each, model, effect) in enumerate(parts):
                found.append(Part(name, model, level=level, index=index))
                own = float(np.mean((effect / unit) ** 2)) if each is whole else 0.0
                moved = name if each is models[name] else None
                errors.append([own if other == name else 0 for other in varying])
                errors[-1] += [_change(data, d, means, moved, effect) for d in derived]
    table = np.array(errors, dtype=float).reshape(len(found), -1)
    minor = {name for name in sources if not data.outputs[name].figures}
    totals = [_AS_A_SOURCE if name in minor else 1.0 for name in varying] + [1.0] * len(derived)
    weights = table / np.maximum(table.sum(axis=0), 1e-300) @ totals
    return [attrs.evolve(part, weight=float(w)) for part, w in zip(found, weights, strict=True)]


def _whole(data: Snapshot, models: dict[str, Model], name: str) -> Model:
    """The model whose error is the output's. A field's figures count only for what is derived."""
    if not data.outputs[name].figures:
        return models[name]
    whole = models[name].plugin.whole
    return whole if isinstance(whole, Model) else models[name].plugin.figures[0]


def _change(
    data: Snapshot, name: str, means: dict[str, Array], source: str | None, effect: Array
) -> float:
    """The mean squared change of a derived output, if a source is off by twice this, either way."""
    if source is None or source not in data.sources(name, means):
        return 0.0
    usual = data.derive(name, means)
    moved = [data.derive(name, means | {source: means[source] + z * effect}) for z in (-2, 2)]
    return float(np.mean(np.nan_to_num(moved - usual) ** 2))


def drawn(parts: list[Part], step: Step) -> list[Part]:
    """Scoring is slow, so of many parts a few are drawn, by their weights."""
    weights = np.array([part.weight for part in parts]) + 1e-300
    if (weights == 1).all() and len(parts) <= _ALL_SCORED_UP_TO:
        return parts
    keys = weights / step.rng(3).exponential(size=len(weights))
    keys[weights < _LEAST_WEIGHT * weights.max()] = 0
    chosen = sorted(k for k in np.argsort(-keys)[:_MOST_SCORED] if keys[k])
    # A part that is seldom drawn stands for the others like it.
    floor = weights.sum() / _MOST_SCORED if np.count_nonzero(keys) > _MOST_SCORED else 0
    return [attrs.evolve(parts[k], weight=max(weights[k], floor)) for k in chosen]
