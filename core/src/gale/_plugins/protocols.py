"""The contracts between the core and its plugins. There is nothing to subclass."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Protocol

from gale._arrays import Array
from gale._modelling.accuracy import Accuracy, Evidence
from gale._modelling.adapter import Model
from gale._record.snapshot import Snapshot
from gale._sampling.allocation import Part, Plan, Step
from gale._sampling.context import Context
from gale._sampling.search import Search


class Surrogate(Protocol):
    """A model of one output. Inputs are in the unit cube, the output is in the user's units.

    Only `fit` and `predict` are required. These members are optional:

    - ``gradient(X) -> (k, n)``: the gradient of the mean. Without it: central differences.
    - ``leave_one_out() -> (errors, std)``: for each training point, its output minus what the other
      points predict for it, and that prediction's deviation. Without it: cross-validation.
    - ``optimistic_loo = True``: `leave_one_out` is too hopeful to estimate accuracy from.
    - ``held_out() -> (errors, std)``: like `leave_one_out`, but from models whose fit and choice
      never saw that point or one close to it; NaN where there is none. It spares the study a
      cross-validation of added runs.
    - ``slow_fit = True``: cross-validation is too slow, so `held_out` is used however few errors it
      has.
    - ``covariance(A, B) -> (len(A), len(B))``: the posterior covariance. There is no fallback.
    - ``sampled_share``: the share of the covariance, from 0 to 1, that is estimated from a few
      draws, as by an ensemble. Without it: zero.
    - ``noise_variance``: the variance of the noise on a run, in the output's units squared. Without
      it: zero.
    - ``condition(X, y) -> Surrogate``: a new model that also knows these points, with no training;
      the original is unchanged. Without it: the deviation is shrunk around the points.
    - ``get_state() -> dict`` and ``set_state(state)``: what training has learnt, as JSON data.
      `set_state` is always followed by `fit`. The fitted model must depend only on the options, the
      state and the data. On the data that the state came from, `fit` must rebuild the same model
      without training further.
    - ``set_origins(origins)``: called before `fit`, so that it can find power laws. For each
      column, where the input is zero in the unit cube's terms; None unless the input's range is
      linear and leaves zero out.
    - ``set_extras(extras)``: called before `fit`, if runs returned more than the output. `extras`
      has a dict for each run, keyed by `gale.kit.row_digests`, so that a run which is left out of
      `fit` is left out whole. Any entry may be missing. ``"values"`` are those of which the output
      is the largest or smallest, and ``"std"`` is the result's known deviation. ``"gradient"`` has
      a derivative or NaN for each column of the unit cube. For messages about it, ``"inputs"``
      names those columns and ``"run"`` is the run's id.
    - ``uses``: which of ``"gradient"`` and ``"std"`` it uses. The user is warned of the others.
    - ``knows_noise``: true if its latest fit had known deviations, so that a repeated run may be
      worth making.
    - ``caveat``: text that goes with the estimated accuracy, or None.
    - ``suits(X, y) -> bool``: whether, as a member of ``auto``, it is worth trying on these data.
      Without it: yes.
    - ``table_runs_per_input``: the fewest runs per input for that, if they are added all at once.
    - ``screen(X) -> (low, high, std)``: two cheap bounds on the mean and an upper one on the
      deviation. They serve to skip candidates that cannot win.
    - ``export_mean(op, X) -> tensor``: the mean as a graph of ONNX operators.
      ``op("Add", a, b, **attributes)`` adds a node and returns its output; arrays become constants.
      `X` is (k, n), the result (k, 1).
    - ``describe() -> str``: the fitted model in words.
    - ``max_points``: the most points that it can be fitted to.
    - ``batched = True``: single predictions are slow, so no pointwise optimizer is picked for it.
    """

    def fit(self, X: Array, y: Array) -> Any:
        """Learn from `X`, (m, n), and `y`, (m,). Called again whenever the data change."""

    def predict(self, X: Array, return_std: bool = False) -> Any:
        """The mean at `X`, (k,); with `return_std`, the mean and the standard deviation.

        A model that has no standard deviation leaves that parameter out.
        """


class ArrayModel(Protocol):
    """A model of a curve or a vector. Results, means and deviations have a column for each value.

    It may have a surrogate's optional members, in those shapes. Only one that has ``condition`` can
    be trained on a schedule. If it uses another surrogate than the study's, it names that in
    ``inner_surrogate``, so that one which does not suit the acquisition is refused at the start.
    """

    def attach(self, surrogate: Any, size: int, grid: Array | None) -> None:
        """Called first, with the study's `surrogate` as `gale.kit.model` takes it.

        `size` is the number of values. A curve's `grid` runs from 0 to 1, in logarithms if it is
        logarithmic; a vector has None. Raise `GaleError` if the model does not suit this output.
        """

    def fit(self, X: Array, Y: Array) -> Any:
        """Learn from `X`, (m, n), and `Y`, (m, size), which is read-only."""

    def predict(self, X: Array, return_std: bool = False) -> Any:
        """The mean at `X`, (k, size); with `return_std`, the mean and the standard deviation."""

    def parts(self, X: Array) -> Iterable[tuple[Model, Array]]:
        """The scalar models, fitted to the same runs, whose acquisitions choose the next run.

        With each comes its effect, (k, size): how the prediction at `X` changes if that model is
        off by one deviation. The effects decide the parts' weights.
        """


class FidelityModel(Protocol):
    """A model of one output at the last level, which also learns from the coarse levels.

    It may have a surrogate's optional members, and ``worth() -> list``: for each coarse level,
    how many times larger the error would be without it.
    """

    def attach(self, surrogate: Any, build: Callable[[Any], Model]) -> None:
        """Called first, with the study's `surrogate`. ``build(surrogate)`` models one level."""

    def set_coarse(self, levels: Sequence[tuple[Array, Array]]) -> None:
        """Called before each `fit`. `levels` has each coarse level's X and y, perhaps empty."""

    def fit(self, X: Array, y: Array) -> Any:
        """Learn from the points `X` and the results `y` at the last level."""

    def predict(self, X: Array, return_std: bool = False) -> Any:
        """The last level's mean at `X`; with `return_std`, the mean and the standard deviation."""

    def parts(self, X: Array, level: int) -> Iterable[tuple[Model, Array]]:
        """As `ArrayModel.parts`, for the runs at one `level`. A level without parts is not run."""


class DerivedModel(Protocol):
    """A derived output as its formula of other outputs' models, which `sources` names.

    Estimators use it as a `gale.kit.Model`, so it has these of its members too: ``X``, ``y``,
    ``has_std``, ``validates_itself``, ``noise_variance``, ``first_forecast``, ``forecast``,
    ``out_of_sample``, ``cross_validated``, ``checked`` and ``describe``.
    """

    sources: Iterable[str]

    def given(self, inputs: Mapping[str, Array], moments: Mapping[str, Any]) -> tuple[Array, Array]:
        """The mean and the deviation, from the `inputs` by name and the sources' `moments`.

        Those are each source's predicted (mean, std), by name.
        """


class Modeller(Protocol):
    """Builds the models of derived outputs, and decides how often models are trained.

    These members are optional:

    - ``schedule(outputs, output)``: None, or a function ``(model, is_final) -> Model`` that wraps
      the output's model at each level in one that is trained less often. That one must be up to
      date whenever ``is_final()`` is true, which means that the user wants a result.
    - ``draw(data, models, output, X, count, seed)``: joint draws of the errors at `X`, each divided
      by its deviation, as (count, k) or (count, k, size). Without it, a draw errs the same way
      everywhere.
    """

    def combine(
        self, data: Snapshot, models: dict[str, Model], fit: Callable[..., Model], state: Any
    ) -> Mapping[str, Model | DerivedModel]:
        """Return a model for each derived output that has results, and any replacements.

        Parameters
        ----------
        data
            The runs so far.
        models
            The fitted model of each simulated output.
        fit
            ``fit(output, model_state)`` fits the study's surrogate to a derived output's results.
        state
            A dict of JSON data, which it may change and which is stored with the study.
        """


class FailureModel(Protocol):
    """Learns where runs fail, or lack an output. A new one is built for each `fit`."""

    def fit(self, succeeded: Array, failed: Array) -> Any:
        """Learn from the points that `succeeded` and those that `failed`. Neither set is empty."""

    def fails(self, X: Array, side: int) -> Array:
        """For each row of `X`, in the unit cube, whether it lies in a region where runs fail.

        A `side` of 0 means the likeliest region, 1 the largest that runs allow, −1 the smallest.
        """

    def weight(self, X: Array) -> Array:
        """For each row of `X`, a factor from 0 to 1 on the acquisition."""


class Estimator(Protocol):
    """Estimates a model's accuracy over the feasible region.

    These members are optional:

    - ``suspects(X, y) -> rows``: the results that look wrong. Without it: none.
    - ``trusts_constant(evidence) -> bool``: whether to trust an output whose results are all the
      same. Without it: no.
    - ``doubt(unseen, X, runs) -> (k,)``: the variance to add to predictions at `X`, as a share of
      the output's variance. `unseen` is from its `Assessment`, and `runs` are the runs' points.
    - ``widening(unseen, X) -> (k,)``: a further factor on the deviations at `X`.
    """

    def estimate(self, evidence: Evidence) -> Accuracy:
        """The accuracy from the `evidence` on an output with three or more results, which vary.

        Unless it returns an `Assessment`, predictions' deviations are scaled to its ``rmse``.
        """


class Design(Protocol):
    """The start design: the runs that come before there is a model."""

    def points(self, count: int, search: Search) -> Array:
        """`count` points of the unit cube, (count, ``search.dimension``), from ``search.rng``.

        They are run farthest first. Those that are infeasible give way to space-filling ones.
        """


class Allocator(Protocol):
    """Decides at which level of fidelity the next run is made, and which models choose it."""

    def plan(self, step: Step) -> Plan | None:
        """The next run, at a level that is open in this `step`; None if no run is worth making."""

    def weigh(self, step: Step) -> Sequence[Part]:
        """Every part in this `step` with its weight, for `Study.acquisition_values`."""


class Acquisition(Protocol):
    """A sampling strategy, which scores possible runs. A study keeps one for each scalar model.

    Keep whatever must outlast a step, or a restart, in ``context.state``. Only `score` is required.
    These members are optional:

    - ``needs``: which of ``"std"`` and ``"covariance"`` the surrogate must offer.
    - ``optimizer``: the optimizer that it prefers. This is a name, a dict with ``name`` and
      options, or a tuple of those, of which the first installed is taken. Without it:
      ``"candidates"``.
    - ``check(dimension, initial, budget)``: called before the first simulation. It raises
      `GaleError` if the study cannot work.
    - ``prepare(context)``: called once a step, before any scoring.
    - ``shortlist(context) -> (k, n) or None``: points that must be run first. While one is feasible
      and new, the best scored of them is taken and the optimizer is skipped.
    - ``note(context, x) -> JSON data``: called with the chosen point, (1, n). The note returns in
      ``context.feedback`` once that point has a result.
    - ``screenable = True``: promises that a point's score depends on no other scored point, never
      falls as σ grows, and over an interval of μ is largest at one of the ends.
    """

    def score(self, context: Context, X: Array) -> Array:
        """How much a run at each row of `X`, (k, n) in the unit cube, is worth. Returns (k,)."""


class Objective(Protocol):
    """The score that an `Optimizer` maximises: the acquisitions of all outputs together."""

    def __call__(self, X: Array) -> Array:
        """The scores, (k,), of the rows of `X`; ``-inf`` where a point may not be run."""

    def argmax(self, X: Array) -> int:
        """The row of `X` with the highest score, often found without scoring them all."""


class Optimizer(Protocol):
    """Finds where an acquisition is largest.

    One that scores a single point at a time says so with ``pointwise = True``.
    """

    def maximize(self, score: Objective, search: Search) -> Array:
        """The point of the `search` region with the highest `score` found, (n,)."""


class Benchmark(Protocol):
    """A cheap function with known bounds, on which methods are compared.

    One that is slow may bring a ``budget``, and a ``test_set() -> (X, y)`` that it has cached.
    """

    @property
    def bounds(self) -> Sequence[tuple[float, float]]:
        """Low and high for each input."""

    def __call__(self, X: Array) -> Array:
        """The values, (k,), at the rows of `X`, (k, n) in the function's own units."""
