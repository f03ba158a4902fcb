"""A study of each format version, as it was stored then. Never regenerate these files."""

import contextlib
import json
import shutil
import sqlite3
import types
import warnings
from pathlib import Path

import gale
import numpy as np
import pytest
from gale._record.schema import FORMAT

from tests.make_formats import bar, plain

FORMATS = Path(__file__).with_name("formats")
# Deviations are scaled to the claimed RMSE, which the release overstated for these outputs. Here
# are its claim, and the true error on several hundred random points.
OVERSTATED = {("v2/levels", "y"): (0.26973, 0.01134), ("v2/arrays", "top"): (5.5674e-5, 5.26e-7)}
# Its claim is cross-validated anew from six fine runs, where rounding decides between fits. Here is
# its true error.
ESTIMATED_ANEW = {("v3/levels", "y"): 0.00248}


def label(path):
    return f"{path.parent.name}/{path.stem}"


def version(path):
    with contextlib.closing(sqlite3.connect(path)) as db:
        return db.execute("PRAGMA user_version").fetchone()[0]


def test_a_migration_is_undone_with_the_write_that_began_it(tmp_path):
    stored = FORMATS / "v1" / "defaults.gale"
    study = gale.load(shutil.copy(stored, tmp_path))
    trials = study.trials
    with pytest.raises(ZeroDivisionError), study.transaction():
        study.withdraw(1)
        raise ZeroDivisionError
    assert study.path.read_bytes() == stored.read_bytes() and study.copy().trials == trials
    study.withdraw(1)
    assert version(study.path) == FORMAT and gale.load(study.path).trials[1:] == trials[1:]


def test_a_stored_fingerprint_still_knows_its_function(tmp_path):
    study = gale.load(shutil.copy(FORMATS / "v4" / "evolved.gale", tmp_path))
    assert study.changes(bar) == [] and study.inputs["load"].was == 2
    changed = types.FunctionType(bar.__code__, bar.__globals__, argdefs=(3.0,))
    assert study.changes(changed) == ["the constant load was 2 and is 3"]


def test_a_stored_fingerprint_still_knows_its_program(cli):
    shutil.copytree(FORMATS / "v4" / "program", ".", dirs_exist_ok=True)
    assert cli.ok("run", "--budget", 4) and len(gale.load("study.gale").y) == 4
    cli.write("deck.inp", "{{a}} 1 {{load}}")
    assert gale.load("study.gale").changes() == ["the file deck.inp differs"]


def test_each_format_has_its_studies():
    assert {path.name for path in FORMATS.iterdir()} == {f"v{n + 1}" for n in range(FORMAT)}


@pytest.mark.slow
@pytest.mark.parametrize("stored", sorted(FORMATS.glob("*/*.gale")), ids=label)
def test_a_stored_study_opens_whole_and_carries_on(stored, tmp_path):
    expected = json.loads(stored.with_suffix(".json").read_text())
    study = gale.load(shutil.copy(stored, tmp_path))
    assert [[t.id, t.params, t.status, plain(t.y), t.reason] for t in study.trials] == expected[
        "trials"
    ]
    for trial, extras in zip(study.trials, expected.get("extras", ()), strict=False):
        assert {key: trial.extras[key] for key in extras} == extras
    mean, std = study.predict(expected["points"], return_std=True)
    np.testing.assert_allclose(mean, expected["mean"], rtol=1e-5)
    factors, numbers = std / expected["std"], [k for k, d in study.declared.items() if not d.size]
    # A variance of 1e-11 of the output's is a difference whose last digits the processor decides.
    factors[np.abs(std - expected["std"]) < 2e-7 * np.nanstd(study.y, axis=0)] = 1
    for output, factor in zip(numbers, factors.reshape(len(std), -1).T, strict=True):
        if (label(stored), output) in OVERSTATED:
            claimed, true = OVERSTATED[label(stored), output]
            assert true < study.accuracy()[output].rmse < claimed / 3 and factor[0] < 1 / 3
            factor = factor / factor.min()
        if true := ESTIMATED_ANEW.get((label(stored), output)):
            assert true < study.accuracy()[output].rmse < study.results(output).std()
            factor = factor / factor.min()
        # A deviation is widened toward the corners and beside large errors, and never narrowed.
        assert 0.99 < factor.min() <= factor.max() < 2
    for name, values in expected.get("arrays", {}).items():
        np.testing.assert_allclose(
            study.predict(expected["points"], output=name), values, atol=1e-5
        )
    # An answer keeps its fit only where that needs no migration.
    assert version(stored) == FORMAT or study.path.read_bytes() == stored.read_bytes()
    study = gale.Study(study.inputs, budget=99, path=study.path)
    simulated = [
        k for k, declared in study.declared.items() if not isinstance(declared, gale.Derived)
    ]
    for trial in study.ask(2):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", gale.GaleWarning)
            y = {name: study.predict([trial.params], output=name)[0] for name in simulated}
        study.tell(trial, y)
    assert version(study.path) == FORMAT
    assert len(study.trials) == len(expected["trials"]) + 2
    assert all(accuracy.r2 > 0.5 for accuracy in study.accuracy().values())
