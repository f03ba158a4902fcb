"""Keeps the surrogates fitted, and their state in the store.

A model is a function of the results and of the state that the last `ask` stored, under ``"step"``.
Looking at a study between two asks therefore never changes what it proposes. The state that such
a look reaches is stored apart, under ``"latest"``, only to spare readers the training.
"""

import copy
import itertools
import warnings
import weakref
from collections.abc import Callable, MutableMapping
from typing import Any

import attrs
import numpy as np

from gale._arrays import Array
from gale._errors import GaleError, GaleWarning
from gale._modelling.model import Model
from gale._modelling.work import fit_all
from gale._record.runs import Runs
from gale._record.snapshot import Snapshot, is_unset
from gale._record.store import Store

# A solver's mark for "no result", such as 1e308, would overflow when squared.
_LARGEST = 1e70
_IN_WORDS = {"gradient": "gradients, which are only stored", "std": "known noise"}


class Models:
    """A fitted model for each output that has results at the last level, and of the failures.

    `is_final` says whether they are wanted for an answer, for which none may skip its training.
    """

    def __init__(self, store: Store, assembly: Any, is_final: Callable[[], bool]) -> None:
        self._store, self._assembly, self._is_final = store, assembly, is_final
        self._names = list(assembly.outputs.simulated)
        self._fingerprint: list[int] | None = None
        self._every: dict[str, Model] = {}
        self._state: dict[str, Any] = {}
        self.requests, self._warned = 0, set[str]()
        self._failures: MutableMapping[Snapshot, Any] = weakref.WeakKeyDictionary()

    def every(self, data: Snapshot) -> dict[str, Model]:
        self.requests += 1
        if not data.fine.done:
            where = " at the last level" * bool(data.done)
            raise GaleError(f"The study has no results{where} yet. Run it, or tell it some, first.")
        if (fingerprint := self.fingerprint(data)) != self._fingerprint:
            stored = self.latest(data) or self._store.get("step") or {}
            states = itertools.zip_longest(self._names, stored.get("surrogates") or ())
            self._fingerprint = None
            self._every = self._fit(data, {k: own for k, own in states if len(data.fine.rows(k))})
            self._state = copy.deepcopy(stored.get("modeller", {}))
            modeller = self._assembly.methods.one("modeller")
            fit: Any = lambda name, state: self._fit(data, {name: state})[name]  # noqa: E731
            self._every |= modeller.derive(data, dict(self._every), fit, self._state)
            self._fingerprint = fingerprint
        return self._every

    def fitted(self, data: Snapshot) -> dict[str, Model]:
        """Those that are fitted to their output's own results."""
        return {k: model for k, model in self.every(data).items() if model.sources is None}

    def one(self, data: Snapshot, name: str) -> Model:
        if name not in (models := self.every(data)):
            raise GaleError(f"No run has given {name!r} yet, so it has no model. Run more.")
        return models[name]

    def failures(self, runs: Snapshot, output: str | None = None) -> Any:
        """The model of where one level's `runs` fail or lack this output, or else None."""
        known = self._failures.setdefault(runs, {})
        output = output if output and len(runs.rows(output)) < len(runs.done) else None
        if output not in known:
            good = runs.of(output)[0] if output else runs.X
            bad = runs.without(output) if output else runs.taken[runs.where("failed")]
            model = self._assembly.methods.new("failure_model") if len(good) and len(bad) else None
            if model is not None:
                model.fit(good, bad)
            known[output] = model
        return known[output]

    def fails(self, data: Snapshot, X: Array, output: str | None = None, side: int = 0) -> Array:
        model = self.failures(data.fine, output)
        return np.zeros(len(X), dtype=bool) if model is None else model.fails(X, side)

    def worths(self, data: Snapshot) -> list[float] | None:
        """Of each coarse level, for the output that gains most."""
        models = self.fitted(data).values() if data.fine.done and data.levels[1:] else ()
        known = [worth for model in models if (worth := model.worth())]
        return np.max(known, axis=0).tolist() if known else None

    def states(self) -> dict[str, Any]:
        models = map(self._every.get, self._names)
        return {"surrogates": [m and m.state() for m in models], "modeller": self._state}

    def fingerprint(self, data: Snapshot) -> list[int]:
        is_scheduled = any(map(self._assembly.schedule, self._names))
        return data.fingerprint + [1] * (is_scheduled and self._is_final())

    def latest(self, data: Snapshot) -> dict[str, Any] | None:
        latest = self._store.get("latest")
        return latest if latest and latest["fingerprint"] == self.fingerprint(data) else None

    def _fit(self, data: Snapshot, states: dict[str, Any]) -> dict[str, Model]:
        fits = {}
        for name, state in states.items():
            model, runs = self._assembly.model(name), _tamed(data.runs(name), self._is_final())
            if runs.values is not None:
                runs = attrs.evolve(runs, cache=self._store.cached)
            is_used = state is None and len(model.y) and model.has_state
            fits[name] = model.fresh() if is_used else model, runs, state
        # They are taken up from both ends, so the slow ones go there: arrays and peaks.
        order = sorted(fits.values(), key=lambda fit: fit[1].y.ndim == 1 and fit[1].values is None)
        fit_all("fitting the surrogates", order[::2] + order[1::2][::-1])
        for name, (model, runs, _) in fits.items():
            for key in sorted(runs.given & _IN_WORDS.keys() - model.uses):
                words = f"The surrogate of {name} cannot use its {_IN_WORDS[key]}. The default can."
                if words not in self._warned:
                    self._warned.add(words)
                    warnings.warn(words, GaleWarning, stacklevel=1)
        return {name: model for name, (model, _, _) in fits.items()}


def _tamed(runs: Runs, is_final: bool) -> Runs:
    """With results that can be squared, and that no model can change."""
    y = runs.y.view()
    if y.size and not -_LARGEST <= y.min() <= y.max() <= _LARGEST:
        sizes = np.sort(np.abs(y[~is_unset(y)]))
        largest = max(_LARGEST, 1e3 * float(sizes[(sizes.size - 1) // 2]) if sizes.size else 0)
        y = np.clip(y, -largest, largest)
    y.flags.writeable = False
    coarse = [_tamed(each, is_final) for each in runs.coarse]
    return attrs.evolve(runs, y=y, coarse=coarse, is_final=is_final)
