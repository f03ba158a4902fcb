"""The error just past each limit at which a method changes, over the error just before it."""

import time

import gale
import jobs
import numpy as np


def ridge(X):
    w = 1 / np.arange(1, X.shape[1] + 1)
    y = np.sin(X @ w) + 0.3 * np.cos(3 * X) @ w
    return {"y": y, "gradient": np.cos(X @ w)[:, None] * w - 0.9 * np.sin(3 * X) * w}


def ripples(X):
    phase = 9 * X[:, 0] * X[:, 1] + 14 * X[:, 2] ** 2
    rates = np.column_stack([9 * X[:, 1], 9 * X[:, 0], 28 * X[:, 2]])
    return {"y": np.sin(phase), "gradient": np.cos(phase)[:, None] * rates}


def pieces(X, count=5):
    angles = np.linspace(0, 2.5, count)[:, None] + np.arange(X.shape[1])
    return np.sin(2 * X @ np.cos(angles).T + angles[:, 0]) + 0.5 * X @ np.sin(3 * angles).T


def kinked(X):
    return {"y": pieces(X).max(axis=1)}


def smooth(X):
    return {"y": np.sin(5 * X[:, 0] * X[:, 1]) + np.cos(4 * X[:, 2:].sum(axis=1) * X[:, 0])}


def stresses(X, count):
    """Five hot spots along a part with `count` elements."""
    places = np.linspace(0, 4, count)
    values = (3 + pieces(X)) @ np.exp(-(((places - np.arange(5)[:, None]) / 0.2) ** 2))
    return {"y": values.max(axis=1), "values": values}


# The function, its inputs, and the runs and further arguments before the limit and past it.
LIMITS = {
    "4,200 equations of gradients": (ridge, 29, [140], [141]),
    "1,000 runs with gradients": (ripples, 3, [1000], [1001]),
    "1,000 runs of `modes`": (kinked, 4, [1000], [1001]),
    "a table of 750 runs": (kinked, 6, [750], [751]),
    "a first search of 328 runs of 37 inputs": (lambda X: {"y": ridge(X)["y"]}, 37, [328], [329]),
    "50,000 values behind a peak": (stresses, 4, [50, 50_000], [50, 50_001]),
    "5,000 runs": (smooth, 6, [5000], [5001]),
}
NAMES = list(LIMITS)


def scored(f, inputs, seed, runs, *more):
    began, rng = time.process_time(), np.random.default_rng(seed)
    tests, X = rng.random((1000, inputs)), rng.random((runs, inputs))
    given, names = f(X, *more), [f"x{i + 1}" for i in range(inputs)]
    output = gale.Output(gradient="gradient" in given)
    study = gale.Study([(0, 1)] * inputs, outputs={"y": output}, seed=seed)
    results = [{"y": y} for y in given["y"]]
    for row, result in enumerate(results):
        if "gradient" in given:
            result |= {f"y/{k}": v for k, v in zip(names, given["gradient"][row], strict=True)}
        if "values" in given:
            result["y[]"] = given["values"][row]
    study.add(X, results)
    truth = f(tests, *more)["y"]
    error = np.sqrt(np.mean((study.predict(tests) - truth) ** 2))
    claim = study.accuracy()["y"].rmse / error
    return {"error": error / truth.std(), "claim": claim, "seconds": time.process_time() - began}


def at_limit(number, side, seed):
    f, inputs, *sides = LIMITS[NAMES[number]]
    return scored(f, inputs, seed, *sides[side])


def limits(options):
    seeds, rows = range(options.seeds), []
    keys = [(k, side, seed) for seed in seeds for k in range(len(NAMES)) for side in (0, 1)]
    found = jobs.gather(at_limit, keys, options)
    for k, name in enumerate(NAMES):
        before, past = (np.array([found[k, side, s]["error"] for s in seeds]) for side in (0, 1))
        ratios = past / before
        rows.append([name, f"{before.mean():.2g}", f"{ratios.mean():.2f}; {ratios.max():.2f}"])
    jobs.table(["Limit", "Error before", "Past ÷ before: mean; worst"], rows)


def far_past(number, runs):
    f, inputs, *_ = LIMITS[NAMES[number]]
    return scored(f, inputs, 0, runs) | {"megabytes": jobs.peak_megabytes()}


def beyond(options):
    """Four times as far."""
    found = jobs.gather(far_past, [(0, 560), (len(NAMES) - 1, 20_000)], options)
    for (number, runs), own in found.items():
        print(f"{NAMES[number]}, at {runs:,} runs:", *(f"{k} {v:.3g};" for k, v in own.items()))


if __name__ == "__main__":
    jobs.main(__doc__, limits, beyond)
