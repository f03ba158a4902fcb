"""An export gives NaN outside the bounds and constraints, and the study's numbers inside."""

import ctypes
import runpy
import subprocess
import zipfile
from pathlib import Path

import gale
import numpy as np
import pytest
from gale_plugin_export import export

pytestmark = pytest.mark.filterwarnings("ignore:Do not yet trust")
WRITERS = [
    pytest.param(".c", marks=pytest.mark.needs("gcc")),
    ".py",
    pytest.param(".fmu", marks=pytest.mark.needs("gcc", "fmpy")),
    pytest.param(".onnx", marks=pytest.mark.needs("onnx", "onnxruntime")),
]
INPUTS = {
    "a": gale.Real(0, 0.3),
    "b": gale.Real(0.1, 0.9),
    "film": gale.Real(1e-47, 1e3, log=True),
    "gap": gale.Real(0.1, 0.5, step=0.1),
    "ribs": gale.Integer(1, 4),
    "rows": gale.Choice([5, 3, 4]),
    'alloy #1 "%s"': gale.Choice(["x", "y", "z"]),
}
CONSTRAINTS = ["log(a + b) <= 0", "not (ribs >= rows)", "gap + 0.1 * ribs <= 0.7", "gap != 0.4"]
BASE = dict(zip(INPUTS, [0.2, 0.5, 1.0, 0.2, 2, 0, 1], strict=True))
ALLOY = list(INPUTS)[-1]


def single(value):
    return float(np.float32(value))


INSIDE = [
    {},
    {"a": 0, "b": 0.9, "film": 1e-47, "gap": 0.1, "ribs": 4, ALLOY: 2},
    {"a": single(0.3), "b": 0.1 - 1e-16, "film": 1e3 + 1e-4},
    {"a": 0.3 - 0.1 - 0.2},
    {"a": single(0.2), "b": single(0.8)},
    {"gap": single(0.3), "ribs": 4},
    {"ribs": 3, "rows": 2},
]
OUTSIDE = [
    {"a": 0.30001},
    {"a": -1e-5},
    {"a": np.nan},
    {"b": np.inf},
    {"film": 0.9e-47},
    {"ribs": 0},
    {ALLOY: 3},
    {ALLOY: -1},
    {"a": 0.2, "b": 0.80001},
    {"ribs": 3, "rows": 1},
    {"gap": 0.5, "ribs": 3},
    {"gap": single(0.4)},
]


def table(changes):
    return np.array([list((BASE | change).values()) for change in changes], float)


@pytest.fixture(scope="module")
def study():
    outputs = {"y": gale.Output(low=-9, high=99), "is_thick": gale.Derived("max(b > 0.4, 0)")}
    return gale.run(
        lambda a, b, gap, ribs, **others: np.sin(3 * a) + b * gap + ribs,
        INPUTS,
        outputs=outputs,
        constraints=CONSTRAINTS,
        budget=12,
        initial=12,
        surrogate="gp",
    )


def evaluated(path, X, width, log=None):
    if path.suffix == ".py":
        return runpy.run_path(path)["predict"](X)
    if path.suffix == ".onnx":
        import onnxruntime

        return onnxruntime.InferenceSession(path).run(None, {"X": X})[0]
    if path.suffix == ".fmu":
        return from_fmu(path, X, [] if log is None else log)
    library, Y = path.with_suffix(".so"), np.zeros((len(X), width))
    subprocess.run(["gcc", "-shared", "-fPIC", path, "-o", library, "-lm"], check=True)
    for x, y in zip(X, Y, strict=True):
        ctypes.CDLL(str(library)).gale_predict(x.ctypes, y.ctypes)
    return Y


def from_fmu(path, X, log):
    """A row of None leaves the inputs as they are."""
    import fmpy
    from fmpy.simulation import instantiate_fmu

    description = fmpy.read_model_description(path)
    folder = fmpy.extract(path, path.with_suffix(""))
    unit = instantiate_fmu(folder, description, logger=lambda *entry: log.append(entry[2:]))
    inputs, outputs = (
        [v for v in description.modelVariables if v.causality == c] for c in ("input", "output")
    )
    found = []
    for x in X:
        for variable, value in [] if x is None else zip(inputs, x, strict=True):
            if variable.type == "Real":
                unit.setReal([variable.valueReference], [value])
            else:
                unit.setInteger([variable.valueReference], [int(value)])
        found.append(unit.getReal([v.valueReference for v in outputs]))
    unit.freeInstance()
    return np.array(found)


def predicted(study, X):
    columns = dict(zip(INPUTS, X.T, strict=True))
    for name in ("rows", ALLOY):
        columns[name] = [INPUTS[name].choices[int(code)] for code in columns[name]]
    return study.predict(columns)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", WRITERS)
def test_it_is_nan_outside_and_allows_for_rounding(study, suffix, tmp_path):
    # An FMU takes a choice as an integer.
    outside = OUTSIDE + [{ALLOY: 0.5}] * (suffix != ".fmu")
    export(study, path := tmp_path / f"m{suffix}")
    Y = evaluated(path, table(INSIDE + outside), 2)
    np.testing.assert_allclose(Y[: len(INSIDE)], predicted(study, table(INSIDE)), atol=1e-6)
    assert np.isnan(Y[len(INSIDE) :]).all()


@pytest.mark.slow
@pytest.mark.parametrize("suffix", WRITERS)
def test_extrapolate_lifts_that(study, suffix, tmp_path):
    export(study, path := tmp_path / f"m{suffix}", extrapolate=True)
    X = table([{"a": 0.5, "b": 0.9}, {"ribs": 6}])
    np.testing.assert_allclose(evaluated(path, X, 2), predicted(study, X), atol=1e-6)


@pytest.mark.slow
@pytest.mark.needs("gcc", "fmpy")
def test_an_fmu_starts_inside_and_logs_each_breach_once(study, tmp_path):
    export(study, path := tmp_path / "m.fmu")
    changes = [{"a": 0.4}, {"a": 0.45}, {}, {"a": 0.4}, {"b": 0.9}, {ALLOY: 7}]
    Y = from_fmu(path, [None, *table(changes)], log := [])
    assert np.isfinite(Y[:, 0]).tolist() == [True, False, False, True, False, False, False]
    assert {entry[:2] for entry in log} == {(1, b"logStatusWarning")}
    assert [entry[2].decode().removeprefix("The outputs are NaN, because ") for entry in log] == [
        '"a" must be from 0 to 0.3.',
        '"a" must be from 0 to 0.3.',
        '"log(a + b) <= 0" must hold.',
        '"alloy ##1 \\"%s\\"" must be 0 for "x", 1 for "y", 2 for "z".',
    ]


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_constraint_that_is_a_function_is_named_as_unchecked(suffix, tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "true")  # the binary is not needed
    inputs, constraints = {"a": (0, 1), "b": gale.Real(0, 1, fix=0.25)}, [lambda a, b: a < 0.9]
    study = gale.run(lambda a, b: a * a, inputs, constraints=constraints, budget=5, surrogate="gp")
    with pytest.warns(gale.GaleWarning) as notes:
        export(study, path := tmp_path / f"m{suffix}")
    assert any("Python function cannot be exported" in str(note.message) for note in notes)
    content = path.read_bytes()
    if suffix == ".fmu":
        content = zipfile.ZipFile(path).read("modelDescription.xml")
        assert b'start="0.25"' in content
    assert b"Python function" in content


@pytest.mark.parametrize("suffix", WRITERS[1::2])
def test_constants_beyond_single_precision_are_kept(suffix, tmp_path):
    outputs = {"tiny": gale.Output(), "huge": gale.Output()}
    formulas = ["tiny + 1e-47", "huge * 10 ** -47", "a * 1.00000001 - a"]
    outputs |= {f"d{i}": gale.Derived(text, model="formula") for i, text in enumerate(formulas)}
    study = gale.run(
        lambda a, c6: (c6 * np.exp(a), 1e47 * a * a),
        {"a": (0.1, 1), "c6": (1e-47, 3e-47)},
        outputs=outputs,
        budget=8,
        initial=8,
        surrogate="gp",
    )
    export(study, path := tmp_path / f"m{suffix}")
    X = np.array([[0.3, 2e-47], [0.7, 1e-47]])
    np.testing.assert_allclose(evaluated(path, X, 5), study.predict(X), rtol=1e-6)


def test_the_command_refuses_an_unknown_suffix_and_takes_extrapolate(cli):
    gale.run(sum, [(0, 1)], budget=4, surrogate="gp", path="study.gale")
    for name in ("model.xlsx", "model"):
        outcome = cli("export", "-o", name)
        assert outcome.code == 2 and ".c, .fmu" in outcome.err
        assert not Path(name).exists()
    assert "it gives NaN" in cli.ok("export", "-o", "m.py").err
    assert np.isnan(runpy.run_path("m.py")["predict"]([1.1])).all()
    assert "NaN" not in cli.ok("export", "-o", "m.py", "--extrapolate").err
    assert np.isfinite(runpy.run_path("m.py")["predict"]([1.1])).all()
