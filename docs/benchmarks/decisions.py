"""Reliability-based designs from an empty study, judged on the true function.

The best cost is found on the true function too, by SLSQP on the quantiles of Sobol samples.
"""

import time
import warnings
from typing import NamedTuple

import gale
import jobs
import numpy as np
from gale_plugin_optimize import optimize
from gale_plugin_quantities import distribution
from scipy import optimize as solvers
from scipy import stats


class Problem(NamedTuple):
    """`start` is a safe design of the chosen inputs, whose `ranges` default to the bounds."""

    simulate: object
    bounds: dict
    cost: str
    limits: list
    scatter: dict
    failure: float
    start: dict
    budget: int
    ranges: dict | None = None
    constraints: tuple = ()


def column(b, h, k, modulus, length):
    return {"load": k * np.pi**2 * modulus * b * h**3 / (12 * length**2)}


def choi_youn(a, b):
    second = (a + b - 5) ** 2 / 30 + (a - b - 12) ** 2 / 120
    return {"g1": a**2 * b / 20, "g2": second, "g3": 80 / (a**2 + 8 * b + 5)}


def lee_jung(a, b):
    return {"g": -a * np.sin(4 * a) - 1.1 * b * np.sin(2 * b)}


def cantilever(w, t, strength, modulus, x, y):
    sag = 4e6 / (modulus * w * t) * np.hypot(y / t**2, x / w**2)
    return {"stress": 600 * y / (w * t**2) + 600 * x / (w**2 * t), "sag": sag}


def short_column(b, h, force, moment, strength):
    return {"use": 4 * moment / (b * h**2 * strength) + (force / (b * h * strength)) ** 2}


# fmt: off
def side_impact(x1, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11):
    return {
        "abdomen": 1.16 - 0.3717*x2*x4 - 0.00931*x2*x10 - 0.484*x3*x9 + 0.01343*x6*x10,
        "upper_rib": 28.98 + 3.818*x3 - 4.2*x1*x2 + 0.0207*x5*x10 + 6.63*x6*x9 - 7.7*x7*x8
        + 0.32*x9*x10,
        "middle_rib": 33.86 + 2.95*x3 + 0.1792*x10 - 5.057*x1*x2 - 11*x2*x8 - 0.0215*x5*x10
        - 9.98*x7*x8 + 22*x8*x9,
        "lower_rib": 46.36 - 9.9*x2 - 12.9*x1*x8 + 0.1107*x3*x10,
        "upper_chest": 0.261 - 0.0159*x1*x2 - 0.188*x1*x8 - 0.019*x2*x7 + 0.0144*x3*x5
        + 0.0008757*x5*x10 + 0.08045*x6*x9 + 0.00139*x8*x11 + 0.00001575*x10*x11,
        "middle_chest": 0.214 + 0.00817*x5 - 0.131*x1*x8 - 0.0704*x1*x9 + 0.03099*x2*x6
        - 0.018*x2*x7 + 0.0208*x3*x8 + 0.121*x3*x9 - 0.00364*x5*x6 + 0.0007715*x5*x10
        - 0.0005354*x6*x10 + 0.00121*x8*x11 + 0.00184*x9*x10 - 0.018*x2**2,
        "lower_chest": 0.74 - 0.61*x2 - 0.163*x3*x8 + 0.001232*x3*x10 - 0.166*x7*x9 + 0.227*x2**2,
        "pubis": 4.72 - 0.5*x4 - 0.19*x2*x3 - 0.0122*x4*x10 + 0.009325*x6*x10 + 0.000191*x11**2,
        "pillar": 10.58 - 0.674*x1*x2 - 1.95*x2*x8 + 0.02054*x3*x10 - 0.0198*x4*x10 + 0.028*x6*x10,
        "door": 16.45 - 0.489*x3*x7 - 0.843*x5*x6 + 0.0432*x9*x10 - 0.0556*x9*x11
        - 0.000786*x11**2,
    }


GAUGES = [f"x{i}" for i in range(1, 8)]
PROBLEMS = {
    "column": Problem(
        column,
        {"b": (150, 350), "h": (150, 350), "k": (0.35, 1), "modulus": (7500, 13000),
         "length": (2850, 3150)},
        "b * h", ["load > 1.4622e6"],
        {"k": "lognormal(0.6, 0.06)", "modulus": "lognormal(10000, 500)",
         "length": "lognormal(3000, 30)"},
        0.05, {"b": 300, "h": 280}, 100, constraints=("h <= b",),
    ),
    "choi_youn": Problem(
        choi_youn, {"a": (0, 10), "b": (0, 10)}, "a + b", ["g1 > 1", "g2 > 1", "g3 > 1"],
        {"a": "normal(a, 0.3)", "b": "normal(b, 0.3)"}, 0.00135, {"a": 4, "b": 4}, 50,
    ),
    "lee_jung": Problem(
        lee_jung, {"a": (0, 3.7), "b": (0, 4)}, "(a - 3.7)**2 + (b - 4)**2", ["g > 0", "a + b > 3"],
        {"a": "normal(a, 0.1)", "b": "normal(b, 0.1)"}, 0.02275, {"a": 2.8, "b": 3.0}, 50,
    ),
    "cantilever": Problem(
        cantilever,
        {"w": (1, 4), "t": (1, 4), "strength": (30000, 50000), "modulus": (2.2e7, 3.6e7),
         "x": (0, 1000), "y": (500, 1500)},
        "w * t", ["stress < strength", "sag < 2.2535"],
        {"strength": "normal(40000, 2000)", "modulus": "normal(2.9e7, 1.45e6)",
         "x": "normal(500, 100)", "y": "normal(1000, 100)"},
        0.00135, {"w": 3, "t": 3.9}, 100,
    ),
    "short_column": Problem(
        short_column,
        {"b": (5, 15), "h": (15, 25), "force": (0, 1000), "moment": (0, 4000), "strength": (3, 8)},
        "b * h", ["use < 1"],
        {"force": "normal(500, 100)", "moment": "normal(2000, 400)",
         "strength": "lognormal(5, 0.5)"},
        0.00621, {"b": 12, "h": 24}, 100,
    ),
    "side_impact": Problem(
        side_impact,
        dict.fromkeys(GAUGES, (0.4, 1.6)) | dict.fromkeys(["x8", "x9"], (0.17, 0.367))
        | dict.fromkeys(["x10", "x11"], (-35, 35)),
        "1.98 + 4.9*x1 + 6.67*x2 + 6.98*x3 + 4.01*x4 + 1.78*x5 + 2.73*x7",
        ["abdomen < 1", "upper_rib < 32", "middle_rib < 32", "lower_rib < 32", "upper_chest < 0.32",
         "middle_chest < 0.32", "lower_chest < 0.32", "pubis < 4", "pillar < 9.9", "door < 15.7"],
        {k: f"normal({k}, 0.03)" for k in GAUGES}
        | {k: f"normal({k}, 0.006)" for k in ("x8", "x9")}
        | dict.fromkeys(["x10", "x11"], "normal(0, 10)"),
        0.1, dict.fromkeys(GAUGES, 1.3) | {"x8": 0.34, "x9": 0.3}, 250,
        ranges=dict.fromkeys(GAUGES, (0.5, 1.5)) | dict.fromkeys(["x8", "x9"], (0.192, 0.345)),
    ),
}
# fmt: on


def truth(problem, design, scores):
    """Inputs and outputs at each sample of the scatter."""
    values = dict(design)
    for (name, text), own in zip(problem.scatter.items(), scores.T, strict=True):
        values[name] = distribution(name, text, design).at(own)
    return values | problem.simulate(**{name: values[name] for name in problem.bounds})


def normal_scores(problem, failures):
    """Enough for about so many failures."""
    power = int(np.ceil(np.log2(failures / problem.failure)))
    return stats.norm.ppf(stats.qmc.Sobol(len(problem.scatter), rng=0).random_base2(power) + 2**-31)


def best_cost(name):
    problem, scores = PROBLEMS[name], normal_scores(PROBLEMS[name], 300)
    sides = [
        text.split(" < ") if " < " in text else text.split(" > ")[::-1] for text in problem.limits
    ]
    ranges = [(problem.ranges or problem.bounds)[key] for key in problem.start]
    start, cost = np.array(list(problem.start.values()), float), gale.Formula(problem.cost)

    def design(x):
        return dict(zip(problem.start, x * start, strict=True))

    def margins(x):
        values = truth(problem, design(x), scores)
        each = [gale.Formula(f"{more} - ({less})")(values) for less, more in sides]
        found = [np.quantile(own, problem.failure) / own.std() for own in each]
        return found + [values["b"] / values["h"] - 1 for _ in problem.constraints]

    found = solvers.minimize(
        lambda x: cost(design(x))[0] / cost(problem.start)[0],
        np.ones(len(start)),
        method="SLSQP",
        bounds=np.array(ranges) / start[:, None],
        constraints={"type": "ineq", "fun": margins},
        options={"eps": 1e-3, "ftol": 1e-6, "maxiter": 40},
    )
    assert min(margins(found.x)) > -0.01, found
    return float(cost(design(found.x))[0])


def design_found(name, seed):
    problem, began = PROBLEMS[name], time.process_time()
    outputs = list(problem.simulate(**{key: high for key, (_, high) in problem.bounds.items()}))
    study = gale.Study(problem.bounds, outputs=outputs, constraints=problem.constraints, seed=seed)
    held = [f"{a} <= nominal({key}) <= {b}" for key, (a, b) in (problem.ranges or {}).items()]
    with warnings.catch_warnings(action="ignore", category=gale.GaleWarning):
        best = optimize(
            study,
            minimize=problem.cost,
            subject_to=problem.limits + held,
            scatter=problem.scatter,
            failure=problem.failure,
            confirm=problem.budget,
            simulator=problem.simulate,
            seed=seed,
        )
    seconds, values = (
        time.process_time() - began,
        truth(problem, best.inputs, normal_scores(problem, 2000)),
    )
    true = {text: 1 - gale.Formula(text)(values).mean() for text in problem.limits}
    own = best.failure[worst := max(true, key=true.get)]
    return {
        "cost": best.goals[problem.cost].mean,
        "failure": true[worst] / problem.failure,
        "holds": bool(own.low <= true[worst] <= own.high),
        "trusted": best.trusted,
        "warnings": best.warnings,
        "runs": len(study.trials),
        "seconds": seconds,
    }


def reliability(options):
    best = jobs.gather(best_cost, [(name,) for name in PROBLEMS], options)
    keys = [(name, seed) for seed in range(options.seeds) for name in PROBLEMS]
    found, rows = jobs.gather(design_found, keys, options), []
    for name, problem in PROBLEMS.items():
        own = [found[name, seed] for seed in range(options.seeds)]
        excess = np.array([each["cost"] / best[name,] - 1 for each in own])
        failure, runs = (np.array([each[key] for each in own]) for key in ("failure", "runs"))
        rows.append(
            [
                name.replace("_", " "),
                len(problem.bounds),
                f"{best[name,]:.5g}",
                f"{np.sum((excess <= 0.01) & (failure <= 1.2))} of {len(own)}",
                f"{np.median(excess):.2%}; {excess.max():.2%}",
                f"{np.median(failure):.2f}; {failure.max():.2f}",
                f"{np.median(runs):g}; {runs.max()}",
                sum(each["trusted"] for each in own),
                sum(each["holds"] for each in own),
            ]
        )
    header = ["Problem", "Inputs", "Best cost", "Solved", "Cost above the best"]
    jobs.table([*header, "Failure ÷ allowed", "Runs", "Trusted", "Intervals that hold"], rows)


if __name__ == "__main__":
    jobs.main(__doc__, reliability)
