"""Files after a kill or on a full disk."""

import gc
import os
import pickle
import sqlite3
import subprocess
import sys

import gale
import pytest
from gale import kit

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX limits and links")


@posix
def test_a_file_that_does_not_fit_leaves_the_earlier_one_whole(tmp_path):
    import resource

    (file := tmp_path / "answer").write_text("earlier")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10**7, limits[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            kit.write_atomically(file, bytes(2 * 10**7))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert file.read_text() == "earlier" and os.listdir(tmp_path) == ["answer"]


@posix
def test_a_replaced_file_keeps_its_permissions_and_links(tmp_path):
    (file := tmp_path / "answer").touch(0o600)
    (link := tmp_path / "link").symlink_to(file)
    kit.write_atomically(link, "µm")
    assert link.is_symlink() and file.read_text("utf-8") == "µm"
    assert file.stat().st_mode & 0o777 == 0o600


def test_the_journal_of_a_deleted_study_is_not_played_into_its_successor(tmp_path):
    path = tmp_path / "study.gale"
    with gale.Study([(0, 1)], path=path) as old:
        old.add([[0.1], [0.2]], [1, 2])
    killed_in_a_write = (
        "import os, sqlite3, sys; db = sqlite3.connect(sys.argv[1]); "
        "db.execute('PRAGMA cache_size = 1'); db.execute('DELETE FROM trials'); "
        "db.execute('UPDATE documents SET value = zeroblob(2000000)'); os._exit(9)"
    )
    subprocess.run([sys.executable, "-c", killed_in_a_write, path], check=False)
    assert (tmp_path / "study.gale-journal").stat().st_size
    path.unlink()
    gale.Study({"b": (5, 6)}, path=path).close()
    assert gale.load(path).trials == [] and list(gale.load(path).inputs) == ["b"]


def test_a_study_is_pickled_by_an_sqlite_that_cannot_serialize(monkeypatch):
    class Older(sqlite3.Connection):
        serialize = deserialize = None

    connect = sqlite3.connect
    monkeypatch.setattr(sqlite3, "connect", lambda *a, **k: connect(*a, **k, factory=Older))
    study = gale.Study([(0, 1)])
    study.add([[0.1], [0.2]], [1, 2])
    assert pickle.loads(pickle.dumps(study)).trials == study.trials


class Killed(BaseException):
    pass


@pytest.mark.parametrize("successor", [False, True])
def test_a_receipt_serves_the_study_that_wrote_it_and_no_other(tmp_path, monkeypatch, successor):
    def f(x):
        return {"y": [float(os.environ["VALUE"]), 0], "z": 3, "z[]": [1, 3]}

    def killed(*_):
        raise Killed

    options = {"outputs": {"y": gale.Vector(2), "z": gale.Output()}, "path": tmp_path / "s.gale"}
    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setenv("VALUE", "1")
        patch.setattr("gale._study.access.RunnerAccess.record", killed)
        gale.run(f, [(0, 1)], budget=1, **options)
    if successor:
        gc.collect()
        (tmp_path / "s.gale").unlink()
    monkeypatch.setenv("VALUE", "2")
    (trial,) = gale.run(f, [(0, 1)], budget=1, **options).trials
    assert trial.y["y"].tolist() == [1 + successor, 0] and trial.extras["z[]"].tolist() == [1, 3]
