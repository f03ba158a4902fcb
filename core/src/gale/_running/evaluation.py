"""One call of the simulator, wherever it is made."""

import contextlib
import errno
import time
from typing import Any

from gale._errors import GaleError, LostRunError, SimulationError
from gale._modelling.threads import users_threads
from gale._record.trial import Outputs, Trial, ending, failure, outcome

Ending = dict[str, Any] | LostRunError
"""The fields of the trial that change, or a fault that is not the simulation's."""

_EXHAUSTED = (errno.EMFILE, errno.ENFILE, errno.ENOSPC, errno.EDQUOT)


def evaluate(f: Any, trial: Trial, named: bool, outputs: Outputs, receipts: Any = None) -> Ending:
    """It returns and never raises, since an exception may not survive the way between processes."""
    began = time.perf_counter()  # on Windows, monotonic ticks only every 16 ms
    try:
        with users_threads():
            if hasattr(f, "run_trial"):
                result = f.run_trial(trial)
            else:
                result = f(**trial.params) if named else f(trial.x)
        fields = outcome(result, outputs, lenient=True)
    except (Exception, SystemExit) as error:
        exhausted = isinstance(error, OSError) and error.errno in _EXHAUSTED
        if exhausted or isinstance(error, LostRunError):
            return LostRunError(described(error))
        fields = failure(described(error))
        if isinstance(error, SimulationError):
            with contextlib.suppress(GaleError):
                fields = ending(error, outputs)
    fields["seconds"] = time.perf_counter() - began
    if receipts and fields["status"] == "done":  # a kill may be the cause of a failure
        receipts.write(trial, fields["y"] | fields["extras"], fields["seconds"])
    return fields


def described(error: BaseException) -> str:
    return str(error) if isinstance(error, GaleError) else f"{type(error).__name__}: {error}"
