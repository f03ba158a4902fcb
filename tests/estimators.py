"""An estimator for the tests that need a costly surrogate, but not an honest estimate of it."""

import gale
import numpy as np


class LeaveOneOut:
    """Spares the five fits with which the default estimator cross-validates a table of runs."""

    def estimate(self, evidence):
        model = evidence.model
        rmse = float(np.sqrt(np.mean(model.out_of_sample()[0] ** 2)))
        return gale.Accuracy(1 - rmse**2 / model.y.var(), rmse, trusted=True)
