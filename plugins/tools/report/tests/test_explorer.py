"""The page in a headless Chromium."""

import re

import gale
import numpy as np
import pytest
from gale_plugin_report import write_report

pytestmark = pytest.mark.needs("chromium")
NAME = "</script><b>alloy"
INPUTS = {
    "load": gale.Real(1e3, 1e5, log=True, unit="N"),
    "gap": gale.Real(0.1, 3, step=0.1),
    "ribs": gale.Integer(1, 9),
    "bolt": gale.Ordered([6, 8, 12]),
    NAME: gale.Choice(["a", "<img src=x>", "c"]),
}
GRID = np.geomspace(1, 1000, 15)


@pytest.fixture(scope="module")
def reported(tmp_path_factory):
    def f(load, gap, ribs, bolt, **alloy):
        strain = load * np.exp(gap) / (ribs + bolt) * len(alloy[NAME])
        return strain, gap + ribs - 10 * np.log10(1 + (GRID / (20 + bolt)) ** 2)

    outputs = {
        "strain": gale.Output(unit="‰"),
        "gain": gale.Curve(GRID, unit="dB", model="components"),
    }
    outputs["peak"] = gale.Derived("max(gain)")
    study = gale.run(f, INPUTS, outputs=outputs, budget=18, initial=18, surrogate="gp")
    write_report(study, path := tmp_path_factory.mktemp("page") / "report.html")
    return study, path


def drawn(browser, selector, part="curve"):
    """The places and heights of each chart's line, or of its band's outline."""
    paths = browser.each(f"{selector} .{part}", "e.getAttribute('d')")
    return [np.array([xy.split() for xy in d.strip("MZ").split("L")], float).T for d in paths if d]


def assert_drawn(heights, values):
    """A chart's heights are a falling straight function of the values, to a tenth of a pixel."""
    line = np.polyfit(values, heights, 1)
    assert line[0] < 0 and np.ptp(heights) > 5
    np.testing.assert_allclose(heights, np.polyval(line, values), atol=0.1)


@pytest.mark.slow
def test_the_explorer_follows_its_controls_as_the_study_predicts(browser, reported):
    study, path = reported
    browser.open(path)
    for number, notch in enumerate([750, 2, 8, 0]):
        browser.set("[type=range]", number, notch)
    browser.set("select", 0, "<img src=x>")
    point = dict(zip(INPUTS, [32000, 0.3, 9, 6, "<img src=x>"], strict=True))
    assert browser.each("[type=text]", "+e.value") == list(point.values())[:4]
    for typed, taken in ((2345.678, 2345.678), ("1e5", 1e5)):
        browser.set("[type=text]", 0, typed, "change")
        expected = study.predict([point := point | {"load": taken}])[0]
        errors = np.array(browser.each("output", "+e.title")) - expected
        assert (np.abs(errors) < 1e-6 * np.ptp(study.y, axis=0)).all()
        assert browser.each("output", "+e.textContent") == pytest.approx(expected, rel=1e-4)
    assert_drawn(drawn(browser, "#arrays")[0][1], study.predict([point], output="gain")[0])

    # The strain spans decades, so its slices are on a log axis.
    across, heights = drawn(browser, "#controls")[1]
    gaps = np.round(0.1 + 2.9 * (across - across[0]) / np.ptp(across), 1)
    along = [point | {"gap": gap} for gap in gaps]
    assert_drawn(heights, np.log(study.predict(along, output="strain")))
    browser("document.querySelectorAll('.reading')[1].click()")
    across, heights = drawn(browser, "#controls")[1]
    gaps = np.round(0.1 + 2.9 * (across - across[0]) / np.ptp(across), 1)
    assert_drawn(heights, study.predict([point | {"gap": gap} for gap in gaps], output="peak"))

    assert browser.each("label", "e.firstChild.data")[-1] == NAME and not browser.each("b", "1")
    assert browser.each(".reading .doubt", "e.textContent") == ["accuracy not trusted"] * 2
    assert not browser.heard("Runtime.exceptionThrown") + browser.heard("Log.entryAdded")
    asked = [event["request"]["url"] for event in browser.heard("Network.requestWillBeSent")]
    assert [url for url in asked if not url.startswith("data:")] == [path.as_uri()]


def design(browser):
    values = [*browser.each("[type=text]", "+e.value"), *browser.each("select", "e.value")]
    return dict(zip(INPUTS, values, strict=True))


def assert_shows(browser, study, point):
    assert browser.each("output", "+e.title") == pytest.approx(study.predict([point])[0], rel=1e-5)


@pytest.mark.slow
def test_back_and_reload_bring_the_design_back_with_its_results(browser, reported, tmp_path):
    study, path = reported
    browser.open(path)
    browser.type(0, "2500")
    browser.set("[type=range]", 2, 7)
    browser.set("select", 0, "c")
    point = design(browser)
    assert (point["load"], point["ribs"], point[NAME]) == (2500, 8, "c")
    browser.until("Object.values(history.state?.design ?? {}).includes('c')")
    # With this listener the browser cannot keep the page alive, and has to build it again.
    browser("addEventListener('unload', () => {}); window.isOld = true")
    (other := tmp_path / "other.html").write_text("Another page")
    browser.events.clear()
    browser.send("Page.navigate", url=other.as_uri())
    browser.await_load()
    for command in ("history.back()", "location.reload()"):
        browser.events.clear()
        browser(f"setTimeout(() => {command})")
        browser.await_load()
        assert design(browser) == point and not browser("window.isOld")
        assert browser.each("[type=range]", "+e.value")[2] == 7
        assert_shows(browser, study, point)


@pytest.mark.slow
def test_a_number_is_read_as_it_is_typed(browser, reported):
    study, path = reported
    browser.open(path)
    start = design(browser)
    spellings = ["4700", "4.7k", "4,7k", "4k7", "4,700", " 4 700 ", "4.7e3", "4700 N", "4.7 kN"]
    for text in [*spellings, "4.700,0", "+4,700.0", "４７００"]:
        browser.type(0, text)
        assert_shows(browser, study, start | {"load": 4700})
    assert browser.each(".control p", "e.textContent")[0] == "Read as 4700 N."
    browser.type(1, "2,3")
    assert_shows(browser, study, start | {"load": 4700, "gap": 2.3})
    assert browser("meanings('4,700', 'N')") == [4.7, 4700]
    assert browser("[meanings('5m', 'mm'), meanings('5 mm2', 'm2'), meanings('5 m', 'm')]") == [
        [],
        [],
        [5],
    ]
    wide = "{kind: 'real', low: 1, high: 1e4}"
    assert "4.7 or 4700?" in browser(f"understood('4,700', {wide}, track({wide})).words")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "texts", "words"),
    [
        (0, ["abc", "", "999", "1e9", "4.7x", "2000 kg", "2.000.0"], "from 1000 to 100000 N"),
        (1, ["0.25", "-1"], "from 0.1 to 3, in steps of 0.1"),
        (2, ["2.5", "10"], "a whole number from 1 to 9"),
        (3, ["7"], "one of 6, 8, 12"),
    ],
)
def test_a_box_without_an_allowed_value_says_so_and_no_result_is_shown(
    browser, reported, number, texts, words
):
    study, path = reported
    browser.open(path)
    for text in texts:
        browser.type(number, text)
        browser.press("Enter", 13)
        assert browser.each("[type=text]", "e.value")[number] == text
        assert words in browser.each(".control p", "e.innerText")[number]
        assert browser.each("output", "e.textContent") == ["–"] * 2
        assert not any(browser.each(".error", "e.textContent") + browser.each(".curve", "1"))
    browser.set("[type=range]", number, 1)
    assert not any(browser.each(".control p", "e.textContent"))
    assert_shows(browser, study, design(browser))


@pytest.mark.slow
def test_the_results_follow_the_wheel_and_the_arrow_keys(browser, reported):
    study, path = reported
    browser.open(path)
    browser.type(0, "2500")
    box = browser("document.activeElement.getBoundingClientRect().toJSON()")
    wheel = {"type": "mouseWheel", "x": box["x"] + 9, "y": box["y"] + 9, "deltaX": 0}
    browser.send("Input.dispatchMouseEvent", **wheel, deltaY=-120)
    browser.until("document.activeElement.value !== '2500'")
    assert design(browser)["load"] == 2600
    assert_shows(browser, study, design(browser))
    browser.type(3, "12")
    for key, code, bolt in (("ArrowUp", 38, 12), ("ArrowDown", 40, 8)):
        browser.press(key, code)
        assert design(browser)["bolt"] == bolt
        assert_shows(browser, study, design(browser))


@pytest.mark.slow
def test_the_error_is_that_of_predict_at_the_design(browser, reported):
    study, path = reported
    browser.open(path)
    points = [trial.params for trial in gale.Study(INPUTS, initial=40, seed=3).ask(40)]
    shown = []
    for point in points:
        browser.each("[type=text]", f"e.value = {list(point.values())[:4]}[i]")
        browser.set("select", 0, point[NAME])
        texts = browser.each(".error", "e.textContent")
        assert all(text.endswith("(95%)") for text in texts)
        strain, peak, gain = ([float(word) for word in t.split()[1:-1:2]] for t in texts)
        shown.append([*strain, *peak, gain[0], gain[-1]])
    numbers, curves = (study.predict(points, True, output=name) for name in (None, "gain"))
    exact = 1.96 * np.column_stack([numbers[1], curves[1].min(axis=1), curves[1].max(axis=1)])
    ratios = np.array(shown) / exact
    assert (exact.max(axis=0) > 4 * exact.min(axis=0)).any(), "one figure would pass"
    assert ratios.min() > 0.5 and ratios.max() < 2
    assert (np.abs(np.median(ratios, axis=0) - 1) < 0.15).all()
    assert "times the exact one for gain" in browser("document.body.innerText")

    # The band of the last curve, in the curve's own unit, is the figure beside it.
    pixels = abs(np.polyfit(curves[0][-1], drawn(browser, "#arrays")[0][1], 1)[0])
    upper, lower = np.split(drawn(browser, "#arrays", "band")[0][1], 2)
    reach = (lower[::-1] - upper) / 2 / pixels
    assert [reach.min(), reach.max()] == pytest.approx(shown[-1][2:], rel=0.06, abs=0.1 / pixels)


class Plane:
    """A surrogate that gives no deviation."""

    def fit(self, X, y):
        self.weights = np.linalg.lstsq(X, y, rcond=None)[0]

    def predict(self, X):
        return X @ self.weights

    def export_mean(self, op, X):
        return op("MatMul", X, self.weights[:, None])


@pytest.mark.slow
def test_an_error_that_is_not_known_at_the_design_says_so(browser, tmp_path):
    inputs = {"a": (0, 1), "b": gale.Real(0, 1, fix=0.123456)}
    options = {"surrogate": Plane(), "acquisition": "tead", "budget": 8, "initial": 8}
    study = gale.run(lambda a, b: a * a, inputs, **options)
    write_report(study, path := tmp_path / "report.html")
    browser.open(path)
    words, _, figure = browser.each(".error", "e.textContent")[0].rpartition(" ")
    assert words == "typical error over all designs"
    assert float(figure) == pytest.approx(study.accuracy()["y"].rmse, rel=0.05)
    assert browser.each("[type=text]", "e.value") == ["0.5", "0.123456"]


@pytest.mark.slow
def test_a_deviation_that_cannot_be_followed_is_given_at_its_largest(
    browser, tmp_path, monkeypatch
):
    monkeypatch.setattr("gale_plugin_report._deviations._USELESS", 0.1)
    study = gale.run(lambda a: np.sin(9 * a), {"a": (0, 1)}, budget=6, initial=6, surrogate="gp")
    write_report(study, path := tmp_path / "report.html")
    browser.open(path)
    (words,) = browser.each(".error", "e.textContent")
    assert words.startswith("up to ± ") and words.endswith(" over all designs")
    largest = 1.96 * study.predict(np.linspace(0, 1, 500)[:, None], return_std=True)[1].max()
    assert float(words.split()[3]) == pytest.approx(largest, rel=0.06)


@pytest.mark.slow
def test_the_page_reads_without_scripts(browser, reported):
    browser.open(reported[1], scripts=False)
    text = browser("document.body.innerText")
    assert "With scripts switched on" in text and "These are predictions" not in text
    assert "The worst-predicted run" in text and "in steps of 0.1" in text and "strain [‰]" in text
    widths = browser.each("img", "e.naturalWidth")
    assert len(widths) > 20 and min(widths) > 100


@pytest.mark.slow
def test_awkward_ranges_fit_a_phone_and_a_broken_constraint_is_marked(browser, tmp_path):
    inputs = {"modulus": gale.Real(190_000, 210_000), "film": gale.Real(1.25e-6, 3.75e-6)}
    outputs = {"sag": gale.Output(), "wave": gale.Curve(GRID, axis="time", model="components")}
    outputs |= {"area": gale.Derived("integral(wave)"), "early": gale.Derived("at(wave, 2.5)")}
    study = gale.run(
        lambda modulus, film: (1e-3 + film * modulus / 3e4, np.log(GRID) * film * 1e6),
        inputs,
        outputs=outputs,
        constraints=["modulus < 208000"],
        budget=10,
        initial=10,
        surrogate="gp",
    )
    write_report(study, path := tmp_path / "report.html")
    phone = {"width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": True}
    browser.send("Emulation.setDeviceMetricsOverride", **phone)
    browser.open(path)
    browser("slices(12, 0.001)")
    assert browser("document.documentElement.scrollWidth") == 360
    browser.set("[type=range]", 1, 337)
    assert browser.each("[type=text]", "e.scrollWidth <= e.clientWidth") == [True] * 2
    boxes = "[...e.querySelectorAll('text')].map(t => t.getBBox()).map(b => [b.x, b.y, b.width])"
    for texts in map(np.array, browser.each("#explorer svg", boxes)):
        assert texts[:, 0].min() >= 0
        for row in (texts[texts[:, 1] == y] for y in np.unique(texts[:, 1])):
            assert (row[1:, 0] > row[:-1, 0] + row[:-1, 2]).all()
    browser("document.querySelectorAll('[type=range]')[1].scrollIntoView()")
    assert 0 <= browser("document.querySelector('output').getBoundingClientRect().top") < 700
    assert "time" in browser.each("#arrays text", "e.textContent")
    point = browser.each("[type=text]", "+e.value")
    assert browser.each("output", "+e.title") == pytest.approx(study.predict([point])[0], rel=1e-5)

    assert browser("document.getElementById('broken').hidden")
    browser.set("[type=range]", 0, 1000)
    assert "This design breaks modulus < 208000" in browser("document.body.innerText")
    browser.send("Emulation.clearDeviceMetricsOverride")


@pytest.mark.slow
def test_a_slider_gives_round_values_and_tells_them_to_a_screen_reader(browser, tmp_path):
    inputs = {"length": gale.Real(120, 250, unit="mm"), "gauge": (4, 12), "taper": (0.4, 1)}
    outputs = {"sag": gale.Output(unit="µm"), "area": gale.Derived("length * gauge")}
    study = gale.run(
        lambda length, gauge, taper: length**3 / gauge + 1e5 * np.sin(30 * taper),
        inputs,
        outputs=outputs,
        budget=30,
        initial=30,
        surrogate="gp",
    )
    write_report(study, path := tmp_path / "report.html")
    browser.open(path)
    browser.set("[type=range]", 0, 616)
    browser.set("[type=range]", 1, 187)
    browser.type(2, "0.7")
    browser.press("ArrowUp", 38)
    assert browser.each("[type=text]", "e.value") == ["200", "5.5", "0.71"]
    browser("document.querySelector('[type=range]').focus()")
    browser.press("ArrowRight", 39)
    nodes = browser.send("Accessibility.getFullAXTree")["nodes"]
    slider = next(node for node in nodes if node.get("role", {}).get("value") == "slider")
    assert slider["name"]["value"] == "length"
    assert browser.each("[type=range]", "e.ariaValueText")[0] == "201 mm"
    spoken = " ".join(str(node.get("name", {}).get("value")) for node in nodes)
    assert "matters most" in spoken and "area is exact" in spoken
    text = browser("document.body.textContent").partition('{"')[0]
    assert not re.search(r"\de\+\d", text) and "auto-gp" not in text
    assert set(browser.each("#controls .label", "e.textContent")) == {"sag [µm]"}
