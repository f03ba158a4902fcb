"""The intervals of the Sobol indices, against indices that are known in closed form."""

import attrs
import gale
import numpy as np
import pytest
from gale_plugin_report import plots, sobol_intervals
from gale_plugin_report._findings import findings
from gale_plugin_report._sensitivity import Index, InputIndices, Sensitivity
from scipy.stats import qmc

ISHIGAMI = [(0.3139, 0.5576), (0.4424, 0.4424), (0, 0.2437)]


def fitted(f, bounds, runs, surrogate="gp", **options):
    study = gale.Study(bounds, surrogate=surrogate, acquisition="guess", seed=0, **options)
    X = qmc.scale(qmc.Halton(len(bounds), rng=0).random(runs), *np.transpose(bounds))
    study.add(X, f(X))
    return study


def figures(found):
    """The values, the low ends and the high ends, each as (inputs, 2)."""
    return np.moveaxis([attrs.astuple(each) for each in found.inputs.values()], 2, 0)


def assert_holds(found, exact, width=1):
    value, low, high = figures(found)
    assert (low <= np.add(exact, 1e-4)).all() and (np.subtract(exact, 1e-4) <= high).all()
    assert ((low <= value) & (value <= high)).all() and (high - low).max() <= width


def test_a_rough_surrogates_indices_are_not_shown_as_findings():
    f = gale.create("benchmark", "ishigami")
    study = fitted(f, f.bounds, 30)
    found = sobol_intervals(study)
    assert np.abs(figures(found)[0] - ISHIGAMI).max() > 0.15
    assert_holds(found, ISHIGAMI)
    assert found.trusted
    assert findings(found) == [
        "The intervals overlap, so they do not show which input matters most."
    ]
    whiskers = [
        s for lines in plots.sensitivity(study).axes[0].collections for s in lines.get_segments()
    ]
    ends = [getattr(found.inputs[k], kind) for kind in ("first", "total") for k in found.ranked]
    np.testing.assert_allclose(np.array(whiskers)[:, :, 0], [(e.low, e.high) for e in ends])


def test_an_accurate_surrogate_has_narrow_intervals_and_findings():
    """For independent a and b, with variances of 1/3, the terms' variances are 3, 1/3 and 1."""
    study = fitted(lambda X: X[:, 0] * (3 + 3 * X[:, 1]) + X[:, 1], [(-1, 1)] * 3, 40, "auto-gp")
    found = sobol_intervals(study)
    assert_holds(found, np.array([(9, 12), (1, 4), (0, 0)]) / 13, width=0.04)
    a, b, c = study.inputs
    ranking, negligible, interactions = findings(found)
    assert ranking.startswith(f"{a} matters most") and ranking.endswith(f"Next: {b}.")
    assert negligible.startswith(f"{c} hardly matters") and f"{a} and {b} depends" in interactions


class Plane:
    """It has neither a deviation nor a covariance, and cannot follow a ripple."""

    def fit(self, X, y):
        self.weights = np.linalg.lstsq(np.c_[X, np.ones(len(X))], y, rcond=None)[0]

    def predict(self, X):
        return X @ self.weights[:-1] + self.weights[-1]


def test_an_input_that_the_surrogate_overlooks_is_not_called_negligible():
    study = gale.Study([(0, 1)] * 2, surrogate=Plane(), acquisition="tead")
    X = qmc.Halton(2, rng=0).random(60)
    study.add(X, X[:, 0] + np.cos(6 * np.pi * X[:, 1]) / 6)
    found = sobol_intervals(study)
    assert figures(found)[0][1, 1] < 0.01
    assert_holds(found, [(6 / 7, 6 / 7), (1 / 7, 1 / 7)], width=0.5)
    assert "hardly" not in " ".join(findings(found))


def test_arrays_and_derived_outputs_have_intervals():
    outputs = {"v": gale.Vector(2), "sum": gale.Derived("v[0] + 2 * v[1]", model="formula")}
    study = fitted(lambda X: {"v": X * [2, 1]}, [(0, 1)] * 2, 20, outputs=outputs)
    assert_holds(sobol_intervals(study, "v"), [(0.8, 0.8), (0.2, 0.2)], width=0.1)
    assert_holds(sobol_intervals(study, "sum"), np.full((2, 2), 0.5), width=0.1)


def test_the_intervals_hold_within_a_constraint():
    """On the triangle a + b < 1, E[a + b | a] = (1 + a) / 2, which gives 1/4 and 3/4."""
    options = {"budget": 20, "initial": 20, "surrogate": "gp", "acquisition": "guess", "seed": 0}
    inputs = dict.fromkeys("abc", (0, 1))
    study = gale.run(lambda a, b, c: a + b, inputs, constraints=["a + b < 1"], **options)
    assert_holds(sobol_intervals(study), [(0.25, 0.75), (0.25, 0.75), (0, 0)], width=0.25)


@pytest.mark.parametrize("runs", [2, 8])
def test_too_few_runs_give_no_findings(runs):
    found = sobol_intervals(fitted(lambda X: X[:, 0], [(0, 1)] * 2, runs))
    assert_holds(found, [(1, 1), (0, 0)])
    assert findings(found) == ["No conclusion can be drawn from these indices."]


def test_inputs_are_ranked_only_where_their_intervals_part():
    spans = {"a": (0.3, 0.5), "b": (0.25, 0.45), "c": (0.1, 0.2), "d": (0, 0.15)}
    indices = {k: Index((low + high) / 2, low, high) for k, (low, high) in spans.items()}
    found = Sensitivity({k: InputIndices(i, i) for k, i in indices.items()}, "whole", True)
    assert findings(found) == ["a and b matter most, in an order that the intervals leave open."]


def test_the_intervals_hold_where_an_output_is_missing_beyond_an_uncertain_edge():
    """With a below 0.6, the terms' variances are as 0.36 to 1."""
    outputs = {"y": gale.Output(optional=True)}
    study = fitted(
        lambda X: np.where(X[:, 0] < 0.6, X.sum(1), np.nan), [(0, 1)] * 2, 30, outputs=outputs
    )
    found = sobol_intervals(study)
    assert found.region == "respected"
    assert_holds(found, np.array([(0.36, 0.36), (1, 1)]) / 1.36, width=0.5)
