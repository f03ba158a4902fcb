"""Has the estimator assess each output, and keeps its answers."""

import contextlib
import functools
import json
import zlib
from typing import Any

import attrs
import numpy as np

from gale._arrays import Array, magnitude
from gale._errors import GaleError
from gale._modelling.accuracy import Accuracy, Assessment, Evidence, from_json
from gale._modelling.model import Model
from gale._modelling.models import Models
from gale._modelling.threads import one_thread
from gale._modelling.work import progress
from gale._record.snapshot import Snapshot, is_unset
from gale._record.store import Store
from gale._space.draws import reference_points
from gale._space.responses import Responses
from gale._space.space import Space

_FEWEST_RUNS, _POINTS_TO_SCALE_AT = 3, 64
# A stored assessment that was made by other rules is made again.
_RULES = 4
_STALE, _NONE = "The estimate is out of date.", "Its accuracy has not been estimated yet."


@attrs.define(slots=False)
class Assessments:
    """All that it says rests on the runs at the last level of fidelity."""

    store: Store
    methods: Any
    models: Models
    space: Space
    outputs: Responses
    guard: Any
    _latest: dict[str, Any] = attrs.field(factory=dict)

    def accuracy(self, data: Snapshot, fit: bool = True) -> dict[str, Accuracy]:
        if found := self.current(data, fit):
            return from_json(found["assessment"])
        last = from_json([(0, {}), *self.store.accuracies()][-1][1])
        stale = {k: attrs.evolve(own, trusted=False, caveat=_STALE) for k, own in last.items()}
        return {k: stale.get(k, Accuracy(np.nan, np.nan, caveat=_NONE)) for k in self.outputs.names}

    def worths(self, data: Snapshot, fit: bool) -> Any:
        return self.models.worths(data) if fit else self.current(data, fit).get("worths")

    def suspects(self, data: Snapshot, output: str) -> set[int]:
        """The ids of the runs whose result for a simulated output looks wrong."""
        find: Any = getattr(self.methods.one("estimator"), "suspects", lambda X, y: [])
        found = _unset(data, output)
        for each in data.levels:
            (X, y), ids = each.of(output), each.ids(output)
            kept, y = ~np.isin(ids, list(found)), y[:, 0] if data.outputs[output].figures else y
            found |= set(ids[kept][list(find(X[kept], y[kept]))].tolist())
        return found

    def calibration(self, data: Snapshot, name: str, X: Array, behind: bool = False) -> Any:
        """At `X`: the factor on an output's deviation, and the variance to add, over its own.

        Figures have a column each, unless it is of the values `behind` them.
        """
        latest, estimator, found = self.current(data), self.methods.one("estimator"), []
        figures = None if behind else latest["assessment"][name].get("figures")
        for assessment in figures or [latest["assessment"][name]]:
            scale, doubt = np.full(len(X), assessment["scale"]), np.zeros(len(X))
            unseen = assessment.get("unseen", latest.get("unseen"))
            if unseen and hasattr(estimator, "doubt"):
                doubt = estimator.doubt(unseen, X, data.fine.of(name)[0])
            if unseen and hasattr(estimator, "widening"):
                scale *= estimator.widening(unseen, X)
            found.append((scale, doubt))
        return np.stack(found, axis=-1) if figures else found[0]

    def current(self, data: Snapshot, fit: bool = True) -> dict[str, Any]:
        """The assessment of these data; empty if it would take a `fit` that is not wanted.

        That of format 1 stands until the study is written to.
        """
        if (runs := len(data.fine.done)) < _FEWEST_RUNS:
            too_few = attrs.asdict(_too_few(runs, data.noun))
            return {"assessment": dict.fromkeys(self.outputs.names, too_few)}
        subject = {"fingerprint": self.models.fingerprint(data), "declared": self._declared}
        subject |= {"failed": len(data.where("failed")), "rules": _RULES}
        if subject.items() <= self._latest.items():
            return self._latest
        latest, plain = self.models.latest(data) or {}, self.methods.falls_back("estimator")
        if subject.items() <= latest.items() and (plain or not latest.get("plain")):
            self._latest = latest
            return latest
        if latest and "failed" not in latest and not (self.store.has_written or self._declared):
            return latest
        if not fit:
            return {}
        suspects, assessment = functools.cache(functools.partial(self.suspects, data)), {}
        for name in self.outputs.names:
            with one_thread(), progress(f"assessing {name}"):
                own = assessment[name] = self._assess(data, name, suspects)
            if data.sources(name) and (caveat := self.guard.distrust(data)):
                own |= {"trusted": False, "caveat": f"{caveat} {own['caveat'] or ''}".strip()}
        self._latest = subject | {"assessment": assessment, "plain": plain}
        self._latest["worths"] = self.models.worths(data)
        if self.store.has_written or self.store.is_current:
            # This is only a cache and a log, so a full disk must not hide the answer.
            with contextlib.suppress(GaleError), self.store.transaction():
                self.store.put("latest", self._latest | self.models.states())
                self.store.put_accuracy(len(data.done), assessment)
        return self._latest

    def _assess(self, data: Snapshot, name: str, suspects: Any) -> dict[str, Any]:
        if (runs := len(data.fine.rows(name))) < _FEWEST_RUNS:
            return attrs.asdict(_too_few(runs, data.noun))
        if not (sources := data.sources(name)):
            return attrs.asdict(Assessment(1.0, 0.0, trusted=True, scale=0.0))
        if unset := sorted({run for source in sources for run in _unset(data, source)}):
            which = f"run{'s' * (len(unset) > 1)} {', '.join(map(str, unset))}"
            caveat = f'A number that programs write for "not set" stands in {which}.'
            return attrs.asdict(Assessment(np.nan, np.nan, caveat=f"{caveat} Withdraw those."))
        model = self.models.one(data, name)
        failing = self.models.fails(data, self._region, name)
        wrong = sorted({run for source in sources for run in suspects(source)})
        evidence = Evidence(data, name, model, self._region, failing, wrong)
        if not (data.outputs[name].figures and data.fine.varies(name)):
            return attrs.asdict(self._estimate(evidence, data.fine.varies(name)))
        whole, *figures = (
            attrs.asdict(self._estimate(attrs.evolve(evidence, model=own), np.ptp(own.y, 0).any()))
            if isinstance(own, Model)
            else attrs.asdict(Assessment(np.nan, np.nan, caveat=own))
            for own in (model.plugin.whole, *model.plugin.figures)
        )
        if whole["trusted"] and figures[0]["rmse"] and not figures[0]["trusted"]:
            whole |= {"trusted": False, "caveat": figures[0]["caveat"]}
        return whole | {"figures": [{k: own[k] for k in ("scale", "unseen")} for own in figures]}

    def _estimate(self, evidence: Evidence, varies: Any) -> Assessment:
        estimator, model = self.methods.one("estimator"), evidence.model
        if not varies:
            trusted = hasattr(estimator, "trusts_constant") and estimator.trusts_constant(evidence)
            value = "the same" if model.y.ndim > 1 else f"{model.y[0]:.6g}"
            caveat = f"It is constant: every {evidence.data.noun} gave {value}."
            return Assessment(np.nan, 0.0, trusted, caveat)
        if not isinstance(found := estimator.estimate(evidence), Accuracy):
            raise GaleError(f"The estimator returned {found!r}. It must return a gale.Accuracy.")
        fields: Any = {"scale": _scale(found, evidence)} | attrs.asdict(found)
        is_known = np.isfinite([found.r2, found.rmse]).all()
        return Assessment(**fields | {"trusted": found.trusted and is_known})

    @functools.cached_property
    def _declared(self) -> Any:
        """A checksum of the outputs' declarations; 0 if they are all plain."""
        special = self.outputs.to_json()
        return zlib.crc32(json.dumps(special).encode()) if special["declared"] else 0

    @functools.cached_property
    def _region(self) -> Array:
        """The points over which accuracy is averaged. Stored, since functions are not."""
        stored = self.store.get("reference")
        return self.space.pinned(np.array(stored)) if stored else reference_points(self.space)


def _too_few(runs: int, noun: str) -> Assessment:
    caveat = f"{runs} {noun}{' is' if runs == 1 else 's are'} too few to judge the surrogate."
    return Assessment(np.nan, np.nan, caveat=caveat)


def _unset(data: Snapshot, name: str) -> set[int]:
    """The runs with a mark for "not set" among their values. No estimate holds beside them."""
    marks = ((each.ids(name), is_unset(each.of(name)[1])) for each in data.levels)
    return {int(ids[row]) for ids, marked in marks for row in np.unique(marked.nonzero()[0])}


def _scale(accuracy: Accuracy, evidence: Evidence) -> float:
    """The factor with which the model's deviations over the region have the estimated size."""
    if isinstance(accuracy, Assessment) or not np.isfinite(accuracy.rmse):
        return 1.0
    std = magnitude(evidence.model.forecast(evidence.region[:_POINTS_TO_SCALE_AT])[1])
    variance = np.mean(np.nan_to_num(std) ** 2) + evidence.model.noise_variance
    return float(accuracy.rmse / np.sqrt(variance)) if variance else 1.0
