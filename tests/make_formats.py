"""Writes the studies of the newest format, with what they must give. It never overwrites."""

import json
import tempfile
from pathlib import Path

import gale
import numpy as np
from gale._record.schema import FORMAT

FOLDER = Path(__file__).with_name("formats") / f"v{FORMAT}"
GRID = np.linspace(0, 1, 40)


def kinked(a, b):
    return max(a * b, 1 - a - b / 2) + 0.1 * np.sin(4 * b)


def arrays(a, bolt):
    if a > 0.9:
        raise gale.SimulationError("did not converge")
    front = np.tanh((GRID - 0.2 - 0.6 * a) / 0.03) * bolt
    return {"front": front, "pair": [a * bolt, 3 - a], "onset": a + bolt if a > 0.3 else None}


def levels(a, b, mesh):
    coarse = np.sin(5 * a) * np.cos(3 * b)
    return coarse if mesh == "coarse" else 1.5 * coarse + a


def peak(a, b):
    values = np.array([a * b, 1 - a - b / 2, np.sin(3 * a) - b])
    return {"y": values.max(), "y[]": values}


def adjoint(a, b):
    """Its noise is a fixed function of the inputs, and every third run or so has no gradient."""
    std = 0.002 + 0.05 * b
    y = {"y": np.sin(5 * a) * b + std * np.sin(1e4 * (a + b)), "y_std": std}
    return y | ({"y/a": 5 * np.cos(5 * a) * b, "y/b": np.sin(5 * a)} if a > 0.3 else {})


def tally(a, b):
    std = 0.002 + 0.05 * b
    return {"y": kinked(a, b) + std * np.sin(1e4 * (a + b)), "y_std": std}


def plain(y):
    return y and {name: np.asarray(value).tolist() for name, value in y.items()}


def write(name, f, inputs, points, **options):
    if (FOLDER / f"{name}.gale").exists():
        return
    study = gale.run(f, inputs, **options)
    study.withdraw(3)
    study.ask()
    study = gale.load(study.copy(FOLDER / f"{name}.gale").path)
    mean, std = study.predict(points, return_std=True)
    record = {"trials": [[t.id, t.params, t.status, plain(t.y), t.reason] for t in study.trials]}
    record |= {"points": points, "mean": mean.tolist(), "std": std.tolist()}
    numbers = ({k: v for k, v in t.extras.items() if np.isscalar(v)} for t in study.trials)
    record["extras"] = list(numbers)
    sized = (name for name, declared in study.declared.items() if declared.size)
    record["arrays"] = {name: study.predict(points, output=name).tolist() for name in sized}
    (FOLDER / f"{name}.json").write_text(json.dumps(record) + "\n")


def bar(length, width, load=2.0):
    return np.sin(3 * length) + load * width


def evolved(points):
    """It was run, renamed, widened by an input, held, and run again."""
    inputs = {"length": gale.Real(0, 1, unit="m"), "b": (0, 1)}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "study.gale")
        gale.run(lambda length, b: bar(length, b), inputs, budget=14, path=path).close()
        del inputs["b"]
        inputs["width"] = gale.Real(0, 1, formerly="b", fix=0.5)
        inputs["load"] = gale.Real(1, 3, was=2)
        write("evolved", bar, inputs, points, budget=32, path=path)


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    square, points = {"a": (0, 1), "b": (0, 1)}, [[0.3, 0.6], [0.7, 0.2]]
    evolved([[0.3, 0.5, 1.5], [0.7, 0.2, 2.0]])
    write("peak", peak, square, points, budget=24)
    write("modes", kinked, square, points, budget=70)
    both, noisy = ({"y": gale.Output(gradient=given, noise=True)} for given in (True, False))
    write("gradients", adjoint, square, points, outputs=both, budget=24)
    write("noise", tally, square, points, outputs=noisy, budget=40)
    mesh = gale.Fidelity(["coarse", "fine"], cost=[1, 10])
    write("levels", levels, square | {"mesh": mesh}, points, budget=40)
    outputs = {
        "front": gale.Curve(GRID, unit="K", model={"name": "grid", "points": 8}),
        "pair": gale.Vector(2),
        "onset": gale.Output(optional=True, low=0),
        "top": gale.Derived("max(pair)"),
    }
    inputs = {"a": gale.Real(0, 1, step=0.01), "bolt": gale.Ordered([2, 3, 5])}
    options = {"outputs": outputs, "constraints": ["a * bolt < 4"], "budget": 26}
    write("arrays", arrays, inputs, [[0.5, 3], [0.6, 2]], **options)
