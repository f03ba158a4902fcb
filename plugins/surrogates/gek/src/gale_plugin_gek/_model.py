"""The `gek` surrogate: which gradients it takes, when it trains, and what it keeps."""

from __future__ import annotations

from operator import itemgetter
from typing import Any, Self

import attrs
import gale
import numpy as np
from gale import Array, kit
from gale_plugin_kriging import Surrogate

from gale_plugin_gek import _training
from gale_plugin_gek._agreement import screened
from gale_plugin_gek._form import Form, Runs
from gale_plugin_gek._posterior import Posterior

# In a study of over twice the second number, the best form is trained on from the first to that.
_EQUATIONS_TO_COMPARE_ON, _EQUATIONS_TO_FINISH_ON = 450, 1000
_TRAIN_AT_GROWTH, _COLD_EFFORT, _WARM_EFFORT = 1.25, 30, 15
# A sum of terms in single inputs is slower to predict with, so it must be this many times better.
_FOR_A_SUM = 1.1
# With this many times the rough kernel's error, the smooth one starts again from the rough one's
# length scales, whose logarithms are lowered by this much.
_LOST, _SHORTER = 1.5, 1.0


class GEK(Surrogate):
    """A Gaussian process of the values and their gradients, such as an adjoint solver gives.

    It chooses between two kernels, whether to add a term for each single input, and whether to take
    logarithms of the output and the inputs. The gradients' own noise is fitted, and those that
    disagree with the values are left out. Past 4,200 equations, only some runs keep their gradient.
    """

    max_points = 1000
    uses = ("gradient", "std")
    _with_sums = 3

    def __init__(self) -> None:
        super().__init__()
        self._origins: list[float | None] | None = None
        self.caveat: str | None = None

    def set_origins(self, origins: list[float | None]) -> None:
        self._origins = origins if any(origin is not None for origin in origins) else None

    def suits(self, X: Array, y: Array, runs: gale.Runs) -> bool:
        self.caveat = None
        return runs.gradient is not None and not np.isnan(self._screened(runs).G).all()

    def fit(self, X: Array, y: Array, given: gale.Runs | None = None) -> Self:
        X, y = kit.training_data(X, y, "gek")
        if len(y) > self.max_points:
            raise gale.GaleError(f"gek takes at most {self.max_points:,} runs. Use 'auto'.")
        runs, state = self._screened(given or gale.Runs(X, y)), self.state
        m = state.get("runs", 0)
        subject = [kit.digest(X[:m], y[:m]), np.isnan(runs.G).all(axis=0).tolist()]
        is_ruled_out = state and state["forms"][0]["is_log"] and not _has_one_sign(y)
        if subject != state.get("subject") or len(y) >= _TRAIN_AT_GROWTH * m or is_ruled_out:
            known = state["forms"] if subject == state.get("subject") else []
            forms = self._ranked([Form(**form) for form in known], runs)
            subject[0] = kit.digest(X, y)
            self.state = {
                "forms": list(map(attrs.asdict, forms)),
                "runs": len(y),
                "subject": subject,
            }
        self.posterior = Posterior(Form(**self.state["forms"][0]), runs)
        return self

    @property
    def knows_noise(self) -> bool:
        return self.posterior.runs.noise is not None

    def export_mean(self, op: Any, X: Any) -> Any:
        return self.posterior.export(op, X)

    def describe(self) -> str:
        form, runs = self.posterior.form, np.isfinite(self.posterior.runs.G).any(axis=1).sum()
        logs = ["", " on the log of the output", " on the logs of the output and the inputs"]
        text = (
            f"Kriging{logs[form.is_log + bool(form.origins)]}"
            + ", with a term for each input" * bool(form.additive)
            + ", along the main directions of change" * bool(form.axes)
            + f", with the gradients of {runs} runs."
        )
        noise = self.posterior.gradient_noise
        return text + f" It takes those to be off by about {noise:.0%}." * (noise > 0.01)

    def _screened(self, runs: gale.Runs) -> Runs:
        """Without the derivatives that disagree with the values, which the `caveat` names."""
        G = np.full(runs.X.shape, np.nan) if runs.gradient is None else runs.gradient
        ids = [None] * len(runs) if runs.ids is None else runs.ids.tolist()
        G, notes = screened(runs.X, runs.y, G.copy(), runs.inputs, ids)
        self.caveat = " ".join(notes) or None
        return Runs(runs.X, runs.y, G, runs.noise_variances)

    def _ranked(self, known: list[Form], runs: Runs) -> list[Form]:
        """Each form, trained on some runs, by its errors on the others and on those left out."""
        X, y = runs.X, runs.y
        scales: list[tuple[bool, Any]] = [(False, None)]
        scales += [(True, None), *[(True, self._origins)] * bool(self._origins)] * _has_one_sign(y)
        some, found = _sample(X, _EQUATIONS_TO_COMPARE_ON), []
        order = np.argsort(~some, kind="stable")
        sizes = 1 if runs.noise is None else np.sqrt(runs.noise + np.median(runs.noise))[order]

        def scored(form: Form, effort: int) -> tuple[float, Form]:
            if np.ptp(y[some]) or np.isfinite(runs.G).any():
                form = _training.trained(form, runs[some], effort)
            model = Posterior(form, runs[some])
            errors = np.append(model.leave_one_out()[0], y[~some] - model.mean(X[~some]))
            charge = _FOR_A_SUM if form.additive else 1.0
            return charge * float(np.abs(errors / sizes).mean()), form

        def tried(form: Form) -> tuple[float, Form]:
            warm = next((old for old in known if old.kind == form.kind), None)
            effort = _WARM_EFFORT if warm else _COLD_EFFORT
            return scored(self._start(warm or form, warm is None, runs), effort)

        guess = _training.first_guess(X.shape[1])
        for is_log, origins in scales:
            smooth, rough = (tried(Form(each, is_log, origins, guess)) for each in (True, False))
            # From long length scales, the smooth kernel takes fast ripples for noise.
            if smooth[0] > _LOST * rough[0]:
                shorter = [length - _SHORTER for length in rough[1].theta[:-2]]
                again = attrs.evolve(rough[1], is_smooth=True, theta=shorter + guess[-2:])
                smooth = min(smooth, scored(again, _COLD_EFFORT), key=itemgetter(0))
            found += [smooth, rough]
        best = sorted(found, key=itemgetter(0))[: self._with_sums * (X.shape[1] > 1)]
        found += [tried(attrs.evolve(form, additive=[0.0, 1.0])) for _, form in best]
        first, *others = (form for _, form in sorted(found, key=itemgetter(0)))
        if (more := _sample(X, _EQUATIONS_TO_FINISH_ON)).mean() < 0.5 and np.ptp(y[more]):
            first = _training.trained(first, runs[more], _WARM_EFFORT)
        return [first, *others]

    def _start(self, form: Form, is_new: bool, runs: Runs) -> Form:
        """Where the training of a form begins."""
        return form


def _sample(X: Array, equations: int) -> Array:
    count = min(len(X), max(6, equations // (X.shape[1] + 1)))
    return np.isin(np.arange(len(X)), np.linspace(0, len(X) - 1, count).round())


def _has_one_sign(y: Array) -> bool:
    return bool(((y > 0).all() or (y < 0).all()) and np.ptp(y))
