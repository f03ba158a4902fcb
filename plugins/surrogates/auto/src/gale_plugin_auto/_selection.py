"""Keeps score among the members, and decides which of them are trained."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from gale import Array, Runs
from gale.kit import Model, fit_all, folds, row_digests, side_by_side

from gale_plugin_auto._scores import weigh

_FEWEST_CHECKS, _ENOUGH_CHECKS = 8, 60
_TABLE_FROM, _TABLE_PER_INPUT, _INFORMED_TABLE_FROM = 30, 4, 16
_RETEST_SHARE = 0.12
# A table's folds, and the share of its runs that the estimate of the accuracy needs to have tested.
_FOLDS, _SHARE = 5, 0.4
# A table this large is tested on one small fold, and the members carry on from that training.
_LARGE_TABLE, _FOLDS_IF_LARGE = 750, 12
# A member that joins late needs some runs to learn from, besides those that test it.
_FIRST_TEST = _FEWEST_CHECKS + 4
# A member with this many times the best error rests, for longer the further behind it is. With
# the second figure on some folds of a table with gradients, it is spared the others.
_FAR_BEHIND, _OUT_OF_REACH = 1.8, 3.0
_REST_PER_LAG, _LONGEST_REST = 0.15, 1.0
# An error counts as at most this many ranges of the results. Beside a far larger one, the other
# members' errors would vanish in rounding.
_WILDEST = 1e4
_COMPARING = "comparing models"


@attrs.define
class Record:
    """One member's record, as JSON data.

    `checks` has an error and a deviation for each run that it predicted unseen, by the run's place
    in the order of arrival. It rests until the study has `resting_until` runs.
    """

    state: Any = None
    checks: dict[str, list[float]] = attrs.field(factory=dict)
    weight: float = 0.0
    lag: float | None = None
    resting_until: float | None = None

    def note(self, places: Array, errors: Array, std: Array) -> None:
        for place, error, deviation in zip(places, errors, std, strict=True):
            if np.isfinite(error + deviation):
                self.checks[str(place)] = [float(error), float(deviation)]


class ModelSelection:
    """Every member in training forecasts each new run before it learns from it.

    A table that comes at once is cross-validated instead. A member that is far behind rests, and
    then is tested again: it is trained without the latest runs, and forecasts those. One that
    cannot take all runs keeps to those that came first.
    """

    def __init__(self, models: Sequence[Model]) -> None:
        self.models = list(models)
        self.records = [Record() for _ in models]
        self._arrivals: list[int] = []
        self._times: list[int] = []
        self._fitted_to: list[list[int]] = [[] for _ in models]

    def get_state(self) -> dict[str, Any]:
        records = [
            attrs.asdict(s, recurse=False) | {"checks": dict(s.checks)} for s in self.records
        ]
        return {"arrivals": list(self._arrivals), "times": list(self._times), "members": records}

    def set_state(self, state: dict[str, Any]) -> None:
        records = [Record(**s | {"checks": dict(s["checks"])}) for s in state["members"]]
        records += [Record(resting_until=_FIRST_TEST) for _ in self.models[len(records) :]]
        for k, (new, old) in enumerate(zip(records, self.records, strict=True)):
            if new.state != old.state:
                self._fitted_to[k] = []
        self.records, self._arrivals = records, list(state["arrivals"])
        self._times = list(state["times"])

    def detach(self) -> None:
        """Make a shallow copy independent, so that fitting it leaves the original alone."""
        self.models = [model.fresh() for model in self.models]
        self._fitted_to = [[] for _ in self.models]
        self.set_state(self.get_state())

    def fit(self, runs: Runs) -> None:
        X, y = runs.X, runs.y
        self._runs, self._X, self._y, self._rows = runs, X, y, row_digests(X, y)
        known = np.isin(self._rows, self._arrivals)
        self._entered = [k for k, m in enumerate(self.models) if not k or _suits(m, runs)]
        # A member that is told more than the results can be far ahead after few runs.
        is_informed = any(self.models[k].uses - {"std"} for k in self._entered[1:])
        fewest = max(_TABLE_FROM, _TABLE_PER_INPUT * X.shape[1] + 1)
        is_table = len(y) >= (_INFORMED_TABLE_FROM if is_informed else fewest)
        for k in set(range(len(self.models))) - set(self._entered):
            self.records[k] = Record(resting_until=_FIRST_TEST)
        # After a withdrawal every record is in doubt: the wrong result had misled the members.
        if known.sum() < max(1, len(self._arrivals)) or (is_table and known.mean() < 0.45):
            self._begin(is_table)
        elif not known.all():
            self._advance(known)
        if not any(record.weight for record in self.records):  # the one in use has had to leave
            self.records[0].weight, self.records[0].resting_until = 1.0, None
        active = (k for k, record in enumerate(self.records) if record.resting_until is None)
        self._train(dict.fromkeys(active, np.ones(len(y), dtype=bool)))

    def checks(self, k: int) -> Array:
        """A member's errors and deviations in the order of the data, (2, m); NaN where none."""
        record = self.records[k].checks
        return np.array([record.get(str(p), [np.nan] * 2) for p in self._places()]).T

    def _begin(self, is_table: bool) -> None:
        m = len(self._y)
        self._arrivals, self._times = list(self._rows), [m] * m
        self._fitted_to = [[] for _ in self.models]
        self.models = [model.fresh() for model in self.models]
        for k in set(range(len(self.models))) - set(self._entered):
            _suits(self.models[k], self._runs)  # the fresh one has yet to say what is lost
        self.records = [Record(resting_until=m + _FEWEST_CHECKS) for _ in self.models]
        # Until they can be compared, one that has the gradients is taken to be ahead.
        with_gradients = [k for k in self._entered if "gradient" in self.models[k].uses]
        self.records[0] = Record()
        self.records[min(with_gradients, default=0)] = Record(weight=1.0)
        if is_table and np.ptp(self._y):
            fewest = [getattr(model.plugin, "table_runs_per_input", 0) for model in self.models]
            compared = [k for k in self._entered if not k or m >= fewest[k] * self._X.shape[1]]
            most = min(_LARGE_TABLE, *(self.models[k].max_points or m for k in compared))
            # With gradients nearly all the error lies at a few points, which a small fold misses.
            count = int(np.clip(m // _ENOUGH_CHECKS, _FOLDS, _FOLDS_IF_LARGE))
            count = _FOLDS if with_gradients else count
            if m > most and np.ptp(fold := folds(self._X, count)):
                self._forecast(dict.fromkeys(compared, fold > 0))
            elif with_gradients and m >= _ENOUGH_CHECKS and np.ptp(fold := folds(self._X, _FOLDS)):
                self._eliminate(compared, fold)
                return
            else:
                tasks = [
                    functools.partial(_validated, self.models[k], self._runs) for k in compared
                ]
                for k, checks in zip(compared, side_by_side(_COMPARING, tasks), strict=True):
                    self.records[k].note(np.arange(m), *checks)
            self._rank(compared)

    def _eliminate(self, compared: list[int], fold: Array) -> None:
        """Cross-validation that drops members fold by fold, as gradients set them far apart."""
        for number in np.unique(fold):
            held = fold == number
            models = [self.models[k].fresh() for k in compared]
            fit_all(_COMPARING, [(model, self._runs[~held], None) for model in models])
            for k, model in zip(compared, models, strict=True):
                mean, std = model.forecast(self._X[held])
                self.records[k].note(np.flatnonzero(held), self._y[held] - mean, std)
            self._rank(compared)
            compared = [k for k in compared if (self.records[k].lag or 0) < _OUT_OF_REACH]
            tested = fold <= number
            if tested.sum() >= _ENOUGH_CHECKS or (len(compared) == 1 and tested.mean() >= _SHARE):
                break

    def _advance(self, known: Array) -> None:
        m = len(known)
        self._arrivals += [self._rows[row] for row in np.flatnonzero(~known)]
        self._times += [m] * int(np.sum(~known))
        seen = {}
        for k in self._entered:
            if (record := self.records[k]).resting_until is None:
                seen[k] = known
            elif m >= record.resting_until and np.ptp(self._y):
                seen[k] = self._places() < m - max(_FEWEST_CHECKS, _RETEST_SHARE * m)
        self._forecast(seen)
        self._rank(list(seen))

    def _forecast(self, seen: dict[int, Array]) -> None:
        self._train(seen, _COMPARING)
        # A repeat of a known run is no test. With a fold for each, folds are clusters.
        cluster = folds(self._X, len(self._X))
        for k, rows in seen.items():
            if (new := ~np.isin(cluster, cluster[rows])).any():
                mean, std = self.models[k].forecast(self._X[new])
                self.records[k].note(self._places()[new], self._y[new] - mean, std)

    def _train(self, seen: dict[int, Array], what: str = "training models") -> None:
        digests, due = np.array(self._rows), {}
        for k, own in seen.items():
            if len(rows := np.flatnonzero(own)) > (most := self.models[k].max_points or np.inf):
                # Among those that came together, the checksums make a fixed random choice.
                order = np.lexsort([digests[rows], np.array(self._times)[self._places()[rows]]])
                rows = np.sort(rows[order[: int(most)]])
            if self._fitted_to[k] != digests[rows].tolist():
                self._fitted_to[k], due[k] = [], rows
                if self.records[k].state is None and self.models[k].has_state:
                    self.models[k] = self.models[k].fresh()
        fits = [
            (self.models[k], self._runs[rows], self.records[k].state) for k, rows in due.items()
        ]
        fit_all(what, fits)
        for k, rows in due.items():
            self.records[k].state = self.models[k].state()
            self._fitted_to[k] = digests[rows].tolist()

    def _rank(self, compared: list[int]) -> None:
        errors, m = np.array([self.checks(k)[0] for k in compared]), len(self._y)
        shared = np.isfinite(errors).all(axis=0)
        if wildest := _WILDEST * np.ptp(self._y):
            errors = np.clip(errors, -wildest, wildest)
        if (noise := self._runs.noise_variances) is not None:
            errors = errors / np.sqrt(noise + np.quantile(noise, 0.25))  # a noisy run tests poorly
        if shared.sum() < _FEWEST_CHECKS // 2:
            for k in compared:  # too little is known to let anyone rest
                self.records[k].resting_until = None
            return
        ages = m - np.array(self._times)[self._places()][shared]
        for record in self.records:
            record.weight = 0.0
        for k, weight, lag in zip(compared, *weigh(errors[:, shared], ages, m), strict=True):
            record, rests = self.records[k], lag > _FAR_BEHIND
            record.weight, record.lag = float(weight), float(lag)
            rest = max(_FEWEST_CHECKS, m * min(_REST_PER_LAG * lag, _LONGEST_REST))
            record.resting_until = float(m + rest) if rests else None

    def _places(self) -> Array:
        place = {row: i for i, row in enumerate(self._arrivals)}
        return np.array([place[row] for row in self._rows])


def _validated(model: Model, runs: Runs) -> tuple[Array, Array]:
    model.runs = runs
    return model.cross_validate(runs.X, runs.y, _ENOUGH_CHECKS)


def _suits(model: Model, runs: Runs) -> bool:
    if not hasattr(model.plugin, "suits"):
        return True
    if len(runs) > (most := model.max_points or len(runs)):
        runs = runs[np.linspace(0, len(runs) - 1, most).astype(int)]
    return bool(model.plugin.suits(runs.X, runs.y, *[runs] * hasattr(model.plugin, "uses")))
