import json
import re
import runpy
import sys
from pathlib import Path

import gale
import numpy as np
import pytest
from gale.testing import check_output_kind
from gale_plugin_driver import Program
from gale_plugin_export import export
from gale_plugin_fields import Field, MeshData, predict_field, read_field
from gale_plugin_fields._geometry import Geometry
from gale_plugin_fields._mapping.reference import Reference
from gale_plugin_fields._mesh import packed, unpacked
from gale_plugin_optimize import optimize
from gale_plugin_propagate import propagate
from gale_plugin_report import sobol_intervals, write_report
from hypothesis import given, seed
from hypothesis import strategies as st
from scipy.spatial import Delaunay

pytestmark = pytest.mark.filterwarnings("ignore::gale.GaleWarning")
INPUTS = {"place": (0.6, 1.4), "load": (1, 2)}
NEW = np.random.default_rng(1).uniform([0.65, 1], [1.35, 2], (6, 2))


def plate(place, load, radius=0.2):
    """Meshed anew around a hole that moves by twice its size. The peak is 3 × load, at its top."""
    rng, turn = np.random.default_rng(int(1e6 * place)), np.linspace(0, 2 * np.pi, 33)[1:]
    grid = np.mgrid[0:2:33j, 0:1:17j].reshape(2, -1).T
    grid += (
        rng.uniform(-0.015, 0.015, grid.shape) * ((grid > 0) & (grid < [2, 1])).all(axis=1)[:, None]
    )
    ring = [place, 0.5] + radius * np.c_[np.cos(turn), np.sin(turn)]
    points = np.vstack([ring, grid[np.hypot(*(grid - [place, 0.5]).T) > radius + 0.03]])
    points = rng.permutation(points if radius else grid)
    cells = Delaunay(points).simplices
    cells = cells[np.hypot(*(points[cells].mean(axis=1) - [place, 0.5]).T) > radius]
    squares = ((points - [place, 0.5 + radius]) ** 2).sum(axis=1)
    return MeshData(points, {"triangle": cells}, load * (1 + 2 * np.exp(-squares / 0.1)))


def strip(length, load, order=None):
    """The same cells always. It sags by load × x²."""
    x = np.linspace(0, length, 11)
    points = np.r_[np.c_[x, 0 * x], np.c_[x, 0 * x + 0.2]]
    cells, order = (
        np.arange(10)[:, None] + [0, 1, 12, 11],
        np.arange(22) if order is None else order,
    )
    moves = np.c_[0 * points[:, 0], -load * points[:, 0] ** 2]
    return MeshData(points[order], {"quad": np.argsort(order)[cells]}, moves[order])


def filled(simulate, runs, outputs, **options):
    study = gale.Study(INPUTS, outputs=outputs, seed=0, **options)
    X = [0.6, 1] + [0.8, 1] * np.c_[np.linspace(0, 1, runs), np.arange(runs) * 0.618 % 1]
    study.add(X, [simulate(*x) for x in X])
    return study


@pytest.fixture(scope="module")
def remeshed(tmp_path_factory):
    outputs = {"stress": Field(unit="MPa"), "peak": gale.Derived("max(stress)")}
    outputs["where"] = gale.Derived("x_of_max(stress)")
    path = tmp_path_factory.mktemp("fields") / "s.gale"
    with gale.run(plate, INPUTS, outputs=outputs, budget=24, seed=0, path=path) as study:
        yield study


def test_the_kind_conforms():
    check_output_kind("field", values=[strip(1, load) for load in range(1, 7)])


def test_the_figures_are_weighted_by_area():
    mesh = MeshData([[0, 0], [1, 0], [0, 1], [-3, 0]], {"triangle": [[0, 1, 2], [0, 2, 3]]}, [8, 4])
    assert Field().numbers(mesh) == pytest.approx([8, 4, 5, 28**0.5, 1 / 3, 1 / 3, 0])


@seed(0)
@given(st.permutations(range(22)), st.floats(0.5, 2))
def test_the_numbering_of_the_nodes_never_matters(order, length):
    reference, mesh = Reference(strip(1, 1)), unpacked(packed(strip(length, 1, np.array(order))))
    there, _ = reference.gathered(reference.match(mesh), mesh.values)
    np.testing.assert_allclose(there, strip(length, 1).values, atol=0.01)


def test_the_three_cases_are_told_apart():
    reference = Reference(strip(1, 1))
    others = (
        strip(1, 2),
        strip(1, 2, np.arange(22)[::-1]),
        strip(2, 1),
        strip(2, 1, np.arange(22)[::-1]),
    )
    assert [reference.match(mesh).relation for mesh in others] == [
        "same",
        "same",
        "moved",
        "remeshed",
    ]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([[0, 0]] * 3, {"triangle": [[1, 2, 3]]}), "from 0"),
        (([[0, 0]] * 3, {"tri": [[0, 1, 2]]}), "no type of cell"),
        (([[0, 0]] * 3, {"triangle": [[0, 1, 2]]}, [1, 2]), "3 nodes and 1 cells"),
        ((np.zeros((1_000_001, 1)), {"line": [[0, 1]]}), "the limit is 1,000,000"),
    ],
)
def test_a_bad_mesh_is_refused(arguments, words):
    with pytest.raises(gale.GaleError, match=words):
        MeshData(*arguments)


@pytest.mark.slow
def test_a_moving_hole_is_predicted_with_an_honest_error(remeshed):
    meshes, errors, holds = [plate(*x) for x in NEW], [], []
    for x, mesh in zip(NEW, meshes, strict=True):
        found = predict_field(remeshed, x, mesh=MeshData(mesh.points, mesh.cells))
        weights, off = Geometry(mesh).weights, np.abs(found.values - mesh.values)
        errors.append(weights @ off**2)
        holds.append(weights @ (off < 1.96 * found.std))
    error, claim = np.mean(errors) ** 0.5, remeshed.accuracy()["stress"]
    assert error < 0.05 * np.std(np.concatenate([mesh.values for mesh in meshes]))
    assert claim.trusted and 0.5 < claim.rmse / error < 3 and np.mean(holds) > 0.85
    assert remeshed.validate(NEW, {"stress": meshes})["stress"].rmse == pytest.approx(error)


@pytest.mark.slow
def test_the_shape_is_predicted_and_another_designs_mesh_refused(remeshed):
    found = predict_field(remeshed, {"place": 0.7, "load": 1.5}, "stress")
    assert np.hypot(*(found.points - [0.7, 0.5]).T).min() == pytest.approx(0.2, abs=0.01)
    assert found.points[found.values.argmax()] == pytest.approx([0.7, 0.7], abs=0.06)
    with pytest.raises(gale.GaleError, match="mesh of this very design"):
        predict_field(remeshed, [0.7, 1.5], mesh=plate(1.3, 1.5))
    with gale.load(remeshed.path) as again:
        np.testing.assert_allclose(predict_field(again, [0.7, 1.5]).values, found.values, atol=1e-3)


@pytest.mark.slow
def test_its_peak_and_place_serve_the_questions(remeshed, tmp_path):
    best = optimize(
        remeshed, maximize="load", subject_to=["max(stress) < 4.5", "x_of_max(stress) > 1.2"]
    )
    assert best.inputs["load"] == pytest.approx(1.5, abs=0.02) and best.inputs["place"] > 1.19
    found = propagate(
        remeshed, {"place": 1, "load": "normal(1.5, 0.1)"}, limits=["max(stress) < 4.8"]
    )
    assert found.limits["max(stress) < 4.8"].probability == pytest.approx(0.841, abs=0.02)
    assert found.outputs["max(stress)"].std == pytest.approx(0.3, rel=0.05)
    export(remeshed, tmp_path / "model.py")
    model = runpy.run_path(tmp_path / "model.py")
    assert model["OUTPUTS"][0] == "stress.max"
    np.testing.assert_allclose(model["predict"](NEW)[:, -2:], remeshed.predict(NEW), rtol=1e-4)
    with pytest.raises(gale.GaleError, match="must first be reduced"):
        optimize(remeshed, minimize="stress[3] + 1")
    with pytest.raises(gale.GaleError, match="is a field"):
        sobol_intervals(remeshed, "stress")


@pytest.mark.slow
def test_the_place_of_a_hot_spot_that_jumps_has_an_interval_that_holds():
    def rod(place, load):
        x = np.linspace(0, 1, 101)
        bumps = np.exp(-(((x - [[0.1], [0.4 + place / 3]]) / 0.05) ** 2))
        return [MeshData(x, {"line": np.c_[:100, 1:101]}, [load, 1.7 * place**2] @ bumps)]

    X = np.random.default_rng(0).uniform([0.6, 1], [1.4, 2], (200, 2))
    mean, std = filled(rod, 20, {"s": Field()}).predict(X, True, output="s")
    truth = np.array([Field().numbers(*rod(*x)) for x in X])
    assert np.mean(np.abs(mean - truth)[:, 4] < 1.96 * std[:, 4] + 0.01) > 0.95


@pytest.mark.slow
def test_a_damaged_file_fails_its_run_though_the_field_is_optional(tmp_path):
    write = [sys.executable, "-c", "open('job.frd', 'w').write('    1C')", "{{place}}", "{{load}}"]
    program = Program(write, read={"s": {"file": "job.frd", "field": "S"}}, folder=tmp_path)
    with pytest.raises(gale.SimulationError, match="damaged or cut off"):
        gale.run(program, INPUTS, outputs={"s": Field(optional=True)}, budget=1)


@pytest.mark.slow
def test_a_hole_that_appears_is_refused_by_name():
    study = filled(lambda x, load: [plate(x, load, 0.2 * (x > 0.8))], 8, {"s": Field()})
    with pytest.warns(gale.GaleWarning, match="1 outline, and that of run . has 2 outlines"):
        assert not study.accuracy()["s"].trusted
    with pytest.raises(gale.GaleError, match="change of topology"):
        predict_field(study, [1, 1.5])
    assert study.predict([[1.2, 1.5]], output="s")[0, 0] == pytest.approx(4.5, rel=0.05)


@pytest.mark.slow
def test_the_commands_write_fields_and_validate_them(cli):
    model = f"from runpy import run_path\nstrip = run_path({__file__!r})['strip']\n"
    cli.write("model.py", model + "def f(length, load):\n    return {'u': strip(length, load)}\n")
    inputs = "[inputs]\nlength = { low = 1, high = 2 }\nload = { low = 1, high = 2 }\n"
    rest = '[outputs]\nu = { kind = "field" }\n[simulator]\npython = "model.py:f"\n'
    cli.write("study.toml", f"budget = 12\n{inputs}{rest}")
    cli.write("new.csv", "length,load\n1.5,1.2\n")
    assert "a field from 0 to 3.375" in cli.ok("check").out
    cli.ok("run")
    (row,) = cli.ok("predict", "study.toml", "new.csv", "--fields", "out").rows
    assert float(row["u.max"]) == pytest.approx(2.7, rel=0.01)
    found = read_field("out/0001.vtu", "u")
    np.testing.assert_allclose(found.points[:, :2], strip(1.5, 1.2).points, atol=0.01)
    np.testing.assert_allclose(found.values, strip(1.5, 1.2).values, atol=0.03)
    assert 0 < read_field("out/0001.vtu", "u_std").values.max() < 0.1
    assert (
        json.loads(cli.ok("validate", "study.toml", "--fresh", 3, "--json").out)["u"]["r2"] > 0.99
    )
    assert "is a field" in cli("sensitivity").err
    held = ["--fix", "length=1.5", "--subject-to", "max(u) < 2.7", "-o", "best.json"]
    assert "max 2.6" in cli.ok("optimize", "--maximize", "load", *held).out
    cli.ok(
        "propagate", "--around", "best.json", "--input", "load=normal(load, 0.01)", "-o", "p.json"
    )
    cli.ok("report", "--with", "best.json", "--with", "p.json")
    assert (
        len(re.findall(r"<td>max\(u\)</td>\s*<td[^>]*>2\.[67]", Path("report.html").read_text()))
        == 2
    )
    assert "as in max(u)" in cli("optimize", "--minimize", "u.max").err


PIXELS = """(() => {
  const canvas = document.querySelectorAll("canvas")[%d], gl = canvas.getContext("webgl2");
  const {width, height} = canvas, pixels = new Uint8Array(4 * width * height), red = [], all = [];
  gl.readPixels(0, 0, width, height, gl.RGBA, gl.UNSIGNED_BYTE, pixels);
  for (let i = 0; i < width * height; i++) if (pixels[4 * i + 3] === 255) {
    all.push([i %% width, Math.floor(i / width)]);
    if (pixels[4 * i] > 180 && pixels[4 * i + 1] < 60) red.push(all.at(-1));
  }
  const mean = list => [0, 1].map(k => list.reduce((sum, each) => sum + each[k], 0) / list.length);
  const xs = all.map(([x]) => x).sort((a, b) => a - b);
  return {red: mean(red), middle: mean(all), left: xs[0], right: xs.at(-1)};
})()"""


@pytest.mark.slow
@pytest.mark.needs("chromium")
def test_the_explorer_draws_the_hot_spot_where_it_is(remeshed, browser, tmp_path):
    write_report(remeshed, page := tmp_path / "report.html")
    browser.open(page)
    browser.type(1, "1.5")
    for place in (0.7, 1.3):
        browser.type(0, str(place))
        seen, (ring,) = browser(PIXELS % 0), browser.each(".spot", "parseFloat(e.style.left)")
        for x in (seen["red"][0], ring):
            assert 2 * (x - seen["left"]) / (seen["right"] - seen["left"]) == pytest.approx(
                place, abs=0.06
            )
    exact, legend = predict_field(remeshed, [1.3, 1.5]), ".legend span:last-child"
    assert float(*browser.each(legend, "e.textContent")) == pytest.approx(exact.values.max(), 0.01)
    browser("document.querySelector('.options [type=checkbox]').click()")
    (shown,) = browser.each(legend, "e.textContent")
    assert 0.5 < float(shown.removeprefix("± ")) / (1.96 * exact.std.max()) < 2.5
    browser("document.querySelector('canvas').focus()")
    for _ in range(6):
        browser.press("ArrowRight", 39)
    turned = browser(PIXELS % 0)
    assert turned["right"] - turned["left"] == pytest.approx(
        np.cos(1) * (seen["right"] - seen["left"]), 0.03
    )
    assert not browser.heard("Runtime.exceptionThrown")
    assert {r["request"]["url"][:5] for r in browser.heard("Network.requestWillBeSent")} <= {
        "file:",
        "data:",
    }


@pytest.mark.slow
@pytest.mark.needs("chromium")
def test_the_explorer_deforms_the_part(browser, tmp_path):
    study = filled(lambda *x: [strip(*x)], 12, {"<b>u</b>": Field()})
    write_report(study, page := Path(tmp_path, "report.html"))
    browser.open(page)
    before = browser(PIXELS % 0)
    browser.set(".options select", 0, "<b>u</b>")
    assert browser(PIXELS % 0)["red"][1] < before["red"][1] - 5
    assert not browser.each("#fields b", "1")
