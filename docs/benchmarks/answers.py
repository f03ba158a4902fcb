"""Whether the answers of `propagate` and `optimize` hold on the solver itself.

Needs `pip install ".[solvers]"`. To compare the intervals' widths with another release's, run the
part `intervals` there with --folder OTHER, and copy OTHER/probability to this run's folder under
the name `baseline`.
"""

import json
import warnings

import gale
import jobs
import numpy as np
from designs import ranges, scaled, simulate, sobol
from gale import Real
from gale_plugin_optimize import optimize
from gale_plugin_propagate import propagate
from gale_plugin_solvers import _dynamics, _plant, _structures
from scipy import stats

QUESTIONS, SMALL = 3, 0.4
MINUTES = np.linspace(0, 60, 61)
PLATE = {"thickness": Real(4, 20), "convection": Real(8, 40), "start": Real(500, 900)}
PLATE |= {"emissivity": Real(0.2, 0.9), "room": Real(10, 50)}


def cooling(thickness, convection, start, emissivity, room):
    """A steel plate's temperature as it cools by convection and radiation."""
    found, rate = [start], 2 * 6 / (7850 * 470 * thickness * 1e-3)
    for _ in range(600):
        radiated = 5.67e-8 * emissivity * ((found[-1] + 273) ** 4 - (room + 273) ** 4)
        found.append(found[-1] - rate * (convection * (found[-1] - room) + radiated))
    return np.array(found[::10])


def stresses(**areas):
    return _structures.truss_stresses(np.array([*areas.values()]))


def direct(f, runs):
    return f, ranges(f), {"y": gale.Output()}, runs


def derived(f, inputs, array, formula, runs):
    return f, inputs, {"v": array, "y": gale.Derived(formula)}, runs


TRUSS, ABSORBER = _structures.truss_peak_stress, _dynamics.absorber_peak_response
# The simulator, its inputs, its outputs and the full budget. Every question is about y.
PROBLEMS = {
    "truss": direct(TRUSS, 150),
    "absorber": direct(ABSORBER, 125),
    "board": direct(_plant.board_peak_temperature, 150),
    "slope": direct(_plant.slope_safety_factor, 150),
    "network": direct(_plant.network_lowest_pressure, 150),
    "servo": direct(_dynamics.servo_overshoot, 150),
    "truss, derived": derived(stresses, ranges(TRUSS), gale.Vector(10), "max(abs(v))", 150),
    "absorber, derived": derived(
        _dynamics.absorber_response,
        ranges(ABSORBER),
        gale.Curve(np.linspace(0.9, 1.1, 201)),
        "max(v)",
        125,
    ),
    "cooling, derived": derived(cooling, PLATE, gale.Curve(MINUTES), "crossing(v, 100)", 75),
}


def truth(name, unit):
    """NaN where the plate never gets that cool."""
    f, inputs, outputs, _ = PROBLEMS[name]
    found = simulate(f, inputs, unit)
    if "v" not in outputs:
        return found
    grids = {"v": outputs["v"].grid} if isinstance(outputs["v"], gale.Curve) else {}
    return gale.Formula(outputs["y"].formula)({"v": found}, grids)


def studies(name, seed, folder):
    """Stores the study at a small and at the full budget."""
    f, inputs, outputs, runs = PROBLEMS[name]
    study = gale.Study(inputs, outputs=outputs, seed=seed)
    for size, budget in (("small", round(SMALL * runs)), ("full", runs)):
        (path := folder / "studies" / f"{name}_{seed}_{size}.gale").unlink(missing_ok=True)
        gale.run(f, study, budget=budget).copy(path)


def opened(name, seed, size, folder):
    warnings.simplefilter("ignore", gale.GaleWarning)
    return gale.load(folder / "studies" / f"{name}_{seed}_{size}.gale")


def generator(name, seed, number):
    return np.random.default_rng([list(PROBLEMS).index(name), seed, number])


def tolerances(name, seed):
    """Questions on a random design that scatters by 2 to 8% of each range, with true answers."""
    inputs, found = PROBLEMS[name][1], []
    for number in range(QUESTIONS):
        rng = generator(name, seed, number)
        centre = rng.uniform(0.2, 0.8, len(inputs))
        scatter = rng.uniform(0.02, 0.08, len(inputs))
        y = truth(name, stats.norm.ppf(sobol(inputs, 2048), centre, scatter))
        share, is_upper = (0.5, 0.9, 0.99)[number % 3], rng.random() < 0.5
        known = y[np.isfinite(y)] if np.isfinite(y).any() else MINUTES
        edge = float(f"{np.quantile(known, share if is_upper else 1 - share):.4g}")
        limit = f"y {'<=' if is_upper else '>='} {edge}"
        true = float(gale.Formula(limit)({"y": y}).mean())
        found.append([centre.tolist(), scatter.tolist(), limit, true])
    return found


def distribution(variable, centre, scatter):
    if variable.log:
        ratio = variable.high / variable.low
        return stats.lognorm(scatter * np.log(ratio), scale=variable.low * ratio**centre)
    width = variable.high - variable.low
    return stats.norm(variable.low + centre * width, scatter * width)


def probability(name, seed, size, folder, questions):
    study, found = opened(name, seed, size, folder), []
    for centre, scatter, limit, true in questions[name, seed]:
        given = map(distribution, study.inputs.values(), centre, scatter)
        inputs = dict(zip(study.inputs, given, strict=True))
        chance = propagate(study, inputs, limit, samples=4000).limits[limit]
        found.append(
            {"true": true, "low": chance.low, "high": chance.high, "trusted": chance.trusted}
        )
    return found


def design(name, seed, size, first, folder):
    """The cheapest design, by a random cost, under a limit that the cheapest corner breaks."""
    study, inputs, found = opened(name, seed, size, folder), PROBLEMS[name][1], []
    usual = truth(name, sobol(inputs, 128))
    for number in range(QUESTIONS):
        rng = generator(name, seed, first + number)
        prices = rng.normal(size=len(inputs))
        goal = " + ".join(
            f"{price / (v.high - v.low):.6g} * {key}"
            for price, (key, v) in zip(prices, inputs.items(), strict=True)
        )
        is_upper = not truth(name, 1.0 * (prices < 0)[None])[0] < np.nanmedian(usual)
        edge = np.nanquantile(usual, rng.uniform(0.3, 0.5) + 0.2 * (not is_upper))
        limit = f"y {'<' if is_upper else '>'} {edge:.4g}"
        try:
            best = optimize(study, minimize=goal, subject_to=limit)
        except gale.GaleError:
            continue
        ends = scaled(inputs, np.array([[0.0], [1.0]]) * np.ones(len(inputs)))
        x = np.vstack([ends, list(best.inputs.values())])
        x = np.where([v.log for v in inputs.values()], np.log(np.abs(x) + 1e-300), x)
        y = truth(name, (x[2:] - x[0]) / (x[1] - x[0]))
        estimate = best.outputs["y"]
        found.append(
            {
                "meets": bool(gale.Formula(limit)({"y": y})[0]),
                "confidence": best.limits[limit],
                "trusted": estimate.trusted,
                "deviations": float((y[0] - estimate.mean) / estimate.std * (2 * is_upper - 1)),
            }
        )
    return found


def prepared(options):
    """The keys of the studies, once they exist."""
    keys = [(name, seed) for seed in range(options.seeds) for name in PROBLEMS]
    jobs.gather(studies, keys, options, options.folder)
    return keys, [(*key, size) for key in keys for size in ("small", "full")]


def groups(keys):
    yield "all", keys
    for word in ("small", "full"):
        yield f"{word} budgets", [key for key in keys if key[2] == word]
    yield "direct", [key for key in keys if "derived" not in key[0]]
    yield "derived", [key for key in keys if "derived" in key[0]]
    for name in PROBLEMS:
        yield name, [key for key in keys if key[0] == name]


def holds(answer):
    return answer["low"] <= answer["true"] <= answer["high"]


def of(marks):
    return f"{sum(marks)} of {len(marks)}" + (f" ({np.mean(marks):.0%})" if marks else "")


def intervals(options):
    keys, sized = prepared(options)
    questions = jobs.gather(tolerances, keys, options)
    found, rows = jobs.gather(probability, sized, options, options.folder, questions), []
    for label, members in groups(sized):
        ours, theirs = [answer for key in members for answer in found[key]], []
        for key in members if (options.folder / "baseline").exists() else ():
            file = options.folder / "baseline" / ("_".join(map(str, key)) + ".json")
            theirs += json.loads(file.read_text())
        ratios = [
            (a["high"] - a["low"]) / (b["high"] - b["low"])
            for a, b in zip(ours, theirs, strict=False)
            if a["trusted"] and holds(b)
        ]
        held = [of([holds(a) for a in answers if a["trusted"]]) for answers in (ours, theirs)]
        width = np.median([a["high"] - a["low"] for a in ours])
        relative = f"{np.median(ratios):.2f}; {max(ratios):.1f}" if ratios else ""
        rows.append([label, held[0], f"{width:.2f}", held[1], relative])
    header = ["Questions", "Trusted intervals that hold", "Median width", "Baseline's that hold"]
    jobs.table([*header, "Width ÷ baseline's: median; worst"], rows)


def designs(options):
    sized = prepared(options)[1]
    keys = [(*key, first) for key in sized for first in (100, 200)]
    found, rows = jobs.gather(design, keys, options, options.folder), []
    for label, members in groups(sized):
        sets = [[a["meets"] for key in members for a in found[*key, k]] for k in (100, 200)]
        rows.append([label, *map(of, sets), 2 * QUESTIONS * len(members) - sum(map(len, sets))])
    header = ["Questions", "Designs that meet their limit", "Of new questions", "No design found"]
    jobs.table(header, rows)


if __name__ == "__main__":
    jobs.main(__doc__, intervals, designs)
