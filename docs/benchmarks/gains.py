"""What the defaults gain on the solvers: by their sampling, and over an earlier release.

Needs `pip install ".[solvers]"`, CalculiX and ngspice. All parts but `sampling` need
--release: the Python of an environment with that release, and today's gale-plugin-solvers.
"""

import json
import subprocess
import sys
from pathlib import Path

import gale
import jobs
import numpy as np
from cases import SET_ASIDE, SOLVERS, TUNED_ON, Case, by_case, followed
from scipy.stats import gmean, qmc

GROUPS = {"all": SOLVERS, "tuned on": TUNED_ON, "set aside": SET_ASIDE}
TIMED = ["truss-peak-stress", "spice-regulator-ripple", "ccx-frame-frequency", "wing-lift"]


def one_shot(name, seed):
    case = Case(name)
    X = qmc.LatinHypercube(case.n, optimization="random-cd", rng=seed).random(case.budget)
    study = gale.Study(case.bounds, seed=seed)
    study.add(X, case.f(X))
    return case.error(study.predict(case.test))


def guess(name, seed):
    case, search = Case(name), {"name": "candidates", "count": 1000}
    options = {"acquisition": "guess", "optimizer": search, "budget": case.budget, "seed": seed}
    return case.error(gale.run(case.f, case.bounds, **options).predict(case.test))


def single(name, seed, python):
    command = [python, Path(__file__).with_name("single.py"), name, str(seed)]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def means(results):
    """For each case, the geometric mean of its seeds' errors."""
    return {
        name: gmean([r["error"] if isinstance(r, dict) else r for r in runs])
        for name, runs in results.items()
    }


def show(base, others, header):
    """`base` has each case's error, by which those of the `others` are divided."""
    ratios = {k: np.array([other[k] / base[k] for other in others]) for k in SOLVERS}
    rows = [
        [k + " †" * (k in SET_ASIDE), f"{base[k]:.2g}", *(f"{r:.2f}" for r in ratios[k])]
        for k in SOLVERS
    ]
    totals = {label: gmean([ratios[k] for k in names]) for label, names in GROUPS.items()}
    totals["worst"] = np.max(list(ratios.values()), axis=0)
    rows += [[f"**{label}**", "", *(f"{r:.2f}" for r in row)] for label, row in totals.items()]
    jobs.table(["Case", *header], rows)


def sampling(options):
    base, *others = (means(by_case(f, SOLVERS, options)) for f in (one_shot, followed, guess))
    show(base, others, ["One-shot error", "Defaults ÷ one-shot", "GUESS ÷ one-shot"])


def release(options):
    seeds, python = range(options.seeds), options.release or sys.exit("Give --release.")
    old = jobs.gather(single, [(name, s) for s in seeds for name in SOLVERS], options, python)
    base = means({name: [old[name, s] for s in seeds] for name in SOLVERS})
    show(base, [means(by_case(followed, SOLVERS, options))], ["Its error", "Today's ÷ that"])


def either(name, seed, side, pythons):
    return single(name, seed, pythons[side])


def side_by_side(options):
    """The error and the processor time ÷ the release's. Two workers run each pair at once."""
    seeds, pythons = (
        range(options.seeds),
        (options.release or sys.exit("Give --release."), sys.executable),
    )
    keys = [(name, seed, side) for seed in seeds for name in SOLVERS for side in (0, 1)]
    found = jobs.gather(either, keys, options, pythons)
    figures = np.reshape(
        [[found[k]["error"], found[k]["processor"]] for k in keys], (len(seeds), -1, 2, 2)
    )
    ratios = gmean(figures[:, :, 1] / figures[:, :, 0], axis=0)
    totals = {
        "Geometric mean": gmean(ratios),
        "Median": np.median(ratios, 0),
        "Worst": ratios.max(0),
    }
    rows = dict(zip(SOLVERS, ratios, strict=True)) | totals
    jobs.table(["Case", "Error", "Time"], [[k, *(f"{v:.2f}" for v in r)] for k, r in rows.items()])


def time(options):
    """One study at a time, so leave the machine idle."""
    pythons, rows = (options.release or sys.exit("Give --release."), sys.executable), []
    for name in TIMED:
        old, new = (single(name, 0, python)["seconds"] for python in pythons)
        rows.append([name, f"{old:.0f}", f"{new:.0f}", f"{new / old:.2f}"])
    jobs.table(["Case", "The release, s", "Today, s", "Ratio"], rows)


if __name__ == "__main__":
    jobs.main(__doc__, sampling, release, side_by_side, time)
