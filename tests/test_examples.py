"""The example studies, run for real."""

import json
import re
import runpy
import shlex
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


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.needs("ngspice")
def test_the_amplifier_runs_through_ngspice(cli):
    copy("amplifier")
    cli.ok("run", "study.toml", "--budget", 30)
    study = gale.load("study.gale")
    point = {"r_load": 2200, "r_emitter": 150, "r_bias": 13e3, "transistor": "high_gain"}
    deck = Path("amp.cir").read_text()
    for name, value in point.items():
        deck = deck.replace(f"{{{{{name}}}}}", str(value))
    measure = (
        "meas ac gain max vdb(out)\nlet less = gain - 3\nmeas ac edge when vdb(out)=less fall=1"
    )
    deck = deck.replace("quit", f"{measure}\nquit")
    log = subprocess.run(["ngspice", "-b"], input=deck, capture_output=True, text=True).stdout
    gain, edge = (float(re.search(rf"^{k}\s*=\s*(\S+)", log, re.M)[1]) for k in ("gain", "edge"))
    # By hand: (2200 ∥ 22k) / (150 + about 22) ohm, less 5% lost in the source, is 20.9 dB.
    assert len(study.y) == 30 and gain == pytest.approx(20.9, abs=0.5)
    assert study.predict(point)[0] == pytest.approx([gain, edge], rel=0.1)
    response = study.predict(point, output="response")[0]
    np.testing.assert_allclose(response, np.loadtxt("ac.txt")[:, 1], atol=1)


@pytest.mark.slow
@pytest.mark.needs("ccx", "python3")
def test_the_bracket_runs_through_calculix(cli):
    copy("bracket")
    centre = json.loads(cli.ok("check", "--json").out)["outputs"]
    assert not Path("study.gale").exists()
    # All runs are space-filling, so that they are the same on every processor.
    toml = 'surrogate = "gp"\ninitial = 24\n' + Path("study.toml").read_text()
    cli.write("study.toml", re.sub("(?m)^(read.)?frequency", "# ", toml))
    cli.ok("run", "--budget", 24)
    cli.write("study.toml", toml)
    cli.ok("reread")
    study = gale.load("study.gale")
    assert len(study.y) == 24 and study.outputs == ["stress", "deflection", "frequency", "mass"]

    # Beam theory for each tapered cantilever, with shear; Rayleigh's quotient for the frequency.
    length, depth, taper, thickness = study.X.T[:, :, None]
    s = (np.arange(1000) + 0.5) / 1000
    h, arm, load, young = depth * (1 - (1 - taper) * s), length * (1 - s), 1500, 210e3
    stress = (6 * load * arm / (thickness * h**2)).max(axis=1)
    flexibility = 12 * arm**2 / (young * thickness * h**3) + 1.2 * 2.6 / (young * thickness * h)
    stiffness = (young * h * thickness**3 / 12 * (6 * (1 - s) / length**2) ** 2).mean(axis=1)
    mass = (7.85e-9 * h * thickness * (3 * s**2 - s**3) ** 2).mean(axis=1)
    # The theory's error in stress grows with depth over length: 4% at 0.12, and 21% at 0.58.
    np.testing.assert_array_less(
        abs(study.y[:, 0] / stress - 1), 0.02 + 0.4 * (depth / length)[:, 0]
    )
    np.testing.assert_allclose(study.y[:, 1], (load * length * flexibility).mean(axis=1), rtol=0.05)
    np.testing.assert_allclose(study.y[:, 2], np.sqrt(stiffness / mass) / (2 * np.pi), rtol=0.05)
    predicted = study.predict([[185, 50, 0.7, 8]])[0]
    assert predicted[2] == pytest.approx(centre["frequency"]["value"], rel=0.1)

    # The README's tour goes on from there. It ends with the report, which has its own tests.
    readme = (EXAMPLES.parents[1] / "README.md").read_text(encoding="utf-8")
    tour = readme.partition("## A tour")[2].partition("```sh\n")[2].partition("```")[0]
    for line in tour.replace("\\\n", "").splitlines()[2:-1]:
        printed = cli.ok(*shlex.split(line, comments=True)[1:]).out
        assert ("fails with a probability" in printed) == ("--failure" in line)
    best = json.loads(Path("best.json").read_text())
    run = gale.load("study.gale").trials[best["run"] - 1]
    assert best["source"] == "simulated" and run.params == best["inputs"]
    assert run.y["stress"] < 200 and run.y["frequency"] > 150 and run.y["mass"] < 0.4
    assert best["trusted"] and all(5e-4 < own["value"] < 1e-3 for own in best["failure"].values())
    assert "gale_predict" in Path("bracket.c").read_text(encoding="utf-8")
    cli.ok("reread")
    assert gale.load("study.gale").trials[run.id - 1] == run


@pytest.mark.slow
@pytest.mark.needs("blockMesh", "simpleFoam")
def test_the_cavity_runs_through_openfoam(cli):
    copy("cavity")
    centre = json.loads(cli.ok("check", "--json").out)
    drag = centre["outputs"]["drag"]
    table = np.loadtxt(Path(centre["folder"], drag["file"]))
    assert drag["value"] == table[-1, 1] and not drag["notes"]
    cli.ok("run", "--budget", 12)
    study = gale.load("study.gale")
    assert len(study.y) == 12
    assert study.predict(centre["inputs"])[0] == pytest.approx(drag["value"], rel=0.1)
    # The lid's shear is viscous, and over that of plane Couette flow, whose Cd is 2 / (Re depth).
    reynolds, depth = study.X.T
    assert (study.y > 2 / (reynolds * depth)).all()
    assert np.polyfit(np.log(reynolds), np.log(study.y), 1)[0] == pytest.approx(-1, abs=0.2)

    control = Path("case/system/controlDict")
    control.write_text(control.read_text().replace("2000", "5"))
    assert "fail_unless" in cli("check").err


@pytest.mark.slow
@pytest.mark.needs("ngspice")
def test_the_manuals_program_runs_from_python(cli):
    shutil.copytree(EXAMPLES / "amplifier", "docs/examples/amplifier")
    page = (EXAMPLES.parent / "simulator.md").read_text(encoding="utf-8")
    namespace = {}
    exec(page.partition("```python")[2].partition("```")[0], namespace)
    assert len(namespace["study"].y) == 10 and Path("amplifier.runs/0010").is_dir()


@pytest.mark.slow
@pytest.mark.needs("python3")
@pytest.mark.parametrize(
    ("name", "output", "by_hand"),
    [("study", "heat", 2.3499), ("gradients", "heat", 2.3499), ("curve", "coldest", 73.880)],
)
def test_the_fin_agrees_with_its_formula(cli, name, output, by_hand):
    copy("fin")
    cli.ok("run", f"{name}.toml", "--budget", 20)
    row = cli.ok("predict", f"{name}.toml", "points.csv").rows[0]
    assert float(row[output]) == pytest.approx(by_hand, rel=0.1)


@pytest.mark.slow
def test_the_pendulum_is_learnt_from_both_levels(cli):
    copy("pendulum")
    cli.write("study.toml", Path("study.toml").read_text().replace("= 500", "= 300"))
    cli.ok("run")
    study, simulate = gale.load("study.gale"), runpy.run_path("model.py")["simulate"]
    assert {trial.params["steps"] for trial in study.trials} == {50, 1000}
    predicted = study.predict({"length": 1.0, "angle": 1.0})[0]
    assert predicted == pytest.approx(simulate(1.0, 1.0, 1000), abs=0.1)


@pytest.mark.slow
@pytest.mark.needs("ccx", "gmsh", "gale_plugin_fields")
def test_the_lug_is_meshed_anew_and_its_fields_predicted(cli, activated):
    from gale_plugin_fields import read_field

    copy("lug")
    cli.ok("run", "study.toml", "--budget", 12)
    middle = json.loads(cli.ok("check", "--json").out)
    cli.write(
        "new.csv",
        "\n".join(",".join(map(str, row)) for row in zip(*middle["inputs"].items(), strict=True)),
    )
    (row,) = cli.ok("predict", "study.toml", "new.csv", "--fields", "out").rows
    assert float(row["sag"]) == pytest.approx(middle["outputs"]["sag"]["value"], rel=0.15)
    stress = read_field("out/0001.vtu", "stress")
    np.testing.assert_allclose(np.ptp(stress.points, axis=0), [115, 40, 10], rtol=0.1)
    # By hand, 15 mm from the wall: 2000 N × 80 mm over a section modulus of 10 × 40² / 6.
    below = np.linalg.norm(stress.points - [15, -20, 5], axis=1).argmin()
    assert stress.values[below] == pytest.approx(60, rel=0.25)
    assert "0 runs would change" in cli.ok("reread", "--dry-run").err


@pytest.mark.slow
@pytest.mark.needs("foamToVTK", "gale_plugin_fields")
def test_the_cavitys_flow_is_read_through_foamtovtk(cli, monkeypatch):
    from gale_plugin_fields import read_field

    copy("cavity")
    case = Path(json.loads(cli.ok("check", "--json").out)["folder"], "case")
    last = max(case.glob("[0-9]*"), key=lambda folder: float(folder.name))
    head = "FoamFile {version 2.0; format ascii; class volSymmTensorField; object S;}"
    values = "uniform (11 12 13 22 23 33)"
    walls = f'boundaryField {{ ".*" {{type calculated; value {values};}} }}'
    (last / "S").write_text(
        f"{head}\ndimensions [0 0 0 0 0 0 0];\ninternalField {values};\n{walls}\n"
    )
    monkeypatch.setenv("WM_PROJECT_DIR", "/usr/share/openfoam")
    subprocess.run(["foamToVTK", "-latestTime", "-case", case], check=True, capture_output=True)
    (inside,), (whole,) = case.glob("VTK/*/internal.vtu"), case.glob("VTK/*.vtm")
    flow = read_field(inside, "U")
    assert flow.on == "cells" and 0.8 < flow.values[:, 0].max() < 1
    assert read_field(whole, "U", part="lid", component="x").values == pytest.approx(1)
    for component, value in {"xy": 12, "xz": 13, "yy": 22, "yz": 23}.items():
        assert read_field(inside, "S", component=component).values == pytest.approx(value)
