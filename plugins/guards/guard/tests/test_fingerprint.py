"""A study refuses a Python simulator that has changed, and no other."""

import functools
import importlib.util
import pickle
import textwrap

import gale
import numpy as np
import pytest
from gale_plugin_guard import Fingerprint, syntax_digest

LINE, FAST = {"a": (0, 1)}, {"surrogate": "gp", "acquisition": "guess"}
MODEL = '''
    import dataclasses, functools, types
    import numpy as np
    import time
    from scipy import interpolate, sparse

    START, t0, WORK = time.time(), time.perf_counter(), f"./tmp{time.time_ns() % 10**8:08}"
    curve, poly = interpolate.CubicSpline([0, 1, 3], [0, 4, 5]), np.poly1d([6, 0])
    K, act = sparse.csr_matrix([[9.0]]), np.sin
    LOAD = 1500.0
    TABLE = np.linspace(0, 1, 500)
    STEEL = {"modulus": 210, "note": "x"}
    FACTORS = [1, 2]
    HERE = __file__
    args = types.SimpleNamespace(gain=2, budget=10)
    calls, cache, count, state = [], {}, 0, {"n": 0}

    @dataclasses.dataclass
    class Beam:
        width: float = 3
        def area(self):
            return self.width * 7

    beam = Beam(4)

    @functools.cache
    def helper(a, power=2):
        return a**power + 11

    def unused():
        return 5

    def f(a):
        """A beam."""
        global count
        count += 1
        state["n"] += 1
        calls.append((a, HERE, START, t0, WORK, curve(a), poly(a), K @ [a], act(a)))
        cache[a] = [LOAD * k for k in FACTORS]
        total = sum(cache[a]) + helper(a)  # newtons
        return total * STEEL["modulus"] * args.gain + beam.area() + TABLE[5]
'''


def loaded(folder, old="", new="", *, has_source=True):
    assert old in MODEL
    source, file = textwrap.dedent(MODEL.replace(old, new)), folder / "model.py"
    folder.mkdir(exist_ok=True)
    if has_source:
        file.write_text(source)
    module = importlib.util.module_from_spec(importlib.util.spec_from_file_location("m", file))
    module.__name__ = __name__
    exec(compile(source, str(file), "exec"), vars(module))
    return module.f


@pytest.fixture
def path(tmp_path):
    gale.run(loaded(tmp_path), LINE, budget=2, path=tmp_path / "s.gale")
    return tmp_path / "s.gale"


@pytest.mark.parametrize("has_source", [True, False])
@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("1500.0", "3000.0", "the constant LOAD was 1500 and is 3000"),
        ("total * S", "total / S", "the function f"),
        ("+ 11", "+ 12", "the function helper"),
        ("power=2", "power=3", "power"),
        ("210", "70", "modulus"),
        ("[1, 2]", "[1, 3]", "FACTORS"),
        ("0, 1, 500", "0, 2, 500", "TABLE"),
        ("gain=2", "gain=3", "args.gain"),
        ("Beam(4)", "Beam(5)", "beam.width"),
        ("* 7", "* 8", "the function area"),
        ("[0, 4, 5]", "[0, 4, 6]", "curve"),
        ("[6, 0]", "[7, 0]", "poly"),
        ("9.0", "8.0", "K"),
        ("np.sin", "np.cos", "the function in act was sin and is cos"),
    ],
)
def test_a_change_is_refused_by_name(path, old, new, named, has_source):
    f = loaded(path.parent / "other", old, new, has_source=has_source)
    with pytest.raises(gale.ModelChangedError, match=named):
        gale.run(f, LINE, budget=3, path=path)
    assert len(gale.load(path).trials) == 2


@pytest.mark.parametrize("has_source", [True, False])
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("", ""),
        ("1500.0", "1.5e3"),
        ("1500.0", "1500"),
        ('"""A beam."""', "# A beam.\n"),
        ("sum(cache[a]) + helper(a)  # newtons", "(\n     sum(\n    cache[a],)\n     + helper(a))"),
        ("return 5", "return 6"),
        ('"note": "x"', '"note": "y"'),
        ("budget=10", "budget=20"),
    ],
)
def test_what_leaves_the_results_alone_is_no_change(path, old, new, has_source):
    f = loaded(path.parent / "moved", old, new, has_source=has_source)
    for budget in (3, 4):
        f(0.5)
        assert len(gale.run(f, LINE, budget=budget, path=path).y) == budget


def test_the_code_that_runs_counts_and_not_a_file_that_was_edited_since(tmp_path):
    f = loaded(tmp_path)
    edited = loaded(tmp_path, "total * S", "total / S")
    study = gale.run(f, LINE, budget=2)
    with pytest.raises(gale.ModelChangedError):
        gale.run(edited, study, budget=3)


def scaled(factor):
    return lambda a: factor * a


def times(factor, a):
    return factor * a


class Solver:
    def __init__(self, factor):
        self.factor, self.runs = factor, 0

    def run_trial(self, trial):
        self.runs += 1
        return self.factor * trial.params["a"]


class Versioned(Solver):
    def fingerprint(self, study):
        return Fingerprint({"the mesh": f"version {self.factor}"})


@pytest.mark.parametrize("make", [scaled, lambda k: functools.partial(times, k), Solver, Versioned])
def test_closures_partials_and_objects(make):
    study = gale.run(make(2), LINE, budget=2)
    gale.run(make(2), study, budget=3)
    with pytest.raises(gale.ModelChangedError, match=r"was (version )?2 and is (version )?3"):
        gale.simulate(make(3), study, [[0.5]])


def test_a_function_of_another_name_is_the_users_choice_and_the_first_is_remembered():
    study = gale.run(scaled(2), LINE, budget=2)
    gale.run(functools.partial(times, 2), study, budget=3)
    with pytest.raises(gale.ModelChangedError):
        gale.run(scaled(3), study, budget=4)


QUESTIONS = [
    lambda study: study.predict([[0.5]]),
    lambda study: study.draw([[0.5]], 2),
    lambda study: study.validate([[0.51], [0.52]], [1, 2]),
    lambda study: study.out_of_sample(),
    lambda study: study.surrogate(),
    lambda study: study.fails([[0.5]]),
    lambda study: study.acquisition_values([[0.5]]),
    lambda study: study.ask(),
    lambda study: study.add([[0.5]], [1]),
    lambda study: study.tell(1, study.y[0]),
]


@pytest.mark.slow
def test_after_a_refusal_nothing_is_answered_or_trusted_until_the_change_is_accepted(tmp_path):
    study = gale.run(scaled(2), LINE, budget=22, path=tmp_path / "s.gale", **FAST)
    assert study.accuracy()["y"].trusted
    with pytest.raises(gale.ModelChangedError) as refusal:
        gale.run(scaled(3), LINE, path=study.path)
    again = gale.load(study.path)
    for each in (refusal.value.study, again, again.copy(), pickle.loads(pickle.dumps(again))):
        assert each.changes() == ["the constant factor was 2 and is 3"]
        assert not any(a["y"].trusted for a in (each.accuracy(), *each.history().values()))
        for question in QUESTIONS:
            with pytest.raises(gale.ModelChangedError):
                question(each)
    assert again.accept() == ["the constant factor was 2 and is 3"]
    assert again.predict([[0.5]]) == pytest.approx([1], abs=1e-3)
    assert len(gale.run(scaled(3), again, budget=23).y) == 23
    with pytest.raises(gale.ModelChangedError):
        gale.run(scaled(2), again, budget=24)
    gale.run(scaled(3), again)  # undone
    assert gale.load(study.path).changes() == []


@pytest.mark.parametrize("is_refused_first", [True, False])
def test_withdrawn_runs_stay_on_record_and_no_answer_rests_on_them(is_refused_first):
    study = gale.run(scaled(2), LINE, budget=8, **FAST)
    if is_refused_first:
        with pytest.raises(gale.ModelChangedError):
            gale.run(scaled(3), study)
    study.accept(withdraw=True)
    gale.run(scaled(3), study)
    assert [t.status for t in study.trials] == ["withdrawn"] * 8 + ["done"] * 8
    assert study.trials[0].y == {"y": 2 * study.trials[0].params["a"]}
    assert study.predict([[0.5]]) == pytest.approx([1.5], abs=1e-2)


def test_a_set_up_that_never_worked_is_mended_freely():
    with pytest.raises(gale.SimulationError) as failure:
        gale.run(scaled(None), LINE, budget=3)
    assert len(gale.run(scaled(2), failure.value.study).y) == 3


def test_a_unit_is_a_change_once_it_has_been_given(tmp_path):
    def opened(length, sag):
        inputs, outputs = {"a": gale.Real(0, 1, unit=length)}, {"y": gale.Output(unit=sag)}
        return gale.Study(inputs, outputs=outputs, path=tmp_path / "s.gale", **FAST)

    assert opened("in", None).changes() == []
    opened(None, None).add(np.linspace(0, 1, 4), [1, 2, 3, 4])
    assert opened("mm", "mm").changes() == opened(None, None).changes() == []
    assert opened("mm", "m").changes() == ["the unit of y was mm and is m"]
    with pytest.raises(gale.ModelChangedError, match="No number is converted"):
        gale.load(tmp_path / "s.gale").predict([[0.5]])
    assert opened("mm", "mm").changes() == []
    opened("m", "mm").accept()
    assert opened("m", "mm").changes() == [] and opened("m", "mm").y.tolist() == [1, 2, 3, 4]
    assert opened("mm", "mm").changes() == ["the unit of a was m and is mm"]


def test_a_digest_of_syntax_tells_all_that_can_matter():
    import ast

    codes = [
        "f(a, b)",
        "f(b, a)",
        "f((a, b))",
        "x = 0",
        "x = False",
        "x = None",
        "x = ''",
        "x = 0.0",
    ]
    codes += ["if a:\n b\nc", "if a:\n b\n c", "x[a:]", "x[:a]", "import a as b", "import b as a"]
    assert len({syntax_digest(ast.parse(code)) for code in codes}) == len(codes)
    same = ["import a, b\nx = u'1'", '"""Doc."""\nimport b\nimport a\nx = ("1")  # one']
    assert len({syntax_digest(ast.parse(code)) for code in same}) == 1
    assert syntax_digest(ast.parse("x = " + " + ".join("a" * 900)))


def test_a_change_that_only_the_simulator_knows_of_can_be_accepted_later(tmp_path):
    class Older(Solver):
        def fingerprint(self, study):
            return Fingerprint({"the mesh": "fine"}, earlier={"the mesh": "coarse"})

    gale.Study(LINE, path=tmp_path / "s.gale").add([0.5], [1])
    with pytest.raises(gale.ModelChangedError, match="was coarse"):
        gale.run(Older(2), gale.load(tmp_path / "s.gale"), budget=2)
    gale.load(tmp_path / "s.gale").accept()
    assert len(gale.run(Older(2), gale.load(tmp_path / "s.gale"), budget=2).y) == 2
