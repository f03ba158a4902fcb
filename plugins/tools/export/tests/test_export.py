import ctypes
import os
import re
import runpy
import subprocess
import sys
import zipfile
from pathlib import Path

import gale
import numpy as np
import pytest
from gale_plugin_export import export

from tests.estimators import LeaveOneOut

pytestmark = pytest.mark.filterwarnings("ignore:Do not yet trust")
STRICT = ["gcc", "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-O2", "-shared", "-fPIC"]
INPUTS = {
    "load": gale.Real(1e3, 1e5, log=True, unit="N"),
    "gap": gale.Real(-2, 3, step=0.25),
    "ribs": gale.Integer(1, 9),
    "bolt": gale.Ordered([6, 8, 12]),
    "alloy": gale.Choice(["a", "b", "c"]),
}
GRID = np.geomspace(1, 1000, 12)
WRITERS = [
    pytest.param(".c", marks=pytest.mark.needs("gcc")),
    ".py",
    pytest.param(".fmu", marks=pytest.mark.needs("gcc", "fmpy")),
    pytest.param(".onnx", marks=pytest.mark.needs("onnx", "onnxruntime")),
]


def strain(load, gap, ribs, bolt, alloy):
    return load**0.5 * np.exp(gap / 3) / (ribs + bolt) * (1 + "abc".index(alloy))


def everything(load, gap, ribs, bolt, alloy):
    return {
        "strain": strain(load, gap, ribs, bolt, alloy),
        "gain": gap + ribs - 10 * np.log10(1 + (GRID / (20 + bolt)) ** 2),
        "stress": np.array([gap, -ribs, np.log(load)]) + "abc".index(alloy),
    }


def sampled(f, runs, **options):
    return gale.run(f, INPUTS, budget=runs, initial=runs, **options)


def from_c(path, X, width, name="gale_predict"):
    subprocess.run([*STRICT, path, "-o", library := path.with_suffix(".so"), "-lm"], check=True)
    function, Y = getattr(ctypes.CDLL(str(library)), name), np.full((len(X), width), 1e300)
    for x, y in zip(np.ascontiguousarray(X), Y, strict=True):
        function(x.ctypes, y.ctypes)
    return Y


def from_fmu(path, X, kind="CoSimulation"):
    """Each row is held for a second, and read in the middle of it."""
    import fmpy
    from fmpy.validation import validate_fmu

    assert validate_fmu(str(path)) == []
    variables = fmpy.read_model_description(path).modelVariables
    inputs, outputs = ([v for v in variables if v.causality == c] for c in ("input", "output"))
    rows = [(i + end, *x) for i, x in enumerate(X) for end in (0, 1)]
    signals = np.array(rows, [("time", float), *((v.name, float) for v in inputs)])
    result = fmpy.simulate_fmu(
        path, stop_time=len(X), output_interval=0.25, input=signals, fmi_type=kind, solver="Euler"
    )
    middles = [np.abs(result["time"] - i - 0.5).argmin() for i in range(len(X))]
    return np.column_stack([result[v.name][middles] for v in outputs])


def assert_same(study, path, values=None, **options):
    inputs = {k: v for k, v in study.inputs.items() if not isinstance(v, gale.Fidelity)}
    values = values or [trial.params for trial in gale.Study(inputs, initial=25, seed=1).ask(25)]
    choices = {k: v.choices for k, v in inputs.items() if isinstance(v, gale.Choice)}
    X = np.array(
        [[choices[k].index(v) if k in choices else v for k, v in p.items()] for p in values]
    )
    X = X.astype(float)
    expected = np.column_stack([study.predict(values, output=name) for name in study.outputs])
    export(study, path, **options)
    if path.suffix == ".c":
        found = from_c(path, X, expected.shape[1])
    elif path.suffix == ".py":
        found = runpy.run_path(path)["predict"](X)
    elif path.suffix == ".fmu":
        found = from_fmu(path, X)
    else:
        import onnxruntime

        (found,) = onnxruntime.InferenceSession(path).run(None, {"X": X})
    span = np.nanmax(expected, axis=0) - np.nanmin(expected, axis=0)
    assert span.min() > 0
    np.testing.assert_allclose(found / span, expected / span, rtol=0, atol=1e-6)
    return X, expected


@pytest.fixture(
    scope="module",
    params=["auto", "auto-gp", "nets", "modes", {"name": "gp", "kernel": "rational-quadratic"}],
    ids=str,
)
def scalar(request):
    return sampled(strain, 16, surrogate=request.param, estimator=LeaveOneOut())


@pytest.mark.slow
@pytest.mark.parametrize("suffix", WRITERS[:3])
def test_each_surrogate_equals_the_study(scalar, suffix, tmp_path):
    assert_same(scalar, tmp_path / f"m{suffix}")


@pytest.fixture(
    scope="module",
    params=["components", "values", {"name": "grid", "surrogate": "gp", "points": 4}],
    ids=str,
)
def arrays(request):
    outputs = {
        "strain": gale.Output(low=30, unit="‰"),
        "gain": gale.Curve(GRID, unit="dB", model=request.param),
        "peak": gale.Derived("max(abs(stress)) / ribs + rms(stress) - min(stress)"),
        "stress": gale.Vector(3, model="values"),
        "own": gale.Derived("max(stress)", model="direct"),
        "cutoff": gale.Derived("crossing(gain, 100 * (bolt > 12) - 9)", model="formula"),
        "odd": gale.Derived("(gap > 0) * cos(gain[-1]) - log10(strain) ** 2 + mean(gain)"),
    }
    return sampled(everything, 20, outputs=outputs, surrogate="gp")


@pytest.mark.slow
@pytest.mark.parametrize("suffix", WRITERS)
def test_arrays_bounds_and_derived_outputs_equal_the_study(arrays, suffix, tmp_path):
    values = [trial.params for trial in gale.Study(INPUTS, initial=25, seed=1).ask(25)]
    values[0]["bolt"] = 12.5  # where the curve has no crossing
    _, expected = assert_same(arrays, tmp_path / f"m{suffix}", values, extrapolate=True)
    assert (expected[:, 0] == 30).any() and np.isnan(expected[:, -2]).any()


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_fidelity_is_left_out(suffix, tmp_path):
    inputs = {"mesh": gale.Fidelity([9, 1], cost=[1, 4]), "x": (0, 1)}
    study = gale.Study(inputs, surrogate="gp")
    mesh, x = np.repeat([9, 1], [14, 6]), np.append(np.linspace(0, 1, 14), np.linspace(0, 1, 6))
    study.add({"mesh": mesh, "x": x}, np.sin(6 * x) + 0.1 * mesh * x)
    assert assert_same(study, tmp_path / f"m{suffix}")[0].shape[1] == 1


@pytest.mark.parametrize("suffix", WRITERS)
def test_names_stay_text(suffix, tmp_path):
    names = ['*/ #error "', "a??/\n#error\\", "''' <&\x01\u202e温度 /*"]
    inputs = {names[0]: gale.Real(0, 1, unit="*/<"), names[1]: gale.Choice(['"""\r', "]]>\\"])}
    study = gale.Study(inputs, outputs=[names[2]], surrogate="gp", initial=6)
    for trial in study.ask(6):
        study.tell(trial, trial.x[0] + len(trial.x[1]))
    assert_same(study, path := tmp_path / f"m{suffix}")
    if suffix == ".py":
        module = runpy.run_path(path)
        assert module["INPUTS"] + module["OUTPUTS"] == names


@pytest.mark.needs("gcc", "fmpy")
def test_the_fmu_exchanges_models_and_its_source_suits_the_standards_header(tmp_path):
    import fmpy

    X, expected = assert_same(sampled(strain, 12, surrogate="gp"), path := tmp_path / "m.fmu")
    np.testing.assert_allclose(from_fmu(path, X, "ModelExchange"), expected, rtol=1e-6)
    load = fmpy.read_model_description(path).modelVariables[0]
    assert (load.name, load.unit, float(load.min), float(load.max)) == ("load", "N", 1e3, 1e5)
    folder = Path(fmpy.extract(path, tmp_path / "unit"))
    (source,), (binary,) = folder.glob("sources/*"), folder.glob(f"binaries/{fmpy.platform}/*")
    assert b"libm.so" in binary.read_bytes()
    headers = Path(fmpy.__file__).with_name("c-code")
    subprocess.run([*STRICT, "-I", headers, source, "-o", binary, "-lm"], check=True)
    np.testing.assert_allclose(from_fmu(path, X), expected, rtol=1e-6)


@pytest.mark.needs("gcc")
@pytest.mark.skipif(sys.platform != "linux", reason="names Linux's folders")
@pytest.mark.parametrize(("machine", "more"), [("x86_64", []), ("aarch64", ["aarch64-linux"])])
def test_an_fmu_for_arm_has_the_standards_folder_too(tmp_path, monkeypatch, machine, more):
    monkeypatch.setattr("platform.machine", lambda: machine)
    export(sampled(strain, 8, surrogate="gp"), tmp_path / "m.fmu", "m")
    with zipfile.ZipFile(tmp_path / "m.fmu") as unit:
        assert unit.namelist()[2:] == [f"binaries/{folder}/m.so" for folder in ["linux64", *more]]


def test_without_a_compiler_the_fmu_is_source_alone(tmp_path, monkeypatch):
    study = sampled(strain, 8, surrogate="gp")
    monkeypatch.setattr(os, "environ", {"PATH": str(tmp_path)})
    with pytest.warns(gale.GaleWarning) as notes:
        export(study, tmp_path / "m.fmu", "strain")
    assert "no C compiler" in str(notes[0].message)
    assert zipfile.ZipFile(tmp_path / "m.fmu").namelist() == [
        "modelDescription.xml",
        "sources/strain.c",
    ]


class Wide:
    """Random features, so many that the C function cannot keep them on its stack."""

    operator = "Tanh"

    def fit(self, X, y):
        self.W = np.random.default_rng(0).normal(size=(X.shape[1], 5000))
        self.w = np.linalg.lstsq(np.tanh(X @ self.W), y, rcond=1e-6)[0]

    def predict(self, X):
        return np.tanh(X @ self.W) @ self.w

    def export_mean(self, op, X):
        return op("MatMul", op(self.operator, op("MatMul", X, self.W)), self.w[:, None])


@pytest.mark.needs("gcc")
def test_a_third_partys_surrogate_and_an_operator_that_is_lacking(tmp_path, monkeypatch):
    study = sampled(strain, 8, surrogate=Wide(), acquisition="tead")
    assert_same(study, tmp_path / "m.c")
    assert "calloc" in (tmp_path / "m.c").read_text()
    monkeypatch.setattr(Wide, "operator", "Erf")
    for name, language in (("n.c", "C"), ("n.py", "Python"), ("n.fmu", "C")):
        with pytest.raises(
            gale.GaleError, match=f"operator Erf, which the {language} writer lacks"
        ):
            export(study, tmp_path / name)
        assert not (tmp_path / name).exists()


@pytest.mark.needs("gcc")
def test_the_command(cli):
    study = sampled(strain, 8, surrogate="gp", path="study.gale")
    said = cli.ok("export", "-o", "m.c", "--name", "strain").err
    assert "Do not yet trust the accuracy of y" in said and '1 for "b"' in said
    assert "ACCURACY NOT TRUSTED" in Path("m.c").read_text()
    found = from_c(Path("m.c").absolute(), np.array([[2e3, 0, 3, 8, 1]]), 1, "strain")
    assert found[0] == pytest.approx(study.predict([[2e3, 0, 3, 8, "b"]]))
    cli.ok("export", "-o", "m.c")
    for name in ("a b", "class", "exp", "double", "f(){}"):
        assert "cannot name" in cli("export", "-o", "m.c", "--name", name).err
    assert "study's own file" in cli("export", "-o", "study.gale").err
    cli.write("model.py", "def simulate(): ...")
    assert "could be your simulator" in cli("export", "-o", "model.py").err
    assert Path("model.py").read_text() == "def simulate(): ..."


AWKWARD = [
    "not (sqrt(y - 0.5) > 2)",
    "sqrt(y - 0.5) <= 2 or a > 0.3",
    "not (log(y - 0.5) < 0 and a > 0.3)",
    "(sqrt(y - 0.5) != 1) + a",
    "max(sqrt(v))",
    "min(sqrt(y - 0.5), 1)",
    "1 / (k - 0.2)",
    "k + 0.1 <= 0.3",
    "k + 0.1 - 0.3 == 0",
    "crossing(log(max(v, 0)), -1)",
    "crossing(sqrt(v), 0.5)",
    "at(v, 4 * a)",
    "at(sqrt(v), 3)",
    "at(w, 10) + at(w, 1000 * a)",
    "integral(v * a) + integral(w)",
]


@pytest.fixture(scope="module")
def awkward():
    outputs = {"y": gale.Output(), "v": gale.Curve([0.5, 1, 1.5, 2, 3], axis="time")}
    outputs["w"] = gale.Curve(GRID)
    outputs |= {f"d{i}": gale.Derived(text, model="formula") for i, text in enumerate(AWKWARD)}
    outputs["bounded"] = gale.Derived("log(y - 0.5)", low=-1, high=0)
    inputs = {"a": (0, 1), "k": gale.Real(0, 0.4, step=0.1)}
    study = gale.Study(inputs, outputs=outputs, surrogate="gp", initial=12)
    for trial in study.ask(12):
        a = trial.x[0]
        study.tell(trial, {"y": a, "v": a + np.linspace(-0.5, 0.5, 5), "w": a * np.log(2 * GRID)})
    return study


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Runs give no")
@pytest.mark.parametrize("suffix", WRITERS)
def test_a_formula_equals_the_study_where_it_has_no_value_too(awkward, suffix, tmp_path):
    values = [{"a": a, "k": k} for a in (0.05, 0.2, 0.25, 0.4, 0.6, 0.9) for k in (0.1, 0.2, 0.3)]
    _, expected = assert_same(awkward, tmp_path / f"m{suffix}", values)
    found = dict(zip(AWKWARD, expected[:, -len(AWKWARD) - 1 :].T, strict=False))
    assert found[AWKWARD[0]][3] == 0 and np.isnan(found["max(sqrt(v))"][3])


@pytest.mark.slow
def test_a_curves_axis_is_named(awkward, tmp_path):
    export(awkward, tmp_path / "m.py")
    assert 'over "time" from 0.5 to 3' in (tmp_path / "m.py").read_text()


@pytest.mark.slow
@pytest.mark.needs("gcc", "fmpy")
def test_two_source_fmus_share_a_program(tmp_path):
    import fmpy

    headers = Path(fmpy.__file__).with_name("c-code")
    # FMPy's own copy leaves out the prefix that the standard's header puts on each function.
    shipped = (headers / "fmi2Functions.h").read_text()
    prefixed = "#define GLUE(a, b) a##b\n#define NAMED(a, b) GLUE(a, b)\n" + "".join(
        f"#define {name} NAMED(FMI2_FUNCTION_PREFIX, {name})\n"
        for name in set(re.findall(r"(fmi2\w+)TYPE", shipped))
    )
    (tmp_path / "fmi2Functions.h").write_text(f'#include "fmi2FunctionTypes.h"\n{prefixed}')
    study = sampled(strain, 8, surrogate="gp")
    for name in ("left", "right"):
        export(study, tmp_path / "m.fmu", name)
        (tmp_path / f"{name}.c").write_bytes(
            zipfile.ZipFile(tmp_path / "m.fmu").read(f"sources/{name}.c")
        )
    command = [*STRICT, "-I", headers, "left.c", "right.c", "-o", "both.so", "-lm"]
    subprocess.run(command, cwd=tmp_path, check=True)
    both = ctypes.CDLL(str(tmp_path / "both.so"))
    assert both.left_fmi2DoStep and both.right_fmi2DoStep and not hasattr(both, "fmi2DoStep")
