import runpy

import gale
import numpy as np
import pytest
from gale_plugin_export import export


@pytest.mark.filterwarnings("ignore::gale.GaleWarning")
def test_an_input_that_no_run_has_varied_is_bounded_to_its_value(tmp_path):
    inputs = {"a": (0, 1), "load": gale.Real(1, 9, fix=2.1), "m": gale.Choice(["p", "q"], fix="q")}
    study = gale.run(lambda a, load, m: a * load, inputs, budget=8, surrogate="gp")
    export(study, path := tmp_path / "model.py")
    points = [[0.5, float(np.float32(2.1)), 1], [0.5, 2.2, 1], [0.5, 2.1, 0]]
    found = np.ravel(runpy.run_path(str(path))["predict"](points))
    assert found[0] == pytest.approx(1.05, abs=0.02) and np.isnan(found[1:]).all()
    assert "2.1, as in every run" in path.read_text()
