"""The factors are the units' definitions, worked by hand."""

import math
import subprocess
import sys

import gale
import pytest
from gale_plugin_tables import Unit, decode
from hypothesis import given, settings
from hypothesis import strategies as st

POUND_FORCE, INCH = 0.45359237 * 9.80665, 0.0254


@pytest.mark.parametrize(
    ("given", "wanted", "factor"),
    [
        ("mV", "V", 1e-3),
        ("µm", "mm", 1e-3),
        ("um", "mm", 1e-3),
        ("N/mm2", "MPa", 1),
        ("N/mm²", "Pa", 1e6),
        ("kN/m^2", "bar", 0.01),
        ("psi", "Pa", POUND_FORCE / INCH**2),
        ("W/m2K", "kW/(m² K)", 1e-3),
        ("W m-2 K-1", "W/cm2/K", 1e-4),
        ("W/(m2·°C)", "W/m2K", 1),
        ("W/mK", "W/mmK", 1e-3),
        ("kJ/kgK", "J/kg/K", 1e3),
        ("mK", "K", 1e-3),
        ("kNm", "Nmm", 1e6),
        ("lbf*ft", "Nm", POUND_FORCE * 12 * INCH),
        ("mPas", "Pa s", 1e-3),
        ("ms", "s", 1e-3),
        ("kg/m3", "g/cm3", 1e-3),
        ("kWh", "MJ", 3.6),
        ("MPa m^0.5", "Pa m^0.5", 1e6),
        ("rpm", "Hz", 1 / 60),
        ("1/min", "rpm", 1),
        ("rpm", "rad/s", math.pi / 30),
        ("kHz", "rad/s", 2000 * math.pi),
        ("°", "rad", math.pi / 180),
        ("mC", "C", 1e-3),
        ("pF", "F", 1e-12),
        ("g", "m/s2", 9.80665),
        ("g", "kg", 1e-3),
        ("lb", "N", POUND_FORCE),
        ("mil", "mm", INCH),
        ("kOhm", "Ω", 1e3),
        ("MM", "m", 1e-3),
        ("MPA", "kPa", 1e3),
        ("r/min", "Hz", 1 / 60),
        ("tr/min", "rad/s", math.pi / 30),
        ("U/min", "rpm", 1),
        ("KPa", "Pa", 1e3),
        ("Volt", "mV", 1e3),
        ("AMPS", "mA", 1e3),
        ("VDC", "mV", 1e3),
        ("mV DC", "V", 1e-3),
        ("mVrms", "V (RMS)", 1e-3),
        ("%RH", "%", 1),
        ("cfm", "m3/s", (12 * INCH) ** 3 / 60),
        ("mmH2O", "Pa", 9.80665),
        ("in Hg", "mmHg", 25.4),
        ("mg", "m/s2", 9.80665e-3),
        ("mg", "kg", 1e-6),
        ("мм", "m", 1e-3),
        ("Н/мм2", "kPa", 1e3),
        ("%", "-", 0.01),
        ("-", "%", 100),
        ("-", "mm", 1),
        ("dB", "dB", 1),
        ("widgets/day", "Widgets / day", 1),
    ],
)
def test_a_factor(given, wanted, factor):
    assert Unit(wanted).require(given)(1.0) == pytest.approx(factor, rel=1e-12)


@pytest.mark.parametrize(
    ("given", "wanted", "value", "difference"),
    [("C", "K", 323.15, 50), ("K", "°C", -223.15, 50), ("Deg. F", "C", 10, 250 / 9)],
)
def test_only_a_temperature_itself_has_an_offset(given, wanted, value, difference):
    assert Unit(wanted).require(given)(50.0) == value
    assert Unit(wanted, is_difference=True).require(given)(50.0) == pytest.approx(difference)
    assert Unit(f"Δ{wanted.replace('°', '')}").require(given)(50.0) == pytest.approx(difference)


@pytest.mark.parametrize(
    ("given", "wanted"),
    [
        ("mm", "m2"),
        ("W/mK", "W/K"),
        ("1/s", "rad/s"),
        ("%", "deg"),
        ("dB", "%"),
        ("dBm", "W"),
        ("barg", "bar"),
        ("ton", "kg"),
        ("MV", "mV"),
        ("MOHMS", "ohm"),
        ("Vpp", "Vrms"),
        ("ADC", "A"),
        ("mt", "kg"),
        ("(m/s)2", "m/s"),
        ("1000 N", "N"),
    ],
)
def test_what_cannot_be_converted_is_refused(given, wanted):
    with pytest.raises(gale.GaleError, match="cannot be converted"):
        Unit(wanted).require(given)


@pytest.mark.parametrize(("given", "is_garbled"), [("мм", False), ("µm", False), ("æV", True)])
def test_only_a_garbled_unit_is_called_so(given, is_garbled):
    with pytest.raises(gale.GaleError) as refusal:
        Unit("V").require(given)
    assert ("encoding" in str(refusal.value)) == is_garbled


@settings(max_examples=200)
@given(st.lists(st.sampled_from([*"mNKCsg/*^-2(). °%1", "Hz", "dB", "nan", "inf"])).map("".join))
def test_any_unit_converts_there_and_back_or_not_at_all(unit):
    for other in ("m", "K", "1/s"):
        there, back = Unit(other).find(unit), Unit(unit).find(other)
        if there and back:
            assert back(there(7.0)) == pytest.approx(7, rel=1e-6)


def test_the_study_gives_each_kind_of_column_its_unit():
    inputs = {"speed": gale.Real(1, 2, unit="m/s")}
    outputs = {
        "T": gale.Output(unit="C", gradient=True, noise=True),
        "v": gale.Curve([0, 1], axis="time [ms]", unit="V"),
    }
    stated = {"speed": "km/h", "T": "K", "T_std": "K", "T/speed": "K/(km/h)", "v[1]": "mV"}
    found = [Unit.of(k, inputs, outputs).require(u)(36.0) for k, u in stated.items()]
    assert found == pytest.approx([10, -237.15, 36, 129.6, 0.036])
    assert Unit.of("time", inputs, outputs).require("s")(36.0) == 36_000


def test_units_that_are_spelt_alike_load_no_library():
    code = "import sys, gale_plugin_tables as t; t.Unit('N/mm2').require('[N/mm²]'); t.decode(b'a')"
    code += "; print({'pint', 'bs4', 'openpyxl'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@given(st.binary().filter(lambda stray: b"\0" not in stray))
def test_stray_bytes_spoil_no_name(stray):
    names = "Dicke_ä [µm];T [°C]"
    for encoding in ("utf-8", "cp1252"):
        text = decode(b"# " + stray + b"\n" + names.encode(encoding) + b";" + stray)
        assert f"\n{names};" in text


@given(st.binary())
def test_no_detector_that_is_installed_is_asked(raw):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("bs4.dammit._chardet_dammit", lambda _: pytest.fail("it was asked"))
        assert decode(b"x = 1 \x81" + raw).startswith("x = 1 ")
