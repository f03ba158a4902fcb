"""Each file gives the same numbers, or the same refusal, to every use of the reader."""

import contextlib
from pathlib import Path

import gale
import openpyxl
import pytest
from gale_plugin_cli import read_columns, read_inputs
from gale_plugin_cli._tables.results import read_results
from gale_plugin_driver._reading.files import load
from gale_plugin_driver._reading.reader import Reader
from gale_plugin_tables import Table

from tests import layouts

VALUES = [0.502, -0.25, 1234.5]
CLEAN = "t,v\n0,0.502\n1,-0.25\n2,1234.5\n"
MILLI = "0,502\n1,-250\n2,1234500\n"
SETTINGS = "Model,DAQ 970\nChannel,v\n" + "".join(f"Setting {i},{i}.5\n" for i in range(300))
FOOTER = "\nEnd of data\nOperator,Smith\nSamples,3\n\nf,gain\n10,7\n20,8\n"


def study(unit="V"):
    return gale.Study({"t": gale.Real(0, 9, unit="s")}, outputs={"v": gale.Output(unit=unit)})


def by_a_solver(path, unit="V", encoding=None):
    reader = Reader.parse("v", {"column": "v"}).serving({"v": gale.Vector(3, unit=unit)}, {})
    return reader.read(load(path, encoding), path.name).value


def by_tell(path, unit="V", encoding=None):
    table = read_results(study(unit), path, None, encoding)
    return [table.number(i, "v") for i in range(len(table.rows))]


def as_inputs(path, unit="V", encoding=None):
    inputs = {"t": gale.Real(0, 9), "v": gale.Real(-1, 2000, unit=unit)}
    return read_inputs(path, gale.Study(inputs), encoding=encoding)["v"]


def as_measurements(path, unit="V", encoding=None):
    return read_columns(path, study(unit), ["v"], ["t"], encoding=encoding)["v"]


@pytest.fixture(params=[by_a_solver, by_tell, as_inputs, as_measurements])
def use(request, tmp_path):
    def read(content, **options):
        path = tmp_path / "table"
        if isinstance(content, openpyxl.Workbook):
            content.save(path)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return request.param(Path(path), **options)

    return read


def spaced(text):
    return text.replace(",", " ")


READ = {
    "a row of units": "t,v\ns,mV\n" + MILLI,
    "units between spaces": spaced("t,v\n[s],[mV]\n" + MILLI),
    "units in a comment": spaced("# t,v\n# s,mV\n" + MILLI),
    "units that are written out": spaced("t,v\nseconds,millivolts\n" + MILLI),
    "units above the names": "s,mV\nt,v\n" + MILLI,
    "units that are called so": spaced("# t,v\n# units:,s,mV\n" + MILLI),
    "a second row of names": CLEAN.replace("t,v\n", "t,v\nTime,Voltage\n"),
    "units under a description": "t,v\ns,mV\nSmp,Avg\n" + MILLI,
    **{
        form: f"t,{form}\n{MILLI}"
        for form in ("v [mV]", "V (mV)", "v(mV)", "v / mV", "v in mV", "v_mV", "v mV", "v_mvolt")
    },
    "a unit in a heading between spaces": spaced("t [s],v [mV]\n" + MILLI),
    "units after spaces": "t s,v millivolt\n" + MILLI,
    "a unit after an underscore, between spaces": spaced("t,v_millivolt\n" + MILLI),
    **{
        f"a comment with units {where} {mark!r}": (head + MILLI).replace(",", mark)
        for mark in ",;\t"
        for where, head in {
            "above": "# units: s mV\nt,v\n",
            "below": "t,v\n# units: s mV\n",
        }.items()
    },
    "a comment with names and units": "# Units: t in s, v in mV\nt,v\n" + MILLI,
    "names and units in a comment, between spaces": "# units: t in s, v in mV\nt v\n"
    + spaced(MILLI),
    "a named column of units, between spaces": "v t v_unit\n502 0 mV\n-0.25 1 V\n1.2345 2 kV\n",
    "units above an empty row": "s,mV\n\nt,v\n" + MILLI,
    "units above a description": "s,mV\nTime,Voltage\nt,v\n" + MILLI,
    "units above a description, between spaces": spaced("s,mV\nTime,Voltage\nt,v\n" + MILLI),
    "a named column of units": "v,t,v_unit\n502,0,mV\n-0.25,1,V\n1.2345,2,kV\n",
    "the units of another column": "t,v,t_unit\n0,0.502,ms\n1,-0.25,ms\n2,1234.5,ms\n",
    "totals in French": "n;t;v\n1;0;0,502\n2;1;-0,25\n3;2;1234,5\n"
    "Moyenne;1;411,58\nÉcart type;1;712,67\n",
    "a total in Russian": "n,t,v\nA,0,0.502\nB,1,-0.25\nC,2,1234.5\nИтого,3,1234.752\n",
    "a total of parts": "n,t,v\nwing,0,0.502\ntail,1,-0.25\nfin,2,1234.5\n合計,3,1234.752\n",
    "a subtotal": "n,t,v\n1,0,0.502\n2,1,-0.25\nZwischensumme,1,0.252\n3,2,1234.5\n",
    "a last name unlike the others": "n,t,v\nA,0,0.502\nB,1,-0.25\nbaseline,2,1234.5\n",
    "a point that groups": "sep=;\nt;v [mV]\n0;502\n1,0;-250\n2;1.234.500\n",
    "a heading that wraps": 't,"v\n[mV]"\n' + MILLI,
    "units in the cells": "t,v\n0,502 mV\n1,-0.25 V\n2,1.2345kV\n",
    "a column of units": "t,v,unit\n0,502,mV\n1,-0.25,V\n2,1.2345,kV\n",
    "a comment of Abaqus": "t v\n0 0.502\n**STEP 2\n*** end of step ***\n1 -0.25\n**\n2 1234.5\n",
    "comments": "t,v\n0,0.502\n! a, b\n1,-0.25\n// c\n% d\n2,1234.5\n",
    "a warning": "t,v\n0,0.502\nWarning: slow\n1,-0.25\n2,1234.5\n",
    "an instrument": SETTINGS + "\n" + CLEAN + FOOTER,
    "an instrument with spaces": spaced(SETTINGS + "\n" + CLEAN + FOOTER),
    "an instrument with no empty line": SETTINGS + CLEAN + FOOTER.replace("\n\n", "\n")[1:],
    "names like comments": "case,t,v\n**a**,0,0.502\n#2,1,-0.25\n@c,2,1234.5\n",
    "statistics": CLEAN + "\nstatistic,t,v\nMean,1,411.6\nMax,2,1234.5\n",
    "a total": CLEAN + "Total,1234.752\n",
    "a total of named rows": "case,t,v\na,0,0.502\nb,1,-0.25\nmax,2,1234.5\nTotal,3,1234.75\n",
    "groups of named rows": "case,t,v,note\nA,0,0.502,x\n\nB,1,-0.25,\n\nmax load,2,1234.5,\n",
    "named like a footer": "case,t,v,w\nStep 1,0,0.502,\nStep 2,1,-0.25,4\nStep 3,2,1234.5,\n",
    "dates and a footer": "at,t,v\n1/2 9:00,0,0.502\n1/2 9:01,1,-0.25\n1/2 9:02,2,1234.5\n"
    "\nHumidity,40,\n",
    "decimal commas": "t;v\n0;0,502\n1;-0,25\n2;1.234,5\n",
    "decimal commas between spaces": "t v\n0 0,502\n1 -0,25\n2 1234,5\n",
    "thousands in quotes": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands between spaces": spaced(CLEAN).replace("1234.5", "1,234.5"),
    "thousands apart": "t\tv\n0\t0,502\n1\t-0,25\n2\t1\u00a0234,5\n",
    "Fortran": "t v\n 0.0E+00 5.020D-01\n 1.0E+00-2.500D-01\n 2.0E+00 1.2345+003\n",
    "Fluent": '"t" "v etc.."\n("t" "v")\n0 0.502\n1 -0.25\n2 1234.5\n',
    "OpenFOAM": "# t\t(u v w)\n0\t(1 0.502 2)\n1\t(1 -0.25 2)\n2\t(1 1234.5 2)\n",
    "Tecplot": 'VARIABLES = "t", "v"\nZONE I=3\n0 0.502\n1 -0.25\n2 1234.5\n',
    "Markdown": "| t | v |\n|---|--:|\n| 0 | 0.502 |\n| 1 | -0.25 |\n| 2 | 1234.5 |\n",
    "names with spaces": "part t v\nleft wing 0 0.502\ntail 1 -0.25\nnose cone 2 1234.5\n",
    "text with breaks": 'note,t,v\n"a,\nb",0,0.502\n,1,-0.25\n7,2,1234.5\n',
    "odd bytes": b"25 \xb0C \x81\xff\x00\xe2\x82\n" + CLEAN.encode() + b"# \x9d\xfe\n\x1a",
    "UTF-16 that is cut": (CLEAN + "#").encode("utf-16")[:-1],
}


@pytest.mark.parametrize("content", READ.values(), ids=READ)
def test_a_table_is_read(use, content):
    assert use(content) == pytest.approx(VALUES, rel=1e-14)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("t,v\ns,mA\n" + MILLI, "'mA' cannot be converted"),
        ("t v [blip]\n" + spaced(MILLI), "'blip' cannot be converted"),
        ("t,v [V]\ns,mV\n" + MILLI, "the row of units says 'mV'"),
        ("t v w\n[mV]\n0 502 1\n1 -250 1\n2 1 1\n", "may be in 'mV'"),
        (CLEAN.replace("-0.25", "(0.25)"), r"'\(0.25\)'"),
        ("t v\n0 0.502\n1 (0.25)\n2 3\n", r"'\(0.25\)'"),
        ("case,t,v\na,0,\nb,1,2\nc,2,about 3\n", "'about 3'|is ''|is empty"),
        (CLEAN.replace("-0.25", "250m"), "'250m'"),
        (CLEAN.replace("-0.25", "2 mA"), "'2 mA'"),
        ('t\tv\n0\t"1,234"\n1\t2,500\n2\t3,750\n', "decimal"),
        ("t,v\n0,5.020e-01\n1,-2.500e-01\n2,1.2", "cut off"),
        ("t,v,w\n0,120.25,3\n1,130.25,4\n2,14", "cut off|uneven"),
        ("t\tv\n0\t1.234\n1\t987\n2\t12.500\n", "decimal"),
        ("Vertical Units mV\n\nt v\n" + spaced(MILLI), "may be in 'mV'"),
        ("# units: s mV\nt v\n0 502\n# units: s V\n1 2\n2 3\n", "gives other units"),
        ("t,v,note\n0,2,\n1,3,\n2,7,\n3,12,Somme\n", "row 5 may sum up"),
        ("t,v\n0,4\n1,5\n\nSeries B,heated\n2,6\n", "row 5.*(subheading|stands between)"),
        ("Vertical Units,mV\n\nt,v\n" + MILLI, "may be in 'mV'"),
        ("# units: s mV\nt,v\n0,502\n# units: s V\n1,2\n2,3\n", "row 4 gives other units"),
        ("n,t,v\n1,0,2\n2,1,3\n3,2,7\nAsymétrie,0,1.6\n", "row 5 may sum up"),
    ],
)
def test_a_doubt_is_refused(use, content, words):
    with pytest.raises(gale.GaleError, match=words):
        use(content)


def test_a_unit_in_a_code_page_needs_the_encoding(use):
    content = ("t;v\ns;мВ\n" + MILLI.replace(",", ";")).encode("cp1251")
    with pytest.raises(gale.GaleError, match="cannot be converted"):
        use(content, unit="мВ")
    assert use(content, unit="мВ", encoding="cp1251") == [502, -250, 1234500]


def test_a_missing_name_mentions_the_encoding(use):
    with pytest.raises(gale.GaleError, match="encoding"):
        use(CLEAN.encode("utf-16-le"))


def workbook(number_format="General"):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet()
    for row in [["Title"], [], [None, "t", "v"], *([None, t, v] for t, v in enumerate(VALUES))]:
        sheet.append(row)
    for cell in sheet["C"]:
        cell.number_format = number_format
    return book


@pytest.mark.parametrize(
    ("number_format", "unit", "factor"),
    [("General", "V", 1), ("0%", "%", 100), ("0.0%", None, 1), ('0"%"', "%", 1)],
)
def test_a_workbook_gives_what_it_shows(use, number_format, unit, factor):
    assert use(workbook(number_format), unit=unit) == pytest.approx([factor * v for v in VALUES])


def test_a_unit_in_a_number_format_is_converted(use):
    for shown in ('0.0 "mV"', r"#,##0\ \m\V;[Red]\-0"):
        assert use(workbook(shown)) == pytest.approx([v / 1000 for v in VALUES])
    assert use(workbook('0.0 "mV"'), unit=None) == use(workbook('0.0,"kV"')) == VALUES


def test_a_hidden_row_is_named(use):
    book = workbook()
    book.worksheets[1].row_dimensions[1].hidden = True
    assert use(book) == VALUES
    book.worksheets[1].row_dimensions[5].hidden = True
    with pytest.raises(gale.GaleError, match=r"row 5 is hidden.*show it.*delete it"):
        use(book)


def measured(tmp_path, content):
    (tmp_path / "m.csv").write_text(content, encoding="utf-8")
    outputs = {"T": gale.Curve([0, 9], axis="time [s]", unit="C")}
    own = gale.Study({"load": gale.Real(0, 9, unit="kN", formerly="F")}, outputs=outputs)
    return read_columns(tmp_path / "m.csv", own, ["T"], ["load", "time [s]", "T_std"])


def test_each_column_of_measurements_is_converted_and_an_overload_is_a_gap(tmp_path):
    rows = "500,10,293.15,2\n500,20,9.9E+37,2\n500,30,9.99999999e+37,0\n500,40,OVLD,2\n"
    found = measured(tmp_path, "F [N],time [ms],T [K],T_std [K]\n" + rows)
    assert found.pop("T") == pytest.approx([20, *[float("nan")] * 3], nan_ok=True)
    assert found == {"load": [0.5] * 4, "time [s]": [0.01, 0.02, 0.03, 0.04], "T_std": [2, 2, 0, 2]}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("time,T,T_std\n1,4,2\n2,0,0\n", "row 3, column 'T_std': a deviation must be above 0"),
        ("time,T [K]\n1,4\n\ntime,T\n2,5\n", "has no unit in row 4"),
        ("time,T\n1,4\n2,5\n\nSeries B,heated\n1,6\n", "row 5, 'Series B heated', stands"),
        ("time,T\n1,2\n2,3\n6,4\n\n9,9\n", "row 6 may sum up"),
        ("time,T\n1,4\n2,5\n\nSecond day\n1,4\n", "row 5, 'Second day', stands between"),
        ("case,T\na,4\nb,5\n\nrun,T\n1,4\n", "two tables"),
        ("time,T\n1,4\n\nload,T\n1,4\n", "two tables"),
        ("case,T\na,4\nb,5\nTotal,20\n", "row 4 may sum up"),
        ("T\n4\nabout 5\n6\n", "row 3, column 'T': 'about 5'"),
        ("case,T\na,4\nSamples,1\n", "row 3 may be about the table"),
    ],
)
def test_doubtful_measurements_are_refused_by_their_row(tmp_path, content, words):
    with pytest.raises(gale.GaleError, match=words):
        measured(tmp_path, content)


def test_a_solvers_random_layout_is_read_right_as_a_table_too_or_refused(tmp_path):
    path, own, right = tmp_path / "table", gale.Study({"x": (0, 1)}), 0
    samples = [s for s in map(layouts.sample, range(600)) if not s.is_cut]
    named = [s for s in samples if isinstance(s.read["column"], str)]
    whole = [s for s in named if s.read.get("tables", "all") == "all"]
    for sample in whole:
        name = sample.read["column"]
        path.write_text(sample.content, encoding="utf-8")
        with contextlib.suppress(gale.GaleError):
            table = Table.read(path, own, [[name]])
            values = [table.number(i, name) for i in range(len(table.rows))]
            assert layouts.REDUCTIONS[sample.read["reduce"]](values) == pytest.approx(sample.value)
            right += 1
    assert right > 0.95 * len(whole)


def solved(tmp_path, content, unit="V", output="v", **read):
    (tmp_path / "out").write_text(content, encoding="utf-8")
    reader = Reader.parse(output, read).serving({"v": gale.Output(unit=unit, noise=True)}, {})
    return reader.read(load(tmp_path / "out", None), "out").value


REPEATED = "t,v\ns,mV\n0,502\n1,-250\n\nt,v\n2,1234500\n"


@pytest.mark.parametrize("content", [REPEATED, spaced(REPEATED)])
def test_a_repeated_header_keeps_the_units(tmp_path, content):
    for tables in ("last", "all"):
        assert solved(tmp_path, content, column="v", tables=tables) == 1234.5
    for read in (by_tell, as_inputs, as_measurements):
        assert read(tmp_path / "out") == VALUES


def test_a_solvers_column_has_its_unit_and_no_total(tmp_path):
    assert solved(tmp_path, "Elapsed time [s] Output voltage [mV]\n1 20\n", column=2) == 0.02
    assert solved(tmp_path, "t,T_degC\n1,20\n", unit="K", column=2) == 293.15
    assert solved(tmp_path, "t,err%\n1,2\n", output="v_std", column="err%", relative=True) == 0.02
    assert solved(tmp_path, "t v[mV] v_std\n1 20 2\n", output="v_std", column="v_std") == 0.002
    with pytest.raises(gale.GaleError, match="may be in 'mV'"):
        solved(tmp_path, "Step no Output voltage [mV]\n1 20\n", column=2)
    with pytest.raises(gale.GaleError, match="decimal"):
        solved(tmp_path, "t\tv\n0\t1.234\n1\t987\n2\t12.500\n", column=2)
    with pytest.raises(gale.GaleError, match="'Somme' may sum up"):
        solved(tmp_path, "n v\nA 2.5\nB 3.1\nC 4.2\nSomme 9.8\n", column=2, reduce="max")


def told(tmp_path, content):
    (tmp_path / "t.csv").write_text(content, encoding="utf-8")
    inputs = {"x": gale.Real(0, 9000), "T": gale.Real(0, 200, unit="°C", fix=60)}
    outputs = {"y": gale.Output(unit="V", noise=True), "f": gale.Output(unit="Hz", optional=True)}
    table = read_results(gale.Study(inputs, outputs=outputs), tmp_path / "t.csv", None, None)
    return {name: table.number(0, name) for name in table.cells}


@pytest.mark.parametrize(
    ("heading", "cell", "found"),
    [
        *((heading, 110, {"T": 110}) for heading in ("T_degC", "T_C", "T_°C", "T °C", "t deg C")),
        ("T_K", 383.15, {"T": 110}),
        ("f_Hz", 50, {"f": 50}),
        ("y_std", 2, {"y_std": 0.002}),
        ("y_std [V]", 2, {"y_std": 2}),
        ("y_std [%]", 10, {"y_std": 0.002}),
        ("y_std", "10%", {"y_std": 0.002}),
        *((heading, 7, {}) for heading in ("Time", "Torque [Nm]", "run")),
        ("Tester", "Ann", {}),
    ],
)
def test_an_optional_column_is_found_with_its_unit(tmp_path, heading, cell, found):
    expected = pytest.approx({"x": 1, "y": 0.02, **found})
    assert told(tmp_path, f"x,y [mV],{heading}\n1,20,{cell}\n") == expected


@pytest.mark.parametrize("heading", ["Temp", "Temperature [K]", "T_øC", "freq", "y_sd"])
def test_a_column_that_could_be_an_absent_one_is_refused(tmp_path, heading):
    with pytest.raises(gale.GaleError, match=r"is not used\. If it is"):
        told(tmp_path, f"x,y,{heading}\n1,20,110\n")


def test_thousands_that_one_column_shows_count_for_the_others(tmp_path):
    found = told(tmp_path, "sep=;\nx;y [mV]\n1.000;1.234,5\n2.000;987,25\n")
    assert found == {"x": 1000, "y": 1.2345}
