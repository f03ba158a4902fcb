"""Tables as solvers write them. The reader gives the right value or refuses, never another."""

import itertools
import math

import gale
import numpy as np
import pytest
from gale_plugin_driver._reading.reader import Reader
from gale_plugin_tables._printed import blocks, interleaved

from tests import layouts

FLUENT = '"Iteration" "lift etc.."\n("Iteration" "drag" "lift")\n1 0.5 2.0'
FLUENT_LOG = """\
  iter  continuity  x-velocity  cl     time/iter
     1  1.0000e+00  1.0e-02  1.0e-01  0:00:10   99
     2  5.0000e-01  1.0e-02  9.0e-01  0:00:10   98
 reversed flow in 12 faces on pressure-outlet 5.
     3  5.0000e-01  1.0e-02  2.0e-01  0:00:10   97
"""
FOAM = "# Time (total_x total_y total_z) (pressure_x pressure_y pressure_z)\n1 (1 2 3) (4 5 6)"
MODELICA = '"time","der(x[1,2])","y"\n0,1,2\n1,3,4\n'
ABAQUS = """\
    ELEMENT  PT FOOT-       S11         S22
                NOTE

           1   1          100.0       2.000
           1   2  OR      250.0       2.000
           2   1         -50.00       2.000

 MAXIMUM                  250.0       2.000
 ELEMENT                      1           1
"""
ANSYS = """\
    NODE       UX           UY           UZ
       1   0.0000       0.0000       0.0000
       2  0.12345E-02-0.22222E-01  0.0000

 MAXIMUM ABSOLUTE VALUES
 NODE          2            2            0
 VALUE   0.12345E-02-0.22222E-01  0.0000
"""
DYNA = """\
 n o d a l   p r i n t   o u t   f o r   t i m e  s t e p   {0}   ( at time {0}.0000E-03 )

 nodal point  x-disp      y-disp
        1  {1:.5E} 0.00000E+00
        2  {2:.5E}-2.00000E+00

"""
STEPS = DYNA.format(1, 200, 100) + DYNA.format(2, 50, 40) + DYNA.format(3, 20, 10)
SPACED = "case  Re  Cd\nNACA 0012  1e6  0.01\nNACA 2412  2e6  0.02\n"


def read(content, **table):
    return Reader.parse("y", table).read(content, "out")


@pytest.mark.parametrize(
    ("content", "column", "reduce", "value"),
    [
        (FLUENT, "lift", "last", 2),
        (FLUENT_LOG, "cl", "sum", 1.2),
        ("1 -5 10\n! Port Impedance 50 0\n2 -25 20", 2, "min", -25),
        ("t v\n1 5\n2 9\n** restart from 2\n3 4\n", "v", "sum", 18),
        ("Date/Time,Heat\n 01/01  01:00:00,12.5", "Heat", "last", 12.5),
        ("Date/Time,Heat\n 01/01  01:00:00,12.5", 2, "last", 12.5),
        ("Datum;Wert\n01.02.2024 10:00;1,5\n02.02.2024 10:00;3,5\n", "Wert", "sum", 5),
        ("part mass\nwing 12.5", "mass", "last", 12.5),
        ("part mass\nleft wing 12.5\ntail 3\n", "mass", "sum", 15.5),
        (SPACED, "Cd", "last", 0.02),
        (" 1 100.0\n 2 OR 250.0\n 3 50.0\n", 2, "max", 250),
        (ABAQUS, "S11", "sum", 300),
        (ANSYS, "UY", "sum", -0.022222),
        (FOAM, "total_x", "last", 1),
        (FOAM, "pressure_y", "last", 5),
        (MODELICA, "y", "last", 4),
        (MODELICA, "der(x[1,2])", "last", 3),
        ("time,stress\nn/a,3.5\n1.0,7.25", "stress", "sum", 10.75),
        ("time,stress\n#DIV/0!,3.5\n1.0,7.25", "stress", "sum", 10.75),
        ("time stress\n1.0 7.25\n\n- 3.5\n", "stress", "sum", 10.75),
        ("t,state,v\n0,ok,1\n1,not converged,2\n", "v", "sum", 3),
        ("t FORCE\n1 2\n", "force", "last", 2),
        ("t FORCE force\n1 2 3\n", "force", "last", 3),
        ("Time\tRotSpeed\n(s)\t(rpm)\n0.0\t9.1\n0.1\t9.3\n", "RotSpeed", "last", 9.3),
        ("| part | mass |\n|---|---|\n| wing | 12.5 |\n| tail | 2 |\n", "mass", "sum", 14.5),
        ("1 -1e+300\n2 3\n", 2, "max", 3),
        ("1 1.989e30\n", 2, "last", 1.989e30),
    ],
)
def test_an_ordinary_table_is_read_without_a_warning(content, column, reduce, value):
    reading = read(content, column=column, reduce=reduce)
    assert reading.value == pytest.approx(value, rel=1e-12) and not reading.notes


@pytest.mark.parametrize(
    ("content", "column", "words"),
    [
        ("t FORCE Force\n1 2 3\n", "force", "none is clearly"),
        ("Mode Natural Frequency Damping\n1 12.5 2\n", "Frequency", "none is clearly"),
        ("case  Re  Cd\n1 0012  1e6  0.01\n", "Cd", "none is clearly"),
        ("time,stress\n1,3\n2,\n3,4\n", "stress", "not a number"),
        ("time stress\n1 3\n2 n/a\n", "stress", "not a number"),
        ("t v\n0 1.50\n1 7.25\nfinal 3.75\n", "v", "may be a row"),
        ("t v\n0 1\n1 7.25\nfinal 3\n", "v", "'final 3' may be a row"),
        ("t v\n1 1,234\n2 2,500\n", "v", "decimal ="),
        ("part mass\nwing 12.5\ntail 3\ntotal 15.5\n", "mass", "may be a row"),
        ("t v\n1 1.500e+02\n2 2.500e+02\n3 3.5", "v", "cut off"),
        ("t v\n1 5\n2 6\n\nt v\n", "v", "cut off"),
        ("t;v\n1,5;2,5\n2,5;3,5\n3,5", "v", "cut off"),
        ("t F\n1 500 N\n2 3 kN\n", 2, "suffixes"),
        *(
            (f"1 2\n2 {mark}\n", 2, "have not set")
            for mark in ("-1e+300", "9.9e37", "1e30", "1.79769e+308", "3.40282e+38", "9.96921e+36")
        ),
    ],
)
def test_a_doubt_is_a_refusal(content, column, words):
    with pytest.raises(gale.SimulationError, match=words):
        read(content, column=column, reduce="mean")


@pytest.mark.parametrize("where", [{"column": "x-disp"}, {"column": 2, "after": "n o d a l"}])
def test_a_table_for_each_step(where):
    for tables, value in {"all": 420, "first": 300, "last": 30}.items():
        reading = read(STEPS, **where, reduce="sum", tables=tables)
        assert reading.value == value and not reading.notes
    for reduce in ("max", "first", "mean"):
        with pytest.raises(gale.SimulationError, match="tables ="):
            read(STEPS, **where, reduce=reduce)
    # These are the same, whether the last table counts or all do.
    assert read(STEPS, **where).value == read(STEPS, **where, reduce="min").value == 10


def test_a_long_table_with_labels_is_read_to_its_end():
    parts = ["".join(letters) for letters in itertools.product("bcd", repeat=4)]
    content = "Masses\npart mass\n" + "".join(
        f"{part} 1.5\n# {part} is 1 piece\n" for part in parts
    )
    assert read(content, after="Masses", column="mass", reduce="sum").value == 81 * 1.5


def test_rows_above_a_heading_are_not_taken_for_its_title():
    rows = "wing 1.5 2.5\ntail 1.5 2.5\nfin 1.5 2.5\n"
    content = f"{rows}# part a b\n{rows}# part a b\n{rows}"
    assert read(content, column="a", reduce="sum", tables="all").value == 9


def is_right(sample):
    """None if it is refused."""
    try:
        return math.isclose(read(sample.content, **sample.read).value, sample.value, abs_tol=1e-9)
    except gale.SimulationError:
        return None


@pytest.mark.slow
def test_a_random_layout_is_read_right_or_refused():
    samples = list(map(layouts.sample, range(2000)))
    outcomes = list(map(is_right, samples))
    assert [seed for seed, right in enumerate(outcomes) if right is False] == []
    whole = [right for right, s in zip(outcomes, samples, strict=True) if not s.is_cut]
    plain = [right for right, s in zip(outcomes, samples, strict=True) if s.kind == "plain"]
    assert whole.count(None) < 0.05 * len(whole) and all(plain)


@pytest.mark.parametrize("seed", layouts.ONCE_MISREAD)
def test_a_rare_layout_is_read_right_or_refused(seed):
    assert is_right(layouts.sample(seed)) is not False


@pytest.mark.parametrize(
    "row",
    [
        "{0} {1:.6e} {2:.6e}\n",
        "{0},{3},{2}\n",
        "{0},{4},{2:.3f}\n",
        "{0:8d}{1:13.6E}{2:13.6E}\n",
        "{0}\t({1} {2})\n",
        "2024-01-01T00:00:{0:03d},{1},{2}\n",
        "{0} {1} {2}\n\n",
        "{0} {1} {2}\n! Gamma ! {1:.3f} 0\n! Port Impedance 50 0\n\n",
    ],
)
def test_rows_that_are_read_in_bulk_agree_with_those_read_one_by_one(row, monkeypatch):
    rng = np.random.default_rng(0)
    states = rng.choice(["ok", "slow", "N", "nan", "n/a"], 400, p=[0.6, 0.37, 0.01, 0.01, 0.01])
    content = "t a b\n" + "".join(
        row.format(i, a, b, states[i], "nan" if a > 1 else a)
        for i, (a, b) in enumerate(rng.normal(size=(400, 2)).tolist())
    )
    text = interleaved.joined(content, None)
    assert len(list(blocks.scan(text, 0, len(text), None))) < 300
    fast = read(content, column="b", reduce="mean")
    monkeypatch.setattr(blocks, "_MOST_CELLS_OF_A_LAYOUT", 0)
    monkeypatch.setattr(interleaved, "joined", lambda content, after: content)
    assert fast == read(content, column="b", reduce="mean") and fast.count == 400


def test_a_second_sweep_is_noticed_among_interleaved_comments():
    sweep = "".join(f"{i} {i}\n! Port Impedance 50 0\n" for i in range(100))
    with pytest.raises(gale.SimulationError, match="tables"):
        read(sweep + sweep, column=2, reduce="sum")
    assert read(sweep + sweep, column=2, reduce="sum", tables="all").value == 9900


@pytest.mark.parametrize(("count", "is_kept"), [(50_000, True), (50_001, False)])
def test_a_column_that_is_too_long_to_keep_is_noted(count, is_kept):
    reader = Reader.parse("y", {"column": 2, "reduce": "max"})
    reading = reader.read("".join(f"{i} {i % 97}.5\n" for i in range(count)), "out")
    study = gale.Study([(0, 1)], surrogate="gp")
    study.tell(study.ask()[0], {"y": reading.value, "y[]": np.arange(count)})
    assert reading.value == 96.5 and len(reading.among) == count
    is_whole = len(study.trials[0].extras["y[]"]) == count
    assert is_whole == is_kept != ("thinned" in "".join(reading.notes))
