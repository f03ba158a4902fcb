"""The accuracy of the defaults.

Needs `pip install ".[solvers,uqtestfuns]" smt`, CalculiX and ngspice.
"""

import gale
import jobs
import numpy as np
from cases import PAPER, PRACTICE, SET_ASIDE, SOLVERS, Case, by_case, followed, smt
from gale_plugin_bench import Run
from scipy.stats import gmean, qmc


def batches(name, seed):
    case = Case(name)
    study = gale.Study(case.bounds, budget=case.budget, seed=seed)
    while trials := study.ask(8):
        for trial in trials:
            study.tell(trial, case.f(trial.x))
    return case.error(study.predict(case.test))


def started(name, seed, per_input):
    case = Case(name)
    study = gale.run(case.f, case.bounds, initial=per_input * case.n, budget=case.budget, seed=seed)
    return case.error(study.predict(case.test))


def noisy(seed):
    case, rng = Case("branin"), np.random.default_rng(seed)
    noise = 0.05 * case.truth.std()
    study = gale.run(lambda x: case.f(x) + rng.normal(0, noise), case.bounds, budget=100, seed=seed)
    return 1 - case.error(study.predict(case.test)) ** 2


def medians(results):
    errors = [[r["error"] if isinstance(r, dict) else r for r in runs] for runs in results.values()]
    return np.median(errors, axis=1)


def compare(names, options):
    """Prints a row for each case, and returns the defaults' error ÷ SMT's."""
    studies = by_case(followed, names, options)
    ours, peer = medians(studies), medians(by_case(smt, names, options))
    rows, shares = [], []
    for name, own, theirs in zip(names, ours, peer, strict=True):
        budget = studies[name][0]["steps"][-1]["runs"]
        needed = np.median(
            [
                min((s["runs"] for s in study["steps"] if s["error"] <= theirs), default=np.inf)
                for study in studies[name]
            ]
        )
        shares.append(needed / budget)
        figures = (f"{value:.2g}" for value in (own, theirs, own / theirs))
        rows.append([name + " †" * (name in SET_ASIDE), budget, *figures, f"{needed:.0f}"])
    jobs.table(["Case", "Runs", "Defaults", "SMT", "÷ SMT", "Runs to match"], rows)
    print(f"\nShare of the runs to match: median {np.median(shares):.2f}, worst {max(shares):.2f}")
    return ours / peer


def summarise(label, ratios):
    print(f"{label}: ÷ SMT, median {np.median(ratios):.2f}, worst {ratios.max():.2f}")


def solvers(options):
    ratios, aside = compare(SOLVERS, options), np.isin(SOLVERS, SET_ASIDE)
    for label, kept in {"All": aside | True, "Tuned on": ~aside, "Set aside": aside}.items():
        summarise(label, ratios[kept])


def practice(options):
    summarise("All", compare(list(PRACTICE), options))


def paper(options):
    """One seed. R² is taken at every tenth run, or every second with one input."""

    def scores(study):
        first, *_, last = (step["runs"] for step in study["steps"])
        every = 2 if first == 10 else 10
        steps = [s for s in study["steps"] if (s["runs"] - first) % every == 0 or s["runs"] == last]
        sizes, r2 = [s["runs"] for s in steps], [1 - s["error"] ** 2 for s in steps]
        labels = dict.fromkeys(["benchmark", "surrogate", "acquisition"], "")
        run = Run(**labels, repetition=0, dimension=0, budget=last, sizes=sizes, r2=r2)
        return max(r2), r2[-1], run.area

    ours = {k: scores(v[0]) for k, v in by_case(followed, PAPER, options, seeds=[0]).items()}
    rows = [[k, *(f"{v:.3f}" for v in row)] for k, row in ours.items() if row[0] < 0.99]
    rows.append(["all 26", *(f"{v:.4f}" for v in np.mean(list(ours.values()), axis=0))])
    jobs.table(["Case", "Best R²", "Final R²", "R²_Area"], rows)


def cantilever(options):
    def deflection(length, height, width, load):
        return 4 * load * length**3 / (210_000 * width * height**3)

    inputs = {"length": (300, 800), "height": (30, 90), "width": (8, 30), "load": (1000, 5000)}
    test = qmc.scale(qmc.Sobol(4, rng=999).random(4096), *np.transpose(list(inputs.values())))
    for runs in (8, 12):
        studies = (gale.run(deflection, inputs, budget=runs, seed=s) for s in range(options.seeds))
        truth = deflection(*test.T)
        errors = [np.sqrt(np.mean((s.predict(test) - truth) ** 2)) / truth.std() for s in studies]
        print(f"Cantilever, {runs} runs, each seed's error:", ", ".join(f"{e:.1e}" for e in errors))


def noise(options):
    found = jobs.gather(noisy, [(seed,) for seed in range(options.seeds)], options)
    print("Noisy Branin, R² against the clean function:", list(found.values()))


def sampling(options):
    studies = by_case(followed, SET_ASIDE, options)
    usual = [gmean([study["error"] for study in own]) for own in studies.values()]
    changes = {"8 runs at a time": (batches,), "a start of 10 runs per input": (started, 10)}
    rows = []
    for label, (function, *more) in changes.items():
        ratios = gmean(list(by_case(function, SET_ASIDE, options, *more).values()), axis=1) / usual
        rows.append([label, *(f"{r:.2f}" for r in np.percentile(ratios, [50, 0, 100]))])
    jobs.table(["Change", "Median ratio", "Best", "Worst"], rows)


if __name__ == "__main__":
    jobs.main(__doc__, solvers, practice, paper, cantilever, noise, sampling)
