import json
import os
import re
import zipfile
from pathlib import Path

import gale
import openpyxl
import pytest
import xlsxwriter
from gale_plugin_tables import _numerals, digits, number
from hypothesis import given, settings
from hypothesis import strategies as st

STUDY = """
    surrogate = "gp"
    outputs = ["stress"]
    [inputs]
    "länge" = { low = -1, high = 2000 }
    alloy = { choices = ["Würth", "007", "=1+1", "<b>", "; rm x"] }
"""
CLEAN = "länge,alloy,stress\n0.5,Würth,1500\n1234.5,007,-0.25\n"
EXPECTED = ([[0.5, "Würth"], [1234.5, "007"]], [1500, -0.25])
GERMAN = "länge;alloy;stress\r\n0,5;Würth;1500\r\n1.234,5;007;-0,25\r\n"


@pytest.fixture(autouse=True)
def study(cli):
    cli.write("study.toml", STUDY)


def stored():
    study = gale.load("study.gale")
    return study.X.tolist(), study.y.tolist()


def tell(cli, content, *options):
    Path("t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return cli("tell", "study.toml", "t.csv", *options)


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(e) for e in ("utf-8", "utf-8-sig", "utf-16", "cp1252")),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        "# " + CLEAN.replace(",", "   "),
        "sep=;\n" + GERMAN,
        GERMAN.replace(";", "\t").replace("1.234", "1\u00a0234"),
        CLEAN.replace("1500", "1.5D+03").replace("-0.25", "−2.5E-001").replace("0.5", "0.5+000"),
        CLEAN.replace("1234.5", '"1,234.5"').replace("1500", '"1,500"').replace("007", "7"),
        "Load test, March\n\n,,\n STRESS ,Note,Alloy,Länge\n"
        '1500,"a, b",würth,0.5\n,,,\n-0.25,,007,1234.5\n\n',
    ],
)
def test_files_as_people_save_them(cli, content):
    assert tell(cli, content).code == 0
    assert stored() == EXPECTED
    rows = cli.ok("predict", "study.toml", "t.csv").rows
    assert [float(row["stress"]) for row in rows] == pytest.approx(EXPECTED[1], abs=1e-3)


@pytest.mark.parametrize("encoding", ["utf-16-be", "cp850", "mac_roman"])
def test_names_in_another_encoding_need_its_name(cli, encoding):
    assert "--encoding" in tell(cli, CLEAN.encode(encoding)).err
    assert "cannot be 'rot13'" in tell(cli, CLEAN.encode(encoding), "--encoding", "rot13").err
    assert tell(cli, CLEAN.encode(encoding), "--encoding", encoding).code == 0
    assert stored() == EXPECTED


def test_a_workbook(cli):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet()
    for row in [
        ["Title"],
        [],
        ["Stress", "alloy", "länge"],
        [1500, "Würth", 0.5],
        [-0.25, 7, 1234.5],
    ]:
        sheet.append(row)
    book.save("t.xlsx")
    cli.ok("tell", "study.toml", "t.xlsx")
    assert stored() == EXPECTED
    sheet["A5"] = "=A4*2"
    book.save("t.xlsx")
    assert (
        "row 5, column 'stress': '=A4*2' is not a number" in cli("tell", "study.toml", "t.xlsx").err
    )


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN + "1,007,12 MPa\n", "row 4, column 'stress': '12 MPa' is not a number"),
        (CLEAN + "1,wood,2\n", "row 4, column 'alloy'"),
        (CLEAN + ",007,2\n", "row 4, column 'länge': the cell is empty"),
        (CLEAN + "9000,007,2\n", "row 4, column 'länge': 9000 is outside the bounds"),
        (CLEAN + "1,007,2,5\n", "row 4 has 4 cells under 3 headings"),
        (CLEAN.replace(",", " ") + "1 2\n", "row 4 has 2 cells"),
        (CLEAN.replace("stress", "stress,stress"), "two columns named 'stress'"),
        (CLEAN.replace("stress", "strain"), "no column 'stress'"),
        ('länge,alloy,stress,note\n1,007,2,"open\n3,007,4,x\n', "quotation mark is never closed"),
        ("länge;alloy;stress\n1;007;1.500\n", "'1.500' may be 1.500 or 1500"),
        ("länge;alloy;stress\n0.5;007;1,500\n", "'1,500' may be 1500 or 1.500"),
        (b"\xd0\xcf\x11\xe0", "Save it as .xlsx"),
        ("", "needs a header row"),
    ],
)
def test_a_doubtful_file_is_refused_whole(cli, content, words):
    outcome = tell(cli, content)
    assert outcome.code == 2 and words in outcome.err
    assert stored() == ([], [])


def test_the_decimal_mark_can_be_given(cli):
    tell(cli, "länge;alloy;stress\n1;007;1.500\n", "--decimal", ",")
    assert stored()[1] == [1500]


def test_an_oversized_table_is_refused_unread(cli):
    with open("big.csv", "wb") as file:
        file.truncate(201 * 10**6)
    assert "limit of 200 MB" in cli("tell", "study.toml", "big.csv").err


def test_ask_and_tell_by_id_with_rounding_and_twice(cli):
    asked = cli.ok("ask", "-n", 8).rows
    assert {"'=1+1", "<b>", "; rm x"} <= {row["alloy"] for row in asked}
    assert {row["stress"] for row in asked} == {""}
    answers = ["1.23456", "2", "3", "4", "5", "6", "failed", ""]
    lines = [
        f"{row['id']},{float(row['länge']):.3g},{row['alloy']},{answer}\n"
        for row, answer in zip(asked, answers, strict=True)
    ]
    table = "id,länge,alloy,stress\n" + "".join(reversed(lines))
    assert "6 stored" in tell(cli, table).err
    assert "7 already known" in tell(cli, table.replace("1.23456", "1.235")).err
    assert [x for x, _ in stored()[0]] == [float(row["länge"]) for row in asked[:6]]
    status = json.loads(cli.ok("status", "--json").out)
    assert (status["done"], status["failed"], status["pending"]) == (6, 1, 1)
    assert [row["id"] for row in cli.ok("ask", "--pending").rows] == ["8"]
    assert "7 already known, 1 left pending" in tell(cli, cli.ok("data").out).err


def test_wrong_ids_and_changed_results_are_refused_until_withdrawn(cli):
    cli.ok("ask", "-n", 2)
    tell(cli, "id,stress\n1,5\n")
    assert "no run 9" in tell(cli, "id,stress\n2,1\n9,5\n").err
    assert "has this id too" in tell(cli, "id,stress\n2,1\n2,5\n").err
    assert "was asked at" in tell(cli, "id,länge,stress\n2,-0.987,5\n").err
    assert "--withdraw 1" in tell(cli, "id,stress\n1,6\n").err
    assert stored()[1] == [5]
    tell(cli, "id,stress\n1,6\n", "--withdraw", 1, "--failed", 2, "--reason", "=cmd()")
    assert stored()[1] == [6] and cli.ok("data").rows[1]["reason"] == "'=cmd()"
    tell(cli, "id,stress\n1,withdraw\n")
    assert "1 still withdrawn" in tell(cli, "id,stress\n1,6\n").err
    assert stored()[1] == []


def test_earlier_runs_are_not_stored_twice_but_a_replicate_is(cli):
    tell(cli, CLEAN)
    assert "2 already known" in tell(cli, CLEAN.replace("1234.5", "1235")).err
    assert "treated as noise" in tell(cli, CLEAN.replace("1500", "1600")).err
    assert stored()[1] == [1500, -0.25, 1600]


def test_a_close_run_is_taken_for_a_stored_one_only_if_it_must_be_that(cli):
    header = "länge,alloy,stress\n"
    tell(cli, header + "1004,007,502\n")
    assert "1 stored" in tell(cli, header + "1000,007,500\n").err  # its zeros are digits
    tell(cli, header + "100.4,007,50.2\n")
    assert "1 stored, 1 already known" in tell(cli, header + "100,007,50\n100.4,007,50.2\n").err
    assert stored()[1] == [502, 500, 50.2, 50]


def test_a_rounded_input_that_is_far_off_in_a_narrow_range_is_refused(cli):
    cli.write("study.toml", 'surrogate = "gp"\n[inputs]\nx = { low = 1000, high = 1010 }')
    tell(cli, "x,y\n1003.4,7.004\n")
    assert "may be the 1003.4 of run 1" in tell(cli, "x,y\n1003,7\n").err
    assert "1 already known" in tell(cli, "id,x,y\n1,1003,7\n").err
    assert "1 stored" in tell(cli, "x,y\n1003.0,7\n").err


def test_an_id_does_not_vouch_for_a_round_number_near_the_input(cli):
    cli.write("study.toml", 'surrogate = "gp"\n[inputs]\nx = { low = 1100, high = 1900 }')
    cli.ok("ask")
    assert "was asked at" in tell(cli, "id,x,y\n1,1000,7\n").err


def test_an_input_that_is_fixed_needs_no_column_and_a_renamed_one_may_have_its_old_name(cli):
    inputs = 'x = { low = 0, high = 9, formerly = "a", unit = "m" }\n'
    cli.write(
        "study.toml", f'surrogate = "gp"\n[inputs]\n{inputs}z = {{ low = 0, high = 9, fix = 4 }}'
    )
    for word in ("3 stored", "3 already known"):
        assert word in tell(cli, "a [mm],y\n1000,1\n2000,2\n3000,4\n").err
    assert stored()[0] == [[1, 4], [2, 4], [3, 4]]
    cli.write("p.csv", "a,x,z\n1,2,3\n")
    assert [cli.ok("predict", "study.toml", "p.csv").rows[0][k] for k in "xz"] == ["2.0", "3.0"]


def test_an_overload_is_a_failed_run(cli):
    assert "2 stored, 1 failed" in tell(cli, CLEAN + "1,007,9.99999999e+37\n").err
    assert stored() == EXPECTED


def test_predict_warns_outside_the_bounds(cli):
    tell(cli, CLEAN)
    cli.write("p.csv", "länge,alloy\n1,007\n2500,<b>\n")
    outcome = cli.ok("predict", "study.toml", "p.csv")
    assert "länge is outside its bounds" in outcome.err and "row 3" in outcome.err
    assert list(outcome.rows[0]) == ["länge", "alloy", "stress", "stress_std"]


def test_a_single_column_keeps_its_decimal_commas(cli):
    cli.write("study.toml", 'surrogate = "gp"\n[inputs]\nx = { low = 0, high = 9 }')
    tell(cli, "x,y\n1,1\n2,2\n")
    cli.write("p.csv", "x\n1,5\n")
    assert cli.ok("predict", "study.toml", "p.csv").rows[0]["x"] == "1.5"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace("stress\n", "stress\nmm,,N/mm²\n"),
        CLEAN.replace("stress\n", "stress\n[1/s],-,(MPa)\n"),
        CLEAN.replace("stress\n", "stress\n[mm] [MPa]\n").replace(",", " "),
        CLEAN.replace("0.5", "50.-2").replace("1500", ".15+4").replace("-0.25", "-2.5-1"),
        CLEAN + "# remark\n#TODO\n####\n",
    ],
)
def test_a_row_of_units_nastran_numerals_and_comments(cli, content):
    assert tell(cli, content).code == 0 and stored() == EXPECTED


@pytest.mark.parametrize(
    ("content", "row"),
    [
        (CLEAN + "#REF!\n", 4),
        (CLEAN + "#N/A,007\n", 4),
        (CLEAN + "#BEZUG!,007\n", 4),
        (CLEAN + "mm,,MPa\n", 4),
        (CLEAN.replace("stress\n", "stress\n#DIV/0!,,#DIV/0!\n"), 2),
        (CLEAN.replace("stress\n", "stress\n1 mm,,2 MPa\n"), 2),
        (CLEAN.replace("stress\n", "stress\nmm,007,MPa\n"), 2),
    ],
)
def test_a_broken_row_passes_neither_for_a_comment_nor_for_units(cli, content, row):
    outcome = tell(cli, content)
    assert outcome.code == 2 and f"row {row}" in outcome.err and stored() == ([], [])


@pytest.mark.parametrize("mode", ["auto", "manual"])
def test_formulas_that_were_never_calculated_are_not_zeros(cli, mode):
    with xlsxwriter.Workbook("t.xlsx") as book:
        book.set_calc_mode(mode)
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["länge", "alloy", "stress"])
        sheet.write_row(1, 0, [0, "007", "=A2*2"])
    outcome = cli("tell", "study.toml", "t.xlsx")
    assert outcome.code == 2 and "recalculate" in outcome.err and stored() == ([], [])

    # As Excel saves it: a true zero, and no call to calculate.
    with zipfile.ZipFile("t.xlsx") as old, zipfile.ZipFile("u.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb"<calcPr[^>]*>", b'<calcPr calcId="1"/>', old.read(name)))
    cli.ok("tell", "study.toml", "u.xlsx")
    assert stored()[1] == [0]


def test_far_too_many_rows_are_refused_before_the_end_is_read(cli):
    outcome = tell(cli, CLEAN + "1,007,2\n" * 3_000_000 + "1,2,3,4,5\n")
    assert outcome.code == 2 and "over 50,000 rows" in outcome.err


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs a named pipe")
def test_the_study_can_be_written_to_while_a_table_is_being_read(cli):
    cli.ok("ask")
    os.mkfifo("slow.csv")
    telling = cli.start("tell", "study.toml", "slow.csv")
    with open("slow.csv", "w", encoding="utf-8") as pipe:
        gale.load("study.gale").tell(1, 7.0)
        pipe.write(CLEAN)
    assert telling.wait(120) == 0 and stored()[1] == [7, *EXPECTED[1]]


def test_runs_outside_the_bounds_are_used_when_the_user_says_so(cli):
    table = CLEAN + "9000,007,2\n"
    assert "keep_outside = true" in tell(cli, table).err
    cli.write("study.toml", "    keep_outside = true" + STUDY)
    assert tell(cli, table).code == 0 and stored()[0][2] == [9000, "007"]
    assert all(-1 <= float(row["länge"]) <= 2000 for row in cli.ok("ask", "-n", 8).rows)


@settings(max_examples=400)
@given(st.text("0123456789.,+-−eEdD '\u00a0", max_size=14) | st.text(max_size=8))
def test_any_cell_is_a_number_or_none(cell):
    for plain in _numerals.readings(cell).values():
        assert isinstance(number(plain), float) and digits(plain)[1] <= 300


def test_a_row_may_be_longer_than_the_csv_module_allows_a_cell(cli):
    notes = ",".join(["x" * 1000] * 140)
    names = ",".join(f"note{i}" for i in range(140))
    tell(cli, f"länge,alloy,stress,{names}\n0.5,Würth,1500,{notes}\n1234.5,007,-0.25,{notes}\n")
    assert stored() == EXPECTED


def test_what_a_table_leaves_out_is_said(cli):
    study = 'surrogate = "gp"\nacquisition = "guess"\n[outputs]\ny = {}\n[inputs]\n'
    study += "x = { low = 0, high = 20 }\nT = { low = 0, high = 99, fix = 60 }\n"
    cli.write("study.toml", study)
    words = ["OL", "OVLD", "+OVER", "∞", "#N/A", "-----"]
    rows = [f"{x},{x},{y}\n" for x, y in enumerate([*range(9), *words])]
    cli.write("old.csv", "".join(["n,x,y\n", *rows, "Moyenne,7,4\n"]))
    said = cli.ok("tell", "study.toml", "old.csv").err
    assert "9 stored, 6 failed" in said and "fix value: T = 60." in said and "Row 17 sums" in said
    cli.write("new.csv", "x,y\n0.5,0.5\n1.5,OL\n2.5,9.9E+37\n3.5,3.5\n")
    assert "not scored: row 3, 4." in cli.ok("validate", "study.toml", "new.csv").err
    cli.write("study.toml", study + "F = { low = 0, high = 2000, was = 1000 }\n")
    assert "F is new. For runs from before it was added, add a column F with 1000" in (
        cli("tell", "study.toml", "old.csv").err
    )


def test_a_prediction_off_a_fix_that_was_never_varied_is_called_an_extrapolation(cli):
    inputs = "x = { low = 0, high = 9 }\nz = { low = 0, high = 9, fix = 4 }"
    cli.write("study.toml", f'surrogate = "gp"\n[inputs]\n{inputs}')
    tell(cli, "x,z,y\n1,4,1\n2,4,2\n")
    cli.write("p.csv", "x,z\n1,4\n1,6\n")
    said = cli.ok("predict", "study.toml", "p.csv").err
    assert "z is outside the range of the runs, 4 to 4, in 1 of 2 rows, first in row 3" in said
