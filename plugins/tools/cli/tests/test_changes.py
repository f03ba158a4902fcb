"""The commands on a study whose model or inputs are changed."""

import json
import os
import shutil
import sqlite3
import sys
from contextlib import closing
from hashlib import sha256
from pathlib import Path

import gale
import pytest

PROGRAM = f"""
    budget = 3
    surrogate = "gp"
    acquisition = "guess"
    [inputs]
    a = {{ low = 1, high = 2, unit = "mm" }}
    [outputs]
    y = {{ unit = "N" }}
    [parameters]
    load = 10
    half = "load / 2"
    spare = 1
    [simulator]
    command = [{json.dumps(sys.executable)}, "solver.py", "-q", "{{{{study_dir}}}}/calls.log"]
    templates = ["deck.inp", "case"]
    env = {{ MODE = "static" }}
    timeout = 99
    read.y = {{ regex = 'u = (\\S+)' }}
"""
FILES = {
    "deck.inp": "{{a}} {{half}}\ninclude {{study_dir}}/big.mesh\n",
    "case/options.txt": "one\ntwo\n",
    "big.mesh": "nodes\n",
    "calls.log": "",
    "steel.py": "GRADE = 2\n",
    "solver.py": """
        import sys
        import steel
        a, half = map(float, open("deck.inp").readline().split()[:2])
        print(a, file=open(sys.argv[2], "a"))
        print("u =", steel.GRADE * half * a, "v =", a)
    """,
    "points.csv": "a\n1.5\n",
}
FUNCTION = {
    "study.toml": PROGRAM.partition("[parameters]")[0].replace(
        "[in", "constraints = ['m.py:fits']\n    [in"
    )
    + '[simulator]\n    python = "m.py:f"',
    "m.py": """
        from parts.steel import GRADE
        def twice(a):
            return 2 * a
        def f(a):
            return GRADE * twice(a)
        def fits(a):
            return a < 9
        if __name__ == "__main__":
            print(f(1))
    """,
    "parts/__init__.py": "",
    "parts/steel.py": "from .units import MPA\nGRADE = 5 * MPA",
    "parts/units.py": "MPA = 1",
    "plot.py": "x = 1",
    "points.csv": "a\n1.5\n",
}
PREDICT = ("predict", "study.toml", "points.csv")


def edit(name, old, new):
    text = Path(name).read_text() if old else ""
    assert old in text
    Path(name).write_text(text.replace(old, new) if old else new)


def start(cli, files, *flags):
    for name, text in files.items():
        cli.write(name, text)
    cli.ok("run", *flags)


@pytest.fixture
def program(cli):
    start(cli, FILES | {"study.toml": PROGRAM})


@pytest.fixture
def function(cli):
    start(cli, FUNCTION)
    yield
    for name in [name for name in sys.modules if name.startswith("parts")]:
        del sys.modules[name]


def is_refused(cli, named):
    stored = Path("study.gale").read_bytes()
    for command in (PREDICT, ("run", "--budget", 4)):
        outcome = cli(*command)
        assert outcome.code == 2 and named in outcome.err and not outcome.out, outcome
    return Path("study.gale").read_bytes() == stored


def goes_on(cli):
    assert json.loads(cli.ok("status", "--json").out)["changes"] == []
    return cli.ok(*PREDICT) and cli.ok("run", "--budget", 4)


@pytest.mark.parametrize(
    ("file", "old", "new", "named"),
    [
        ("study.toml", "load = 10", "load = 20", "the parameter load was 10 and is 20"),
        ("study.toml", "load / 2", "load / 3", "the parameter half"),
        ("study.toml", '"-q"', '"-v"', "the command"),
        ("study.toml", "static", "dynamic", "env"),
        ("study.toml", "timeout = 99", "stdin = 'deck.inp'", "stdin"),
        ("study.toml", ', "case"]', "]", "the set of templates"),
        ("study.toml", '"mm"', '"m"', "the unit of a was mm and is m"),
        ("study.toml", '"N"', '"kN"', "the unit of y was N and is kN"),
        ("deck.inp", "include", "exclude", "the file deck.inp"),
        ("case/options.txt", "two", "three", "the file case/options.txt"),
        ("case/more.txt", "", "new", "the file case/more.txt is new"),
        ("solver.py", "half * a", "half / a", "the file solver.py"),
        ("steel.py", "2", "3", "the file steel.py"),
        ("big.mesh", "nodes", "finer", "the file big.mesh"),
    ],
)
def test_a_change_of_a_program_is_refused_until_it_is_accepted(cli, program, file, old, new, named):
    edit(file, old, new)
    assert is_refused(cli, named)
    assert named in cli.ok("accept").err
    assert goes_on(cli)


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("study.toml", "load = 10", "load = 1e1  # newtons"),
        ("study.toml", "load / 2", "(load)/2.0"),
        ("study.toml", "spare = 1", "spare = 2"),
        ("study.toml", "timeout = 99", "timeout = 50\nok_codes = [0, 7]"),
        ("study.toml", "budget = 3", "budget = 3\nretries = 1\nseed = 4"),
        ("study.toml", '["deck.inp", "case"]', '["case/*", "*.inp"]'),
        ("study.toml", "high = 2", "high = 3"),
        ("deck.inp", "{{a}}", "{{ a }}"),
        ("case/options.txt", "one\ntwo\n", "one\r\ntwo"),
        ("case/.options.txt.swp", "", "an editor's"),
        ("solver.py", 'print("u =", ', "# The result.\nprint(\n    'u =',\n    "),
        ("calls.log", "", "emptied"),
    ],
)
def test_what_leaves_a_programs_results_alone_is_no_change(cli, program, file, old, new):
    edit(file, old, new)
    assert goes_on(cli)


@pytest.mark.parametrize(
    ("file", "old", "new", "named"),
    [
        ("m.py", "2 * a", "3 * a", "the file m.py"),
        ("parts/units.py", "1", "2", "the file parts/units.py"),
        ("study.toml", 'm.py:f"', 'm.py:twice"', "simulator.python was m:f and is m:twice"),
        ("m.py", "a < 9", "a < 8", None),
        ("m.py", "print(f(1))", "print(f(2))", None),
        ("m.py", "def f(a):", "def f(\n    a,\n):\n    '''Force.'''", None),
        ("plot.py", "1", "2", None),
    ],
)
def test_the_code_that_a_function_reaches_is_its_model(cli, function, file, old, new, named):
    edit(file, old, new)
    assert is_refused(cli, named) if named else goes_on(cli)


def test_a_colleague_with_the_two_files_gets_answers_but_not_for_another_load(cli, program):
    expected = cli.ok(*PREDICT).out
    os.mkdir("mail")
    for name in ("study.toml", "study.gale", "points.csv"):
        shutil.copy(name, "mail")
    os.chdir("mail")
    edit("study.toml", "spare = 1", "spare = 2")
    assert cli.ok(*PREDICT).out == expected
    edit("study.toml", "load = 10", "load = 20")
    assert "load was 10" in cli(*PREDICT).err


def test_a_file_that_has_gone_from_a_folder_stops_new_runs(cli, program):
    Path("case/options.txt").unlink()
    assert "case/options.txt is gone" in cli("run", "--budget", 4).err


def test_a_pattern_that_sweeps_up_the_whole_folder_cries_no_wolf(cli):
    toml = PROGRAM.replace('["deck.inp", "case"]', '["*"]\n    copy = ["*.toml"]')
    start(cli, FILES | {"study.toml": toml})
    edit("study.toml", "budget = 3", "budget = 9")
    cli.ok("optimize", "--minimize", "y", "-o", "best.json")
    assert goes_on(cli)
    edit("deck.inp", "include", "exclude")
    assert is_refused(cli, "deck.inp")


QUESTIONS = [
    PREDICT,
    ("predict", "study.gale", "points.csv"),
    ("optimize", "--minimize", "y"),
    ("optimize", "--minimize", "y", "--confirm", 1),
    ("propagate", "--input", "a=uniform(1, 2)"),
    ("calibrate", "study.toml", "runs.csv"),
    ("validate", "study.toml", "runs.csv"),
    ("validate", "study.toml", "--fresh", 2),
    ("export", "-o", "model.py"),
    ("report",),
    ("ask",),
    ("tell", "study.toml", "runs.csv"),
    ("run",),
    ("stranger",),
]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "remedy"),
    [("load = 10", "load = 20", "accept"), ("u = (", "v = (", "reread"), ("99", "9 9", None)],
)
def test_every_command_is_refused_and_status_trusts_nothing(cli, plugin, old, new, remedy):
    plugin(
        "stranger",
        """
        GALE_API = 1
        @gale.hookimpl
        def gale_commands():
            return {"stranger": lambda: print(gale.load("study.gale").predict([[1.5]]))}
        """,
    )
    start(cli, FILES | {"study.toml": PROGRAM, "runs.csv": "a,y\n1.23,12.3\n"}, "--budget", 19)

    def is_trusted():
        return json.loads(cli.ok("status", "--json", "--fit").out)["accuracy"]["y"]["trusted"]

    assert is_trusted()
    edit("study.toml", old, new)
    for question in QUESTIONS:
        outcome = cli(*question)
        assert outcome.code == 2 and not outcome.out, question
        assert (f"gale {remedy}" if remedy else "not valid TOML") in outcome.err, question
    assert not is_trusted() and len(cli.ok("data").rows) == 19
    assert not Path("model.py").exists() and not Path("report.html").exists()
    if remedy == "reread":
        assert cli("accept").code == 2
    if remedy:
        cli.ok(remedy)
        assert cli.ok("stranger").out and is_trusted()


@pytest.mark.slow
@pytest.mark.parametrize("new", ["high = 9", "high = 2, fix = 2"])
def test_the_accuracy_over_another_region_is_not_trusted_until_it_is_estimated(cli, new):
    other = "b = { low = 0, high = 1 }\n    [outputs]"
    files = {"m.py": "def f(a, b): return a + b\ndef fits(a, b): return True"}
    start(
        cli,
        files | {"study.toml": FUNCTION["study.toml"].replace("[outputs]", other)},
        "--budget",
        19,
    )
    assert "not trusted" not in cli.ok("status").out
    edit("study.toml", "high = 2", new)
    assert "not trusted" in cli.ok("status").out
    cli.ok("run")
    assert ("not trusted" in cli.ok("status").out) == (new == "high = 9")


def test_withdrawn_results_stay_on_record_and_no_reread_brings_them_back(cli, program):
    edit("study.toml", "load = 10", "load = 20")
    edit("study.toml", "[outputs]", "b = { low = 0, high = 1 }\n[outputs]")
    edit("deck.inp", "{{half}}", "{{half}} {{b}}")
    assert json.loads(cli.ok("accept", "--withdraw", "--json").out)["withdrawn"] == 3
    cli.ok("run")
    cli.ok("reread")
    found = [(r["status"], round(float(r["y"]) / float(r["a"]))) for r in cli.ok("data").rows]
    assert found == [("withdrawn", 10)] * 3 + [("done", 20)] * 3


def test_failures_of_an_earlier_model_are_not_revived(cli):
    for name, text in (FILES | {"study.toml": PROGRAM.replace("u = (", "w = (")}).items():
        cli.write(name, text)
    assert cli("run").code == 1
    cli.write("study.toml", PROGRAM.replace("load = 10", "load = 20"))
    cli.ok("run")
    cli.ok("reread")
    study = gale.load("study.gale")
    assert study.y / study.X[:, 0] == pytest.approx([20] * 3)


def test_a_script_that_is_edited_while_the_study_runs_stops_it(cli):
    editing = 'if "0002" in __import__("os").getcwd(): open(steel.__file__, "w").write("GRADE = 3")'
    for name, text in (FILES | {"study.toml": PROGRAM}).items():
        cli.write(name, text + f"    {editing}\n" * (name == "solver.py"))
    assert "steel.py was changed while" in cli("run").err
    assert [t.status for t in gale.load("study.gale").trials] == ["done", "done", "pending"]


@pytest.mark.parametrize(("name", "was"), [("load", 10), ("half", 5)])
def test_a_parameter_becomes_an_input_with_nothing_more_to_say(cli, program, name, was):
    edit("study.toml", {"load": "load = 10", "half": 'half = "load / 2"'}[name], "")
    edit("study.toml", "[outputs]", f"{name} = {{ low = 1, high = 30 }}\n[outputs]")
    cli.ok("run", "--budget", 5)
    assert [float(row[name]) == was for row in cli.ok("data").rows] == [True] * 3 + [False] * 2


def test_an_input_is_renamed_and_another_added_and_the_old_folders_can_be_read(cli, program):
    edit("study.toml", "a = { low", "t = { values = [1, 3], was = 3 }\nw = { formerly = 'a', low")
    edit("deck.inp", "{{a}} {{half}}", "{{w}} {{half}} {{t}}")
    cli.write("points.csv", "w,t\n1.5,3\n")
    assert is_refused(cli, "deck.inp")
    cli.ok("accept")
    cli.ok("run", "--budget", 4)
    edit("study.toml", "u = (", "v = (")
    cli.ok("reread")
    assert [(r["t"], r["y"] == r["w"]) for r in cli.ok("data").rows] == [("3", True)] * 3 + [
        ("1", True)
    ]


@pytest.mark.slow
def test_fix_is_the_default_of_every_question(cli):
    toml = FUNCTION["study.toml"].replace("[outputs]", "b = { low = 0, high = 4 }\n    [outputs]")
    files = {"m.py": "def f(a, b): return a + b\ndef fits(a, b): return True", "study.toml": toml}
    start(cli, files | {"points.csv": "a\n1.5\n", "y.csv": "y\n4.5\n"}, "--budget", 12)
    edit("study.toml", "high = 4", "high = 4, fix = 3")

    def answer(*command):
        return json.loads(cli.ok(*command, "--json").out)

    (row,) = cli.ok(*PREDICT).rows
    assert row["b"] == "3.0" and float(row["y"]) == pytest.approx(4.5, abs=0.05)
    cli.write("points.csv", "a,b\n1.5,1\n")
    assert float(cli.ok(*PREDICT).rows[0]["y"]) == pytest.approx(2.5, abs=0.05)
    assert answer("check")["inputs"]["b"] == 3
    assert answer("optimize", "--minimize", "y", "--confirm", 1)["inputs"] == {"a": 1, "b": 3}
    assert answer("optimize", "--minimize", "y", "--fix", "b=1")["inputs"]["b"] == 1
    scatter = ("propagate", "--input", "a=1.5", "--samples", 1000)
    for more, std in (((), 0), (("--input", "b=normal(b, 0.2)"), 0.2)):
        y = answer(*scatter, *more)["outputs"]["y"]
        assert [y["mean"], y["std"]] == pytest.approx([4.5, std], abs=0.05)
    fit = answer("calibrate", "study.toml", "y.csv", "--noise", 0.02)
    assert {k: sum(v) / len(v) for k, v in fit["samples"].items()} == pytest.approx(
        {"a": 1.5}, 0.05
    )
    cli.ok("validate", "study.toml", "--fresh", 2)
    assert {row["b"] for row in cli.ok("data").rows[12:]} == {"3.0"}
    assert "takes a, b," in cli.ok("export", "-o", "surrogate.py").err
    cli.ok("report")
    assert "fixed at 3" in Path("report.html").read_text()


@pytest.mark.parametrize(
    ("file", "old", "new", "named"),
    [
        ("case/options.txt", "one\ntwo\n", "one\r\ntwo\r\n", None),
        ("study.toml", "load = 10", "load = 20", "load was 10 and is 20"),
        ("deck.inp", "include", "exclude", "templates"),
    ],
)
def test_a_study_of_format_3_takes_its_fingerprint_at_its_next_run(cli, file, old, new, named):
    start(cli, FILES | {"study.toml": PROGRAM})
    files = (name.encode() + sha256(FILES[name].encode()).digest() for name in sorted(FILES))
    files = sha256(b"".join(each for each in files if each.startswith((b"case", b"deck"))))
    model = {"parameters": {"half": "load / 2", "load": 10, "spare": 1}, "files": files.hexdigest()}
    with gale.load("study.gale") as study:
        study.notes["driver"] |= {"model": model}
    with closing(sqlite3.connect("study.gale")) as db:
        db.executescript(
            "DELETE FROM documents WHERE key = 'fingerprints'; PRAGMA user_version = 3"
        )
    edit(file, old, new)
    if named:
        assert is_refused(cli, named)
        cli.ok("accept")
    assert goes_on(cli)
    edit("steel.py", "2", "3")
    assert is_refused(cli, "steel.py")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
@pytest.mark.parametrize(
    "command",
    [
        ("report", "-o", "a.html"),
        ("export", "-o", "a.fmu"),
        ("optimize", "--minimize=y", "-oa.json"),
    ],
)
def test_a_full_disk_leaves_the_earlier_file_whole(cli, function, command):
    import resource

    (file := Path("a" + Path(command[-1]).suffix)).write_text("earlier")
    before, limits = os.listdir(), resource.getrlimit(resource.RLIMIT_FSIZE)
    real = gale.kit.write_atomically

    def on_a_full_disk(*arguments):
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
        try:
            real(*arguments)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(gale.kit, "write_atomically", on_a_full_disk)
        assert "Cannot write" in cli(*command).err
    assert file.read_text() == "earlier" and set(os.listdir()) <= {*before, "__pycache__"}


def test_an_added_input_that_no_template_has_is_refused_unless_the_program_reads_it(cli, program):
    edit("study.toml", "[outputs]", "t = { low = 1, high = 5, was = 2 }\n[outputs]")
    assert "No template or argument has {{t}}" in cli("run", "--budget", 4).err
    edit("solver.py", "import steel", "import steel\ngiven = open('inputs.json').read()")
    cli.ok("accept")
    cli.ok("run", "--budget", 4)


def test_runs_of_a_withdrawn_model_take_no_result_and_no_value_of_todays(cli, program):
    edit("study.toml", "budget = 3", "budget = 4")
    (row,) = cli.ok("ask").rows
    edit("study.toml", "load = 10", "load = 20")
    cli.ok("accept", "--withdraw")
    cli.write("done.csv", f"id,a,y\n4,{row['a']},15\n")
    assert "withdrawn with an earlier model" in cli("tell", "study.toml", "done.csv").err
    cli.write("done.csv", f"a,y\n{row['a']},30\n")
    cli.ok("tell", "study.toml", "done.csv")
    edit("study.toml", "load = 20", "")
    edit("study.toml", "[outputs]", "load = { low = 1, high = 30, fix = 25 }\n[outputs]")
    cli.write("old.csv", "a,y\n1.1,9\n")
    assert "may have either" in cli("tell", "study.toml", "old.csv").err
    assert [row["load"] for row in cli.ok("data").rows] == [""] * 4 + ["20.0"]


def test_a_data_file_that_a_function_names_is_part_of_it_unless_the_runs_write_it(cli):
    model = """
        import json, pathlib
        K = json.loads((pathlib.Path(__file__).parent / "data" / "steel.json").read_text())
        def f(a):
            pathlib.Path("log.csv").write_text(str(a))
            return K * a
        def fits(a):
            return True
    """
    start(cli, FUNCTION | {"m.py": model, "data/steel.json": "2", "log.csv": ""})
    assert goes_on(cli)
    edit("data/steel.json", "2", "5")
    assert is_refused(cli, "the file data/steel.json")


@pytest.mark.slow
@pytest.mark.parametrize("withdraw", [True, False])
def test_every_question_is_asked_before_and_after_an_input_is_added(cli, withdraw):
    def ask_all(*fixed):
        given = [word for text in fixed for word in ("--input", text)]
        scatter = ("--input", "a=normal(1.5, 0.1)", "--limit", "y < 16", "--samples", 1000)
        cli.ok("optimize", "--minimize", "abs(y - 13.3)", "--confirm", 1)
        cli.ok("propagate", *scatter, *given, "--confirm", 7)
        cli.ok("validate", "study.toml", "--fresh", 2)

    start(cli, FUNCTION | {"y.csv": "y\n15\n"}, "--budget", 6)
    ask_all()
    was = ", was = 1" * (not withdraw)
    edit("study.toml", "[outputs]", f"b = {{ low = 1, high = 2{was} }}\n[outputs]")
    cli.write("m.py", "def f(a, b): return 10 * a * b\ndef fits(a, b): return True")
    cli.ok("accept", *["--withdraw"] * withdraw)
    cli.ok("run", "--budget", 8 if withdraw else 20)
    ask_all("b=normal(1.1, 0.01)")
    cli.ok("calibrate", "study.toml", "y.csv", "--noise", 0.1, "--fix", "b=1.1")
    cli.ok("report")
    study = gale.load("study.gale")
    assert study.y == pytest.approx(10 * study.X.prod(axis=1))
