"""The plainest estimator and modeller, for a program that has only the core installed."""

from typing import Any

import numpy as np

from gale._arrays import spread
from gale._modelling.accuracy import Accuracy, Evidence
from gale._modelling.model import Model
from gale._record.snapshot import Snapshot

_RUNS_PER_INPUT = 10


class PlainEstimator:
    def estimate(self, evidence: Evidence) -> Accuracy:
        y, wanted = evidence.model.y, _RUNS_PER_INPUT * len(set(evidence.data.columns))
        rmse = np.sqrt(np.mean(evidence.model.cross_validated()[0] ** 2))
        caveat = f"It is a plain cross-validation, trusted from {wanted} {evidence.data.noun}s."
        caveat += " The estimator of a full install does better."
        return Accuracy(1 - (rmse / spread(y)) ** 2, rmse, len(y) >= wanted, caveat)


class PlainModeller:
    """Each derived output has a surrogate of its own results."""

    def derive(self, data: Snapshot, models: Any, fit: Any, state: Any) -> dict[str, Model]:
        derived = [k for k in data.outputs if k not in models and len(data.fine.rows(k))]
        found = {name: fit(name, state.get(name, {}).get("model")) for name in derived}
        state |= {name: {"model": model.state()} for name, model in found.items()}
        return found
