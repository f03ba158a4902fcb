"""Speed beside the peers, in one run, on one thread each unless stated. Use an idle machine.

Needs `pip install ".[all]" smt torch botorch`. A step is: take a result, refit, score, propose.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import gale
import jobs
import numpy as np
from paper import PUBLISHED
from scipy.spatial.distance import cdist
from scipy.stats import qmc

PAPERS = {"surrogate": "gp", "acquisition": "guess"}
GP = {"surrogate": "auto-gp"}
# A peer is stopped once it has taken this many times as long as we did.
PATIENCE = 21


def unit_problem(name):
    f = gale.create("benchmark", name)
    low, high = np.transpose(f.bounds)
    return (lambda X: f(low + X * (high - low))), len(low)


def seconds(action, *arguments):
    began = time.perf_counter()
    action(*arguments)
    return time.perf_counter() - began


def our_steps(name, start, count, **methods):
    """The times of `count` consecutive steps from `start` points, after a first, cold one."""
    f, n = unit_problem(name)
    X = qmc.LatinHypercube(n, rng=0).random(start - 1)
    with tempfile.TemporaryDirectory() as folder:
        study = gale.Study([(0, 1)] * n, path=Path(folder, "s.gale"), initial=8, **methods)
        study.add(X, f(X))
        trials = []
        cold = seconds(lambda: trials.extend(study.ask()))

        def step():
            study.tell(trials[-1], f(trials[-1].x))
            trials.extend(study.ask())

        return cold, [seconds(step) for _ in range(count)]


def baseline_steps(name, start, count):
    """The paper's recipe, written plainly on scikit-learn."""
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import ConstantKernel, Matern

    (f, n), rng = unit_problem(name), np.random.default_rng(0)
    points = list(qmc.LatinHypercube(n, rng=0).random(start))

    def step():
        X, C = np.array(points), rng.random((5000 * n, n))
        kernel = ConstantKernel() * Matern(1.0, (1e-3, 10), nu=1.5)
        gp = GaussianProcessRegressor(
            kernel, n_restarts_optimizer=10, normalize_y=True, random_state=0
        )
        mean, std = gp.fit(X, f(X)).predict(C, return_std=True)
        at_runs, o = gp.predict(X), cdist(C, X).argmin(axis=1)
        slope = np.column_stack([(gp.predict(X + h) - at_runs) / 1e-5 for h in 1e-5 * np.eye(n)])
        delta = np.abs(mean - at_runs[o] - ((C - X[o]) * slope[o]).sum(axis=1))
        points.append(C[np.argmax((delta + 1) * std)])

    return [seconds(step) for _ in range(count)]


def steps(options):
    rows = []
    for name in ("rosenbrock-4d", "ackley-4d", "rosenbrock-8d", "ackley-8d"):
        base = np.median(baseline_steps(name, 248, 5))
        ours = np.median(our_steps(name, 230, 41, **PAPERS)[1])
        rows.append([name, f"{base:.2f}", f"{ours:.3f}", f"{base / ours:.0f}×", "", ""])
        if name.endswith("8d"):
            # Long enough to hold the refits and one comparison of all forms.
            mean = np.mean(our_steps(name, 212, 77, **GP)[1])
            rows[-1][-2:] = f"{mean:.3f}", f"{base / mean:.0f}×"
    jobs.table(
        ["Case", "Baseline, s", "`gp` + `guess`, median s", "Gain", "`auto-gp`, mean s", "Gain"],
        rows,
    )


def botorch_proposal(X, y):
    import torch
    from botorch.acquisition import qNegIntegratedPosteriorVariance
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf
    from gpytorch.mlls import ExactMarginalLogLikelihood

    torch.set_num_threads(1)
    model = SingleTaskGP(torch.tensor(X), torch.tensor(y[:, None]))
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    reference = torch.tensor(qmc.Sobol(X.shape[1], rng=len(X)).random(256))
    bounds = torch.tensor([[0.0], [1.0]], dtype=torch.float64).repeat(1, X.shape[1])
    acquisition = qNegIntegratedPosteriorVariance(model, reference)
    return optimize_acqf(acquisition, bounds, q=1, num_restarts=4, raw_samples=128)[0].numpy()[0]


def smt_proposal(X, y):
    from smt.surrogate_models import KRG

    model, C = KRG(print_global=False), np.random.default_rng(len(X)).random((500, X.shape[1]))
    model.set_training_values(X, y)
    model.train()
    return C[model.predict_variances(C).argmax()]


def study(options):
    f, n = unit_problem("uq-borehole")
    ours = seconds(lambda: gale.run(f, [(0, 1)] * n, budget=150, **GP))
    rows = [["`auto-gp`", 150, f"{ours:.1f}", ""]]
    for label, propose in (("BoTorch", botorch_proposal), ("SMT", smt_proposal)):
        X = qmc.LatinHypercube(n, rng=0).random(gale.Study([(0, 1)] * n).initial)
        propose(X, f(X))  # loads the library
        began = time.perf_counter()
        while (spent := time.perf_counter() - began) < PATIENCE * ours and len(X) < 150:
            X = np.vstack([X, propose(X, f(X))])
        rows.append(
            [label, len(X), f"{spent:.0f}", f"{'over ' * (len(X) < 150)}{spent / ours:.0f}×"]
        )
    jobs.table(["Borehole study", "Runs reached", "Seconds", "Our gain"], rows)


def prediction(options):
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import Matern

    for name in ("ackley-4d", "ackley-8d"):
        (f, n), rng = unit_problem(name), np.random.default_rng(0)
        X, T = rng.random((250, n)), rng.random((100_000, n))
        ours = gale.create("surrogate", "gp").fit(X, f(X))
        kernel = Matern(ours.get_state()["length_scale"][0], nu=1.5)
        theirs = GaussianProcessRegressor(kernel, optimizer=None, normalize_y=True).fit(X, f(X))
        a, b = np.median(
            [[seconds(m.predict, T) for m in (ours, theirs)] for _ in range(5)], axis=0
        )
        print(f"Mean at 100,000 points, {name}: gp {a:.2f} s, scikit-learn {b:.2f} s, {b / a:.1f}×")


def measured_alone(name, start, count, **methods):
    cold, times = our_steps(name, start, count, **methods)
    return cold, np.mean(times), jobs.peak_megabytes()


def growth(options):
    rows = []
    for n, m in [(2, 250), (8, 250), (32, 250), (8, 1000), (8, 2500)]:
        with gale.create("executor", "processes") as pool:
            cold, mean, peak = pool.submit(measured_alone, f"ackley-{n}d", m, 8, **GP).result()
        plain = np.median(our_steps(f"ackley-{n}d", m, 3, **PAPERS)[1])
        rows.append([n, m, f"{mean:.2f}", f"{cold:.1f}", f"{peak:.0f}", f"{plain:.2f}"])
    jobs.table(
        [
            "Inputs",
            "Points",
            "Step, s",
            "First fit and step, s",
            "Peak MB",
            "`gp` + `guess` step, s",
        ],
        rows,
    )


def strategies(options):
    f, n = unit_problem("ackley-6d")
    X = np.vstack([np.indices([2] * n).reshape(n, -1).T, qmc.LatinHypercube(n, rng=0).random(183)])
    times = {}
    for name in [*PUBLISHED, "vigf", "imse"]:
        study = gale.Study([(0, 1)] * n, surrogate="gp", acquisition=name, budget=400)
        study.add(X, f(X))
        spent = []
        for _ in range(7):
            study.surrogate()
            spent.append(seconds(study.ask))
            study.tell(trial := study.trials[-1], f(trial.x))
        times[f"`{name}`"] = f"{np.median(spent):.3f}"
    jobs.table(list(times), [times.values()])


def commands(options):
    with tempfile.TemporaryDirectory() as folder:
        f, n = unit_problem("ackley-4d")
        gale.run(f, [(0, 1)] * n, budget=100, initial=100, path=Path(folder, "study.gale"))
        cli = ["-m", "gale_plugin_cli"]
        for arguments in (["-c", "import gale"], [*cli, "--help"], [*cli, "status"]):

            def call(arguments=arguments):
                subprocess.run(
                    [sys.executable, *arguments], cwd=folder, check=True, capture_output=True
                )

            print(f"{arguments[-1]}: {np.median([seconds(call) for _ in range(5)]):.2f} s")


class Sleeper:
    def __init__(self, folder):
        self.folder = folder

    def run_trial(self, trial):
        began = time.time()
        time.sleep(np.random.default_rng(trial.id).uniform(2, 6))
        Path(self.folder, str(trial.id)).write_text(f"{began} {time.time()}")
        return np.sin(5 * trial.x).sum() * trial.x[0]


def workers(options):
    with tempfile.TemporaryDirectory() as folder:
        called = time.time()
        gale.run(Sleeper(folder), [(0, 1)] * 4, budget=96, workers=8)
        began, ended = np.array([np.loadtxt(file) for file in Path(folder).iterdir()]).T
    busy = (np.minimum(ended, began.max()) - began).sum() / 8
    print(
        f"8 workers, 96 runs of 2 to 6 s. Busy until the last run starts: "
        f"{busy / (began.max() - began.min()):.1%} from the first run's start, "
        f"{busy / (began.max() - called):.1%} from the call."
    )


OWN_TIME = """
import sys, time, gale
f, spent = gale.create("benchmark", sys.argv[1]), 0.0
def timed(x):
    global spent
    began = time.perf_counter()
    y = f(x)
    spent += time.perf_counter() - began
    return y
began = time.perf_counter()
gale.run(timed, f.bounds, budget=150, surrogate=sys.argv[2])
print(time.perf_counter() - began - spent)
"""


def own_time(name, surrogate, *, default_threads=False, at_once=1):
    """Our seconds in a study of 150 runs, without the simulator's, in a process of its own."""
    variables = {k: v for k, v in os.environ.items() if not (default_threads and "THREADS" in k)}
    command = [sys.executable, "-c", OWN_TIME, name, surrogate]
    started = [
        subprocess.Popen(command, env=variables, stdout=subprocess.PIPE) for _ in range(at_once)
    ]
    return max(float(process.communicate()[0]) for process in started)


def threads(options):
    rows = []
    for label, at_once in (("idle", 1), ("beside a second study", 2)):
        one, default = (
            own_time("uq-borehole", "default", default_threads=unset, at_once=at_once)
            for unset in (False, True)
        )
        rows.append([label, f"{one:.1f}", f"{default:.1f}", f"{default / one:.2f}"])
    jobs.table(["Machine", "One thread set, s", "Nothing set, s", "Ratio"], rows)


def networks(options):
    """What `auto` costs over `auto-gp`."""
    rows = []
    for name in ("spice-regulator-ripple", "uq-borehole"):
        old, new = (own_time(name, s, default_threads=True) for s in ("auto-gp", "auto"))
        rows.append([f"{name}, 150 runs, s", f"{old:.1f}", f"{new:.1f}", f"{new / old:.1f}"])
    both = []
    for surrogate in ("auto-gp", "auto"):
        with gale.create("executor", "processes") as pool:
            task = pool.submit(measured_alone, "slope-safety-factor", 1500, 8, surrogate=surrogate)
            both.append(task.result())
    for label, old, new in zip(("first fit, s", "a step, s", "peak MB"), *both, strict=True):
        rows.append([f"1,500 runs: {label}", f"{old:.3g}", f"{new:.3g}", f"{new / old:.1f}"])
    jobs.table(["Case", "`auto-gp`", "`auto`", "Ratio"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the peers warn at every step
    jobs.main(
        __doc__, steps, prediction, strategies, growth, study, commands, workers, threads, networks
    )
