import contextlib
import subprocess

import gale
import numpy as np
import pytest
from gale_plugin_driver._reading.reader import Reader
from gale_plugin_tables import number
from hypothesis import given, settings
from hypothesis import strategies as st

NARROW = r"CL = ([-+0-9.eE]+)"
CALCULIX = """
 stresses (elem, integ.pnt.,sxx,syy,szz,sxy,sxz,syz) for set EALL and time  0.5000000E+00

         1   1  9.000000E+09  0.0E+00  0.0E+00  0.0E+00  0.0E+00  0.0E+00

 stresses (elem, integ.pnt.,sxx,syy,szz,sxy,sxz,syz) for set EALL and time  0.1000000E+01

         1   1  3.000000E+00  1.0E+00  0.0E+00  0.0E+00  0.0E+00  0.0E+00 _shell_0000000001
         1   2 -4.000000E+00  1.5-100  0.0E+00  0.0E+00  0.0E+00  0.0E+00 _shell_0000000001

 displacements (vx,vy,vz) for set TIP and time  0.1000000E+01

        17  1.000000E-02 -7.000000E+00  0.000000E+00
"""
LAST = {"after": "stresses", "tables": "last"}
XFOIL = """
       XFOIL         Version 6.99

 Calculated polar for: NACA 2412

 1 1 Reynolds number fixed          Mach number fixed

 xtrf =   1.000 (top)        1.000 (bottom)
 Mach =   0.000     Re =     1.000 e 6     Ncrit =   9.000

   alpha    CL        CD       CDp       CM     Top_Xtr  Bot_Xtr
  ------ -------- --------- --------- -------- -------- --------
   0.000   0.2400   0.00560   0.00050  -0.0520   0.6500   0.6800
   4.000   0.7100   0.00690   0.00110  -0.0570   0.4000   1.0000
"""
FOAM = "# Force coefficients\n# liftDir : (0 1 0)\n#\n# Time  \tCm  \tCd  \tCl(f)\n1\t0.1\t0.5\t3\n"


def read(content, **table):
    return Reader.parse("y", table).read(content, "out").value


@pytest.mark.parametrize(
    ("content", "table", "value"),
    [
        (CALCULIX, LAST | {"column": 3, "reduce": "maxabs"}, 4),
        (CALCULIX, LAST | {"column": 4, "reduce": "min"}, 1.5e-100),
        (CALCULIX, LAST | {"column": "sxx", "reduce": "max"}, 3),
        (CALCULIX, {"after": "stresses", "column": "sxx", "reduce": "min"}, -4),
        (CALCULIX, {"column": "vy"}, -7),
        (XFOIL, {"column": "CL"}, 0.71),
        (XFOIL, {"column": 3, "reduce": "first"}, 0.0056),
        (XFOIL, {"after": "-----", "column": 2, "reduce": "max"}, 0.71),
        (FOAM + "2\t0.1\t0.7\t4\n", {"column": "Cd", "reduce": "mean"}, 0.6),
        (FOAM, {"column": "Cl(f)"}, 3),
        ("# Time forces(pressure viscous)\n5\t((1 2 3) (4 5 6))\n", {"column": 6}, 5),
        ('"t","tip force"\n1,3\n2,4\n', {"column": "tip force", "reduce": "sum"}, 7),
        ("1,,3\n2,,4", {"column": 3, "reduce": "rms"}, 12.5**0.5),
        ("t;f\n1;3,5\n", {"column": "f"}, 3.5),
        ("1,5 2,5\n", {"column": 2}, 2.5),
        ("1 1.0E+00-2.0E+00-3.0D+00\n", {"column": 3}, -2),
        ("1.2345672.345678\n", {"column": 2, "widths": [8, 8]}, 2.345678),
        ("node   tip force   f\n  1    2.0         3.0\n", {"column": "tip force"}, 2),
        ("      force    f\n  1     2.0   3.0\n", {"column": "force"}, 2),
        ("1 5\nWarning: slow\n\n2 6\nmean 9\n", {"column": 2}, 6),
        ("# A\n1 5\n# B\n1 6\n", {"after": "# A", "column": 2}, 5),
        ("1 nan\n2 6\n", {"column": 2}, 6),
        ("CL = 1\nCL = -3\nCL = 2.", {"regex": NARROW, "reduce": "maxabs"}, 3),
        ("CL = NaN\nCL = 0.95, info", {"regex": NARROW}, 0.95),
        ("CL = 0.95\nCL = information", {"regex": NARROW}, 0.95),
        ("0.95\n*********\n", {"regex": r"^([\d.]+)$"}, 0.95),
        ("1.2345672.345678", {"regex": r"^(.{8})"}, 1.234567),
        ("y = 0.7+1", {"regex": r"= (\S+)"}, 7),
        ('[12:00] [x]\n{"s": [1, -5, 2]}\n[done]', {"json": "s", "reduce": "maxabs"}, 5),
    ],
)
def test_what_solvers_write(content, table, value):
    assert read(content, **table) == pytest.approx(value, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("content", "table", "words"),
    [
        *(
            (f"CL = 0.95\nCL = {last}\n", {"regex": NARROW}, "CL = |not a number|takes only")
            for last in ("NaN", "-nan(ind)", "Infinity", "-inf", "*****", "1.#QNAN", "   NaN")
        ),
        ("CL = 1.5D-03", {"regex": NARROW}, "only '1.5' of '1.5D-03'"),
        ("CL = 0.95 CL = NaN", {"regex": NARROW}, "passes over"),
        ("0.9\n-0.3\n", {"regex": r"^([\d.]+)$"}, "passes over"),
        ("CL = 1,5\n", {"regex": NARROW}, "only '1' of '1,5'"),
        ("CL = -12.5", {"regex": r"CL.*(\d+\.\d+)"}, "only '2.5' of '-12.5'"),
        ("CL = 0.9\nCL = -0.3", {"regex": r"CL = ([\d.]+)"}, "passes over"),
        ("x = 0.9 m\nx = 3e-4 m", {"regex": r"x = (?P<x>[\d.]+) m"}, "passes over"),
        ("CL = NaN\nCL = 1", {"regex": NARROW, "reduce": "max"}, "passes over"),
        ("1 5\n2 nan\n3 4\n", {"column": 2, "reduce": "max"}, "'nan', not a number"),
        ("1 5\n2 *****\n", {"column": 2}, "not a number"),
        ("5\n*****\n", {"column": 1}, "not a number"),
        ("1 5 7\n2 diverged here\n", {"column": 2}, "not a number"),
        ("1 5 7\n2 6", {"column": 2}, "uneven"),
        ("1.2345672.345678 9\n", {"column": 2}, "widths"),
        (CALCULIX, {"column": 3}, "3 tables"),
        (CALCULIX, {"after": "stresses", "column": "sxx", "reduce": "max"}, "tables ="),
        (CALCULIX, {"after": "strains", "column": 3}, "matches nothing"),
        (XFOIL.partition("   0.000   0.24")[0], {"column": "CL"}, "no rows"),
        ("f v v\n1 2 3\n", {"column": "v"}, "Give its position"),
        ("f\tv\tw\n1\t2,\t3\t4,\t5\n", {"column": "w"}, "Give its position"),
        ("1 2\n", {"column": 3}, "has 2 columns"),
        ('{"s": [1, 2]}', {"json": "s"}, "is a list"),
        ('{"s": [1, null]}', {"json": "s", "reduce": "max"}, "not a number"),
        ('{"s": "15"}', {"json": "s.0"}, "no key"),
        ('{"y": 1, "all":\n{"y": 2}\n', {"json": "y"}, "valid JSON"),
        pytest.param("[" * 100_000, {"json": "y"}, "too deeply", id="nested"),
    ],
)
def test_a_doubtful_value_fails_the_run(content, table, words):
    with pytest.raises(gale.SimulationError, match=words):
        read(content, **table)


@pytest.mark.needs("ngspice")
def test_a_table_that_ngspice_breaks_into_pages_is_read_whole():
    deck = "rc\nV1 in 0 dc 0 ac 1\nR1 in out 1k\nC1 out 0 1u\n.ac dec 30 1 1e5\n.print ac vm(out)\n"
    log = subprocess.run(["ngspice", "-b"], input=deck, capture_output=True, text=True).stdout
    gain = 1 / np.hypot(1, 2e-3 * np.pi * np.geomspace(1, 1e5, 151))
    assert log.count("Index") > 1
    for table in ({"column": "vm(out)"}, {"after": "^Index", "column": 3}):
        assert read(log, reduce="mean", **table) == pytest.approx(gain.mean(), rel=1e-5)


PIECES = ["1", "2.5", "-", "e", "D", "+", ".", ",", ";", " ", " ", "\t", "\n", "\n", "*", "nan"]
PIECES += ["a", "#", "(", ")", "[", "]", "{", "}", '"', ":", "=", "9e999", "\f", "|"]
TEXTS = st.lists(st.sampled_from(PIECES), max_size=30).map("".join) | st.text(max_size=20)
WAYS = [{"column": 1}, {"column": "a"}, {"column": 2, "after": "a|^"}, {"json": "a.0"}]
WAYS += [{"column": "a", "widths": [2, 3]}, {"regex": r"([\d.]+)"}, {"regex": r"a|=(.*)"}]


@settings(max_examples=400)
@given(TEXTS, st.sampled_from(["last", "rms"]))
def test_any_output_gives_a_finite_value_or_an_error(content, reduce):
    for table in WAYS:
        with contextlib.suppress(gale.GaleError):
            assert np.isfinite(read(content, reduce=reduce, **table))


@settings(max_examples=100)
@given(
    st.lists(st.tuples(*[st.floats(-1e200, 1e200)] * 3), min_size=1, max_size=4),
    st.sampled_from([" ", ",", "\t", ", ", ";", ""]),
)
def test_a_written_table_is_read_back(rows, separator):
    content = "\n".join(separator.join(f"{value:+.16e}" for value in row) for row in rows)
    assert read(content, column=2, reduce="min") == min(row[1] for row in rows)


@settings(max_examples=300)
@given(TEXTS | st.floats().map(repr))
def test_a_numeral_agrees_with_python_wherever_both_read_it(text):
    value = number(text)
    with contextlib.suppress(ValueError):
        assert value in (None, float(text))


@pytest.mark.slow
@pytest.mark.parametrize("piece", ["1", "1.", "1,", "*", " ", "(", "a ", "-1.", "[\n", "1e"])
def test_a_long_line_does_not_stall_a_reader(piece):
    for table in WAYS:
        with contextlib.suppress(gale.GaleError):
            assert np.isfinite(read("a" + piece * 20_000 + "x\n1 2", **table))
