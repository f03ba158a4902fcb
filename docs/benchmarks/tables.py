"""Fits to random rows of public simulation tables and of solvers' runs, scored on the other rows.

The folder given with --data holds the files that the manual's benchmarks page names.
"""

import gale
import jobs
import numpy as np
from cases import SET_ASIDE, Case, by_case

ROWS = 100
OUTPUTS = {"truss": (0, 1), "flyer_plate": (3, 5, 7, 9), "b777": (0, 1)}
FILES = {
    "truss": [("parameters.csv", ",", 1), ("outputs.csv", ",", 1)],
    "flyer_plate": [("Al.trial5.design.txt", None, 1), ("features_cdf104S.csv", ",", 1)],
    "b777": [("b777_engine_inputs.dat", None, 0), ("b777_engine_outputs.dat", None, 0)],
}


def fit_table(table, output, seed, surrogate, data):
    X, Y = (np.loadtxt(data / table / name, delimiter=d, skiprows=s) for name, d, s in FILES[table])
    order = np.random.default_rng(seed).permutation(len(X))
    study = gale.Study(np.c_[X.min(axis=0), X.max(axis=0)], surrogate=surrogate, seed=seed)
    study.add(X[order[:ROWS]], Y[order[:ROWS], output])
    test, truth = X[order[ROWS:]], Y[order[ROWS:], output]
    if surrogate != "default":
        return {"error": np.sqrt(np.mean((study.predict(test) - truth) ** 2)) / truth.std()}
    score = study.validate(test, truth)["y"]
    return {
        "error": score.rmse / truth.std(),
        "ratio": score.claimed.rmse / score.rmse,
        "coverage": score.coverage,
        "caveat": score.claimed.caveat,
        "model": study.surrogate().describe(),
    }


def tables(options):
    outputs = [(table, j) for table, columns in OUTPUTS.items() for j in columns]
    seeds, rows, gains, ours = range(options.seeds), [], [], []
    keys = [(*each, s, name) for s in seeds for each in outputs for name in ("default", "auto-gp")]
    found = jobs.gather(fit_table, keys, options, options.data)
    for each in outputs:
        new, old = ([found[*each, s, name] for s in seeds] for name in ("default", "auto-gp"))
        error, ratio, coverage = (
            np.median([r[key] for r in new]) for key in ("error", "ratio", "coverage")
        )
        gains.append(error / np.median([r["error"] for r in old]))
        ours += new
        figures = f"{error:.2g}", f"{gains[-1]:.2f}", f"{ratio:.2f}", f"{coverage:.0%}"
        rows.append([f"{each[0]}, column {each[1] + 1}", *figures])
    jobs.table(["Output", "Error", "÷ `auto-gp`", "Estimated ÷ true RMSE", "Coverage"], rows)
    print(f"\n÷ auto-gp: median {np.median(gains):.2f}, worst {max(gains):.2f}")
    for key in ("ratio", "coverage"):
        print(key, "5th centile and median:", np.percentile([r[key] for r in ours], [5, 50]))
    print(f"Caveats, among {len(ours)} fits:", [r["caveat"] for r in ours if r["caveat"]])


def fit_solver(name, seed, runs):
    case = Case(name)
    given, others = np.split(np.random.default_rng(seed).permutation(len(case.test)), [runs])
    study = gale.Study(case.bounds, seed=seed)
    study.add(case.test[given], case.truth[given])
    score = study.validate(case.test[others], case.truth[others])["y"]
    return score.claimed.rmse / score.rmse, score.coverage


def solvers(options):
    rows = []
    for runs in (40, 100, 320):
        found = np.concatenate(list(by_case(fit_solver, SET_ASIDE, options, runs).values()))
        middle, least = np.median(found, axis=0), found.min(axis=0)
        rows.append([runs, f"{middle[0]:.2f}; {least[0]:.2f}", f"{middle[1]:.0%}; {least[1]:.0%}"])
    jobs.table(["Runs", "Claimed ÷ true RMSE: median; least", "Coverage: median; least"], rows)


if __name__ == "__main__":
    jobs.main(__doc__, tables, solvers)
