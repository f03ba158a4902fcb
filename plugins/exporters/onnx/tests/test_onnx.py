import json

import gale
import numpy as np
import pytest

from tests.estimators import LeaveOneOut

pytestmark = [
    pytest.mark.needs("onnx", "onnxruntime"),
    pytest.mark.filterwarnings("ignore:Do not yet trust"),
]
INPUTS = {
    "load": gale.Real(1e3, 1e5, log=True),
    "gap": gale.Real(-2, 3),
    "ribs": gale.Integer(1, 9),
    "alloy": gale.Choice(["a", "b", "c"]),
    "coated": gale.Choice([False, True]),
}


def f(load, gap, ribs, alloy, coated):
    return load**0.5 * np.exp(gap) / ribs * (1 + coated), np.sin(gap) * "abc".index(
        alloy
    ) - 0.1 * ribs


def sampled(f, inputs, runs, **options):
    return gale.run(f, inputs, budget=runs, initial=runs, estimator=LeaveOneOut(), **options)


def exported(study, folder, **options):
    import onnx
    import onnxruntime
    from gale_plugin_export import export

    export(study, folder / "model.onnx", **options)
    names = [node.name for node in onnx.load(folder / "model.onnx").graph.node]
    assert all(names) and len(set(names)) == len(names), "onnxruntime 1.18 to 1.21 needs them"
    return onnxruntime.InferenceSession(folder / "model.onnx")


def assert_same(session, study, codes, values):
    expected = study.predict(values).reshape(len(codes), -1)
    (found,) = session.run(None, {"X": codes})
    assert found.dtype == np.float64 and found.shape == expected.shape
    assert (np.abs(found - expected).max(axis=0) < 1e-6 * np.ptp(expected, axis=0)).all()


KERNELS = ["matern12", "matern32", "matern52", "rbf", "rational-quadratic", "dot-product"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "surrogate",
    ["auto", "auto-gp", "nets", *({"name": "gp", "kernel": k, "ard": True} for k in KERNELS)],
)
def test_it_equals_the_study_on_mixed_inputs(tmp_path, surrogate):
    study = sampled(f, INPUTS, 40, outputs=["u", "v"], surrogate=surrogate)
    values = np.array([t.x for t in gale.Study(INPUTS, initial=99, seed=1).ask(50)] + list(study.X))
    codes = values.copy()
    codes[:, 3] = ["abc".index(alloy) for alloy in values[:, 3]]
    session = exported(study, tmp_path)
    assert_same(session, study, codes.astype(float), values)
    metadata = session.get_modelmeta().custom_metadata_map
    load, *_, alloy, _ = json.loads(metadata["inputs"])
    assert (load["name"], load["low"], load["high"], load["log"]) == ("load", 1e3, 1e5, True)
    assert dict(zip(alloy["choices"], alloy["codes"], strict=True)) == {"a": 0, "b": 1, "c": 2}
    assert json.loads(metadata["outputs"]) == ["u", "v"]


@pytest.mark.slow
@pytest.mark.parametrize("power", [None, 0.0, -0.5])
def test_every_structure_of_auto_gp(tmp_path, power):
    from gale_plugin_auto_gp._ensemble import Ensemble
    from gale_plugin_auto_gp._member import Member
    from gale_plugin_auto_gp._structures import STRUCTURES
    from gale_plugin_auto_gp._training import Candidate

    rng = np.random.default_rng(0)
    study = sampled(lambda x: -np.exp(x @ x), [(0, 1)] * 2, 8, surrogate="auto-gp")
    members = []
    for name, structure in STRUCTURES.items():
        kernel = rng.normal(Candidate.fresh(name, 2, structure.starts[0]).kernel, 0.5).tolist()
        members.append(Member(Candidate(name, kernel, power), study.X, study.y))
    ensemble = Ensemble(members, np.full(len(members), 1 / len(members)))
    study.surrogate()._ensemble = ensemble
    T = rng.uniform(-1, 2, (200, 2))
    np.testing.assert_allclose(study.predict(T), ensemble.mean(T))
    assert_same(exported(study, tmp_path, extrapolate=True), study, T, T)


@pytest.mark.slow
@pytest.mark.parametrize("surrogate", ["auto-gp", {"name": "gp", "kernel": "rbf"}])
def test_an_ill_conditioned_fit(tmp_path, surrogate):
    branin = gale.create("benchmark", "branin")
    study = sampled(branin, branin.bounds, 120, surrogate=surrogate)
    T = np.random.default_rng(0).uniform(*np.transpose(branin.bounds), (500, 2))
    assert_same(exported(study, tmp_path), study, T, T)


@pytest.mark.slow
def test_other_surrogates_get_a_clear_message(cli):
    gale.run(sum, [(0, 1)], budget=2, surrogate="sklearn", acquisition="tead", path="study.gale")
    outcome = cli("export", "study.toml")
    assert outcome.code == 2 and "Sklearn has no export_mean" in outcome.err
    assert "to 'auto'" in outcome.err


@pytest.mark.parametrize("reduce", [np.max, np.min])
def test_a_peak_that_is_learnt_from_its_column(tmp_path, reduce):
    def peak(x):
        values = np.array([x[0] * x[1], 1 - x[0] - x[1] / 2, np.sinh(6 * x[0] - 4) * x[1]])
        return {"y": reduce(values), "y[]": values}

    surrogate = {"name": "peak", "surrogate": "gp"}
    study = gale.run(peak, [(0, 1)] * 2, budget=20, initial=20, surrogate=surrogate)
    X = np.random.default_rng(0).random((50, 2))
    assert "places among the 3 values" in study.surrogate().describe()
    assert_same(exported(study, tmp_path), study, X, X)
