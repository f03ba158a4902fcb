"""The fidelity model `auto`: when each level is trained, and what is kept."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import Any, Self

import attrs
import numpy as np
from gale import Array, GaleError, Runs, Setup, kit
from gale.kit import Model

from gale_plugin_fidelity._link import Link, rest_of
from gale_plugin_fidelity._relation import Relation, choose

_FEWEST_COARSE, _START_PER_INPUT, _TO_COMPARE_FINE = 3, 3, 10
_REVIEW_AT_GROWTH = 1.15
_FOLDS, _ENOUGH_CHECKS, _FEWEST_TO_COMPARE = 5, 60, 4
# The members that join a light surrogate for what the runs give beside their results.
_INFORMED = {"gradient": "gek", "values": "peak"}


class Levels:
    """Each level is a coarser one, scaled or bent, plus a modelled rest; or else stands alone.

    `coarse` is the surrogate of a level that stands alone, by default the study's. `difference` is
    that of a rest, which has few runs: the study's, or ``auto-gp`` in place of ``auto``, with
    ``gek`` or ``peak`` beside it if the runs give gradients or the values behind a peak.
    """

    def __init__(self, coarse: Any = None, difference: Any = None) -> None:
        self._coarse, self._difference = coarse, difference
        self._state: dict[str, Any] = {}
        self._links: dict[int, Link] = {}
        self._trained: dict[int, tuple[Any, Model]] = {}
        self._validated: tuple[int, Array] | None = None

    def attach(self, setup: Setup) -> None:
        if setup.output.figures:
            raise GaleError(
                "A field cannot be combined with levels of fidelity. Drop the input with levels, "
                "or read single numbers from the field."
            )
        self._setup = setup
        self._alone = setup.build(self._coarse or setup.surrogate)
        self._rests: dict[Any, Model] = {
            (False, ()): setup.build(self._difference or self._light(()))
        }

    @property
    def _stands_alone_as_auto(self) -> bool:
        return self._setup.is_default and not self._coarse

    def _light(self, informed: tuple[str, ...]) -> Any:
        if not self._setup.is_default:
            return self._setup.surrogate
        return {"name": "auto", "members": ["auto-gp", *informed]} if informed else "auto-gp"

    def get_state(self) -> dict[str, Any]:
        return self._state

    def set_state(self, state: dict[str, Any]) -> None:
        self._state = state

    def fit(self, runs: Runs) -> Self:
        self._links, self._last, state = {}, len(runs.coarse), {}
        for level, own in enumerate([*runs.coarse, runs]):
            if len(own) >= _FEWEST_COARSE or level == self._last:
                self._links[level], state[str(level)] = self._link(level, own)
        self._state, self._top = state, self._links[self._last]
        return self

    def _link(self, level: int, runs: Runs) -> tuple[Link, dict[str, Any]]:
        state, X, y = self._state.get(str(level), {}), runs.X, runs.y
        lower = {k: link.at(X) for k, link in self._links.items()}
        relation, m = Relation(**state.get("relation", {})), state.get("runs", 0)
        # A relation is reviewed as the runs grow, and as those it was chosen on gain coarse twins.
        unsuited = relation.log and y.min() <= 0
        if (
            self._subject(runs[:m]) != state.get("subject")
            or len(y) >= _REVIEW_AT_GROWTH * m
            or unsuited
        ):
            old, m = relation, len(y)
            relation = self._chosen(level, runs, lower)
            if _form(old) != _form(relation):
                state = {}
        below = None if relation.source is None else self._links[relation.source]
        c = np.empty(0) if below is None else lower[below.level]
        # Members that are compared on so few runs are misjudged, and the better one may be dropped.
        fewest = _START_PER_INPUT * X.shape[1] + _TO_COMPARE_FINE * (level == self._last)
        early = below is None and len(y) < fewest
        early = early and state.get("early", not state) and self._stands_alone_as_auto
        known = state.get("rest") if early == state.get("early", False) else None
        rest = self._fitted(level, relation, rest_of(runs, relation, below, c), known, early)
        record = {"relation": attrs.asdict(relation), "runs": m, "subject": self._subject(runs[:m])}
        record |= {"early": early, "rest": rest.state()}
        return Link(level, runs, relation, rest, below, c), record

    def _subject(self, runs: Runs) -> list[int]:
        twins = (int(link.twins(runs.X)[1].sum()) for link in self._links.values())
        return [kit.digest(runs.X, runs.y), *twins]

    def _chosen(self, level: int, runs: Runs, lower: dict[int, Array]) -> Relation:
        """The plain process sees no gradients, so with those the surrogates themselves decide."""
        coarse = {k: (c, self._links[k].y) for k, c in lower.items()}
        relation = choose(runs.X, runs.y, coarse)
        if runs.gradient is None or not lower or len(runs) < _FEWEST_TO_COMPARE:
            return relation
        alone = Relation(error=relation.alone, alone=relation.alone)
        rivals = [
            relation,
            choose(runs.X, runs.y, coarse, may_bend=False, may_stand_alone=False),
            alone,
        ]

        def error(own: Relation) -> float:
            below = None if own.source is None else self._links[own.source]
            c = np.empty(0) if below is None else lower[below.level]
            left = rest_of(runs, own, below, c)
            rest = self._new(own, left, early=True).fit_runs(left)
            return float(np.abs(Link(level, runs, own, rest, below, c).left_out()[0]).mean())

        return min({_form(own): own for own in rivals}.values(), key=error)

    def _fitted(self, level: int, relation: Relation, runs: Runs, state: Any, early: bool) -> Model:
        """A level whose runs have not changed keeps its model."""
        known, model = self._trained.get(level, (None, None))
        slopes = runs.y if runs.gradient is None else np.nan_to_num(runs.gradient)
        subject = _form(relation), kit.digest(runs.X, runs.y), kit.digest(runs.X, slopes)
        if model is None or known != subject or model.state() != state:
            model = self._new(relation, runs, early).fit_runs(runs, state)
            self._trained[level] = subject, model
        return model

    def _new(self, relation: Relation, runs: Runs, early: bool = False) -> Model:
        is_alone = relation.source is None
        if is_alone and not (early and self._stands_alone_as_auto):
            return self._alone.fresh()
        informed = tuple(name for key, name in _INFORMED.items() if key in runs.given)
        if (key := (is_alone, informed)) not in self._rests:
            chosen = None if is_alone else self._difference
            self._rests[key] = self._setup.build(chosen or self._light(informed))
        return self._rests[key].fresh()

    @property
    def uses(self) -> set[str]:
        """A relation that takes no gradients serves only where it does better without them."""
        return self._alone.uses.union(*(link.rest.uses for link in self._links.values()))

    @property
    def caveat(self) -> str | None:
        own = (getattr(link.rest.plugin, "caveat", None) for link in self._chain())
        return " ".join(dict.fromkeys(filter(None, own))) or None

    def predict(self, X: Array, return_std: bool = False) -> Any:
        return self._top.moments(X) if return_std else self._top.mean(X)

    def parts(self, X: Array, level: int) -> Iterable[tuple[Model, Array]]:
        return self._top.parts(X, level)

    def leave_one_out(self) -> tuple[Array, Array]:
        return self._top.left_out()

    def held_out(self) -> tuple[Array, Array]:
        """A cross-validation over the fine runs, which chooses the relation anew each time."""
        top = self._top
        if top.below is None or top.y.ndim > 1:  # an array's model has such errors of its own
            errors, std = top.rest.checked(np.arange(len(top.y)))
            size = top.y if top.relation.log else 1
            return top.with_coarse_errors((errors * size, std * size))
        key = kit.digest(top.X, np.append(top.y, top.below.twins(top.X)[1]))
        if self._validated is None or self._validated[0] != key:
            self._validated = key, self._cross_validated(top, top.below)
        return top.with_coarse_errors((self._validated[1][0], self._validated[1][1]))

    @property
    def slow_fit(self) -> bool:
        return self._top.y.ndim > 1

    def _cross_validated(self, top: Link, below: Link) -> Array:
        found, fold = np.full((2, len(top.y)), np.nan), kit.folds(top.X, _FOLDS)
        for held in (fold == number for number in np.unique(fold)):
            if held.all() or np.isfinite(found[0]).sum() >= _ENOUGH_CHECKS:
                break
            runs, c = top.runs[~held], top.c[~held]
            may_bend = runs.gradient is None or top.relation.bent
            relation = choose(runs.X, runs.y, {below.level: (c, below.y)}, may_bend=may_bend)
            left = rest_of(runs, relation, below, c)
            model = self._new(attrs.evolve(relation, source=below.level), left).fit_runs(left)
            rest, std = model.forecast(relation.inputs(top.X[held], top.c[held]))
            mean = relation.joined(rest, top.c[held])
            std = model.in_units(std)
            found[:, held] = top.y[held] - mean, std * (mean if relation.log else 1)
        return found

    @property
    def noise_variance(self) -> float:
        top = self._top
        return top.rest.noise_variance * (float(np.mean(top.y**2)) if top.relation.log else 1.0)

    def worth(self) -> list[float]:
        """By the plain process's errors at the level above, with this one and without."""
        found = [1.0] * self._last
        for link, below in itertools.pairwise(self._chain()):
            coarse = link.with_coarse_errors((0 * link.y, 0 * link.y))[0]
            error = np.sqrt(link.relation.error**2 + np.mean(coarse**2))
            found[below.level] = max(1.0, float(link.relation.alone / (error + 1e-300)))
        return found

    def export_mean(self, op: Any, X: Any) -> Any:
        return self._top.export(op, X)

    def describe(self) -> str:
        top, *lower = self._chain()
        if not lower:
            return f"The coarse runs tell nothing, and are not used. {top.rest.describe()}"
        coarse = lower[-1].rest.describe()
        return f"The fine result is {top.relation.words}." + f" Coarse: {coarse}" * bool(coarse)

    def _chain(self) -> list[Link]:
        links = [self._top]
        while below := links[-1].below:
            links.append(below)
        return links


def _form(relation: Relation) -> tuple[Any, ...]:
    return relation.source, relation.log, relation.bent
