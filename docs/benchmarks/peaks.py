"""A peak that is read with `reduce`, against its column declared by hand and a direct model.

Needs CalculiX, and `pip install ".[solvers]"`.
"""

import tempfile
import tomllib
import warnings
from pathlib import Path

import gale
import jobs
import numpy as np
from designs import error, ranges, scaled, sobol
from gale_plugin_driver import Program
from gale_plugin_solvers import _structures
from scipy.stats import gmean

HERE = Path(__file__).parent
BRACKET = HERE.parent / "examples" / "bracket"
TEST_POINTS = 128
NAMES, WAYS = ["bracket", "frame", "plate", "truss"], ["reduce", "by hand", "direct"]
PEAK = {"file": "job.dat", "after": "stresses", "column": "sxx", "reduce": "maxabs"}
FRAME = dict.fromkeys(["left", "beam", "right"], (60, 200))
FRAME |= {"span": (2000, 5000), "wind": (-15e3, 15e3), "weight": (5e3, 40e3)}
PLATE = {"width": (40, 80), "height": (40, 80), "long": (8, 24), "short": (8, 24)}
PLATE |= {"tilt": (-40, 40), "side_load": (-100, 150)}


class Truss:
    """Ten bars, as a simulator like the others."""

    def __init__(self, how):
        self.how = how

    def __call__(self, **areas):
        values = _structures.truss_stresses(np.array([*areas.values()]))
        return {"v": values} if self.how == "by hand" else {"y": abs(values).max(), "y[]": values}


def problem(name, how, runs):
    """The simulator, its inputs and the budget."""
    if name == "truss":
        return Truss(how), ranges(_structures.truss_peak_stress), 100
    read = PEAK if name == "bracket" else PEAK | {"column": "syy"}
    column = {key: value for key, value in read.items() if key != "reduce"}
    read = {"v": column} if how == "by hand" else {"y": read}
    if name == "bracket":
        toml = tomllib.loads((BRACKET / "study.toml").read_text(encoding="utf-8"))
        options = toml["simulator"] | {"read": read, "parameters": toml["parameters"]}
        inputs = {k: gale.Real(v["low"], v["high"]) for k, v in toml["inputs"].items()}
        return Program(**options, folder=BRACKET, runs=runs), inputs, toml["budget"]
    inputs = {k: gale.Real(*ends) for k, ends in {"frame": FRAME, "plate": PLATE}[name].items()}
    mesher = ["python3", f"{name}.py", *(f"{{{{{k}}}}}" for k in inputs)]
    steps, copy = [mesher, ["ccx", "-i", "job"]], [f"{name}.py"]
    return Program(steps, read=read, copy=copy, folder=HERE, runs=runs), inputs, 70


def peak_truth(name):
    with tempfile.TemporaryDirectory() as runs:
        simulator, inputs, _ = problem(name, "reduce", runs)
        points = scaled(inputs, sobol(inputs, TEST_POINTS))
        trials = gale.simulate(simulator, gale.Study(inputs), points)
        return {"y": [trial.y["y"] for trial in trials], "size": len(trials[0].extras["y[]"])}


def peak_error(name, how, seed, truths):
    options, truth = {"outputs": ["y"], "seed": seed}, np.array(truths[name,]["y"])
    if how == "by hand":
        column = gale.Vector(truths[name,]["size"])
        options["outputs"] = {"v": column, "y": gale.Derived("max(abs(v))")}
    if how == "direct":
        options["surrogate"] = {"name": "auto", "members": ["auto-gp", "nets", "modes"]}
    with tempfile.TemporaryDirectory() as runs, warnings.catch_warnings(action="ignore"):
        simulator, inputs, budget = problem(name, how, runs)
        study = gale.run(simulator, inputs, budget=budget, **options)
    found = error(study.predict(scaled(inputs, sobol(inputs, TEST_POINTS)), output="y"), truth)
    return {"error": found, "claim": study.accuracy()["y"].rmse / truth.std() / found}


def errors(options):
    seeds, rows = range(options.seeds), []
    truths = jobs.gather(peak_truth, [(name,) for name in NAMES], options)
    keys = [(name, how, seed) for seed in seeds for name in NAMES for how in WAYS]
    found = jobs.gather(peak_error, keys, options, truths)
    for name in NAMES:
        own, *others = (np.array([found[name, how, s]["error"] for s in seeds]) for how in WAYS)
        claims = [found[name, "reduce", s]["claim"] for s in seeds]
        ratios = [f"{gmean(own / other):.2f}; {max(own / other):.2f}" for other in others]
        rows.append([name, f"{gmean(own):.2g}", *ratios, f"{min(claims):.1f} to {max(claims):.1f}"])
    jobs.table(["Model", "Error", "÷ by hand", "÷ direct", "Claimed ÷ true RMSE"], rows)


if __name__ == "__main__":
    jobs.main(__doc__, errors)
