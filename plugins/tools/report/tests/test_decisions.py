import json

import pytest

pytestmark = pytest.mark.needs("chromium")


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
        "--failure=1%",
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
    assert browser.each(".decision img", "e.naturalWidth && e.alt") == ["load against area"]
    assert not browser("document.getElementById('detail').open")
    page = browser("document.body.innerText")
    assert "It calls model.py:f." in page and "12 for alu or 20 for steel" in page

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
