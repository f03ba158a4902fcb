"""The page in a headless Chromium, driven over its DevTools pipe."""

import itertools
import json
import os
import subprocess

import gale
import numpy as np
import pytest
from gale_plugin_report import write_report

pytestmark = pytest.mark.needs("chromium")
QUIET = ["gpu", "quic", "background-networking", "component-update", "sync"]
# Chromium reads commands from descriptor 3 and answers on 4.
LAUNCH = 'exec "$@" 3<&0 4>&1 1>&2'
NAME = "</script><b>alloy"
INPUTS = {
    "load": gale.Real(1e3, 1e5, log=True, unit="N"),
    "gap": gale.Real(0.1, 3, step=0.1),
    "ribs": gale.Integer(1, 9),
    "bolt": gale.Ordered([6, 8, 12]),
    NAME: gale.Choice(["a", "<img src=x>", "c"]),
}
GRID = np.geomspace(1, 1000, 15)


class Browser:
    def __init__(self, profile):
        flags = ["--headless", "--no-first-run", "--remote-debugging-pipe"]
        flags += [f"--user-data-dir={profile}", *(f"--disable-{part}" for part in QUIET)]
        flags += ["--no-sandbox"] * (os.geteuid() == 0)
        command = ["sh", "-c", LAUNCH, "sh", "chromium", *flags]
        self.process = subprocess.Popen(
            command, 0, None, subprocess.PIPE, subprocess.PIPE, subprocess.DEVNULL
        )
        self.events, self._unread, self._ids, self._session = [], b"", itertools.count(1), {}
        target = self.send("Target.createTarget", url="about:blank")
        self._session = self.send("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.send(f"{domain}.enable")

    def _next(self):
        while b"\0" not in self._unread:
            more = self.process.stdout.read(65536)
            assert more, "Chromium has ended"
            self._unread += more
        message, _, self._unread = self._unread.partition(b"\0")
        self.events.append(json.loads(message))
        return self.events[-1]

    def send(self, method, **params):
        message = {"id": next(self._ids), "method": method, "params": params, **self._session}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        while (answer := self._next()).get("id") != message["id"]:
            pass
        return answer["result"]

    def open(self, path, scripts=True):
        self.send("Page.navigate", url="about:blank")  # the same address would keep its design
        self.until("document.readyState === 'complete'")
        self.events.clear()
        self.send("Emulation.setScriptExecutionDisabled", value=not scripts)
        self.send("Page.navigate", url=path.as_uri())
        self.await_load()

    def await_load(self):
        while not self.heard("Page.loadEventFired"):
            self._next()

    def heard(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def __call__(self, expression):
        found = self.send("Runtime.evaluate", expression=expression, returnByValue=True)
        assert "exceptionDetails" not in found, found
        return found["result"].get("value")

    def each(self, selector, expression):
        return self(f"[...document.querySelectorAll({selector!r})].map((e, i) => {expression})")

    def set(self, selector, number, value, event="input"):
        element = f"document.querySelectorAll({selector!r})[{number}]"
        self(
            f"{element}.value = {json.dumps(value)}; {element}.dispatchEvent(new Event('{event}'))"
        )

    def type(self, number, text):
        """Keys into a box, in place of what it holds, and without Enter."""
        self(f"(e => (e.focus(), e.select()))(document.querySelectorAll('[type=text]')[{number}])")
        self.press("Backspace", 8)
        if text:
            self.send("Input.insertText", text=text)

    def press(self, key, code):
        self.send("Input.dispatchKeyEvent", type="rawKeyDown", key=key, windowsVirtualKeyCode=code)

    def until(self, condition):
        wait = f"(function poll() {{ {condition} ? done() : setTimeout(poll, 20); }})()"
        limit = "setTimeout(fail, 60000)"
        promise = f"new Promise((done, fail) => {{ {wait}; {limit}; }})"
        found = self.send("Runtime.evaluate", expression=promise, awaitPromise=True)
        assert "exceptionDetails" not in found, condition

    def close(self):
        with self.process:
            self.process.stdin.write(b'{"id": 0, "method": "Browser.close"}\0')


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    started = Browser(tmp_path_factory.mktemp("profile"))
    yield started
    started.close()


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
    point = dict(zip(INPUTS, [31622.8, 0.3, 9, 6, "<img src=x>"], strict=True))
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
    assert "time" in browser.each("#arrays text", "e.textContent")
    point = browser.each("[type=text]", "+e.value")
    assert browser.each("output", "+e.title") == pytest.approx(study.predict([point])[0], rel=1e-5)

    assert browser("document.getElementById('broken').hidden")
    browser.set("[type=range]", 0, 1000)
    assert "This design breaks modulus < 208000" in browser("document.body.innerText")
    browser.send("Emulation.clearDeviceMetricsOverride")


@pytest.mark.slow
def test_a_report_opens_on_saved_answers_until_they_no_longer_hold(browser, cli, tmp_path):
    toml = """
        surrogate = "gp"
        budget = 30
        initial = 30
        [inputs]
        area = { low = 1, high = 8, unit = "mm2" }
        "<i>" = { choices = ["it's", "b"] }
        material = { choices = ["steel", "alu"] }
        [parameters]
        allowed = { by = "material", steel = 20, alu = 12 }
        [outputs]
        load = {}
        [simulator]
        python = "model.py:f"
        """
    cli.write("study.toml", toml)
    cli.write("model.py", "def f(area, **others):\n    return 30 - 3 * area\n")
    cli.ok("run")
    limit, scatter = ["--subject-to", "load < allowed"], "area=normal(area, 0.1)"
    cli.ok(
        "optimize",
        "--minimize=area",
        *limit,
        "--scatter",
        scatter,
        "--failure=0.01",
        "-o",
        "a.json",
    )
    cli.ok(
        "optimize",
        "--minimize=area",
        "--minimize=load",
        "--fix=<i>=it's",
        "--points=3",
        "-o",
        "b.json",
    )
    cli.ok("propagate", "--around=a.json", "--input", scatter, "--limit=load < 20", "-o", "c.json")
    cli.ok("report", "--with=a.json", "--with=b.json", "--with=c.json")
    best, front = (json.loads((tmp_path / name).read_text()) for name in ("a.json", "b.json"))
    browser.open(tmp_path / "report.html")
    design, trade, parts = browser.each(".decision", "e.innerText")
    assert "has not been confirmed" in design and "parts that fail: 1 in 1" in design
    assert f"{best['margins']['load < allowed']:.3g}" in design and "parts that fail" in parts
    assert "area and load" in trade and not browser.each("i", "1")
    assert not browser("document.getElementById('detail').open")

    def shown():
        area, *choices = browser.each("#controls [type=text], #controls select", "e.value")
        return [pytest.approx(float(area)), *choices]

    assert shown() == list(best["inputs"].values())
    browser("document.querySelectorAll('[data-design]')[3].click()")
    assert shown() == list(front["front"][2]["inputs"].values())
    assert browser.each(".reading output", "Number(e.title)") == [pytest.approx(6, abs=0.05)]

    cli.write("study.toml", toml.replace("steel = 20", "steel = 21"))
    assert "a parameter in load < allowed has changed" in cli("report", "--with=a.json").err
    cli.write("study.toml", toml.replace('unit = "mm2"', 'unit = "mm2", fix = 2'))
    assert "the range or fix of area has changed" in cli("report", "--with=b.json").err
    cli.write("study.toml", toml)
    cli.ok("tell", "study.toml", "--withdraw", "3")
    assert "rests on other results" in cli("report", "--with=b.json").err
    assert "no saved answer" in cli("report", "--with=model.py").err
