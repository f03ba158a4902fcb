"""A value never overflows its field: it is fitted, or refused before the solver starts."""

from pathlib import Path

import gale
import pytest
from gale_plugin_driver import Program
from gale_plugin_driver._formats import rounded
from gale_plugin_driver._templates import written
from hypothesis import given, settings
from hypothesis import strategies as st

pytestmark = pytest.mark.usefixtures("cli")
FAST = {"surrogate": "gp", "acquisition": "guess"}
WIDTHS = {"8.4f": 8, "8.3E": 8, "10.4e": 10, "<9.7g": 9, "12": 12, "+010.2f": 10, "8.8f": 8}


def card_reader(card, **options):
    """Like a solver, it takes `first` from columns 1 to 8 and `second` from 9 to 16."""
    Path("deck").write_text(card + "\n")
    read = {name: {"regex": rf"{name} (.+)"} for name in ("first", "second")}
    code = 'echo first $(cut -c1-8 deck); echo second $(cut -c9-16 deck); : >"$0/began"'
    return Program(["sh", "-c", code, "{{study_dir}}"], read=read, templates=["deck"], **options)


@pytest.mark.parametrize(
    ("value", "style", "text"),
    [
        (12.5, "8.4f", " 12.5000"),
        (1234.56789, "8.4f", "1234.568"),
        (-1234.56789, "8.4f", "-1234.57"),
        (1234567.0, "8.4f", "1234567."),
        (210000, "8.3f", "210000.0"),
        (2.1e11, "8.1f", "2.100e11"),
        (-1234.5, "10.4E", "-1.23450E3"),
        (-0.123456, "8.6f", "-.123456"),
        (1 / 3, "10", ".333333333"),
        (1.23456, "6.2%", "123.5%"),
        (1234.5678, "1.3f", "1234.568"),
    ],
)
def test_a_number_is_fitted_to_its_field(value, style, text):
    assert written(value, style) == text


@settings(max_examples=300)
@given(
    st.floats(1e-9, 1e9) | st.floats(-1e9, -1e-9),
    st.lists(st.sampled_from(list(WIDTHS)), min_size=1, max_size=3, unique=True),
)
def test_every_field_holds_the_stored_number_and_nothing_spills(value, styles):
    stored = rounded(value, styles)
    assert stored == pytest.approx(value, rel=0.01, abs=0.01)
    for style in styles:
        text = written(stored, style)
        assert len(text) == WIDTHS[style] and float(text) == stored
        assert "." in text or format(stored, style) == text


@pytest.mark.needs("sh", "cut")
def test_inputs_and_parameters_stay_in_their_columns_also_outside_the_bounds_and_steps():
    program = card_reader("{{a:8.4f}}{{area:8.3f}}", parameters={"area": "30 * a"})
    inputs = {"a": gale.Real(0, 5000, step=250)}
    study = gale.Study(inputs, outputs=["first", "second"], keep_outside=True, **FAST)
    trials = gale.simulate(program, study, [[4750], [1234.56789], [-2e9]])
    assert [t.params["a"] for t in trials] == [t.y["first"] for t in trials]
    assert [t.y["first"] for t in trials] == pytest.approx([4750, 1234.568, -2e9], rel=1e-9)
    assert [t.y["second"] for t in trials] == pytest.approx([142500, 37037.04, -6e10], rel=1e-9)


@pytest.mark.parametrize(
    ("card", "words"),
    [
        ("{{count:3d}}", r"\{\{count:3d\}\} in deck: .* wider than its field of 3"),
        ("{{material:8}}", "stainless is wider than its field of 8"),
        ("{{height:8.3f}}", "too coarse: it writes 100000.* as 100000"),
        ("{{cells:4d}}", "wider than its field of 4"),
        ("{{third:4.2f}}", "3333.33 is wider than its field of 4 characters, and would lose"),
        ("{{top:8.3f}}", "too coarse: it writes 100000.* as 100000"),
        ("{{density:10.4f}}", "too coarse: it writes 7.85e-09 as 0.0000"),
    ],
)
def test_what_cannot_be_fitted_is_refused_before_any_run(card, words):
    inputs = {"count": gale.Integer(1, 2000), "material": gale.Choice(["steel", "stainless"])}
    inputs["height"] = gale.Real(100_000, 100_000.5)
    parameters = {"cells": "count * 9", "third": 1e4 / 3, "top": "height", "density": 7.85e-9}
    with pytest.raises(gale.GaleError, match=words):
        gale.run(card_reader(card, parameters=parameters), inputs, budget=9, **FAST)
    assert not Path("study.runs").exists()


@pytest.mark.parametrize("card", ["{{n:3d}}", "{{n:9d}}{{cells:4d}}"])
def test_a_given_point_that_does_not_fit_is_neither_run_nor_a_failure(card):
    program = card_reader(card, parameters={"cells": "9 * n"})
    study = gale.Study({"n": gale.Integer(1, 99)}, outputs=["first"], keep_outside=True, **FAST)
    with pytest.raises(gale.GaleError, match="wider than its field"):
        gale.simulate(program, study, [[5000]])
    assert {t.status for t in study.trials} <= {"pending"} and not Path("began").exists()


def test_rounding_that_is_meant_is_not_refused():
    parameters = {"cells": "3 * a", "cosine": "cos(3.141592653589793 / 2)"}
    program = card_reader("{{cells:8.0f}}{{cosine:8.4f}}", parameters=parameters)
    program.validate({"a": gale.Real(1, 2)})
    assert program.check({"a": 1.5})["filled"][0]["text"] == "       4  0.0000"


@pytest.mark.needs("sh")
def test_the_number_of_a_run_may_outgrow_its_zeros():
    program = Program(["sh", "-c", "echo y {{run_id:02d}}"], read={"y": {"regex": "y (.+)"}})
    assert program.run_trial(gale.Trial(100, {"a": 1.0})) == {"y": 100}


@pytest.mark.needs("ccx")
@pytest.mark.parametrize("style", [".15e", "8.4f"])
def test_calculix_reads_a_fitted_number(cli, style):
    """It would cut 1.234567890000000e+03 after the exponent's first digit, and read 1.23."""
    deck = "*NODE,NSET=N\n1,0,0,0\n2,1,0,0\n*ELEMENT,TYPE=SPRINGA,ELSET=E\n1,1,2\n*SPRING,ELSET=E\n"
    deck += "\n1.\n*BOUNDARY\n1,1,3\n2,2,3\n*STEP\n*STATIC\n*CLOAD\n2,1,{{load:STYLE}}\n"
    cli.write("job.inp", deck.replace("STYLE", style) + "*NODE PRINT,NSET=N\nU\n*END STEP\n")
    read = {"u": {"file": "job.dat", "column": "vx"}}
    program = Program(["ccx", "-i", "job"], read=read, templates=["job.inp"])
    assert program.check({"load": 1234.56789})["outputs"]["u"]["value"] == 1234.568
