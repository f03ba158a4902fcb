"""A program that follows the manual keeps working, or the changelog says how to upgrade it."""

import sys
from pathlib import Path

import gale
import numpy as np
import pytest

from tests import surface


@pytest.mark.needs("distributed", "GPy", "tensorflow", "pygmo", "onnx", "cantera")
def test_what_the_manual_has_shown_is_still_there_or_has_an_upgrade_step():
    listed, found = set(surface.LIST.read_text().splitlines()), surface.surface()
    changelog = (surface.ROOT / "CHANGELOG.md").read_text("utf-8")
    assert surface.unexplained(listed - found, changelog) == [], "These break users' programs."
    assert sorted(found - listed) == [], "These are new in the manual. Run tests/surface.py."


def test_only_an_upgrade_step_that_names_it_excuses_a_break():
    gone = {"gale.Old", "gale.Old.fit(X) at 0", "gale.run(speed)", "gale run --quick"}
    changelog = "## What you gain\n`speed`\n## To upgrade\nReplace `gale.Old`; drop --quick.\n"
    assert surface.unexplained(gone, changelog) == ["gale run --quick", "gale.run(speed)"]


@pytest.mark.slow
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


def test_a_seed_fixes_the_start_design_on_every_processor():
    """These are the points of every release. Only uniform numbers and swaps lead to them."""
    study = gale.Study([(0, 1)] * 2, seed=3)
    found = sorted(trial.x.tolist() for trial in study.ask(8))
    leftmost = [[0.0392483, 0.7989035], [0.2445334, 0.1605251], [0.3233498, 0.5922297]]
    np.testing.assert_allclose(found[:3], leftmost, atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("surrogate", "acquisition"), [("gp", "guess"), ("gp", "mepe"), ("auto-gp", "imse")]
)
def test_a_seed_fixes_a_whole_study_on_one_processor(surrogate, acquisition):
    """Training amplifies rounding, so adaptive points cannot be pinned across processors."""

    def points(seed):
        options = {"surrogate": surrogate, "acquisition": acquisition, "budget": 11, "seed": seed}
        return gale.run(lambda x: np.sin(6 * x[0]) * x[1], [(0, 1)] * 2, **options).X

    first = points(3)
    assert (points(3) == first).all() and not np.isclose(points(4), first).all(axis=1).any()
