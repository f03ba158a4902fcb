"""Calibration from an empty study, against long chains on the true function.

Needs `pip install ".[solvers]" surmise pyvbmc` and ngspice. It reads --data.
"""

import time
import warnings

import emcee
import gale
import jobs
import numpy as np
from arrays import ABSORBER, FILTER, HERTZ, filter_gain
from designs import simulate
from gale_plugin_calibrate import calibrate
from gale_plugin_solvers import _dynamics
from scipy.optimize import least_squares
from scipy.stats import qmc

RUNS_PER_UNKNOWN, DATA_SETS = 20, 100
NIST = {
    "BoxBOD": lambda b, x: b[0] * (1 - np.exp(-b[1] * x)),
    "Chwirut2": lambda b, x: np.exp(-b[0] * x) / (b[1] + b[2] * x),
    "DanWood": lambda b, x: b[0] * x ** b[1],
    "Eckerle4": lambda b, x: b[0] / b[1] * np.exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    "Kirby2": lambda b, x: np.polyval(b[2::-1], x) / np.polyval([*b[:2:-1], 1], x),
    "Misra1a": lambda b, x: b[0] * (1 - np.exp(-b[1] * x)),
    "Rat42": lambda b, x: b[0] / (1 + np.exp(b[1] - b[2] * x)),
    "Thurber": lambda b, x: np.polyval(b[3::-1], x) / np.polyval([*b[:3:-1], 1], x),
}
SOLVERS = ["ngspice filter", "absorber"]
PROBLEMS = [*NIST, *SOLVERS]
SET_ASIDE = ["DanWood", "Eckerle4"]
SPEEDS = (0.377, 0.687)  # the absorber's last input at its two modes


class Problem:
    """`model` takes the unit cube to the curve on its `grid`. `rows` are the measured places."""

    def __init__(self, name, data):
        if name in NIST:
            lines = (data / "nist" / f"{name}.dat").read_text().splitlines()
            found = [line.split()[-2:] for line in lines[40:50] if line.strip().startswith("b")]
            certified, deviations = np.array(found, dtype=float).T
            self.noise = float(next(k for k in lines if "Residual Standard" in k).split()[-1])
            self.y, x = np.loadtxt(lines[60:]).T
            self.grid, self.rows = np.unique(x, return_inverse=True)
            # From 10 to 20 deviations on one side, and 10 on the other.
            sides = np.resize([[10, 17], [14, 10], [10, 20]], (len(certified), 2)).T
            low, width = certified - sides[0] * deviations, sides.sum(axis=0) * deviations
            self.model = lambda u: NIST[name](low + u * width, self.grid)
            self.start = sides[0] / sides.sum(axis=0)
        else:
            if name == "absorber":
                f, inputs, self.noise = _dynamics.absorber_response, ABSORBER, 0.1
                self.grid, self.start = np.linspace(0.9, 1.1, 201), np.array([0.3, 0.6, 0.45, 0.7])
            else:
                f, inputs, self.grid, self.noise = filter_gain, FILTER, HERTZ, 0.2
                self.start = np.array([0.35, 0.7, 0.4])
            # The last inputs are unknown, and the others are at their centres.
            known = np.full(len(inputs) - len(self.start), 0.5)
            self.model = lambda u: simulate(f, inputs, np.append(known, u)[None])[0]
            self.rows = np.arange(0, len(self.grid), 4)
            self.y = self.measured(self.start, np.random.default_rng(0))
        self.n = len(self.start)

    def measured(self, u, rng):
        return self.model(u)[self.rows] + rng.normal(0, self.noise, len(self.rows))

    def residuals(self, u):
        return (self.model(u)[self.rows] - self.y) / self.noise

    def log_likelihood(self, u):
        return -np.sum(self.residuals(u) ** 2) / 2 if ((u >= 0) & (u <= 1)).all() else -np.inf

    def calibrated(self, y, runs, seed):
        study = gale.Study([(0, 1)] * self.n, outputs={"y": gale.Curve(self.grid, axis="x")})
        measured = {"x": self.grid[self.rows], "y": y}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", gale.GaleWarning)
            return calibrate(
                study, measured, self.noise, confirm=runs, simulator=self.simulator, seed=seed
            )

    def simulator(self, u):
        start = time.process_time()
        y = self.model(u)
        self.simulating = getattr(self, "simulating", 0) + time.process_time() - start
        return {"y": y}


def chain(name, data):
    """The posterior's means and deviations, from emcee on the true function."""
    case, rng = Problem(name, data), np.random.default_rng(0)
    best = least_squares(case.residuals, case.start, diff_step=1e-3, bounds=(0, 1))
    spread = np.linalg.inv(best.jac.T @ best.jac + 12 * np.eye(case.n))
    walkers, steps = (12, 700) if name == "ngspice filter" else (32, 4000)
    start = np.clip(rng.multivariate_normal(best.x, spread / 4, walkers), 1e-6, 1 - 1e-6)
    if name == "absorber":  # it has two modes, so its walkers start from the best of many draws
        draws = rng.random((150_000, case.n))
        start, steps = draws[np.argsort([-case.log_likelihood(u) for u in draws])[:64]], 4000
    moves = [(emcee.moves.DEMove(gamma0=size), 0.25) for size in (None, 0.2, 1.0)]
    moves.append((emcee.moves.StretchMove(), 0.25))
    sampler = emcee.EnsembleSampler(len(start), case.n, case.log_likelihood, moves=moves)
    sampler.run_mcmc(emcee.State(start, random_state=np.random.RandomState(0).get_state()), steps)
    samples = sampler.get_chain(discard=steps // 5, flat=True)
    effective = len(samples) / sampler.get_autocorr_time(discard=steps // 5, tol=0).max()
    return {"mean": samples.mean(0).tolist(), "std": samples.std(0).tolist(), "size": effective}


def gale_fit(name, per_unknown, seed, data):
    case, began = Problem(name, data), time.process_time()
    fit = case.calibrated(case.y, per_unknown * case.n, seed)
    found = {key: [getattr(each, key) for each in fit.inputs.values()] for key in ("mean", "std")}
    found |= {"runs": fit.runs, "consistent": fit.consistent}
    if name == "absorber":
        speeds, interval = list(fit.samples.values())[-1], list(fit.inputs.values())[-1]
        found["shares"] = [np.mean(np.abs(speeds - speed) < 0.03) for speed in SPEEDS]
        found["holds"] = interval.low < min(SPEEDS) and interval.high > max(SPEEDS)
        found["named"] = any("separate modes" in note for note in fit.warnings)
    return found | {"seconds": time.process_time() - began - case.simulating}


def made_up(number, data):
    """True inputs from the prior, and a budget of 6 runs for each unknown."""
    names = ["BoxBOD", "DanWood", "Eckerle4", "Misra1a", "Rat42", *SOLVERS]
    case, rng = Problem(names[number % len(names)], data), np.random.default_rng(number)
    truth = rng.random(case.n)
    fit = case.calibrated(case.measured(truth, rng), 6 * case.n, number)
    holds = [bool(e.low <= t <= e.high) for e, t in zip(fit.inputs.values(), truth, strict=True)]
    return {"name": names[number % len(names)], "holds": holds, "consistent": fit.consistent}


def surmise_fit(name, seed, runs, data):
    """Its PCGP on a Latin hypercube, with its direct Bayesian calibrator."""
    import surmise
    from surmise.calibration import calibrator
    from surmise.emulation import emulator

    case, rng = Problem(name, data), np.random.default_rng(seed)
    surmise.set_RNG(rng)

    class Prior:
        def lpdf(u):
            return np.where(((u >= 0) & (u <= 1)).all(axis=1), 0.0, -np.inf)[:, None]

        def rnd(count):
            return rng.random((count, case.n))

    U, x = qmc.LatinHypercube(case.n, rng=seed).random(runs[name, seed]), np.c_[range(len(case.y))]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = emulator(x=x, theta=U, f=np.transpose([case.model(u)[case.rows] for u in U]))
        variances = np.full(len(case.y), case.noise**2)
        sampler = {"sampler": "PTLMC", "nSamples": 2000, "theta0": None, "verbose": False}
        sampler |= {"nTemperatures": 16, "maxTemperature": 30, "nChains": 8, "samplesPerChain": 250}
        fit = calibrator(x, case.y, variances, Prior, sampler, model, "directbayeswoodbury")
    return fit.theta.rnd(2000).mean(axis=0).tolist()


def pyvbmc_fit(name, seed, runs, data):
    from pyvbmc import VBMC

    case, options = Problem(name, data), {"max_fun_evals": runs[name, seed], "display": "off"}
    np.random.seed(seed)
    centre, low, high, *plausible = (np.full((1, case.n), v) for v in (0.5, 0, 1, 0.1, 0.9))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = VBMC(
            lambda u: case.log_likelihood(np.ravel(u)), centre, low, high, *plausible, options
        )
        return fit.optimize()[0].moments().ravel().tolist()


def errors(found, truth):
    """The largest of the means, in true deviations, and of the spreads."""
    spreads = np.divide(found["std"], truth["std"]) if "std" in found else np.ones(1)
    means = np.abs(np.subtract(found["mean"], truth["mean"]) / truth["std"])
    return means.max(), np.abs(spreads - 1).max()


def studies(options, per_unknown):
    truths = jobs.gather(chain, [(name,) for name in PROBLEMS], options, options.data)
    keys = [(name, per_unknown, seed) for seed in range(options.seeds) for name in PROBLEMS]
    return {k[0]: v for k, v in truths.items()}, jobs.gather(gale_fit, keys, options, options.data)


def posteriors(options, per_unknown=RUNS_PER_UNKNOWN):
    (truths, fits), rows = studies(options, per_unknown), []
    for name, truth in truths.items():
        own = [fits[name, per_unknown, seed] for seed in range(options.seeds)]
        means, spreads = np.transpose([errors(fit, truth) for fit in own])
        runs, seconds = np.transpose([(fit["runs"], fit["seconds"]) for fit in own])
        rows.append(
            [
                name + " †" * (name in SET_ASIDE),
                len(truth["mean"]),
                f"{np.median(runs):.0f}, {runs.max():.0f}",
                f"{np.median(means):.2f}, {means.max():.2f}",
                f"{np.median(spreads):.0%}, {spreads.max():.0%}",
                np.sum((means <= 0.3) & (spreads <= 0.25)),
                sum(fit["consistent"] is True for fit in own),
                f"{np.median(seconds):.0f}, {seconds.max():.0f}",
            ]
        )
    header = ["Problem", "Unknowns", "Runs", "Means", "Spreads", "Seeds within", "Consistent"]
    jobs.table([*header, "Seconds"], rows)
    for seed in range(options.seeds):
        fit = fits["absorber", per_unknown, seed]
        print("The absorber's modes:", *(f"{k} {fit[k]}" for k in ("shares", "holds", "named")))
    print(
        f"\nThe shortest chain has {min(t['size'] for t in truths.values()):.0f} effective samples."
    )


def frugal(options):
    posteriors(options, RUNS_PER_UNKNOWN // 2)


def coverage(options):
    found = jobs.gather(made_up, [(k,) for k in range(DATA_SETS)], options, options.data).values()
    for name in [None, *dict.fromkeys(each["name"] for each in found)]:
        holds = [h for each in found for h in each["holds"] if name in (None, each["name"])]
        print(f"{name or 'All'}: {sum(holds)} of {len(holds)} intervals hold")
    for verdict in (True, None, False):
        own = [each["holds"] for each in found if each["consistent"] is verdict]
        holds = [h for each in own for h in each]
        print(
            f"consistent is {verdict} for {len(own)}: {sum(holds)} of {len(holds)} intervals hold"
        )


def peers(options):
    """Each peer gets as many runs as GALE made."""
    truths, fits = studies(options, RUNS_PER_UNKNOWN)
    runs = {(name, seed): fit["runs"] for (name, _, seed), fit in fits.items()}
    others = [jobs.gather(f, runs, options, runs, options.data) for f in (surmise_fit, pyvbmc_fit)]
    rows, ratios = [], []
    for name, truth in truths.items():
        seeds = range(options.seeds)
        ours = np.array([errors(fits[name, RUNS_PER_UNKNOWN, s], truth)[0] for s in seeds])
        theirs = np.array([[errors({"mean": f[name, s]}, truth)[0] for s in seeds] for f in others])
        ratios += list(ours / theirs.min(axis=0))
        rows.append([name, *(f"{np.median(each):.2g}" for each in (ours, *theirs))])
    jobs.table(["Problem", "GALE", "surmise", "PyVBMC"], rows)
    print(f"\n÷ the better peer: median {np.median(ratios):.2g}, worst {max(ratios):.2g}")


def flyer_plate(options):
    folder = options.data / "flyer_plate"
    X = np.genfromtxt(folder / "Al.trial5.design.txt", names=True)
    Y = 1e4 * np.loadtxt(folder / "features_cdf104S.csv", delimiter=",", skiprows=1)[:, 3::2]
    measured = {"V4": 69.697, "V6": 199.78, "V8": 81.522, "V10": 187.85}
    study = gale.Study({k: (X[k].min(), X[k].max()) for k in X.dtype.names}, outputs=list(measured))
    study.add({name: X[name] for name in study.inputs}, Y)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gale.GaleWarning)
        fit = calibrate(study, measured, "1%")
    rows = [
        [
            k,
            f"{v.low:.3g} to {v.high:.3g}",
            f"{e.low:.3g} to {e.high:.3g}",
            f"{e.std / X[k].std():.2f}",
        ]
        for (k, v), e in zip(study.inputs.items(), fit.inputs.values(), strict=True)
    ]
    jobs.table(["Input", "Bounds", "95% interval", "Deviation ÷ the prior's"], rows)
    print("\nConsistent:", fit.consistent, *fit.warnings, sep="\n")


if __name__ == "__main__":
    jobs.main(__doc__, posteriors, frugal, coverage, peers, flyer_plate)
