"""The contracts between the core and its plugins. There is nothing to subclass."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Protocol

from gale._arrays import Array
from gale._modelling.accuracy import Accuracy, Evidence
from gale._modelling.model import Model
from gale._record.runs import Runs
from gale._record.snapshot import Snapshot
from gale._sampling.allocation import Part, Plan, Step
from gale._sampling.context import Context
from gale._sampling.search import Search
from gale._study.assembly import Setup


class Surrogate(Protocol):
    """A model of one output. Inputs are in the unit cube, the output is in the user's units.

    Only `fit` and `predict` are required. These members are optional:

    - ``covariance(A, B) -> (len(A), len(B))``: the posterior covariance. There is no fallback.
    - ``noise_variance``: the variance of the noise on a run, in the output's units squared. Without
      it: zero.
    - ``gradient(X) -> (k, n)``: the gradient of the mean. Without it: central differences.
    - ``leave_one_out() -> (errors, std)``: for each training point, its output minus what the other
      points predict for it, and that prediction's deviation. Without it: cross-validation.
    - ``optimistic_loo = True``: `leave_one_out` is too hopeful to estimate accuracy from.
    - ``condition(X, y) -> Surrogate``: a new model that also knows these points, with no training;
      the original is unchanged. Without it: the deviation is shrunk around the points.
    - ``get_state() -> dict`` and ``set_state(state)``: what training has learnt, as JSON data.
      `set_state` is always followed by `fit`. The fitted model must depend only on the options, the
      state and the data. On the data that the state came from, `fit` must rebuild the same model
      without training further.
    - ``uses``: which of ``"gradient"``, ``"std"`` and ``"values"`` it learns from. With this member
      a study calls ``fit(X, y, runs)``, where the `Runs` have those for the same rows.
    - ``set_origins(origins)``: called before `fit` with `Runs.origins`, to find power laws by.
    - ``describe() -> str``: the fitted model in words.
    - ``max_points``: the most points that it can be fitted to.

    Other plugins read further members, and document them.
    """

    def fit(self, X: Array, y: Array) -> Any:
        """Learn from `X`, (m, n), and `y`, (m,). Called again whenever the data change."""

    def predict(self, X: Array, return_std: bool = False) -> Any:
        """The mean at `X`, (k,); with `return_std`, the mean and the standard deviation.

        A model that has no standard deviation leaves that parameter out.
        """


class CompositeModel(Protocol):
    """A model made of models: of an array, of levels of fidelity, or of a derived output.

    It may have a surrogate's optional members. For an array, results, means and deviations have a
    column for each value. These members are optional too:

    - ``draw(X, count, rng)``: joint draws of its errors at `X`, each divided by its deviation, as
      (count, k) or (count, k, size). Without it they are drawn from its `parts`.
    - ``inner_surrogate``: the surrogate that it uses in place of the study's, so that one which
      does not suit the acquisition is refused at the start.
    - ``worth() -> list``: for each coarse level, how many times larger the error would be without
      that level.
    - ``sources`` and ``given(inputs, moments) -> (mean, std)``: for a formula of other outputs'
      models, their names, and its prediction from the inputs and each source's (mean, std), both by
      name. Its sources choose the runs. Since it trains nothing, it may give ``has_std``,
      ``cross_validated()`` and ``checked(rows)`` in place of those of `gale.kit.Model`; and
      ``forecasts_from``, the row from which those checks were made before their runs.

    That of an output with ``figures`` predicts those, and needs three more members:

    - ``whole``: a `gale.kit.Model` of the values behind them, in any coordinates whose root mean
      square is theirs. The output's accuracy is this model's, and its parts choose the runs. If
      there can be none, it is a text that says why.
    - ``figures``: a scalar `gale.kit.Model` of each figure, by which its deviation is calibrated.
    - ``predict_behind(X, scale, doubt)``: what `Study.predict_behind` returns. At each point the
      deviation of ``whole`` takes the factor `scale`, and then `doubt` times that of its results is
      added in squares.
    """

    def attach(self, setup: Setup) -> None:
        """Called first, unless a modeller builds it. It may refuse the output by `GaleError`."""

    def fit(self, runs: Runs) -> Any:
        """Learn from the `runs`, whose results are read-only. Coarse levels may be empty."""

    def predict(self, X: Array, return_std: bool = False) -> Any:
        """The last level's mean at `X`; with `return_std`, the mean and the standard deviation."""

    def parts(self, X: Array, level: int) -> Iterable[tuple[Model, Array]]:
        """The scalar models that learn from the runs at one `level`, and choose its next run.

        With each comes its effect: how the prediction at `X` changes if that model is off by one
        deviation. The effects decide the parts' weights. A level without parts is not run. A model
        that knows of no coarse runs ignores the `level`.
        """


class Modeller(Protocol):
    """Builds the models of derived outputs, and decides how often models are trained.

    These members are optional:

    - ``schedule(outputs, output)``: None, or a function that wraps the output's `gale.kit.Model` at
      each level in one that is trained less often. That must be up to date if `Runs.is_final`.
    - ``draw(data, models, moments, output, X, count, seed)``: as for a `CompositeModel`, for any
      output. `moments` has the calibrated (mean, std) of it and its sources, by name. Without it, a
      draw errs the same way everywhere.
    """

    def derive(
        self, data: Snapshot, models: dict[str, Model], fit: Callable[..., Model], state: Any
    ) -> Mapping[str, Model]:
        """Return a fitted model for each derived output that has results.

        One that is a formula of the others is a `CompositeModel` with ``sources``, wrapped in a
        `gale.kit.Model`.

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
      the default.
    - ``check(dimension, initial, budget)``: called before the first simulation. It raises
      `GaleError` if the study cannot work.
    - ``prepare(context)``: called once a step, before any scoring.
    - ``shortlist(context) -> (k, n) or None``: points that must be run first. While one is feasible
      and new, the best scored of them is taken and the optimizer is skipped.
    - ``note(context, x) -> JSON data``: called with the chosen point, (1, n). The note returns in
      ``context.feedback`` once that point has a result.
    """

    def score(self, context: Context, X: Array) -> Array:
        """How much a run at each row of `X`, (k, n) in the unit cube, is worth. Returns (k,)."""


class Objective(Protocol):
    """The score that an `Optimizer` maximises: the acquisitions of all outputs together.

    If that is a single acquisition's score, `sole` has the acquisition and its context; else None.
    """

    sole: tuple[Acquisition, Context] | None

    def __call__(self, X: Array) -> Array:
        """The scores, (k,), of the rows of `X`; ``-inf`` where a point may not be run."""

    def argmax(self, X: Array) -> int:
        """The row of `X` with the highest score; of equal ones, the farthest from all runs."""


class Optimizer(Protocol):
    """Finds where an acquisition is largest.

    One that scores a single point at a time says so with ``pointwise = True``. Unless the user
    chooses it, it is then passed over for a surrogate with ``batched = True``, whose single
    predictions are slow.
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


class Dispatcher(Protocol):
    """Stands between the loop and an executor. The hook ``gale_dispatch`` provides it.

    An *ending* is what the submitted task returned, a `SimulationError`, or None while there is
    neither. It has these members:

    - ``workers``: how many runs it takes at a time.
    - ``keeps_runs``, ``adopted``: whether runs outlive this process, and the ids of those it has.
    - ``submit(trial, function, *arguments)``: starts a run, or raises `LostRunError`.
    - ``poll(id) -> ending``.
    - ``wait(ids)``: returns once one of these runs may have ended, or after a moment.
    - ``recall(id) -> bool``: takes a run back if it has not begun, and says whether it did.
    - ``abandon(id, cancel) -> ending``: ends a run, unless it keeps runs and `cancel` is false.
    - ``reserve(seconds) -> int``, optional: how many runs to choose before a worker is free, if
      choosing one takes so long.
    """


class Guard(Protocol):
    """Keeps a study's results true to its model. The hook ``gale_guard`` provides it.

    It has these members:

    - ``check(study, simulator)``, ``changes(study, simulator)``, ``accept(study, withdraw)``: those
      of `Study`.
    - ``caveat(study)``: why nothing is trusted at present, or None.
    - ``distrust(data)``: why an estimate from this `Snapshot` is not trusted, or None.
    - ``carry_over(settings, inputs) -> bool``: called before the stored `settings` are replaced. It
      gives the runs the new `inputs`, and says whether any run changed.
    - ``start_runs(data)``: None; or the size of a start design that is due, a number that tells it
      from earlier ones, and by name the values that its runs must not have.
    - ``check_added(inputs, left_out)``: refuses runs to be added that leave out these fixed inputs.
    - ``completed(trial, inputs) -> Trial``: an ended run as it is to be stored, or a refusal.
    - ``begin(study, simulator, has_results)``: called before the first run. It returns None, or a
      function that is called after the first result and at the end.
    - ``receipts()``: None, or what keeps results that are not yet stored. That is sent to workers,
      and has ``write(trial, result, seconds)``, ``read(trial) -> (result, seconds) or None``,
      ``discard(id)`` and ``keep_only(ids)``.
    - ``revised()``: called after `Study.revise`.
    - ``carried(study)``: what the guard of a copy is given.
    """
