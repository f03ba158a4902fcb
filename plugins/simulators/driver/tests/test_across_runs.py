"""What only a whole study shows: a table that is cut at a row's end, and runs in another unit."""

import shutil
import sys
from pathlib import Path

import attrs
import gale
import pytest
from gale_plugin_driver import Program
from gale_plugin_driver._cut_runs import Run, cut_short
from gale_plugin_tables import Ending

# It prints t * x up to the time 10, but only up to 2 in the runs that its arguments name.
SOLVER = """
import sys
run, x, *short = sys.argv[1:]
rows = [f"{t} {t * float(x)}" for t in range(3 if run in short else 11)]
with open("out.txt", "w") as file:
    print("t v", *rows, sep="\\n", file=file)
print("finished")
"""
LAST = {"y": {"file": "out.txt", "column": "v"}}


def solver(*short, **options):
    command = [sys.executable, "-S", "-c", SOLVER, "{{run_id}}", "{{x}}", *map(str, short)]
    return Program(command, read=LAST, **options)


def printing(text, read, **options):
    return Program([sys.executable, "-S", "-c", f"print({text!r})"], read=read, **options)


def new_study(**outputs):
    return gale.Study({"x": (1, 2)}, outputs=outputs or ["y"], path="study.gale", surrogate="gp")


def simulate(program, study, count, **options):
    points = [{"x": 1 + (len(study.trials) + i) / 16} for i in range(count)]
    for batch in (points[:1], points[1:]):
        gale.simulate(program, study, batch, **options) if batch else None


def failed(study):
    return [trial.id for trial in study.trials if trial.status == "failed"]


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_first_run_that_is_cut_fails_until_the_solver_is_known_to_have_finished(cli, workers):
    study = new_study()
    simulate(solver(1), study, 4, workers=workers)
    assert failed(study) == [1] and "ends at 2, and in 3 other runs at 10" in study.trials[0].reason
    assert study.y.tolist() == pytest.approx(10 * study.X[:, 0])
    solver(1).reread(study)
    assert failed(study) == [1]
    solver(1, fail_unless="finished").reread(study)
    assert failed(study) == [] and study.trials[0].y == {"y": 2}


def test_a_study_goes_on_past_a_run_that_is_cut(cli):
    study = gale.run(solver(2), new_study(), budget=7)
    assert failed(study) == [2] and study.y.tolist() == pytest.approx(10 * study.X[:, 0])


def test_a_short_run_comes_back_once_runs_differ_by_nature(cli):
    study, program = new_study(), solver(2, 5)
    simulate(program, study, 4)
    assert failed(study) == [2]
    simulate(program, study, 1)
    assert failed(study) == [] and study.trials[1].y == {"y": 2 * study.trials[1].params["x"]}


def at(last, rows=11, step=1.0, tables=1, has_footer=False):
    return Ending(tables, rows, has_footer, last, step)


@pytest.mark.parametrize(
    ("endings", "cut"),
    [
        ([at(10), at(9, 10), at(10), at(10)], [1]),
        ([at(10.3, 50), at(10.1, 12), at(10, 80), at(10.2, 80), at(10, 80)], []),
        ([at(20), at(30), at(40), at(12, 4)], [3]),  # the end is an input, and the rows are not
        ([at(20, 20), at(30, 30), at(40, 40), at(12, 12)], []),
        ([at(10), at(10), at(10), at(2, 3, has_footer=True)], []),
        ([at(10, tables=4), at(10, tables=2), at(10, tables=4), at(10, tables=4)], [1]),
        ([at(10), at(2, 3)], []),
    ],
)
def test_which_runs_are_taken_to_be_cut(endings, cut):
    assert list(cut_short([Run(i, {}, {"y": e}) for i, e in enumerate(endings)], {})) == cut


@pytest.mark.parametrize("kind", [gale.Choice(["a", "b"]), gale.Fidelity(["a", "b"])])
def test_a_length_that_goes_with_a_choice_or_a_level_is_no_cut(kind):
    runs = [Run(i, {"k": k}, {"y": at(2 if k == "a" else 10)}) for i, k in enumerate("aabbbbb")]
    assert list(cut_short(runs, {"k": kind})) == [] and list(cut_short(runs, {})) == [0, 1]


MILLIVOLTS = "t,v\ns,mV\n0,502"


def as_the_last_release_stored():
    """It took 502 for the value, and its notes had no units."""
    study = new_study(y=gale.Output(unit="V"))
    simulate(printing(MILLIVOLTS, {"y": {"column": "v", "scale": 1}}), study, 2)
    notes = study.notes["driver"]
    assert notes["read"]["y"].pop(-2) == ["scale", 1]
    study.notes["driver"] = {key: value for key, value in notes.items() if key != "units"}
    return study, printing(MILLIVOLTS, {"y": {"column": "v"}})


@pytest.mark.filterwarnings("ignore::gale.GaleWarning")
def test_values_that_were_not_converted_are_not_mixed_with_those_that_are(cli):
    study, program = as_the_last_release_stored()
    for use in (lambda: study.check(program), lambda: simulate(program, study, 1)):
        with pytest.raises(gale.GaleError, match="gale reread"):
            use()
    program.reread(study)
    simulate(program, study, 1)
    assert study.y.tolist() == [0.502] * 3


@pytest.mark.filterwarnings("ignore::gale.GaleWarning")
def test_nor_are_they_if_their_folders_are_gone(cli):
    study, program = as_the_last_release_stored()
    shutil.rmtree("study.runs")
    simulate(program, study, 1)
    assert study.y.tolist() == [502] * 2 and "gale reread" in study.trials[2].reason
    with pytest.raises(gale.GaleError, match="--missing"):
        program.reread(study)
    program.reread(study, missing="withdraw")
    simulate(program, study, 1)
    assert study.y.tolist() == [0.502] * 2


def test_the_record_of_a_read_changes_only_with_what_can_change_a_value():
    def record(column="v", encoding=None, **more):
        read = {"y_std": {"column": column, **more}}
        return Program(["solver"], read=read, encoding=encoding).reading

    assert record() == '{"y_std": ["stdout.txt", ["v", null, null], "last", null]}'
    assert record(encoding="cp1251") == record(relative=False) == record()
    assert record("ток", "cp1251") == record("ток", "Windows-1251")
    others = [record(scale=2), record(scale=3), record(relative=True), record(encoding="utf-16-le")]
    others += [record("ток"), record("ток", "cp1251"), record("ток", "cp866"), record()]
    assert len(set(others)) == len(others)


def outputs_of(text, read, outputs, inputs=None, **options):
    Path("out.txt").write_bytes(text.encode(options.get("encoding", "utf-8")))
    results = Program(["solver"], read=read, **options)._setup.results
    readers = [attrs.evolve(reader, file="out.txt") for reader in results.readers]
    values = attrs.evolve(results, readers=readers).serving(outputs, inputs).values(Path())
    return values | {name: value for name, value in values.extras.items() if name in read}


def test_a_relative_error_is_a_share_of_the_scaled_value(cli):
    read = {"flux": {"column": 1, "scale": -2}, "flux_std": {"column": 2, "relative": True}}
    outputs = {"flux": gale.Output(noise=True)}
    assert outputs_of("2.5e14 0.004\n", read, outputs) == {"flux": -5e14, "flux_std": 2e12}
    assert outputs_of("f,e [%]\n2.5e14,0.4\n", read, outputs)["flux_std"] == pytest.approx(2e12)
    with pytest.raises(gale.GaleError, match="for a deviation"):
        outputs_of("1 2\n", {"flux": {"column": 2, "relative": True}}, outputs)


def test_derivatives_deviations_axes_and_integrals_are_converted(cli):
    text = "t [ms]  T [K]  s [K]  dT [K/m]  P [kW]\n0  283.15  2  500  1\n2000  303.15  2  500  3\n"
    read = {"T": {"column": "T"}, "T_std": {"column": "s"}, "T/x": {"column": 4}}
    read["curve"] = {"column": "T", "along": "t"}
    read["work"] = {"column": "P", "along": "t", "reduce": "integral"}
    outputs = {
        "T": gale.Output(unit="C", noise=True, gradient=True),
        "curve": gale.Curve([0, 1, 2], axis="time [s]", unit="°C"),
        "work": gale.Output(unit="J"),
    }
    found = outputs_of(text, read, outputs, {"x": gale.Real(0, 1, unit="mm")})
    assert found.pop("curve") == pytest.approx([10, 20, 30])
    assert found == pytest.approx({"T": 30, "T_std": 2, "T/x": 0.5, "work": 4000})


@pytest.mark.parametrize(
    ("text", "how", "value"),
    [
        ("u = 502 mV\n", {"regex": r"u = (\S+)"}, 0.502),
        ("u = 502mV\n", {"regex": r"u = (\S+)"}, 0.502),
        ("u = 502mV\n", {"regex": r"u = ([\d.]+)"}, 0.502),
        ("u = 502 mV\n", {"regex": r"u = (\S+)", "suffixes": "si"}, 0.502),
        ("u = 502 mV\n", {"regex": r"u = (\S+)", "scale": 2}, 1004),
        ("u = 502 W/A\n", {"regex": r"u = (\S+)"}, 502),
        ("u = 502 mW/A\n", {"regex": r"u = (\S+)"}, 0.502),
        ("t,v [mV]\n0,502\n", {"column": "v [mV]"}, 0.502),
        ("u = 502 after 3 steps\n", {"regex": r"u = (\S+)"}, 502),
        ("1 502 mV\n2 1 V\n", {"column": 2, "reduce": "sum"}, 1.502),
        ("t v\ns mA\n0 502\n", {"column": "v", "scale": 1e-3}, 0.502),
        ("t v(out)\n0 502\n", {"column": "v(out)"}, 502),
        ("t v[mV]\n0 502\n\nt v[mV]\n0 1\n", {"column": 2, "tables": "first"}, 0.502),
        (
            "t v[mV]\n0 502\n\nt v[V]\n0 1\n",
            {"column": "v", "tables": "all", "reduce": "sum"},
            1.502,
        ),
        ("t v\n0 1,234\n", {"column": "v", "decimal": "."}, 1234),
        ("t v\n0 1,234\n", {"column": "v", "decimal": ","}, 1.234),
    ],
)
def test_an_output_in_volts(cli, text, how, value):
    assert outputs_of(text, {"y": how}, {"y": gale.Output(unit="V")})["y"] == pytest.approx(value)


def test_a_letter_between_two_numbers_is_a_unit_only_if_the_pattern_says_so(cli):
    outputs = {"y": gale.Output(unit="mm")}
    with pytest.raises(gale.SimulationError, match="name of the next number"):
        outputs_of("L 5 m 3\n", {"y": {"regex": r"L (\S+)"}}, outputs)
    assert outputs_of("L 5 m 3\n", {"y": {"regex": r"L (\S+) m"}}, outputs) == {"y": 5000}


def test_a_name_in_a_code_page(cli):
    read, outputs = {"y": {"regex": r"ток = (\S+)"}}, {"y": gale.Output()}
    assert outputs_of("ток = 5\n", read, outputs, encoding="cp1251") == {"y": 5}
    with pytest.raises(gale.SimulationError, match=r"simulator\.encoding"):
        outputs_of("I = 5\n", read, outputs)
    with pytest.raises(gale.GaleError, match="cannot be 'russian'"):
        Program(["solver"], read=read, encoding="russian")
