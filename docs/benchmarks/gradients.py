"""Gradients and known noise.

Needs `pip install ".[solvers]" smt jenn`.
"""

import functools
import time
import warnings

import gale
import jobs
import numpy as np
from designs import error, scaled, simulate, sobol, trained
from fidelity import PROBLEMS as OF_LEVELS
from fidelity import WELL, borehole
from scipy.linalg import solve_banded
from scipy.stats import gmean, qmc

TEST_POINTS = 512


def well(u):
    low, high = np.transpose(list(WELL.values()))
    return borehole(True, *(low + u * (high - low)))


def compliance(u):
    """Of a cantilever of 30 segments, each with its own depth, on a spring at its tip."""
    arms = np.linspace(1, 0, len(u) + 1)
    free = np.sum(-np.diff(arms**3) / 3 / (0.6 + 0.8 * u) ** 3)
    return 1 / (1 / free + 2)


def waves(u):
    return np.sin(4 * u[0] + 3 * u[1] * u[2]) + np.cos(5 * u[2] * u[3]) * u[0]


def arm(u):
    """The reach of a robot's arm of four links."""
    return abs(np.sum((0.3 + u[:4]) * np.exp(1j * np.cumsum(2 * u[4:]))))


# The function on the unit cube, or a solver's name; its inputs; and the runs.
PROBLEMS = {
    "borehole": (well, 8, 20),
    "cantilever": (compliance, 30, 60),
    "waves": (waves, 4, 30),
    "arm": (arm, 8, 40),
    "wing-lift": (None, None, 40),
    "truss-peak-stress": (None, None, 50),
}
SET_ASIDE = {"slope-safety-factor": (None, None, 40), "coating-reflectance": (None, None, 40)}


def problem(name):
    f, n, runs = (PROBLEMS | SET_ASIDE)[name]
    f = f or gale.create("benchmark", name)
    return f, n or len(f.bounds), runs


def data(name, seed):
    """Runs on a Latin hypercube, with central differences for an adjoint; and test points."""
    f, n, runs = problem(name)
    X, steps = qmc.LatinHypercube(n, rng=seed).random(runs), 1e-5 * np.eye(n)
    G = np.array([[(f(x + h) - f(x - h)) / 2e-5 for h in steps] for x in X])
    test = qmc.Sobol(n, rng=999).random(TEST_POINTS)
    return X, np.array(list(map(f, X))), G, test, np.array(list(map(f, test)))


def study_of(X, y, G=None, **columns):
    output = gale.Output(gradient=G is not None, noise="y_std" in columns)
    study = gale.Study([(0, 1)] * X.shape[1], outputs={"y": output})
    slopes = {} if G is None else {f"y/{k}": g for k, g in zip(study.inputs, G.T, strict=True)}
    study.add(X, {"y": y} | slopes | columns)
    return study


def with_gradients(name, seed):
    X, y, G, test, truth = data(name, seed)
    rough = G * (1 + 0.1 * np.random.default_rng(seed).normal(size=G.shape))
    studies = [study_of(X, y, given) for given in (G, rough)]
    errors = [error(study.predict(test), truth) for study in studies]
    return [*errors, studies[0].accuracy()["y"].rmse / truth.std()]


def without_gradients(name, seed):
    X, y, _, test, truth = data(name, seed)
    return error(study_of(X, y).predict(test), truth)


def smt_gradients(name, seed):
    from smt.surrogate_models import GEKPLS, GENN

    X, y, G, test, truth = data(name, seed)
    n, options = X.shape[1], {"print_global": False}
    limits = np.array([[0.0, 1.0]] * n)
    models = [
        GEKPLS(theta0=[0.01] * 3, n_comp=3, xlimits=limits, extra_points=2, seed=seed, **options),
        GENN(
            hidden_layer_sizes=[12, 12],
            num_iterations=1000,
            is_normalize=True,
            seed=seed,
            **options,
        ),
    ]
    for model in models:
        model.set_training_values(X, y)
        for j in range(n):
            model.set_training_derivatives(X, G[:, j], j)
    return [error(trained(model).predict_values(test).ravel(), truth) for model in models]


def clean_data(name, seed):
    f, n, _ = problem(name)
    X, test = qmc.LatinHypercube(n, rng=seed).random(100), qmc.Sobol(n, rng=999).random(TEST_POINTS)
    return X, np.array(list(map(f, X))), test, np.array(list(map(f, test)))


def with_noise(name, seed, pattern):
    """Each run's deviation is 1% to 30% of the output's: log-uniform, or either end."""
    (X, clean, test, truth), rng = clean_data(name, seed), np.random.default_rng(seed)
    powers = rng.random(len(X))
    std = 0.01 * truth.std() * 30 ** (powers.round() if pattern == "two levels" else powers)
    y = clean + std * rng.normal(size=len(X))
    unknown, known = study_of(X, y), study_of(X, y, y_std=std)
    errors = [error(study.predict(test), truth) for study in (unknown, known)]
    return [*errors, known.accuracy()["y"].rmse / truth.std()]


def without_noise(name, seed):
    X, y, test, truth = clean_data(name, seed)
    return error(study_of(X, y).predict(test), truth)


def fin(fine, thickness, taper, cooling, source):
    """The root's temperature of a heated, tapered fin, by finite volumes: 4 cells or 200."""
    cells = 200 if fine else 4
    faces, centres = np.arange(1, cells) / cells, (np.arange(cells) + 0.5) / cells
    conductance = cells * thickness * (1 - taper * faces)
    diagonal = cooling / cells + np.pad(conductance, (0, 1)) + np.pad(conductance, (1, 0))
    bands = [np.pad(-conductance, (1, 0)), diagonal, np.pad(-conductance, (0, 1))]
    return solve_banded((1, 1), bands, np.exp(-(((centres - source) / 0.15) ** 2)) / cells)[0]


FIN = {"thickness": (0.05, 1), "taper": (0, 0.9), "cooling": (1, 8), "source": (0, 0.8)}
# As in fidelity.py. A run with its gradient is taken to cost the same as one without.
WITH_LEVELS = {name: OF_LEVELS[name] for name in ("Currin", "Park", "Borehole")}
WITH_LEVELS["fin"] = fin, {k: gale.Real(*v) for k, v in FIN.items()}, 10, 20


def with_an_adjoint(f, inputs, **x):
    steps = {k: 1e-7 * (v.high - v.low) for k, v in inputs.items()}
    rises = {k: f(**x | {k: x[k] + h}) - f(**x | {k: x[k] - h}) for k, h in steps.items()}
    return {"y": f(**x)} | {f"y/{k}": rises[k] / (2 * h) for k, h in steps.items()}


def with_levels(name, seed, has_gradients):
    f, inputs, ratio, cost = WITH_LEVELS[name]
    study = gale.run(
        functools.partial(with_an_adjoint, f, inputs),
        inputs | {"fine": gale.Fidelity([0, 1], cost=[1, ratio])},
        outputs={"y": gale.Output(gradient=has_gradients)},
        max_cost=cost * ratio,
        seed=seed,
    )
    test = sobol(inputs, TEST_POINTS)
    truth = simulate(f, inputs, test, fine=True)
    claim = study.accuracy()["y"].rmse / truth.std()
    return error(study.predict(scaled(inputs, test)), truth), claim


def means(function, names, options, *more):
    seeds = range(options.seeds)
    found = jobs.gather(function, [(name, s, *more) for s in seeds for name in names], options)
    return np.array([gmean([found[name, s, *more] for s in seeds]) for name in names])


def show(names, header, errors, ratios):
    rows = [
        [k, f"{e:.2g}", *(f"{v:.2f}" for v in r)]
        for k, e, r in zip(names, errors, ratios, strict=True)
    ]
    for label, total in (("Median", np.median), ("Worst", np.max)):
        rows.append([label, "", *(f"{v:.2f}" for v in total(ratios, axis=0))])
    jobs.table(["Problem", "Error", *header], rows)


def gradients(options):
    header = ["÷ without", "The same with 10% noise on them", "÷ SMT", "Claimed ÷ true"]
    for names in (PROBLEMS, SET_ASIDE):
        plain = means(without_gradients, names, options)
        exact, rough, claimed = means(with_gradients, names, options).T
        peer = means(smt_gradients, names, options).min(axis=1)
        ratios = np.c_[exact / plain, rough / plain, exact / peer, claimed / exact]
        show(names, header, exact, ratios)


def noise(options):
    names = ["borehole", "waves", "arm", "wing-lift"]
    clean = means(without_noise, names, options)
    for pattern in ("log-uniform", "two levels"):
        unknown, known, claimed = means(with_noise, names, options, pattern).T
        ratios = np.c_[known / unknown, clean / unknown, claimed / known]
        show(names, ["÷ unknown", "No noise ÷ unknown", "Claimed ÷ true"], known, ratios)


def levels(options):
    alone, both = (means(with_levels, WITH_LEVELS, options, given) for given in (False, True))
    ratios = np.c_[both[:, 0] / alone[:, 0], both[:, 1] / both[:, 0]]
    show(WITH_LEVELS, ["÷ levels alone", "Claimed ÷ true"], both[:, 0], ratios)


def step(options):
    """From a table of 100 runs, until the surrogate has been trained again. Run it alone."""

    def slopes(x):
        return [(compliance(x + h) - compliance(x - h)) / 2e-5 for h in 1e-5 * np.eye(30)]

    X = qmc.LatinHypercube(30, rng=0).random(100)
    y, G = (np.array(list(map(f, X))) for f in (compliance, slopes))
    study, seconds = study_of(X, y, G), []
    names = ["y", *(f"y/{name}" for name in study.inputs)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gale.GaleWarning)
        for _ in range(27):
            began = time.process_time()
            (trial,) = study.ask()
            seconds.append(time.process_time() - began)
            values = [compliance(trial.x), *slopes(trial.x)]
            study.tell(trial, dict(zip(names, values, strict=True)))
    print("Seconds for each step:", np.round(seconds, 1), f"{jobs.peak_megabytes():.0f} MB")


if __name__ == "__main__":
    jobs.main(__doc__, step, gradients, levels, noise)
