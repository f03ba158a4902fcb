"""Confirmed fronts from an empty study, beside BoTorch's qLogNEHVI. It needs `pip install botorch`.

Both are told the worst results that count: BoTorch as its reference point, and GALE as limits.
"""

import time
import warnings
from typing import NamedTuple

import gale
import jobs
import moocore
import numpy as np
from gale_plugin_optimize import trade_off


class Problem(NamedTuple):
    """The `reference` point and the `most` hypervolume below it are those that BoTorch states."""

    goals: object
    bounds: list
    reference: list
    most: float
    runs: int


def branin_currin(a, b):
    x, y = 15 * a - 5, 15 * b
    valley = y - 5.1 * x**2 / (4 * np.pi**2) + 5 * x / np.pi - 6
    ratio = np.polyval([2300, 1900, 2092, 60], a) / np.polyval([100, 500, 4, 20], a)
    branin = valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x) + 10
    return [branin, -np.expm1(-0.5 / max(b, 1e-9)) * ratio]


# fmt: off
def vehicle_safety(a, b, c, d, e):
    return [
        1640.2823 + 2.3573285*a + 2.3220035*b + 4.5688768*c + 7.7213633*d + 4.4559504*e,
        6.5856 + 1.15*a - 1.0427*b + 0.9738*c + 0.8364*d - 0.3695*a*d + 0.0861*a*e + 0.3628*b*d
        - 0.1106*a**2 - 0.3437*c**2 + 0.1764*d**2,
        -0.0551 + 0.0181*a + 0.1024*b + 0.0421*c - 0.0073*a*b + 0.024*b*c - 0.0118*b*d - 0.0204*c*d
        - 0.008*c*e - 0.0241*b**2 + 0.0109*d**2,
    ]


def car_side_impact(a, b, c, d, e, f, g):
    """The fourth goal is by how much ten limits are broken in all."""
    force, pillar = 4.72 - 0.5*d - 0.19*b*c, 10.58 - 0.674*a*b - 0.67275*b
    door = 16.45 - 0.489*c*g - 0.843*e*f
    excess = [
        0.16 - 0.3717*b*d - 0.0092928*c,
        -0.059 - 0.0159*a*b - 0.06486*a - 0.019*b*g + 0.0144*c*e + 0.0154464*f,
        -0.106 + 0.00817*e - 0.0587118*a + 0.03099*b*f - 0.018*b*g + 0.030408*c - 0.00364*e*f
        - 0.018*b**2,
        0.42 - 0.61*b - 0.031296*c - 0.031872*g + 0.227*b**2,
        -3.02 + 3.818*c - 4.2*a*b + 1.27296*f - 2.68065*g,
        3.31728 + 2.95*c - 5.057*a*b - 3.795*b - 3.4431*g,
        14.36 - 9.9*b - 4.4505*a,
        force - 4, pillar - 9.9, door - 15.7,
    ]
    mass = 1.98 + 4.9*a + 6.67*b + 6.98*c + 4.01*d + 1.78*e + 0.00001*f + 2.73*g
    return [mass, force, (pillar + door) / 2, np.maximum(excess, 0).sum()]


PROBLEMS = {
    "branin_currin": Problem(branin_currin, [(0, 1)] * 2, [18, 6], 59.36011874867746, 60),
    "vehicle_safety": Problem(
        vehicle_safety, [(1, 3)] * 5, [1864.72022, 11.81993945, 0.2903999384], 246.81607081187, 80
    ),
    "car_side_impact": Problem(
        car_side_impact,
        [(0.5, 1.5), (0.45, 1.35), (0.5, 1.5), (0.5, 1.5), (0.875, 2.625), (0.4, 1.2), (0.4, 1.2)],
        [45.4872, 4.5114, 13.3394, 10.3942], 484.72654347642793, 100,
    ),
}
# fmt: on


def judged(problem, goals, began):
    covered = moocore.hypervolume(np.array(goals), ref=problem.reference)
    return {"missed": 1 - covered / problem.most, "seconds": time.process_time() - began}


def gale_front(name, seed):
    problem, began = PROBLEMS[name], time.process_time()
    goals = [f"f{i}" for i in range(len(problem.reference))]
    study = gale.Study(problem.bounds, outputs=goals, seed=seed)
    with warnings.catch_warnings(action="ignore", category=gale.GaleWarning):
        front = trade_off(
            study,
            minimize=goals,
            subject_to=[f"{k} < {v}" for k, v in zip(goals, problem.reference, strict=True)],
            confirm=problem.runs,
            simulator=lambda x: problem.goals(*x),
            seed=seed,
        )
    return judged(problem, [problem.goals(*each.inputs.values()) for each in front], began)


def botorch_front(name, seed):
    """With the settings of its tutorial on several goals, but one run at a time."""
    import torch
    from botorch import acquisition, fit, models, optim, sampling
    from gpytorch.mlls import ExactMarginalLogLikelihood

    problem, began = PROBLEMS[name], time.process_time()
    torch.manual_seed(seed)
    torch.set_default_dtype(torch.float64)
    (low, high), n = np.transpose(problem.bounds), len(problem.bounds)
    cube = torch.tensor([[0.0] * n, [1.0] * n])
    X, goals = torch.quasirandom.SobolEngine(n, scramble=True, seed=seed).draw(2 * (n + 1)), []
    while True:
        goals += [problem.goals(*(low + (high - low) * x)) for x in X[len(goals) :].numpy()]
        if len(goals) == problem.runs:
            return judged(problem, goals, began)
        with warnings.catch_warnings(action="ignore"):
            model = models.SingleTaskGP(X, -torch.tensor(goals))
            fit.fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
            gain = acquisition.multi_objective.qLogNoisyExpectedHypervolumeImprovement(
                model,
                [-each for each in problem.reference],
                X,
                sampler=sampling.SobolQMCNormalSampler(torch.Size([128])),
                prune_baseline=True,
            )
            options = {"batch_limit": 5, "maxiter": 200}
            X = torch.cat([X, optim.optimize_acqf(gain, cube, 1, 10, 512, options=options)[0]])


def fronts(options):
    keys = [(name, seed) for seed in range(options.seeds) for name in PROBLEMS]
    ours, theirs = (jobs.gather(each, keys, options) for each in (gale_front, botorch_front))
    rows = []
    for name, problem in PROBLEMS.items():
        rows.append([name.replace("_", " "), problem.runs])
        for figure, form in (("missed", ".2%"), ("seconds", ".0f")):
            own, other = (
                np.array([found[name, seed][figure] for seed in range(options.seeds)])
                for found in (ours, theirs)
            )
            rows[-1] += [f"{np.median(own):{form}}; {np.median(other):{form}}"]
            rows[-1] += [f"{np.median(own / other):.2f}; {np.max(own / other):.2f}"]
    header = ["Problem", "Runs", "Missed: GALE; BoTorch", "Ratio: median; worst"]
    jobs.table([*header, "Seconds: GALE; BoTorch", "Ratio: median; worst"], rows)


if __name__ == "__main__":
    jobs.main(__doc__, fronts)
