"""The accuracy of the defaults. Needs `pip install ".[uqtestfuns]" smt`."""

import functools
import warnings

import gale
import jobs
import numpy as np
from gale_plugin_bench import Protocol, Run, suite
from scipy.stats import qmc

PAPER = suite("paper")
PRACTICE = {
    "uq-borehole": 150,
    "uq-otlcircuit": 150,
    "uq-piston": 150,
    "uq-wingweight": 150,
    "uq-robotarm": 150,
    "uq-franke1": 50,
    "uq-franke2": 50,
    "uq-gramacysine": 30,
    "uq-friedman6d": 150,
    "uq-sobolg-4d": 100,
    "uq-genzdiscontinuous-2d": 50,
    "uq-genzproductpeak-3d": 75,
}


class Case:
    """A benchmark with its sizes and 4096 Sobol test points."""

    def __init__(self, name):
        self.f = gale.create("benchmark", name)
        self.bounds, self.n = self.f.bounds, len(self.f.bounds)
        practice = (None, PRACTICE.get(name))
        self.initial, self.budget = practice if name in PRACTICE else Protocol().sizes(self.n)
        self.test = self.sobol(4096, seed=999)
        self.truth = self.f(self.test)

    def sobol(self, count, seed):
        points = qmc.Sobol(self.n, rng=seed).random_base2(count.bit_length())[:count]
        return qmc.scale(points, *np.transpose(self.bounds))

    def error(self, predicted):
        """RMSE over the output's deviation, so that R² is 1 − error²."""
        return float(np.sqrt(np.mean((predicted - self.truth) ** 2)) / self.truth.std())


def defaults(name, seed):
    """Run to target_r2 = 0.99, see how good it truly is, and carry on to the budget."""
    case, curve = Case(name), {}

    def measure(study):
        m = len(study.y)
        due = (m - study.initial) % (2 if case.n == 1 else 10) == 0 or m == case.budget
        if name in PAPER and m >= study.initial and due:
            curve[m] = 1 - case.error(study.predict(case.test)) ** 2

    study = gale.Study(case.bounds, initial=case.initial, budget=case.budget, seed=seed)
    gale.run(case.f, study, target_r2=0.99, callback=measure)
    stop = None
    if study.stop_reason == "target_r2":
        stop = [len(study.y), 1 - case.error(study.predict(case.test)) ** 2]
    gale.run(case.f, study, callback=measure)
    mean, std = study.predict(case.test, return_std=True)
    return {
        "error": case.error(mean),
        "estimate": study.accuracy()["y"].rmse / case.truth.std(),
        "leave_one_out": np.sqrt(np.mean((study.out_of_sample() - study.y) ** 2))
        / case.truth.std(),
        "coverage": np.mean(np.abs(mean - case.truth) <= 1.96 * std),
        "stop": stop,
        "curve": list(curve.items()),
    }


def filling(name, seed, surrogate):
    case = Case(name)
    study, X = (
        gale.Study(case.bounds, surrogate=surrogate, seed=seed),
        case.sobol(case.budget, seed),
    )
    study.add(X, case.f(X))
    return case.error(study.predict(case.test))


def smt(name, seed):
    """Kriging on SMT's optimised hypercube, with whichever of two kernels tests better."""
    from smt.sampling_methods import LHS
    from smt.surrogate_models import KRG

    case, errors = Case(name), []
    X = LHS(xlimits=np.array(case.bounds), criterion="ese", seed=seed)(case.budget)
    for kernel in ("squar_exp", "matern52"):
        model = KRG(corr=kernel, print_global=False, seed=seed)
        model.set_training_values(X, case.f(X))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model.train()
        errors.append(case.error(model.predict_values(case.test).ravel()))
    return min(errors)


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


def by_case(function, names, options, *more):
    """For each name, the list of its seeds' results."""
    seeds = range(options.seeds)
    found = jobs.gather(function, [(name, s, *more) for s in seeds for name in names], options)
    return {name: [found[name, s, *more] for s in seeds] for name in names}


def medians(results):
    pick = functools.partial(map, lambda r: r["error"] if isinstance(r, dict) else r)
    return np.array([np.median(list(pick(runs))) for runs in results.values()])


def paper(options):
    def scores(result):
        sizes, r2 = map(list, zip(*result["curve"], strict=True))
        labels = dict.fromkeys(["benchmark", "surrogate", "acquisition"], "")
        run = Run(**labels, repetition=0, dimension=0, budget=sizes[-1], sizes=sizes, r2=r2)
        return max(r2), r2[-1], run.area

    ours = {
        k: np.mean(list(map(scores, v)), axis=0)
        for k, v in by_case(defaults, PAPER, options).items()
    }
    rows = [[k, *(f"{v:.3f}" for v in row)] for k, row in ours.items() if row[0] < 0.99]
    rows.append(["all 26", *(f"{v:.4f}" for v in np.mean(list(ours.values()), axis=0))])
    jobs.table(["Case", "Best R²", "Final R²", "R²_Area"], rows)
    for surrogate in ("gp", "auto-gp"):
        errors = np.array(list(by_case(filling, PAPER, options, surrogate).values()))
        print(f"Final R² of {surrogate} on Sobol points: {np.mean(1 - errors**2):.4f}")


def practice(options):
    ours = medians(by_case(defaults, PRACTICE, options))
    peer = medians(by_case(smt, PRACTICE, options))
    plain = medians(by_case(filling, PRACTICE, options, "auto-gp"))
    ratios = np.array([ours / peer, ours / plain, plain / peer])
    rows = [
        [name, runs, f"{a:.2g}", f"{b:.2g}", *(f"{r:.2g}" for r in three)]
        for (name, runs), a, b, three in zip(PRACTICE.items(), ours, peer, ratios.T, strict=True)
    ]
    rows.append(["median", "", "", "", *(f"{r:.2f}" for r in np.median(ratios, axis=1))])
    header = [
        "Function",
        "Runs",
        "Defaults",
        "SMT",
        "Defaults ÷ SMT",
        "`imse` ÷ Sobol",
        "Sobol ÷ SMT",
    ]
    jobs.table(header, rows)


def honesty(options):
    results = by_case(defaults, [*PAPER, *PRACTICE], options)
    runs = [run | {"name": name} for name, each in results.items() for run in each]
    stopped = [run for run in runs if run["stop"]]
    false = [(run["name"], *run["stop"]) for run in stopped if run["stop"][1] < 0.97]
    print(f"Stopped at target: {len(stopped)} of {len(runs)}; truly at 0.97 or more: ", end="")
    print(f"{1 - len(false) / len(stopped):.1%}. The others: {false}")
    print(
        "Coverage, 10th, 50th and 90th centile:",
        np.percentile([r["coverage"] for r in runs], [10, 50, 90]),
    )
    for key in ("estimate", "leave_one_out"):
        ratios = [run[key] / run["error"] for run in runs]
        print(f"RMSE by {key} ÷ true, the same centiles:", np.percentile(ratios, [10, 50, 90]))


def noise(options):
    found = jobs.gather(noisy, [(seed,) for seed in range(options.seeds)], options)
    print("Noisy Branin, R² against the clean function:", list(found.values()))


def batch(options):
    ratios = medians(by_case(batches, PRACTICE, options)) / medians(
        by_case(defaults, PRACTICE, options)
    )
    print(f"Error with 8 at a time ÷ sequential: median {np.median(ratios):.2f}; {ratios.round(2)}")


def start(options):
    ours = medians(by_case(defaults, PRACTICE, options))
    for per_input in (2, 10):
        ratios = medians(by_case(started, PRACTICE, options, per_input)) / ours
        print(f"Start of {per_input}n ÷ default: median {np.median(ratios):.2f}; {ratios.round(2)}")


if __name__ == "__main__":
    jobs.main(__doc__, practice, paper, honesty, noise, batch, start)
