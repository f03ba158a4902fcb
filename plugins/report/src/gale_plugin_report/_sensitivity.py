"""Sobol indices of a study's surrogate."""

import gale
import numpy as np

from gale_plugin_report._ranges import of_output, output_name, predict, spread

_RELIABLE_FROM = 0.9
"""Below this estimated R², the indices say more about the surrogate than about the simulator."""


def is_reliable(accuracy: gale.Accuracy) -> bool:
    return accuracy.trusted and accuracy.r2 >= _RELIABLE_FROM


def sobol_indices(study: gale.Study, output: str | None = None) -> dict[str, tuple[float, float]]:
    """For each input, the share of the output's variance that it causes alone, and in all.

    Inputs are taken as independent and uniform over their ranges (log-uniform if log-scaled).
    Constraints are ignored.
    """
    from scipy import stats

    name, n = output_name(study, output), len(study.inputs)

    def mean(u: gale.Array) -> gale.Array:
        return of_output(study, name, predict(study, spread(study, u[:n].T)))

    # SciPy needs two inputs or more; a spare one has no effect.
    uniform = [stats.uniform()] * max(n, 2)
    result = stats.sobol_indices(func=mean, n=4096 if n <= 8 else 1024, dists=uniform, rng=0)
    pairs = np.clip(np.column_stack([result.first_order, result.total_order]), 0, 1)
    return {
        key: (min(pair), pair[1]) for key, pair in zip(study.inputs, pairs.tolist(), strict=False)
    }
