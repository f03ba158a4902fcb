"""What runs give beside their outputs."""

import gale
import numpy as np
import pytest

LINE = {"a": (0, 1)}


class Told:
    """Predicts the mean of the second of the values behind the runs that it is fitted to."""

    uses = ("values",)

    def fit(self, X, y, runs):
        given = (
            [[0, 0]] if runs.values is None else [[0, 0] if v is None else v for v in runs.values]
        )
        self.level = np.mean(given, axis=0)[1]

    def predict(self, X):
        return np.full(len(X), self.level)


def peak(a):
    return {"y": a, "y[]": [a, -a]}


@pytest.fixture
def study(tmp_path):
    options = {"surrogate": Told(), "acquisition": "lhs", "path": tmp_path / "s.gale"}
    return gale.run(peak, LINE, budget=10, **options)


def test_they_are_stored_and_handed_on_and_are_no_outputs(study):
    assert study.outputs == ["y"] and study.y.shape == (10,)
    for trial in gale.load(study.path).trials:
        assert list(trial.y) == ["y"] and list(trial.extras["y[]"]) == peak(*trial.x)["y[]"]
    assert study.predict([[0.5]]) == pytest.approx(-study.y.mean())
    study.withdraw(1)
    assert study.predict([[0.5]]) == pytest.approx(-study.y.mean())


@pytest.mark.parametrize(
    "values", ["text", None, 3.0, [1, np.nan], [[1], [2, 3]], {"a": 1}, [1j, 2]]
)
def test_unusable_ones_fail_no_run(values):
    study = gale.Study(LINE, surrogate="gp")
    study.tell(study.ask()[0], {"y": 1.0, "y[]": values})
    assert study.trials[0].status == "done" and not study.trials[0].extras


def test_they_go_with_the_result_that_they_gave(study):
    first, second, third = study.trials[:3]
    study.revise({1: first.y, 2: {"y": 7.0}, 3: third.y | {"y[]": [third.y["y"], -40]}})
    assert [len(t.extras) for t in study.trials[:3]] == [1, 0, 1]
    assert study.trials[2].extras["y[]"][1] == -40 and study.superseded() == [second]
    assert study.predict([[0.5]]) < -4


def test_derivatives_and_deviations_reach_the_surrogate_in_the_unit_cube(tmp_path):
    class Listener:
        uses = ("gradient", "std")

        def fit(self, X, y, runs):
            seen[:] = [runs]

        def predict(self, X):
            return np.zeros(len(X))

    inputs = {"a": (2, 6), "b": gale.Real(1, 100, log=True), "c": gale.Choice(["x", "y"])}
    outputs, seen = {"y": gale.Output(gradient=True, noise=0.5)}, []
    options = {"surrogate": Listener(), "acquisition": "tead", "path": tmp_path / "s.gale"}
    study = gale.Study(inputs, outputs=outputs, **options)
    results = [{"y": 1, "y/a": 3, "y/b": 2, "y_std": 0.1}, {"y": 2, "y/a": 1}, {"y": 3}]
    study.add([[3, 10, "x"], [4, 1, "y"], [5, 2, "x"]], results)
    study.surrogate()
    expected = [[12, 20 * np.log(100), np.nan], [4, np.nan, np.nan], [np.nan] * 3]
    np.testing.assert_allclose(seen[0].gradient, expected, rtol=1e-8)
    assert seen[0].std.tolist() == [0.1, 0.5, 0.5] and seen[0].ids.tolist() == [1, 2, 3]
    study.revise({2: {"y": 2, "y/b": 7}})
    stored = gale.load(study.path)
    assert stored.trials[1].extras == {"y/a": 1, "y/b": 7} and stored.declared == outputs


def test_a_surrogate_that_cannot_use_them_says_so_once():
    outputs = {"y": gale.Output(gradient=True)}
    options = {"outputs": outputs, "surrogate": "gp", "acquisition": "guess", "budget": 12}
    with pytest.warns(gale.GaleWarning, match="cannot use its gradients") as caught:
        gale.run(lambda a: {"y": a**2, "y/a": 2 * a}, {"a": (0, 1)}, **options)
    assert len(caught) == 1


def test_their_names_are_special_only_when_declared():
    options = {"surrogate": "gp", "acquisition": "guess"}
    assert gale.Study({"y_std": (0, 1)}, **options).outputs == ["y"]
    with pytest.raises(gale.GaleError, match="Rename that input or output"):
        gale.Study({"y_std": (0, 1)}, outputs={"y": gale.Output(noise=True)}, **options)
    with pytest.raises(gale.GaleError, match="a deviation above 0"):
        gale.Output(noise=-1)
