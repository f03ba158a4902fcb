"""A study of each format version, as it was stored then. Never regenerate these files."""

import json
import shutil
from pathlib import Path

import gale
import numpy as np
import pytest
from gale._record.schema import FORMAT

FORMATS = Path(__file__).with_name("formats")


def test_each_format_has_its_studies():
    assert {path.name for path in FORMATS.iterdir()} == {f"v{n + 1}" for n in range(FORMAT)}


@pytest.mark.parametrize("stored", sorted(FORMATS.glob("*/*.gale")), ids=lambda path: path.stem)
def test_a_stored_study_opens_whole_and_carries_on(stored, tmp_path):
    expected = json.loads(stored.with_suffix(".json").read_text())
    study = gale.load(shutil.copy(stored, tmp_path))
    assert [[t.id, t.params, t.status, t.y, t.reason] for t in study.trials] == expected["trials"]
    mean, std = study.predict(expected["points"], return_std=True)
    np.testing.assert_allclose(mean, expected["mean"], rtol=1e-5)
    np.testing.assert_allclose(std, expected["std"], rtol=1e-2)
    assert study.path.read_bytes() == stored.read_bytes()
    for trial in study.ask(2):
        study.tell(trial, study.predict([trial.params])[0])
    assert len(study.trials) == len(expected["trials"]) + 2
    assert all(accuracy.r2 > 0.5 for accuracy in study.accuracy().values())
