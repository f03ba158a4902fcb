"""The paper's main table: ten strategies on 26 cases, beside the published means."""

import jobs
import numpy as np
from gale_plugin_bench import Protocol, Results, compare, suite

PUBLISHED = {
    "guess": (0.768, 0.675),
    "tead": (0.773, 0.672),
    "masa": (0.771, 0.674),
    "wmmse": (0.765, 0.671),
    "ggess": (0.758, 0.663),
    "lhs": (0.758, 0.665),
    "mepe": (0.752, 0.657),
    "eigf": (0.744, 0.657),
    "mmse": (0.733, 0.638),
    "dlased": (0.718, 0.632),
}


def run(options, strategies, cases, repetitions):
    protocol = Protocol(repetitions=repetitions, test_points=10_000, every=5)
    folder = options.folder / "paper"
    return compare(
        strategies, ["gp"], cases, protocol=protocol, workers=options.workers, folder=folder
    )


def case_means(rows, key):
    """Each case counts once, however often it was repeated."""
    cases = {row["benchmark"] for row in rows}
    return np.mean([np.mean([r[key] for r in rows if r["benchmark"] == case]) for case in cases])


def table(options):
    slow = suite("paper-6d")
    main = run(options, list(PUBLISHED)[:-1], "paper", options.seeds)
    rest = run(options, ["dlased"], [c for c in suite("paper") if c not in slow], options.seeds)
    results = Results(main.runs + rest.runs + run(options, ["dlased"], slow, 1).runs, main.protocol)
    results.save(options.folder / "paper")
    lines = []
    for name, (best, area) in PUBLISHED.items():
        rows = [row for row in results.rows() if row["acquisition"] == name]
        ours = [case_means(rows, key) for key in ("best_r2", "r2_area", "final_r2")]
        figures = [ours[0], best, ours[1], area, ours[2]]
        lines.append(
            [f"`{name}`", *(f"{v:.3f}" for v in figures), f"{case_means(rows, 'rank_r2_area'):.1f}"]
        )
    jobs.table(["Strategy", "R²", "paper", "R²_Area", "paper", "Final R²", "Rank by area"], lines)


def committee(options):
    """MASA with and without its linear member, beside LHS, on the first repetition."""
    kernels = ["squared-exponential", "matern32", "matern52", "rational-quadratic"]
    curved = {"name": "masa", "members": [{"name": "gp", "kernel": k} for k in kernels]}
    lines = []
    for label, strategy in {"LHS": "lhs", "five members": "masa", "no dot product": curved}.items():
        rows = run(options, [strategy], "paper", 1).rows()
        lines.append([label, *(f"{case_means(rows, key):.3f}" for key in ("best_r2", "r2_area"))])
    jobs.table(["Committee", "R²", "R²_Area"], lines)


if __name__ == "__main__":
    jobs.main(__doc__, table, committee)
