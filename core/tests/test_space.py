import gale
import numpy as np
import pandas as pd
import pytest
from gale._space.geometry import Neighbours
from gale._space.space import Space
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist, pdist

MIXED = {
    "load": gale.Real(1e3, 1e5, log=True),
    "ribs": gale.Integer(1, 9),
    "alloy": gale.Choice(["6061", "7075", "=1+1"]),
}
variables = st.one_of(
    st.builds(lambda a, w: gale.Real(a, a + w), st.floats(-1e3, 1e3), st.floats(0.1, 1e6)),
    st.builds(lambda a, r: gale.Real(a, a * r, log=True), st.floats(1e-9, 1e3), st.floats(2, 1e9)),
    st.builds(lambda a, w: gale.Integer(a, a + w), st.integers(-50, 50), st.integers(1, 50)),
    st.builds(gale.Choice, st.lists(st.text(min_size=1), min_size=2, max_size=5, unique=True)),
)


@pytest.mark.slow
@given(st.lists(variables, min_size=1, max_size=5), st.integers(0, 99))
def test_values_survive_the_round_trip_through_the_cube(inputs, seed):
    space = Space(inputs)
    unit = space.spread(np.random.default_rng(seed).random((20, len(inputs))))
    codes = space.codes(space.values(space.decode(unit)))
    assert not space.misfit(codes)
    np.testing.assert_allclose(space.encode(codes), unit, atol=1e-9)
    assert unit.min() >= 0 and unit.max() <= 1


def test_encoding_worked_by_hand():
    space = Space(MIXED)
    np.testing.assert_allclose(
        space.encode(space.codes([[1e4, 3, "7075"]])), [[0.5, 0.25, 0, 1, 0]]
    )


def test_choices_have_no_order():
    space = Space([gale.Choice(list("abcd"))])
    assert np.ptp(pdist(space.grid())) == 0


def test_frames_dicts_and_records_are_matched_by_name():
    space, record = Space(MIXED), {"alloy": "7075", "extra": 0, "ribs": 2, "load": 2e3}
    for table in (record, [record], pd.DataFrame([record]), pd.Series(record)):
        assert space.codes(table).tolist() == [[2e3, 2, 1]]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: gale.Study({"a": (2, 1)}), "'a'.*low .2. must be below"),
        (lambda: gale.Real(-1, 1, log=True), "log range must be positive"),
        (lambda: gale.Real(0, np.inf), "finite"),
        (lambda: gale.Integer(0.5, 3), "whole"),
        (lambda: gale.Choice("ab"), "must be a list"),
        (lambda: gale.Choice(["a", "a"]), "twice"),
        (lambda: gale.Study([0, 1]), "'x1'.*pair"),
        (lambda: gale.Study([(0, 1)] * 101), "1 to 100 inputs"),
        (lambda: Space(MIXED).codes([[1, 2]]), r"\(k, 3\), but got \(1, 2\)"),
        (lambda: Space(MIXED).codes({"load": 1, "ribs": 1}), "no column for the input 'alloy'"),
        (lambda: Space(MIXED).codes([[1, 2, "wood"]]), "'alloy' is wood in row 1"),
        (lambda: Space(MIXED).codes([[np.nan, 2, "6061"]]), "'load' is nan"),
    ],
)
def test_bad_inputs_are_named(make, words):
    with pytest.raises(gale.GaleError, match=words):
        make()


@given(st.integers(1, 300), st.integers(1, 8))
def test_nearest_matches_brute_force(count, dimension):
    rng = np.random.default_rng(count)
    points, X = rng.random((count, dimension)), rng.random((400, dimension))
    index, distance = Neighbours(points).nearest(X)
    assert (index == cdist(X, points).argmin(axis=1)).all()
    np.testing.assert_allclose(distance, cdist(X, points).min(axis=1))
