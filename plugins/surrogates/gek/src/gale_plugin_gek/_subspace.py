"""The `gek-subspace` surrogate."""

from __future__ import annotations

import attrs
import gale
import numpy as np
from gale import Array, kit

from gale_plugin_gek._form import Form, Runs
from gale_plugin_gek._model import GEK
from gale_plugin_gek._posterior import Posterior
from gale_plugin_gek._training import along_the_gradients

_FOLDS, _FOLDS_IF_LARGE, _LARGE = 10, 4, 1000


class SubspaceGEK(GEK):
    """`gek` with its length scales along the gradients' principal axes, their active subspace.

    It suits a response that depends on a few combinations of its inputs. It takes whole gradients
    only.
    """

    _with_sums = 0

    def suits(self, X: Array, y: Array, runs: gale.Runs) -> bool:
        if X.shape[1] < 2 or not super().suits(X, y, runs):
            return False
        return bool(np.isfinite(self._screened(runs).G).all(axis=1).mean() > 0.5)

    def leave_one_out(self) -> tuple[Array, Array]:
        """By folds, each with axes of its own: those that have seen a run would halve its error."""
        whole, runs = self.posterior, self.posterior.runs
        fold = kit.folds(runs.X, _FOLDS if runs.G.size <= _LARGE else _FOLDS_IF_LARGE)
        if not np.ptp(fold):
            return whole.leave_one_out()
        mean, std = np.empty((2, len(fold)))
        for held in (fold == number for number in np.unique(fold)):
            form = along_the_gradients(whole.form, runs[~held])[0]
            mean[held], std[held] = Posterior(form, runs[~held], like=whole).mean_and_std(
                runs.X[held]
            )
        return runs.y - mean, np.hypot(std, whole.noise_variance**0.5)

    def _start(self, form: Form, is_new: bool, runs: Runs) -> Form:
        form, lengths = along_the_gradients(form, runs)
        return attrs.evolve(form, theta=[*lengths.tolist(), *form.theta[-2:]]) if is_new else form
