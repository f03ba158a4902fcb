"""What a release offered must keep working."""

import sys
from pathlib import Path

import gale
import numpy as np
import pytest

from tests import surface


@pytest.mark.needs("distributed", "GPy", "tensorflow", "pygmo", "onnx", "cantera")
def test_the_public_surface_is_the_listed_one():
    listed, found = set(surface.LIST.read_text().splitlines()), surface.surface()
    assert sorted(listed - found) == [], "These are gone, which breaks users' programs."
    assert sorted(found - listed) == [], "If these are meant to be public, run tests/surface.py."


def test_every_key_of_study_toml_is_accepted(cli):
    text = Path(__file__).with_name("surface.toml").read_text()
    cli.write("study.toml", text.replace("PYTHON", Path(sys.executable).as_posix()))
    cli.write(
        "model.py",
        """
        def fits(a, b, c):
            return a < 9

        if __name__ == "__main__":
            print('u = 1\\n4\\n{"v": 2, "w": 3}')
        """,
    )
    cli.ok("run", "study.toml")
    assert gale.load("study.gale").y.tolist() == [[1, 2, 3, 4]] * 2


@pytest.mark.parametrize(
    ("surrogate", "acquisition", "points"),
    [
        ("gp", "guess", [[0.8226852, 0.4728446], [0.9992697, 0.993015], [0.0055328, 0.4486792]]),
        ("gp", "mepe", [[0.8540989, 0.5624157], [0.0018676, 0.4334734], [0.999661, 0.9955605]]),
        (
            "auto-gp",
            "imse",
            [[0.9637067, 0.9285363], [0.066387, 0.4313995], [0.8987989, 0.5024121]],
        ),
    ],
)
def test_a_seeded_study_proposes_the_points_that_it_always_has(surrogate, acquisition, points):
    methods = {"surrogate": surrogate, "acquisition": acquisition}
    study = gale.run(lambda x: np.sin(6 * x[0]) * x[1], [(0, 1)] * 2, budget=11, seed=3, **methods)
    np.testing.assert_allclose(study.X[-3:], points, atol=1e-6)
