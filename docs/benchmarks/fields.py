"""Fields: public sets beside EZyRB, parts that are meshed anew, and a large mesh.

It needs `pip install ezyrb gmsh scikit-fem`. An error is the RMSE on new designs' own meshes over
the field's deviation in all places and designs, both weighted by area or volume.
"""

import pickle
import tempfile
import time
import warnings
from pathlib import Path

import gale
import jobs
import numpy as np
from gale_plugin_fields import Field, MeshData, predict_field
from gale_plugin_fields._geometry import Geometry

PUBLIC = [("block", 30), ("block", 100), ("airfoil", 15), ("airfoil", 40)]
REMESHED, RUNS, NEW_DESIGNS = ["plate", "angle", "lug", "cooler"], 60, 100


def rms(meshes, values):
    each = (
        Geometry(m).weights @ np.reshape(v, (len(v), -1)) ** 2
        for m, v in zip(meshes, values, strict=True)
    )
    return float(np.sqrt(np.mean(list(each))))


def scored(study, X, meshes):
    with warnings.catch_warnings(action="ignore", category=gale.GaleWarning):
        found = [predict_field(study, x, "field", m) for x, m in zip(X, meshes, strict=True)]
    errors = [own.values - mesh.values for own, mesh in zip(found, meshes, strict=True)]
    holds = [1.0 * (np.abs(e) <= 1.96 * own.std) for e, own in zip(errors, found, strict=True)]
    mean = np.mean([Geometry(mesh).weights @ mesh.values for mesh in meshes], axis=0)
    error, claim = rms(meshes, errors), study.accuracy()["field"]
    return {
        "rmse": error,
        "error": error / rms(meshes, [mesh.values - mean for mesh in meshes]),
        "claimed": claim.rmse / error,
        "holds": rms(meshes, holds) ** 2,
        "trusted": claim.trusted,
    }


def public_set(name, data):
    """The block's displacements, or the airfoil's pressure."""
    if name == "block":
        X, Y, points, cells = (
            np.load(data / "elastic_block" / f"{part}.npy")
            for part in ("params", "snapshots", "coords", "triangles")
        )
        return X, [MeshData(points.T, {"triangle": cells}, y.reshape(2, -1).T) for y in Y]
    X, Y, points = (
        np.load(data / "airfoil" / f"{part}.npy")
        for part in ("params", "snapshots_p_airfoil", "coords_airfoil")
    )
    around = np.argsort(np.arctan2(points[1], points[0] - 0.3))
    return X, [MeshData(points.T, {"line": np.c_[around, np.roll(around, 1)]}, y) for y in Y]


def beside_ezyrb(name, runs, seed, data):
    """Both learn from the same random runs, in the unit cube, and predict up to 100 others."""
    import ezyrb

    X, meshes = public_set(name, data)
    X = (X - X.min(axis=0)) / np.ptp(X, axis=0)
    seen, new = np.split(np.random.default_rng(seed).permutation(len(X))[: runs + 100], [runs])
    study = gale.Study([(0, 1)] * X.shape[1], outputs={"field": Field()}, seed=seed)
    study.add(X[seen], {"field": [meshes[i] for i in seen]})
    tested, Y, theirs = [meshes[i] for i in new], np.array([mesh.values for mesh in meshes]), []
    np.random.seed(seed)
    for method in (ezyrb.RBF(), ezyrb.GPR()):
        with warnings.catch_warnings(action="ignore"):
            known = ezyrb.Database(X[seen], Y[seen].reshape(runs, -1))
            (model := ezyrb.ReducedOrderModel(known, ezyrb.POD(), method)).fit()
            theirs.append(rms(tested, np.reshape(model.predict(X[new]), Y[new].shape) - Y[new]))
    found = scored(study, X[new], tested)
    return found | {"ratio": found["rmse"] / min(theirs)}


def new_designs(name, folder):
    import field_problems

    if not (file := folder / f"{name}.pickle").exists():
        low, high = np.transpose(list(getattr(field_problems, name.upper()).values()))
        X = np.random.default_rng(1).uniform(low, high, (NEW_DESIGNS, len(low)))
        file.write_bytes(pickle.dumps((X, [getattr(field_problems, name)(*x) for x in X])))
    return pickle.loads(file.read_bytes())


def chosen_runs(name, seed, folder):
    """With all defaults. The peak's direct model is the default surrogate, on the same runs."""
    import field_problems

    inputs, (X, meshes) = getattr(field_problems, name.upper()), new_designs(name, folder)
    simulate, outputs = getattr(field_problems, name), {"field": Field()}
    with warnings.catch_warnings(action="ignore", category=gale.GaleWarning):
        study = gale.run(simulate, inputs, outputs=outputs, budget=RUNS, seed=seed)
    direct = gale.Study(inputs, seed=seed)
    direct.add(study.X, study.results("field")[:, 0])
    peaks = np.array([mesh.values.max() for mesh in meshes])
    ours, theirs = study.predict(X, output="field")[:, 0] - peaks, direct.predict(X) - peaks
    return scored(study, X, meshes) | {"peak": np.linalg.norm(ours) / np.linalg.norm(theirs)}


def cells(found, keys):
    own = {key: np.array([each[key] for each in found]) for key in found[0]}
    return [
        *(f"{np.median(own[key]):.3f}; {own[key].max():.3f}" for key in keys),
        f"{own['claimed'].min():.2f} to {own['claimed'].max():.2f}",
        f"{np.median(own['holds']):.1%}; {own['holds'].min():.1%}",
    ]


def public(options):
    seeds = range(options.seeds)
    found = jobs.gather(
        beside_ezyrb, [(*k, s) for s in seeds for k in PUBLIC], options, options.data
    )
    rows = [[*k, *cells([found[*k, s] for s in seeds], ["error", "ratio"])] for k in PUBLIC]
    jobs.table(["Set", "Runs", "Error", "÷ EZyRB's", "Claimed ÷ true", "Intervals that hold"], rows)
    print(f"\nThe mean ratio is {np.mean([each['ratio'] for each in found.values()]):.2f}.")


def remeshed(options):
    seeds = range(options.seeds)
    keys = [(name, seed) for seed in seeds for name in REMESHED]
    found = jobs.gather(chosen_runs, keys, options, options.folder)
    rows = [[k, *cells([found[k, s] for s in seeds], ["error", "peak"])] for k in REMESHED]
    header = ["Part", "Error", "The peak's ÷ a direct model's", "Claimed ÷ true"]
    jobs.table([*header, "Intervals that hold"], rows)


def sheet(x, relation):
    """A bump on 200,000 nodes. Remeshed, the numbers of rows and columns change with the design."""
    rows = 400 + int(40 * x[0] * (relation == "remeshed"))
    columns = 200_000 // rows
    u, v = (each.ravel() for each in np.mgrid[0 : 1 : rows * 1j, 0 : 1 : columns * 1j])
    first = np.arange(len(u)).reshape(rows, columns)[:-1, :-1].ravel()
    corners = first[:, None] + [0, columns, columns + 1, 0, columns + 1, 1]
    bump = np.exp(-((u - 0.3 - 0.4 * x[0]) ** 2 + (v - 0.3 - 0.4 * x[1]) ** 2) / 0.05)
    points = np.c_[u * (1 + x[2] * (relation != "same")), v]
    values = (1 + x[2]) * bump + x[3] * np.sin(3 * u + v)
    return MeshData(points, {"triangle": corners.reshape(-1, 3)}, values)


def large_study(relation):
    """140 runs are added and 60 chosen, so that one step, from a result to a point, trains anew."""
    with tempfile.TemporaryDirectory() as folder:
        study = gale.Study(
            [(0, 1)] * 4, outputs={"field": Field()}, path=Path(folder, "s.gale"), seed=0
        )
        for x in np.random.default_rng(0).random((140, 4)):
            study.add([x], [{"field": sheet(x, relation)}])
        began, steps = time.process_time(), []
        (trial,) = study.ask()
        first = time.process_time() - began
        for _ in range(60):
            result, began = sheet(trial.x, relation), time.process_time()
            study.tell(trial, {"field": result})
            (trial,) = study.ask()
            steps.append(time.process_time() - began)
        predict_field(study, trial.x)
        began = time.process_time()
        for x in np.random.default_rng(1).random((5, 4)):
            predict_field(study, x)
        seconds, size = (time.process_time() - began) / 5, study.path.stat().st_size
    step = f"{np.median(steps):.1f} s; {max(steps):.1f} s"
    memory = f"{jobs.peak_megabytes() / 1000:.2f} GB"
    return [memory, f"{first:.0f} s", step, f"{seconds:.2f} s", f"{size / 1e9:.1f} GB"]


def large(options):
    """Each in a process of its own, for the sake of the memory."""
    rows = [
        [k, *jobs.gather(large_study, [(k,)], options)[k,]] for k in ("same", "moved", "remeshed")
    ]
    header = ["Meshes", "Memory", "The first fit", "A step: median; worst", "A prediction"]
    jobs.table([*header, "The study's file"], rows)


if __name__ == "__main__":
    jobs.main(__doc__, public, remeshed, large)
