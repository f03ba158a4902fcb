"""Curves, vectors and derived outputs.

Needs `pip install ".[solvers]" smt` and ngspice. The part `tsunami` reads --data.
"""

import subprocess
import time

import gale
import jobs
import numpy as np
from designs import claimed, error, ranges, scaled, simulate, sobol, trained
from gale import Real
from gale_plugin_solvers import _dynamics, _structures

TEST_POINTS = 256
HERTZ, SECONDS = np.geomspace(100, 1e5, 121), np.geomspace(1e-5, 1e-1, 161)
TIMES, SPAN = np.linspace(0.3, 60, 200), np.linspace(0, 1, 1000)


def filter_gain(r1, r2, feedback, ground, amplifier):
    """In dB, of a Sallen-Key low-pass around an amplifier of limited speed, by ngspice."""
    deck = f"""filter
vin in 0 ac 1
r1 in a {r1}
r2 a b {r2}
cfeedback a out {feedback}
cground b 0 {ground}
gstage 0 c b out 1m
rstage c 0 100meg
cstage c 0 {1e-3 / (2 * np.pi * amplifier)}
ebuffer d 0 c 0 1
rout d out 100
.ac dec 40 100 100k
.print ac vdb(out)
.end
"""
    log = subprocess.run(["ngspice", "-n", "-b"], input=deck, capture_output=True, text=True).stdout
    return np.array([float(line.split()[2]) for line in log.splitlines() if line[:1].isdigit()])


def ignition(temperature, pressure, equivalence, dilution):
    """The temperature of hydrogen in air as it ignites, by Cantera."""
    import cantera

    gas = cantera.Solution("h2o2.yaml", transport_model=None)
    gas.TPX = temperature, pressure * 101325, {"H2": 2 * equivalence, "O2": 1, "N2": dilution}
    vessel = cantera.IdealGasReactor(gas, clone=True)
    network = cantera.ReactorNet([vessel])
    return np.array([(network.advance(t), vessel.T)[1] for t in SECONDS])


def spill(mass, diffusion, place, delay):
    """Bliznyuk and others' two spills in a channel, seen at 1.5 from the first."""
    since = np.maximum(TIMES - delay, 1e-9)
    return sum(
        mass / np.sqrt(diffusion * t) * np.exp(-(gap**2) / (4 * diffusion * t))
        for t, gap in ((TIMES, 1.5), (since, 1.5 - place))
    )


def ringing(mass, stiffness, damping, force):
    """A damped oscillator's answer to a step."""
    decay = damping / (2 * mass)
    w, t = np.sqrt(stiffness / mass - decay**2), TIMES / 6
    return (
        force / stiffness * (1 - np.exp(-decay * t) * (np.cos(w * t) + decay / w * np.sin(w * t)))
    )


def bending(length, depth, taper, tip, spread, at=SPAN):
    """The deflection along a tapered cantilever, under a load at the tip and one spread out."""
    arm, step = length * (1 - at), length / len(at)
    curvature = (tip * arm + spread * arm**2 / 2) / (175e3 * (depth * (1 - taper * at)) ** 3)
    return np.cumsum(np.cumsum(curvature)) * step**2


BEAM = {"length": Real(500, 1000), "depth": Real(30, 60), "taper": Real(0, 0.6)}
BEAM |= {"tip": Real(-500, 1500), "spread": Real(0, 4)}
FILTER = dict.fromkeys(["r1", "r2"], Real(2e3, 20e3, log=True))
FILTER |= {"feedback": Real(10e-9, 100e-9, log=True), "ground": Real(0.5e-9, 5e-9, log=True)}
FILTER |= {"amplifier": Real(1e5, 2e6, log=True)}
GAS = {"temperature": Real(950, 1300), "pressure": Real(1, 10, log=True)}
GAS |= {"equivalence": Real(0.4, 2, log=True), "dilution": Real(3, 10)}
SPILL = {"mass": Real(7, 13), "diffusion": Real(0.02, 0.12)}
SPILL |= {"place": Real(0.01, 1), "delay": Real(30.01, 30.295)}
SPRING = {"mass": Real(0.7, 1.5), "stiffness": Real(2, 8), "damping": Real(0.2, 1)}
SPRING |= {"force": Real(1, 2)}
ABSORBER = ranges(_dynamics.absorber_peak_response)
# The function, its inputs, its grid and the runs.
CURVES = {
    "absorber": (_dynamics.absorber_response, ABSORBER, np.linspace(0.9, 1.1, 201), 125),
    "ngspice filter": (filter_gain, FILTER, HERTZ, 80),
    "Cantera ignition": (ignition, GAS, SECONDS, 80),
    "spill": (spill, SPILL, TIMES, 60),
    "ringing": (ringing, SPRING, TIMES, 60),
    "bending": (bending, BEAM, SPAN, 60),
}


def curve(name, seed):
    f, inputs, grid, runs = CURVES[name]
    outputs = {"y": gale.Curve(grid)} | (
        {"peak": gale.Derived("max(y)")} if name == "absorber" else {}
    )
    study, unit = (
        gale.run(f, inputs, outputs=outputs, budget=runs, seed=seed),
        sobol(inputs, TEST_POINTS),
    )
    truth, X = simulate(f, inputs, unit), scaled(inputs, unit)
    found = {"error": error(study.predict(X, output="y"), truth)}
    found["model"] = study.surrogate().describe()
    return found | (
        {"peak": error(study.predict(X), truth.max(axis=1))} if name == "absorber" else {}
    )


def smt_components(name, seed):
    """Kriging on each of up to 12 components, as many as test best; of the logarithm, if the
    results are positive and span a decade."""
    from smt.sampling_methods import LHS
    from smt.surrogate_models import KRG

    f, inputs, _, runs = CURVES[name]
    unit = LHS(xlimits=np.array([[0.0, 1.0]] * len(inputs)), criterion="ese", seed=seed)(runs)
    Y, test = simulate(f, inputs, unit), sobol(inputs, TEST_POINTS)
    is_wide = 1e-6 * Y.max() < Y.min() < 0.1 * Y.max()
    Z, truth, errors = np.log(Y) if is_wide else Y, simulate(f, inputs, test), []
    total = Z.mean(axis=0)
    for shape in np.linalg.svd(Z - total, full_matrices=False)[2][:12]:
        model = KRG(corr="squar_exp", print_global=False, seed=seed)
        model.set_training_values(unit, (Z - Z.mean(axis=0)) @ shape)
        total = total + trained(model).predict_values(test) * shape
        errors.append(error(np.exp(total) if is_wide else total, truth))
    return min(errors)


def truss_peak(how, seed):
    inputs = ranges(f := _structures.truss_peak_stress)
    if how == "derived":
        outputs = {"stress": gale.Vector(10), "peak": gale.Derived("max(abs(stress))")}
        stresses = lambda **areas: _structures.truss_stresses(np.array([*areas.values()]))  # noqa: E731
        study = gale.run(stresses, inputs, outputs=outputs, budget=150, seed=seed)
    else:
        study = gale.run(f, inputs, outputs=["peak"], budget=150, seed=seed)
    truth = simulate(f, inputs, unit := sobol(inputs, 1024))
    return {
        "error": error(study.predict(scaled(inputs, unit)), truth),
        "claimed": claimed(study, "peak", truth),
    }


def waves(seed, data):
    stored = np.load(data / "tsunami" / "tsunamidata.npz")
    X, Y = stored["inputs"], stored["targets"].T
    seen, unseen = np.split(np.random.default_rng(seed).permutation(len(X)), [100])
    study = gale.Study(np.c_[X.min(0), X.max(0)], outputs={"y": gale.Vector(64)}, seed=seed)
    study.add(X[seen], Y[seen])
    return {
        "error": error(study.predict(X[unseen], output="y"), Y[unseen]),
        "claimed": claimed(study, "y", Y[unseen]),
    }


def median(results, key):
    return float(np.median([result[key] for result in results]))


def curves(options):
    seeds = range(options.seeds)
    keys = [(name, seed) for seed in seeds for name in CURVES]
    ours, peer = jobs.gather(curve, keys, options), jobs.gather(smt_components, keys, options)
    rows, ratios = [], []
    for name, (*_, grid, runs) in CURVES.items():
        own, theirs = [ours[name, s] for s in seeds], np.median([peer[name, s] for s in seeds])
        ratios.append(median(own, "error") / theirs)
        figures = (median(own, "error"), theirs, ratios[-1])
        rows.append([name, len(grid), runs, *(f"{v:.2g}" for v in figures)])
    jobs.table(["Curve", "Values", "Runs", "Error", "SMT", "÷ SMT"], rows)
    print(f"\n÷ SMT, median: {np.median(ratios):.2f}")
    print(
        f"The absorber's derived peak: {median([ours['absorber', s] for s in seeds], 'peak'):.2g}"
    )


def truss(options):
    keys = [(how, seed) for how in ("derived", "direct") for seed in range(options.seeds)]
    found = jobs.gather(truss_peak, keys, options)
    derived, direct = (
        [v for k, v in found.items() if k[0] == how] for how in ("derived", "direct")
    )
    errors = median(derived, "error"), median(derived, "claimed"), median(direct, "error")
    print(
        "Truss: derived {:.2g} (claimed {:.2g}), direct {:.2g}".format(*errors),
        f"ratio {errors[0] / errors[2]:.2f}",
    )


def tsunami(options):
    found = jobs.gather(waves, [(s,) for s in range(options.seeds)], options, options.data).values()
    print(f"Tsunami: {median(found, 'error'):.3g} (claimed {median(found, 'claimed'):.2g})")


def times(options):
    """Processor time of 60-run studies of the cantilever, medians over the seeds."""

    def seconds(f, outputs):
        found = []
        for seed in range(options.seeds):
            began = time.process_time()
            gale.run(f, BEAM, outputs=outputs, budget=60, seed=seed)
            found.append(time.process_time() - began)
        return np.median(found)

    one = seconds(lambda **x: bending(**x)[-1], ["tip deflection"])
    whole = seconds(bending, {"y": gale.Curve(SPAN)})
    print(f"One scalar {one:.1f} s; the curve {whole / one:.1f}×")


def large(_):
    """In this process, so run it alone."""
    began, grid = time.process_time(), np.linspace(0, 1, 100_000)
    outputs = {"y": gale.Curve(grid), "peak": gale.Derived("max(y)")}
    gale.run(lambda **x: bending(**x, at=grid), BEAM, outputs=outputs, budget=200)
    print(f"100,000 values: {jobs.peak_megabytes():.0f} MB, {time.process_time() - began:.0f} s")


if __name__ == "__main__":
    jobs.main(__doc__, large, curves, truss, tsunami, times)
