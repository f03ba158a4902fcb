"""Between a limit's confidence and its margin in standard deviations.

A search ends where the surrogate errs in its favour, so large errors are commoner there than a
normal distribution allows. Past a small margin, each further deviation therefore counts for less.
The constants fit the errors of designs that were found on solvers.
"""

from __future__ import annotations

import gale

_NORMAL_UP_TO, _STRETCH = 0.7, 1.8
_USUAL = 0.95


def deviations(confidence: float | None) -> float:
    """The margin that a design needs for this confidence."""
    confidence = _USUAL if confidence is None else confidence
    if not isinstance(confidence, int | float) or not 0.5 <= confidence < 1:
        raise gale.GaleError(
            f"confidence must be from 0.5 to below 1, such as 0.95, and not {confidence!r}."
        )
    from scipy.special import ndtri

    z = float(ndtri(confidence))
    return max(z, _NORMAL_UP_TO + (z - _NORMAL_UP_TO) * _STRETCH)


def after_a_search(normal: float) -> float:
    """The confidence in a design that was searched for, from that under normal errors."""
    from scipy.special import ndtr, ndtri

    z = float(ndtri(normal))
    return float(ndtr(min(z, _NORMAL_UP_TO + (z - _NORMAL_UP_TO) / _STRETCH)))
