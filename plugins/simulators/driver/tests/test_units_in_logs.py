"""What stands beside a number that a pattern finds. The values are worked by hand."""

import sys

import gale
import pytest
from gale_plugin_driver import Program
from gale_plugin_driver._reading.reader import Reader
from gale_plugin_tables import decode


def read(content, unit, **how):
    how = how if {"column", "regex"} & how.keys() else {"regex": r"y = (\S+)", **how}
    reader = Reader.parse("y", how).serving({"y": gale.Output(unit=unit)}, {})
    return reader.read(content, "out").value


@pytest.mark.parametrize("regex", [r"y = (\S+)", r"y = ([\d.]+)"])
@pytest.mark.parametrize(
    ("text", "unit", "kind", "value"),
    [
        ("1.2V", "mV", "spice", 1200),
        ("1.2v", "mV", "spice", 1200),
        ("900mV", "mV", "spice", 900),
        ("0.5s", "ms", "si", 500),
        ("5NS", "ps", "spice", 5000),
        ("2A", "mA", "spice", 2000),
        ("2MegOhm", "kOhm", "spice", 2000),
        ("3kg", "g", "spice", 3000),
        ("3kg", "g", "si", 3000),
        ("2min", "s", "spice", 120),
        ("5ft", "in", "spice", 60),
        ("20 kN m", "Nm", "si", 20_000),
        ("1mil", "mm", "spice", 0.0254),
        ("12.5m", "V", "spice", 0.0125),
    ],
)
def test_suffixes_leave_units_converted(regex, text, unit, kind, value):
    assert read(f"y = {text}\n", unit, regex=regex, suffixes=kind) == pytest.approx(value)


def test_suffixes_do_not_let_another_unit_pass():
    with pytest.raises(gale.SimulationError, match="'mA' cannot be converted"):
        read("y = 20mA\n", "V", suffixes="spice")


@pytest.mark.parametrize("text", ["t,y\n1,900mV\n2,1.2V\n", "t y\n1 900mV\n2 1.2V\n"])
def test_suffixes_leave_a_column_converted(text):
    assert read(text, "mV", column="y", suffixes="spice", reduce="max") == 1200


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("20 kN m", "Nm", 20_000),
        ("20 N mm at node 5", "Nm", 0.02),
        ("20 deg C", "K", 293.15),
        ("20 Deg. C.", "K", 293.15),
        ("20 degrees Celsius", "K", 293.15),
        ("20 mm / s", "m/s", 0.02),
        ("20 mm per second", "m/s", 0.02),
        ("20 W/(m2 K)", "kW/m2K", 0.02),
        ("20 W m-2", "kW/m2", 0.02),
        ("20 (mV)", "V", 0.02),
        ("20   \tmV", "V", 0.02),
        ("20 mVrms", "V", 0.02),
        ("20 mV DC", "V", 0.02),
        ("20 mV (rms)", "V", 0.02),
        ("20 millivolts", "V", 0.02),
        ("20 in mV", "V", 0.02),
        ("20 мВ", "V", 0.02),
        ("20 +/- 1 mV", "V", 0.02),
        ("20 mV min", "V", 0.02),
        ("20 mV N = 3", "V", 0.02),
        ("20 mV 30 mV", "V", 0.02),
        ("20 KPa", "Pa", 20_000),
        ("20 mm H2O", "Pa", 196.133),
        ("600 r/min", "Hz", 10),
        ("600 1/min", "Hz", 10),
        ("2 in at the tip", "mm", 50.8),
        ("1.5 E-03 V", "mV", 1.5),
        ("1.5 x 10^-3 V", "V", 0.0015),
        ("1.5 × 10⁻³", None, 0.0015),
    ],
)
def test_a_unit_after_the_match_is_converted(text, unit, value):
    assert read(f"y = {text}\n", unit) == pytest.approx(value)


def test_a_unit_in_the_label_is_converted():
    assert read("y [mV] = 20\n", "V", regex=r"= (\S+)") == 0.02
    assert read("v(m) = 20\n", "mm", regex=r"= (\S+)") == 20


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("20 mA", "V"),
        ("20 [mA]", "V"),
        ("20 dB", "V"),
        ("20 Vpp", "Vrms"),
        ("2 barg", "Pa"),
        ("20 kN m", "N"),
        ("20 mm / s", "m"),
        ("20 l/Std", "l/s"),
        ("20 k Pa", "Pa"),
        ("20 mm = 0.02 m", "m"),
    ],
)
def test_another_unit_fails_the_run_until_scale_is_given(text, unit):
    with pytest.raises(gale.SimulationError, match="give scale"):
        read(f"y = {text}\n", unit)
    assert read(f"y = {text}\n", unit, scale=1) == float(text.split()[0])


@pytest.mark.parametrize(
    ("text", "unit", "page"),
    [("µV", "V", "cp850"), ("°C", "K", "cp437"), ("N/mm²", "Pa", "cp850"), ("мВ", "V", "cp1251")],
)
def test_a_garbled_unit_asks_for_the_encoding(text, unit, page):
    for line in (f"y = 20 {text}\n", f"y = 20{text}\n"):
        with pytest.raises(gale.SimulationError, match="encoding"):
            read(decode(line.encode(page)), unit)


@pytest.mark.parametrize("unit", ["V", "mm", "Pa", "s", "kg", "K", "-"])
def test_other_words_do_no_harm(unit):
    words = "at node 5|converged|in 12 steps|in total|a = 3|m = 3|h: 3|T|alpha 4|dt 0.1|fin|points"
    words += "|as expected|(max)|(node 5)|[ok]|(5%)|+- 1 %|L/D 5|n/a|and/or|- done|21.5"
    words += "|à 5|für alle|ñîøëîñü|✓|out/run.log|min = 2|E 210000|100 200.5 3|x 3|OK|Max|Re = 5"
    for after in words.split("|"):
        assert read(f"y = 20 {after}\n", unit) == 20, after


@pytest.mark.parametrize(
    ("text", "unit"),
    [("s/step", "s"), ("dBA", "dB"), ("bar", "barg"), ("degrees", "°C"), ("mV", "a.u.")],
)
def test_the_unit_of_the_study_in_other_words_does_no_harm(text, unit):
    assert read(f"y = 20 {text}\n", unit) == 20


@pytest.mark.parametrize(
    ("text", "regex"),
    [
        ("1 234,5 mV", r"y = (\S+)"),
        ("1\u202f234.5 mV", r"y = (\S+).*"),
        ("1 234.5 mV", r"(\S+) mV"),
        ("12 345 678", r"y = (\d+)"),
        ("1.000 e 6", r"y = (\S+)"),
    ],
)
def test_a_part_of_a_number_with_spaces_fails_the_run(text, regex):
    with pytest.raises(gale.SimulationError, match="takes only"):
        read(f"y = {text}\n", None, regex=regex)


def test_a_step_before_its_value_is_no_part_of_it():
    how = {"regex": r"step \d+ (\S+)", "along": r"step (\d+)", "reduce": "integral"}
    assert read("step 1 100.0\nstep 3 200.0\n", None, **how) == 300


def test_the_remedies_for_a_number_with_spaces():
    assert read("y = 1 234,5 mV\n", "V", regex=r"y = (\S+(?:\s\d\S*)*)") == 1.2345
    assert read("y = 1 234.5\n", "V", regex=r"y = (\S+) \S+") == 1
    assert read("y = 1.000 e 6\n", None, regex=r"y = (\S+) e 6", scale=1e6) == 1e6
    assert read("y = 1.5 x 10^-3\n", None, regex=r"y = (\S+) x 10\^-3") == 1.5


@pytest.mark.parametrize(
    ("after", "unit", "value"),
    [
        ("kN m", "Nm", 2e4),
        ("mVrms", "V", 0.02),
        ("deg C", "K", 293.15),
        ("ok", "V", 20),
        ("S", "V", 20),
    ],
)
def test_a_unit_in_the_cells_after_a_column_is_converted(after, unit, value):
    assert read(f"1 10 {after}\n2 20 {after}\n", unit, column=2) == pytest.approx(value)


def test_a_unit_after_a_column_that_does_not_fit_is_refused():
    with pytest.raises(gale.SimulationError, match="'mA' cannot be converted"):
        read("1 10 mA\n2 20 mA\n", "V", column=2)


@pytest.mark.parametrize(
    ("printed", "y", "std", "expected"),
    [
        ("y = 20 mV, error 2", {"regex": r"y = (\S+)"}, {"regex": r"error (\S+)"}, 0.002),
        ("y = 20 mV, error 2 V", {"regex": r"y = (\S+)"}, {"regex": r"error (\S+)"}, 2),
        ("y [mV],err\n20,2", {"column": "y"}, {"column": "err"}, 0.002),
        ("y [mV],err\n20,2", {"column": "y"}, {"column": "err", "scale": 1}, 2),
    ],
)
def test_a_deviation_without_a_unit_has_its_values(tmp_path, printed, y, std, expected):
    command = [sys.executable, "-S", "-c", f"print({printed!r})"]
    program = Program(command, read={"y": y, "y_std": std}, folder=tmp_path)
    found = program.for_outputs({"y": gale.Output(unit="V", noise=True)}).check({})["outputs"]
    assert [found[name]["value"] for name in ("y", "y_std")] == pytest.approx([0.02, expected])
