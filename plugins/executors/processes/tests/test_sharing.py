"""Tasks and fits on helper processes."""

import functools
import os
import subprocess
import sys
import time
import warnings

import gale
import numpy as np
import pytest
from gale import kit
from gale_plugin_processes import _sharing

pytestmark = pytest.mark.slow


@pytest.fixture
def helped(monkeypatch):
    """Whatever is offered goes to a helper at once."""
    monkeypatch.setenv("GALE_CORES", "2")
    monkeypatch.delitem(sys.modules, "tensorflow", raising=False)
    monkeypatch.setattr(_sharing, "_WORTH_A_HELPER", 0.0)
    monkeypatch.setattr(_sharing, "_UNTIL_IT_ENDS", 2.0)
    monkeypatch.setattr(_sharing, "_HELPERS", _sharing._Helpers())


def elsewhere(task, sign):
    """The task's result, where the caller is busy until a helper has begun it."""

    def marked():
        sign.touch()
        return task()

    def wait():
        deadline = time.monotonic() + 120
        while not sign.exists() and time.monotonic() < deadline:
            time.sleep(0.02)

    return kit.side_by_side("testing", [wait, marked])[1]


def test_a_helper_takes_a_task_and_starts_none_of_its_own(helped, tmp_path):
    pid, cores = elsewhere(lambda: (os.getpid(), os.environ["GALE_CORES"]), tmp_path / "sign")
    assert pid != os.getpid() and cores == "1"


@pytest.mark.parametrize("fault", ["dies", "raises", "warns"])
def test_what_goes_wrong_in_a_helper_is_done_here(helped, tmp_path, fault):
    home = os.getpid()

    def task():
        if os.getpid() != home:
            {"dies": lambda: os._exit(1), "raises": lambda: 1 / 0}.get(fault, lambda: None)()
            warnings.warn("unseen", stacklevel=1)
        return os.getpid()

    assert elsewhere(task, tmp_path / "sign") == home


def test_a_task_that_holds_a_study_stays_here(helped):
    study = gale.Study([(0, 1)])
    tasks = [functools.partial(time.sleep, 3), lambda: study.add([[0.5]], [1.0])]
    kit.side_by_side("testing", tasks)
    assert len(study.y) == 1


def test_a_study_is_the_same_on_one_core_and_on_two(helped, monkeypatch):
    from gale_plugin_processes._helper import Helper

    def f(a, b):
        column = np.sin(3 * a + np.arange(4)) * (1 + b * np.arange(4))
        found = {"peak": column.max(), "peak[]": column, "curve": np.cos(a * np.arange(30) / 9 + b)}
        return found | {"sum": a + b**2, "kink": abs(a - b)}

    def results():
        outputs = dict.fromkeys(["peak", "sum", "kink"], gale.Output())
        outputs["curve"] = gale.Curve(np.arange(30))
        study = gale.run(f, {"a": (0, 1), "b": (0, 1)}, outputs=outputs, budget=17)
        return study.X.tolist(), study.predict([[0.3, 0.6]]).tolist(), study.accuracy()

    returned, call = [], Helper.call
    monkeypatch.setattr(
        Helper, "call", lambda *a, **k: returned.append(call(*a, **k)) or returned[-1]
    )
    shared = results()
    monkeypatch.setenv("GALE_CORES", "1")
    monkeypatch.setattr(_sharing, "_HELPERS", _sharing._Helpers())
    assert sum(map(len, returned)) > 3 and shared == results()


def test_a_script_without_a_main_guard_ends_and_leaves_no_helper(cli, tmp_path):
    cli.write(
        "script.py",
        """
        import os, time
        from gale import kit

        def wait():
            while not os.path.exists(sign):
                time.sleep(0.02)
            raise KeyboardInterrupt

        def endless():
            with open(sign + "~", "w") as file:
                file.write(str(os.getpid()))
            os.rename(sign + "~", sign)
            time.sleep(1000)

        print("once")
        sign = os.path.abspath("sign")
        kit.side_by_side("testing", [wait, endless])
        """,
    )
    options = {"env": os.environ | {"GALE_CORES": "2"}, "capture_output": True, "timeout": 200}
    assert subprocess.run([sys.executable, "script.py"], **options).stdout.split() == [b"once"]
    cli.wait_until(lambda: not cli.alive((tmp_path / "sign").read_text()))


def test_a_bad_number_of_cores_is_refused(monkeypatch):
    monkeypatch.setenv("GALE_CORES", "all")
    monkeypatch.delitem(sys.modules, "tensorflow", raising=False)
    with pytest.raises(gale.GaleError, match="GALE_CORES is 'all'"):
        kit.side_by_side("testing", [int, int])
