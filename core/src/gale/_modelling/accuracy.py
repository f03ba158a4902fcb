"""What an estimator is given about one output, and what it answers."""

from typing import Any

import attrs

from gale._arrays import Array
from gale._modelling import forecasts
from gale._record.snapshot import Snapshot

_EARLIER = (
    "It was estimated by an earlier release, which could be too hopeful. It is renewed by the next "
    "result, or by running the study again."
)


@attrs.frozen
class Accuracy:
    """The estimated accuracy of one output's surrogate, over all feasible inputs.

    If the output is noisy, the error includes the noise: it is what a fresh run would show.

    Attributes
    ----------
    r2
        The share of the output's variance that the surrogate explains; 1 is perfect. NaN if it is
        unknown, or the output is constant.
    rmse
        The root mean square error, in the output's units. NaN if it is unknown.
    trusted
        Whether there is enough evidence to act on these figures.
    caveat
        Why they are not trusted, or what they leave out; None if there is nothing to say.
    least_r2
        What R² is with high confidence, allowing for the estimate's own error. `target_r2` goes by
        it. By default it is `r2`.
    """

    r2: float = attrs.field(converter=float)
    rmse: float = attrs.field(converter=float)
    trusted: bool = attrs.field(default=False, converter=bool)
    caveat: str | None = None
    least_r2: float = attrs.field(
        default=attrs.Factory(lambda self: self.r2, takes_self=True), kw_only=True, repr=False
    )

    @property
    def most_rmse(self) -> float:
        """What the RMSE is at most, with the confidence of `least_r2`. `target_rmse` goes by it."""
        return self.rmse * ((1 - self.least_r2) / (1 - self.r2) if self.r2 < 1 else 1) ** 0.5


@attrs.frozen
class Assessment(Accuracy):
    """An `Accuracy` with which an estimator also calibrates the predicted standard deviations.

    Attributes
    ----------
    scale
        The factor on the model's own standard deviation.
    unseen
        JSON data that is stored, and later passed to the estimator's ``doubt``.
    """

    scale: float = 1.0
    unseen: Any = None


@attrs.frozen(eq=False)
class Evidence:
    """What an `Estimator` is given about one output.

    Attributes
    ----------
    data, output
        All runs, and this output's name.
    model
        A `gale.kit.Model`, fitted to the runs at the last level.
    region, failing
        Fixed random points of the feasible region, and for each whether runs give no result there.
    suspects
        The ids of the runs whose results the estimator has found wrong.
    """

    data: Snapshot
    output: str
    model: Any
    region: Array
    failing: Array
    suspects: list[int]

    @property
    def forecasts(self) -> Array:
        """A row for each run predicted before it was made: its index in ``model.y``, error, std."""
        return self.model.forecasts(forecasts.errors(self.data.fine, self.output))


@attrs.frozen
class Validation:
    """One output's errors on runs that the surrogate has not seen, from `Study.validate`.

    Attributes
    ----------
    r2
        The share of the results' variance that is explained; NaN if they are all the same.
    rmse, max_error
        The root mean square error and the largest error, in the output's units.
    coverage
        The share of the results within the 95% interval, noise included; NaN if the surrogate has
        no standard deviation.
    runs
        How many results were scored.
    claimed
        The study's own estimate, to compare with.
    """

    r2: float
    rmse: float
    max_error: float
    coverage: float
    runs: int
    claimed: Accuracy


def from_json(record: dict[str, Any]) -> dict[str, Accuracy]:
    """Format 1 has only the first two fields."""
    known = attrs.fields_dict(Accuracy).keys()
    fields: Any = {name: {k: own[k] for k in known & own.keys()} for name, own in record.items()}
    return {
        name: Accuracy(**own | {"caveat": own.get("caveat", _EARLIER)})
        for name, own in fields.items()
    }
