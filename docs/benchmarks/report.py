"""The report's Sobol intervals and its explorer's deviations. Prints the tables of report.md.

Needs `pip install ".[uqtestfuns]"`, CalculiX and ngspice. The studies are kept in the folder.
"""

import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import attrs
import gale
import jobs
import numpy as np
from gale_plugin_report import _ranges, sobol_intervals
from gale_plugin_report._deviations import Deviations
from gale_plugin_report._findings import findings
from scipy import stats

# The small and the full budget. The intervals were shaped on other problems.
PROBLEMS = {
    "uq-franke1": (20, 40),
    "uq-genzproductpeak-3d": (25, 50),
    "uq-detteexp": (25, 50),
    "uq-friedman6d": (30, 60),
    "uq-piston": (30, 60),
    "drop-wave": (20, 40),
    "hartmann": (30, 60),
}
# The reference's own sampling error is under this, on the problems whose intervals get narrow.
TRUE_SAMPLES, TRUE_WITHIN = 2**17, 2e-4
DESIGNS = 1500


def kept(folder, name, f, bounds, budget, **options):
    """The study under this name, which is run unless the folder has it."""
    path = folder / "studies" / f"{name}.gale"
    path.parent.mkdir(parents=True, exist_ok=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gale.GaleWarning)
        return gale.run(f, bounds, budget=budget, path=path, **options)


def true_indices(f):
    """By SciPy's estimator on the function itself: (inputs, 2)."""
    ranges = [stats.uniform(low, high - low) for low, high in f.bounds]
    found = stats.sobol_indices(func=lambda X: f(X.T), n=TRUE_SAMPLES, dists=ranges, rng=0)
    return np.column_stack([found.first_order, found.total_order]).clip(0, 1)


def judged(name, seed, folder):
    """At each budget of one study with the defaults. A copy keeps it at the small one."""
    f, found = gale.create("benchmark", name), []
    truth = true_indices(f)
    for size, budget in enumerate(PROBLEMS[name]):
        before, own = (folder / "studies" / f"{name}_{seed}_{k}.gale" for k in (size - 1, size))
        if size and not own.exists():
            shutil.copy(before, own)
        with kept(folder, own.stem, f, f.bounds, budget, seed=seed) as study:
            answer, r2 = sobol_intervals(study), study.accuracy()["y"].r2
        value, low, high = np.moveaxis([attrs.astuple(i) for i in answer.inputs.values()], 2, 0)
        found.append(
            {
                "holds": ((low - TRUE_WITHIN <= truth) & (truth <= high + TRUE_WITHIN)).tolist(),
                "widths": (high - low).tolist(),
                "errors": np.abs(value - truth).tolist(),
                "r2": r2,
                "trusted": answer.trusted,
                "ranks": " most," in findings(answer)[0],
            }
        )
    return found


def sobol_row(label, runs, studies):
    holds, widths, errors = (
        np.concatenate([study[key] for study in studies]) for key in ("holds", "widths", "errors")
    )
    r2 = [study["r2"] for study in studies]
    return [
        label,
        runs,
        f"{np.median(r2):.3f} ({min(r2):.3f})",
        f"{holds.sum()} of {holds.size}",
        f"{min(np.mean(study['holds']) for study in studies):.0%}",
        *(f"{np.median(each):.3f} ({each.max():.3f})" for each in (widths, errors)),
        *(
            f"{sum(study[key] for study in studies)} of {len(studies)}"
            for key in ("trusted", "ranks")
        ),
    ]


def sobol(options):
    keys = [(name, seed) for name in PROBLEMS for seed in range(options.seeds)]
    found, rows = jobs.gather(judged, keys, options, options.folder), []
    for size, label in enumerate(["small", "full"]):
        for name, budgets in PROBLEMS.items():
            studies = [found[name, seed][size] for seed in range(options.seeds)]
            rows.append(sobol_row(name.removeprefix("uq-"), budgets[size], studies))
        rows.append(sobol_row(f"**All, {label}**", "", [each[size] for each in found.values()]))
    header = ["Problem", "Runs", "Estimated R²", "Hold", "In the worst study", "Width"]
    jobs.table([*header, "Error of the bar", "Trusted", "Ranked"], rows)


def example(folder, name):
    if not (own := folder / "studies" / name).exists():
        shutil.copytree(Path(__file__).parents[1] / "examples" / name, own)
        command = [sys.executable, "-m", "gale_plugin_cli", "run"]
        subprocess.run(command, cwd=own, check=True, capture_output=True)
    return gale.load(own / "study.gale")


def with_a_failing_corner(x):
    if x[0] + x[1] > 1.5:
        raise gale.SimulationError("It does not converge.")
    return np.sin(4 * x[0]) + x[1] * np.exp(x[2])


def with_a_narrow_ridge(x):
    return x[0] + np.sin(3 * x[1]) + np.exp(-(((x[0] + x[2] - 1.5) / 0.05) ** 2))


def explored(folder, name):
    if name in ("bracket", "amplifier"):
        return example(folder, name)
    borehole, cube = gale.create("benchmark", "uq-borehole"), [(0, 1)]
    f, bounds, runs, surrogate = {
        "borehole": (borehole, borehole.bounds, 80, "auto-gp"),
        "nets": (lambda x: abs(x[0] - x[1]) + x[2] * x[3] + x[4], cube * 5, 40, "nets"),
        "corner": (with_a_failing_corner, cube * 3, 50, "auto-gp"),
        "ridge": (with_a_narrow_ridge, cube * 3, 60, "auto-gp"),
    }[name]
    return kept(folder, name, f, bounds, runs, initial=runs, surrogate=surrogate, seed=0)


def on_the_page(network, features, mean):
    """What deviation.js computes from the page's data."""
    if "largest" in network:
        return np.full(mean.shape, network["largest"])
    for depth, layer in enumerate(map(np.array, network["layers"])):
        features = (np.maximum(features, 0) if depth else features) @ layer[:-1] + layer[-1]
    stretch = np.arange(mean.shape[1]) * features.shape[1] // mean.shape[1]
    sizes = np.exp(network["offsets"] + features[:, stretch])
    return sizes * np.abs(mean) if network["relative"] else sizes


def ratios(name, folder):
    """Centiles of the page's deviation over the exact one, at designs that it was not fitted to."""
    study, rng, found = explored(folder, name), np.random.default_rng(1), []
    shares = rng.random((DESIGNS, len(study.inputs)))
    on_bounds = rng.random(shares.shape) < 0.5 * (np.arange(DESIGNS)[:, None] < DESIGNS / 5)
    shares, deviations = np.where(on_bounds, shares.round(), shares), Deviations(study)
    for output in (k for k, accuracy in study.accuracy().items() if accuracy.rmse):
        moments = _ranges.predict(study, output, _ranges.spread(study, shares), return_std=True)
        mean, std = (each.reshape(DESIGNS, -1) for each in moments)
        shown = on_the_page(deviations.of(output), deviations.features(shares), mean)
        # Each output counts the same, whatever its size.
        picked = np.arange(DESIGNS), rng.integers(std.shape[1], size=DESIGNS)
        found.append((shown[picked] / std[picked])[std[picked] > 0])
    return np.percentile(np.concatenate(found), [50, 5, 95, 0.5, 99.5, 0]).tolist()


def explorer(options):
    labels = {
        "bracket": "The bracket example, three outputs",
        "amplifier": "The amplifier example: a curve, and two outputs derived from it",
        "borehole": "Borehole, 8 inputs, 80 runs of `auto-gp`",
        "nets": "5 inputs, 40 runs of `nets`",
        "corner": "3 inputs, 50 runs of `auto-gp`, with a corner where runs fail",
        "ridge": "3 inputs, 60 runs of `auto-gp`, with a narrow ridge",
    }
    found = jobs.gather(ratios, [(name,) for name in labels], options, options.folder)
    cells = "{:.2f}|{:.2f} to {:.1f}|{:.2f} to {:.1f}|{:.2f}"
    rows = [[label, *cells.format(*found[name,]).split("|")] for name, label in labels.items()]
    jobs.table(["Study", "Median", "90% of the values", "99%", "Least"], rows)


if __name__ == "__main__":
    jobs.main(__doc__, sobol, explorer)
