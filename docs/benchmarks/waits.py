"""How long a user waits, on the clock. Run it on an idle machine with two cores.

It needs CalculiX. `study` and `table` compare with --release, the Python of an environment with
an earlier GALE.
"""

import csv
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import gale
import jobs
import numpy as np
from arrays import BEAM, bending

HERE = Path(__file__).parent
TOLD = 45
del os.environ["GALE_CORES"]  # which `jobs` has set


def seconds(*command, cwd=None):
    began = time.perf_counter()
    subprocess.run(command, cwd=cwd, check=True, capture_output=True)
    return time.perf_counter() - began


def prepared(folder):
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    shutil.copy(HERE / "frame.py", folder)
    shutil.copy(HERE / "frame.toml", folder / "study.toml")
    return folder


def own_time(python, folder):
    """That of `gale run` on the frame, less its simulations'."""
    whole = seconds(python, "-m", "gale_plugin_cli", "run", cwd=prepared(folder))
    with gale.load(folder / "study.gale") as done:
        return whole - sum(trial.seconds for trial in done.trials)


def study(options):
    now = own_time(sys.executable, options.folder / "frame")
    print(f"The frame's study: {now:.0f} s", flush=True)
    if options.release:
        print(f"÷ the release's: {now / own_time(options.release, options.folder / 'old'):.2f}")


def commands(options):
    """On what `study` has left. Each is the median and the worst of five."""
    gale_, rows = [sys.executable, "-m", "gale_plugin_cli"], []

    def measure(name, *words, before=lambda: None):
        ratios = []
        for _ in range(5):
            before()
            unit = seconds(sys.executable, "-c", "import scipy.linalg, scipy.optimize")
            ratios.append(seconds(*gale_, *words, cwd=folder) / unit)
        rows.append([name, f"{np.median(ratios):.1f}", f"{max(ratios):.1f}"])

    def restore():
        shutil.copy(options.folder / "frame" / "study.gale", folder)

    with tempfile.TemporaryDirectory() as name:
        folder = prepared(Path(name, "frame"))
        restore()
        seconds(*gale_, "data", "-o", "runs.csv", cwd=folder)
        header, *runs = csv.reader((folder / "runs.csv").read_text().splitlines())
        # Rows without an id are new runs. These differ from the study's own by a trifle.
        new = [[float(row[1]) * 0.999 + 0.13, *row[2:-2]] for row in runs[:TOLD]]
        for file, end in (("new.csv", None), ("points.csv", 6)):
            with (folder / file).open("w", newline="") as table:
                csv.writer(table).writerows(row[:end] for row in [header[1:-2], *new])
        measure("`status`", "status")
        measure("`data`", "data")
        measure("a second `predict`", "predict", "study.toml", "points.csv")
        measure(f"`tell` of {TOLD} rows", "tell", "study.toml", "new.csv", before=restore)
        measure("`status` after that", "status")
        restore()
        run = subprocess.Popen(
            [*gale_, "run", "--budget", "300"], cwd=folder, stderr=subprocess.DEVNULL
        )
        try:
            time.sleep(3)
            measure("`status` during a run", "status")
            measure("`data` during a run", "data")
        finally:
            run.terminate()
            run.wait()
    jobs.table(["Command", "Median", "Worst"], rows)


def outputs(options):
    def timed(count, seed):
        began, names = time.perf_counter(), [f"y{i}" for i in range(count)]
        gale.run(
            lambda **x: bending(**x)[-1::-34][:count], BEAM, outputs=names, budget=60, seed=seed
        )
        return time.perf_counter() - began

    gale.run(lambda x: x[0] ** 2, [(0, 1)], budget=10)  # imports what is needed
    times = np.array([[timed(count, seed) for count in (1, 30)] for seed in range(options.seeds)])
    ratios = times[:, 1] / times[:, 0]
    print(f"One output: {np.median(times[:, 0]):.1f} s")
    print(f"30 ÷ one: median {np.median(ratios):.1f}, worst {ratios.max():.1f}")


FIRST_ANSWER = """
import json, time, gale, numpy as np
X = np.random.default_rng(7).random((3500, 60))
w = 1 / np.arange(1, 61)
y = np.sin(3 * X) @ w + (X @ w - 2.3) ** 2 + X[:, 0] * X[:, 5] + np.abs(X[:, 1] - X[:, 2])
began = time.perf_counter()
study = gale.Study([(0, 1)] * 60)
study.add(X[:1500], y[:1500])
mean, _ = study.predict(X[1500:], return_std=True)
error = np.sqrt(np.mean((mean - y[1500:]) ** 2))
claim = study.accuracy()["y"].rmse / error
print(json.dumps([time.perf_counter() - began, error / y.std(), claim]))
"""


def table(options):
    """The first answer from 1,500 runs of 60 inputs."""
    for name, python in (("Now", sys.executable), ("The release", options.release)):
        if python:
            printed = subprocess.run(
                [python, "-c", FIRST_ANSWER], stdout=subprocess.PIPE, check=True
            ).stdout
            time_, error, claim = json.loads(printed)
            print(
                f"{name}: {time_:.0f} s, error {error:.4f}, claimed ÷ true {claim:.2f}", flush=True
            )


if __name__ == "__main__":
    jobs.main(__doc__, study, commands, outputs, table)
