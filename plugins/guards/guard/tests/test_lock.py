"""One runner at a time, also on a disk whose locks hold on one machine only, or do not exist."""

import errno
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import gale
import pytest
from gale._record.lock import sole_runner
from gale_plugin_guard import _lease as lease

fcntl = pytest.importorskip("fcntl")

FAST = {"surrogate": "gp", "acquisition": "guess", "path": "s.gale"}
# Its lock does not reach this machine. Its forked child outlives it, as a solver may.
RUNNER = """
import fcntl, os, signal, socket, sys, gale
from gale_plugin_guard import _lease as lease
fcntl.flock = lambda *_: None
if sys.argv[1]:
    socket.gethostname = lambda: sys.argv[1]
lease._SECONDS_BETWEEN_BEATS = 0.05
signal.signal(signal.SIGTERM, signal.SIG_IGN)
with gale.Study([(0, 1)], path="s.gale").claim():
    if os.fork():
        print(flush=True)
    sys.stdin.read()
"""
NO_LOCKS = """
#include <errno.h>
int flock(int file, int how) { errno = ENOSYS; return -1; }
int fcntl(int file, int command, ...) { errno = ENOSYS; return command < 5 ? 0 : -1; }
int fcntl64(int file, int command, ...) { return fcntl(file, command); }
"""


@pytest.fixture(autouse=True)
def quick(cli, monkeypatch):
    monkeypatch.setattr(lease, "_SECONDS_BETWEEN_BEATS", 0.05)


def start_runner(cli, machine):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    runner = cli.start(machine, program=(sys.executable, "-c", RUNNER), **pipes)
    assert runner.stdout.readline()
    return runner


def files():
    return sorted(path.name for path in Path().iterdir())


def test_a_runner_on_another_machine_keeps_this_one_out_until_it_is_killed(cli, monkeypatch):
    with start_runner(cli, "login2") as runner:
        runner.send_signal(signal.SIGSTOP)  # as by Ctrl-Z
        try:
            with pytest.raises(gale.GaleError, match=f"already being run.*{runner.pid} on login2"):
                gale.run(sum, [(0, 1)], budget=1, **FAST)
        finally:
            runner.kill()
        runner.wait()
        os.utime("s.gale.lock.1", (2**32, 2**32))  # that machine's clock is far ahead
        monkeypatch.setattr(lease, "_SECONDS_TO_EXPIRE", 0.5)
        cli.wait_until(can_claim)
    assert len(gale.run(sum, [(0, 1)], budget=1, **FAST).y) == 1
    assert files() == ["s.gale", "s.gale.lock"]


def can_claim():
    try:
        with sole_runner(Path("s.gale")):
            return True
    except gale.GaleError:
        return False


def test_a_runner_that_was_killed_on_this_machine_is_not_waited_for(cli, monkeypatch):
    with start_runner(cli, "") as runner:
        assert not can_claim()
        runner.kill()
        cli.wait_until(lambda: not cli.alive(runner.pid))
        monkeypatch.setattr(lease, "_beat", lambda _: pytest.fail("It was waited for."))
        assert can_claim()


@pytest.mark.parametrize("left", [b"", b"7\nlogin2\nabc\n"], ids=["empty", "whole"])
def test_of_several_that_outwait_a_dead_runner_only_one_takes_over(monkeypatch, left):
    monkeypatch.setattr(fcntl, "flock", lambda *_: None)
    together, decided, outwait = threading.Barrier(4), threading.Barrier(4), lease._outwait
    monkeypatch.setattr(lease, "_SECONDS_TO_EXPIRE", 0.05)
    monkeypatch.setattr(lease, "_outwait", lambda files: (outwait(files), together.wait(90)))
    Path("s.gale.lock.1").write_bytes(left)

    def contend(_):
        try:
            with sole_runner(Path("s.gale")):
                decided.wait(90)
                return "ran"
        except gale.GaleError:
            decided.wait(90)
            return "refused"

    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(contend, range(4))) == ["ran", "refused", "refused", "refused"]


def test_a_runner_that_was_replaced_while_it_was_frozen_writes_nothing_more():
    def f(x):
        Path("s.gale.lock.1").write_text("7\nlogin2\nabc\n")
        return 1.5

    with pytest.raises(gale.GaleError, match="another has taken over"):
        gale.run(f, [(0, 1)], budget=3, **FAST)
    assert [trial.status for trial in gale.load("s.gale").trials] == ["pending"]
    assert "s.gale.lock.1" in files()


@pytest.mark.parametrize(("number", "words"), [(errno.ENOSYS, "Lustre"), (errno.ENOLCK, "NFS")])
def test_a_lock_that_fails_is_not_blamed_on_another_runner(monkeypatch, number, words):
    def flock(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", flock)
    with pytest.raises(gale.GaleError, match=f"no file locks .{os.strerror(number)}.*{words}"):
        gale.run(sum, [(0, 1)], budget=1, **FAST)


@pytest.mark.needs("gcc")
@pytest.mark.skipif(sys.platform != "linux", reason="it uses LD_PRELOAD")
def test_sqlite_on_a_disk_without_locks_is_not_blamed_on_a_full_disk(cli):
    cli.write("disk.c", NO_LOCKS)
    subprocess.run(["gcc", "-shared", "-fPIC", "-o", "disk.so", "disk.c"], check=True)
    code = "import gale; gale.Study([(0, 1)], path='s.gale')"
    variables = os.environ | {"LD_PRELOAD": os.path.abspath("disk.so")}
    ended = subprocess.run([sys.executable, "-c", code], env=variables, capture_output=True)
    assert b"offers no file locks (Function not implemented)" in ended.stderr.splitlines()[-1]
