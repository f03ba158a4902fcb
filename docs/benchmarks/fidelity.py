"""Coarse runs against fine runs alone, at equal cost.

Needs `pip install ".[solvers]" smt`, CalculiX and ngspice. The part `goku` reads --data.
"""

import functools

import gale
import jobs
import numpy as np
from designs import error, ranges, scaled, simulate, sobol, trained
from gale import Real
from gale_plugin_solvers import _circuits, _structures
from scipy.stats import gmean

TEST_POINTS = 256


def forrester(fine, x):
    y = (6 * x - 2) ** 2 * np.sin(12 * x - 4)
    return y if fine else 0.5 * y + 10 * (x - 0.5) - 5


def perdikaris(fine, x):
    coarse = np.sin(8 * np.pi * x)
    return (x - 2**0.5) * coarse**2 if fine else coarse


def currin(fine, a, b):
    if not fine:
        return np.mean(
            [currin(True, a + i, max(1e-9, b + j)) for i in (-0.05, 0.05) for j in (-0.05, 0.05)]
        )
    top, bottom = np.polyval([2300, 1900, 2092, 60], a), np.polyval([100, 500, 4, 20], a)
    return (1 - np.exp(-1 / (2 * max(b, 1e-9)))) * top / bottom


def park(fine, a, b, c, d):
    y = a / 2 * (np.sqrt(1 + (b + c**2) * d / a**2) - 1) + (a + 3 * d) * np.exp(1 + np.sin(c))
    return y if fine else (1 + np.sin(a) / 10) * y - 2 * a + b**2 + c**2 + 0.5


def borehole(fine, rw, r, tu, hu, tl, hl, length, kw):
    scale, start = (2 * np.pi, 1) if fine else (5, 1.5)
    log = np.log(r / rw)
    return scale * tu * (hu - hl) / (log * (start + 2 * length * tu / (log * rw**2 * kw) + tu / tl))


def hole(fine, **x):
    return _structures.ccx_hole_stress(**x, fineness=4 if fine else 1)


def ripple(fine, **x):
    return _circuits.spice_regulator_ripple(**x, step=1e-5 if fine else 1e-3)


def smooth(fine, a, b, c, d):
    """Its coarse level is as smooth as the fine one, and has nothing to do with it."""
    if fine:
        return np.sin(3 * a) * np.exp(b) + 2 * (c - 0.5) ** 2 + a * d
    return 3 + np.sin(2 * a + d) + (b - 0.4) ** 2


WELL = {"rw": (0.05, 0.15), "r": (100, 50_000), "tu": (63_070, 115_600), "hu": (990, 1110)}
WELL |= {"tl": (63.1, 116), "hl": (700, 820), "length": (1120, 1680), "kw": (9855, 12_045)}
# The function, its inputs, a fine run's cost in coarse ones, and the whole cost in fine runs.
PROBLEMS = {
    "Forrester": (forrester, {"x": Real(0, 1)}, 10, 8),
    "Perdikaris": (perdikaris, {"x": Real(0, 1)}, 10, 16),
    "Currin": (currin, dict.fromkeys("ab", Real(0, 1)), 10, 16),
    "Park": (park, dict.fromkeys("abcd", Real(1e-6, 1)), 10, 20),
    "smooth, unrelated": (smooth, dict.fromkeys("abcd", Real(0, 1)), 20, 25),
    "Borehole": (borehole, {k: Real(*v) for k, v in WELL.items()}, 10, 30),
    "CalculiX hole": (hole, ranges(_structures.ccx_hole_stress), 10, 30),
    "ngspice ripple": (ripple, ranges(_circuits.spice_regulator_ripple), 10, 30),
}


def truth_of(name):
    f, inputs, *_ = PROBLEMS[name]
    return simulate(f, inputs, sobol(inputs, TEST_POINTS), fine=True).tolist()


def unrelated(f, inputs, fine, **x):
    """Its coarse level is a wave that has nothing to do with the fine one."""
    shares = np.array([(x[k] - v.low) / (v.high - v.low) for k, v in inputs.items()])
    return f(fine, **x) if fine else np.sin(1 + np.cos(1 + np.arange(len(x))) * 9 @ shares)


def study_of(name, how, seed, truths):
    f, inputs, ratio, cost = PROBLEMS[name]
    if how == "fine":
        study = gale.run(functools.partial(f, True), inputs, budget=cost, seed=seed)
    else:
        f = functools.partial(unrelated, f, inputs) if how == "unrelated" else f
        levels = inputs | {"fine": gale.Fidelity([0, 1], cost=[1, ratio])}
        study = gale.run(f, levels, max_cost=cost * ratio, seed=seed)
    truth = np.array(truths[name,])
    found = {"error": error(study.predict(scaled(inputs, sobol(inputs, TEST_POINTS))), truth)}
    return found | {
        "runs": [s.runs for s in study.spending().values()],
        "model": study.surrogate().describe(),
    }


def smt_levels(name, seed, truths):
    """Its nested design has two coarse runs for each fine one. The better of two kernels counts."""
    from smt.applications.mfk import MFK, NestedLHS

    f, inputs, ratio, cost = PROBLEMS[name]
    limits = np.array([[0.0, 1.0]] * len(inputs))
    coarse, fine = NestedLHS(nlevel=2, xlimits=limits, seed=seed)(round(cost * ratio / (ratio + 2)))
    results, errors = [simulate(f, inputs, U, fine=k) for k, U in enumerate((coarse, fine))], []
    for kernel in ("squar_exp", "matern52"):
        model = MFK(theta0=[1.0] * len(inputs), corr=kernel, print_global=False, seed=seed)
        model.set_training_values(coarse, results[0], name=0)
        model.set_training_values(fine, results[1])
        predicted = trained(model).predict_values(sobol(inputs, TEST_POINTS)).ravel()
        errors.append(error(predicted, np.array(truths[name,])))
    return min(errors)


def spectra(seed, data):
    X, fine_X, Y, fine_Y = (
        np.loadtxt(data / "goku" / f"train_{side}_fidelity_{level}.txt")
        for side in ("input", "output")
        for level in (0, 1)
    )
    rng, limits = np.random.default_rng(seed), np.loadtxt(data / "goku" / "input_limits.txt")
    seen, unseen = np.split(rng.permutation(len(fine_X)), [12])
    twins = np.abs((fine_X[:, None] - X) / np.ptp(X, axis=0)).sum(axis=2).argmin(axis=1)
    coarse = np.append(twins[seen], rng.permutation(np.setdiff1d(np.arange(len(X)), twins))[:188])
    study = gale.Study(
        [*limits, gale.Fidelity([0, 1], cost=[1, 64])],
        outputs={"y": gale.Curve(np.loadtxt(data / "goku" / "kf.txt"))},
        seed=seed,
    )
    study.add(np.c_[X[coarse], np.zeros(200)], Y[coarse])
    study.add(np.c_[fine_X[seen], np.ones(12)], fine_Y[seen])
    return error(study.predict(fine_X[unseen], output="y"), fine_Y[unseen])


def problems(options):
    seeds, ways = range(options.seeds), ("levels", "fine", "unrelated")
    truths = jobs.gather(truth_of, [(name,) for name in PROBLEMS], options)
    keys = [(name, how, seed) for seed in seeds for how in ways for name in PROBLEMS]
    ours = jobs.gather(study_of, keys, options, truths)
    peer = jobs.gather(smt_levels, [(k, s) for s in seeds for k in PROBLEMS], options, truths)
    rows, ratios = [], []
    for name, (*_, cost) in PROBLEMS.items():
        levels, fine, useless = (
            gmean([ours[name, how, s]["error"] for s in seeds]) for how in ways
        )
        ratios.append(
            [levels / fine, useless / fine, levels / gmean([peer[name, s] for s in seeds])]
        )
        runs = np.median([ours[name, "levels", s]["runs"] for s in seeds], axis=0)
        rows.append(
            [
                name,
                cost,
                "{:.0f} + {:.0f}".format(*runs),
                *(f"{v:.2g}" for v in (levels, *ratios[-1])),
            ]
        )
    rows.append(["Median", *[""] * 3, *(f"{v:.2f}" for v in np.median(ratios, axis=0))])
    rows.append(["Worst", *[""] * 3, *(f"{v:.2f}" for v in np.max(ratios, axis=0))])
    header = ["Problem", "Cost", "Coarse + fine runs", "Error", "÷ fine alone"]
    jobs.table([*header, "The same, coarse unrelated", "÷ SMT"], rows)


def goku(options):
    found = jobs.gather(spectra, [(seed,) for seed in range(options.seeds)], options, options.data)
    print("goku, each seed:", ", ".join(f"{e:.3f}" for e in found.values()))


if __name__ == "__main__":
    jobs.main(__doc__, problems, goku)
