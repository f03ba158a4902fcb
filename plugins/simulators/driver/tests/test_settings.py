"""What is made of the values: weights, grids, scale letters, and the sign of success."""

import sys
import warnings

import gale
import pytest
from gale_plugin_driver import Program
from gale_plugin_driver._reading.reader import Reader

NARROW, WIDE = r"tr = ([-+0-9.eE]+)", r"tr = (\S+)"
UNEVEN = "t v\n0 0\n0.01 0\n0.02 0\n1 10\n2 10"


def read(content, **table):
    return Reader.parse("y", table).read(content, "out")


def curve(content, grid, **table):
    reader = Reader.parse("y", {"column": 2, "along": 1, **table})
    return reader.serving({"y": gale.Curve(grid)}, {}).read(content, "out").value


def printing(*texts):
    return [[sys.executable, "-S", "-c", f"print({text!r})"] for text in texts]


@pytest.mark.parametrize(("reduce", "value"), [("average", 7.45), ("integral", 14.9)])
def test_uneven_steps_are_weighted(reduce, value):
    assert read(UNEVEN, column="v", along="t", reduce=reduce).value == pytest.approx(value)
    log = "".join("t={} v={}\n".format(*row.split()) for row in UNEVEN.split("\n")[1:])
    assert read(log, regex=r"v=(\S+)", along=r"t=(\S+)", reduce=reduce).value == pytest.approx(
        value
    )


def test_a_curve_is_sorted_unless_a_place_has_two_values():
    assert curve("x p\n0.5 2\n0 1\n1 3", [0, 0.25, 1]) == [1, 1.5, 3]
    assert curve("x p\n0.5 2\n0 1\n1 3\n0 1", [0, 0.25, 1]) == [1, 1.5, 3]
    with pytest.raises(gale.SimulationError, match="0 has two values"):
        curve("x p\n0.5 2\n0 1\n1 3\n0 7", [0, 1])
    with pytest.raises(gale.SimulationError, match="have not set"):
        curve("x p\n0 1\n1e30 3\n", [0, 1])


def test_a_run_that_ends_early():
    short, grid = "0 4\n1 2\n2 1\n", [0, 2, 4]
    with pytest.raises(gale.SimulationError, match=r"stretch.*beyond"):
        curve(short, grid)
    assert curve(short, grid, stretch=True) == [4, 2, 1]
    assert curve(short, grid, beyond=0) == [4, 1, 0]
    assert curve(short, grid, beyond="last") == [4, 1, 1]
    with pytest.raises(gale.SimulationError, match="does not cover"):
        curve(short, [-1, 2], beyond=0)


@pytest.mark.parametrize("regex", [NARROW, WIDE])
@pytest.mark.parametrize(
    ("letters", "scale"), [("n", 1e-9), ("u", 1e-6), ("p", 1e-12), ("k", 1e3), ("Meg", 1e6)]
)
def test_a_scale_letter_needs_suffixes(regex, letters, scale):
    with pytest.raises(gale.SimulationError, match="suffixes"):
        read(f"tr = 12.5{letters}\n", regex=regex)
    reading = read(f"tr = 12.5{letters}\n", regex=regex, suffixes="spice")
    assert reading.value == pytest.approx(12.5 * scale, rel=1e-15, abs=0)


def test_m_is_milli_in_spice_and_mega_in_si():
    assert read("t v\n1 2M\n", column="v", suffixes="spice").value == 2e-3
    assert read("t v\n1 2M\n", column="v", suffixes="si").value == 2e6
    assert read("1 500 N\n2 3 kN\n", column=2, reduce="sum", suffixes="si").value == 3500


@pytest.mark.parametrize(("number", "letter"), [(12.5, "m"), (300, "K")])
def test_a_letter_that_may_be_a_scale_is_refused_until_it_is_known(number, letter):
    content = f"tr = {number}{letter}"
    with pytest.raises(gale.SimulationError, match="suffixes"):
        read(content, regex=NARROW)
    assert read(content, regex=NARROW + letter).value == number
    declared = Reader.parse("y", {"regex": NARROW}).serving({"y": gale.Output(unit=letter)}, {})
    assert declared.read(content, "out").value == number
    assert read(f"tr = 0{letter}", regex=NARROW).value == 0


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"reduce": "average"}, "needs along"),
        ({"tables": "al"}, "all"),
        ({"suffixes": "ngspice"}, "spice"),
        ({"stretch": True}, "Give along"),
        ({"scale": 0}, "other than 0"),
        ({"scale": float("inf")}, "finite number"),
        ({"decimal": ";"}, "cannot be"),
        ({"along": 1, "stretch": True, "beyond": 0}, "Keep one"),
        ({"along": 1, "beyond": "first"}, "finite number"),
        ({"along": 1, "beyond": float("nan")}, "finite number"),
    ],
)
def test_a_setting_that_cannot_hold_is_refused(table, words):
    with pytest.raises(gale.GaleError, match=words):
        Reader.parse("y", {"column": 2, **table})


def test_fail_unless_looks_at_what_all_the_steps_printed(cli):
    def run(*texts):
        program = Program(printing(*texts), read={"y": {"regex": WIDE}}, fail_unless="converged")
        return program.run_trial(gale.Trial(1, {"a": 1}))

    assert run("meshed", "converged", "tr = 2") == {"y": 2}
    with pytest.raises(gale.SimulationError, match=r"fail_unless.*limit reached"):
        run("tr = 2", "limit reached")


def test_a_note_is_given_at_the_first_run_only(cli):
    table = {"y": {"column": 1, "reduce": "max"}}
    program = Program([sys.executable, "-c", "for i in range(50_001): print(i)"], read=table)
    assert "thinned" in program.check({"a": 1})["outputs"]["y"]["notes"][0]
    with pytest.warns(gale.GaleWarning, match="thinned"):
        program.run_trial(gale.Trial(1, {"a": 1}))
    with warnings.catch_warnings(action="error"):
        assert program.run_trial(gale.Trial(2, {"a": 1})) == {"y": 50_000}
