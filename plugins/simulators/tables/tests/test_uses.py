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
        for form in ("v [mV]", "V (mV)", "v(mV)", "v / mV", "v in mV", "v_mV")
    },
    "a unit in a heading between spaces": spaced("t [s],v [mV]\n" + MILLI),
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
        ("time,T,T_std [%]\n1,4,2\n", "'%' cannot be converted"),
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
