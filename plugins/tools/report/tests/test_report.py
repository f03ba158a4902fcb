import base64
import itertools
import re
from pathlib import Path
from xml.etree import ElementTree

import gale
import numpy as np
import pytest
from gale_plugin_report import plots, sobol_indices, write_report

from tests.estimators import LeaveOneOut

FAST = {"surrogate": "gp", "acquisition": "guess"}


@pytest.mark.slow
def test_sobol_indices_match_ishigamis_exact_values():
    f = gale.create("benchmark", "ishigami")
    methods = {"surrogate": "auto-gp", "estimator": LeaveOneOut()}
    indices = sobol_indices(gale.run(f, f.bounds, budget=120, initial=120, **methods))
    exact = [(0.3139, 0.5576), (0.4424, 0.4424), (0, 0.2437)]
    np.testing.assert_allclose(list(indices.values()), exact, atol=0.02)


@pytest.mark.slow
def test_the_page_is_self_contained_and_keeps_text_as_text(cli):
    def f(**params):
        a, choice = params.values()
        if a > 80:
            raise RuntimeError("<script>alert(1)</script>")
        return np.log(a) + len(choice)

    inputs = {"$\\a$<i>": gale.Real(1, 100, log=True), "温度": gale.Choice(["<b>", "$x^$", "=1+1"])}
    gale.run(f, inputs, outputs=["<u>"], budget=40, initial=30, path="study.gale", **FAST)
    cli.ok("report", "study.toml", "-o", "out.html")
    page = Path("out.html").read_text(encoding="utf-8")
    assert not re.search("<script>alert|<b>|<i>|<u>|https?:", page)
    assert "&lt;script&gt;alert(1)" in page and "the budget was used up" in page
    assert re.search(r"for &lt;u&gt; is (excellent|very good)", page) and "Unreliable" not in page
    images = [base64.b64decode(data) for data in re.findall(r'base64,([^"]+)', page)]
    labels = {text for image in images for text in ElementTree.fromstring(image).itertext()}
    assert len(images) == 7 and {"<b>", "$x^$", "温度"} <= labels


def test_a_poor_surrogate_is_called_poor(tmp_path):
    f = gale.create("benchmark", "eggholder")
    write_report(gale.run(f, f.bounds, budget=25, **FAST), tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "do not rely on it" in page and "Unreliable" in page


@pytest.mark.parametrize("results", [0, 1, 3, 10])
def test_a_study_under_way_can_be_reported(tmp_path, results):
    study = gale.Study([(0, 1)], **FAST)
    for trial in study.ask(results + 2)[2:]:
        study.tell(trial, trial.x[0] ** 2)
    write_report(study, tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert f"{results} results (other runs: 2 pending)" in page
    assert ("too few results" in page) == (results < 3)


def test_the_step_plot_shows_the_model():
    line = gale.run(lambda x: np.sin(6 * x[0]), [(0, 1)], budget=12, **FAST)
    x, mean = plots.step(line).axes[0].lines[0].get_data()
    np.testing.assert_allclose(mean, line.predict(x))
    plane = plots.step(gale.run(sum, [(0, 1)] * 2, budget=10, **FAST))
    assert [axes.get_ylabel() for axes in plane.axes[3:]] == [
        "y",
        "standard deviation",
        "acquisition",
    ]


def test_an_effect_is_the_inputs_own_term():
    study = gale.run(lambda x: x[0] ** 2 + 2 * x[1], [(0, 1)] * 2, budget=25, **FAST)
    x, mean = plots.effects(study).axes[0].lines[0].get_data()
    np.testing.assert_allclose(mean, x**2 + 1, atol=0.02)


def test_sobol_indices_respect_constraints_or_say_that_they_do_not(tmp_path):
    """On the triangle a + b < 1, E[a + b | a] = (1 + a) / 2, which gives 1/4 and 3/4."""
    inputs, options = dict.fromkeys("abc", (0, 1)), {"budget": 20, "initial": 20, **FAST}
    study = gale.run(lambda a, b, c: a + b, inputs, constraints=["a + b < 1"], **options)
    exact = [(0.25, 0.75), (0.25, 0.75), (0, 0)]
    np.testing.assert_allclose(list(sobol_indices(study).values()), exact, atol=0.04)
    path, constraints = tmp_path / "s.gale", [lambda a, b, c: a + b < 1]
    gale.run(lambda a, b, c: a + b, inputs, constraints=constraints, path=path, **options)
    with pytest.warns(gale.GaleWarning, match="ignore the constraints"):
        assert sobol_indices(gale.load(path))["a"] == pytest.approx((0.5, 0.5), abs=0.05)
    assert plots.sensitivity(gale.load(path)).axes[0].get_title() == "Ignores the constraints"


def test_an_output_that_spans_decades_gets_log_axes():
    options = {"outputs": ["wide", "narrow"], "budget": 12, "initial": 12, **FAST}
    study = gale.run(lambda x: (np.exp(9 * x[0]), 1 + x[0]), [(0, 1)], **options)
    for plot in (plots.predictions, plots.effects):
        assert [plot(study, k).axes[0].get_yscale() for k in study.outputs] == ["log", "linear"]


@pytest.mark.slow
def test_a_huge_array_is_thinned_without_losing_its_peak(tmp_path):
    grid = np.linspace(0, 1, 100_000)
    spike = 5.0 * (np.arange(len(grid)) == 31_415)
    outputs = {"wave": gale.Curve(grid, model="components"), "onset": gale.Output(optional=True)}
    study = gale.Study([(0, 1)], outputs=outputs, **FAST)
    x = np.linspace(0, 1, 8)
    study.add(x, {"wave": np.outer(np.exp(x), grid) + spike, "onset": np.where(x < 0.8, x, np.nan)})
    predicted, actual = (line.get_ydata() for line in plots.worst_run(study).axes[0].lines)
    errors = ((study.results("wave") - study.out_of_sample("wave")) ** 2).sum(axis=1)
    assert len(actual) <= 400 and actual.max() == study.results("wave")[errors.argmax()].max()
    assert predicted.max() == pytest.approx(study.out_of_sample("wave")[errors.argmax()].max())
    write_report(study, tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert len(page) < 1e6 and "Too large to explore here: wave." in page and "<script>" in page
    assert "2 of the 8 results have no value" in page and "excellent" not in page


@pytest.mark.parametrize(
    "variable",
    [
        gale.Real(190_000, 210_000),
        gale.Real(0.00125, 0.00375),
        gale.Real(11_000, 480_000, log=True),
        gale.Ordered([1000, 1100, 1200, 9000]),
    ],
)
def test_tick_labels_keep_apart(variable):
    study = gale.Study({"x": variable, "z": (0, 1)}, surrogate="gp")
    for trial in study.ask(6):
        study.tell(trial, 1234.5 * trial.params["z"])
    figure = plots.effects(study, inputs=["x"])
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in figure.axes[0].get_xticklabels()]
    assert len(boxes) > 1 and all(a.x1 < b.x0 for a, b in itertools.pairwise(boxes))
