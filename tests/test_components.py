"""The same invariants over everything that is installed."""

import subprocess
import sys

import gale
import gale.testing
import numpy as np
import pytest
from gale_plugin_export import check_exporter
from scipy.spatial.distance import pdist

LIBRARIES = {"dgcn": "tensorflow", "pnn": "tensorflow", "svgp": "GPy", "pygmo": "pygmo"}
QUICK = {
    "nets": {"members": 3, "depth": 2},
    "modes": {"members": 2, "most": 2},
    "dgcn": {"steps": 20, "warm_steps": 5},
    "pnn": {"epochs": 60, "warm_epochs": 10},
    "svgp": {"inducing": 20, "iterations": 10, "warm_iterations": 3},
    "sklearn": {"estimator": "ExtraTreesRegressor", "n_estimators": 5},
}
PAPER = ["guess", "tead", "masa", "wmmse", "ggess", "lhs", "mepe", "eigf", "mmse", "dlased"]


def each(names):
    return [
        pytest.param(n, marks=[pytest.mark.needs(LIBRARIES[n])] if n in LIBRARIES else [])
        for n in names
    ]


OF_THE_DEFAULT = ["auto-gp", "nets", "modes", "peak", "gek", "gek-subspace"]
SURROGATES = each(["gp", "auto", *OF_THE_DEFAULT, "sklearn", "svgp", "dgcn", "pnn"])
OPTIMIZERS = each(["candidates", "de", "pygmo"])
ACQUISITIONS = [*PAPER, "imse", "vigf"]


def f(x):
    return np.sin(7 * x[0]) * (1 + x[-1])


@pytest.mark.slow
@pytest.mark.parametrize("name", SURROGATES)
def test_surrogates_conform(name):
    gale.testing.check_surrogate(name, **QUICK.get(name, {}))


@pytest.mark.slow
@pytest.mark.parametrize("name", ACQUISITIONS)
def test_acquisitions_conform(name):
    gale.testing.check_acquisition(name)


@pytest.mark.slow
@pytest.mark.parametrize("name", OPTIMIZERS)
def test_optimizers_conform(name):
    gale.testing.check_optimizer(name)


KINDS = "design estimator failure_model modeller allocator array_model fidelity_model command"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "name"),
    [(kind, name) for kind in KINDS.split() for name in gale.available(kind) if name != "field"],
)
def test_the_other_kinds_conform(kind, name):
    """The array model `field` takes only meshes, and its own plugin tests it."""
    getattr(gale.testing, f"check_{kind}")(name)


@pytest.mark.parametrize("name", gale.available("exporter"))
def test_exporters_conform(name):
    def run_python(content, X):
        exec(content, namespace := {})
        return namespace["predict"](X)

    check_exporter(name, run_python if name == "py" else None)


@pytest.mark.slow
@pytest.mark.parametrize("name", gale.available("benchmark"))
@pytest.mark.needs("ccx", "ngspice")
def test_benchmarks_conform(name):
    gale.testing.check_benchmark(name)


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
@pytest.mark.parametrize("acquisition", ACQUISITIONS)
def test_any_acquisition_runs_with_any_optimizer_and_repeats_no_point(acquisition, optimizer):
    options = {"surrogate": "gp", "acquisition": acquisition, "optimizer": optimizer}
    study = gale.run(f, [(0, 1)], initial=4, budget=11, **options)
    assert len(study.y) == 11 and pdist(study.X).min() > 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("surrogate", SURROGATES[1:])
@pytest.mark.parametrize("acquisition", PAPER)
def test_any_surrogate_runs_with_the_papers_strategies(acquisition, surrogate):
    model = {"name": surrogate, **QUICK.get(surrogate, {})}
    study = gale.Study([(0, 1)], initial=5, budget=10, surrogate=model, acquisition=acquisition)
    while trials := study.ask(2 if len(study.y) else 5):
        for trial in trials:
            study.tell(trial, f(trial.x))
    assert len(study.y) == 10 and pdist(study.X).min() > 1e-6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("acquisition", "surrogate"),
    [("imse", "auto-gp"), ("mepe", "gp"), ("dlased", "gp"), ("masa", "gp")],
)
def test_five_runs_a_restart_and_five_more(tmp_path, acquisition, surrogate):
    options = {"initial": 3, "acquisition": acquisition, "surrogate": surrogate}
    with pytest.warns(gale.GaleWarning) if acquisition == "dlased" else np.errstate():
        gale.run(f, [(0, 1)], budget=5, path=tmp_path / "s.gale", **options)
    resumed = gale.run(f, gale.load(tmp_path / "s.gale"), budget=10)
    np.testing.assert_array_equal(resumed.X, gale.run(f, [(0, 1)], budget=10, **options).X)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "budget", "least"), [("gram-lee", 40, 0.98), ("ishigami", 180, 0.94)]
)
def test_guess_reaches_the_papers_accuracy(name, budget, least):
    g = gale.create("benchmark", name)
    options = {"surrogate": "gp", "acquisition": "guess", "initial": 10 * len(g.bounds)}
    study = gale.run(g, g.bounds, budget=budget, **options)
    T = np.random.default_rng(0).uniform(*np.transpose(g.bounds), (10_000, len(g.bounds)))
    assert 1 - np.mean((study.predict(T) - g(T)) ** 2) / g(T).var() >= least


GROWING = """
import gale, gc, numpy as np, psutil
from gale_plugin_dgcn._graph import cost, covariance, cross, gradient
from gale_plugin_pnn._graph import graphs

X, sizes = np.random.default_rng(0).random((60, 2)), []
models = [gale.create("surrogate", "dgcn", steps=1, warm_steps=1)]
models.append(gale.create("surrogate", "pnn", epochs=1, warm_epochs=1))
for step in range(220):
    m = 20 + step % 40
    for model in models:
        model.fit(X[:m], np.sin(X[:m] + step).sum(axis=1))
        model.predict(X[: 1 + step % 50], True), model.gradient(X[:m])
    sizes.append(psutil.Process().memory_info().rss)
pnn = graphs("swish")
traced = (cost, covariance, cross, gradient, pnn.train, pnn.members, pnn.gradient)
assert {graph.experimental_get_tracing_count() for graph in traced} == {1}
assert sizes[-1] - sizes[19] < 30e6, sizes
"""


@pytest.mark.slow
@pytest.mark.needs("tensorflow")
def test_tensorflow_is_quiet_and_neither_retraces_nor_leaks():
    ended = subprocess.run([sys.executable, "-c", GROWING], capture_output=True, text=True)
    assert (ended.returncode, ended.stdout, ended.stderr) == (0, "", "")
