"""What needs no scheduler: the user's options, and their directives."""

import datetime

import gale
import pytest
from gale_plugin_batch import _request
from gale_plugin_batch._lsf import Lsf
from gale_plugin_batch._pbs import Pbs


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"cpus": 0}, "executor.cpus must be a whole number"),
        ({"nodes": "2"}, "executor.nodes"),
        ({"memory": 16}, "with its unit"),
        ({"walltime": "12:00"}, "hours, minutes and seconds"),
        ({"walltime": 3600}, "hours, minutes and seconds"),
        ({"partition": "main\ntouch x"}, "executor.partition"),
        ({"directives": ["--qos=a\ntouch x"]}, "one line each"),
        ({"directives": {"qos": "high"}}, "a list of text"),
        ({"directives": ["--array=1-9"]}, "has --array"),
        ({"directives": ["--comment='a"]}, "quotes are closed"),
        ({"setup": [1]}, "a list of text"),
        ({"poll": 0}, "seconds above 0"),
        ({"cpu": 2}, "Did you mean 'cpus'"),
        ({"directives": ["--wait-all-nodes=1"]}, "needs sbatch, which is not on the PATH"),
    ],
)
def test_bad_options_are_refused_before_any_run_is_stored(options, words, monkeypatch):
    monkeypatch.setenv("PATH", "")
    study = gale.Study([(0, 1)])
    with pytest.raises(gale.GaleError, match=words):
        gale.simulate(sum, study, [[0.5]], executor={"name": "slurm", **options})
    assert not study.trials


def test_the_forms_of_a_wall_time_and_of_memory():
    forms = ["36:00:00", "1-12:00:00", datetime.time(12)]
    assert [_request.walltime(form) / 3600 for form in forms] == [36, 36, 12]
    assert {_request.memory(form) for form in ("2G", "2gb", "2 GiB", "2048M")} == {2**31}


def header(scheduler, nodes=1, ranks=1, cpus=1, memory=None, directives=()):
    request = _request.Request("q", "p", nodes, ranks, cpus, memory, 36 * 3600, [], [*directives])
    return [line.removeprefix(f"{scheduler.prefix} ") for line in scheduler.header(request)]


def test_pbs_gets_ranks_and_threads_in_a_chunk_for_each_node():
    wanted = ["-l select=2:ncpus=12:mpiprocs=4:ompthreads=3:mem=1024mb", "-l place=scatter", "-V"]
    wanted += ["-l walltime=36:00:00", "-q q", "-A p", "-j oe", "-o scheduler.txt", "-R oe"]
    assert sorted(header(Pbs(), 2, 4, 3, 2**30)) == sorted(wanted)
    assert "-l select=1:ncpus=8:mpiprocs=1:ompthreads=8" in header(Pbs(), cpus=8)


@pytest.mark.parametrize(
    ("keys", "theirs", "wanted"),
    [
        ({}, "-l select=2:ncpus=32:mpiprocs=32", "-l select=2:ncpus=32:mpiprocs=32"),
        ({"cpus": 4}, "-lselect=1:ngpus=1", "-lselect=1:ngpus=1:ncpus=4:ompthreads=4"),
        ({"nodes": 3}, '-l "select=ngpus=1"', '-l "select=3:ngpus=1"'),
        (
            {"memory": 2**30},
            "-l place=pack,select=1:mem=9gb+2:ncpus=2,walltime=1:00:00",
            "-l place=pack,select=1:mem=9gb+2:ncpus=2:mem=1024mb,walltime=1:00:00",
        ),
    ],
)
def test_a_select_of_the_users_is_the_only_one_and_gets_what_it_lacks(keys, theirs, wanted):
    lines = header(Pbs(), **keys, directives=[theirs, "-q gpu"])
    assert [line for line in lines if "select=" in line] == [wanted]
    assert sum("walltime=" in line for line in lines) == 1 and "-q q" not in lines


def test_lsf_reserves_the_memory_of_each_node_and_leaves_the_users_choices_alone():
    common = ["-n 16", "-M 1024MB", "-q q", "-P p", "-o /dev/null"]
    own = ["-W 2160", '-R "span[ptile=8]"', '-R "rusage[mem=1024MB/host]"']
    assert sorted(header(Lsf(), 2, 4, 2, 2**30)) == sorted(common + own)
    theirs = ["-W 5", '-R "span[hosts=1] rusage[lic=1:mem=9]"']
    assert sorted(header(Lsf(), 2, 4, 2, 2**30, theirs)) == sorted(common + theirs)
