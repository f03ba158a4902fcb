"""How far one run lies from the quantity that it simulates."""

from __future__ import annotations

from collections import defaultdict

import gale
import numpy as np

from gale_plugin_quantities._runs import fine_results, lacks_output

# With this many repeats, their scatter says more than the surrogate's estimate.
_ENOUGH_REPEATS = 8


def is_noisy(study: gale.Study, name: str) -> bool | None:
    """Whether runs at the same inputs give other values of an output. None if no run has shown it.

    A surrogate cannot tell noise from a rough response. Only a stated deviation or a repeat can.
    """
    declared = study.declared[name]
    if isinstance(declared, gale.Derived):
        sources = [k for k in gale.Formula(declared.formula).names if k in study.outputs]
        each = {is_noisy(study, source) for source in sources}
        return True if True in each else None if None in each else False
    stated = (np.any(trial.extras.get(f"{name}_std")) for trial in fine_results(study))
    if isinstance(declared.noise, float) or any(stated):
        return True
    variance, repeats = _of_repeats(study, name)
    return bool(variance) if repeats else None


def noise(study: gale.Study, name: str) -> float:
    """The standard deviation of one run of an output about the quantity itself.

    It is that of repeated runs, or the surrogate's estimate. An array's is of a typical value.
    """
    if is_noisy(study, name) is False or lacks_output(study, name).all():
        return 0.0
    variance, repeats = _of_repeats(study, name)
    if repeats < _ENOUGH_REPEATS or not variance:
        variance = max(variance, getattr(study.surrogate(name), "noise_variance", 0.0))
    return float(variance**0.5)


def _of_repeats(study: gale.Study, name: str) -> tuple[float, int]:
    """The pooled variance of runs at the same inputs, and its degrees of freedom."""
    groups, fine = defaultdict(list), {trial.id for trial in fine_results(study)}
    done = (trial for trial in study.trials if trial.status == "done")
    for trial, value in zip(done, study.results(name), strict=True):
        if trial.id in fine and not np.isnan(value).any():
            groups[tuple(trial.params.values())].append(value)
    repeated = [np.array(values, dtype=float) for values in groups.values() if len(values) > 1]
    # A parallel solver's sums round differently from run to run.
    differing = [y for y in repeated if np.ptp(y, axis=0).max() > 1e-9 * np.abs(y).max()]
    freedom = sum(len(y) - 1 for y in repeated)
    return sum(len(y) * y.var(axis=0).mean() for y in differing) / max(freedom, 1), freedom
