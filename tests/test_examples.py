"""The example studies, run for real."""

import runpy
import shutil
import subprocess
from pathlib import Path

import gale
import numpy as np
import pytest
from sklearn.metrics import r2_score

EXAMPLES = Path(__file__).parents[1] / "docs" / "examples"


def copy(name):
    leftovers = shutil.ignore_patterns("study.gale*", "study.runs")
    shutil.copytree(EXAMPLES / name, ".", dirs_exist_ok=True, ignore=leftovers)


def test_the_suspension_surrogate_matches_fresh_simulations(cli):
    copy("suspension")
    cli.ok("run", "study.toml")
    study, rng = gale.load("study.gale"), np.random.default_rng(0)
    assert len(study.y) == study.budget
    X = np.column_stack([rng.uniform(v.low, v.high, 60) for v in study.inputs.values()])
    np.savetxt("fresh.txt", X, header=" ".join(study.inputs))
    rows, simulate = (
        cli.ok("predict", "study.toml", "fresh.txt").rows,
        runpy.run_path("model.py")["simulate"],
    )
    truth = [simulate(*x) for x in X]
    for name in ("discomfort", "travel"):
        assert r2_score([t[name] for t in truth], [float(row[name]) for row in rows]) >= 0.95


@pytest.mark.needs("ngspice")
def test_the_amplifier_runs_through_ngspice(cli):
    copy("amplifier")
    cli.ok("run", "study.toml", "--budget", 45)
    study = gale.load("study.gale")
    point = {"r_load": 2200, "r_emitter": 150, "r_bias": 13e3, "transistor": "high_gain"}
    deck = Path("amp.cir").read_text()
    for name, value in point.items():
        deck = deck.replace(f"{{{{{name}}}}}", str(value))
    log = subprocess.run(["ngspice", "-b"], input=deck, capture_output=True, text=True).stdout
    simulated = float(log.split("gain =")[1].split()[0])
    # By hand: (2200 ∥ 22k) / (150 + about 22) ohm, less 5% lost in the source, is 20.9 dB.
    assert len(study.y) == 45 and simulated == pytest.approx(20.9, abs=0.5)
    assert study.predict(point)[0] == pytest.approx(simulated, abs=1)
