"""Has the estimator assess each output, and keeps its answers."""

from __future__ import annotations

import contextlib
import functools
import json
import zlib
from collections.abc import Iterable
from typing import Any, Protocol

import attrs
import numpy as np

from gale._arrays import Array, magnitude
from gale._errors import GaleError
from gale._modelling.accuracy import Accuracy, Assessment, Evidence, from_json
from gale._modelling.models import Models
from gale._modelling.threads import one_thread
from gale._record.evolution import added_inputs, runs_to_trust
from gale._record.snapshot import Snapshot
from gale._record.store import Store
from gale._space.draws import reference_points
from gale._space.missing import is_unset
from gale._space.responses import Responses
from gale._space.space import Space

_FEWEST_RUNS, _POINTS_TO_SCALE_AT = 3, 64
# A stored assessment that was made by other rules is made again.
_RULES = 3


class Estimators(Protocol):
    """Where the estimator comes from."""

    def one(self, kind: str) -> Any:
        """The study's component of this kind."""

    def stands_in(self, kind: str) -> bool:
        """Whether that is the core's stand-in."""


class Assessments:
    """All that it says rests on the runs at the last level of fidelity."""

    def __init__(
        self, store: Store, methods: Estimators, models: Models, space: Space, outputs: Responses
    ) -> None:
        self._store, self._methods, self._models = store, methods, models
        self._space, self._outputs = space, outputs
        self._latest: dict[str, Any] = {}

    def accuracy(self, data: Snapshot) -> dict[str, Accuracy]:
        return from_json(self._current(data)["assessment"])

    def suspects(self, data: Snapshot, output: str) -> set[int]:
        """The ids of the runs whose result for a simulated output looks wrong."""
        find: Any = getattr(self._methods.one("estimator"), "suspects", lambda X, y: [])
        found = set()
        for level in data.levels:
            (X, y), rows = level.of(output), level.rows(output)
            unset = _unset(y)
            wrong = [*rows[unset], *rows[~unset][list(find(X[~unset], y[~unset]))]]
            found |= {level.done[row].id for row in wrong}
        return found

    def calibration(self, data: Snapshot, name: str, X: Array) -> tuple[Array, Array]:
        """At `X`: the factor on an output's deviation, and the variance to add, over its own."""
        latest = self._current(data)
        assessment, estimator = latest["assessment"][name], self._methods.one("estimator")
        scale, doubt = np.full(len(X), assessment["scale"]), np.zeros(len(X))
        unseen = assessment.get("unseen", latest.get("unseen"))
        if unseen and hasattr(estimator, "doubt"):
            doubt = estimator.doubt(unseen, X, data.fine.of(name)[0])
        if unseen and hasattr(estimator, "widening"):
            scale *= estimator.widening(unseen, X)
        return scale, doubt

    def _current(self, data: Snapshot) -> dict[str, Any]:
        """The assessment of these data. That of format 1 stands until the study is written to."""
        if len(data.fine.done) < _FEWEST_RUNS:
            return {"assessment": dict.fromkeys(self._outputs.names, _too_few(data, None))}
        subject = {"fingerprint": self._models.fingerprint(data), "declared": self._declared}
        subject |= {"failed": len(data.where("failed")), "rules": _RULES}
        if subject.items() <= self._latest.items():
            return self._latest
        latest, plain = self._models.latest(data) or {}, self._methods.stands_in("estimator")
        older = self._outputs.formulas if latest and "modeller" not in latest else ()
        if any(name in self._models.fitted(data) for name in older):
            latest = {}  # an earlier release assessed the formula, where a surrogate now serves
        if subject.items() <= latest.items() and (plain or not latest.get("plain")):
            self._latest = latest
            return latest
        if latest and "failed" not in latest and not (self._store.has_written or self._declared):
            return latest
        suspects = functools.cache(functools.partial(self.suspects, data))
        with one_thread():
            assessment = {name: self._assess(data, name, suspects) for name in self._outputs.names}
        if caveat := self._of_added_inputs(data):
            for name in filter(self._outputs.sources, assessment):
                words = " ".join(filter(None, [caveat, assessment[name]["caveat"]]))
                assessment[name] |= {"trusted": False, "caveat": words}
        self._latest = subject | {"assessment": assessment, "plain": plain}
        if self._store.has_written:
            # This is only a cache and a log, so a full disk must not hide the answer.
            with contextlib.suppress(GaleError), self._store.transaction():
                self._store.put("latest", self._latest | self._models.states())
                self._store.put_accuracy(len(data.done), assessment)
        return self._latest

    def _assess(self, data: Snapshot, name: str, suspects: Any) -> dict[str, Any]:
        if len(data.fine.rows(name)) < _FEWEST_RUNS:
            return _too_few(data, name)
        if not (sources := self._outputs.sources(name)):
            return attrs.asdict(Assessment(1.0, 0.0, trusted=True, scale=0.0))
        if caveat := _of_unset(data, sources):
            return attrs.asdict(Assessment(np.nan, np.nan, caveat=caveat))
        model, estimator = self._models.one(data, name), self._methods.one("estimator")
        failing = self._models.fails(data, self._region, name)
        wrong = sorted({run for source in sources for run in suspects(source)})
        evidence = Evidence(data, name, model, self._region, failing, wrong)
        if not data.fine.varies(name):
            trusted = hasattr(estimator, "trusts_constant") and estimator.trusts_constant(evidence)
            value = "the same" if model.y.ndim > 1 else f"{model.y[0]:.6g}"
            caveat = f"It is constant: every {data.noun} gave {value}."
            return attrs.asdict(Assessment(np.nan, 0.0, trusted, caveat))
        if not isinstance(found := estimator.estimate(evidence), Accuracy):
            raise GaleError(
                f"{type(estimator).__name__}.estimate returned {found!r}. It must return a "
                "gale.Accuracy."
            )
        if not np.isfinite([found.r2, found.rmse]).all():
            found = attrs.evolve(found, trusted=False)
        return {"scale": _scale(found, evidence)} | attrs.asdict(found)

    def _of_added_inputs(self, data: Snapshot) -> str | None:
        """No error on the earlier runs shows what a new input does, whatever the estimator."""
        if len(data.fine.tried) >= self._space.size and not self._space.fixed:
            return None
        wanted = min(runs_to_trust(self._space), self._space.size // 2)
        for added in added_inputs(self._store, self._space):
            if (count := len(added.varied(data.fine.done))) < wanted:
                runs = f"{count or 'no'} {data.noun}{'s have' if count > 1 else ' has'}"
                more = f"It takes {wanted - count:.0f} more."
                return f"{added.name} is new, and {runs} varied it. {more}"
        return None

    @functools.cached_property
    def _declared(self) -> Any:
        """A checksum of the outputs' declarations; 0 if they are all plain."""
        special = self._outputs.to_json()
        return zlib.crc32(json.dumps(special).encode()) if special["declared"] else 0

    @functools.cached_property
    def _region(self) -> Array:
        """The points over which accuracy is averaged. Stored, since functions are not."""
        if (stored := self._store.get("reference")) is None:
            return reference_points(self._space)
        return self._space.pinned(np.array(stored))


def _too_few(data: Snapshot, name: str | None) -> dict[str, Any]:
    runs = len(data.fine.rows(name) if name else data.fine.done)
    caveat = f"{runs} {data.noun}{' is' if runs == 1 else 's are'} too few to judge the surrogate."
    return attrs.asdict(Assessment(np.nan, np.nan, caveat=caveat))


def _unset(y: Array) -> Array:
    """Which runs have a mark for "not set" among their values."""
    return np.asarray(is_unset(y).any(axis=tuple(range(1, y.ndim))))


def _of_unset(data: Snapshot, outputs: Iterable[str]) -> str | None:
    """The caveat if there are such runs, since no estimate means anything beside them."""
    runs = {
        level.done[row].id
        for level in data.levels
        for name in outputs
        for row in level.rows(name)[_unset(level.of(name)[1])]
    }
    if not runs:
        return None
    which = f"run{'s' * (len(runs) > 1)} {', '.join(map(str, sorted(runs)))}"
    return f'A number that programs write for "not set" stands in {which}. Withdraw those.'


def _scale(accuracy: Accuracy, evidence: Evidence) -> float:
    """The factor with which the model's deviations over the region have the estimated size."""
    if isinstance(accuracy, Assessment) or not np.isfinite(accuracy.rmse):
        return 1.0
    std = magnitude(evidence.model.forecast(evidence.region[:_POINTS_TO_SCALE_AT])[1])
    variance = np.mean(np.nan_to_num(std) ** 2) + evidence.model.noise_variance
    return float(accuracy.rmse / np.sqrt(variance)) if variance else 1.0
