"""The problems, and the studies on them that the scripts on accuracy and honesty share."""

import itertools
import warnings

import gale
import jobs
import numpy as np
from gale_plugin_bench import Protocol, suite
from scipy.stats import qmc

SOLVERS = suite("solvers")
SET_ASIDE = ["ccx-frame-frequency", "cantera-nitric-oxide", *SOLVERS[12:]]
TUNED_ON = [name for name in SOLVERS if name not in SET_ASIDE]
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
TARGETS = (0.9, 0.95, 0.99)
INTERVALS_TESTED = 256


class Case:
    """A benchmark with its sizes and Sobol test points: a solver's own, or else 4096."""

    def __init__(self, name):
        self.f = gale.create("benchmark", name)
        self.bounds, self.n, self.initial = self.f.bounds, len(self.f.bounds), None
        if name in SOLVERS:
            self.budget, (self.test, self.truth) = self.f.budget, self.f.test_set()
            return
        self.initial, self.budget = (
            Protocol().sizes(self.n) if name in PAPER else (None, PRACTICE[name])
        )
        self.test = self.sobol(4096, seed=999)
        self.truth = self.f(self.test)

    def sobol(self, count, seed):
        points = qmc.Sobol(self.n, rng=seed).random_base2(count.bit_length())[:count]
        return qmc.scale(points, *np.transpose(self.bounds))

    def error(self, predicted):
        """RMSE over the output's deviation, so that R² is 1 − error²."""
        return float(np.sqrt(np.mean((predicted - self.truth) ** 2)) / self.truth.std())


def followed(name, seed, budget=None):
    """A study with the defaults, stopped at each target in turn and then run to its budget.

    It is measured at every run on a solver. Elsewhere, once it has met and stopped at every target,
    or has made 60 runs past its start, it is measured at every fifth.
    """
    case, steps, stops = Case(name), [], {}
    study = gale.Study(case.bounds, initial=case.initial, budget=budget or case.budget, seed=seed)

    def measure(study):
        m = len(study.y)
        settled = len(stops) == len(TARGETS) and min(s["error"] for s in steps) < 0.1
        sparse = name not in SOLVERS and (settled or m > study.initial + 60)
        if m < study.initial or (sparse and (m - study.initial) % 5 and m < study.budget):
            return
        claim = study.accuracy()["y"]
        mean, std = study.predict(case.test[:INTERVALS_TESTED], return_std=True)
        steps.append(
            {
                "runs": m,
                "error": case.error(study.predict(case.test)),
                "estimate": claim.rmse / case.truth.std(),
                "trusted": claim.trusted,
                "coverage": np.mean(np.abs(mean - case.truth[:INTERVALS_TESTED]) <= 1.96 * std),
            }
        )

    for target in TARGETS:
        gale.run(case.f, study, target_r2=target, callback=measure)
        if study.stop_reason == "target_r2":
            stops[target] = [len(study.y), case.error(study.predict(case.test))]
    gale.run(case.f, study, callback=measure)
    model = study.surrogate().describe()
    return {"error": steps[-1]["error"], "steps": steps, "stops": stops, "model": model}


def smt(name, seed):
    """Kriging on SMT's optimised hypercube, with whichever of two kernels tests better.

    On a solver whose results are all positive, each is also tried on their logarithm.
    """
    from smt.sampling_methods import LHS
    from smt.surrogate_models import KRG

    case, errors = Case(name), []
    X = LHS(xlimits=np.array(case.bounds), criterion="ese", seed=seed)(case.budget)
    y = case.f(X)
    scales = [(np.array, np.array), (np.log, np.exp)][: 1 + (name in SOLVERS and y.min() > 0)]
    for kernel, (forward, back) in itertools.product(("squar_exp", "matern52"), scales):
        model = KRG(corr=kernel, print_global=False, seed=seed)
        model.set_training_values(X, forward(y))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model.train()
        errors.append(case.error(back(model.predict_values(case.test).ravel())))
    return min(errors)


def by_case(function, names, options, *more, seeds=None):
    """For each name, the list of its seeds' results."""
    seeds = seeds or range(options.seeds)
    found = jobs.gather(function, [(name, s, *more) for s in seeds for name in names], options)
    return {name: [found[name, s, *more] for s in seeds] for name in names}
