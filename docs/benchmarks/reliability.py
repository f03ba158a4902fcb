"""Small probabilities, from an empty study.

Needs `pip install ".[solvers]" openturns`, `pip install --no-deps otbenchmark`, and ngspice.
Each seed takes about ten minutes, once the references are known.
"""

import time
import warnings

import gale
import jobs
import numpy as np
import openturns as ot
from gale_plugin_propagate import propagate
from openturns import experimental
from scipy.cluster.vq import kmeans2
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

MOST_RUNS, PRECISION = 250, 0.05
# The bounds leave this many standard deviations on each side.
REACH = 7.0
SET_ASIDE = ["RP22", "RP28", "RP35", "RP55", "RP75", "RP110", "RP60", "R-S"]
# Which side of the threshold fails, and a unit of runs for the reference.
SOLVERS = {"truss-peak-stress": (-1, 60_000), "spice-opamp-bandwidth": (1, 4000)}
MEASURES = ["Within 10%", "Converged", "Converged, yet off", "Interval holds", "Runs"]
ON_SOLVERS = ot.TruncatedNormal(0.5, 0.09, 0.0, 1.0)


class Marginal:
    """An OpenTURNS distribution with SciPy's two methods."""

    def __init__(self, distribution):
        self.scores = np.linspace(-7.5, 7.5, 3001)
        low, high = (ndtr(-np.abs(half)) for half in np.split(self.scores, [1500]))
        ends = distribution.computeQuantile(low), distribution.computeQuantile(high, True)
        self.values = np.concatenate([np.ravel(end) for end in ends])

    def at(self, scores):
        return np.interp(scores, self.scores, self.values)

    def ppf(self, share):
        return self.at(ndtri(share))

    def isf(self, share):
        return self.at(-ndtri(share))


def oscillator(x):
    mass, c1, c2, r, force, duration = x
    square = (c1 + c2) / mass
    return [3 * r - abs(2 * force / (mass * square) * np.sin(np.sqrt(square) * duration / 2))]


def problems():
    import otbenchmark

    ot.Log.Show(ot.Log.NONE)
    ot.ComposedDistribution = ot.JointDistribution  # otbenchmark 0.2 uses the earlier name
    found = {}
    for each in otbenchmark.ReliabilityBenchmarkProblemList():
        event = each.getEvent()
        if (inputs := event.getAntecedent().getDistribution()).getDimension() <= 20:
            parts = event.getFunction(), inputs, event.getThreshold(), each.getProbability()
            found[each.getName().split()[0]] = parts
    # OpenTURNS 1.28 cannot parse these two formulas as otbenchmark writes them.
    for name, formula in {
        "RP77": "x2 <= 5 ? x0 - x1 - x2 : x2 - x1",
        "RP110": "min(x0 <= 3.5 ? 0.85 - x0 / 10 : 4 - x0, x1 <= 2 ? 2.3 - x1 : 0.5 - x1 / 10)",
    }.items():
        names = [f"x{i}" for i in range(found[name][1].getDimension())]
        found[name] = ot.SymbolicFunction(names, [formula]), *found[name][1:]
    moments = [(1, 0.05), (1, 0.1), (0.1, 0.01), (0.5, 0.05), (1, 0.2), (1, 0.2)]
    inputs = ot.JointDistribution([ot.Normal(*pair) for pair in moments])
    found["oscillator"] = ot.PythonFunction(6, 1, oscillator), inputs, 0.0, 0.02859
    return found


def on_a_solver(name):
    f, sign = gale.create("benchmark", name), SOLVERS[name][0]
    function = ot.PythonFunction(len(f.bounds), 1, lambda x: [sign * f(np.array(x))])
    return function, ot.JointDistribution([ON_SOLVERS] * len(f.bounds))


def solver_reference(name):
    """A threshold near 1e-4, and its probability by importance sampling on the solver.

    Wide samples find where it fails. Each later stage is centred on the failures before it.
    """
    (function, inputs), count, rng = on_a_solver(name), SOLVERS[name][1], np.random.default_rng(0)
    at, n = Marginal(ON_SOLVERS).at, inputs.getDimension()
    z = 2 * rng.normal(size=(count // 4, n))
    y, weights = np.ravel(function(at(z))), 2.0**n * np.exp(-3 / 8 * (z**2).sum(axis=1)) / len(z)
    order = np.argsort(y)
    threshold = float(f"{y[order][np.searchsorted(np.cumsum(weights[order]), 1e-4)]:.3g}")
    for size in (count // 4, count // 2, 5 * count):
        chances = weights * (y < threshold)
        centres = z[rng.choice(len(z), 200, p=chances**0.7 / np.sum(chances**0.7))]
        centres = kmeans2(centres, 12, minit="++", rng=rng)[0]
        z = centres[np.arange(size) % len(centres)] + rng.normal(size=(size, n))
        ratios = np.exp(z @ centres.T - (centres**2).sum(axis=1) / 2)
        y, weights = np.ravel(function(at(z))), 1 / ratios.mean(axis=1) / size
    terms = weights * (y < threshold)
    return threshold, terms.sum(), terms.std() * len(terms) ** 0.5


def brute_force(name):
    """Importance sampling from a wider normal distribution. It checks the published reference."""
    function, inputs, threshold, published = problems()[name]
    n, rng, terms = inputs.getDimension(), np.random.default_rng(0), []
    marginals, width = [Marginal(inputs.getMarginal(i)) for i in range(n)], 1 + 3 / n
    for turn in range(150):
        z = width * rng.normal(size=(100_000, n))
        y = np.ravel(function(np.transpose([m.at(s) for m, s in zip(marginals, z.T, strict=True)])))
        terms.append(width**n * np.exp((width**-2 - 1) / 2 * (z**2).sum(axis=1)) * (y < threshold))
        if turn % 10 == 9:  # it goes on only while the published figure is in doubt
            share, error = np.mean(terms), np.std(terms) / np.size(terms) ** 0.5
            if abs(share - published) < max(1.5 * error, 0.01 * share) or error < 0.002 * share:
                break
    return share, error


def case(name, thresholds):
    """The function, its inputs, and the threshold below which it fails."""
    return (*on_a_solver(name), thresholds[name]) if name in SOLVERS else problems()[name][:3]


def ours(name, seed, thresholds=None):
    function, distribution, threshold = case(name, thresholds)
    marginals = [Marginal(distribution.getMarginal(i)) for i in range(distribution.getDimension())]
    bounds = [(0, 1) if name in SOLVERS else m.at([-REACH, REACH]) for m in marginals]
    study, simulating = gale.Study(bounds, seed=seed), []

    def simulate(x):
        start = time.process_time()
        y = function(x)[0]
        simulating.append(time.process_time() - start)
        return y

    inputs, began = dict(zip(study.inputs, marginals, strict=True)), time.process_time()
    options = {"confirm": MOST_RUNS, "precision": PRECISION, "simulator": simulate, "seed": seed}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gale.GaleWarning)
        found = propagate(study, inputs, f"y >= {threshold}", **options)
    chance = found.together
    return {
        "runs": found.runs,
        "estimate": [1 - chance.probability, 1 - chance.high, 1 - chance.low],
        "converged": chance.converged,
        "seconds": time.process_time() - began - sum(simulating),
        "history": [[s.runs, 1 - s.probability, 1 - s.high, 1 - s.low] for s in chance.history],
    }


def openturns(name, seed, thresholds=None):
    """Its active learning with U, on subset sampling, from a hypercube over ±4 deviations."""
    function, distribution, threshold = case(name, thresholds)
    n, began = distribution.getDimension(), time.process_time()
    ot.RandomGenerator.SetSeed(seed)
    scores = 8 * qmc.LatinHypercube(n, rng=seed).random(max(12, 2 * n)).T - 4
    X = np.transpose([Marginal(distribution.getMarginal(i)).at(s) for i, s in enumerate(scores)])
    kernel = ot.MaternModel(2 * X.std(axis=0), 2.5)
    fitter = ot.GaussianProcessFitter(X, function(X), kernel, ot.ConstantBasisFactory(n).build())
    output = ot.CompositeRandomVector(function, ot.RandomVector(distribution))
    sampling = ot.SubsetSampling(ot.ThresholdEvent(output, ot.Less(), threshold))
    try:
        fitter.run()
        rule = experimental.ActiveLearningUFunction(threshold, 2.0)
        algorithm = experimental.ActiveLearningReliabilityAlgorithm(fitter, sampling, rule)
        algorithm.setSimulationAlgorithmSeed(seed)
        algorithm.setMaximumOuterSampling(1)
        algorithm.setBlockSize(10_000)
        algorithm.setMaximumIterations(MOST_RUNS - len(X))
        algorithm.setConvergenceCriterion(algorithm.PROBABILITY_UNCERTAINTY)
        algorithm.setConvergenceCriterionThreshold(2 * PRECISION)
        algorithm.run()
    except (RuntimeError, TypeError) as error:
        return {"runs": MOST_RUNS, "estimate": [0, 0, 0], "converged": False, "error": str(error)}
    result = algorithm.getResult()
    share, ends = result.getProbabilityEstimate(), result.getProbabilityConfidenceInterval()
    sampled = result.getSimulationResults()[-1].getConfidenceLength() / 2
    return {
        "runs": algorithm.getInputDoE().getSize(),
        "estimate": [share, ends.getLowerBound()[0] - sampled, ends.getUpperBound()[0] + sampled],
        "converged": bool(result.getHasConverged()),
        "seconds": time.process_time() - began,
    }


def references(options):
    """Each problem's threshold if it is a solver's, and each one's probability."""
    solved = jobs.gather(solver_reference, [(name,) for name in SOLVERS], options)
    checked = jobs.gather(brute_force, [(name,) for name in problems()], options)
    found = {name: parts[3] for name, parts in problems().items()}
    for (name,), (share, error) in checked.items():
        if abs(share - found[name]) > max(4 * error, 0.01 * share):
            print(f"{name}: published {found[name]:.4g}, sampled {share:.4g} ± {error:.1g}")
            found[name] = share
    for (name,), (threshold, share, error) in solved.items():
        print(f"{name}: {threshold} fails with {share:.4g} ± {error:.1g}")
        found[name] = share
    return {name: each[0] for (name,), each in solved.items()}, found


def measures(calls):
    """`calls` are results, each with its reference."""
    share, low, high, truth = np.transpose([[*c["estimate"], c["reference"]] for c in calls])
    converged, off = np.array([c["converged"] for c in calls]), np.abs(share - truth)
    counts = (
        off <= 0.1 * truth,
        converged,
        converged & (off > high - low),
        (low <= truth) & (truth <= high),
    )
    runs = [call["runs"] for call in calls]
    return [*(f"{sum(c)} of {len(c)}" for c in counts), f"{np.median(runs):.0f}, {max(runs)}"]


def report(method, options):
    thresholds, truths = references(options)
    keys = [(name, seed) for seed in range(options.seeds) for name in truths]
    found = jobs.gather(method, keys, options, thresholds)
    calls = {
        k: [found[key] | {"reference": truths[k]} for key in keys if key[0] == k] for k in truths
    }
    rows = []
    for name, own in calls.items():
        runs, errors = np.transpose([(c["runs"], c["estimate"][0] / truths[name] - 1) for c in own])
        rows.append(
            [
                name + " †" * (name in SET_ASIDE),
                n := case(name, thresholds)[1].getDimension(),
                f"{truths[name]:.2g}",
                f"{np.median(runs):.0f}, {max(runs):.0f}",
                f"{np.median(np.abs(errors)):.1%}, {np.abs(errors).max():.1%}",
                sum(call["converged"] for call in own),
            ]
        )
        for call in own:
            call["pace"] = call.get("seconds", np.nan) / call["runs"] if n <= 10 else np.nan
    jobs.table(["Problem", "Inputs", "Failure", "Runs", "Error", "Converged"], rows)
    suite = [name for name in problems() if name != "oscillator"]
    groups = {"otbenchmark": suite, "set aside": SET_ASIDE, "solvers": SOLVERS}
    totals = [[k, *measures([c for n in names for c in calls[n]])] for k, names in groups.items()]
    jobs.table(["Problems", *MEASURES], totals)
    paces = [call["pace"] for own in calls.values() for call in own]
    print(f"\nSeconds a run: median {np.nanmedian(paces):.2f}, worst {np.nanmax(paces):.2f}")


def defaults(options):
    report(ours, options)


def peer(options):
    """It takes about an hour for each seed."""
    report(openturns, options)


def both(options):
    """Side by side on three problems."""
    truths, seeds, rows = references(options)[1], range(options.seeds), []
    for name in ("Four-branch", "oscillator", "RP28"):
        for label, method in (("GALE", ours), ("OpenTURNS", openturns)):
            calls = jobs.gather(method, [(name, seed) for seed in seeds], options).values()
            rows.append([name, label, *measures([c | {"reference": truths[name]} for c in calls])])
    jobs.table(["Problem", "Method", *MEASURES], rows)


if __name__ == "__main__":
    jobs.main(__doc__, defaults, both, peer)
