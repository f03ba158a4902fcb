"""Times and errors of export, optimize and propagate, on a 150-run study of the Borehole function.

    python docs/benchmarks/using.py [--study borehole.gale]

Times are CPU times, of this process or of the C program. It needs gcc and the uqtestfuns extra.
"""

import argparse
import runpy
import subprocess
import tempfile
import time
from pathlib import Path

import gale
import numpy as np
from gale_plugin_export import export
from gale_plugin_optimize import optimize
from gale_plugin_propagate import propagate
from scipy.optimize import differential_evolution

CALLER = r"""
#include <stdio.h>
#include <time.h>
void gale_predict(const double *x, double *y);
int main(void) {
    static double x[POINTS][INPUTS], y[POINTS];
    if (fread(x, sizeof x, 1, stdin) != 1) return 1;
    clock_t began = clock();
    for (int i = 0; i < POINTS; i++) gale_predict(x[i], y + i);
    printf("%g\n", (double)(clock() - began) / CLOCKS_PER_SEC / POINTS);
    for (int i = 0; i < POINTS; i++) printf("%.17g\n", y[i]);
    return 0;
}
"""


def row(*cells):
    print(f"| {' | '.join(cells)} |")


def timed(work):
    """The least of three times, and the result."""
    times = []
    for _ in range(3):
        began, result = time.process_time(), work()
        times.append(time.process_time() - began)
    return min(times), result


def exports(study, X, folder):
    export(study, folder / "model.c")
    export(study, folder / "model.py")
    (folder / "main.c").write_text(CALLER)
    sizes = [f"-DPOINTS={len(X)}", f"-DINPUTS={X.shape[1]}"]
    subprocess.run(["gcc", "-O2", *sizes, "main.c", "model.c", "-lm"], cwd=folder, check=True)
    runs = [subprocess.check_output([folder / "a.out"], input=X.tobytes()) for _ in range(3)]
    in_c, *from_c = min(list(map(float, printed.split())) for printed in runs)
    predict, expected = runpy.run_path(folder / "model.py")["predict"], study.predict(X)
    ours, in_python = (
        timed(lambda f=f: [f(x[None]) for x in X[:200]])[0] / 200 for f in (study.predict, predict)
    )
    print("| One prediction | µs | Gain | Largest error ÷ range |\n|---|---|---|---|")
    print(f"| `study.predict` | {ours * 1e6:.0f} | | |")
    for label, seconds, found in (("C", in_c, from_c), ("Python", in_python, predict(X)[:, 0])):
        error = np.abs(found - expected).max() / np.ptp(expected)
        print(f"| {label} | {seconds * 1e6:.3g} | {ours / seconds:.3g}× | {error:.0e} |")


def uses(study, f):
    (low, high), rng = np.transpose(f.bounds), np.random.default_rng(0)
    print("\n| Task | Seconds | Surrogate | The function itself |\n|---|---|---|---|")

    # Flow grows faster than this power of the radius, so the optimum lies on the limit.
    goal, limit = "y / x1**1.5", 150
    seconds, design = timed(
        lambda: optimize(study, maximize=goal, subject_to=f"y < {limit}", confidence=0.5)
    )

    def merit(X):
        y = f(X.T)
        return np.where(y < limit, -y / X[0] ** 1.5, y)

    options = {"vectorized": True, "updating": "deferred", "polish": False}
    best = -differential_evolution(merit, f.bounds, tol=1e-7, maxiter=5000, rng=0, **options).fun
    row(
        "`optimize`: the best goal",
        f"{seconds:.1f}",
        f"{design.goals[goal].mean:.1f}",
        f"{best:.1f}",
    )

    mean, std = (low + high) / 2, (high - low) / 12
    inputs = {k: f"normal({m}, {s})" for k, m, s in zip(study.inputs, mean, std, strict=True)}
    seconds, result = timed(lambda: propagate(study, inputs, "y < 100"))
    truth = np.mean(f(np.clip(rng.normal(mean, std, (2_000_000, len(low))), low, high)) < 100)
    chance = result.together
    found = f"{chance.probability:.4f} ({chance.low:.4f} to {chance.high:.4f})"
    row(
        f"`propagate`, {result.samples:,} samples: a probability",
        f"{seconds:.1f}",
        found,
        f"{truth:.4f}",
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--study", help="Keep the study in this file, to use it again.")
    f = gale.create("benchmark", "uq-borehole")
    study = gale.run(f, f.bounds, budget=150, path=parser.parse_args().study)
    points = np.random.default_rng(0).uniform(*np.transpose(f.bounds), (5000, len(f.bounds)))
    with tempfile.TemporaryDirectory() as folder:
        exports(study, points, Path(folder))
    uses(study, f)
