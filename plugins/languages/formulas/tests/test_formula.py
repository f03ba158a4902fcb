import ast
import contextlib
import gc
import pickle
import weakref

import gale
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import trapezoid

VALUES = {"a": [1.0, 4.0], "lambda": 2, "µ": [0.5, np.nan], "s": [[1, -5, 2], [3, 0, 4]]}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-2 ** 2 + 2 ** -1 * 2 ** 3 ** 2", [252]),
        ("8 / a / lambda - 1 - .5e1", [-2, -5]),
        ("sqrt(a) + log10(100) + log(exp(1)) + cos(0) + sin(0) + tan(0)", [5, 6]),
        ("max(abs(s))", [5, 4]),
        ("max(a)", [1, 4]),
        ("max(s, a)", [[1, 1, 2], [4, 4, 4]]),
        ("min(a, 3, lambda)", [1, 2]),
        ("sum(s * a) + mean(s) * 3", [-4, 35]),
        ("rms(s) ** 2 * 3", [30, 25]),
        ("s[0] + (2 * s)[-1]", [5, 11]),
        ("sum(s > 0)", [2, 2]),
        ("1 / (a - 1) + 0 * sqrt(2 - a)", [np.inf, np.nan]),
    ],
)
def test_arithmetic(text, expected):
    formula = pickle.loads(pickle.dumps(gale.Formula(text)))
    np.testing.assert_allclose(formula(VALUES), np.array(expected, float), strict=True)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0 < a < 2", [True, False]),
        ("not a == 1 and a > 0 or 0", [False, True]),
        ("not µ > 1", [True, False]),
        ("µ != 1", [True, False]),
        ("µ > 1 or a > 2", [False, True]),
        ("not (µ > 0 and a < 2)", [False, True]),
    ],
)
def test_a_condition_never_holds_by_a_nan(text, expected):
    np.testing.assert_array_equal(gale.Formula(text)(VALUES), np.array(expected), strict=True)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.1 + 0.2 <= 0.3", True),
        ("0.1 + 0.2 > 0.3", False),
        ("0.1 + 0.2 - 0.3 == 0", True),
        ("0 >= -(0.3 - (0.1 + 0.2))", True),
        ("3 * 0.1 != 0.3", False),
        ("1e-30 > 0", True),
        ("1.000000000001 > 1", True),
        ("1 / 0 > 1e300", True),
    ],
)
def test_rounding_decides_no_comparison(text, expected):
    assert gale.Formula(text)({}).tolist() == [expected]


def test_the_functions_of_a_curve_against_numpy():
    rng = np.random.default_rng(0)
    grids, values = (
        {"v": np.array([-1, 0, 0.5, 3]), "w": np.geomspace(1, 1000, 4)},
        rng.random((5, 4)),
    )
    given = {"v": values, "w": values, "p": [-1, 0.2, 0.5, 3, 3.1]}
    at = [
        np.interp(p, grids["v"], v, right=np.nan) for p, v in zip(given["p"], values, strict=True)
    ]
    np.testing.assert_allclose(gale.Formula("at(v, p)")(given, grids), at)
    np.testing.assert_allclose(gale.Formula("at(w, sqrt(10))")(given, grids), values[:, :2].mean(1))
    np.testing.assert_allclose(
        gale.Formula("integral(2 * v)")(given, grids), trapezoid(2 * values, grids["v"])
    )
    for text in ("at(p, 1)", "at(v)", "at(v, w)", "integral(v, 1)", "integral(max(v))"):
        with pytest.raises(gale.GaleError, match=r"takes (a|one) curve"):
            gale.Formula(text)(given, grids)


def test_points_are_not_confused_with_entries():
    formula = gale.Formula("v * k + v[0]")
    assert formula.names == ("v", "k")
    assert formula({"v": [[1, 2], [3, 4]], "k": [10, 100]}).tolist() == [[11, 21], [303, 403]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a ^ 2", r"power as \*\*"),
        ("a = 2", "Compare with =="),
        ("2a", "character 2"),
        ("(a", "ends where"),
        ("", "ends where"),
        ("a.real", "character 2"),
        ("__import__('os')", "no function"),
        ("sqrt(1,5)", "one argument"),
        ("1e999", "too large"),
        ("b", "'b' is not known"),
        ("s[3]", "array of 3 has no"),
        ("a[0]", "single number"),
        ("s + t", "sizes"),
        ("a + three", "points"),
        ("word", "has text for values"),
        pytest.param("(" * 31 + "1" + ")" * 31, "limit of 30", id="brackets"),
        pytest.param("-" * 1000 + "1", "limit of 30", id="signs"),
        pytest.param("1+" * 10**6 + "1", "2,000 characters", id="long"),
    ],
)
def test_a_mistake_is_named(text, words):
    with pytest.raises(gale.GaleError, match=words):
        gale.Formula(text)(VALUES | {"t": [[1, 2]], "three": [1, 2, 3], "word": "7"})


def test_what_is_just_within_the_limits_works():
    assert gale.Formula("1+" * 999 + "1")({}) == 1000
    assert gale.Formula("abs(" * 30 + "1" + ")" * 30)({}) == 1


PIECES = [*"a s 1 9e99 . + - * ** / ( ) [ ] , < == and or not max( log( rms( µ ' ²".split(), " "]  # noqa: SIM905


@pytest.mark.slow
@settings(max_examples=500)
@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join) | st.text(max_size=10))
def test_any_text_gives_a_value_or_an_error(text):
    with contextlib.suppress(gale.GaleError):
        assert len(gale.Formula(text)(VALUES)) in (1, 2)


def by_python(node):
    """The value of Python's own tree of the text, so that precedence is checked against it."""
    if isinstance(node, ast.Constant):
        return np.float64(node.value)
    if isinstance(node, ast.UnaryOp):
        return -by_python(node.operand)
    operations = {ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide}
    return operations.get(type(node.op), np.power)(by_python(node.left), by_python(node.right))


def longer(parts):
    joined = st.tuples(parts, st.sampled_from(["+", "-", "*", "/", "**"]), parts).map(" ".join)
    return joined | parts.map("({})".format) | parts.map("-{}".format)


@settings(max_examples=200)
@given(st.recursive(st.sampled_from(["2", "3", "0.5"]), longer, max_leaves=7))
def test_precedence_is_pythons(text):
    with np.errstate(all="ignore"):
        expected = by_python(ast.parse(text, mode="eval").body)
    np.testing.assert_allclose(gale.Formula(text)({})[0], expected, rtol=1e-9)


def test_its_arrays_are_freed_at_once():
    values = np.ones((2, 3))
    watched = weakref.ref(values)
    gc.disable()
    try:
        gale.Formula("max(y)")({"y": values})
        del values
        assert watched() is None
    finally:
        gc.enable()
