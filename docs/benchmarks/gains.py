"""What the defaults gain on the solvers by their sampling.

Needs `pip install ".[solvers]"`, CalculiX and ngspice.
"""

import gale
import jobs
import numpy as np
from cases import SET_ASIDE, SOLVERS, TUNED_ON, Case, by_case, followed
from scipy.stats import gmean, qmc

GROUPS = {"all": SOLVERS, "tuned on": TUNED_ON, "set aside": SET_ASIDE}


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


if __name__ == "__main__":
    jobs.main(__doc__, sampling)
