import gale
import numpy as np
import pytest
from gale_plugin_calibrate import calibrate, plot_pairs

pytestmark = [pytest.mark.filterwarnings("ignore::gale.GaleWarning"), pytest.mark.slow]

STIFFNESS = {"steel": 2.1, "brass": 1.2, "bronze": 1.24, "alu": 0.7}
DENSITY = {"steel": 7.8, "brass": 8.5, "bronze": 8.8, "alu": 2.7}
INPUTS = {"gauge": (1, 3), "metal": gale.Choice(list(STIFFNESS))}
NOISE = {"spring": 0.05, "mass": 0.3}


def sheet(gauge, metal):
    return {"spring": STIFFNESS[metal] * gauge**2, "mass": DENSITY[metal] * gauge}


def by_brute_force(measured):
    gauge = np.linspace(1, 3, 4001)
    found = np.array(
        [
            np.exp(-sum(((v - measured[k]) / NOISE[k]) ** 2 for k, v in own.items()) / 2)
            for own in (sheet(gauge, metal) for metal in STIFFNESS)
        ]
    )
    found /= found.sum()
    return dict(zip(STIFFNESS, found.sum(axis=1), strict=True)), found.sum(axis=0) @ gauge


def test_each_value_of_a_choice_gets_the_probability_that_brute_force_gives():
    study, measured = (
        gale.Study(INPUTS, outputs=list(NOISE), surrogate="auto-gp"),
        sheet(2, "brass"),
    )
    fit = calibrate(study, measured, NOISE, confirm=50, simulator=sheet)
    shares, gauge = by_brute_force(measured)
    assert 0.2 < shares["bronze"] < shares["brass"]
    assert fit.choices["metal"] == pytest.approx(shares, abs=0.07)
    assert fit.inputs["gauge"].mean == pytest.approx(gauge, abs=0.005)
    assert list(fit.inputs) == ["gauge"] and fit.best["metal"] in ("brass", "bronze")
    assert "metal bronze" in " ".join(fit.warnings)
    ticks = plot_pairs(study, fit).axes[-1].get_xticklabels()
    assert [tick.get_text() for tick in ticks] == list(STIFFNESS)


def test_a_value_that_no_run_has_is_not_ruled_out():
    study = gale.Study(INPUTS, outputs=list(NOISE), surrogate="auto-gp")
    runs = [
        {"gauge": g, "metal": m} for g in np.linspace(1, 3, 8) for m in ("steel", "brass", "alu")
    ]
    study.add(runs, {k: [sheet(**run)[k] for run in runs] for k in NOISE})
    fit = calibrate(study, sheet(2, "bronze"), NOISE)
    assert fit.consistent is None or fit.choices["metal"]["bronze"] > 0.1


def test_the_command_takes_a_choice_as_the_only_unknown(cli, tmp_path):
    toml = """
        budget = 3
        [inputs]
        metal = { choices = ["steel", "brass", "alu"] }
        [outputs]
        mass = {}
        [simulator]
        python = "model.py:f"
        """
    cli.write("study.toml", toml)
    cli.write("model.py", f"def f(metal):\n    return {DENSITY}[metal]\n")
    cli.write("m.csv", "mass\n8.4\n8.6\n8.5\n")
    cli.ok("run")
    out = cli.ok("calibrate", "study.toml", "m.csv", "--noise=0.1", "-o", "s.csv").out
    assert "metal: brass over 99%, " in out
    assert set((tmp_path / "s.csv").read_text().split()) == {"metal", "brass"}
