"""Which scalar models have a say in the next run, and how much."""

from __future__ import annotations

from collections.abc import Mapping

import attrs
import numpy as np

from gale._arrays import Array, spread
from gale._modelling.adapter import Model
from gale._record.snapshot import Snapshot
from gale._space.draws import sample
from gale._space.responses import Responses
from gale._space.space import Space

ALL_HEARD_UP_TO = 8
_MOST_HEARD, _FAINTEST = 3, 0.03
# An output that others are derived from is mostly wanted for their sake.
_AS_A_SOURCE = 0.15
# The points at which errors are compared: fewer for larger arrays.
_PROBES, _FEW_PROBES = 128, 24
_USUAL_VALUES, _MOST_VALUES = 10_000, 800_000


@attrs.frozen
class Voice:
    """A scalar output's model, or one part of another's. Its `key` outlasts the step."""

    key: str
    output: str
    level: int
    model: Model
    weight: float


def voices(
    models: Mapping[str, Model], outputs: Responses, space: Space, data: Snapshot, seed: list[int]
) -> list[Voice]:
    """Each output has one vote, which it shares out by the squared error that each part causes."""
    number = {name: str(j) for j, name in enumerate(outputs.simulated)}
    # A constant output has nothing to say about where to look.
    heard = [name for name in models if name in data.fine.varied] or list(models)
    if len(outputs.scalars) == len(outputs.simulated) == len(outputs.names) and not space.fidelity:
        return [Voice(number[name], name, 0, models[name], 1.0) for name in heard]
    size = max(d.size or 1 for d in outputs.simulated.values())
    count = min(max(_USUAL_VALUES // size, _FEW_PROBES), _PROBES, _MOST_VALUES // size)
    X = sample(space, count, np.random.default_rng(seed))
    derived = [k for k in outputs.formulas if set(outputs.sources(k)) <= models.keys()]
    sources = {source for name in derived for source in outputs.sources(name)}
    means = space.numbers(space.decode(X)) | {name: models[name].mean(X) for name in sources}
    found, errors = [], []
    for name in heard:
        unit = spread(models[name].y) or 1.0
        for level in range(len(space.levels)):
            for k, (part, effect) in enumerate(models[name].parts(X, level)):
                key = number[name] if part is models[name] else f"{number[name]}/{level}/{k}"
                found.append(Voice(key, name, level, part, 0.0))
                own = [np.mean((effect / unit) ** 2) if other == name else 0 for other in heard]
                errors.append(own + [_change(outputs, d, means, name, effect) for d in derived])
    table = np.array(errors, dtype=float).reshape(len(found), -1)
    votes = [_AS_A_SOURCE if name in sources else 1.0 for name in heard] + [1.0] * len(derived)
    weights = table / np.maximum(table.sum(axis=0), 1e-300) @ votes
    return [attrs.evolve(voice, weight=float(w)) for voice, w in zip(found, weights, strict=True)]


def _change(
    outputs: Responses, name: str, means: dict[str, Array], source: str, effect: Array
) -> float:
    """The mean squared change of a derived output, if a source is off by twice this, either way."""
    if source not in outputs.sources(name):
        return 0.0
    usual = outputs.derive(name, means)
    moved = [outputs.derive(name, means | {source: means[source] + z * effect}) for z in (-2, 2)]
    return float(np.mean(np.nan_to_num(moved - usual) ** 2))


def loudest(candidates: list[Voice], seed: list[int]) -> list[Voice]:
    """Scoring is slow, so of many voices a few are drawn, by their weights."""
    weights = np.array([voice.weight for voice in candidates]) + 1e-300
    if (weights == 1).all() and len(candidates) <= ALL_HEARD_UP_TO:
        return candidates
    luck = weights / np.random.default_rng(seed).exponential(size=len(weights))
    luck[weights < _FAINTEST * weights.max()] = 0
    drawn = sorted(k for k in np.argsort(-luck)[:_MOST_HEARD] if luck[k])
    # One that is seldom drawn speaks for the others like it.
    floor = weights.sum() / _MOST_HEARD if np.count_nonzero(luck) > _MOST_HEARD else 0
    return [attrs.evolve(candidates[k], weight=max(weights[k], floor)) for k in drawn]
