import json
import sys

import gale
import pytest

TOML = f"""surrogate = "gek"
[inputs]
a = {{ low = 1, high = 3 }}
b = {{ low = 0, high = 2 }}
[outputs]
y = {{ gradient = true }}
[simulator]
command = [{json.dumps(sys.executable)}, "solve.py", "{{{{a}}}}", "{{{{b}}}}"]
copy = ["solve.py"]
read.y = {{ regex = 'y (\\S+)' }}
read."y/a" = {{ regex = 'da (\\S+)' }}
"""
SOLVER = """import sys
a, b = map(float, sys.argv[1:])
print("y", a * a * b, "db", -a * a, *["da", 2 * a * b] * (a < 2.5))
"""
SECOND = 'read."y/b" = { regex = "db (.\\\\S+)" }\n'


@pytest.mark.slow
def test_they_are_read_checked_listed_and_told(cli):
    cli.write("solve.py", SOLVER)
    cli.write("study.toml", TOML)
    cli.ok("run", "--budget", 6)
    cli.write("study.toml", TOML + SECOND)
    found = json.loads(cli.ok("check", "--gradients", "--json").out)["gradients"]
    assert found["y/a"]["agrees"] and found["y/b"]["difference"] == pytest.approx(4)
    assert "y/b = -4 against 4: DISAGREES, by a factor of -1" in cli.ok("check", "--gradients").out
    cli.ok("reread")
    cli.write("more.csv", "a,b,y,y/a,y/b\n1,1,1,2,nan\n")
    cli.ok("tell", "study.toml", "more.csv")
    *runs, told = cli.ok("data").rows
    for row in runs:
        assert float(row["y/b"]) == pytest.approx(-(float(row["a"]) ** 2))
        assert (row["y/a"] == "") == (float(row["a"]) >= 2.5) and row["status"] == "done"
    assert (told["y/a"], told["y/b"]) == ("2.0", "") and gale.load("study.gale").outputs == ["y"]
    cli.write("study.toml", TOML + SECOND.replace("y/b", "y/c"))
    assert "y/c" in cli("check").err


BY_HAND = """surrogate = "gek"
[inputs]
a = { low = 1, high = 3 }
[outputs]
y = { gradient = true, noise = true }
"""


def test_a_table_has_columns_for_them_and_may_bring_them_later(cli):
    cli.write("study.toml", BY_HAND)
    assert list(cli.ok("ask", "-n", 2).rows[0]) == ["id", "a", "y", "y/a", "y_std"]
    cli.write("first.csv", "id,y,y/a\n1,4,\n2,5,0.25\n")
    cli.ok("tell", "study.toml", "first.csv")
    cli.write("later.csv", "id,y,y/a,y_std\n1,4,0.5,0.1\n2,5,0.3,-0.1\n")
    assert "cannot be negative" in cli("tell", "study.toml", "later.csv").err
    assert [t.extras for t in gale.load("study.gale").trials] == [{}, {"y/a": 0.25}]
    cli.write("later.csv", "id,y,y/a,y_std\n1,4,0.5,0.1\n2,5,0.3,\n")
    assert "1 given derivatives or deviations" in cli.ok("tell", "study.toml", "later.csv").err
    trials = gale.load("study.gale").trials
    assert [t.extras for t in trials] == [{"y/a": 0.5, "y_std": 0.1}, {"y/a": 0.25}]
    assert "2 already known" in cli.ok("tell", "study.toml", "later.csv").err


@pytest.mark.slow
def test_what_is_declared_and_never_given_is_named(cli):
    cli.write("study.toml", BY_HAND.replace("gek", "auto-gp"))
    rows = "".join(f"{1 + i / 5},{i * i},{10 * i},0.1\n" for i in range(10))
    cli.write("runs.csv", "a,y,dy/da,y_err\n" + rows)
    cli.ok("tell", "study.toml", "runs.csv")
    said = " ".join(cli.ok("status", "--fit").out.split())
    assert "Name each derivative y/INPUT" in said and "Name that y_std" in said
