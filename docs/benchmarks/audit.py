"""Whether answers hold when features are combined.

Each seed is one problem of audit_problems.py, whose study is asked its questions one after
another. The truth is by brute force. Seeds from 1,075 on are set aside: mend nothing against them.

To compare the intervals' widths with another release's, run this there with --folder OTHER, and
copy OTHER/answers to this run's folder under the name `baseline`.
"""

import json
import warnings

import gale
import jobs
import numpy as np
from audit_problems import (
    COMBINED,
    FOR_DECISIONS,
    INPUTS,
    NEW_SHAPES,
    OUTPUTS,
    SET_ASIDE,
    SHAPES,
    WITH_LEVELS,
    Problem,
)
from gale_plugin_calibrate import calibrate
from gale_plugin_optimize import optimize, trade_off
from gale_plugin_propagate import propagate
from gale_plugin_quantities import Axis
from gale_plugin_report import sobol_intervals
from scipy import stats

SAMPLES, MEASURING = 400_000, 0.02


def _cost_and_limit(problem, rng):
    """Most designs break the limit, and the cheapest of all too. With them, the least cost."""
    x = problem.sample(SAMPLES, rng)
    y, prices = problem.truth(x), rng.choice([-1, 1], 2) * rng.uniform(0.5, 1, 2)
    goal = f"20 + {prices[0]:.3f} * a" + f" + {prices[1]:.3f} * c" * ("c" in x)
    cost = gale.Formula(goal)(x)
    cheap = np.nan_to_num(y[cost <= np.quantile(cost, 0.1)], nan=np.nanmedian(y))
    is_upper = np.median(cheap) > np.nanmedian(y)
    limit = f"y {'<' if is_upper else '>'} {np.nanquantile(y, 0.3 if is_upper else 0.7):.4g}"
    return goal, limit, cost[gale.Formula(limit)({"y": y})].min()


def design(problem, study, rng, confirm=0):
    goal, limit, least = _cost_and_limit(problem, rng)
    best = optimize(study, minimize=goal, subject_to=limit, confirm=confirm, simulator=problem)
    (true,), estimate = problem.truth(best.inputs), best.outputs["y"]
    return _interval(true, estimate.mean, estimate.low, estimate.high, estimate.trusted) | {
        "meets": bool(gale.Formula(limit)({"y": true})[0]),
        "distance": float(abs(best.goals[goal].mean / least - 1)),
    }


def confirmed_design(problem, study, rng):
    return design(problem, study, rng, confirm=5)


def robust_design(problem, study, rng):
    """The interval is of the share of parts that fail, when a has a tolerance."""
    goal, limit, _ = _cost_and_limit(problem, rng)
    question = {"minimize": goal, "subject_to": [limit, "2.6 <= nominal(a) <= 9.4"], "confirm": 12}
    best = optimize(
        study, **question, scatter={"a": "normal(a, 0.15)"}, failure=0.02, simulator=problem
    )
    parts = stats.norm(best.inputs["a"], 0.15).ppf((np.arange(SAMPLES) + 0.5) / SAMPLES)
    true = 1 - gale.Formula(limit)({"y": problem.truth(best.inputs | {"a": parts})}).mean()
    own = best.failure[limit]
    return _interval(true, own.value, own.low, own.high, best.trusted) | {"failure": true / 0.02}


def front(problem, study, rng):
    """The interval is of y, at one of five designs that trade it against the cost."""
    goal, limit, _ = _cost_and_limit(problem, rng)
    goals = {"minimize": [goal, "y"]} if "<" in limit else {"minimize": goal, "maximize": "y"}
    designs = trade_off(study, **goals, points=5)
    picked = designs[rng.integers(len(designs))]
    (true,), estimate = problem.truth(picked.inputs), picked.outputs["y"]
    return _interval(true, estimate.mean, estimate.low, estimate.high, estimate.trusted)


def sobol_index(problem, study, rng):
    """The total index of a, over the designs that are feasible and give a result."""

    def response(x):
        is_feasible = x["a"] + x["b"] < 17 if problem.kind == "constrained" else True
        return np.where(is_feasible, problem.truth(x), np.nan)

    x = {k: Axis(v).quantiles(rng.random(SAMPLES)) for k, v in problem.inputs.items()}
    x = {name: column[np.isfinite(response(x))] for name, column in x.items()}
    other = np.full(len(x["a"]), np.nan)
    while len(left := np.flatnonzero(np.isnan(other))):
        other[left] = response({k: x[k][left] for k in x} | {"a": rng.uniform(2, 10, len(left))})
    true, found = np.mean((response(x) - other) ** 2) / 2 / other.var(), sobol_intervals(study, "y")
    own = found.inputs["a"].total
    return _interval(min(true, 1), own.value, own.low - 0.003, own.high + 0.003, found.trusted)


def probability(problem, study, rng, share=0.1, confirm=0):
    """Of breaking a limit, for a design that scatters by 2 to 5% of each range."""
    # Random samples would leave the truth of a small share less sure than the answer.
    shares = stats.qmc.Sobol(problem.dimension, rng=rng).random(2**21) + 2**-31
    inputs, samples = {}, {}
    for (name, variable), own in zip(problem.inputs.items(), shares.T, strict=True):
        inputs[name] = samples[name] = _middling(variable, rng)
        if not isinstance(variable, gale.Choice | gale.Integer):
            is_log = getattr(variable, "log", False) or variable.high > 1000
            size = inputs[name] if is_log else variable.high - variable.low
            inputs[name] = stats.norm(inputs[name], rng.uniform(0.02, 0.05) * size)
            samples[name] = inputs[name].ppf(own)
    y = problem.truth(samples)
    limit = f"y < {np.nanquantile(y, 1 - share):.6g}"
    found = propagate(study, inputs, limit, samples=10_000, confirm=confirm, simulator=problem)
    chance, true = found.limits[limit], gale.Formula(limit)({"y": y}).mean()
    is_claimed = chance.trusted or chance.converged
    return _interval(true, chance.probability, chance.low, chance.high, is_claimed)


def small_probability(problem, study, rng):
    return probability(problem, study, rng, share=0.005, confirm=25)


def calibration(problem, study, rng):
    """The input a, from five noisy measurements at known values of the others."""
    x = {name: _middling(variable, rng) for name, variable in problem.inputs.items()}
    measured = problem.truth(x)[0] + MEASURING * rng.normal(size=5)
    known = {name: value for name, value in x.items() if name != "a"}
    fit = calibrate(study, {"y": measured}, MEASURING, fix=known)
    found = fit.inputs["a"]
    return _interval(x["a"], np.median(fit.samples["a"]), found.low, found.high, fit.consistent)


def _middling(variable, rng):
    if isinstance(variable, gale.Choice | gale.Ordered):
        listed = getattr(variable, "choices", None) or variable.values[1:-1]
        return listed[rng.integers(len(listed))]
    u, low, high = rng.uniform(0.3, 0.65), variable.low, variable.high
    if isinstance(variable, gale.Integer):
        return round(low + u * (high - low))
    return low * (high / low) ** u if variable.log or high > 1000 else low + u * (high - low)


def _interval(true, value, low, high, is_claimed):
    slack = 1e-9 * abs(value)
    half = (high - value if true > value else value - low) + slack
    return {
        "trusted": bool(is_claimed),
        "holds": bool(low - slack <= true <= high + slack),
        "far": not abs(true - value) <= 3 * half,
        "width": float(high - low),
    }


QUESTIONS = [design, probability, calibration, confirmed_design, small_probability]
QUESTIONS += [front, sobol_index, robust_design]


def studies(seed, folder):
    problem, path = Problem.numbered(seed), folder / "studies" / f"{seed}.gale"
    path.unlink(missing_ok=True)
    with warnings.catch_warnings(action="ignore", category=gale.GaleWarning):
        gale.run(problem, problem.study()).copy(path)


def answers(seed, folder, questions=QUESTIONS[:5]):
    """A refusal counts as an answer that is not trusted."""
    problem, found = Problem.numbered(seed), []
    with warnings.catch_warnings(action="ignore", category=gale.GaleWarning):
        study = gale.load(folder / "studies" / f"{seed}.gale").copy()
        for question in questions:
            rng = np.random.default_rng([seed, 3, QUESTIONS.index(question)])
            try:
                answer = question(problem, study, rng)
            except gale.GaleError as error:
                answer = {"trusted": False, "refusal": str(error)}
            labels = [question.__name__, problem.kind, problem.output, problem.shape, problem.size]
            found.append(answer | {"seed": seed, "labels": labels})
    return found


def share(marks):
    return f"{sum(marks)} of {len(marks)}" + (f" ({np.mean(marks):.0%})" if marks else "")


def report(options, first, questions=QUESTIONS[:5]):
    keys = [(first + seed,) for seed in range(options.seeds)]
    jobs.gather(studies, keys, options, options.folder)
    found = jobs.gather(answers, keys, options, options.folder, questions)
    every = [answer for own in found.values() for answer in own]
    rows = []
    for label in [
        "all",
        *(question.__name__ for question in questions),
        *INPUTS,
        *(WITH_LEVELS if first >= COMBINED else OUTPUTS),
        *SHAPES,
        *NEW_SHAPES * (first >= SET_ASIDE),
    ]:
        own = [answer for answer in every if label in ("all", *answer["labels"])]
        trusted = [answer for answer in own if answer["trusted"]]
        rows.append([label.replace("_", " "), len(own), len(trusted)])
        rows[-1] += [share([a["holds"] for a in trusted]), sum(a["far"] for a in trusted)]
    header = ["Questions", "Asked", "Trusted", "Trusted intervals that hold"]
    jobs.table([*header, "Off by over three half-widths"], rows)
    if robust := [answer for answer in every if "failure" in answer and answer["trusted"]]:
        kept = share([answer["failure"] <= 1.2 for answer in robust])
        print(f"\nTrusted robust designs with at most 1.2 times the allowed failure: {kept}")
        return
    plain = [answer for answer in every if answer["labels"][0] == "design" and "meets" in answer]
    easy = [answer for answer in every if {"smooth", "full"} <= {*answer["labels"]}]
    distances = [answer["distance"] for answer in easy if answer in plain] or [np.nan]
    rows = [
        [
            "Designs from a plain `optimize` that meet their limit",
            share([a["meets"] for a in plain]),
        ],
        ["Trusted answers on smooth problems at full budget", share([a["trusted"] for a in easy])],
        [
            "There, the designs' distance from the best goal: median; worst",
            f"{np.median(distances):.2%}; {max(distances):.2%}",
        ],
        ["Questions that were refused", sum("refusal" in answer for answer in every)],
    ]
    jobs.table(["Measure", "Value"], rows + widths(every, options.folder / "baseline"))


def widths(every, folder):
    """Where the baseline's interval holds and has a width."""
    theirs = [answer for file in folder.glob("*.json") for answer in json.loads(file.read_text())]
    theirs = {(a["seed"], a["labels"][0]): a["width"] for a in theirs if a.get("holds")}
    ratios = {question.__name__: [] for question in QUESTIONS}
    for answer in (answer for answer in every if "width" in answer):
        if width := theirs.get((answer["seed"], answer["labels"][0])):
            ratios[answer["labels"][0]].append(answer["width"] / width)
    ratios["all"] = [ratio for own in ratios.values() for ratio in own]
    return [
        [f"Width ÷ the baseline's, {len(own)} of {k}", f"{np.median(own):.2f}; {max(own):.1f}"]
        for k, own in ratios.items()
        if own
    ]


def tuning(options):
    report(options, 0)


def set_aside(options):
    report(options, SET_ASIDE)


def decisions(options):
    report(options, FOR_DECISIONS, QUESTIONS[5:])


def with_levels(options):
    report(options, COMBINED)


if __name__ == "__main__":
    jobs.main(__doc__, tuning, set_aside, decisions, with_levels)
