"""Try each limit of docs/limits.md, at it and just past it, under caps on memory and time.

A case is a function of the size to try. It writes a study into the current folder, and returns the
commands that a user would give. Those run in child processes, and only they are measured.
"""

import contextlib
import itertools
import json
import math
import os
import tempfile
import textwrap
import zipfile
from pathlib import Path

import jobs  # isort: skip

import gale
import numpy as np
from caps import MB, capped

CASES = {}


def case(part, limit, past=None):
    def register(function):
        CASES[function.__name__] = (part, function, {"at": limit, "past": past or limit + 1})
        return function

    return register


# Running a case


def stored_runs():
    if not Path("study.gale").exists():
        return []
    with gale.load("study.gale") as study:
        return [trial for trial in study.trials if trial.status == "done"]


def attempt(name, side):
    _, function, sizes = CASES[name]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        commands = function(sizes[side])
        before, seconds, peak = stored_runs(), 0.0, 0.0
        for command in commands:
            found = capped(command)
            seconds, peak = seconds + found["seconds"], max(peak, found["peak"])
            if found["outcome"] != "works":
                break
        after = stored_runs()
        found["message"] = found["message"].replace(folder + os.sep, "")
    kept = after[: len(before)] == before
    return found | {"seconds": seconds, "peak": peak, "runs": len(after), "kept": kept}


# Writing a study

MODEL = """
import numpy as np

def smooth(x):
    x = np.array([v for v in x.values() if not isinstance(v, str)], dtype=float)
    return np.sin(3 * x[0]) + np.sum(x**2 / np.arange(1, len(x) + 1)) + x[0] * x[-1]

def curve(x, size, shift=0):
    t = np.linspace(0, 1, size)
    return np.exp(-(1 + x["x0"]) * t) * np.cos((4 + shift + 2 * x["x1"]) * t)

def simulate(**x):
    return RESULT
"""
PYTHON = 'python = "model.py:simulate"'
ECHO = 'command = ["echo", "y = {{x0}}"]\nread.y = { regex = \'y = (\\S+)\' }'
RUN = ["gale run study.toml"]


def write(top="budget = 10", reals=2, more="", result="smooth(x)", simulator=PYTHON):
    """study.toml and model.py. `more` goes on after the inputs x0, x1, …, each from 0 to 1."""
    inputs = "".join(f"x{i} = {{ low = 0, high = 1 }}\n" for i in range(reals))
    Path("study.toml").write_text(f"{top}\n[inputs]\n{inputs}{more}\n[simulator]\n{simulator}\n")
    Path("model.py").write_text(MODEL.replace("RESULT", result))


def program(text):
    Path("program.py").write_text("import gale\nimport numpy as np\n" + textwrap.dedent(text))
    return ["python program.py"]


def seeded(runs, reals=2, **options):
    """Store runs of model.py at random points, as if they had been made earlier."""
    exec(Path("model.py").read_text(), model := {})
    inputs = {f"x{i}": (0, 1) for i in range(reals)}
    with gale.Study(inputs, path="study.gale", **options) as study:
        X = np.random.default_rng(0).random((runs, reals))
        found = [model["simulate"](**dict(zip(inputs, x, strict=True))) for x in X]
        study.add(X, found)


def results(rows, reals, done=None):
    """runs.csv, in which the runs after the first `done` have failed."""
    X = np.random.default_rng(1).random((rows, reals))
    y = np.sin(3 * X[:, 0]) + X**2 @ (1 / np.arange(1, reals + 1)) + X[:, 0] * X[:, -1]
    y[done or rows :] = np.nan
    header = ",".join([*(f"x{i}" for i in range(reals)), "y"])
    np.savetxt("runs.csv", np.column_stack([X, y]), "%.12g", ",", header=header, comments="")
    return ["gale tell study.toml runs.csv"]


def fill(name, size, line, end=""):
    """A file of exactly `size` bytes: the line again and again, then `end`."""
    count, rest = divmod(size - len(end), len(line))
    with open(name, "w") as file:
        for done in range(0, count, 100_000):
            file.write(line * min(100_000, count - done))
        file.write("\n" * rest + end)


# Inputs and outputs


@case("sizes", 100)
def inputs(n):
    write(f"budget = {3 * n + 2}", n)
    return RUN


@case("sizes", 100)
def choices(n):
    listed = json.dumps([f"m{i}" for i in range(n)])
    result = "smooth(x) + np.cos(int(x['material'][1:]))"
    write(f"initial = {n}\nbudget = {n + 2}", 2, f"material = {{ choices = {listed} }}", result)
    return RUN


@case("sizes", 10_000)
def ordered_values(n):
    write(more=f"size = {{ values = {(np.arange(n) / n).tolist()} }}", top="budget = 11")
    return RUN


@case("sizes", 10**8)
def integer_bounds(n):
    more = f"count = {{ low = {-n}, high = {n}, integer = true }}"
    write("budget = 11", 2, more, "smooth(x | {'count': x['count'] / 1e8})")
    return RUN


@case("sizes", 10)
def levels(n):
    costs = [2**i for i in range(n)]
    more = f"mesh = {{ levels = {list(range(1, n + 1))}, cost = {costs} }}"
    result = "smooth({'a': x['x0'], 'b': x['x1']}) + np.cos(2 * x['x0']) / x['mesh'] ** 2"
    write(f"max_cost = {10 * costs[-1]}\nbudget = 50", 2, more, result)
    return RUN


@case("sizes", 1000)
def constraints(n):
    angles = np.linspace(0, 2 * np.pi, n, endpoint=False)
    sides = [f"{np.cos(a):.6f} * (x0 - 0.5) + {np.sin(a):.6f} * (x1 - 0.5) < 0.5" for a in angles]
    write(f"budget = 10\nconstraints = {json.dumps(sides)}")
    return RUN


@case("sizes", 10_000, past=10_000_000)
def feasible_region(n):
    """One part in `n` of the ranges is feasible."""
    write(f'budget = 10\nconstraints = ["x0 + x1 < {math.sqrt(2 / n)}"]')
    return RUN


@case("sizes", 100)
def outputs(n):
    names = json.dumps([f"y{i}" for i in range(n)])
    write(f"budget = 10\noutputs = {names}", result=f"list(curve(x, {n + 1})[1:])")
    return RUN


def curves(sizes):
    declared = (
        f"c{i} = {{ grid = {{ low = 0, high = 1, count = {n} }} }}" if n > 1 else f"c{i} = {{}}"
        for i, n in enumerate(sizes)
    )
    result = f"{{f'c{{i}}': curve(x, n, i / 5) for i, n in enumerate({sizes})}}"
    write(more="[outputs]\n" + "\n".join(declared), result=result)
    return RUN


@case("sizes", 100_000)
def array_values(n):
    return curves([n])


@case("sizes", 1_000_000)
def values_of_a_run(n):
    return curves([100_000] * (n // 100_000) + [1] * (n % 100_000))


@case("sizes", 200)
def separate_values(n):
    more = f'[outputs]\ny = {{ size = {n}, model = "values" }}'
    write(more=more, result=f"{{'y': curve(x, {n + 1})[1:]}}")
    return RUN


@case("sizes", 50_000)
def peak_column(n):
    write(result=f"{{'y': (c := curve(x, {n})).min(), 'y[]': c}}")
    return RUN + program("print('stored:', 'y[]' in gale.load('study.gale').trials[0].extras)")


# Runs


def one_more_run(n, surrogate, most=5000):
    """Ten runs are stored, and a table brings the rest but one. Past the limit, it brings all."""
    write(f'budget = {most}\nsurrogate = "{surrogate}"', 8)
    seeded(10, 8)
    return results(n - 10 - (n == most), 8) + RUN


@case("runs", 50_000)
def runs_auto(n):
    return one_more_run(n, "auto", 50_000)


@case("runs", 5000)
def runs_gp(n):
    return one_more_run(n, "gp")


@case("runs", 5000)
def runs_dgcn(n):
    return one_more_run(n, "dgcn")


@case("runs", 1000)
def runs_modes(n):
    write('budget = 1000\nsurrogate = "modes"', 8)
    return results(n - (n == 1000), 8) + RUN


@case("runs", 1000)
def runs_gek(n):
    """The run that is asked for is the last that it takes."""
    return program(f"""
        options = {{"outputs": {{"y": gale.Output(gradient=True)}}, "surrogate": "gek"}}
        study = gale.Study(dict.fromkeys("abc", (0, 1)), path="study.gale", **options)
        X, w = np.random.default_rng(0).random(({n - (n == 1000)}, 3)), np.array([3, 2, 1])
        slopes = {{f"y/{{k}}": each * np.cos(X @ w) for k, each in zip("abc", w)}}
        study.add(X, {{"y": np.sin(X @ w), **slopes}})
        print(study.ask())
    """)


@case("runs", 1_000_000)
def budget(n):
    write(f'budget = {n}\nsurrogate = "svgp"\nacquisition = "guess"')
    return ["gale ask study.toml -n 8"]


@case("runs", 140)
def gradients(n):
    """With 29 inputs, 140 runs are 4,200 equations."""
    return program(f"""
        inputs = {{f"x{{i}}": (0, 1) for i in range(29)}}
        study = gale.Study(inputs, outputs={{"y": gale.Output(gradient=True)}}, path="study.gale")
        X, w = np.random.default_rng(0).random(({n}, 29)), 1 / np.arange(1, 30)
        slopes = {{f"y/x{{i}}": 2 * w[i] * np.cos(2 * X @ w) for i in range(29)}}
        study.add(X, {{"y": np.sin(2 * X @ w), **slopes}})
        study.ask()
        print(study.surrogate().describe(), study.accuracy())
    """)


@case("runs", 8)
def dlased(n):
    """The start design and the corners come first, and then it chooses one run."""
    write(f'budget = {3 * n + 2**n + 1}\nacquisition = "dlased"', n)
    return program(f"""
        import itertools
        study = gale.Study([(0, 1)] * {n}, acquisition="dlased", path="study.gale")
        corners = list(itertools.product([0, 1], repeat={n}))
        X = np.vstack([np.random.default_rng(0).random((3 * {n}, {n})), corners])
        study.add(X, np.sin(3 * X[:, 0]) + (X**2).sum(axis=1))
        print(study.ask())
    """)


@case("runs", 1000)
def workers(n):
    """Threads stand for a cluster. No run ends before all have started."""
    return program(f"""
        import threading
        from concurrent.futures import ThreadPoolExecutor
        together = threading.Barrier({n})
        def simulate(x):
            together.wait(900)
            return np.sin(3 * x[0]) + x[1] ** 2
        pool = ThreadPoolExecutor({n})
        gale.run(simulate, [(0, 1)] * 2, budget={n}, workers={n}, executor=pool, path="study.gale")
    """)


# Files


@case("files", 500_000)
def rows(n):
    """Nine runs in ten have failed, so that the results fit the surrogate."""
    write("", 8)
    return results(n, 8, done=5000)


@case("files", 1_000_000)
def rows_svgp(n):
    write('surrogate = "svgp"\nacquisition = "guess"')
    return results(n, 2)


def long_rows(n, width):
    """The header and the rows of as many curves of 10,000 values as fit in `n` bytes."""
    write("", more="[outputs]\nc = { grid = { low = 0, high = 1, count = 10000 } }")
    exec(Path("model.py").read_text(), model := {})
    yield ["x0", "x1", *(f"c[{i}]" for i in range(10_000))]
    for x in np.random.default_rng(0).random((n // (10_002 * width) - 2, 2)):
        values = 2 + model["curve"]({"x0": x[0], "x1": x[1]}, 10_000)
        yield [f"{v:.15f}" for v in (*x, *values.tolist())]


@case("files", 200 * MB)
def table_bytes(n):
    with open("runs.csv", "w") as file:
        file.writelines(",".join(row) + "\n" for row in long_rows(n, 18))
        file.write("#" * (n - file.tell() - 1) + "\n")
    return ["gale tell study.toml runs.csv"]


@case("files", 200 * MB)
def workbook_bytes(n):
    import openpyxl

    openpyxl.Workbook().save("empty.xlsx")
    sheet, lines = "xl/worksheets/sheet1.xml", long_rows(n, 31)
    header = "".join(f'<c t="inlineStr"><is><t>{k}</t></is></c>' for k in next(lines))
    cells = ("<c><v>" + "</v></c><c><v>".join(row) + "</v></c>" for row in lines)
    body = "".join(f"<row>{row}</row>" for row in itertools.chain([header], cells))
    packed = zipfile.ZipFile("runs.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1)
    with zipfile.ZipFile("empty.xlsx") as empty, packed as book:
        parts = {name: empty.read(name) for name in empty.namelist()}
        space = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
        parts[sheet] = f'<worksheet xmlns="{space}"><sheetData>{body}</sheetData></worksheet>'
        parts[sheet] += " " * (n - sum(map(len, parts.values())))
        for name, content in parts.items():
            book.writestr(name, content)
    return ["gale tell study.toml runs.xlsx"]


NODE = "1234567, 1.2345678e+00, 2.3456789e+00, 3.4567890e+00\n"


@case("files", 200 * MB)
def template_bytes(n):
    fill("job.inp", n, NODE, "load = {{x0}}, {{x1}}\n")
    write("budget = 2", simulator=ECHO + '\ntemplates = ["job.inp"]')
    return RUN


@case("files", 1000 * MB)
def copied_bytes(n):
    for i, start in enumerate(range(0, n, 200 * MB)):
        fill(f"mesh{i}.dat", min(200 * MB, n - start), NODE)
    write("budget = 2", simulator=ECHO + '\ncopy = ["mesh*.dat"]')
    return RUN


@case("files", 10_000)
def copied_files(n):
    for i in range(n):
        Path(f"part{i}.inp").write_text("load = {{x0}}, {{x1}}\n")
    write("budget = 2", simulator=ECHO + '\ntemplates = ["part*.inp"]')
    return RUN


@case("files", 1000 * MB)
def result_bytes(n):
    fill("nodes.txt", n, NODE)
    command = 'command = ["ln", "{{study_dir}}/nodes.txt", "out.txt"]'
    read = 'read.y = { file = "out.txt", column = 3, reduce = "max" }'
    write("budget = 1", simulator=f"{command}\n{read}")
    return RUN


@case("files", MB)
def toml_bytes(n):
    """A curve's grid, written out."""
    grid = ", ".join(f"{v:.15f}" for v in np.linspace(0, 1, 52_000))
    write(more=f"[outputs]\ny = {{ grid = [{grid}] }}", result="{'y': curve(x, 52_000)}")
    with open("study.toml", "a") as file:
        file.write("#" * (n - file.tell() - 1) + "\n")
    return RUN


# Commands and formulas


@case("formulas", 100)
def steps(n):
    command = json.dumps([["true"]] * (n - 1) + [["echo", "y = {{x0}} {{x1}}"]])
    write("budget = 2", simulator=f"command = {command}\n{ECHO.splitlines()[1]}")
    return RUN


@case("formulas", 1000)
def parameters(n):
    """Each rests on the one before."""
    chain = "".join(f'p{i} = "p{i - 1} + x1 / 1000"\n' for i in range(n - 1, 0, -1))
    simulator = ECHO.replace("x0", f"p{n - 1}")
    write("budget = 2", more=f'[parameters]\n{chain}p0 = "x0"', simulator=simulator)
    return RUN


def derived(formula):
    write(more=f'[outputs]\ny = {{}}\nz = {{ formula = "{formula}" }}')
    return [*RUN, "gale export study.toml -o surrogate.c"]


@case("formulas", 2000)
def formula_length(n):
    return derived(("y" + "+y" * 998 + "+").ljust(n, "1"))


@case("formulas", 30)
def formula_depth(n):
    return derived("sin(" * n + "y" + ")" * n)


@case("formulas", 1000)
def format_width(n):
    write("budget = 2", simulator=ECHO.replace("= {{x0}}", f"= {{{{x0:0{n}.8f}}}} {{{{x1}}}}"))
    return RUN


# Using the surrogate


def stored_curves(size, runs=10):
    curves([size])
    seeded(runs, outputs={"c0": gale.Curve(np.linspace(0, 1, size))})


@case("using", 250_000_000, past=250_100_000)
def predicted_values(n):
    stored_curves(100_000)
    return program(f"""
        X = np.random.default_rng(0).random(({n // 100_000}, 2))
        print(gale.load("study.gale").predict(X, output="c0").shape)
    """)


@case("using", 10_000)
def explorer(n):
    stored_curves(n, runs=25)
    return [
        "gale report study.toml -o report.html",
        *program("print('left out:', 'Too large' in open('report.html', encoding='utf8').read())"),
    ]


def large_model(n, call):
    """A surrogate that holds `n` numbers: three for each of its hidden units."""
    return program(f"""
        from gale_plugin_export import export
        from gale_plugin_report import write_report

        W = np.random.default_rng(0).random((3, {n // 3})) / {n}

        class Wide:
            def fit(self, X, y):
                return self

            def predict(self, X):
                return X @ self.folded

            def export_mean(self, op, X):
                return op("MatMul", op("MatMul", X, W[:2]), W[2:].T)

            folded = W[:2] @ W[2]

        study = gale.Study([(0, 1)] * 2, surrogate=Wide(), acquisition="lhs", budget=20)
        X = np.random.default_rng(1).random((20, 2))
        study.add(X, X.sum(axis=1))
        {call}
    """)


# An export adds a few numbers of its own, to scale the inputs.


@case("using", 10_000_000 - 100, past=10_000_003)
def exported_source(n):
    return large_model(n, 'export(study, "surrogate.c")')


@case("using", 250_000_000 - 100, past=250_000_003)
def exported_onnx(n):
    return large_model(n, 'export(study, "surrogate.onnx")')


@case("using", 100_000_000, past=250_000_003)
def exported_onnx_part(n):
    """At the limit itself, it needs more memory than the cap."""
    return large_model(n, 'export(study, "surrogate.onnx")')


@case("using", 400_000 - 100, past=400_003)
def explorer_numbers(n):
    shown = "print('left out:', 'Too large' in open('report.html', encoding='utf8').read())"
    return large_model(n, f'write_report(study, "report.html"); {shown}')


@case("using", 5000)
def confirm_propagate(n):
    """It stops by itself once the probability is known."""
    write()
    seeded(10)
    scatter = '--input "x0=normal(0.5, 0.1)" --input "x1=normal(0.5, 0.1)"'
    return [f'gale propagate study.toml {scatter} --limit "y < 2.2" --confirm {n}']


def calibration(measured, flags=""):
    table = np.column_stack(list(measured.values()))
    np.savetxt("measured.csv", table, "%.9g", ",", header=",".join(measured), comments="")
    return [f"gale calibrate study.toml measured.csv --noise 0.01 {flags}"]


def noise(n):
    return np.random.default_rng(0).normal(0, 0.01, n)


def spring(n, flags=""):
    """x0 is unknown, and x1 is the condition of each of `n` measurements."""
    write(result="x['x0'] + np.sin(2 * x['x1']) * (1 + x['x0'])")
    seeded(10)
    load = np.linspace(0, 1, n)
    return calibration({"x1": load, "y": 0.4 + np.sin(2 * load) * 1.4 + noise(n)}, flags)


@case("using", 5000)
def confirm_calibrate(n):
    return spring(5, f"--confirm {n}")


@case("using", 200)
def conditions(n):
    return spring(n)


@case("using", 5000)
def measurements(n):
    more = '[outputs]\ny = { grid = { low = 0, high = 1, count = 200 }, axis = "time" }'
    write(more=more, result="{'y': curve(x, 200)}")
    seeded(20, outputs={"y": gale.Curve(np.linspace(0, 1, 200), axis="time")})
    t = np.linspace(0, 1, n)
    return calibration({"time": t, "y": np.exp(-1.4 * t) * np.cos(5.2 * t) + noise(n)})


@case("using", 30)
def unknowns(n):
    """Three outputs are measured, and the study has its start design."""
    weights = f"np.cos(np.outer([1, 2, 3], np.arange({n})))"
    write('outputs = ["a", "b", "c"]', n, result=f"list({weights} @ np.sin(list(x.values())))")
    seeded(3 * n, n, outputs=["a", "b", "c"])
    truth = np.cos(np.outer([1, 2, 3], np.arange(n))) @ np.sin(np.full(n, 0.4))
    return calibration({name: [value] for name, value in zip("abc", truth, strict=True)})


def report(names, options):
    found = jobs.gather(attempt, list(itertools.product(names, ("at", "past"))), options)
    lines = []
    for name in names:
        at, past = found[name, "at"], found[name, "past"]
        lost = "" if at["kept"] and past["kept"] else ", and runs were LOST"
        cost = f"{at['seconds']:.0f}", f"{at['peak']:,.0f}"
        beyond = past["outcome"] + lost, f"{past['seconds']:.1f}"
        lines.append([f"`{name}`", f"{CASES[name][2]['at']:,}", at["outcome"], *cost, *beyond])
    jobs.table(["Case", "Size", "At the limit", "Seconds", "Peak MB", "Past it", "Seconds"], lines)
    for (name, side), each in found.items():
        if each["outcome"] != "works":
            print(f"\n{name}, {side}: {each['message']}")


def part(title):
    def run(options):
        report([name for name, (own, *_) in CASES.items() if own == title], options)

    run.__name__ = title
    return run


if __name__ == "__main__":
    jobs.main(__doc__, *map(part, ["sizes", "runs", "files", "formulas", "using"]))
