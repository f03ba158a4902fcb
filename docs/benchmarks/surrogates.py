"""The paper's other surrogates, and many inputs. Needs `pip install ".[all]"`."""

import time

import gale
import jobs
import numpy as np
from gale_plugin_bench import Protocol, compare, suite
from paper import PUBLISHED


def bench(options, label, strategies, surrogates, cases, optimizer=None, repetitions=1, **protocol):
    protocol = Protocol(repetitions=repetitions, test_points=10_000, **protocol)
    folder = options.folder / label
    results = compare(
        strategies,
        surrogates,
        cases,
        protocol=protocol,
        optimizer=optimizer,
        workers=options.workers,
        folder=folder,
    )
    results.save(folder)
    if failed := [run for run in results.runs if run.error]:
        raise SystemExit(f"Failed: {failed}")
    return results.runs


def networks(options):
    """GUESS on the four 4-D cases, with the networks trained at every tenth run."""
    models = ["gp", *({"name": name, "refit_every": 10} for name in ("dgcn", "pnn"))]
    runs = bench(options, "networks", ["guess"], models, "paper-4d", every=10)
    rows = []
    for label in dict.fromkeys(run.surrogate for run in runs):
        own = [run for run in runs if run.surrogate == label]
        best = [max(run.r2) for run in own]
        means = [np.mean(best), np.mean([r.r2[-1] for r in own]), np.mean([r.area for r in own])]
        slowest = max(max(run.fit_seconds[1:]) for run in own)
        rows.append([label, *(f"{v:.3f}" for v in best + means), f"{slowest:.2f}"])
    jobs.table(
        ["Surrogate", *suite("paper-4d"), "Mean", "Final", "R²_Area", "Slowest warm refit, s"], rows
    )


def strategies(options):
    """Every strategy with every one of the three, on gram-lee."""
    models = [{"name": name, "refit_every": 10} for name in ("dgcn", "pnn", "svgp")]
    runs = bench(options, "strategies", list(PUBLISHED), models, ["gram-lee"], every=10)
    rows = [
        [m["name"], *(f"{max(r.r2):.2f}" for r in runs if r.surrogate.startswith(m["name"]))]
        for m in models
    ]
    jobs.table(["Surrogate", *PUBLISHED], rows)


def to_targets(options, label, strategies, optimizer=None):
    """svgp in 16 and 32 inputs, trained at every 40th run, until the paper's target."""
    model, rows = {"name": "svgp", "refit_every": 40, "warm_iterations": 30}, []
    for family, target in (("ackley", 0.9), ("rosenbrock", 0.8)):
        cases, folder = [f"{family}-16d", f"{family}-32d"], f"{label}-{family}"
        for run in bench(
            options, folder, strategies, [model], cases, optimizer, every=10, stop_at=target
        ):
            rows.append(
                [run.benchmark, run.acquisition, target, run.runs_to(target), f"{max(run.r2):.3f}"]
            )
    jobs.table(["Case", "Strategy", "Target", "Runs needed", "Best R²"], rows)


def sparse(options):
    to_targets(options, "sparse", ["lhs", "guess"])


def few(options):
    """GUESS again, on too few candidates to find the cube's far corners."""
    to_targets(options, "few", ["guess"], {"name": "candidates", "count": 10})


def auto_gp(options):
    """`auto-gp` and `imse` on the same four, from the default start size."""
    rows = []
    for n, budget in ((16, 300), (32, 320)):
        cases, initial = [f"rosenbrock-{n}d", f"ackley-{n}d"], gale.Study([(0, 1)] * n).initial
        for run in bench(
            options,
            f"defaults-{n}",
            ["imse"],
            ["auto-gp"],
            cases,
            repetitions=options.seeds,
            every=20,
            initial=initial,
            budget=budget,
        ):
            reached = run.runs_to(0.9 if "ackley" in run.benchmark else 0.8)
            rows.append([run.benchmark, budget, f"{run.r2[-1]:.3f}", reached])
    jobs.table(["Case", "Runs", "Final R²", "Runs to the paper's target"], rows)


def large_fit():
    f, rng = gale.create("benchmark", "rosenbrock-8d"), np.random.default_rng(0)
    X, T, began = (
        rng.uniform(-5, 5, (20_000, 8)),
        rng.uniform(-5, 5, (10_000, 8)),
        time.process_time(),
    )
    study = gale.Study(f.bounds, surrogate="svgp")
    study.add(X, f(X))
    r2 = 1 - np.mean((study.predict(T) - f(T)) ** 2) / f(T).var()
    peak = jobs.peak_megabytes()
    return {"R²": r2, "processor seconds": time.process_time() - began, "peak MB": peak}


def memory(options):
    print("svgp on 20,000 points of rosenbrock-8d:", jobs.gather(large_fit, [()], options)[()])


if __name__ == "__main__":
    jobs.main(__doc__, networks, strategies, sparse, few, auto_gp, memory)
