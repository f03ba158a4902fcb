import contextlib
import os
import sys
from pathlib import Path

import gale
import pytest
from gale_plugin_driver import Program
from gale_plugin_driver._formats import rounded
from gale_plugin_driver._process import located
from gale_plugin_driver._templates import Placeholders, written
from hypothesis import given, settings
from hypothesis import strategies as st

pytestmark = pytest.mark.usefixtures("cli")
FAST = {"surrogate": "gp", "acquisition": "guess"}
READ = {"y": {"regex": r"^y = (\S+)"}}
A = {"a": gale.Real(1, 2)}


def python(code, *arguments):
    return [sys.executable, "-S", "-c", code, *arguments]


def once(command, read=READ, **options):
    return Program(command, read=read, **options).run_trial(gale.Trial(1, {"a": 1.5}))["y"]


def test_steps_share_a_folder_and_have_their_own_input_variables_and_codes(cli):
    cli.write("in.txt", "{{twice}} {{count}}")
    first = "import os; open('mid', 'w').write(input() + os.environ['E'] + os.environ['F'])"
    steps = [
        {"command": python(first), "stdin": "in.txt", "env": {"F": " {{a}}"}},
        {"command": python("raise SystemExit(7)"), "ok_codes": [7]},
        {"command": python("print('y =', sum(map(float, input().split())))"), "stdin": "mid"},
    ]
    parameters = {"twice": "2 * more", "more": "a + k", "k": 10, "count": "2 * k"}
    assert once(steps, templates=["in.txt"], parameters=parameters, env={"E": " 100"}) == 144.5
    assert Path("study.runs/0001/mid").read_text() == "23.0 20 100 1.5"


def test_the_timeout_covers_all_the_steps():
    nap = python("import time; time.sleep(0.6); print('y = 1')")
    with pytest.raises(gale.SimulationError, match=r"timed out after 1 s, in step [12]"):
        once([nap, nap], timeout=1)


def test_folders_patterns_copies_and_delimiters(cli):
    for name in ("case/0/U", "case/macro.tcl", "x.dat", "study.runs/old.dat", "elsewhere/z"):
        cli.write(name, "{{a}} <<a:.2f>> <<<a>>>")
    Path("case/empty").mkdir()
    files = {"templates": ["case", "**/*.dat", Path("elsewhere").absolute()], "copy": ["*/*.tcl"]}
    once(python("print('y = <<a>>')"), delimiters=("<<", ">>"), **files)
    run = Path("study.runs/0001")
    for name in ("case/0/U", "x.dat", "elsewhere/z"):
        assert (run / name).read_text() == "{{a}} 1.50 <1.5>"
    assert (run / "case/macro.tcl").read_text() == "{{a}} <<a:.2f>> <<<a>>>"
    assert (run / "case/empty").is_dir() and not (run / "study.runs").exists()


@pytest.mark.parametrize(
    ("printed", "code", "quoted"),
    [
        ("y = 1\nit did not converge\nbye", 0, "fail_if matched: it did not converge"),
        (
            "At line 9\nFortran runtime error: End of file\n\nError termination.\n#0 0x7f in ???",
            2,
            r"code 2: Fortran runtime error: End of file \(see",
        ),
        (
            " *ERROR in e_c3d: nonpositive\n        jacobian\n\nJob ends",
            201,
            "nonpositive jacobian",
        ),
        (" *ERROR reading *STEP\n\nJob finished", 0, r"nothing.*printed: \*ERROR reading"),
        (" *ERROR reading *ELEMENT:\n C3D8X is an unknown type\n", 201, "ELEMENT: C3D8X is"),
        ("--> FOAM FATAL ERROR: \ncannot find file p\n\nFOAM exiting", 1, "cannot find file p"),
        ("error = 1e-3\nError: no such model\nbye", 1, "code 1: Error: no such model"),
    ],
)
def test_the_reason_quotes_the_line_that_matters(printed, code, quoted):
    with pytest.raises(gale.SimulationError, match=quoted):
        once(python(f"print({printed!r}); raise SystemExit({code})"), fail_if="not converge")


def test_a_step_that_fails_stops_those_after_it():
    with pytest.raises(gale.SimulationError, match=r"step 1 \(.*code 1: ZeroDivisionError"):
        once([python("1 / 0"), python("open('ran', 'w')")])
    assert not Path("study.runs/0001/ran").exists()


def test_an_old_result_among_the_templates_is_not_read(cli):
    cli.write("case/out.dat", "y = 5")
    read = {"y": READ["y"] | {"file": "case/*.dat"}}
    with pytest.raises(gale.SimulationError, match="copied in with the templates"):
        once(python("pass"), read, templates=["case"])
    assert once(python("open('case/out.dat', 'w').write('y = 6')"), read, templates=["case"]) == 6


def test_a_program_that_cannot_start_is_not_the_simulations_failure():
    with pytest.raises(gale.LostRunError, match="could not start 'no-such-solver'") as caught:
        gale.run(Program(["no-such-solver"], read=READ), A, budget=9, **FAST)
    assert [trial.status for trial in caught.value.study.trials] == ["pending"]


def test_a_program_is_started_by_its_absolute_path(cli, tmp_path):
    name = "solve.exe" if sys.platform == "win32" else "solve"
    cli.write(f"bin/{name}", "")
    Path("bin", name).chmod(0o755)
    expected = str(tmp_path / "bin" / name)
    assert located(os.path.join(".", "bin", name), tmp_path, None) == expected
    assert Path(located("solve", tmp_path, "bin")) == Path(expected)


@pytest.mark.parametrize("styles", [[""], [":8.4f"], [":.2e", ":.5f", ""], [":.3%"]])
def test_the_stored_input_is_the_number_that_the_solver_saw(styles):
    code = "import sys; print('y =', *(a[:20].replace('%', 'e-2').strip() for a in sys.argv[1:]))"
    read = {f"y{i}": {"regex": "=" + r" \S+" * i + r" (\S+)"} for i in range(len(styles))}
    program = Program(python(code, *(f"{{{{t{style}}}}}" for style in styles)), read=read)
    low, high = (1.2e-4, 9e-3) if styles[0] else (1e-5, 9e-5)
    study = gale.run(program, {"t": (low, high)}, budget=10, **FAST)
    assert (study.y.reshape(10, -1) == study.X).all() and low <= study.X.min()


@pytest.mark.needs("ccx")
def test_calculix_reads_the_default_text_whole(cli):
    spring = "*NODE,NSET=N\n1,0,0,0\n2,1,0,0\n*ELEMENT,TYPE=SPRINGA,ELSET=E\n1,1,2\n"
    spring += "*SPRING,ELSET=E\n\n1.\n*BOUNDARY\n1,1,3\n2,2,3\n*STEP\n*STATIC\n"
    cli.write("job.inp", spring + "*CLOAD\n2,1,-{{load}}\n*NODE PRINT,NSET=N\nU\n*END STEP\n")
    read = {"u": {"file": "job.dat", "column": "vx"}}
    program = Program(["ccx", "-i", "job"], read=read, templates=["job.inp"])
    report = program.check({"load": 5.167508204951947e-05})
    assert report["outputs"]["u"]["value"] == -5.167508e-05


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"command": ["x", "{{t:8.4f}}"]}, "too coarse: it writes 1e-05 as 0.0000"),
        ({"command": ["x", "{{a:.0f}}"]}, "too coarse"),
        ({"command": ["x", "{{c:.1f}}"]}, "0.25 as 0.2"),
        ({"command": ["x", "{{a:d}}"]}, "cannot be written"),
        ({"command": ["x", "{{a:999999999999f}}"]}, "limit of 1000"),
        ({"command": [["x"], "y"]}, r"command\[2\] must be a list"),
        ({"command": [["x"]] * 101}, "over 100 steps"),
        ({"command": [["x"], ["y"]], "stdin": "in"}, "which step"),
        ({"command": [{"command": ["x"], "stdn": "in"}]}, "Did you mean 'stdin'"),
        ({"stdin": "in"}, "List in under templates"),
        ({"env": {"A": [1]}}, "env.A must be"),
        ({"ok_codes": ["0"]}, "exit codes"),
        ({"fail_if": "a|"}, "stray"),
        ({"fail_if": "*ERROR"}, "fail_if is not valid"),
        ({"delimiters": ["<<"]}, "two marks"),
        ({"templates": ["*.inp"]}, "No file matches"),
        ({"parameters": {"p": "q", "q": "p"}}, "depend on themselves"),
        ({"parameters": {"p": "aa / 2"}}, "Did you mean 'a'"),
        ({"parameters": {"a": 1}}, "name is taken"),
        ({"parameters": {"p": "a ^ 2"}}, r"parameters.p: .*power"),
        ({"parameters": {f"p{i}": 1 for i in range(1001)}}, "1,000 parameters"),
        ({"read": {"y": {"column": 0}}}, "position from 1"),
        ({"read": {"y": {"column": 1, "reduce": "maxab"}}}, "Did you mean 'maxabs'"),
        ({"read": {"y": {"regex": "(.)", "after": "x"}}}, "go with column"),
    ],
)
def test_a_mistake_is_named_before_any_run(cli, options, words):
    cli.write("in", "")
    inputs = A | {"t": gale.Real(1e-5, 1, log=True), "c": gale.Choice([0.5, 0.25])}
    with pytest.raises(gale.GaleError, match=words):
        gale.run(Program(**{"command": ["x"], "read": READ} | options), inputs, budget=9, **FAST)
    assert not Path("study.runs").exists()


@pytest.mark.slow
def test_a_case_past_the_limits_is_refused_unread():
    for folder, count, size in (("many", 10_001, 0), ("large", 6, 190 * 10**6)):
        Path(folder).mkdir()
        for number in range(count):
            with open(f"{folder}/{number}", "wb") as file:
                file.truncate(size)
        with pytest.raises(gale.GaleError, match=r"limit of (10,000 files|1,000 MB)"):
            Program(["x"], read=READ, copy=[folder])


@pytest.mark.skipif(sys.platform == "win32", reason="Windows lets few users make a link")
def test_a_folder_that_holds_a_link_to_itself_is_refused():
    Path("ring").mkdir()
    Path("ring/link").symlink_to(".")
    with pytest.raises(gale.GaleError, match="Remove that link"):
        Program(["x"], read=READ, copy=["ring"])


@settings(max_examples=300)
@given(st.floats(-1e300, 1e300), st.lists(st.sampled_from(["", ".3f", "12.4e", ".2g"]), min_size=1))
def test_a_rounded_value_is_written_without_loss(value, styles):
    value = rounded(value, list(dict.fromkeys(styles)))
    assert {float(written(value, style)) for style in styles} == {value}
    assert len("-" + written(abs(value), "")) <= 20


PIECES = [
    "{{",
    "}}",
    "{{a",
    "{{s:",
    "{",
    "}",
    "a",
    ":",
    " ",
    ".",
    "3",
    "f",
    "\n",
    "é",
    "c",
    "99999",
]


@settings(max_examples=500)
@given(st.lists(st.sampled_from(PIECES), max_size=10).map("".join).map(str.encode) | st.binary())
def test_any_template_is_filled_or_refused(content):
    placeholders = Placeholders.between(["{{", "}}"])
    with contextlib.suppress(gale.GaleError):
        filled = placeholders.filled(content, {"a": 7, "s": "text"})
        assert (filled == content) == (not list(placeholders.found(content)))


def test_a_derivative_that_cannot_be_read_is_noted_once():
    read = READ | {"y/a": {"regex": r"^slpoe = (\S+)"}}
    study = gale.Study(A, outputs={"y": gale.Output(gradient=True)})
    program = Program(python("print('y = 1\\nslope = 2')"), read=read).for_study(study)
    with pytest.warns(gale.GaleWarning, match="0001 is kept without y/a: the pattern"):
        assert program.run_trial(gale.Trial(1, {"a": 1.5})) == {"y": 1}
    assert program.run_trial(gale.Trial(2, {"a": 1.6})) == {"y": 1}
