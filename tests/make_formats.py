"""Writes the studies of the newest format, with what they must give. It never overwrites."""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import gale
import numpy as np
from gale._record.schema import FORMAT

FOLDER = Path(__file__).with_name("formats") / f"v{FORMAT}"
PROGRAM = {
    "study.toml": """budget = 3
surrogate = "gp"
[inputs]
a = { low = 1, high = 2, unit = "mm" }
[parameters]
load = 1500
[simulator]
command = ["python3", "solver.py"]
templates = ["deck.inp"]
env = { MODE = "static" }
read.y = { regex = 'u = (.+)' }
""",
    "deck.inp": "{{a}} {{load}}\n",
    "solver.py": """with open("deck.inp") as deck:
    a, load = map(float, deck.read().split())
print(f"u = {a * load:.9g}")
""",
}


def plain(y):
    return y and {name: np.asarray(value).tolist() for name, value in y.items()}


def write(name, f, inputs, points, **options):
    if (FOLDER / f"{name}.gale").exists():
        return
    study = gale.run(f, inputs, **options)
    study.withdraw(3)
    study.ask()
    study = gale.load(study.copy(FOLDER / f"{name}.gale").path)
    mean, std = study.predict(points, return_std=True)
    record = {"trials": [[t.id, t.params, t.status, plain(t.y), t.reason] for t in study.trials]}
    record |= {"points": points, "mean": mean.tolist(), "std": std.tolist()}
    numbers = ({k: v for k, v in t.extras.items() if np.isscalar(v)} for t in study.trials)
    record["extras"] = list(numbers)
    sized = (name for name, declared in study.declared.items() if declared.size)
    record["arrays"] = {name: study.predict(points, output=name).tolist() for name in sized}
    (FOLDER / f"{name}.json").write_text(json.dumps(record) + "\n")


def bar(length, width, load=2.0):
    return np.sin(3 * length) + load * width


def evolved(points):
    """It was run, renamed, widened by an input, held, and run again."""
    inputs = {"length": gale.Real(0, 1, unit="m"), "b": (0, 1)}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "study.gale")
        gale.run(lambda length, b: bar(length, b), inputs, budget=14, path=path).close()
        del inputs["b"]
        inputs["width"] = gale.Real(0, 1, formerly="b", fix=0.5)
        inputs["load"] = gale.Real(1, 3, was=2)
        write("evolved", bar, inputs, points, budget=32, path=path)


def program(folder):
    if folder.exists():
        return
    folder.mkdir()
    for name, text in PROGRAM.items():
        (folder / name).write_text(text)
    subprocess.run([sys.executable, "-m", "gale_plugin_cli", "run"], cwd=folder, check=True)
    shutil.rmtree(folder / "study.runs")
    for lock in folder.glob("*.lock*"):
        lock.unlink()


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    evolved([[0.3, 0.5, 1.5], [0.7, 0.2, 2.0]])
    program(FOLDER / "program")
