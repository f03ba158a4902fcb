"""One call of the simulator, wherever it is made."""

from __future__ import annotations

import errno
from typing import Any

from gale._errors import GaleError, LostRunError
from gale._modelling.threads import users_threads
from gale._record.trial import Trial, outcome

Ending = dict[str, float] | str | LostRunError
"""The outputs; why the simulation failed; or a fault that is not the simulation's."""

_EXHAUSTED = (errno.EMFILE, errno.ENFILE, errno.ENOSPC, errno.EDQUOT)


def evaluate(f: Any, trial: Trial, named: bool, outputs: list[str]) -> Ending:
    """It returns and never raises, since an exception may not survive the way between processes."""
    try:
        with users_threads():
            if hasattr(f, "run_trial"):
                result = f.run_trial(trial)
            else:
                result = f(**trial.params) if named else f(trial.x)
        fields = outcome(result, outputs)
        return fields["y"] or fields["reason"]
    except (Exception, SystemExit) as error:
        exhausted = isinstance(error, OSError) and error.errno in _EXHAUSTED
        lost = exhausted or isinstance(error, LostRunError)
        return LostRunError(described(error)) if lost else described(error)


def described(error: BaseException) -> str:
    return str(error) if isinstance(error, GaleError) else f"{type(error).__name__}: {error}"
