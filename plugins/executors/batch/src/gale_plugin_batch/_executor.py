"""An executor that makes each call in a batch job of its own."""

from __future__ import annotations

import concurrent.futures as futures
import contextlib
import functools
import os
import pickle
import shutil
import sys
import uuid
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any, ClassVar

import gale

from gale_plugin_batch import _request
from gale_plugin_batch._adoption import StudyJobs, described
from gale_plugin_batch._job import RESULT, SCRIPT, TASK, Job, write_whole
from gale_plugin_batch._lsf import Lsf
from gale_plugin_batch._notes import listed, note
from gale_plugin_batch._pbs import Pbs
from gale_plugin_batch._scheduler import Scheduler
from gale_plugin_batch._script import script
from gale_plugin_batch._slurm import Slurm
from gale_plugin_batch._watcher import Watcher

_MOST_SECONDS_BETWEEN_BEATS = 10.0


class BatchExecutor(futures.Executor):
    """The nodes must see the study's folder and this Python under the same paths.

    Parameters
    ----------
    partition, account
        The queue, and the project that is charged.
    nodes, tasks_per_node, cpus
        A job has `nodes`, with so many MPI ranks on each, and `cpus` for each rank.
    memory, walltime
        Such as ``"16G"`` on each node, and ``"12:00:00"``.
    setup
        Shell commands that come before the run, such as ``"module load ccx"``.
    directives
        Further options for the scheduler, such as ``"--qos=high"``.
    poll
        Seconds between two questions to the scheduler.
    file_wait
        Seconds that a file may take to appear on another machine.
    folder
        Where the jobs' files go if there is no study file for them to lie beside.
    """

    scheduler: ClassVar[Scheduler]

    def __init__(
        self,
        workers: int | None = None,
        *,
        partition: str | None = None,
        account: str | None = None,
        nodes: int = 1,
        tasks_per_node: int = 1,
        cpus: int = 1,
        memory: str | None = None,
        walltime: str | None = None,
        setup: Sequence[str] = (),
        directives: Sequence[str] = (),
        poll: float = 20,
        file_wait: float = 60,
        folder: str | os.PathLike[str] = ".",
    ) -> None:
        self.workers = _request.count("workers", workers or 1)
        self._request = _request.Request(
            _request.name("partition", partition),
            _request.name("account", account),
            _request.count("nodes", nodes),
            _request.count("tasks_per_node", tasks_per_node),
            _request.count("cpus", cpus),
            _request.memory(memory),
            _request.walltime(walltime),
            _request.setup(setup),
            _request.directives(directives, self.scheduler.prefix),
        )
        self._poll = _request.seconds("poll", poll)
        self._file_wait = _request.seconds("file_wait", file_wait)
        self._header = self.scheduler.header(self._request)
        if shutil.which(self.scheduler.program) is None:
            raise gale.GaleError(
                f"The executor {self.scheduler.name!r} needs {self.scheduler.program}, which is "
                "not on the PATH. Run GALE on the cluster's login node, or remove the executor."
            )
        self._scratch = Path(folder).absolute() / f"gale-jobs-{uuid.uuid4().hex[:8]}"
        self._study: StudyJobs | None = None
        self._watcher: Watcher | None = None
        self._adopted: dict[int, Job] = {}
        self._latest: dict[int, Job] = {}

    @classmethod
    def jobs(cls, study: gale.Study) -> list[dict[str, Any]]:
        """The ``run``, ``id``, ``state`` and ``reason`` of each job that the study waits for."""
        return described(study, cls.scheduler)

    def attach(self, study: gale.Study, simulator: Any) -> Collection[int]:
        """Serve this study until `detach`. Returns the runs that have a job already."""
        if study.path is None:
            return ()
        found = StudyJobs(study, simulator)
        try:
            wanted, others = found.sorted_out()
        except OSError as error:
            raise gale.GaleError(
                f"The jobs in {found.home} cannot be read: {error}. Mend that, and start again."
            ) from None
        for job in (job for job in wanted.values() if job.scheduler != self.scheduler.name):
            raise gale.GaleError(
                f"Run {job.run} has a job of the executor {job.scheduler!r}. Carry on with that "
                f"executor, or cancel its jobs and delete {found.home}."
            )
        found.remember(list(wanted.values()))
        self._study, self._adopted = found, wanted
        for job in others:
            if job.is_sent and not job.has(RESULT):
                self._watching().cancel(job)
            job.close()
        return set(wanted)

    def detach(self) -> None:
        """Stop following the jobs. Without a study file none could be adopted, so they end."""
        watcher, self._watcher = self._watcher, None
        study, self._study, self._adopted, self._latest = self._study, None, {}, {}
        if watcher is not None:
            for future in list(watcher.futures) if study is None else []:
                future.cancel()
            watcher.stop()
        with contextlib.suppress(
            gale.GaleError, OSError
        ):  # the study's file may be what has failed
            for job in study.sorted_out()[1] if study else Job.all_in(self._scratch):
                if job.has(RESULT) or study is None:
                    job.close()
        with contextlib.suppress(OSError):
            (study.home if study else self._scratch).rmdir()
        if watcher is not None and (left := [f.job for f in watcher.futures if f.job.id]):
            note(f"Left {listed(left)} with {self.scheduler.title}, for the next run to adopt.")

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> futures.Future[Any]:
        return self._submit(None, None, functools.partial(fn, *args, **kwargs))

    def submit_trial(
        self, trial: gale.Trial, seconds: float | None, fn: Callable[..., Any], /, *args: Any
    ) -> futures.Future[Any]:
        """The job keeps the time, so the queue does not count, and it holds while GALE is away."""
        if job := self._adopted.pop(trial.id, None):
            self._latest[trial.id] = job
            return self._watching().follow(job)
        if earlier := self._latest.pop(trial.id, None):
            earlier.close()
        return self._submit(trial, seconds, functools.partial(fn, *args))

    def abort(self, future: futures.Future[Any]) -> None:
        """Cancel the job, be it queued or running."""
        future.cancel()

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        if self._watcher is not None and wait and not cancel_futures:
            futures.wait(list(self._watcher.futures))
        self.detach()

    def _watching(self) -> Watcher:
        if self._watcher is None:
            self._watcher = Watcher(self.scheduler, self._poll, self._file_wait)
            self._watcher.start()
        return self._watcher

    def _submit(
        self, trial: gale.Trial | None, seconds: float | None, call: Callable[[], Any]
    ) -> futures.Future[Any]:
        import cloudpickle

        if refusal := self._watching().refusal:
            raise gale.LostRunError(str(refusal))
        try:
            task = pickle.dumps((list(map(os.path.abspath, sys.path)), cloudpickle.dumps(call)))
        except Exception as error:
            raise gale.LostRunError(f"the simulator cannot be sent to a job: {error}") from None
        job = self._new_job(trial)
        text = script(
            self._header,
            self.scheduler.id_variable,
            self._request,
            job,
            seconds,
            self._file_wait,
        )
        try:
            job.folder.mkdir(parents=True)
            write_whole(job.folder / SCRIPT, os.fsencode(text))
            write_whole(job.folder / TASK, task)
            job.save()
        except OSError as error:
            job.close()
            raise gale.LostRunError(f"could not write the job's files: {error}") from None
        if trial and self._study:
            self._study.remember([job])
        return self._watching().follow(job)

    def _new_job(self, trial: gale.Trial | None) -> Job:
        label = f"{trial.id if trial else 0:04d}-{uuid.uuid4().hex[:8]}"
        home = self._study.home if trial and self._study else self._scratch
        job = Job(home / label, self.scheduler.name, f"gale-{label}", trial.id if trial else None)
        job.is_sent, job.walltime = False, self._request.walltime
        job.pulse_seconds = min(_MOST_SECONDS_BETWEEN_BEATS, self._file_wait / 4)
        if trial and self._study:
            job.subject = self._study.subject(trial)
            self._latest[trial.id] = job
        return job


class SlurmExecutor(BatchExecutor):
    """One Slurm job for each run. The jobs outlive GALE, and are adopted by its next run."""

    scheduler = Slurm()


class PbsExecutor(BatchExecutor):
    """One PBS job for each run. Tested with stand-ins, and not on a real PBS."""

    scheduler = Pbs()


class LsfExecutor(BatchExecutor):
    """One LSF job for each run. Tested with stand-ins, and not on a real LSF."""

    scheduler = Lsf()
